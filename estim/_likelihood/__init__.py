"""The density of the data under a solved model."""
