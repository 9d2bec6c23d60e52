"""The grid of a GRIB message, as the axes and the grid mapping that a CF file would have."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...grids.axes import GaussianAxis
from ...grids.base import Points
from ...grids.projections import ROTATED, Projection
from .grib_producers import Keys, true_lattice, true_radius

Definition = tuple[tuple[str, Any], ...]  # the keys of a grid, with their values
_Values = dict[str, Any]
_FIRST = "latitudeOfFirstGridPointInDegrees", "longitudeOfFirstGridPointInDegrees"
_LAST = "latitudeOfLastGridPointInDegrees", "longitudeOfLastGridPointInDegrees"
_COMMON = ("gridType", "Nj", "Ni", *_FIRST, "iScansNegatively", "jPointsAreConsecutive")
_ON_A_MAP = ("jScansPositively", "earthMajorAxisInMetres", "earthMinorAxisInMetres")
_STEPS = "DyInMetres", "DxInMetres"
# The further keys that define each kind of grid that is read.
_KEYS = {
    "regular_ll": _LAST,
    "regular_gg": (*_LAST, "N"),
    "rotated_ll": (
        *_LAST,
        "latitudeOfSouthernPoleInDegrees",
        "longitudeOfSouthernPoleInDegrees",
        "angleOfRotationInDegrees",
    ),
    "lambert": (*_ON_A_MAP, *_STEPS, "Latin1InDegrees", "Latin2InDegrees", "LoVInDegrees"),
    "polar_stereographic": (
        *_ON_A_MAP,
        *_STEPS,
        "LaDInDegrees",
        "orientationOfTheGridInDegrees",
        "projectionCentreFlag",
    ),
    "lambert_azimuthal_equal_area": (
        *_ON_A_MAP,
        "Dy",
        "Dx",
        "standardParallelInDegrees",
        "centralLongitudeInDegrees",
    ),
    "mercator": (*_ON_A_MAP, "DjInMetres", "DiInMetres", "LaDInDegrees"),
}
_OTHER_NAMES = {"reduced_gg": "reduced Gaussian", "sh": "spectral"}
_SOUTH_POLE = 128  # the bit of projectionCentreFlag


class GribGrid(NamedTuple):
    """The centres of the rows and columns as they are stored, in degrees or in m."""

    rows: np.ndarray
    columns: np.ndarray
    mapping: dict[str, Any] | None  # CF's attributes; None for latitude and longitude
    by_columns: bool  # whether the values run along the columns first


def why_unread(keys: Keys) -> str | None:
    """Name a message's grid, if it is of a kind that is not read."""
    kind = keys["gridType"]
    if kind not in _KEYS:
        return _OTHER_NAMES.get(kind, kind)
    if keys["alternativeRowScanning"]:
        return f"{kind}, with rows in alternating directions"
    if kind == "rotated_ll" and keys["angleOfRotationInDegrees"]:
        return "rotated, and turned about its pole"
    return None


def definition_of(keys: Keys) -> Definition:
    kind = keys["gridType"]
    found = {name: keys[name] for name in (*_COMMON, *_KEYS[kind])}
    if kind in _PROJECTIONS:
        found["radius"] = None if keys["earthIsOblate"] else true_radius(keys)
    return tuple(found.items())


@lru_cache(maxsize=16)
def grid_from(definition: Definition) -> GribGrid:
    found = dict(definition)
    kind, by_columns = found["gridType"], bool(found["jPointsAreConsecutive"])
    if kind in _PROJECTIONS:
        mapping = _PROJECTIONS[kind](found) | _earth(found)
        return GribGrid(*_on_the_map(found, mapping), mapping, by_columns)
    rows = np.linspace(found[_FIRST[0]], found[_LAST[0]], found["Nj"])
    if kind == "regular_gg":
        every = GaussianAxis.of(2 * found["N"], 0, 2 * found["N"]).centres
        first, last = (np.abs(every - each).argmin() for each in rows[[0, -1]])
        rows = every[np.linspace(first, last, rows.size).round().astype(int)]
    return GribGrid(
        rows, _longitudes(found), _pole(found) if kind == "rotated_ll" else None, by_columns
    )


