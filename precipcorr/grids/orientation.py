"""Recognising a grid in stored coordinates, and cutting a part out of it."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from .axes import Axis, GaussianAxis
from .base import Bounds, Grid, Points
from .latlon import LatLonGrid
from .projected import ProjectedGrid
from .projections import Projection

_ON_THE_SIDE = 1e-6  # degrees: a centre this near to the side of a box is inside it
_FLOAT32_NOISE = 5e-5  # degrees: what single precision does to a longitude near 360
_FLOAT64_NOISE = 1e-8  # m: what double precision does to a distance of 10,000 km
_UNEVEN = 0.03  # of a step; centres that lie further from an even axis are not just rounded
_NEARLY_EVEN = 2e-4  # degrees; latitudes within this of an even axis are taken as one
# Of the fractions of a degree that count as round numbers, such as 2/3 or 5/16.
_ROUND_DENOMINATORS = [q for q in range(1, 1025) if (2**10 * 3**2 * 5**3) % q == 0]


@dataclass(frozen=True, eq=False)
class Orientation:
    """A grid, and which stored row and column is each of its own."""

    grid: Grid
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def as_stored(cls, grid: Grid) -> "Orientation":
        return cls(grid, *map(np.arange, grid.shape))

    def window(self, rows: slice, columns: slice) -> "Orientation":
        return Orientation(self.grid.window(rows, columns), self.rows[rows], self.columns[columns])

    def arrange(self, stored: np.ndarray) -> np.ndarray:
        """Put the last two axes of a stored array in the grid's order."""
        for axis, order in ((-2, self.rows), (-1, self.columns)):
            if not np.array_equal(order, np.arange(stored.shape[axis])):
                stored = stored.take(order, axis)
        return stored

    def cut(self, box: Bounds, touching: bool = False) -> "Orientation":
        """Cut out the cells with their centres in a box.

        With ``touching``, or along an axis with no centre in the box, take the cells that touch it.
        Of a projected or curvilinear grid, take the fewest rows and columns that hold those cells.

        >>> whole = orient(np.array([0.0, 10.0]), np.arange(0.0, 360, 90))
        >>> part = whole.cut(Bounds(-90, 0, 90, 5))
        >>> part.grid.lon.centres.tolist(), part.columns.tolist(), part.rows.tolist()
        ([-90.0, 0.0, 90.0], [3, 0, 1], [0])
        """
        if not isinstance(self.grid, LatLonGrid):
            if (window := window_around(self.grid, box, touching)) is None:
                raise InputError(f"the box {box} lies outside its {self.grid}. Give --bbox W,S,E,N")
            return self.window(*window)
        lat, lon = self.grid.lat, self.grid.lon
        rows = _inside(lat, box.south, box.north - box.south, touching)
        columns = _inside(lon, box.west, box.width, touching)
        if not (rows.size and columns.size):
            raise InputError(f"the box {box} lies outside its {self.grid}. Give --bbox W,S,E,N")
        seam = np.any(np.diff(columns) != 1)
        if columns.size == lon.size or (seam and touching and not self.grid.wraps):
            columns, seam = np.arange(lon.size), np.False_
        elif seam and not self.grid.wraps:
            raise InputError(f"the box {box} meets its {self.grid} from both sides. Narrow --bbox")
        west = float(lon.centres[columns[0]])
        grid = LatLonGrid(
            lat.part(slice(rows[0], rows[-1] + 1)),
            Axis(round(west - 360, 12) if seam and west >= 180 else west, lon.step, columns.size),
        )
        return Orientation(grid, self.rows[rows], self.columns[columns])


def window_around(grid: Grid, box: Bounds, touching: bool) -> tuple[slice, slice] | None:
    """Find the rows and columns that hold the centres in a box; None if it misses the grid.

    With ``touching``, or if the box holds no centre, they hold all cells that touch it.
    """
    inside = box.holds(grid.latitudes, grid.longitudes, _ON_THE_SIDE)
    if touching or not inside.any():
        count = int(np.clip(8 * max(box.width, box.north - box.south) / grid.reach, 2, 100_000))
        along = box.west + np.linspace(0, box.width, count)
        up = np.linspace(box.south, box.north, count).clip(-90, 90)
        lat = np.concatenate([np.full(count, up[0]), np.full(count, up[-1]), up, up])
        lon = np.concatenate([along, along, np.full(count, along[0]), np.full(count, along[-1])])
        rows, columns = grid.cells_of(Points(lat, lon))
        hit = np.minimum(rows, columns) >= 0
        inside[rows[hit], columns[hit]] = True
    if not inside.any():
        return None
    down, across = (np.flatnonzero(inside.any(axis=axis)).tolist() for axis in (1, 0))
    return slice(down[0], down[-1] + 1), slice(across[0], across[-1] + 1)


