"""A Dynare model file to a model and a run file. It is read as data, and none of it is run."""