def _longitudes(found: _Values) -> np.ndarray:
    sense = -1 if found["iScansNegatively"] else 1
    width = sense * (found[_LAST[1]] - found[_FIRST[1]])
    if width < 0:
        width += 360
    lon = found[_FIRST[1]] + sense * np.linspace(0, width, found["Ni"])
    return lon - 360 if lon.max() > 360 else lon


def _pole(found: _Values) -> dict[str, Any]:
    """Turn GRIB's rotated south pole into CF's north pole."""
    return {
        "grid_mapping_name": ROTATED,
        "grid_north_pole_latitude": -found["latitudeOfSouthernPoleInDegrees"],
        "grid_north_pole_longitude": found["longitudeOfSouthernPoleInDegrees"] + 180,
    }


def _earth(found: _Values) -> dict[str, float]:
    if found["radius"]:
        return {"earth_radius": found["radius"]}
    return {
        "semi_major_axis": found["earthMajorAxisInMetres"] or 6_378_160.0,  # GRIB 1 has IAU 1965
        "semi_minor_axis": found["earthMinorAxisInMetres"] or 6_356_775.0,
    }


def _lambert(found: _Values) -> dict[str, Any]:
    return {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": (found["Latin1InDegrees"], found["Latin2InDegrees"]),
        "latitude_of_projection_origin": found["Latin1InDegrees"],
        "longitude_of_central_meridian": found["LoVInDegrees"],
    }


def _azimuthal(found: _Values) -> dict[str, Any]:
    return {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "latitude_of_projection_origin": found["standardParallelInDegrees"],
        "longitude_of_projection_origin": found["centralLongitudeInDegrees"],
    }


def _polar(found: _Values) -> dict[str, Any]:
    south = found["projectionCentreFlag"] & _SOUTH_POLE or found["LaDInDegrees"] < 0
    return {
        "grid_mapping_name": "polar_stereographic",
        "standard_parallel": found["LaDInDegrees"],
        "latitude_of_projection_origin": -90.0 if south else 90.0,
        "straight_vertical_longitude_from_pole": found["orientationOfTheGridInDegrees"],
    }


def _mercator(found: _Values) -> dict[str, Any]:
    """GRIB names no meridian, so that of the grid's middle is taken, to the whole degree."""
    circle = 2 * np.pi * 6_371_000 * np.cos(np.radians(found["LaDInDegrees"]))
    width = 360 * found["DiInMetres"] * (found["Ni"] - 1) / circle
    middle = found[_FIRST[1]] + (-width if found["iScansNegatively"] else width) / 2
    return {
        "grid_mapping_name": "mercator",
        "standard_parallel": found["LaDInDegrees"],
        "longitude_of_projection_origin": float(round(middle)),
    }


_PROJECTIONS: dict[str, Callable[[_Values], dict[str, Any]]] = {
    "lambert": _lambert,
    "lambert_azimuthal_equal_area": _azimuthal,
    "polar_stereographic": _polar,
    "mercator": _mercator,
}


def _on_the_map(found: _Values, mapping: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Count the centres off from the first one, of which GRIB gives latitude and longitude."""
    first = Points(*(np.array([found[name]], float) for name in _FIRST))
    starts = np.ravel(Projection.from_cf(mapping).forward(first)).round(2)
    if "Dx" in found:
        sides = found["Dy"] / 1000, found["Dx"] / 1000  # from mm
    elif "DiInMetres" in found:
        sides = found["DjInMetres"], found["DiInMetres"]
    else:
        sides = found["DyInMetres"], found["DxInMetres"]
    starts, steps = true_lattice(mapping, starts, np.array(sides, float))
    down = steps[0] if found["jScansPositively"] else -steps[0]
    across = -steps[1] if found["iScansNegatively"] else steps[1]
    return starts[0] + down * np.arange(found["Nj"]), starts[1] + across * np.arange(found["Ni"])
