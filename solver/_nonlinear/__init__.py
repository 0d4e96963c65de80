"""Beyond first order: the methods that show when the linear solution can be trusted."""
