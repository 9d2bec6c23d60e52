"""Where the values of a variable are: its grid, and the order of its dimensions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import FileError, InputError, OtherData, blamed_on
from ...grids.base import Bounds, Grid
from ...grids.orientation import Orientation
from ...windows.calendar import stretches
from ..containers.base import Container, Variable
from . import mappings, wrf
from .coordinates import Coordinates, find_coordinates, grid_dimensions
from .latlon_axes import latlon_orientation
from .place_maps import curvilinear_orientation, refuse_moving_nest

MAX_CELLS = 100_000_000  # chosen for memory; a global grid of 0.05 degrees has 26 million
MAX_STEPS = 10_000_000  # chosen for memory; a century of hours is under one million


@dataclass(frozen=True, eq=False)
class Axes:
    """How one variable is laid out. With a "lead" axis, its steps are counted run by run."""

    variable: Variable
    orientation: Orientation
    positions: dict[str, int]  # of "time", "lead", rows ("lat") and columns ("lon")
    coordinates: dict[str, Variable]

    @property
    def grid(self) -> Grid:
        return self.orientation.grid

    def size(self, role: str) -> int:
        return self.variable.shape[self.positions[role]] if role in self.positions else 1

    @property
    def steps(self) -> int:
        return self.size("time") * self.size("lead")

    @cached_property
    def patch(self) -> tuple[range, list[range], Orientation]:
        """The stored rows and stretches of columns that hold the grid, and its order in them."""
        rows, columns = self.orientation.rows, self.orientation.columns
        stored = np.sort(columns)
        first = int(rows.min())
        inner = Orientation(self.grid, rows - first, np.searchsorted(stored, columns))
        return range(first, int(rows.max()) + 1), stretches(stored.tolist()), inner

    def cut(self, box: Bounds, touching: bool = False) -> "Axes":
        return replace(self, orientation=self.orientation.cut(box, touching))


def find_axes(container: Container, variable: Variable) -> Axes:
    """Work out a variable's axes, or say why they cannot be used."""
    found = find_coordinates(container, variable)
    is_projected = mappings.applies(container, variable, found)
    positions = {role: at for role, at in found.positions.items() if role not in ("y", "x")}
    if is_projected:
        positions |= {"lat": found.positions["y"], "lon": found.positions["x"]}
    _check_size(container, {role: variable.shape[at] for role, at in positions.items()})
    # The fields of a file mostly share their grid, and maps of places are slow to read.
    names = tuple(each.name for each in found.variables.values())
    key = "grid", variable.dims, variable.text("grid_mapping"), names
    if key not in container.memo:
        with blamed_on(container.name):
            container.memo[key] = _orientation(container, variable, found, is_projected)
    return Axes(variable, container.memo[key], positions, found.variables)


def _orientation(
    container: Container, variable: Variable, found: Coordinates, is_projected: bool
) -> Orientation:
    """Recognise the grid: by a grid mapping, by WRF's attributes, or by its places alone."""
    maps = found.maps
    if maps:
        refuse_moving_nest(container, *maps)
    if is_projected and (projected := mappings.orientation(container, variable, found)):
        return projected
    if maps and (projected := wrf.orientation(container, *maps)):
        return projected
    for role, name in (("lat", "latitude"), ("lon", "longitude")):
        if role not in found.variables:
            raise OtherData(container.name, f"{variable.name} has no {name}. Add one as {role}.")
    lat, lon = found.variables["lat"], found.variables["lon"]
    try:
        if regular := latlon_orientation(container, variable, lat, lon):
            return regular
    except InputError:
        if not maps:
            raise
    if not maps:
        raise InputError("the latitudes and longitudes have other dimensions. Give both as maps")
    turned = is_projected and variable.dims[found.positions["y"]] != lat.dims[-2]
    return curvilinear_orientation(container, *maps, turned)


def grid_of(container: Container) -> tuple[Orientation, tuple[str, str]]:
    """Return the grid of a file, whatever its fields, and the dimensions of rows and columns."""
    sizes = {
        d: n for v in container.variables.values() for d, n in zip(v.dims, v.shape, strict=True)
    }
    dims = grid_dimensions(container)
    if dims is None:
        raise OtherData(
            container.name,
            f"has the dimensions {list(sizes)}. Call two of them lat and lon, or add maps of "
            "latitude and longitude.",
        )
    fields = (v for v in container.variables.values() if set(dims) <= set(v.dims))
    marks = {k: v for field in fields for k, v in field.attrs.items() if k == "grid_mapping"}
    stand_in = Variable("the grid", dims, tuple(sizes[dim] for dim in dims), marks)
    axes = find_axes(container, stand_in)
    return axes.orientation, (dims[axes.positions["lat"]], dims[axes.positions["lon"]])


def _check_size(container: Container, sizes: dict[str, int]) -> None:
    cells = sizes.get("lat", 1) * sizes.get("lon", 1)
    steps = sizes.get("time", 1) * sizes.get("lead", 1)
    if cells > MAX_CELLS or steps > MAX_STEPS:
        raise FileError(
            container.name,
            f"claims {cells:,} cells and {steps:,} time steps, past the limits of {MAX_CELLS:,} "
            f"and {MAX_STEPS:,}. If it is sound, take a subset.",
        )
    if empty := [role for role, size in sizes.items() if not size]:
        raise FileError(container.name, f"has an empty {empty[0]} axis. Check how it was cut.")
