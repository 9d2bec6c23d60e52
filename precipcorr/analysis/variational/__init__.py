"""Method V and its members. NumPy in and out."""
