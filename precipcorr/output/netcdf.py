"""Writing a NetCDF-4 file through h5py, because netCDF-C cannot take ready-made chunks."""

import mmap
import struct
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from ..core.calendar import date_of
from ..core.grids import Grid
from ..formats.containers.chunks import LEVEL, write_raw
from .sink import Sink, interrupts_deferred
from .variables import ATTRIBUTES, FILL, TIME_ENCODING

_TILE = 121, 144  # small enough that a series at one point decodes little
_AXES = ["time", "lat", "lon"]
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable.         2"


def write_netcdf(
    target: Path | BinaryIO,
    hours: Sequence[int],
    grid: Grid,
    fields: Mapping[str, np.ndarray],
    attributes: Mapping[str, Any],
    *,
    geos_style: bool = False,
    renamed: Mapping[str, str] | None = None,
    fast: bool = True,
) -> None:
    """``geos_style`` gives GEOS's own time axis, and no bounds."""
    with (
        interrupts_deferred(),
        Sink(target) if isinstance(target, Path) else nullcontext(target) as sink,
        # With a chunk cache, the bytes would depend on when other threads let go of our handles.
        h5py.File(sink, "w", track_order=True, rdcc_nbytes=0) as file,
    ):
        _set(file, attributes)
        time = (_geos_time if geos_style else _cf_time)(file, np.array(hours))
        lat = _coordinate(file, "lat", grid.lat.centres, {})
        lon = _coordinate(file, "lon", grid.lon.centres, {})
        if not geos_style:
            _add_bounds(file, _bounds(np.array(hours), grid))
        for name, values in fields.items():
            dataset = _field(file, (renamed or {}).get(name, name), values, fast)
            _set(dataset, ATTRIBUTES[name])
            for dimension, scale in zip(dataset.dims, (time, lat, lon), strict=True):
                dimension.attach_scale(scale)


def has_axes(file: h5py.File, hours: np.ndarray, grid: Grid) -> bool:
    """Whether the coordinates are those of these hours and cells. A damaged header raises."""
    if not _heap_is_sound(Path(file.filename)):
        return False
    for member in (file, *file.values()):
        dict(member.attrs)
    expected = {"lat": grid.lat.centres, "lon": grid.lon.centres, "time": 60 * (hours - hours[0])}
    if "begin_date" not in file["time"].attrs:
        expected |= {f"{name}_bnds": pairs for name, pairs in _bounds(hours, grid).items()}
        expected["time"] = hours + 0.5
    axes = {f"{name}_bnds": [name, "nv"] for name in _AXES}
    attached = all(
        [dim[0].name[1:] for dim in each.dims] == axes.get(name, _AXES)
        for name, each in file.items()
        if each.ndim > 1
    )
    return attached and all(np.array_equal(file[name], v) for name, v in expected.items())


def _heap_is_sound(path: Path) -> bool:
    """Whether the objects in each global heap fill it. If they do not, HDF5 may loop for ever.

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


def tile_shape(grid: Grid) -> tuple[int, int]:
    return chunk_shape((24, *grid.shape))[1:]


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, int, int]:
    """Equal tiles of one hour, or of several hours where the grid is small.

    >>> chunk_shape((24, 361, 576)), chunk_shape((24, 21, 21))
    ((1, 121, 144), (24, 21, 21))
    """
    rows, columns = (
        -(-size // -(-size // most)) for size, most in zip(shape[1:], _TILE, strict=True)
    )
    return (shape[0] if rows * columns < 2000 else 1), rows, columns


def _field(file: h5py.File, name: str, values: np.ndarray, fast: bool) -> h5py.Dataset:
    floats = values.dtype.kind == "f"
    dataset = file.create_dataset(
        name,
        values.shape,
        values.dtype,
        maxshape=(None, *values.shape[1:]),
        chunks=chunk_shape(values.shape),
        shuffle=True,
        compression="gzip",
        compression_opts=LEVEL,
        fillvalue=FILL if floats else None,
        track_order=True,
    )
    if floats:
        _set(dataset, {"_FillValue": FILL, "missing_value": FILL})
    if fast:
        write_raw(dataset, values)
    else:
        dataset[...] = np.where(np.isnan(values), FILL, values) if floats else values
    return dataset


def _cf_time(file: h5py.File, hours: np.ndarray) -> h5py.Dataset:
    return _coordinate(file, "time", hours + 0.5, TIME_ENCODING)


def _geos_time(file: h5py.File, hours: np.ndarray) -> h5py.Dataset:
    day, hour = date_of(hours[0] // 24), int(hours[0] % 24)
    attributes = {
        "units": f"minutes since {day} {hour:02d}:30:00",
        "begin_date": int(f"{day:%Y%m%d}"),
        "begin_time": hour * 10000 + 3000,
        "time_increment": 10000,
    }
    return _coordinate(file, "time", (60 * (hours - hours[0])).astype(np.int32), attributes)


def _coordinate(
    file: h5py.File, name: str, values: np.ndarray, attributes: Mapping[str, Any]
) -> h5py.Dataset:
    dataset = _small(file, name, values)
    dataset.make_scale(name)
    _set(dataset, ATTRIBUTES[name] | dict(attributes))
    return dataset


def _bounds(hours: np.ndarray, grid: Grid) -> dict[str, np.ndarray]:
    lat, lon = grid.lat_edges, grid.lon.edges
    sides = {
        "time": (hours + 0.0, hours + 1.0),
        "lat": (lat[:-1], lat[1:]),
        "lon": (lon[:-1], lon[1:]),
    }
    return {name: np.stack(pair, axis=1) for name, pair in sides.items()}


def _add_bounds(file: h5py.File, pairs: Mapping[str, np.ndarray]) -> None:
    pair = file.create_dataset("nv", (2,), ">f4", track_order=True)
    pair.make_scale(_NO_VARIABLE)
    for name, values in pairs.items():
        bounds = _small(file, f"{name}_bnds", values)
        bounds.dims[0].attach_scale(file[name])
        bounds.dims[1].attach_scale(pair)
        _set(file[name], {"bounds": f"{name}_bnds"})


def _small(file: h5py.File, name: str, values: np.ndarray) -> h5py.Dataset:
    # Time is the record dimension, which ncrcat needs to join files.
    record = {"maxshape": (None, *values.shape[1:]), "chunks": values.shape}
    options = record if name.startswith("time") else {}
    return file.create_dataset(name, data=values, track_order=True, **options)


def _set(owner: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    """Store text as netCDF's char and numbers as vectors, which Fortran readers insist on."""
    for name, value in attributes.items():
        if isinstance(value, str):
            owner.attrs[name] = np.bytes_(value.encode())
        else:
            owner.attrs[name] = np.atleast_1d(np.int32(value) if isinstance(value, int) else value)
