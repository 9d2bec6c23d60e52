"""Twelve monthly maps of no particular year, as CHELSA, WorldClim and PRISM publish them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import FileError, InputError, blamed_on
from ...grids.base import Bounds, Grid
from ...messages import get_logger
from ..cf.axes import Axes, grid_of
from ..cf.coordinates import is_field
from ..cf.steps.stamps import decode
from ..cf.values import StepReader, millimetres, remove_negatives, units_of
from ..cf.variables import total_parts
from ..containers.base import Container, Variable
from ..containers.names import day_in_name
from ..containers.opening import open_container

log = get_logger(__name__)
_DAYS = (31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)  # in each month of a mean year
_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PRISM_YEAR = re.compile(r"\d{4}(?=\d\d_avg_30y)")  # the last of the thirty


@dataclass(frozen=True)
class Normals:
    """A monthly climatology: from January on, each month's file, its field, and its step there."""

    months: list[tuple[Container, Axes, int]]
    units: str | None  # the user's

    @classmethod
    def among(cls, paths: Sequence[Path], name: str | None, units: str | None) -> "Normals | None":
        """Find a climatology in some files; return None if they hold none.

        It is twelve files that are numbered or named by month, or one file with twelve months.
        """
        if len(paths) == 1:
            container, axes = _field(paths[0], name)
            order = _months_along(container, axes) if axes.steps == 12 else None
            return cls([(container, axes, step) for step in order], units) if order else None
        if not (ordered := _by_month(paths)):
            return None
        months = [(*_field(path, name), 0) for path in ordered]
        for container, axes, _ in months:
            if axes.grid != months[0][1].grid:
                raise FileError(container.name, "has another grid than January. Give one grid.")
        return cls(months, units) if all(axes.steps == 1 for _, axes, _ in months) else None

    @property
    def grid(self) -> Grid:
        return self.months[0][1].grid

    def around(self, box: Bounds) -> "Normals":
        """Return the climatology with only the cells that touch a box."""
        with blamed_on(self.months[0][0].name):
            cut = [(file, axes.cut(box, touching=True), step) for file, axes, step in self.months]
        return Normals(cut, self.units)

    def read(self, option: str) -> np.ndarray:
        """Read the maps as (month, lat, lon) in mm/day. ``option`` names the units in messages."""
        maps: list[np.ndarray] = []
        for (file, axes, step), days in zip(self.months, _DAYS, strict=True):
            if not (units := self.units or units_of(axes.variable)) and not maps:
                log.info(
                    "%s: taking the maps to be in mm a month; set %s if not.", file.name, option
                )
            amount = re.sub(r"(?i) *(/ *|per +)mon(th)?s?$|[ .]mon(th)?(\^|\*\*)?-1$", "", units)
            scale = millimetres(file.name, axes.variable.name, amount or "mm", option, 86400 * days)
            values = StepReader().read(file, axes, np.array([step]))[0] * (scale / days)
            remove_negatives(values)
            maps.append(values)
        return np.array(maps, np.float32)


def _field(path: Path, name: str | None) -> tuple[Container, Axes]:
    container = open_container(path)
    orientation, dims = grid_of(container)
    fields = [v for v in container.variables.values() if set(dims) <= set(v.dims) and is_field(v)]
    known = container.find(name) if name else container.find(*total_parts(container))
    variable = known or (fields[0] if len(fields) == 1 and not name else None)
    if variable is None:
        raise InputError(f"{path}: holds {container.field_names()}. Name the variable of rain.")
    positions = dict(zip(("lat", "lon"), map(variable.dims.index, dims), strict=True))
    others = [
        at for at, size in enumerate(variable.shape) if at not in positions.values() and size > 1
    ]
    if len(others) > 1:
        raise FileError(path, f"has the dimensions {variable.dims}. Keep months and one map.")
    return container, Axes(
        variable, orientation, positions | dict(zip(["time"], others, strict=False)), {}
    )


def _months_along(container: Container, axes: Axes) -> list[int] | None:
    """Return the step of each month; None if the twelve steps are something else, such as days."""
    dim = axes.variable.dims[axes.positions["time"]]
    axis: Variable | None = container.find(dim)
    if axis is None:
        return list(range(12)) if dim.lower().startswith(("mon", "band")) else None
    values = container.read(axis.name)
    units = axis.text("units")
    if " since " in units and not units.startswith("month"):
        values = (
            decode(values, units, axis.text("calendar")).astype("M8[m]").astype("M8[M]").astype(int)
        )
    elif " since " not in units:
        values = values - 1 if values.min() >= 1 else values
    elif not re.search(r"since +\d+-0?1-", units):
        return None
    months = np.floor(values).astype(int) % 12
    return np.argsort(months).tolist() if len(set(months)) == 12 else None


def _by_month(paths: Sequence[Path]) -> list[Path] | None:
    days = {day_in_name(path) for path in paths} - {None}
    if len(paths) != 12 or (len(days) == 12 and np.ptp(np.array(list(days))) < 31):
        return None
    names = (_PRISM_YEAR.sub("", path.name.lower()) for path in paths)
    words = [re.findall(r"\d+|[a-z]+", name) for name in names]
    for column in zip(*words, strict=False):
        months = [
            int(w) if w.isdigit() else _NAMES.index(w[:3]) + 1 if w[:3] in _NAMES else 0
            for w in column
        ]
        if sorted(months) == list(range(1, 13)):
            return [paths[at] for at in np.argsort(months)]
    return None
