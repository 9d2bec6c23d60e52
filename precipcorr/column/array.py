"""The analysis points, and the weights by which they give means and line integrals."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay

from ..errors import InputError
from ..grids.base import EARTH_RADIUS, Points
from .physics import ROTATION

_THINNEST = 0.1  # width over length; a thinner array says little of the gradient across it
_ON_OUTLINE = 0.1  # of the array's radius: a point so near the convex hull is a corner too
_MOST_PARTS = 4  # of one side
_SIZES = 2.0, 2000.0  # km, the least and the greatest radius


@dataclass(frozen=True)
class Array:
    """``east @ u + north @ v`` is the mean divergence, by the flux through the outline.

    That is on the sphere, so a northward wind that is the same everywhere converges.
    """

    names: list[str]
    points: Points  # with longitudes that do not jump at the dateline
    outline: np.ndarray  # the corners among them, anticlockwise
    area: float  # m2
    mean: np.ndarray
    east: np.ndarray
    north: np.ndarray

    @classmethod
    def of(cls, names: list[str], points: Points) -> "Array":
        """A refusal gives just the cause and the remedy."""
        if len(names) < 3:
            raise InputError(f"has only {', '.join(names)}. A divergence needs three stations")
        points = Points(points.lat, near(points.lon, near(points.lon[0], 0)))
        flat = _flat(points, points)
        lengths = np.linalg.svd(flat - flat.mean(axis=0), compute_uv=False)
        radius = float(np.linalg.norm(flat, axis=1).max())
        if lengths[1] <= _THINNEST * lengths[0]:
            raise InputError(
                f"has its stations in a line ({', '.join(names[:6])}), so they enclose no area. "
                "Add one to the side, or check their coordinates"
            )
        if not _SIZES[0] < radius < _SIZES[1] or np.ptp(points.lon) > 90:
            raise InputError(
                f"has stations up to {radius:,.0f} km from their middle, over "
                f"{np.ptp(points.lon):.3g} degrees of longitude. Give those of one array, away "
                "from the pole"
            )
        hull = shapely.MultiPoint(flat).convex_hull
        corners = np.flatnonzero(
            shapely.distance(hull.exterior, shapely.points(flat))
            < _ON_OUTLINE * lengths[1] / lengths[0] * radius
        )
        outline = corners[
            np.argsort(np.arctan2(*(flat[corners] - hull.centroid.coords[0]).T[::-1]))
        ]
        lat, lon = np.radians([points.lat[outline], points.lon[outline]])
        north_steps, east_steps = (np.roll(each, -1) - each for each in (lat, lon))
        sines = np.sin(lat + north_steps / 2) * np.sinc(north_steps / (2 * np.pi))
        area = float(-east_steps @ sines) * (1000 * EARTH_RADIUS) ** 2
        east, north, scale = np.zeros(len(names)), np.zeros(len(names)), 500 * EARTH_RADIUS / area
        east[outline] = scale * (north_steps + np.roll(north_steps, 1))
        north[outline] = -scale * (east_steps + np.roll(east_steps, 1)) * np.cos(lat)
        return cls(names, points, outline, area, _mean_weights(flat), east, north)

    def evened(self) -> "Array":
        """With auxiliary points on long sides, whose ends would otherwise count for too much."""
        corners = np.column_stack([self.points.lat, self.points.lon])[self.outline]
        flat = self.flat(self.points)[self.outline]
        sides = np.linalg.norm(np.roll(flat, -1, axis=0) - flat, axis=1)
        parts = np.clip(sides / np.median(sides) + 0.4, 1, _MOST_PARTS).astype(int)
        pairs = zip(corners, np.roll(corners, -1, axis=0), parts, strict=True)
        added = np.concatenate([np.linspace(a, b, count + 1)[1:-1] for a, b, count in pairs])
        names = [f"auxiliary {number + 1}" for number in range(len(added))]
        points = Points(np.r_[self.points.lat, added[:, 0]], np.r_[self.points.lon, added[:, 1]])
        return Array.of(self.names + names, points)

    @property
    def middle(self) -> tuple[float, float]:
        return float(self.mean @ self.points.lat), float(self.mean @ self.points.lon)

    @property
    def coriolis(self) -> float:
        return 2 * ROTATION * float(np.sin(np.radians(self.middle[0])))

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(np.column_stack([self.points.lon, self.points.lat])[self.outline])

    def flat(self, places: Points) -> np.ndarray:
        """As (place, km east and north of the points' mean)."""
        return _flat(places, self.points)

    def gradient(self) -> np.ndarray:
        """The weights for a scalar's mean gradient, east and north, which is 0 for a constant."""
        return np.array([each - each.sum() * self.mean for each in (self.east, self.north)])


def near(lon: np.ndarray, other: float | np.ndarray) -> np.ndarray:
    """The same longitudes, within half a turn of another."""
    return lon - 360 * np.round((lon - other) / 360)


def _flat(places: Points, around: Points) -> np.ndarray:
    lat, lon = around.lat.mean(), around.lon.mean()
    degrees = (near(places.lon, lon) - lon) * np.cos(np.radians(lat)), places.lat - lat
    return np.radians(np.column_stack(degrees)) * EARTH_RADIUS


def _mean_weights(flat: np.ndarray) -> np.ndarray:
    """Each triangle between the points gives a third of its area to each corner."""
    triangles = Delaunay(flat).simplices
    areas = np.abs(np.linalg.det(flat[triangles[:, 1:]] - flat[triangles[:, :1]]))
    return np.bincount(triangles.ravel(), areas.repeat(3), len(flat)) / (3 * areas.sum())
