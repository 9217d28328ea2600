"""Mathematics only: nothing here knows of the command line or of files."""
