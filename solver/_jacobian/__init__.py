"""The graph evaluated on a grid, and its derivatives as structured blocks."""
