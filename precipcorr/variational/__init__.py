"""Method V. Like `core`, it is NumPy in and NumPy out."""
