"""The fewest nodes that reach a target error."""
