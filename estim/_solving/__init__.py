"""What `solve`, `check` and `models` share: their argument, their results and their tables."""
