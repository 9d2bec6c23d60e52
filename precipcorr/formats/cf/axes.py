"""Where and when the values of a variable are: its grid and its time steps, by the CF rules."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import cftime
import numpy as np

from ...core.grids import Grid, Orientation, orient
from ...errors import FileError, InputError, OtherData
from ..containers.base import Container, Variable

MAX_CELLS = 100_000_000  # a global grid of 0.05 degrees has 26 million
MAX_STEPS = 10_000_000  # a century of hours is under one million

_NAMES = {
    "lat": ("lat", "latitude", "ydim", "lats", "nlat"),
    "lon": ("lon", "longitude", "xdim", "lons", "long", "nlon"),
    "time": ("time", "valid_time", "t", "date", "day"),
}
_UNITS = {"lat": r"degrees?_?n(orth)?$", "lon": r"degrees?_?e(ast)?$", "time": r"\w+ since "}


@dataclass(frozen=True, eq=False)
class Axes:
    """How one variable is laid out. Times are hours since 1970."""

    variable: Variable
    orientation: Orientation
    positions: dict[str, int]  # of "time", "lat" and "lon" among the variable's dimensions
    times: np.ndarray
    bounds: np.ndarray | None

    @property
    def grid(self) -> Grid:
        return self.orientation.grid


def find_axes(container: Container, variable: Variable, timed: bool = True) -> Axes:
    """Work out a variable's axes, or say why they cannot be used."""
    coordinates: dict[str, Variable] = {}
    positions: dict[str, int] = {}
    for position, (dim, size) in enumerate(zip(variable.dims, variable.shape, strict=True)):
        found = _coordinate(container, (dim,), [role for role in _NAMES if role not in positions])
        if found:
            positions[found[0]], coordinates[found[0]] = position, found[1]
        elif size != 1 and dim != "expver":  # ERA5 keeps final and preliminary hours apart
            raise OtherData(
                container.name,
                f"{variable.name} has the dimension {dim} ({size}), which is not time, latitude "
                "or longitude. Only regular latitude-longitude grids are read: select one level "
                "or member, or regrid with cdo remapcon.",
            )
    if "time" not in coordinates and (found := _coordinate(container, (), ["time"])):
        coordinates["time"] = found[1]
    for role in ("lat", "lon", "time")[: 2 + timed]:
        if role not in coordinates:
            raise OtherData(
                container.name,
                f"{variable.name} has no {role} dimension with a coordinate. Add one.",
            )
    _check_size(container, coordinates)
    try:
        orientation = _orientation(container, coordinates["lat"], coordinates["lon"])
        times, bounds = _times(container, coordinates["time"]) if timed else (np.zeros(1), None)
    except InputError as error:
        raise FileError(container.name, f"{error}.") from None
    return Axes(variable, orientation, positions, times, bounds)


def role_of(container: Container, dim: str) -> str | None:
    """Whether a dimension is "lat", "lon" or "time"."""
    found = _coordinate(container, (dim,), list(_NAMES))
    return found[0] if found else None


def _coordinate(
    container: Container, dims: tuple[str, ...], roles: list[str]
) -> tuple[str, Variable] | None:
    candidates = [variable for variable in container.variables.values() if variable.dims == dims]
    for variable in sorted(candidates, key=lambda variable: (variable.name,) != dims):
        for role in roles:
            if variable.text("standard_name") == "forecast_reference_time":
                continue
            named = variable.name.lower().partition(":")[0] in _NAMES[role]
            if named or re.match(_UNITS[role], variable.text("units").lower()):
                return role, variable
    return None


