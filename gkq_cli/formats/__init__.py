"""Files: the reader, the writers, a table's metadata and atomic output."""
