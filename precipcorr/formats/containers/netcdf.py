"""NetCDF files, classic or HDF5-based."""

import math
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...errors import DamagedFile
from .base import LIBRARY_LOCK, Container, Variable, reading
from .chunks import Box, RawChunks, open_hdf5
from .content import identity, is_gzip, read_bytes

_SMALL = 10_000  # values; smaller arrays, such as coordinates, are read with the header


def mapped_file(path: Path) -> mmap.mmap:
    """A whole HDF5 file as memory. Given a name, netCDF-C first reads 4 MB to guess the format."""
    with reading(path), open_hdf5(path), path.open("rb") as stream:
        mapped = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    if hasattr(mmap, "MADV_RANDOM"):
        mapped.madvise(mmap.MADV_RANDOM)  # or the system reads megabytes around each header
    return mapped


class NetCdf(Container):
    """Deflated chunks take the fast path; any other storage is left to the library."""

    def __init__(self, path: Path, kind: str, fast: bool) -> None:
        self.path, self.name, self._gzip = path, str(path), is_gzip(path)
        self._fast = fast and kind == "hdf5" and not self._gzip
        with self._dataset(
            mapped_file(path) if kind == "hdf5" and not self._gzip else None
        ) as dataset:
            self.attrs = dataset.__dict__
            self.variables = {name: _describe(v) for name, v in dataset.variables.items()}
            if kind == "classic" and not self._gzip:
                _check_classic_size(path, dataset)
            self._small = {
                name: np.asarray(variable[...])
                for name, variable in dataset.variables.items()
                if variable.ndim < 3 and math.prod(variable.shape) < _SMALL
            }

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        box = box or tuple(slice(0, size) for size in self.variables[name].shape)
        if name in self._small:
            return np.array(self._small[name][box])
        with self._raw_chunks(name) as chunks:
            if chunks:
                return chunks.read(box)
        with self._dataset() as dataset:
            return np.asarray(dataset[name][box])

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
            dataset = file.get(name)
            # An unlimited dimension can be longer than what one variable has stored.
            usable = dataset is not None and dataset.shape == self.variables[name].shape
            yield RawChunks(dataset) if usable and RawChunks.supports(dataset) else None

    @contextmanager
    def _dataset(self, mapped: mmap.mmap | None = None) -> Iterator[netCDF4.Dataset]:
        memory = read_bytes(self.path) if self._gzip else mapped
        with (
            LIBRARY_LOCK,
            reading(self.path, AttributeError, UnicodeError),
            netCDF4.Dataset(self.path, memory=memory) as dataset,
        ):
            dataset.set_auto_maskandscale(False)
            yield dataset


def _describe(variable: Any) -> Variable:
    chunks = variable.chunking()
    tiles = tuple(chunks) if isinstance(chunks, list) else None
    return Variable(variable.name, variable.dimensions, variable.shape, variable.__dict__, tiles)


def _check_classic_size(path: Path, dataset: netCDF4.Dataset) -> None:
    """The library reads zeros past the end of a classic file, which would pass for dry hours."""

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
    if (size := identity(path)[0]) < least:
        raise DamagedFile(path, f"is cut off: it has {size} bytes, and its header claims {least}")
