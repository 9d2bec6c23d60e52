"""The *readings* of a CF grid mapping: the ways in which it can be understood.

Producers leave out the figure of the earth, or mix metres and kilometres, so there may be several.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...grids import projections
from ...grids.base import Points
from ...grids.mesh import spread_over
from ...grids.projections import Projection
from ...messages import get_logger
from ..containers.base import Container, Variable
from ..containers.grib_producers import NCEP_SPHERE, true_lattice
from .place_maps import kilometres_apart

log = get_logger(__name__)
_WKT = ("crs_wkt", "spatial_ref", "esri_pe_string")
_OTHER_DEFINITIONS = (
    "proj4",
    "proj4_params",
    "proj4string",
    "proj4text",
    "proj_string",
    "epsg_code",
    "EPSG_code",
)
MAPPING_MARKS = {"grid_mapping_name", *_WKT, *_OTHER_DEFINITIONS}
_FALSE = ("false_easting", "false_northing")
_SMALL_FALSE = 5000  # m; a smaller one, beside axes in m, may well be in km
_DATUMS_APART = 1.0  # km; CF's attributes cannot state the datum that WKT does
_ANGLES = "latitude", "longitude"
_WMO_SPHERE = 6_367_470.0  # m
_NORTH_AMERICA = -170, -60  # degrees east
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


class Reading(NamedTuple):
    """One way to understand a mapping."""

    projection: Projection
    y: np.ndarray  # as stored, but in m or degrees
    x: np.ndarray
    scale: float  # by which the stored numbers were multiplied for that
    earth_is_stated: bool

    def places(self, rows: np.ndarray, columns: np.ndarray) -> Points:
        return self.projection.inverse(self.y[rows], self.x[columns])


def _definitions(mapping: Variable, names: tuple[str, ...]) -> Iterator[str]:
    """Yield those of a mapping's definitions in text that PROJ understands."""
    for text in filter(None, map(mapping.text, names)):
        with suppress(InputError):
            projections.read_crs(text)
            yield text


def is_geographic(mapping: Variable) -> bool:
    if name := mapping.text("grid_mapping_name"):
        return name == "latitude_longitude"
    text = next(_definitions(mapping, _WKT + _OTHER_DEFINITIONS), None)
    return text is not None and projections.is_latitude_longitude(text)


def readings_of(
    container: Container, mapping: Variable, axes: tuple[Variable, Variable]
) -> Iterator[Reading]:
    """Yield the readings of a mapping, the most likely first. Raise if there is none."""
    stored = [_axis_values(container, each) for each in axes]
    texts = list(_definitions(mapping, _WKT + _OTHER_DEFINITIONS))
    texts = [each for each in texts if not projections.is_latitude_longitude(each)]
    is_rotated = mapping.text("grid_mapping_name") == projections.ROTATED
    is_rotated |= any(Projection.parse(each).is_rotated for each in texts)
    scale = 1.0 if is_rotated else _metres(axes, texts)

    def reading(projection: Projection, earth_is_stated: bool = True) -> Reading:
        return Reading(projection, stored[0] * scale, stored[1] * scale, scale, earth_is_stated)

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
    if units & {"rad", "radian", "radians"}:
        raise InputError("it is the view of a satellite. Put it on a map first, as with gdalwarp")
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


def on_true_sphere(container: Container, mapping: Variable, reading: Reading) -> Reading:
    """Move CDO's copy of an American GRIB 1 grid from WMO's sphere to NCEP's, as for GRIB itself.

    The first centre keeps its place, and the cells their size. CDO often drops the producer's name.
    """
    attrs = reading.projection.attributes()
    copied = "latitudeOfFirstGridPointInDegrees" in mapping.attrs
    if not copied or attrs.get("earth_radius") != _WMO_SPHERE:
        return reading
    origin = reading.projection.inverse(np.array([attrs[_FALSE[1]]]), np.array([attrs[_FALSE[0]]]))
    meridian = attrs.get("straight_vertical_longitude_from_pole", origin.lon[0])
    if not (origin.lat[0] > 0 and _NORTH_AMERICA[0] <= meridian <= _NORTH_AMERICA[1]):
        return reading
    if "environmental prediction" not in container.text("institution").lower():
        log.warning("Taking CDO's copy of GRIB 1 over North America to be on NCEP's sphere.")
    attrs |= {"earth_radius": NCEP_SPHERE} | dict.fromkeys(_FALSE, 0.0)
    projection = Projection.from_cf(attrs)
    first = Points(*(np.array([mapping.attrs[f"{n}OfFirstGridPointInDegrees"]]) for n in _ANGLES))
    stored = reading.y, reading.x  # CDO counts them from that first centre
    steps = np.array([np.abs(np.diff(each)).max(initial=1) for each in stored])
    starts, true_steps = true_lattice(attrs, np.ravel(projection.forward(first)).round(2), steps)
    y, x = (starts[n] + stored[n] / steps[n] * true_steps[n] for n in (0, 1))
    return reading._replace(projection=projection, y=y, x=x)


def check_without_places(mapping: Variable, readings: list[Reading], allowed: float) -> None:
    """Refuse a mapping that can be read in ways that put the cells apart, or warn of it."""
    first = readings[0]
    rows, columns = np.meshgrid(spread_over(first.y.size), spread_over(first.x.size))
    places = [each.places(rows, columns) for each in readings]
    apart = [kilometres_apart(places[0], each) for each in places]
    if not first.earth_is_stated and (most := max(apart[: len(_USUAL_EARTHS)])) > allowed:
        raise InputError(
            "its grid mapping does not give the figure of the earth, which moves the cells by up "
            f"to {most:.3g} km. Add the producer's, as with ncatted -a "
            f"earth_radius,{mapping.name},o,d,6371229 for NCEP's sphere, or semi_major_axis and "
            "inverse_flattening for an ellipsoid"
        )
    wkt = next((name for name in _WKT if mapping.text(name)), None)
    if wkt and len(apart) > 1 and min(apart[1:]) > allowed + _DATUMS_APART:
        raise InputError(
            f"{wkt} and the other attributes of its grid mapping put the cells "
            f"{min(apart[1:]):,.0f} km apart. Remove {wkt} if it is wrong, as with ncatted -a "
            f"{wkt},{mapping.name},d,, or else remove grid_mapping_name"
        )
    false = max(abs(first.projection.attributes().get(key, 0)) for key in _FALSE)
    if not wkt and first.scale == 1 and allowed < false < _SMALL_FALSE:
        log.warning(
            "Taking a false easting or northing of %g to be in m, as the axes are. If it is in km, "
            "as THREDDS has written it, correct it in the file.",
            false,
        )
