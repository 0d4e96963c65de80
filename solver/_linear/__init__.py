"""The solution of the linearised model."""
