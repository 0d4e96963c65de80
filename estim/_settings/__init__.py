"""The run file: its tables, their checks, and errors that name the key."""
