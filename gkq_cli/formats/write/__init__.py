"""Tables and reports as bytes."""
