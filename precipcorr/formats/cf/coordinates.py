"""Which variables are the coordinates of a field, and why a grid cannot be read."""

import re
from dataclasses import dataclass, field

from ...errors import OtherData
from ..containers.base import Container, Variable

# "run" is the start of a forecast, and "lead" the time since then.
_NAMES = {
    "lat": ("lat", "latitude", "ydim", "lats", "nlat", "xlat"),
    "lon": ("lon", "longitude", "xdim", "lons", "long", "nlon", "lng", "xlong"),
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
    "grid_latitude": "rotated",
    "grid_longitude": "rotated",
    "projection_x_coordinate": "projected",
    "projection_y_coordinate": "projected",
}
_PREFERRED = ("lat", "lon", "time", "lead", "run")


@dataclass
class Coordinates:
    """A field's coordinate variables and their positions among its dimensions, both by role."""

    variables: dict[str, Variable] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)


def role(variable: Variable) -> str | None:
    """Return what a coordinate stands for, such as "lat", "time" or "rotated"; or None."""
    standard = variable.text("standard_name")
    units = variable.text("units").lower()
    if variable.bare in ("rlat", "rlon"):
        return "rotated"
    if standard in _STANDARD_NAMES:
        return _STANDARD_NAMES[standard]
    by_name = (key for key, names in _NAMES.items() if variable.bare in names)
    by_units = (key for key, pattern in _UNITS.items() if re.match(pattern, units))
    return next(by_name, None) or next(by_units, None)


def role_of(container: Container, dim: str) -> str | None:
    """Return what a dimension stands for: "lat", "lon", "time", "lead", "run" or None."""
    along = _along(container, (dim,))
    return next((key for key in _PREFERRED if key in along), None)


def find_coordinates(container: Container, variable: Variable) -> Coordinates:
    """Find the coordinates of a field, and refuse grids and dimensions that cannot be read.

    Latitude and longitude may each be an axis, one number, or a map with straight rows.
    """
    found = Coordinates()
    strange = []
    for position, dim in enumerate(variable.dims):
        along = _along(container, (dim,))
        _refuse_other_grids(container, variable, along)
        key = next((k for k in _PREFERRED if k in along and k not in found.positions), None)
        if "time" not in along and (text := container.find("Times")) and text.dims[:1] == (dim,):
            key = "time"
            along["time"] = text  # WRF spells its times out
        if key is None:
            strange.append(position)
        else:
            found.positions["time" if key == "run" else key] = position
            found.variables = along | found.variables
    for key, each in _elsewhere(container, variable).items():
        if key not in found.variables:
            found.variables[key] = each
            if key in ("lat", "lon") and len(each.dims) > 1:
                found.positions[key] = variable.dims.index(each.dims[-2 if key == "lat" else -1])
    for position in set(strange) - set(found.positions.values()):
        _refuse_dimension(container, variable, position)
    return found


def not_latitude_longitude(container: Container, variable: Variable, kind: str) -> OtherData:
    return OtherData(
        container.name,
        f"{variable.name} is on a {kind} grid, and only regular latitude-longitude grids are "
        "read. Regrid it, as with cdo remapcon.",
    )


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
    for each in container.variables.values():
        single = each.shape in ((), (1,)) and not set(each.dims) & set(variable.dims)
        mapped = len(each.dims) > 1 and set(each.dims) <= set(variable.dims)
        key = role(each) if single or mapped else None
        if key and (single or key in ("lat", "lon")):
            found.setdefault(key, each)
    return found


def _refuse_other_grids(
    container: Container, variable: Variable, along: dict[str, Variable]
) -> None:
    if along.keys() >= {"lat", "lon"} and along["lat"].shape != (1,):
        raise OtherData(
            container.name,
            f"{variable.name} is at stations or on an unstructured grid, not on a regular one. "
            "Give gauges as a table, or regrid it, as with cdo remapcon.",
        )
    mapping = container.find(variable.text("grid_mapping"))
    mapped = mapping.text("grid_mapping_name") if mapping else ""
    axis = along.get("lat") or along.get("lon")
    if axis and (axis.text("standard_name") or not mapped.startswith("rotated")):
        return
    if "rotated" in along or (axis and mapped):
        raise not_latitude_longitude(container, variable, "rotated-pole")
    if "projected" in along:
        named = f"projected ({mapped})" if mapped else "projected"
        raise not_latitude_longitude(container, variable, named)


def _refuse_dimension(container: Container, variable: Variable, position: int) -> None:
    dim, size = variable.dims[position], variable.shape[position]
    if size == 1 or dim == "expver":  # ERA5 keeps final and preliminary hours apart
        return
    if dim.lower() in ("month", "dayofyear", "season"):
        raise climatology(container.name)
    if dim.lower() in ("x", "y") and container.find(variable.text("grid_mapping")):
        raise not_latitude_longitude(container, variable, "projected")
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
