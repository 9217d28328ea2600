"""The kinds of one-dimensional rule. These files are light: they import balls only when asked."""