def _inside(axis: Axis, start: float, length: float, touching: bool) -> np.ndarray:
    """Find the cells in a stretch of degrees, in order from its start."""
    margin = axis.step / 2 - _ON_THE_SIDE if touching else _ON_THE_SIDE
    offsets = (axis.centres - start + margin) % 360
    found = np.flatnonzero(offsets <= max(length + 2 * margin, 0))
    if not found.size and not touching:
        return _inside(axis, start, length + 2 * _ON_THE_SIDE, touching=True)
    return found[np.argsort(offsets[found])]


def orient(
    lat: np.ndarray, lon: np.ndarray, steps: tuple[float | None, float | None] = (None, None)
) -> Orientation:
    """Recognise a regular or Gaussian grid from centres in any order and convention.

    ``steps`` is needed only for an axis of one cell.

    >>> found = orient(np.array([1.0, 0.0]), np.array([-179.0, 178.0, 179.0, -180.0]))
    >>> found.grid.lon.centres.tolist(), found.columns.tolist()
    ([178.0, 179.0, 180.0, 181.0], [1, 2, 3, 0])
    """
    lat, lon = np.asarray(lat, float), np.asarray(lon, float)
    if not (lat.size and lon.size and np.all(np.abs(lat) <= 90.001) and np.all(np.abs(lon) < 721)):
        raise InputError("the coordinates are not latitudes and longitudes in degrees")
    rows, columns = np.argsort(lat), np.argsort(lon)
    if abs(np.ptp(lon) - 360) < 1e-3:  # the first column, repeated at the end
        columns = columns[:-1]
    east = lon[columns]
    gaps = np.diff(east)
    if gaps.size and gaps.max() > 1.5 * (east[0] + 360 - east[-1]):  # a region across the seam
        start = int(gaps.argmax()) + 1
        columns = np.roll(columns, -start)
        east = np.concatenate([east[start:], east[:start] + 360])
        east = east - 360 if east[0] >= 180 else east
    across = _regular_axis(east, "longitude", steps[1])
    if abs(across.size * across.step - 360) < 0.01 * across.step:
        across = Axis(across.first, 360 / across.size, across.size)
    if across.size * across.step > 360.001:
        raise InputError("the longitudes go round more than once; cut them to 360 degrees")
    gaussian = _gaussian_axis(lat[rows])
    north = gaussian or _regular_axis(_with_whole_polar_cells(lat[rows]), "latitude", steps[0])
    return Orientation(LatLonGrid(north, across), rows, columns)


def orient_projected(
    projection: Projection,
    y: np.ndarray,
    x: np.ndarray,
    steps: tuple[float | None, float | None] = (None, None),
) -> Orientation:
    """Recognise a grid from its centres on a map, in any order. ``steps`` is as for `orient`."""
    if projection.is_rotated:
        found = orient(y, x, steps)
        rows, columns = found.grid.axes
        if columns.first >= 180:
            columns = Axis(round(columns.first - 360, 12), columns.step, columns.size)
        return replace(found, grid=ProjectedGrid(projection, rows, columns))
    down, across = np.argsort(y), np.argsort(x)
    axes = _even_axis(y[down], "y", steps[0]), _even_axis(x[across], "x", steps[1])
    grid = ProjectedGrid(projection, *axes)
    if not grid.is_on_earth:
        raise InputError(
            f"some cells of its grid ({grid.kind}) lie beyond the earth. Check the units of its "
            "axes, or cut it to the part that is needed"
        )
    return Orientation(grid, down, across)


def orient_ease2(lat: np.ndarray, lon: np.ndarray) -> Orientation | None:
    """Recognise a part of a global EASE-Grid 2 by its latitudes and longitudes alone."""
    if min(lat.size, lon.size) < 3 or not np.all(np.abs(lat) < 90):
        return None
    projection = ProjectedGrid.ease2("ease2-m36").projection
    y = projection.forward(Points(lat, np.zeros(lat.shape)))[0]
    x = projection.forward(Points(np.zeros(lon.shape), lon))[1]
    try:
        found = orient_projected(projection, y, np.unwrap(x, period=projection.period or 0))
    except InputError:
        return None
    rows, columns = found.grid.axes
    return found if abs(rows.step / columns.step - 1) < 1e-3 else None


