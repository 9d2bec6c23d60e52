"""NetCDF files, classic or HDF5-based."""

import math
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...errors import DamagedFile
from .base import LIBRARY_LOCK, Container, Variable, reading, shortened
from .chunks import Box, RawChunks, open_hdf5
from .content import Unpacker, identity

_SMALL = 10_000  # values, chosen for speed; smaller arrays are read with the header


def mapped_file(path: Path) -> mmap.mmap:
    """Map a whole HDF5 file into memory.

    That is quicker than giving netCDF-C its name, since it then reads 4 MB to guess the format.
    """
    with reading(path), open_hdf5(path), path.open("rb") as stream:
        mapped = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    if hasattr(mmap, "MADV_RANDOM"):
        mapped.madvise(mmap.MADV_RANDOM)  # or the system reads megabytes around each header
    return mapped


class NetCdf(Container):
    """A NetCDF or HDF5 file as a container.

    Deflated chunks take the fast path; any other storage is left to the library.
    """

    def __init__(self, path: Path, kind: str, fast: bool, unpack: Unpacker | None = None) -> None:
        self.path = path
        self.name = str(path)
        self._unpack = unpack
        self._fast = fast and kind == "hdf5" and not unpack
        with self._dataset(mapped_file(path) if kind == "hdf5" and not unpack else None) as dataset:
            groups = list(_groups_in_use(dataset))
            self.attrs = {key: value for g in groups[::-1] for key, value in g.__dict__.items()}
            stored = {_path(each): each for group in groups for each in group.variables.values()}
            dims = shortened(_path(dim) for group in groups for dim in group.dimensions.values())
            self._paths = {name: path for path, name in shortened(stored).items()}
            self.variables = {n: _describe(n, stored[p], dims) for n, p in self._paths.items()}
            self.variables |= _with_lost_dimensions(self.variables)
            if kind == "classic":
                _check_classic_size(path, len(unpack()) if unpack else identity(path)[0], dataset)
            self._small = {
                name: np.asarray(stored[self._paths[name]][...])
                for name, variable in self.variables.items()
                if len(variable.shape) < 3 and math.prod(variable.shape) < _SMALL
            }

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        box = box or self.whole(name)
        if name in self._small:
            return np.array(self._small[name][box])
        with self._raw_chunks(name) as chunks:
            if chunks:
                return chunks.read(box)
        with self._dataset() as dataset:
            return np.asarray(dataset[self._paths[name]][box])

    def sample(self, name: str, index: tuple[np.ndarray, ...]) -> np.ndarray:
        with self._raw_chunks(name) as chunks:
            if chunks:
                return chunks.sample(index)
        return super().sample(name, index)

    @contextmanager
    def _raw_chunks(self, name: str) -> Iterator[RawChunks | None]:
        if not self._fast:
            yield None
            return
        with reading(self.path), open_hdf5(self.path) as file:
            dataset = file.get(self._paths[name])
            # An unlimited dimension can be longer than what one variable has stored.
            usable = dataset is not None and dataset.shape == self.variables[name].shape
            yield RawChunks(dataset) if usable and RawChunks.supports(dataset) else None

    @contextmanager
    def _dataset(self, mapped: mmap.mmap | None = None) -> Iterator[netCDF4.Dataset]:
        memory = self._unpack() if self._unpack else mapped
        with (
            LIBRARY_LOCK,
            reading(self.path, AttributeError, UnicodeError),
            netCDF4.Dataset(self.path, memory=memory) as dataset,
        ):
            dataset.set_auto_maskandscale(False)
            yield dataset


def _groups_in_use(group: netCDF4.Dataset) -> Iterator[netCDF4.Dataset]:
    """Yield the root, and the groups under it unless it has fields of its own."""
    yield group
    if group.parent is not None or all(each.ndim < 3 for each in group.variables.values()):
        for child in group.groups.values():
            yield from _groups_in_use(child)


def _path(item: Any) -> str:
    return f"{item.group().path}/{item.name}".lstrip("/")


def _describe(name: str, variable: Any, short: dict[str, str]) -> Variable:
    chunks = variable.chunking()
    attrs = variable.__dict__
    dims = tuple(short[_path(dim)] for dim in variable.get_dims())
    # Plain HDF5 has no dimensions, and NASA's precipitation files list them in an attribute.
    listed = tuple(str(attrs.get("DimensionNames", "")).split(","))
    if "DimensionNames" in attrs and len(listed) == len(dims) and "phony_dim" in "".join(dims):
        dims = listed
    tiles = tuple(chunks) if isinstance(chunks, list) else None
    return Variable(name, dims, variable.shape, attrs, tiles)


def _with_lost_dimensions(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Give WRF's dimensions back to the fields that NCL saved with its own numbered ones."""
    places, times = variables.get("XLAT"), variables.get("Times")
    if places is None or times is None:
        return {}
    dims, shape = (times.dims[0], *places.dims[-2:]), (times.shape[0], *places.shape[-2:])
    return {
        name: replace(each, dims=dims)
        for name, each in variables.items()
        if each.shape == shape and all(re.fullmatch(r"ncl\d+", dim) for dim in each.dims)
    }


def _check_classic_size(path: Path, size: int, dataset: netCDF4.Dataset) -> None:
    """Refuse a classic file that is shorter than its header claims.

    The library reads zeros past the end of a classic file, which would pass for dry hours.
    """

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def attribute_bytes(owner: Any) -> int:
        sizes = [
            (len(name), len(value) if isinstance(value, str) else np.asarray(value).nbytes)
            for name, value in owner.__dict__.items()
        ]
        return 8 + sum(12 + padded(name) + padded(value) for name, value in sizes)

    least = 24 + attribute_bytes(dataset) + sum(8 + padded(len(d)) for d in dataset.dimensions)
    for name, variable in dataset.variables.items():
        least += 20 + padded(len(name)) + 4 * variable.ndim + attribute_bytes(variable)
        least += math.prod(variable.shape) * variable.dtype.itemsize
    if size < least:
        raise DamagedFile(path, f"is cut off: it has {size} bytes, and its header claims {least}")
