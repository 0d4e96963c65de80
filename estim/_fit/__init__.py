"""A chain in its store: what a run has left to do, and the table of its draws."""
