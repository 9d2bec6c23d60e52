"""The grid of a file whose rows are parallels and whose columns are meridians."""

import re
from functools import lru_cache

import numpy as np

from ...errors import InputError
from ...grids.orientation import Orientation, orient, orient_ease2
from ..containers.base import Container, Variable
from .coordinates import bounds_of
from .place_maps import read_map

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


def latlon_orientation(
    container: Container, variable: Variable, lat: Variable, lon: Variable
) -> Orientation | None:
    """Recognise the grid. The result is None if maps of places have no straight rows."""
    north, east = _centres(container, lat, 1), _centres(container, lon, 0)
    if north is None or east is None:
        return None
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


def _centres(container: Container, axis: Variable, level: int) -> np.ndarray | None:
    """Return the cell centres along an axis; of a map, only if it is constant along ``level``."""
    if len(axis.dims) < 2:
        return container.read(axis.name).astype(float).ravel()
    places = read_map(container, axis)
    return (
        places.take(0, axis=level) if np.ptp(places, axis=level).max() <= _ROW_TOLERANCE else None
    )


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
    centres = np.frombuffer(lat), np.frombuffer(lon)
    try:
        return orient(*centres, steps)
    except InputError:
        if smaps := orient_ease2(*centres):
            return smaps
        raise
