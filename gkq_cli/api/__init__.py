"""The library: all that a Python program may call, and all that the commands do."""
