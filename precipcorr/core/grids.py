"""Regular latitude-longitude grids, and sets of points."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError

EARTH_RADIUS = 6371.0  # km
EDGE_NUDGE = 1e-7  # degrees: sends a point that lies on an edge north or east
_FLOAT32_NOISE = 5e-5  # degrees: what single precision does to a longitude near 360
_ROUND_DENOMINATORS = [q for q in range(1, 1025) if (2**10 * 3**2 * 5**3) % q == 0]


@dataclass(frozen=True)
class Axis:
    """Evenly spaced, rising cell centres."""

    first: float
    step: float
    size: int

    @property
    def centres(self) -> np.ndarray:
        return np.round(self.first + self.step * np.arange(self.size), 12) + 0.0

    @property
    def edges(self) -> np.ndarray:
        return self.first + self.step * (np.arange(self.size + 1) - 0.5)


@dataclass(frozen=True)
class Grid:
    """Cells with edges midway between their centres, cut at the poles."""

    lat: Axis
    lon: Axis

    @classmethod
    def cell_centred(cls, step: float) -> "Grid":
        """The global grid with edges on the poles and on Greenwich, as CPCU and CMAP have."""
        rows = round(180 / step)
        return cls(Axis(step / 2 - 90, step, rows), Axis(step / 2, step, 2 * rows))

    @classmethod
    def geos(cls, rows: int, columns: int) -> "Grid":
        """The global grid with centres on the poles and on 180 W."""
        return cls(Axis(-90.0, 180 / (rows - 1), rows), Axis(-180.0, 360 / columns, columns))

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.size, self.lon.size

    @property
    def wraps(self) -> bool:
        """Whether the columns go all the way round."""
        return abs(self.lon.size * self.lon.step - 360) < 1e-6

    @property
    def lat_edges(self) -> np.ndarray:
        return self.lat.edges.clip(-90, 90)

    @property
    def row_areas(self) -> np.ndarray:
        """The area of one cell in each row, in km2."""
        heights = np.diff(np.sin(np.radians(self.lat_edges)))
        return heights * np.radians(self.lon.step) * EARTH_RADIUS**2

    def points(self) -> "Points":
        """All cell centres, row by row."""
        lat, lon = np.meshgrid(self.lat.centres, self.lon.centres, indexing="ij")
        return Points(lat.ravel(), lon.ravel())

    def rows_of(self, lat: np.ndarray) -> np.ndarray:
        """The row that holds each latitude, or -1."""
        inside = np.minimum(np.asarray(lat) + EDGE_NUDGE, 90 - EDGE_NUDGE)
        rows = np.floor((inside - self.lat.edges[0]) / self.lat.step).astype(int)
        return np.where((rows >= 0) & (rows < self.lat.size), rows, -1)

    def columns_of(self, lon: np.ndarray) -> np.ndarray:
        """The column that holds each longitude, or -1."""
        east = (np.asarray(lon) + EDGE_NUDGE - self.lon.edges[0]) % 360
        columns = np.floor(east / self.lon.step).astype(int)
        return np.where(columns < self.lon.size, columns, -1)

    def sample(self, field: np.ndarray, target: "Grid", outside: float) -> np.ndarray:
        """For each cell of the target, the value of the cell that holds its centre."""
        padded = np.pad(field, (0, 1), constant_values=outside)
        return padded[np.ix_(self.rows_of(target.lat.centres), self.columns_of(target.lon.centres))]

    def __str__(self) -> str:
        lat, lon = self.lat_edges, self.lon.edges
        return (
            f"{self.lat.size} x {self.lon.size} cells of {self.lat.step:.4g} x "
            f"{self.lon.step:.4g} degrees (latitude {lat[0]:g} to {lat[-1]:g}, "
            f"longitude {lon[0]:g} to {lon[-1]:g})"
        )


@dataclass(frozen=True, eq=False)
class Points:
    """Places on the sphere, in degrees."""

    lat: np.ndarray
    lon: np.ndarray

    @property
    def shape(self) -> tuple[int]:
        return (len(self.lat),)

    def __getitem__(self, index: np.ndarray) -> "Points":
        return Points(self.lat[index], self.lon[index])

    def positions(self) -> np.ndarray:
        """Cartesian coordinates in km, in which chords stand in for distances."""
        lat, lon = np.radians(self.lat), np.radians(self.lon)
        ring = np.cos(lat)
        return EARTH_RADIUS * np.stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)], -1)

    def __str__(self) -> str:
        return (
            f"{len(self.lat)} gauges (latitude {self.lat.min():g} to {self.lat.max():g}, "
            f"longitude {self.lon.min():g} to {self.lon.max():g})"
        )


@dataclass(frozen=True, eq=False)
class Orientation:
    """A grid, and which stored row and column is each of its own."""

    grid: Grid
    rows: np.ndarray
    columns: np.ndarray

    def arrange(self, stored: np.ndarray) -> np.ndarray:
        """Put the last two axes of a stored array in the grid's order."""
        for axis, order in ((-2, self.rows), (-1, self.columns)):
            if not np.array_equal(order, np.arange(stored.shape[axis])):
                stored = stored.take(order, axis)
        return stored


def orient(
    lat: np.ndarray, lon: np.ndarray, steps: tuple[float | None, float | None] = (None, None)
) -> Orientation:
    """Recognise a grid from centres in any order and convention.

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
    return Orientation(Grid(_regular_axis(lat[rows], "latitude", steps[0]), across), rows, columns)


def _regular_axis(centres: np.ndarray, name: str, step: float | None) -> Axis:
    """Fit an axis, and take rounding noise out of its origin and step."""
    index = np.arange(centres.size)
    if centres.size > 1:
        step = float(centres[-1] - centres[0]) / (centres.size - 1)
    elif step is None:
        raise InputError(f"one {name} without bounds gives no cell size; take a wider subset")
    noise = float(np.abs(centres - centres[0] - step * index).max())
    if step <= 0 or noise > 0.03 * step:
        raise InputError(
            f"the {name}s are not evenly spaced; regrid to a regular grid, as with cdo remapcon"
        )
    noise = max(noise, _FLOAT32_NOISE)
    step = _round_number(step, 2 * noise / max(centres.size - 1, 1))
    return Axis(_round_number(float(np.mean(centres - step * index)), noise), step, centres.size)


def _round_number(value: float, tolerance: float) -> float:
    """The simplest fraction within the tolerance, such as 2/3 or 5/16, or else the value."""
    for denominator in _ROUND_DENOMINATORS:
        fraction = round(value * denominator) / denominator
        if abs(fraction - value) <= tolerance:
            return fraction
    return value
