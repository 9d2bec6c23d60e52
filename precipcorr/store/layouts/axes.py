"""Checking the parts of a NetCDF file that other programs go by, and that no checksum covers."""

import mmap
import struct
from pathlib import Path

import h5py
import numpy as np

from ...grids.base import Coordinate, Grid
from .netcdf import time_bounds

_PROJ_NOISE = 1e-4  # degrees


def has_axes(file: h5py.File, hours: np.ndarray, grid: Grid) -> bool:
    """Tell whether the coordinates are those of these hours and cells. A damaged header raises."""
    if not _heap_is_sound(Path(file.filename)):
        return False
    for node in (file, *file.values()):
        dict(node.attrs)  # reading them raises if they are damaged
    geos_style = "begin_date" in file["time"].attrs
    expected = grid.variables(with_bounds=not geos_style)
    expected["time"] = Coordinate(("time",), 60 * (hours - hours[0]), {})
    if not geos_style:
        expected["time"] = Coordinate(("time",), hours + 0.5, {})
        expected["time_bnds"] = Coordinate(("time", "nv"), time_bounds(hours), {})
    attached = all(
        tuple(dim[0].name[1:] for dim in each.dims)
        == (expected[name].dims if name in expected else ("time", *grid.dimensions))
        for name, each in file.items()
        if isinstance(each, h5py.Dataset) and each.ndim > 1
    )
    return attached and all(holds(file[name][...], each) for name, each in expected.items())


def holds(stored: np.ndarray, coordinate: Coordinate) -> bool:
    """Tell whether stored values are those of a coordinate.

    Those in single precision come from PROJ, whose last digits change from release to release.
    """
    wanted = coordinate.values
    if wanted.dtype != np.float32 or stored.shape != wanted.shape:
        return np.array_equal(stored, wanted)
    return bool(np.all(np.abs((stored - wanted + 180) % 360 - 180) < _PROJ_NOISE))


def _heap_is_sound(path: Path) -> bool:
    """Tell whether the objects in each global heap fill it. If not, HDF5 may loop for ever.

    The heap ties variables to their dimensions, and is the one part that has no checksum.
    """
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = 0
        while (start := data.find(b"GCOL\x01\0\0\0", end)) >= 0:
            at, end = start + 16, start + struct.unpack_from("<Q", data, start + 8)[0]
            while at + 16 <= end:
                index, size = struct.unpack_from("<H6xQ", data, at)
                if not index:  # the free rest
                    at = at + size if at + size == end else end + 1
                else:
                    at += 16 + -(-size // 8) * 8
            if at > end:
                return False
    return True
