"""Rules in ball arithmetic: every number is an interval that holds the true value."""
