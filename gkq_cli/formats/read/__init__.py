"""From the files that people have to columns of exact numbers with a meaning."""
