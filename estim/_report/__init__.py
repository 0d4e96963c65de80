"""One web page from a store alone: nothing here imports the solver or runs a model."""
