"""Checking the parts of a NetCDF file that other programs go by, and that no checksum covers."""

import mmap
import struct
from pathlib import Path

import h5py
import numpy as np

from ...grids.latlon import LatLonGrid
from .netcdf import AXES, bounds


def has_axes(file: h5py.File, hours: np.ndarray, grid: LatLonGrid) -> bool:
    """Tell whether the coordinates are those of these hours and cells. A damaged header raises."""
    if not _heap_is_sound(Path(file.filename)):
        return False
    for node in (file, *file.values()):
        dict(node.attrs)  # reading them raises if they are damaged
    expected = {"lat": grid.lat.centres, "lon": grid.lon.centres, "time": 60 * (hours - hours[0])}
    if "begin_date" not in file["time"].attrs:
        expected |= {f"{name}_bnds": pairs for name, pairs in bounds(hours, grid).items()}
        expected["time"] = hours + 0.5
    axes = {f"{name}_bnds": [name, "nv"] for name in AXES}
    attached = all(
        [dim[0].name[1:] for dim in each.dims] == axes.get(name, AXES)
        for name, each in file.items()
        if isinstance(each, h5py.Dataset) and each.ndim > 1
    )
    return attached and all(np.array_equal(file[name], v) for name, v in expected.items())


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
