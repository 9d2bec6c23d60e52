"""Maps that do not change with time: End-of-Day hours and masks."""

from pathlib import Path

import numpy as np

from ...errors import FileError
from ...grids.base import Grid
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
