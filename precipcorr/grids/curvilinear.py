"""Grids of which only the latitude and longitude of each cell are known.

The grid's own coordinates are the row and column numbers. The sides of a cell are great circles
between its corners.
"""

import hashlib
from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from ..errors import InputError
from .axes import Axis
from .base import EARTH_RADIUS, LATITUDE, LONGITUDE, Coordinate, Points
from .mesh import CORNERS, MeshGrid, corner_bounds, signed_areas

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_NEWTON_STEPS = 12  # the most; from the nearest centre, a smooth grid needs three
_POINTS_AT_ONCE = 2**16  # chosen for speed and memory; it changes no value
_LARGEST_JUMP = 3.0  # times the area of the cell beside it; by judgement, more is a hole
_SHARED_CORNER = 0.05  # of a cell's diagonal, within which four cells must agree on a corner
_KNOWN: "WeakValueDictionary[str, CurvilinearGrid]" = WeakValueDictionary()
_RECENT: "deque[CurvilinearGrid]" = deque(maxlen=4)  # kept alive from one stored day to the next


class CurvilinearGrid(MeshGrid):
    """Cells with any four corners, which they share with their neighbours.

    Make one with `of` or `from_centres`, so that equal grids are one object in memory.
    """

    def __init__(self, centres: Points, corners: Points, digest: str) -> None:
        self.centres = centres
        self.corners = corners  # with one row and one column more
        self.digest = digest

    @classmethod
    def of(cls, centres: Points, corners: Points) -> "CurvilinearGrid":
        digest = digest_of(centres.lat, centres.lon, corners.lat, corners.lon)
        grid = _KNOWN.setdefault(digest, cls(centres, corners, digest))
        if grid not in _RECENT:
            _RECENT.append(grid)
        return grid

    @classmethod
    def known(cls, digest: str) -> "CurvilinearGrid | None":
        """Give the grid with this digest, if it is in memory."""
        return _KNOWN.get(digest)

    @classmethod
    def from_centres(cls, centres: Points, bounds: Points | None = None) -> "CurvilinearGrid":
        """Make a grid from maps of centres, and from CF's bounds as (row, column, 4), if any.

        Without bounds, a corner lies in the middle of the four centres around it.
        """
        if not (np.all(np.abs(centres.lat) <= 90) and np.all(np.abs(centres.lon) < 721)):
            raise InputError(
                "some of the latitudes and longitudes are missing, or are not in degrees. Give "
                "every cell its place"
            )
        _check_order(centres)
        corners = _shared_corners(bounds) if bounds else _corners_between(centres)
        return cls.of(centres, corners)._checked

    def __reduce__(self) -> tuple[Any, ...]:
        return CurvilinearGrid.of, (self.centres, self.corners)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CurvilinearGrid) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def axes(self) -> tuple[Axis, Axis]:
        rows, columns = self.centres.lat.shape
        return Axis(0.0, 1.0, rows), Axis(0.0, 1.0, columns)

    @property
    def is_angular(self) -> bool:
        return False

    @property
    def period(self) -> float | None:
        return float(self.shape[1]) if self.wraps else None

    @property
    def wraps(self) -> bool:
        first, second, last = (self._vectors[:, column] for column in (0, 1, -1))
        return bool(np.linalg.norm(last - first) < 0.01 * np.linalg.norm(second - first))

    @property
    def latitudes(self) -> np.ndarray:
        return self.centres.lat

    @property
    def longitudes(self) -> np.ndarray:
        return self.centres.lon

    @property
    def kind(self) -> str:
        return f"about {self.spacing:.3g} km, curvilinear"

    def to_points(self, y: np.ndarray, x: np.ndarray) -> Points:
        return Points.towards(self._surface(y, x)[0])

    def from_points(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """Give the row and column of places. Just outside, the outer cells are continued."""
        wanted = points.positions().reshape(-1, 3)
        found = np.full((2, len(wanted)), np.nan)
        near = np.flatnonzero(wanted @ self._cap[0] >= self._cap[1])
        for first in range(0, near.size, _POINTS_AT_ONCE):
            some = near[first : first + _POINTS_AT_ONCE]
            found[:, some] = self._locate(wanted[some])
        return found[0].reshape(np.shape(points.lat)), found[1].reshape(np.shape(points.lat))

    def window(self, rows: slice, columns: slice) -> "CurvilinearGrid":
        down, across = range(self.shape[0])[rows], range(self.shape[1])[columns]
        outer = slice(down.start, down.stop + 1), slice(across.start, across.stop + 1)
        return CurvilinearGrid.of(
            Points(self.centres.lat[rows, columns], self.centres.lon[rows, columns]),
            Points(self.corners.lat[outer], self.corners.lon[outer]),
        )

    @property
    def field_attributes(self) -> dict[str, str]:
        return {"coordinates": "lat lon"}

    def coordinates(self) -> dict[str, Coordinate]:
        return {
            "lat": Coordinate(("y", "x"), self.centres.lat, LATITUDE),
            "lon": Coordinate(("y", "x"), self.centres.lon, LONGITUDE),
        }

    def cell_bounds(self) -> dict[str, Coordinate]:
        return corner_bounds(self, self.corners, np.float64)

    @cached_property
    def _checked(self) -> "CurvilinearGrid":
        """The grid itself, unless its cells overlap or leave holes."""
        areas = signed_areas(self, bent=False)
        sound = np.all(areas > 0) or np.all(areas < 0)
        if sound:
            jumps = (np.abs(np.diff(np.log(np.abs(areas)), axis=axis)) for axis in (0, 1))
            sound = max(each.max(initial=0) for each in jumps) < np.log(_LARGEST_JUMP) + 0.01
        if not sound:
            raise _disorderly()
        return self

    @cached_property
    def _vectors(self) -> np.ndarray:
        return self.corners.positions()

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.centres.positions().reshape(-1, 3), balanced_tree=False)

    @cached_property
    def _cap(self) -> tuple[np.ndarray, float]:
        """The direction to the grid's middle, and the least height along it of a place nearby."""
        middle = self._vectors[self.shape[0] // 2, self.shape[1] // 2] / EARTH_RADIUS
        radius = np.arccos(np.clip((self._vectors @ middle).min() / EARTH_RADIUS, -1, 1))
        angle = 1.5 * radius + np.radians(3 * self.reach)
        return middle, EARTH_RADIUS * np.cos(angle) if angle < np.pi else -np.inf

    def _surface(self, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Interpolate between the corners. Give the vectors, and how they change with y and x."""
        row, column = (
            np.clip(np.floor(each + 0.5), 0, size - 1).astype(int)
            for each, size in zip((y, x), self.shape, strict=True)
        )
        t, s = (y + 0.5 - row)[..., None], (x + 0.5 - column)[..., None]
        first, right, opposite, above = (self._vectors[row + i, column + j] for i, j in CORNERS)
        twist = opposite - above - right + first
        by_x = right - first + t * twist
        return first + t * (above - first) + s * by_x, above - first + s * twist, by_x

    def _locate(self, wanted: np.ndarray) -> np.ndarray:
        """Find the row and column of positions by Newton's method, from the nearest centres."""
        found = np.array(np.divmod(self._tree.query(wanted)[1], self.shape[1]), float)
        moving, last = np.arange(len(wanted)), np.array(self.shape)[:, None] - 0.5
        for _ in range(_NEWTON_STEPS):
            before, goal = found[:, moving], wanted[moving]
            start = before.clip(-0.5, last)
            place, by_y, by_x = self._surface(*start)
            # Solve place + dy by_y + dx by_x = k goal, by Cramer's rule.
            across, down = np.cross(by_x, goal), np.cross(goal, by_y)
            steps = np.array([np.sum((goal - place) * each, -1) for each in (across, down)])
            with np.errstate(divide="ignore", invalid="ignore"):
                found[:, moving] = start + steps / np.sum(by_y * across, -1)
            found[:, moving[np.sum(place * goal, -1) <= 0]] = np.nan  # the far side of the earth
            moving = moving[np.abs(found[:, moving] - before).max(axis=0) > 1e-9]
            if not moving.size:
                break
        return np.where(np.isfinite(found), found, np.nan)


def digest_of(*maps: np.ndarray) -> str:
    digest = hashlib.sha256(str(maps[0].shape).encode())
    for each in maps:
        digest.update(np.ascontiguousarray(each, "<f8").data)
    return digest.hexdigest()[:16]


def _disorderly() -> InputError:
    return InputError(
        "the latitudes and longitudes are no orderly grid: some cells overlap, or lie far from "
        "their neighbours. Check them, and cut off any rows or columns that repeat others"
    )


def _check_order(centres: Points) -> None:
    """Refuse rows or columns that turn back, or stand still."""
    vectors = centres.positions()
    for along in (vectors, vectors.swapaxes(0, 1)):
        steps = np.diff(along, axis=0)
        if np.any(np.einsum("ijk,ijk->ij", steps[1:], steps[:-1]) <= 0):
            raise _disorderly()


def _corners_between(centres: Points) -> Points:
    if min(centres.lat.shape) < 2:
        raise InputError("one row or column without bounds gives no cell size. Take a wider subset")
    vectors = centres.positions()
    closing, usual = (np.linalg.norm(vectors[:, n] - vectors[:, 0], axis=-1) for n in (-1, 1))
    goes_round = vectors.shape[1] > 3 and np.all(np.abs(closing - usual) <= 0.25 * usual)
    for axis in (0, 1):
        along = np.moveaxis(vectors, axis, 0)
        if axis == 1 and goes_round:
            before, after = along[-1], along[0]
        elif len(along) > 2:  # a parabola continues the curve of the earth
            before, after = (3 * (a[0] - a[1]) + a[2] for a in (along, along[::-1]))
        else:
            before, after = 2 * along[0] - along[1], 2 * along[1] - along[0]
        longer = np.concatenate([before[None], along, after[None]])
        vectors = np.moveaxis(longer[:-1] + longer[1:], 0, axis) / 2
    return Points.towards(vectors)


def _shared_corners(bounds: Points) -> Points:
    """Join the four corners of each cell into one mesh, from whichever corner the file starts."""
    rows, columns, _ = bounds.lat.shape
    vectors = bounds.positions()
    tolerance = _SHARED_CORNER * np.linalg.norm(vectors[..., 2, :] - vectors[..., 0, :], axis=-1)
    for order in (np.roll(way, -n) for n in range(4) for way in ([0, 1, 2, 3], [3, 2, 1, 0])):
        mesh = np.empty((2, rows + 1, columns + 1))
        places = [(slice(i, i + rows), slice(j, j + columns)) for i, j in CORNERS]
        for corner, place in zip(order, places, strict=True):
            mesh[:, *place] = bounds.lat[..., corner], bounds.lon[..., corner]
        joined = Points(*mesh).positions()
        if all(
            np.all(np.linalg.norm(joined[place] - vectors[..., corner, :], axis=-1) <= tolerance)
            for corner, place in zip(order, places, strict=True)
        ):
            return Points(*mesh)
    raise InputError(
        "the cells' bounds do not meet at shared corners. Correct them, or remove them so that "
        "the corners are put between the centres"
    )
