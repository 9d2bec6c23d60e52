"""Writing a NetCDF-4 file through h5py, because netCDF-C cannot take ready-made chunks."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np

from ...formats.containers.chunks import H5PY_LOCK, LEVEL, write_raw
from ...grids.base import Coordinate, Grid
from ...windows.calendar import date_of
from ..variables import ATTRIBUTES, FILL, TIME_ENCODING
from .sink import Sink, interrupts_deferred

_TILE = 121, 144  # rows and columns; small enough that a series at one point decodes little
_COORDINATE_TILE = 512, 512  # of the maps of latitude and longitude
_SMALL_TILE = 2000  # cells; a chunk of a smaller tile holds all the hours
# netCDF-C's own mark of a dimension without a coordinate.
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable.{:10d}"


class FileTemplate(NamedTuple):
    """All that files of one kind have in common. ``geos_style`` is GEOS's time, and no bounds."""

    grid: Grid
    hours: int
    chunks: tuple[int, int, int]
    fields: tuple[tuple[str, str, str], ...]  # our name, the stored name, and the type
    geos_style: bool = False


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
    """Write hourly fields as one file. ``renamed`` gives the names that are stored instead."""
    kinds = tuple((n, (renamed or {}).get(n, n), values.dtype.str) for n, values in fields.items())
    template = FileTemplate(
        grid, len(hours), chunk_shape((len(hours), *grid.shape)), kinds, geos_style
    )
    with creating(target, template, hours[0], attributes) as file:
        for name, stored, _ in kinds:
            fill(file[stored], fields[name], fast)


@contextmanager
def creating(
    target: Path | BinaryIO, template: FileTemplate, first_hour: int, attributes: Mapping[str, Any]
) -> Iterator[h5py.File]:
    """Create a file that has all but the values of its fields."""
    with (
        interrupts_deferred(),
        Sink(target) if isinstance(target, Path) else nullcontext(target) as sink,
    ):
        sink.write(memoryview(_empty_file(template)))
        with _open(sink, "r+") as file:
            set_attributes(file, attributes)
            hours = first_hour + np.arange(template.hours)
            if template.geos_style:
                set_attributes(file["time"], _geos_time(first_hour))
                _put(file["time"], (60 * (hours - first_hour)).astype(np.int32))
            else:
                _put(file["time"], hours + 0.5)
                _put(file["time_bnds"], time_bounds(hours))
            yield file


def fill(dataset: h5py.Dataset, values: np.ndarray, fast: bool, start: int = 0) -> None:
    """Write a field's hours from ``start``, which is the first of a chunk."""
    if fast:
        write_raw(dataset, values, start)
    else:
        plain = np.where(np.isnan(values), FILL, values) if values.dtype.kind == "f" else values
        dataset[start : start + len(values)] = plain


