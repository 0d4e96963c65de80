"""The steady state."""
