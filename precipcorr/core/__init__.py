"""The mathematics. NumPy in, NumPy out: no files and no xarray."""
