"""Correlation matrices on a grid, applied as filters."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from ...errors import InputError
from ...grids.base import EARTH_RADIUS, Grid
from ...grids.latlon import LatLonGrid
from ...grids.mesh import sides_of, spread_over
from .error_model import Gaussians
from .summation import chebyshev_nodes

Bands = list[tuple[slice, slice, np.ndarray]]
_NEGLIGIBLE = 1e-7  # a weight that single precision would lose beside 1
# A row's cells are all taken to have its usual size, which stretches the length scale in others.
_MOST_UNEVEN = 1.5  # times larger or smaller; by judgement
_WIDE = 0.15  # of a regional grid's longer side; a wider Gaussian is smooth between the nodes
_NODES = 14  # along each side of such a grid


class Correlation:
    """A sum of Gaussians in distance: symmetric and positive semi-definite by construction.

    Each is ``S G S``. ``S`` is half of a convolution along each row, done by Fourier
    transform with that row's own cell width, and ``G`` is a matrix along the columns. On a regional
    grid, the widest Gaussians are instead interpolated between a few nodes.
    """

    def __init__(self, grid: Grid, scales: Gaussians, dtype: type = np.float64) -> None:
        self._shape, self.dtype = grid.shape, dtype
        widths, across = _distances(grid)
        side = max(np.abs(across).max(), widths.max() * grid.shape[1])
        limit = math.inf if grid.wraps else _WIDE * side
        wide = tuple(each for each in scales[1:] if each[1] > limit)
        self._wide = _BetweenNodes(grid, wide, dtype) if wide else None
        scales = scales[: len(scales) - len(wide)]
        self._length = _padded_length(grid, widths.min(), scales[-1][1])
        steps = np.arange(self._length)
        turn = np.minimum(steps, self._length - steps).astype(float)
        if grid.wraps:  # along chords, a Gaussian is a covariance even on a circle near the pole
            turn = np.sin(np.pi * steps / self._length) * self._length / np.pi
        along = widths[:, None] * turn
        self._terms: list[tuple[np.ndarray, Bands]] = []
        for weight, width in scales:
            spectrum = fft.rfft(_gaussian(along, width)).real.clip(0)
            count = np.flatnonzero(spectrum.max(axis=0) > _NEGLIGIBLE)[-1] + 1
            root = np.repeat(np.sqrt(spectrum[:, :count]), 2, axis=1)  # real and imaginary parts
            meridian = weight * _gaussian(across, width)
            self._terms.append((root.astype(dtype), _bands(meridian.astype(dtype))))

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        """Multiply one field, or a stack of them."""
        fields = np.asarray(fields, self.dtype)
        waves = fft.rfft(fields, self._length)
        total = np.zeros_like(waves)
        source, target = waves.view(self.dtype), total.view(self.dtype)
        for root, bands in self._terms:
            half = source[..., : root.shape[1]] * root
            for rows, reach, matrix in bands:
                target[..., rows, : root.shape[1]] += (matrix @ half[..., reach, :]) * root[rows]
        result = fft.irfft(total, self._length, overwrite_x=True)[..., : self._shape[1]]
        return result + self._wide(fields) if self._wide else result

    @cached_property
    def matrix(self) -> np.ndarray:
        """The filter written out, which only a small grid can afford."""
        units = np.eye(math.prod(self._shape))
        return self(units.reshape(-1, *self._shape)).reshape(units.shape)


class _BetweenNodes:
    """Wide Gaussians on a regional grid: exact between Chebyshev's points, and interpolated."""

    def __init__(self, grid: Grid, scales: Gaussians, dtype: type) -> None:
        (y, down), (x, across) = (chebyshev_nodes(size, _NODES) for size in grid.shape)
        rows, columns = (axis.centres for axis in grid.axes)
        nodes = grid.mesh(rows[0] + np.ptp(rows) * y, columns[0] + np.ptp(columns) * x)
        distances = cdist(*[nodes.positions().reshape(-1, 3)] * 2)
        matrix = sum(weight * _gaussian(distances, width) for weight, width in scales)
        self._matrix: np.ndarray = np.asarray(matrix, dtype)
        self._down: np.ndarray = down.astype(dtype)
        self._across: np.ndarray = across.astype(dtype)

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        at_nodes = self._down.T @ fields @ self._across
        spread = at_nodes.reshape(-1, _NODES**2) @ self._matrix
        return self._down @ spread.reshape(at_nodes.shape) @ self._across.T


@lru_cache(maxsize=8)
def correlation(grid: Grid, scales: Gaussians, dtype: type = np.float64) -> Correlation:
    """Give the filter for some scales. It is built once in each process."""
    return Correlation(grid, scales, dtype)


def _distances(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Give, in km, the width of the cells in each row, and the distance between any two rows."""
    if isinstance(grid, LatLonGrid):
        lat = np.radians(grid.lat.centres)
        widths = EARTH_RADIUS * np.cos(lat) * np.radians(grid.lon.step)
        return widths, EARTH_RADIUS * (lat[:, None] - lat)
    sides = np.array(sides_of(grid, np.arange(grid.shape[0]), spread_over(grid.shape[1])))
    heights, widths = usual = np.exp(np.log(sides).mean(axis=2))
    if np.abs(np.log(sides / usual[..., None])).max() > np.log(_MOST_UNEVEN):
        raise InputError(
            "Method V cannot use gridded observations, --constraint strong or an --obs-error near "
            f"0 on {grid}: the size of the cells changes too much along the rows. Use method A or "
            "B, or choose a more even grid with --grid."
        )
    north = heights.cumsum() - heights / 2
    return widths, north[:, None] - north


def _gaussian(distances: np.ndarray, width: float) -> np.ndarray:
    values = np.exp(-0.5 * np.minimum((distances / width) ** 2, 200))
    return np.where(values < 1e-17, 0.0, values)


def _padded_length(grid: Grid, narrowest: float, width: float) -> int:
    """Pad a regional grid until its two sides no longer feel each other."""
    columns = grid.axes[1]
    if grid.wraps:
        return columns.size
    turn = (grid.period or math.inf) / columns.step
    padding = math.ceil(min(4 * width / max(narrowest, 1e-9), turn))
    return fft.next_fast_len(max(columns.size, padding) + padding, real=True)


def _bands(matrix: np.ndarray, height: int = 48) -> Bands:
    """Cut a banded matrix into blocks of rows, each with the columns that are not zero."""
    blocks = []
    for first in range(0, len(matrix), height):
        rows = slice(first, first + height)
        used = np.flatnonzero(matrix[rows].max(axis=0) > _NEGLIGIBLE * matrix.max())
        reach = slice(used[0], used[-1] + 1)
        blocks.append((rows, reach, np.ascontiguousarray(matrix[rows, reach])))
    return blocks
