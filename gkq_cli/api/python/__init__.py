"""The public Python names, over the same functions that the commands call."""
