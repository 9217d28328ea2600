"""Tables and reports as bytes: the writers, the reader and atomic files."""
