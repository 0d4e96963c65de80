"""Zarr stores that survive the death of their writer."""
