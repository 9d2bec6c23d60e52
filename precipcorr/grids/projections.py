"""Map projections and rotated poles: from CF's attributes or any definition, through PROJ.

The latitudes that come out of a model's sphere are taken as they are. Only a real datum, such as
that of a national grid, is shifted to WGS 84.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .base import Points

if TYPE_CHECKING:  # imported late, so that a latitude-longitude run does not wait for it
    import pyproj

Parameters = tuple[tuple[str, Any], ...]  # CF's attributes, sorted by name
ROTATED = "rotated_latitude_longitude"
_NAME = "grid_mapping_name"
_ORIGIN = "latitude_of_projection_origin"
_MERIDIAN = "longitude_of_central_meridian"
_CENTRE = "longitude_of_projection_origin"
_VERTICAL = "straight_vertical_longitude_from_pole"
_PARALLEL = "standard_parallel"
_SCALE = "scale_factor_at_projection_origin"
_MERIDIAN_SCALE = "scale_factor_at_central_meridian"
_FALSE = "false_easting", "false_northing"
_POLE = "grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude"
# For each of CF's mappings: PROJ's name, CF's name for its longitude, and its other attributes.
# pyproj's own translation is not used: it drops the origin of a cone with one standard parallel.
_MAPPINGS = {
    "albers_conical_equal_area": ("aea", _MERIDIAN, (_ORIGIN, _PARALLEL)),
    "azimuthal_equidistant": ("aeqd", _CENTRE, (_ORIGIN,)),
    "lambert_azimuthal_equal_area": ("laea", _CENTRE, (_ORIGIN,)),
    "lambert_conformal_conic": ("lcc", _MERIDIAN, (_ORIGIN, _PARALLEL)),
    "lambert_cylindrical_equal_area": ("cea", _MERIDIAN, (_PARALLEL,)),
    "mercator": ("merc", _CENTRE, (_PARALLEL,)),
    "polar_stereographic": ("stere", _VERTICAL, (_ORIGIN, _PARALLEL)),
    "sinusoidal": ("sinu", _CENTRE, ()),
    "stereographic": ("stere", _CENTRE, (_ORIGIN, _SCALE)),
    "transverse_mercator": ("tmerc", _MERIDIAN, (_ORIGIN, _MERIDIAN_SCALE)),
}
_CONES = ("aea", "lcc")
_TERMS = {
    _ORIGIN: "lat_0",
    _PARALLEL: "lat_ts",
    _SCALE: "k_0",
    _MERIDIAN_SCALE: "k_0",
    "false_easting": "x_0",
    "false_northing": "y_0",
    "earth_radius": "R",
    "semi_major_axis": "a",
    "inverse_flattening": "rf",
} | dict.fromkeys((_MERIDIAN, _CENTRE, _VERTICAL), "lon_0")
_WITHOUT_CF = "proj4"  # the one parameter of a projection that CF's attributes cannot describe


@dataclass(frozen=True)
class Projection:
    """A map in metres, or a rotated pole in degrees.

    Two are equal if their parameters are, since the text of WKT changes with PROJ's release.
    """

    parameters: Parameters
    wkt: str = field(compare=False, repr=False)

    @classmethod
    def from_cf(cls, attrs: Mapping[str, Any]) -> "Projection":
        """Read CF's attributes, with false easting and northing in metres."""
        return _from_parameters(_parameters(attrs))

    @classmethod
    def parse(cls, text: str) -> "Projection":
        """Read a definition such as EPSG:3035, WKT or a PROJ string."""
        return _parsed(text)

    @property
    def is_rotated(self) -> bool:
        return (_NAME, ROTATED) in self.parameters

    @property
    def name(self) -> str:
        """The kind of projection, for people."""
        if self.is_rotated:
            return "rotated pole"
        if name := dict(self.parameters).get(_NAME):
            return name.replace("_", " ").replace("lambert", "Lambert").replace("albers", "Albers")
        return str(read_crs(self.wkt).name)

    @property
    def period(self) -> float | None:
        """By how much x grows in one turn round the globe, if the projection is cylindrical."""
        return 360.0 if self.is_rotated else _period(self)

    def attributes(self) -> dict[str, Any]:
        """Give the attributes of the grid mapping variable."""
        own = {k: np.array(v) if isinstance(v, tuple) else v for k, v in self.parameters}
        return own | {"crs_wkt": self.wkt}

    def forward(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the y and x of places; NaN where the map does not show them."""
        x, y = _transformer(self.wkt).transform(points.lon, points.lat, direction="INVERSE")
        shown = np.isfinite(x + y)
        return np.where(shown, y, np.nan), np.where(shown, x, np.nan)

    def inverse(self, y: np.ndarray, x: np.ndarray) -> Points:
        lon, lat = _transformer(self.wkt).transform(x, y)
        return Points(np.asarray(lat), np.asarray(lon))


@lru_cache(maxsize=32)
def read_crs(text: str) -> "pyproj.CRS":
    """Read any definition of a coordinate system, and keep its horizontal part."""
    import pyproj

    try:
        with warnings.catch_warnings(action="ignore"):  # of the old spelling +init=epsg
            crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{text[:60]!r} is not a known coordinate system. Give a code such as EPSG:3035, WKT "
            "or a PROJ string"
        ) from None
    return crs.sub_crs_list[0] if crs.is_compound else crs


def is_latitude_longitude(text: str) -> bool:
    """Tell whether a coordinate system is neither projected nor rotated."""
    crs = _unbound(read_crs(text))
    return crs.is_geographic and not crs.is_derived


def metres_in_unit(text: str) -> float:
    """Give the length of the unit in which a projected coordinate system counts."""
    return float(_unbound(read_crs(text)).axis_info[0].unit_conversion_factor)


def earth_of(text: str) -> dict[str, float]:
    """Give the figure of the earth in a definition, as CF's attributes."""
    ellipsoid = read_crs(text).ellipsoid
    assert ellipsoid is not None
    return {
        "semi_major_axis": ellipsoid.semi_major_metre,
        "inverse_flattening": ellipsoid.inverse_flattening,
    }


def _unbound(crs: "pyproj.CRS") -> "pyproj.CRS":
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def _numbers(attrs: Mapping[str, Any], *names: str) -> tuple[float, ...]:
    """Read the first of these attributes that is there, without the noise of single precision."""
    for name in names:
        if (value := attrs.get(name)) is not None:
            parts = value.replace(",", " ").split() if isinstance(value, str) else np.ravel(value)
            try:
                return tuple(round(float(str(each)), 9) + 0.0 for each in parts)
            except ValueError:
                raise InputError(f"the grid mapping's {name} is no number. Correct it") from None
    return ()


def _needed(attrs: Mapping[str, Any], *names: str) -> tuple[float, ...]:
    if found := _numbers(attrs, *names):
        return found
    raise InputError(f"the grid mapping lacks {names[0]}. Add it, as with ncatted")


def _longitude(value: float) -> float:
    return round((value + 180) % 360 - 180, 9)


def _parameters(attrs: Mapping[str, Any]) -> Parameters:
    """Pick the attributes that define a mapping, and spell them in one way."""
    name = str(attrs.get(_NAME, "")).strip()
    found: dict[str, Any] = {_NAME: name}
    if name == ROTATED:
        found[_POLE[0]] = _needed(attrs, _POLE[0])[0]
        found[_POLE[1]] = _longitude(_needed(attrs, _POLE[1])[0])
        found[_POLE[2]] = _longitude((_numbers(attrs, _POLE[2]) or (0.0,))[0])
        return tuple(sorted(found.items()))
    if name not in _MAPPINGS:
        raise InputError(f"the grid mapping {name!r} is not known. Add its definition as crs_wkt")
    kind, longitude, others = _MAPPINGS[name]
    found[longitude] = _longitude(_needed(attrs, longitude, _MERIDIAN, _CENTRE)[0])
    for key in others:
        if key == _PARALLEL and kind in _CONES:
            parallels = _needed(attrs, key)
            found[key] = parallels[0], parallels[-1]
        elif key == _PARALLEL and key not in attrs and _SCALE in attrs:
            found[_SCALE] = _needed(attrs, _SCALE)[0]
        elif key == _MERIDIAN_SCALE:
            found[key] = _needed(attrs, key, _SCALE)[0]
        else:
            found[key] = _needed(attrs, key)[0]
    if name == "polar_stereographic" and _PARALLEL in found:
        found[_PARALLEL] = float(np.copysign(found[_PARALLEL], found[_ORIGIN]))
    for key in _FALSE:
        found[key] = (_numbers(attrs, key) or (0.0,))[0]
    return tuple(sorted((found | _earth(attrs)).items()))


def _earth(attrs: Mapping[str, Any]) -> dict[str, float]:
    """Read the figure of the earth. A major axis that stands alone is the radius of a sphere."""
    major = _needed(attrs, "earth_radius", "semi_major_axis")[0]
    flattening = _numbers(attrs, "inverse_flattening")
    minor = _numbers(attrs, "semi_minor_axis")
    if not flattening and minor and minor[0] != major:
        flattening = (major / (major - minor[0]),)
    if major < 10_000:  # netCDF-Java gives it in km
        major = round(1000 * major, 3)
    if "earth_radius" in attrs or not flattening or not flattening[0] > 0:
        return {"earth_radius": major}
    return {"semi_major_axis": major, "inverse_flattening": round(flattening[0], 9)}


def _proj_string(parameters: Parameters) -> str:
    found = dict(parameters)
    name = found.pop(_NAME)
    if name == ROTATED:
        lat, lon, turn = (found[key] for key in _POLE)
        pole = f"+o_lat_p={lat} +o_lon_p={turn} +lon_0={_longitude(lon + 180)}"
        return f"+proj=ob_tran +o_proj=longlat {pole} +R=6371229"  # the radius plays no part
    kind = _MAPPINGS[name][0]
    terms = (
        dict(zip(("lat_1", "lat_2"), found.pop(_PARALLEL), strict=True)) if kind in _CONES else {}
    )
    terms |= {_TERMS[key]: value for key, value in found.items()}
    return " ".join([f"+proj={kind}", *(f"+{key}={value}" for key, value in terms.items())])


@lru_cache(maxsize=32)
def _from_parameters(parameters: Parameters) -> Projection:
    try:
        return Projection(parameters, read_crs(text := _proj_string(parameters)).to_wkt())
    except InputError:
        raise InputError(f"its projection is impossible ({text}). Correct its numbers") from None


@lru_cache(maxsize=32)
def _parsed(text: str) -> Projection:
    crs = read_crs(text)
    plain = _unbound(crs)
    if not (plain.is_projected or (plain.is_geographic and plain.is_derived)):
        raise InputError(f"{plain.name} is not a projection. Give one, such as EPSG:3035")
    with warnings.catch_warnings(action="ignore"):  # that a PROJ string or CF says less than WKT
        if plain.is_projected and metres_in_unit(text) != 1:
            crs = plain = _in_metres(plain)
        parameters = _as_cf(plain) or ((_WITHOUT_CF, plain.to_proj4()),)
    if (_NAME, ROTATED) in parameters:
        return _from_parameters(parameters)
    return Projection(parameters, crs.to_wkt())


def _in_metres(crs: "pyproj.CRS") -> "pyproj.CRS":
    import pyproj

    definition = {key: value for key, value in crs.to_json_dict().items() if key != "id"}
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return pyproj.CRS.from_json_dict(definition | {"name": f"{crs.name}, in metres"})


def _as_cf(crs: "pyproj.CRS") -> Parameters | None:
    """Give CF's attributes for a coordinate system, if they describe the very same map."""
    import pyproj

    terms = crs.to_dict()
    if terms.get("proj") == "ob_tran" and crs.is_geographic:
        pole = terms.get("o_lat_p"), terms.get("lon_0", 0) + 180, terms.get("o_lon_p", 0)
        return _parameters({_NAME: ROTATED} | dict(zip(_POLE, pole, strict=True)))
    attrs = crs.to_cf()
    attrs.setdefault(_ORIGIN, terms.get("lat_0", 0.0))
    if "x_0" in terms:  # in metres, whatever the unit of the definition
        attrs |= {"false_easting": terms["x_0"], "false_northing": terms["y_0"]}
    try:
        parameters = _parameters(attrs)
    except InputError:
        return None
    x, y = (dict(parameters)[key] + np.array([1e5, 3e5]) for key in _FALSE)
    own = pyproj.Proj(_proj_string(parameters))(x, y, inverse=True)
    same = np.allclose(own, pyproj.Proj(crs)(x, y, inverse=True), rtol=0, atol=1e-7)
    return parameters if same and not terms.get("pm") else None


@lru_cache(maxsize=16)
def _transformer(wkt: str) -> "pyproj.Transformer":
    """Build the way from x and y to longitude and latitude."""
    import pyproj
    from pyproj.transformer import TransformerGroup

    crs = read_crs(wkt)
    ellipsoid = crs.ellipsoid
    if ellipsoid is not None and ellipsoid.semi_major_metre == ellipsoid.semi_minor_metre:
        crs = _unbound(crs)
        return pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
    # One shift for the whole map. Left to itself, PROJ changes it from one region to the next.
    with warnings.catch_warnings(action="ignore"):  # that a file of finer shifts is not installed
        ways = TransformerGroup(crs, "EPSG:4326", always_xy=True).transformers
    plain = next(way for way in ways if "grids=" not in way.definition)
    return pyproj.Transformer.from_pipeline(plain.definition)


@lru_cache(maxsize=16)
def _period(projection: Projection) -> float | None:
    lat, lon = np.meshgrid([0.0, 40.0], [10.3, 11.3, 12.3], indexing="ij")
    y, x = projection.forward(Points(lat, lon))
    degree = np.diff(x)
    if np.all(np.abs(np.diff(y)) < 1e-3) and np.ptp(degree) < 1e-3:
        return 360 * float(degree.mean())
    return None
