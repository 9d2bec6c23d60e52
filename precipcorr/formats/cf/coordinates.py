"""Which variables are the coordinates of a field, and why a grid cannot be read."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...errors import OtherData
from ..containers.base import Container, Variable

# "run" is the start of a forecast, and "lead" the time since then. "y" and "x" are the axes of a
# projection or of a rotated pole.
_NAMES = {
    "lat": ("lat", "latitude", "ydim", "lats", "nlat", "xlat", "xlat_m"),
    "lon": ("lon", "longitude", "xdim", "lons", "long", "nlon", "lng", "xlong", "xlong_m"),
    "time": ("time", "valid_time", "t", "date", "day"),
    "lead": ("step", "lead", "lead_time", "leadtime"),
}
_UNITS = {"lat": r"degrees?_?n(orth)?$", "lon": r"degrees?_?e(ast)?$", "time": r"\w+ since "}
_STANDARD_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "time": "time",
    "forecast_period": "lead",
    "forecast_reference_time": "run",
    "grid_latitude": "y",
    "grid_longitude": "x",
    "projection_y_coordinate": "y",
    "projection_x_coordinate": "x",
}
_MAP_AXES = {"y": "y", "x": "x", "northing": "y", "easting": "x", "yc": "y", "xc": "x"}
_PREFERRED = ("lat", "lon", "time", "lead", "run", "y", "x")


@dataclass
class Coordinates:
    """A field's coordinate variables and their positions among its dimensions, both by role."""

    variables: dict[str, Variable] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)

    @property
    def maps(self) -> tuple[Variable, Variable] | None:
        """The latitude and the longitude, if each cell has its own."""
        lat, lon = self.variables.get("lat"), self.variables.get("lon")
        if lat and lon and len(lat.dims) > 1 and lat.dims[-2:] == lon.dims[-2:]:
            return lat, lon
        return None


def role(variable: Variable) -> str | None:
    """Return what a coordinate stands for, such as "lat", "time" or "x"; or None."""
    standard = variable.text("standard_name")
    units = variable.text("units").lower()
    if variable.bare in ("rlat", "rlon"):
        return "y" if variable.bare == "rlat" else "x"
    if standard in _STANDARD_NAMES:
        return _STANDARD_NAMES[standard]
    by_name = (key for key, names in _NAMES.items() if variable.bare in names)
    by_units = (key for key, pattern in _UNITS.items() if re.match(pattern, units))
    on_map = _MAP_AXES.get(variable.bare) or _MAP_AXES.get(variable.text("axis").lower())
    return next(by_name, None) or next(by_units, None) or on_map


def role_of(container: Container, dim: str) -> str | None:
    """Return what a dimension stands for: "lat", "lon", "time", "lead", "run", "y", "x" or None."""
    along = _along(container, (dim,))
    return next((key for key in _PREFERRED if key in along), None)


def find_coordinates(container: Container, variable: Variable) -> Coordinates:
    """Find the coordinates of a field, and refuse grids and dimensions that cannot be read.

    Latitude and longitude may each be an axis, one number, or a map.
    """
    found = Coordinates()
    strange = []
    for position, dim in enumerate(variable.dims):
        along = _along(container, (dim,))
        _refuse_stations(container, variable, along)
        if _is_rotated(container, variable, along):
            along = {{"lat": "y", "lon": "x"}.get(key, key): each for key, each in along.items()}
        key = next((k for k in _PREFERRED if k in along and k not in found.positions), None)
        if "time" not in along and (text := container.find("Times")) and text.dims[:1] == (dim,):
            key = "time"
            along["time"] = text  # WRF spells its times out
        if key is None:
            strange.append(position)
        else:
            found.positions["time" if key == "run" else key] = position
            found.variables = along | found.variables
            found.positions |= dict.fromkeys(along.keys() & {"y", "x"}, position)
    for key, each in _elsewhere(container, variable).items():
        if key not in found.variables:
            found.variables[key] = each
            if key in ("lat", "lon") and len(each.dims) > 1:
                found.positions[key] = variable.dims.index(each.dims[-2 if key == "lat" else -1])
    for position in set(strange) - set(found.positions.values()):
        _refuse_dimension(container, variable, position)
    return found


