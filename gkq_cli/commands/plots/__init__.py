"""The plots behind --plot."""
