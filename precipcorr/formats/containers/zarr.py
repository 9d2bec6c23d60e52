"""Zarr stores of version 2 and 3, with dimensions named as xarray names them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError, require
from .base import Container, Variable, reading
from .chunks import Box


class ZarrContainer(Container):
    """A Zarr store as a container."""

    def __init__(self, path: Path) -> None:
        require("zarr", "zarr", f"{path} is a Zarr store, and reading it")
        import xarray as xr

        self.path = path
        self.name = str(path)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._dataset = xr.open_dataset(
                    path,
                    engine="zarr",
                    decode_cf=False,
                    consolidated=False,
                    cache=False,
                    create_default_indexes=False,  # which would be read before their size is known
                )
        except (KeyError, ValueError, TypeError, OSError) as error:
            raise FileError(
                path,
                f"is not a Zarr group of arrays with named dimensions ({error}). Give the folder "
                "that xarray's to_zarr writes.",
            ) from None
        self.attrs = dict(self._dataset.attrs)
        self.variables = {
            str(name): _describe(str(name), each) for name, each in self._dataset.variables.items()
        }

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        with reading(self.path, ValueError, EOFError):
            return np.array(self._dataset.variables[name][box or self.whole(name)].values)


def _describe(name: str, variable: Any) -> Variable:
    attrs = dict(variable.attrs)
    # Version 2 fills with 0 unless it is told otherwise, and 0 is a dry hour.
    if np.array_equal(attrs.get("_FillValue", 1), 0) and not attrs.get("add_offset"):
        del attrs["_FillValue"]
    # Version 3 keeps apart the value that stands in chunks which were never written.
    unwritten = variable.encoding.get("fill_value")
    if unwritten and variable.ndim > 1 and variable.dtype.kind in "iuf":
        attrs["missing_value"] = [*np.ravel(attrs.get("missing_value", [])), unwritten]
    return Variable(name, variable.dims, variable.shape, attrs, variable.encoding.get("chunks"))
