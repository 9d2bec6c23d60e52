"""The grid of a field that has a CF grid mapping, checked against its latitudes and longitudes.

Producers leave out the figure of the earth, or mix metres and kilometres. So a mapping may have
several *readings*. The file's own latitudes and longitudes decide among them, if it has any.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, OtherData
from ...grids import projections
from ...grids.base import Points
from ...grids.mesh import spread_over
from ...grids.orientation import Orientation, orient, orient_projected
from ...grids.projections import Projection
from ...messages import get_logger
from ..containers.base import Container, Variable
from .coordinates import Coordinates, bounds_of
from .place_maps import kilometres_apart, sample_maps, tolerance

log = get_logger(__name__)
_WKT = ("crs_wkt", "spatial_ref", "esri_pe_string")
_OTHER_DEFINITIONS = (
    "proj4",
    "proj4_params",
    "proj4string",
    "proj4text",
    "proj_string",
    "epsg_code",
)
MAPPING_MARKS = {"grid_mapping_name", *_WKT, *_OTHER_DEFINITIONS}
_FALSE = ("false_easting", "false_northing")
_LARGEST_FALSE = 40_000  # km; a larger false easting or northing must be in m
_METRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0)
_METRES |= dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0)
_METRES |= dict.fromkeys(("ft", "foot", "feet"), 0.3048) | {"us_survey_foot": 1200 / 3937}
# WGS 84, and the spheres of NCEP, WRF, MET Norway, NCEP's GRIB 1 and WMO's GRIB 1.
_USUAL_EARTHS: list[dict[str, float]] = [
    {"semi_major_axis": 6_378_137.0, "inverse_flattening": 298.257223563},
    *(
        {"earth_radius": float(each)}
        for each in (6_371_229, 6_370_000, 6_371_000, 6_371_200, 6_367_470)
    ),
]


class _Reading(NamedTuple):
    """One way to understand a mapping."""

    projection: Projection
    y: np.ndarray  # as stored, but in m or degrees
    x: np.ndarray
    scale: float  # by which the stored numbers were multiplied for that
    earth_is_stated: bool

    def places(self, rows: np.ndarray, columns: np.ndarray) -> Points:
        return self.projection.inverse(self.y[rows], self.x[columns])


def applies(container: Container, variable: Variable, found: Coordinates) -> bool:
    """Tell whether a field's grid is to be found from its axes y and x.

    Refuse a field that has such axes, and nothing that ties them to the earth.
    """
    if not found.positions.keys() >= {"y", "x"}:
        return False
    if found.maps:
        return _mapping_of(container, variable, found) is not None
    if found.positions.keys() >= {"lat", "lon"}:  # a cylinder's, or latitudes under two names
        mapping = _mapping_of(container, variable, found)
        north = container.read(found.variables["lat"].name).astype(float)
        return bool(mapping) and north.size > 2 and np.ptp(np.diff(north)) > 1e-4
    if _mapping_of(container, variable, found) is None:
        raise OtherData(
            container.name,
            f"{variable.name} is projected or rotated, but has neither a grid mapping nor maps of "
            "latitude and longitude. Add one of them. In xarray, give the Dataset, or open it "
            "with decode_coords='all'.",
        )
    return True


def orientation(container: Container, variable: Variable, found: Coordinates) -> Orientation | None:
    """Recognise the grid. The result is None if only the file's own places can say where it is."""
    mapping = _mapping_of(container, variable, found)
    assert mapping is not None
    axes = found.variables["y"], found.variables["x"]
    if _is_latitude_longitude(mapping):
        y, x = (container.read(each.name).astype(float) for each in axes)
        return None if "lat" in found.variables else orient(y, x, _steps(container, axes, 1))
    try:
        readings = list(_readings(container, mapping, axes))
        first = _oriented(container, readings[0], axes)
    except InputError as error:
        if not found.maps:
            raise
        log.warning("Going by the latitudes and longitudes alone, since %s.", _cause(error))
        return None
    allowed = tolerance(first.grid.spacing)
    if not found.maps:
        _refuse_unknown_earth(mapping, readings, allowed)
        return first

    rows, columns, places = sample_maps(container, *found.maps)
    if found.maps[0].dims[-2] != axes[0].dims[0]:
        rows, columns = columns, rows
    misfits = [kilometres_apart(each.places(rows, columns), places) for each in readings]
    if misfits[0] <= allowed and readings[0].earth_is_stated:
        return first
    if min(misfits) <= allowed:
        return _oriented(container, readings[int(np.argmin(misfits))], axes)
    lat, lon = (each.name for each in found.maps)
    raise InputError(
        f"its grid mapping puts the cells up to {min(misfits):.3g} km from the places in {lat} and "
        f"{lon}. Remove whichever is wrong: the places with ncks -C -x -v {lat},{lon}, or the "
        f"mapping with ncks -C -x -v {mapping.name}"
    )


def _cause(error: InputError) -> str:
    return str(error).replace(";", ".").partition(". ")[0]


def _mapping_of(container: Container, variable: Variable, found: Coordinates) -> Variable | None:
    """Find the mapping that a field names, or the file's only one, or its global attributes."""
    name = variable.text("grid_mapping").partition(":")[0].strip()
    if name and (named := container.find(name, sibling=found.variables["x"])):
        return named
    others = [
        v for v in container.variables.values() if MAPPING_MARKS & v.attrs.keys() and not v.dims[1:]
    ]
    if len(others) == 1:
        return others[0]
    if not found.maps and MAPPING_MARKS & container.attrs.keys():
        return Variable("the global attributes", (), (), container.attrs)
    return None


