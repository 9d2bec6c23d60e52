"""Points and polygons in degrees, made sound: valid, and unbroken across the dateline."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from ..errors import InputError
from ..grids.base import Bounds
from ..messages import get_logger

log = get_logger(__name__)
Shape = Any  # a geometry of shapely
# Both are chosen by judgement.
_CROSSING = 270  # degrees: an edge that is longer goes the short way, across the dateline
_PIECES = 200  # a projected outline is cut into about so many along its extent, to follow its bends


def box(bounds: Bounds) -> Shape:
    if not (bounds.width and bounds.north > bounds.south):
        raise InputError(f"The box {bounds} has no area. Give a point instead.")
    return shapely.box(
        bounds.west, bounds.south, bounds.west + min(bounds.width, 360), bounds.north
    )


def in_degrees(shape: Shape, transform: Callable[..., Any], projected: bool) -> Shape:
    """Transform a shape to longitude and latitude.

    A projection's straight edges are bent in degrees, so they are first cut into short pieces.
    """
    west, south, east, north = shape.bounds
    if projected and (step := max(east - west, north - south) / _PIECES):
        shape = shapely.segmentize(shape, step)
    return shapely.transform(shape, lambda points: np.column_stack(transform(*points.T)))


def validated_shape(shape: Shape, name: str) -> Shape:
    """Return a shape as one point, or as the valid union of its polygons.

    Raises `InputError` if it is neither, or is not in degrees. The caller adds the file's name.
    """
    lon, lat = shapely.get_coordinates(shape).T
    if not (np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 540)):
        raise InputError(
            f"{name} is not in degrees of longitude and latitude. Check the order of the two, or "
            "save it with its coordinate system"
        )
    parts = _parts(shape)
    if len(parts) == 1 and parts[0].geom_type == "Point":
        return parts[0]
    whole = (_mended(part, name) for part in parts if part.geom_type == "Polygon")
    polygons = [part for each in whole for part in _parts(each)]
    if not polygons:
        raise InputError(f"{name} is neither one point nor a polygon with an area. Leave it out")
    return polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)


def edges_of(shape: Shape) -> np.ndarray:
    """Return a shape's edges as (edge, end, lon and lat), with the inside on their left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[np.diff(ring) == 0]


def _parts(shape: Shape) -> list[Shape]:
    if hasattr(shape, "geoms"):
        return [part for each in shape.geoms for part in _parts(each)]
    return [] if shape is None or shape.is_empty else [shape]


def _mended(polygon: Shape, name: str) -> Shape:
    """Mend a polygon that is invalid or crosses the dateline.

    The result is what lies inside the outer ring and in no hole, each ring mended on its own.
    """
    west, _, east, _ = polygon.bounds
    if east - west <= _CROSSING and polygon.is_valid:
        return polygon
    rings = [shapely.Polygon(_unwrapped(each)) for each in shapely.get_rings(polygon)]
    if not shapely.is_valid(rings).all():
        log.warning("The outline of %s crosses itself, and was mended.", name)
    shell, *holes = shapely.make_valid(rings, method="structure", keep_collapsed=False)
    turns = [translate(hole, turn) for hole in holes for turn in range(-720, 721, 360)]
    return shell - shapely.union_all(turns) if holes else shell


def _unwrapped(ring: Shape) -> np.ndarray:
    """Return a ring's points with longitudes that do not jump at the dateline.

    A ring is left as it is if it does not cross itself and any long edges are full turns, as in a
    band round the globe. A ring that goes round a pole is closed through that pole.
    """
    points = shapely.get_coordinates(ring)
    steps = np.diff(points[:, 0])
    crossing = np.abs(steps) > _CROSSING
    if ring.is_simple and np.all(np.abs(steps[crossing]) > 360 - 1e-6):
        return points
    points[1:, 0] -= 360 * np.cumsum(np.sign(steps) * crossing)
    if abs(points[-1, 0] - points[0, 0]) < 180:
        return points
    pole = np.copysign(90, points[:, 1].mean())  # the ring goes round it
    return np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
