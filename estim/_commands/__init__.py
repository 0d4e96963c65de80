"""One module per command: the Python function that the command line calls."""