def tile_shape(shape: tuple[int, ...], most: tuple[int, int] = _TILE) -> tuple[int, int]:
    """Give the shape of equal tiles that cover a map, with sides no longer than ``most``."""
    rows, columns = (-(-size // -(-size // n)) for size, n in zip(shape, most, strict=True))
    return rows, columns


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, int, int]:
    """Choose equal tiles of one hour, or of several hours where the grid is small.

    >>> chunk_shape((24, 361, 576)), chunk_shape((24, 21, 21))
    ((1, 121, 144), (24, 21, 21))
    """
    rows, columns = tile_shape(shape[1:])
    return (shape[0] if rows * columns < _SMALL_TILE else 1), rows, columns


def time_bounds(hours: np.ndarray) -> np.ndarray:
    return np.stack([hours + 0.0, hours + 1.0], axis=1)


def add_dimension(group: h5py.Group, name: str, size: int) -> h5py.Dataset:
    """Add a dimension that has no coordinate."""
    dimension = group.create_dataset(name, (size,), ">f4", track_order=True)
    dimension.make_scale(_NO_VARIABLE.format(size))
    return dimension


def set_attributes(owner: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    """Store text as netCDF's char and numbers as vectors, which Fortran readers insist on."""
    for name, value in attributes.items():
        if isinstance(value, str):
            array = np.array(value.encode())
        else:
            array = np.atleast_1d(np.int32(value) if isinstance(value, int) else value)
        space = h5py.h5s.create_simple(array.shape)  # `owner.attrs` takes three times as long
        with H5PY_LOCK:
            kind = h5py.h5t.py_create(array.dtype, logical=True)
        attribute = h5py.h5a.create(owner.id, name.encode(), kind, space)
        attribute.write(array)
        attribute.close()


def _open(sink: Any, mode: str) -> h5py.File:
    # With a chunk cache, the bytes would depend on when other threads let go of our handles.
    return h5py.File(sink, mode, track_order=True, rdcc_nbytes=0)


@lru_cache(maxsize=8)
def _empty_file(template: FileTemplate) -> bytes:
    """Build a file without values.

    It is cached, since on a small grid building it takes several times as long as filling it.
    """
    with _open(content := io.BytesIO(), "w") as file:
        grid, geos = template.grid, template.geos_style
        time = _along_time(file, "time", (template.hours,), "i4" if geos else "f8")
        time.make_scale("time")
        set_attributes(time, ATTRIBUTES["time"] | ({} if geos else TIME_ENCODING))
        variables = grid.variables(with_bounds=not geos)
        for name in [each for each in variables if not each.endswith("_bnds")]:
            _add_coordinate(file, name, variables.pop(name))
        if not geos:
            _add_time_bounds(file, template.hours)
        for name, bounds in variables.items():
            _add_coordinate(file, name, bounds)
        for name, stored, kind in template.fields:
            dataset = _field(file, stored, np.dtype(kind), template)
            set_attributes(dataset, ATTRIBUTES[name] | grid.field_attributes)
            for dimension, scale in zip(dataset.dims, ("time", *grid.dimensions), strict=True):
                dimension.attach_scale(file[scale])
    return content.getvalue()


def _add_coordinate(file: h5py.File, name: str, coordinate: Coordinate) -> None:
    dims, values, attrs = coordinate
    for dim, size in zip(dims, values.shape, strict=True):
        if dim != name and dim not in file:
            add_dimension(file, dim, size)
    if dims[:2] == ("y", "x"):
        chunks = (*tile_shape(values.shape[:2], _COORDINATE_TILE), *values.shape[2:])
        storage = {"chunks": chunks, "shuffle": True, "compression": "gzip"}
        dataset = file.create_dataset(name, values.shape, values.dtype, track_order=True, **storage)
        write_raw(dataset, values)
    else:
        dataset = file.create_dataset(name, data=values, track_order=True)
    if dims == (name,):
        dataset.make_scale(name)
    else:
        for dimension, dim in zip(dataset.dims, dims, strict=True):
            dimension.attach_scale(file[dim])
    set_attributes(dataset, attrs)


def _field(file: h5py.File, name: str, kind: np.dtype, template: FileTemplate) -> h5py.Dataset:
    floats = kind.kind == "f"
    dataset = file.create_dataset(
        name,
        (template.hours, *template.grid.shape),
        kind,
        maxshape=(None, *template.grid.shape),
        chunks=template.chunks,
        shuffle=True,
        compression="gzip",
        compression_opts=LEVEL,
        fillvalue=FILL if floats else None,
        track_order=True,
    )
    if floats:
        set_attributes(dataset, {"_FillValue": FILL, "missing_value": FILL})
    return dataset


def _geos_time(first_hour: int) -> dict[str, Any]:
    day, hour = date_of(first_hour // 24), first_hour % 24
    return {
        "units": f"minutes since {day} {hour:02d}:30:00",
        "begin_date": int(f"{day:%Y%m%d}"),
        "begin_time": hour * 10000 + 3000,
        "time_increment": 10000,
    }


def _add_time_bounds(file: h5py.File, hours: int) -> None:
    pair = add_dimension(file, "nv", 2)
    dataset = _along_time(file, "time_bnds", (hours, 2), "f8")
    dataset.dims[0].attach_scale(file["time"])
    dataset.dims[1].attach_scale(pair)
    set_attributes(file["time"], {"bounds": "time_bnds"})


def _along_time(file: h5py.File, name: str, shape: tuple[int, ...], kind: str) -> h5py.Dataset:
    """Create a dataset whose time is unlimited, which ncrcat needs to join files."""
    record = {"maxshape": (None, *shape[1:]), "chunks": shape}
    return file.create_dataset(name, shape, kind, track_order=True, **record)


def _put(dataset: h5py.Dataset, values: np.ndarray) -> None:
    dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, values)
