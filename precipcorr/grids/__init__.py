"""Grids, points, and the weights that carry rain between them. NumPy in and out."""