def _definitions(mapping: Variable, names: tuple[str, ...]) -> Iterator[str]:
    """Yield those of a mapping's definitions in text that PROJ understands."""
    for text in filter(None, map(mapping.text, names)):
        with suppress(InputError):
            projections.read_crs(text)
            yield text


def _is_latitude_longitude(mapping: Variable) -> bool:
    if name := mapping.text("grid_mapping_name"):
        return name == "latitude_longitude"
    text = next(_definitions(mapping, _WKT + _OTHER_DEFINITIONS), None)
    return text is not None and projections.is_latitude_longitude(text)


def _readings(
    container: Container, mapping: Variable, axes: tuple[Variable, Variable]
) -> Iterator[_Reading]:
    """Yield the readings of a mapping, the most likely first. Raise if there is none."""
    stored = [_axis_values(container, each) for each in axes]
    texts = list(_definitions(mapping, _WKT + _OTHER_DEFINITIONS))
    texts = [each for each in texts if not projections.is_latitude_longitude(each)]
    is_rotated = mapping.text("grid_mapping_name") == projections.ROTATED
    is_rotated |= any(Projection.parse(each).is_rotated for each in texts)
    scale = 1.0 if is_rotated else _metres(axes, texts)

    def reading(projection: Projection, earth_is_stated: bool = True) -> _Reading:
        return _Reading(projection, stored[0] * scale, stored[1] * scale, scale, earth_is_stated)

    wkt = [each for each in texts if each in map(mapping.text, _WKT)]
    yield from (reading(Projection.parse(each)) for each in wkt[:1])
    try:
        states_earth = is_rotated or bool(
            {"earth_radius", "semi_major_axis"} & mapping.attrs.keys()
        )
        earths = [{}] if states_earth else list(map(projections.earth_of, texts[:1]))
        for false in _false_origins(mapping.attrs, scale):
            for earth in earths or _USUAL_EARTHS:
                yield reading(Projection.from_cf(mapping.attrs | false | earth), bool(earths))
    except InputError:
        if not texts:
            raise
    yield from (reading(Projection.parse(each)) for each in texts if each not in wkt)


def _axis_values(container: Container, axis: Variable) -> np.ndarray:
    values = container.read(axis.name).astype(float)
    return values * axis.attrs.get("scale_factor", 1) + axis.attrs.get("add_offset", 0)


def _metres(axes: tuple[Variable, Variable], definitions: list[str]) -> float:
    """Give the metres in the unit of the axes. If they name none, it is that of the definition."""
    units = {each.text("units").lower().replace(" ", "_") for each in axes} - {""}
    lengths = {_METRES.get(each) for each in units}
    if len(lengths) == 1 and (length := lengths.pop()):
        return length
    if definitions and not units:
        return projections.metres_in_unit(definitions[0])
    stated = f"are in {' and '.join(sorted(units))}" if units else "have no units"
    raise InputError(f"its axes {axes[0].name} and {axes[1].name} {stated}. Give both m or km")


def _false_origins(attrs: dict[str, Any], scale: float) -> list[dict[str, float]]:
    """List what the false easting and northing may be in m. By CF they have the axes' unit."""
    try:
        stored = {key: float(np.ravel(attrs.get(key, 0))[0]) for key in _FALSE}
    except ValueError:
        raise InputError("the false easting or northing is no number. Correct it") from None
    largest = max(map(abs, stored.values()))
    scales = [scale, 1.0, 1000.0] if largest <= _LARGEST_FALSE else [1.0 if scale > 1 else scale]
    return [{k: v * each for k, v in stored.items()} for each in dict.fromkeys(scales)]


def _steps(
    container: Container, axes: tuple[Variable, Variable], scale: float
) -> tuple[float | None, float | None]:
    """Give the size of the cells from their bounds, which an axis of one cell needs."""
    found = (bounds_of(container, each) if each.shape == (1,) else None for each in axes)
    down, across = (float(np.ptp(each[1])) * scale if each else None for each in found)
    return down, across


def _oriented(
    container: Container, reading: _Reading, axes: tuple[Variable, Variable]
) -> Orientation:
    steps = _steps(container, axes, reading.scale)
    return orient_projected(reading.projection, reading.y, reading.x, steps)


def _refuse_unknown_earth(mapping: Variable, readings: list[_Reading], allowed: float) -> None:
    """Refuse a mapping without a figure of the earth, if the usual ones put the cells apart."""
    if readings[0].earth_is_stated:
        return
    first = readings[0]
    rows, columns = np.meshgrid(spread_over(first.y.size), spread_over(first.x.size))
    places = [each.places(rows, columns) for each in readings[: len(_USUAL_EARTHS)]]
    if (apart := max(kilometres_apart(places[0], each) for each in places)) > allowed:
        raise InputError(
            "its grid mapping does not give the figure of the earth, which moves the cells by up "
            f"to {apart:.3g} km. Add the producer's, as with ncatted -a "
            f"earth_radius,{mapping.name},o,d,6371229 for NCEP's sphere, or semi_major_axis and "
            "inverse_flattening for an ellipsoid"
        )
