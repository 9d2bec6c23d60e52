"""Where the values of a variable are: its grid, and the order of its dimensions."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ...errors import FileError, OtherData, blamed_on
from ...grids.base import Bounds
from ...grids.latlon import LatLonGrid
from ...grids.orientation import Orientation, orient
from ...messages import get_logger
from ...windows.calendar import stretches
from ..containers.base import Container, Variable
from ..containers.geotiff import PROJECTION
from .coordinates import find_coordinates, not_latitude_longitude, role_of

log = get_logger(__name__)
MAX_CELLS = 100_000_000  # chosen for memory; a global grid of 0.05 degrees has 26 million
MAX_STEPS = 10_000_000  # chosen for memory; a century of hours is under one million
POINT_CELL = 0.25  # degrees, as in ERA5; for a lone cell whose file does not give its size
_ROW_TOLERANCE = 1e-4  # degrees by which a map of latitudes may vary along a row; by judgement
_CELL_SIZES = {
    "lat": ("grib_jdirectionincrementindegrees", "geospatial_lat_resolution", "latituderesolution"),
    "lon": (
        "grib_idirectionincrementindegrees",
        "geospatial_lon_resolution",
        "longituderesolution",
    ),
}


@dataclass(frozen=True, eq=False)
class Axes:
    """How one variable is laid out. With a "lead" axis, its steps are counted run by run."""

    variable: Variable
    orientation: Orientation
    positions: dict[str, int]  # of "time", "lead", "lat" and "lon" among its dimensions
    coordinates: dict[str, Variable]

    @property
    def grid(self) -> LatLonGrid:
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
    for role, name in (("lat", "latitude"), ("lon", "longitude")):
        if role not in found.variables:
            raise OtherData(container.name, f"{variable.name} has no {name}. Add one as {role}.")
    if PROJECTION in container.attrs:
        text = "The rasters are projected (%s), and are averaged over latitude-longitude cells."
        log.info(text, container.attrs[PROJECTION])
    _check_size(container, {role: variable.shape[at] for role, at in found.positions.items()})
    lat, lon = found.variables["lat"], found.variables["lon"]
    with blamed_on(container.name):
        orientation = _orientation(container, variable, lat, lon)
    return Axes(variable, orientation, found.positions, found.variables)


def grid_of(container: Container) -> tuple[Orientation, tuple[str, str]]:
    """Return the grid of a file, whatever its fields, and the dimensions of lat and lon."""
    sizes = {
        d: n for v in container.variables.values() for d, n in zip(v.dims, v.shape, strict=True)
    }
    found = {role: dim for dim in sizes if (role := role_of(container, dim))}
    if not found.keys() >= {"lat", "lon"}:
        raise OtherData(
            container.name, f"has the dimensions {list(sizes)}. Call two of them lat and lon."
        )
    dims = found["lat"], found["lon"]
    fields = (v for v in container.variables.values() if set(dims) <= set(v.dims))
    marks = {k: v for field in fields for k, v in field.attrs.items() if k == "grid_mapping"}
    stand_in = Variable("grid", dims, tuple(sizes[dim] for dim in dims), marks)
    return find_axes(container, stand_in).orientation, dims


def bounds_of(container: Container, axis: Variable) -> tuple[Variable, np.ndarray] | None:
    """Return the variable with a coordinate's bounds, and these as (size, 2); or None."""
    names = [axis.name + ending for ending in ("_bnds", "_bounds")]
    variable = container.find(axis.text("bounds"), *names, sibling=axis)
    if variable is None or variable.shape not in ((*axis.shape, 2), (2, *axis.shape)):
        return None
    values = container.read(variable.name).astype(float)
    turned = variable.shape != (*axis.shape, 2) or variable.dims[1:] == axis.dims
    return variable, (values.T if turned else values).reshape(-1, 2)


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


def _orientation(
    container: Container, variable: Variable, lat: Variable, lon: Variable
) -> Orientation:
    north, east = _centres(container, variable, lat, 1), _centres(container, variable, lon, 0)
    if _labelled_by_corners(container, lat, north, east):
        north, east = north + 0.5, east + 0.5
    centres, steps = [], []
    for role, axis, values, across in (("lat", lat, north, east), ("lon", lon, east, north)):
        found = bounds_of(container, axis) if len(axis.dims) < 2 else None
        if found and any(np.allclose(values, edge) for edge in found[1].T):
            values = found[1].mean(axis=1)
        centres.append(values.tobytes())
        step = float(np.ptp(found[1][0])) if found else None
        steps.append(
            None if values.size > 1 else step or _cell_size(container, variable, role, across)
        )
    return _orient(centres[0], centres[1], (steps[0], steps[1]))


def _centres(container: Container, field: Variable, axis: Variable, level: int) -> np.ndarray:
    """Return the cell centres along an axis.

    A coordinate that is stored as a map must be constant along its dimension ``level``.
    """
    if len(axis.dims) < 2:
        return container.read(axis.name).astype(float).ravel()
    box = (*(slice(0, 1) for _ in axis.shape[:-2]), *container.whole(axis.name)[-2:])
    places = container.read(axis.name, box).astype(float).reshape(axis.shape[-2:])
    if not np.ptp(places, axis=level).max() <= _ROW_TOLERANCE:
        raise not_latitude_longitude(container, field, "projected or curvilinear")
    return places.take(0, axis=level)


def _cell_size(container: Container, variable: Variable, role: str, across: np.ndarray) -> float:
    """Return the size of an axis's only cell: from attributes, the other axis, or a default."""
    attrs = {key.lower(): str(value) for key, value in (container.attrs | variable.attrs).items()}
    for key in _CELL_SIZES[role]:
        stated = re.fullmatch(r"(\d*\.?\d+)f?( ?deg\w*)?", attrs.get(key, "").strip())
        if stated and 0 < float(stated[1]) <= 10:
            return float(stated[1])
    if across.size > 1:
        return round(float(np.median(np.abs(np.diff(np.sort(across))))), 4)
    return POINT_CELL


def _labelled_by_corners(
    container: Container, lat: Variable, north: np.ndarray, east: np.ndarray
) -> bool:
    """Whether the coordinates are the corners of the cells, as in GPCP 1.3.

    A subset of it is known by its name or title, unless it has been regridded.
    """
    if np.array_equal(np.sort(north), np.arange(-90, 90)) and east.size == 360:
        return True
    about = f"{container.name} {container.text('title', 'id', 'product_version')}".lower()
    whole_degrees = all(np.all(a % 1 == 0) and np.all(abs(np.diff(a)) == 1) for a in (north, east))
    version = "gpcp" in about and re.search(r"v01r03|\bv?1\.3", about)
    return bool(version) and whole_degrees and lat.name == "latitude"


@lru_cache(maxsize=16)
def _orient(lat: bytes, lon: bytes, steps: tuple[float | None, float | None]) -> Orientation:
    return orient(np.frombuffer(lat), np.frombuffer(lon), steps)
