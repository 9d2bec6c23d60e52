"""The xarray interface: the only part of the library that knows xarray."""