def _step_and_noise(centres: np.ndarray, name: str, step: float | None) -> tuple[float, float]:
    """Give the mean step of some centres, and their largest distance from even spacing."""
    index = np.arange(centres.size)
    if centres.size > 1:
        step = float(centres[-1] - centres[0]) / (centres.size - 1)
    elif step is None:
        raise InputError(f"one {name} without bounds gives no cell size; take a wider subset")
    noise = float(np.abs(centres - centres[0] - step * index).max())
    return step, noise


def _even_axis(centres: np.ndarray, name: str, step: float | None) -> Axis:
    """Fit an axis in m, with the fewest decimals that its rounding noise allows."""
    index = np.arange(centres.size)
    step, noise = _step_and_noise(centres, name, step)
    if not (step > 0 and noise <= _UNEVEN * step):
        raise InputError(f"the {name} axis is not evenly spaced; regrid to a regular grid")
    for decimals in range(13):  # as in our own files, whose centres must come back unchanged
        exact = Axis(float(centres[0]), round(step, decimals), centres.size)
        if np.array_equal(exact.centres, centres):
            return exact
    noise = max(noise, _FLOAT64_NOISE)

    def simplest(value: float, tolerance: float) -> float:
        rounded = (round(value, decimals) for decimals in range(10))
        return next((each for each in rounded if abs(each - value) <= tolerance), value)

    step = simplest(step, 2 * noise / max(centres.size - 1, 1))
    return Axis(simplest(float(np.mean(centres - step * index)), noise), step, centres.size)


def _gaussian_axis(lat: np.ndarray) -> GaussianAxis | None:
    """Recognise Gaussian latitudes. Away from the poles they are as good as evenly spaced."""
    if lat.size < 4 or np.abs(lat - np.linspace(lat[0], lat[-1], lat.size)).max() < _NEARLY_EVEN:
        return None
    return GaussianAxis.matching(lat)


def _with_whole_polar_cells(lat: np.ndarray) -> np.ndarray:
    """Move the centres of half cells at the poles onto the poles.

    GEOS-Chem gives the centre of the half of a polar cell that is on the globe.

    >>> _with_whole_polar_cells(np.array([-89.0, -86, -82, -78])).tolist()
    [-90.0, -86.0, -82.0, -78.0]
    """
    if lat.size < 3:
        return lat
    step = np.diff(lat).max()
    return np.where(np.abs(90 - step / 4 - np.abs(lat)) < 0.02 * step, 90 * np.sign(lat), lat)


def _regular_axis(centres: np.ndarray, name: str, step: float | None) -> Axis:
    """Fit an axis, and take rounding noise out of its origin and step."""
    index = np.arange(centres.size)
    step, noise = _step_and_noise(centres, name, step)
    if step <= 0 or noise > _UNEVEN * step:
        if step > 0 and (axis := _rounded_axis(centres, step)):
            return axis
        raise InputError(
            f"the {name}s are not evenly spaced; regrid to a regular grid, as with cdo remapcon"
        )
    noise = max(noise, _FLOAT32_NOISE)
    step = _round_number(step, 2 * noise / max(centres.size - 1, 1))
    return Axis(_round_number(float(np.mean(centres - step * index)), noise), step, centres.size)


def _rounded_axis(centres: np.ndarray, step: float) -> Axis | None:
    """Find the simplest axis that gives these centres when it is rounded to as few decimals.

    >>> _rounded_axis(np.array([10.06, 10.19, 10.31, 10.44, 10.56]), 0.125)
    Axis(first=10.0625, step=0.125, size=5)
    """
    whole = (10.0**-n for n in (1, 2, 3) if np.allclose(centres, centres.round(n), 0, 2e-5))
    if (unit := next(whole, step)) > 0.45 * step:
        return None
    index, slack = np.arange(centres.size), unit / 2 + _FLOAT32_NOISE
    for denominator in _ROUND_DENOMINATORS:
        exact = round(step * denominator) / denominator
        firsts = centres - exact * index
        if np.ptp(firsts) <= 2 * slack:
            middle = float(firsts.max() + firsts.min()) / 2
            aligned = round(2 * middle / exact) * exact / 2  # centres or edges on the equator
            room = slack - np.ptp(firsts) / 2
            first = aligned if abs(aligned - middle) <= room else _round_number(middle, room)
            return Axis(first, exact, centres.size)
    return None


def _round_number(value: float, tolerance: float) -> float:
    """Give the simplest fraction within the tolerance, such as 2/3 or 5/16, or else the value."""
    for denominator in _ROUND_DENOMINATORS:
        fraction = round(value * denominator) / denominator
        if abs(fraction - value) <= tolerance:
            return fraction
    return value
