"""Members: their noise, their hours, and method V's totals. NumPy in and out."""
