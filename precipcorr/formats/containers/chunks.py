"""HDF5's shuffle and deflate filters, done by libdeflate and ISA-L instead of zlib.

The bytes are ordinary deflate. Reading and writing chunks raw through h5py and coding them
here is several times as fast as the netCDF library, and is where nearly all run time goes.

Before 3.16, h5py makes its two raw calls without its own lock, trusting to Python's. But a thread
that writes through a Python file lets go of that one while it is inside HDF5. So we take h5py's.
"""

import itertools
import os
from collections.abc import Iterator
from typing import Any

import deflate
import h5py
import numpy as np
from h5py._objects import phil as H5PY_LOCK
from isal import isal_zlib

Box = tuple[slice, ...]
LEVEL = 1  # of deflate; chosen for speed
_SHUFFLE = h5py.h5z.FILTER_SHUFFLE
_DEFLATE = h5py.h5z.FILTER_DEFLATE


def open_hdf5(path: os.PathLike[str]) -> h5py.File:
    """Open for reading without HDF5's file lock, which many cluster file systems refuse."""
    try:
        return h5py.File(path, locking=False)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
    return h5py.File(path)  # this process has it open already, and the two must agree


class RawChunks:
    """The chunks of one dataset that `supports` has accepted."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self._id = dataset.id
        self._shape, self._dtype = dataset.chunks, dataset.dtype
        self._shuffled = _SHUFFLE in _filters(dataset)
        self._bytes = int(np.prod(self._shape)) * self._dtype.itemsize
        self._tile = np.empty(self._shape, self._dtype)
        self._planes = self._tile.reshape(-1, 1).view(np.uint8).T

    @staticmethod
    def supports(dataset: h5py.Dataset) -> bool:
        """Whether the data are plain numbers, deflated, and at most shuffled besides."""
        if _filters(dataset) not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
            return False
        whole = np.prod(-(-np.array(dataset.shape) // dataset.chunks))
        numbers = dataset.dtype.kind in "fiu" and dataset.dtype.isnative
        # NumPy's name for a type does not show a bit offset, or an unusual layout of a float.
        with H5PY_LOCK:
            plain = numbers and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
        return bool(plain and dataset.id.get_num_chunks() == whole)

    def read(self, box: Box) -> np.ndarray:
        """Read the values in a box."""
        result = np.empty([part.stop - part.start for part in box], self._dtype)
        touched = list(tiles(box, self._shape))
        if result.size * 1000 < self._dataset.size:
            self._prefetch([corner for corner, _, _ in touched])
        for corner, inner, outer in touched:
            result[outer] = self._decode(corner, inner)
        return result

    def _prefetch(self, corners: list[tuple[int, ...]]) -> None:
        """Have the system read scattered chunks side by side, and not all that lies between."""
        if hasattr(os, "posix_fadvise"):
            descriptor = self._dataset.file.id.get_vfd_handle()
            for chunk in map(self._id.get_chunk_info_by_coord, corners):
                os.posix_fadvise(descriptor, chunk.byte_offset, chunk.size, os.POSIX_FADV_WILLNEED)

    def sample(self, index: tuple[np.ndarray, ...]) -> np.ndarray:
        """Read the values at some points, from only the chunks that hold them."""
        blocks, inner = np.divmod(index, np.array(self._shape)[:, None])
        number = np.asarray(np.ravel_multi_index(blocks, blocks.max(axis=1) + 1))
        order = np.argsort(number, kind="stable")
        result = np.empty(number.size, self._dtype)
        for points in np.split(order, np.flatnonzero(np.diff(number[order])) + 1):
            corner = tuple((blocks[:, points[0]] * self._shape).tolist())
            result[points] = self._decode(corner, tuple(inner[:, points]))
        return result

    def _decode(self, corner: tuple[int, ...], part: tuple[Any, ...]) -> np.ndarray:
        """Decode part of one chunk, perhaps into a buffer that the next call overwrites."""
        with H5PY_LOCK:
            skipped_filters, packed = self._id.read_direct_chunk(corner)
        if skipped_filters:
            return self._dataset[tuple(map(slice, corner, np.add(corner, self._shape)))][part]
        try:
            raw = deflate.zlib_decompress(packed, self._bytes)
        except deflate.DeflateError as error:
            raise OSError(f"the chunk at {corner} does not inflate") from error
        if len(raw) != self._bytes:
            raise OSError(f"the chunk at {corner} is too short")
        if not self._shuffled:
            return np.frombuffer(raw, self._dtype).reshape(self._shape)[part]
        planes = np.frombuffer(raw, np.uint8).reshape(-1, *self._shape)
        wanted = planes[(slice(None), *part)]
        if wanted.size * 16 < planes.size:  # as for a series at one point
            values = wanted.reshape(len(planes), -1).T.copy().view(self._dtype)
            return values.reshape(wanted.shape[1:])
        # Plane by plane is five times as fast as one transposed copy.
        for number, plane in enumerate(planes):
            self._planes[number] = plane.ravel()
        return self._tile[part]


def has_every_chunk(dataset: h5py.Dataset) -> bool:
    """Whether the index lists each chunk once, in a place of its own, with no filter skipped."""
    if dataset.chunks is None:
        return True
    found: list[Any] = []
    dataset.id.chunk_iter(found.append)
    whole = tuple(slice(0, size) for size in dataset.shape)
    expected = [(corner, 0) for corner, _, _ in tiles(whole, dataset.chunks)]
    apart = len({chunk.byte_offset for chunk in found}) == len(found)
    return apart and [(chunk.chunk_offset, chunk.filter_mask) for chunk in found] == expected


def _filters(dataset: h5py.Dataset) -> list[int]:
    plist = dataset.id.get_create_plist()
    return [plist.get_filter(index)[0] for index in range(plist.get_nfilters())]


def write_raw(dataset: h5py.Dataset, values: np.ndarray, start: int = 0) -> None:
    """Fill a shuffled and deflated dataset from the start of a chunk in time.

    NaN is stored as its fill value.
    """
    shape = dataset.chunks
    width = values.itemsize
    write = dataset.id.write_direct_chunk
    count = int(np.prod(shape))
    buffer = np.zeros((count + 1) * width, np.uint8)
    tile = buffer[:-width].view(values.dtype).reshape(shape)
    # Byte k of each value is the low byte of the integer that starts k bytes further on, and
    # NumPy narrows integers far faster than it gathers every fourth byte.
    shifted = np.ndarray((width, count), f"<u{width}", buffer, strides=(1, width))
    planes = np.empty((width, count), np.uint8)
    gaps = np.isnan(values.max())
    for corner, inner, outer in tiles(tuple(slice(0, size) for size in values.shape), shape):
        part = values[outer]
        if part.shape != shape:
            tile[...] = 0
        tile[inner] = part
        if gaps:
            tile[np.isnan(tile)] = dataset.fillvalue
        np.copyto(planes, shifted, casting="unsafe")
        packed = _deflate(planes.ravel().data)
        with H5PY_LOCK:
            write((start + corner[0], *corner[1:]), packed)


def copy_raw(source: h5py.Dataset, target: h5py.Dataset, hours: slice, start: int) -> None:
    """Copy whole chunks of some hours to another place in time, without decoding them."""
    box = (hours, *(slice(0, size) for size in source.shape[1:]))
    with H5PY_LOCK:
        found = [(at, source.id.read_direct_chunk(at)[1]) for at, _, _ in tiles(box, source.chunks)]
        for corner, packed in found:
            target.id.write_direct_chunk((corner[0] - hours.start + start, *corner[1:]), packed)


def _deflate(raw: memoryview) -> bytes:
    """Compress bytes, so that equal input always gives equal output.

    Given a whole chunk at once, ISA-L now and then picks another match depending on where its
    own state lies in memory. It does not once a few bytes have been flushed.
    """
    stream = isal_zlib.compressobj(LEVEL)
    head = stream.compress(raw[:16]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join((head, stream.compress(raw[16:]), stream.flush()))


def tiles(box: Box, shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Box, Box]]:
    """Yield each chunk that a box touches: its corner, and the overlap in chunk and in box."""
    axes = []
    for part, size in zip(box, shape, strict=True):
        pieces = []
        for corner in range(part.start - part.start % size, part.stop, size):
            low = max(corner, part.start)
            high = min(corner + size, part.stop)
            inner = slice(low - corner, high - corner)
            pieces.append((corner, inner, slice(low - part.start, high - part.start)))
        axes.append(pieces)
    for combination in itertools.product(*axes):
        corners, inners, outers = zip(*combination, strict=True)
        yield corners, inners, outers
