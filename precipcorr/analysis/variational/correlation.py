"""Correlation matrices on a grid, applied as filters."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ...grids.base import EARTH_RADIUS, Grid
from ...grids.latlon import LatLonGrid, as_latlon

Scales = tuple[tuple[float, float], ...]  # the weight and the width in km of each Gaussian
Bands = list[tuple[slice, slice, np.ndarray]]
_NEGLIGIBLE = 1e-7  # a weight that single precision would lose beside 1


class Correlation:
    """A sum of Gaussians in distance: symmetric and positive semi-definite by construction.

    Each is ``S G S``. ``S`` is half of a convolution along each parallel, done by Fourier
    transform with that parallel's own cell width, and ``G`` is a matrix along the meridians.
    """

    def __init__(self, grid: LatLonGrid, scales: Scales, dtype: type = np.float64) -> None:
        self._shape, self.dtype = grid.shape, dtype
        lat = np.radians(grid.lat.centres)
        widths = EARTH_RADIUS * np.cos(lat) * np.radians(grid.lon.step)
        self._length = _padded_length(grid, widths.min(), max(width for _, width in scales))
        steps = np.arange(self._length)
        turn = np.minimum(steps, self._length - steps).astype(float)
        if grid.wraps:  # along chords, a Gaussian is a covariance even on a circle near the pole
            turn = np.sin(np.pi * steps / self._length) * self._length / np.pi
        along, across = widths[:, None] * turn, EARTH_RADIUS * (lat[:, None] - lat)
        self._terms: list[tuple[np.ndarray, Bands]] = []
        for weight, width in scales:
            spectrum = fft.rfft(_gaussian(along, width)).real.clip(0)
            count = np.flatnonzero(spectrum.max(axis=0) > _NEGLIGIBLE)[-1] + 1
            root = np.repeat(np.sqrt(spectrum[:, :count]), 2, axis=1)  # real and imaginary parts
            meridian = weight * _gaussian(across, width)
            self._terms.append((root.astype(dtype), _bands(meridian.astype(dtype))))

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        """Multiply one field, or a stack of them."""
        waves = fft.rfft(np.asarray(fields, self.dtype), self._length)
        total = np.zeros_like(waves)
        source, target = waves.view(self.dtype), total.view(self.dtype)
        for root, bands in self._terms:
            half = source[..., : root.shape[1]] * root
            for rows, reach, matrix in bands:
                target[..., rows, : root.shape[1]] += (matrix @ half[..., reach, :]) * root[rows]
        return fft.irfft(total, self._length, overwrite_x=True)[..., : self._shape[1]]

    @cached_property
    def matrix(self) -> np.ndarray:
        """The filter written out, which only a small grid can afford."""
        units = np.eye(math.prod(self._shape))
        return self(units.reshape(-1, *self._shape)).reshape(units.shape)


@lru_cache(maxsize=8)
def correlation(grid: Grid, scales: Scales, dtype: type = np.float64) -> Correlation:
    """Give the filter for some scales. It is built once in each process."""
    return Correlation(as_latlon(grid), scales, dtype)


def _gaussian(distances: np.ndarray, width: float) -> np.ndarray:
    values = np.exp(-0.5 * np.minimum((distances / width) ** 2, 200))
    return np.where(values < 1e-17, 0.0, values)


def _padded_length(grid: LatLonGrid, narrowest: float, width: float) -> int:
    """Pad a regional grid until its two sides no longer feel each other."""
    if grid.wraps:
        return grid.lon.size
    padding = math.ceil(min(4 * width / max(narrowest, 1e-9), 360 / grid.lon.step))
    return fft.next_fast_len(max(grid.lon.size, padding) + padding, real=True)


def _bands(matrix: np.ndarray, height: int = 48) -> Bands:
    """Cut a banded matrix into blocks of rows, each with the columns that are not zero."""
    blocks = []
    for first in range(0, len(matrix), height):
        rows = slice(first, first + height)
        used = np.flatnonzero(matrix[rows].max(axis=0) > _NEGLIGIBLE * matrix.max())
        reach = slice(used[0], used[-1] + 1)
        blocks.append((rows, reach, np.ascontiguousarray(matrix[rows, reach])))
    return blocks
