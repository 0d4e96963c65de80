"""The functions apart from the rest of a model: Jacobians, and responses by channel and group."""