def _check_size(container: Container, coordinates: dict[str, Variable]) -> None:
    sizes = {role: variable.shape[0] for role, variable in coordinates.items() if variable.shape}
    cells, steps = sizes["lat"] * sizes["lon"], sizes.get("time", 1)
    if cells > MAX_CELLS or steps > MAX_STEPS:
        raise FileError(
            container.name,
            f"claims {cells:,} cells and {steps:,} time steps, past the limits of {MAX_CELLS:,} "
            f"and {MAX_STEPS:,}. If it is sound, take a subset.",
        )
    if empty := [role for role, size in sizes.items() if not size]:
        raise FileError(container.name, f"has an empty {empty[0]} axis. Check how it was cut.")


def _bounds(container: Container, coordinate: Variable) -> np.ndarray | None:
    names = [coordinate.name + ending for ending in ("_bnds", "_bounds")]
    variable = container.find(coordinate.text("bounds"), *names)
    if variable is None or variable.shape != (*coordinate.shape, 2):
        return None
    return container.read(variable.name).astype(float).reshape(-1, 2)


def _orientation(container: Container, lat: Variable, lon: Variable) -> Orientation:
    north, east = (container.read(axis.name).astype(float) for axis in (lat, lon))
    if _labelled_by_corners(container, lat, north, east):
        north, east = north + 0.5, east + 0.5
    centres, steps = [], []
    for values, axis in ((north, lat), (east, lon)):
        bounds = _bounds(container, axis)
        if bounds is not None and any(np.allclose(values, edge) for edge in bounds.T):
            values = bounds.mean(axis=1)
        centres.append(values.tobytes())
        steps.append(None if bounds is None or not bounds.size else float(np.ptp(bounds[0])))
    return _orient(centres[0], centres[1], (steps[0], steps[1]))


def _labelled_by_corners(
    container: Container, lat: Variable, north: np.ndarray, east: np.ndarray
) -> bool:
    """GPCP 1.3 is; a subset is known by its name or title, unless it has been regridded."""
    if np.array_equal(np.sort(north), np.arange(-90, 90)) and east.size == 360:
        return True
    about = f"{container.name} {container.text('title', 'id', 'product_version')}".lower()
    whole_degrees = all(np.all(a % 1 == 0) and np.all(abs(np.diff(a)) == 1) for a in (north, east))
    version = "gpcp" in about and re.search(r"v01r03|\bv?1\.3", about)
    return bool(version) and whole_degrees and lat.name == "latitude"


@lru_cache(maxsize=16)
def _orient(lat: bytes, lon: bytes, steps: tuple[float | None, float | None]) -> Orientation:
    return orient(np.frombuffer(lat), np.frombuffer(lon), steps)


def _times(container: Container, time: Variable) -> tuple[np.ndarray, np.ndarray | None]:
    values = container.read(time.name).astype(float).ravel()
    units, calendar = time.text("units"), time.text("calendar").lower() or "standard"
    if calendar not in ("standard", "gregorian", "proleptic_gregorian", "julian"):
        raise InputError(f"its calendar is {calendar}, but observations need the real one")
    try:
        if units.startswith("day as %Y%m%d"):  # CDO's absolute time axis
            days = [datetime.strptime(str(int(value)), "%Y%m%d") for value in values]
            start = np.array(days, "datetime64[h]").astype(float)
            return np.round((start + 24 * (values % 1)) * 60) / 60, None
        anchor = np.floor(values[0])
        first, second = cftime.num2date([anchor, anchor + 1], units, calendar)
        origin = np.datetime64(first.isoformat(), "us").astype(float) / 3.6e9
        unit = (second - first).total_seconds() / 3600
    except (ValueError, OverflowError, TypeError, AttributeError) as error:
        raise InputError(
            f"its times in {units!r} cannot be read ({error}); use units like "
            "'hours since 2020-01-01'"
        ) from None

    def hours(numbers: np.ndarray) -> np.ndarray:
        if not np.all(np.abs((numbers - anchor) * unit) < 1e8):
            raise InputError("some of its time stamps are missing; write the file again")
        return np.round((origin + (numbers - anchor) * unit) * 60) / 60  # to the minute

    bounds = _bounds(container, time)
    return hours(values), None if bounds is None else hours(bounds)
