"""Maps that do not change with time: End-of-Day hours, masks, heights and long-term rain."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...errors import FileError, InputError
from ...grids.base import Grid
from ...grids.regridding import check_overlap
from ...local_time import HOURS
from ...windows.end_of_day import UNKNOWN, EndOfDay
from ..cf.axes import find_axes
from ..cf.coordinates import is_field
from ..cf.day_ends import known_hours
from ..cf.values import StepReader
from ..containers.base import Container, Variable
from ..containers.content import SELF_DESCRIBING, kind_of
from ..containers.opening import DataFile, open_container
from . import cpcu

_HEIGHTS = (
    "elevation",
    "HGT_M",
    "HGT",
    "height",
    "altitude",
    "orog",
    "topo",
    "dem",
    "elev",
    "PHIS",
    "z",
)
# By the spelling of a unit: its metres. The last is geopotential, as ERA5 and GEOS give it.
_METRES = (
    ("|m|met(er|re)s?|gpm", 1.0),
    ("km", 1e3),
    ("ft|feet|foot", 0.3048),
    (r"m\+?2(s-2|/s2)", 1 / 9.80665),
)
_HIGHEST = 9000.0  # m
_VOID = -9990.0  # and below: the usual marks for no value, such as -9999 and -32768
_HIGH_VOIDS = 32767, 65535
_MOST_CELLS = 50_000_000  # for memory


def _find_map(source: DataFile, name: str) -> tuple[Container, Variable]:
    """Find the variable with this name, or else the only field of the file."""
    container = open_container(source)
    fields = list(filter(is_field, container.variables.values()))
    variable = container.find(name) or (fields[0] if len(fields) == 1 else None)
    if variable is None:
        raise FileError(
            container.name, f"holds {container.field_names()}. Keep one map, or call it {name}."
        )
    return container, variable


def _read_map(container: Container, variable: Variable) -> tuple[Grid, np.ndarray]:
    axes = find_axes(container, variable)
    return axes.grid, StepReader().read(container, axes, np.array([0]))[0]


def read_part(source: DataFile, names: Sequence[str], around: Grid) -> tuple[Grid, np.ndarray]:
    """Read the part around a grid of the map with one of these names, or of a file's only one."""
    container = open_container(source)
    if not (known := container.find(*names)) and container.find("XLAT_M"):
        raise FileError(container.name, "is a geo_em file without HGT_M. Give the whole file.")
    axes = find_axes(container, known or _find_map(container, names[0])[1])
    try:
        check_overlap(axes.grid, around)
    except InputError as error:
        raise FileError(container.name, str(error)) from None
    with suppress(InputError):  # a box that meets the map from both sides
        axes = axes.cut(around.bounds(2 * axes.grid.reach), touching=True)
    if math.prod(axes.grid.shape) > _MOST_CELLS:
        raise FileError(container.name, f"has over {_MOST_CELLS:,} cells here. Make it coarser.")
    first, *last = StepReader().read(container, axes, np.unique([0, axes.steps - 1]))
    if last and not np.array_equal(first, last[0], equal_nan=True):
        raise FileError(container.name, f"has {axes.steps} maps. Give one that does not change.")
    return axes.grid, first


def read_terrain(path: Path, around: Grid) -> tuple[Grid, np.ndarray]:
    """Read the heights around a grid, in m. What lies below the sea counts as 0."""
    grid, values = read_part(path, _HEIGHTS, around)
    container = open_container(path)
    units = (container.find(*_HEIGHTS) or _find_map(container, _HEIGHTS[0])[1]).text("units")
    unit = re.sub(r"[ *^]|\b(msl|asl|above.*)$", "", units.lower())
    if (scale := next((n for pattern, n in _METRES if re.fullmatch(pattern, unit)), None)) is None:
        raise FileError(path, f"has the unit {units!r}, which is no height. Check --terrain.")
    heights = (
        np.where((values > _VOID) & ~np.isin(values, _HIGH_VOIDS), np.maximum(values, 0), np.nan)
        * scale
    )
    if not np.any(heights >= 0) or np.nanmax(heights) > _HIGHEST:
        raise FileError(
            path, "holds no heights in metres over this grid. Check its unit and place."
        )
    return grid, heights


def read_end_of_day(source: DataFile) -> EndOfDay:
    """Read a map of End-of-Day hours: CPC's native one, or one in a container such as NetCDF."""
    name = source if isinstance(source, Path) else source.name
    if isinstance(source, Path) and kind_of(source) not in SELF_DESCRIBING:
        grid: Grid = cpcu.GRID
        hours = cpcu.read_eod(source)
        known = hours >= 0
    else:
        container, variable = _find_map(source, "eod")
        grid, hours = _read_map(container, variable)
        known = known_hours(hours, variable.attrs, str(name))
    if not known.any() or hours[known].max() > HOURS[-1] or np.any(hours[known] % 1):
        raise FileError(name, "is not a map of whole hours from -24 to 48. Check --eod.")
    return EndOfDay(grid, np.where(known, hours, UNKNOWN).astype(np.int8))


def read_mask(source: DataFile, target: Grid) -> np.ndarray:
    """Read a mask, and mark the cells of a grid that have their centre on a non-zero value."""
    grid, values = _read_map(*_find_map(source, "mask"))
    if not grid.sample(np.ones(grid.shape, bool), target, outside=False).any():
        name = source if isinstance(source, Path) else source.name
        raise FileError(
            name, f"has {grid}, which is nowhere on the background's {target}. Check --mask."
        )
    return grid.sample(np.nan_to_num(values) != 0, target, outside=False)
