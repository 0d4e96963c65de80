"""A run file, validated and joined to its model and data."""