def grid_dimensions(container: Container) -> tuple[str, str] | None:
    """Find the dimensions of a file's rows and columns, without regard to any field."""
    dims = dict.fromkeys(dim for each in container.variables.values() for dim in each.dims)
    found = {key: dim for dim in dims if (key := role_of(container, dim))}
    if found.keys() >= {"lat", "lon"}:
        return found["lat"], found["lon"]
    maps = [v for v in container.variables.values() if len(v.dims) > 1 and role(v) == "lat"]
    maps = [each for each in maps if each.shape[-1] > 4 or each.bare in _NAMES["lat"]]  # no bounds
    if maps:  # WRF also has the places of the cells' sides, under other names
        rows, columns = min(maps, key=lambda each: each.bare not in _NAMES["lat"]).dims[-2:]
        return rows, columns
    return (found["y"], found["x"]) if found.keys() >= {"y", "x"} else None


def is_field(variable: Variable) -> bool:
    """Tell a variable with values in cells from the coordinates and their bounds."""
    is_bounds = re.search("bnds|bounds", variable.name)
    return len(variable.dims) > 1 and not is_bounds and role(variable) not in ("lat", "lon")


def bounds_of(container: Container, axis: Variable) -> tuple[Variable, np.ndarray] | None:
    """Return the variable with a coordinate's bounds, and these as (size, 2); or None."""
    names = [axis.name + ending for ending in ("_bnds", "_bounds")]
    variable = container.find(axis.text("bounds"), *names, sibling=axis)
    if variable is None or variable.shape not in ((*axis.shape, 2), (2, *axis.shape)):
        return None
    values = container.read(variable.name).astype(float)
    turned = variable.shape != (*axis.shape, 2) or variable.dims[1:] == axis.dims
    return variable, (values.T if turned else values).reshape(-1, 2)


def _along(container: Container, dims: tuple[str, ...]) -> dict[str, Variable]:
    """Return the coordinates with just these dimensions, by role. A dimension's namesake wins."""
    candidates = [each for each in container.variables.values() if each.dims == dims]
    found: dict[str, Variable] = {}
    for each in sorted(candidates, key=lambda each: (each.name,) != dims):
        if key := role(each):
            found.setdefault(key, each)
    return found


def _elsewhere(container: Container, variable: Variable) -> dict[str, Variable]:
    """Return the coordinates that are no axis of the field: single values, and maps of places."""
    found: dict[str, Variable] = {}
    named = variable.text("coordinates").split()
    for each in sorted(container.variables.values(), key=lambda each: each.name not in named):
        single = each.shape in ((), (1,)) and not set(each.dims) & set(variable.dims)
        mapped = len(each.dims) > 1 and set(each.dims[-2:]) <= set(variable.dims)
        key = role(each) if single or mapped else None
        if key in ("lat", "lon") or (key and single and key not in ("y", "x")):
            found.setdefault(key, each)
    return found


def _refuse_stations(container: Container, variable: Variable, along: dict[str, Variable]) -> None:
    if along.keys() >= {"lat", "lon"} and along["lat"].shape != (1,):
        raise OtherData(
            container.name,
            f"{variable.name} is at stations or on an unstructured grid, not on a regular one. "
            "Give gauges as a table, or regrid it, as with cdo remapcon.",
        )


def _is_rotated(container: Container, variable: Variable, along: dict[str, Variable]) -> bool:
    """Tell whether an axis is called latitude or longitude, but is that of a rotated pole."""
    axis = along.get("lat") or along.get("lon")
    if axis is None or axis.text("standard_name"):
        return False
    mapping = container.find(variable.text("grid_mapping"))
    return bool(mapping and mapping.text("grid_mapping_name").startswith("rotated"))


def _refuse_dimension(container: Container, variable: Variable, position: int) -> None:
    dim, size = variable.dims[position], variable.shape[position]
    if size == 1 or dim == "expver":  # ERA5 keeps final and preliminary hours apart
        return
    if dim.lower() in ("month", "dayofyear", "season"):
        raise climatology(container.name)
    if dim.lower() in ("x", "y") and container.find(variable.text("grid_mapping")):
        raise OtherData(
            container.name,
            f"{variable.name} has a grid mapping, but no coordinate {dim}. Add the centres of the "
            "cells on the map, or maps of their latitude and longitude.",
        )
    raise OtherData(
        container.name,
        f"{variable.name} has the dimension {dim} ({size}), which is not time, latitude or "
        "longitude. Select one level, band or member; or, if it is one of the three, give it a "
        "coordinate with that standard_name.",
    )


def climatology(file: str) -> OtherData:
    return OtherData(
        file,
        "is a climatology, which has the rain of no particular year. Give the series of the years "
        "that are to be corrected.",
    )
