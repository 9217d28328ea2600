"""A point set in balls, with its error, its weights and its value on a function."""
