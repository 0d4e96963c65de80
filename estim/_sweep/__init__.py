"""A model mapped over many parameter points."""
