"""The public Python functions, on xarray and pandas objects."""
