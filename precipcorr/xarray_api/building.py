"""Putting labels on the library's plain arrays."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..grids.base import Grid
from ..grids.latlon import LatLonGrid
from ..messages import current_keywords, using_keywords
from ..store.variables import ATTRIBUTES

CELL_SIZE = "cell_size"  # in a coordinate's encoding, since one centre alone does not tell it
_TEMPERATURE = {"long_name": "air temperature at the lowest model level", "units": "K"}


def grid_coordinates(grid: Grid) -> dict[str, Any]:
    return {
        name: (dims, values.copy(), attrs)
        for name, (dims, values, attrs) in grid.coordinates().items()
    }


def grid_attributes(grid: Grid) -> dict[str, str]:
    """Give the attributes that tie a field to its grid, but for those that xarray writes."""
    return {key: value for key, value in grid.field_attributes.items() if key != "coordinates"}


def hourly_dataset(
    fields: Mapping[str, Any],
    hours: Sequence[int] | np.ndarray,
    grid: Grid,
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """Label hourly fields, or stacks of members. They are stamped at half past, as in files."""
    times = (np.array(hours) * 60 + 30).astype("datetime64[m]").astype("datetime64[ns]")
    dims, placed = ("member", "time", *grid.dimensions), grid_attributes(grid)
    variables = {
        name: (dims[-values.ndim :], values, ATTRIBUTES.get(name, _TEMPERATURE) | placed)
        for name, values in fields.items()
    }
    coordinates = {"time": ("time", times, ATTRIBUTES["time"]), **grid_coordinates(grid)}
    for count in {values.shape[0] for values in fields.values() if values.ndim == 4}:
        coordinates["member"] = "member", np.arange(1, count + 1), ATTRIBUTES["member"]
    dataset = xr.Dataset(variables, coordinates, dict(attrs))
    if isinstance(grid, LatLonGrid):
        dataset.lat.encoding[CELL_SIZE] = grid.lat.step
        dataset.lon.encoding[CELL_SIZE] = grid.lon.step
    return dataset


def with_status(dataset: xr.Dataset, provisional: Sequence[bool]) -> xr.Dataset:
    """Mark the hours of the days that lacked some input."""
    about = {"long_name": "whether the day lacked some input"}
    return dataset.assign_coords(provisional=("time", np.repeat(provisional, 24), about))


def lazy_stack(
    read: Callable[[int], np.ndarray],
    lengths: Mapping[int, int],
    shape: tuple[int, ...],
    dtype: Any,
) -> da.Array:
    """Make an array with one chunk for each key, read when it is computed."""
    keywords = current_keywords()

    def read_chunk(key: np.ndarray) -> np.ndarray:
        with using_keywords(keywords):
            return read(int(key[0]))

    keys = da.from_array(np.array(list(lengths)), chunks=1)
    return keys.map_blocks(
        read_chunk,
        chunks=(tuple(lengths.values()), *((size,) for size in shape)),
        new_axis=list(range(1, len(shape) + 1)),
        meta=np.empty((0,) * (len(shape) + 1), dtype),
        name=f"read-{uuid.uuid4().hex}",
    )
