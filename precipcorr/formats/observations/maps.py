"""Maps that do not change with time: End-of-Day hours and masks."""

from pathlib import Path

import numpy as np

from ...core.end_of_day import UNKNOWN, EndOfDay
from ...core.grids import Grid
from ...errors import FileError
from ..cf.axes import find_axes
from ..cf.values import StepReader
from ..containers.content import SELF_DESCRIBING, kind_of
from ..containers.opening import Source, open_container
from . import cpcu


def read_map(source: Source, *names: str) -> tuple[Grid, np.ndarray]:
    """The only two-dimensional field of a file, or else the one with one of these names."""
    container = open_container(source)
    fields = [v for v in container.variables.values() if len(v.dims) > 1 and "bnds" not in v.name]
    variable = container.find(*names) or (fields[0] if len(fields) == 1 else None)
    if variable is None:
        raise FileError(
            container.name, f"holds {container.field_names()}. Keep one map, or call it {names[0]}."
        )
    axes = find_axes(container, variable)
    return axes.grid, StepReader().read(container, axes, np.array([0]))[0]


def read_end_of_day(source: Source) -> EndOfDay:
    """CPC's native map, or a NetCDF one."""
    if isinstance(source, Path) and kind_of(source) not in SELF_DESCRIBING:
        grid, hours = cpcu.GRID, cpcu.read_eod(source)
    else:
        grid, hours = read_map(source, "eod")
    known = hours[hours >= 0]
    if not known.size or known.max() > 48 or np.any(known % 1):
        name = source if isinstance(source, Path) else source.name
        raise FileError(name, "is not a map of whole hours from 0 to 48. Check --eod.")
    return EndOfDay(grid, np.where(hours >= 0, hours, UNKNOWN).astype(np.int8))


def read_mask(source: Source, target: Grid) -> np.ndarray:
    """Which cells of a grid have their centre on a non-zero value of a map."""
    grid, values = read_map(source, "mask")
    if grid.rows_of(target.lat.centres).max() < 0 or grid.columns_of(target.lon.centres).max() < 0:
        name = source if isinstance(source, Path) else source.name
        raise FileError(
            name, f"has {grid}, which is nowhere on the background's {target}. Check --mask."
        )
    return grid.sample(np.nan_to_num(values) != 0, target, outside=False)
