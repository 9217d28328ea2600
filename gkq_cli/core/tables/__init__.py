"""Balls and floats rounded into the rows of a table."""
