"""The algorithms that enclose one-dimensional rules in balls."""
