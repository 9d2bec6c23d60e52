"""The rows or the columns of a grid: evenly spaced, or at Gaussian latitudes."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_GAUSSIAN_TOLERANCE = 1.1e-3  # degrees; GRIB 1 cuts latitudes off at thousandths
_MOST_GAUSSIAN_ROWS = 8000  # ECMWF's finest grid in use has 2560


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

    def index_of(self, values: np.ndarray) -> np.ndarray:
        """Give the fractional index of each value. Whole numbers are the centres."""
        return (values - self.first) / self.step

    def cells_of(self, values: np.ndarray) -> np.ndarray:
        """Give the cell that holds each value, or -1."""
        cells = np.floor((values - self.edges[0]) / self.step)
        return np.where((cells >= 0) & (cells < self.size), cells, -1).astype(int)

    def part(self, cells: slice) -> "Axis":
        """Give the axis of some adjacent cells."""
        centres = self.centres[cells]
        return Axis(float(centres[0]), self.step, centres.size)


@dataclass(frozen=True)
class GaussianAxis(Axis):
    """Some of the latitudes of a Gaussian grid. ``step`` is only their usual distance.

    The sines of the latitudes are the roots of a Legendre polynomial. Each row's share of the
    globe is its Gaussian weight, which gives the edges.
    """

    globe_rows: int  # from pole to pole
    start: int  # the first of them that is used, from the south

    @classmethod
    def of(cls, globe_rows: int, start: int, size: int) -> "GaussianAxis":
        first = float(_gaussian(globe_rows)[0][start])
        return cls(round(first, 6), 180 / (globe_rows + 0.5), size, globe_rows, start)

    @classmethod
    def matching(cls, lat: np.ndarray) -> "GaussianAxis | None":
        """Find the Gaussian axis that has these rising latitudes, if there is one."""
        step = float(np.median(np.diff(lat)))
        if not step > 180 / _MOST_GAUSSIAN_ROWS:
            return None
        nearest = 2 * round((180 * (lat.size - 1) / np.ptp(lat) - 0.5) / 2)
        if nearest < lat.size:
            return None
        centres = _gaussian(nearest)[0]
        start = int(np.abs(centres - lat[0]).argmin())
        own = centres[start : start + lat.size]
        if own.size == lat.size and np.abs(own - lat).max() <= _GAUSSIAN_TOLERANCE:
            return cls.of(nearest, start, lat.size)
        return None

    @property
    def centres(self) -> np.ndarray:
        return _gaussian(self.globe_rows)[0][self.start : self.start + self.size].copy()

    @property
    def edges(self) -> np.ndarray:
        return _gaussian(self.globe_rows)[1][self.start : self.start + self.size + 1].copy()

    def index_of(self, values: np.ndarray) -> np.ndarray:
        centres = self.centres
        within = np.clip(values, centres[0], centres[-1])
        return np.interp(within, centres, np.arange(self.size)) + (values - within) / self.step

    def cells_of(self, values: np.ndarray) -> np.ndarray:
        cells = self.edges.searchsorted(values, "right") - 1
        return np.where(cells < self.size, cells, -1)

    def part(self, cells: slice) -> "GaussianAxis":
        used = range(self.start, self.start + self.size)[cells]
        return GaussianAxis.of(self.globe_rows, used.start, len(used))


@lru_cache(maxsize=8)
def _gaussian(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the centres and the edges of all rows, in degrees."""
    from scipy.special import roots_legendre

    sines, weights = roots_legendre(rows)
    edges = np.concatenate([[-1], np.cumsum(weights[:-1]) - 1, [1]])
    return np.degrees(np.arcsin(sines)).round(10), np.degrees(np.arcsin(edges)).round(10) + 0.0
