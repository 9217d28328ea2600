"""The kinds of point set. Each counts, lists, measures and describes itself."""
