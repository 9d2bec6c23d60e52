"""NetCDF files, classic or HDF5-based, and `open_container`, the door to every container."""

import math
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..chunks import Box, RawChunks, open_hdf5
from ..errors import DamagedFile
from .containers import LIBRARY_LOCK, Container, Variable, reading
from .files import SELF_DESCRIBING, identity, is_gzip, kind_of, read_bytes

Source = Path | Container
_SMALL = 10_000  # values; smaller arrays, such as coordinates, are read with the header


def open_container(source: Source, fast: bool = True) -> Container:
    """Read a file's header, or recall it."""
    return _open(source, identity(source), fast) if isinstance(source, Path) else source


@lru_cache(maxsize=160)
def _open(path: Path, _version: tuple[int, int], fast: bool) -> Container:
    kind = _container_kind(path)
    if kind == "hdf4":
        from .hdf4 import Hdf4

        return Hdf4(path)
    return NetCdf(path, kind, fast)


def check_whole(path: Path) -> None:
    """Fail on a file that is cut off, at a tenth of the cost of reading its header."""
    if _container_kind(path) == "hdf5" and not is_gzip(path):
        _mapped(path).close()
    else:
        open_container(path)


def _mapped(path: Path) -> mmap.mmap:
    """A whole HDF5 file as memory. Given a name, netCDF-C first reads 4 MB to guess the format."""
    with reading(path), open_hdf5(path), path.open("rb") as stream:
        mapped = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    if hasattr(mmap, "MADV_RANDOM"):
        mapped.madvise(mmap.MADV_RANDOM)  # or the system reads megabytes around each header
    return mapped


def _container_kind(path: Path) -> str:
    kind = kind_of(path)
    if kind not in SELF_DESCRIBING:
        start = read_bytes(path, first=60).decode(errors="replace").strip()
        seems = f"text that starts {start!r}" if kind == "text" else "bytes of an unknown kind"
        raise DamagedFile(path, f"is not NetCDF or HDF, but {seems}")
    return kind


class NetCdf(Container):
    """Deflated chunks take the fast path; any other storage is left to the library."""

    def __init__(self, path: Path, kind: str, fast: bool) -> None:
        self.path, self.name, self._gzip = path, str(path), is_gzip(path)
        self._fast = fast and kind == "hdf5" and not self._gzip
        with self._dataset(_mapped(path) if kind == "hdf5" and not self._gzip else None) as dataset:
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
