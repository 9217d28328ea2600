"""Ball arithmetic, in which every number is an interval that holds the true value."""
