"""The analysis points, and the weights by which they give means and line integrals."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay

from ..errors import InputError
from ..grids.base import EARTH_RADIUS, Points
from .physics import ROTATION

# All of these are chosen by judgement.
_THINNEST = 0.1  # width over length; a thinner array says little of the gradient across it
_ON_OUTLINE = 0.1  # of the array's half-width: a point so near the convex hull is a corner too
_MOST_PARTS = 4  # into which auxiliary points divide one side
_LEAST_RADIUS = 2.0  # km
_GREATEST_RADIUS = 2000.0  # km


@dataclass(frozen=True)
class StationArray:
    """The analysis points, with their weights in area means and in line integrals.

    ``mean @ x`` is the area mean of values at the points. ``east @ u + north @ v`` is the mean
    divergence in s-1: by Gauss's theorem, the flux out through the outline over the area. The
    integral is on the sphere, so a northward wind that is the same everywhere converges towards the
    pole.
    """

    names: list[str]
    points: Points  # with longitudes that do not jump at the dateline
    outline: np.ndarray  # the corners among them, anticlockwise
    area: float  # m2
    mean: np.ndarray  # by point; they add up to 1
    east: np.ndarray  # by point, in m-1; 0 inside the outline
    north: np.ndarray  # likewise

    @classmethod
    def of(cls, names: list[str], points: Points) -> "StationArray":
        """Find the outline of some points, and compute its area and the weights.

        Raises `InputError` if they are under three, in a line, too close or too far apart. Its text
        has no subject, so that the caller can put the file's name first.
        """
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
        if not _LEAST_RADIUS < radius < _GREATEST_RADIUS or np.ptp(points.lon) > 90:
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
        east, north = np.zeros(len(names)), np.zeros(len(names))
        # Each corner stands for half of each of its two sides, and the radius is in km.
        scale = 500 * EARTH_RADIUS / area
        east[outline] = scale * (north_steps + np.roll(north_steps, 1))
        north[outline] = -scale * (east_steps + np.roll(east_steps, 1)) * np.cos(lat)
        return cls(names, points, outline, area, _mean_weights(flat), east, north)

    def evened(self) -> "StationArray":
        """Return the array with auxiliary points on its long sides.

        Without them, the two ends of a long side would count for too much.
        """
        corners = np.column_stack([self.points.lat, self.points.lon])[self.outline]
        flat = self.flat(self.points)[self.outline]
        sides = np.linalg.norm(np.roll(flat, -1, axis=0) - flat, axis=1)
        parts = np.clip(sides / np.median(sides) + 0.4, 1, _MOST_PARTS).astype(int)
        pairs = zip(corners, np.roll(corners, -1, axis=0), parts, strict=True)
        added = np.concatenate([np.linspace(a, b, count + 1)[1:-1] for a, b, count in pairs])
        names = [f"auxiliary {number + 1}" for number in range(len(added))]
        points = Points(np.r_[self.points.lat, added[:, 0]], np.r_[self.points.lon, added[:, 1]])
        return StationArray.of(self.names + names, points)

    @property
    def middle(self) -> tuple[float, float]:
        """The latitude and longitude of the area's centre, in degrees."""
        return float(self.mean @ self.points.lat), float(self.mean @ self.points.lon)

    @property
    def coriolis(self) -> float:
        """The Coriolis parameter at the centre, ``f = 2 Omega sin(lat)``, in s-1."""
        return 2 * ROTATION * float(np.sin(np.radians(self.middle[0])))

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(np.column_stack([self.points.lon, self.points.lat])[self.outline])

    def flat(self, places: Points) -> np.ndarray:
        """Project places on a plane, as (place, km east and north of the points' mean)."""
        return _flat(places, self.points)

    def gradient(self) -> np.ndarray:
        """Return the weights of a scalar's mean gradient, as (east and north, point), in m-1.

        They are those of the line integral, corrected so that a constant has no gradient.
        """
        return np.array([each - each.sum() * self.mean for each in (self.east, self.north)])


def near(lon: np.ndarray, other: float | np.ndarray) -> np.ndarray:
    """Shift longitudes by whole turns, to within 180 degrees of another."""
    return lon - 360 * np.round((lon - other) / 360)


def _flat(places: Points, around: Points) -> np.ndarray:
    lat, lon = around.lat.mean(), around.lon.mean()
    degrees = (near(places.lon, lon) - lon) * np.cos(np.radians(lat)), places.lat - lat
    return np.radians(np.column_stack(degrees)) * EARTH_RADIUS


def _mean_weights(flat: np.ndarray) -> np.ndarray:
    """Return each point's share of the area: a third of each Delaunay triangle that it is in."""
    triangles = Delaunay(flat).simplices
    areas = np.abs(np.linalg.det(flat[triangles[:, 1:]] - flat[triangles[:, :1]]))
    return np.bincount(triangles.ravel(), areas.repeat(3), len(flat)) / (3 * areas.sum())
