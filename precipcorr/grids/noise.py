"""Random fields on a grid, which depend on nothing but the grid and a key."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .base import Grid

if TYPE_CHECKING:
    from scipy import sparse

NoiseScales = tuple[tuple[float, float], ...]  # the variance and the width in km of each Gaussian
_TAPS = np.arange(-2, 4)  # the points of the lattice around a cell that contribute to it
_FEW_POINTS = 128  # along a side of the lattice; up to here, full matrices are the quicker


def generator(key: Sequence[int]) -> np.random.Generator:
    """Give the random numbers of a key, whose parts may be negative."""
    return np.random.default_rng([number % 2**64 for number in key])


def fields(grid: Grid, scales: NoiseScales, key: Sequence[int], count: int = 1) -> np.ndarray:
    """Draw independent maps of the cells' means of a Gaussian random field.

    A cell averages out what is smaller than itself, so the variance falls with its size.
    """
    random = generator(key)
    white, smooth = _parts(grid, scales)
    result = np.zeros((count, *grid.shape), np.float32)
    if white:  # this part is evenly distributed and not normal, since that is much quicker to draw
        random.random(dtype=np.float32, out=result)
        result -= 0.5
        result *= math.sqrt(12) * white
    for down, across in smooth:
        rows, columns = down.shape[1], across.shape[1]
        along = across @ random.standard_normal((columns, rows * count), np.float32)
        whole = down @ np.ascontiguousarray(along.T).reshape(rows, -1)
        result += whole.reshape(grid.shape[0], count, -1).transpose(1, 0, 2)
    return result


def deviation(grid: Grid, scales: NoiseScales) -> float:
    """Give the standard deviation of `fields`."""
    return math.sqrt(sum(variance for variance, _ in _averaged(grid, scales)))


def at_centres(grid: Grid, width: float, random: np.random.Generator, count: int) -> np.ndarray:
    """Draw maps of a field with a variance of 1 and a Gaussian correlation, ``width`` km wide."""
    down, across = _lattice(grid, width)
    points = random.standard_normal((count, down.shape[1], across.shape[1]), np.float32)
    if isinstance(down, np.ndarray):
        return down @ (points @ across.T)
    return np.array([down @ np.ascontiguousarray((across @ each.T).T) for each in points])


@lru_cache(maxsize=64)
def _lattice(grid: Grid, width: float) -> list["np.ndarray | sparse.csr_array"]:
    """Give the weights from a lattice to the rows, and to the columns."""
    height, breadth = _sides(grid)
    down = _weights(grid.shape[0], width / height, False)
    across = _weights(grid.shape[1], width / breadth, grid.wraps)
    if max(down.shape[1], across.shape[1]) <= _FEW_POINTS:
        return [down.toarray(), across.toarray()]
    return [down, across]


def _sides(grid: Grid) -> tuple[float, float]:
    """Give the height and the width of a cell of the mean size, in km."""
    return grid.spacing, float(grid.cell_areas.mean()) / grid.spacing


def _averaged(grid: Grid, scales: NoiseScales) -> NoiseScales:
    return tuple(
        (variance / math.prod(math.hypot(1, 0.4 * side / width) for side in _sides(grid)), width)
        for variance, width in scales
    )


@lru_cache(maxsize=8)
def _parts(
    grid: Grid, scales: NoiseScales
) -> tuple[float, list[tuple["sparse.csr_array", "sparse.csr_array"]]]:
    """Split the scales into a deviation that no two cells share, and weights from lattices."""
    height, breadth = _sides(grid)
    white, smooth = 0.0, []
    for variance, width in _averaged(grid, scales):
        if 2 * width < min(height, breadth):
            white += variance
        else:
            down = _weights(grid.shape[0], width / height, False) * np.float32(math.sqrt(variance))
            smooth.append((down, _weights(grid.shape[1], width / breadth, grid.wraps)))
    return math.sqrt(white), smooth


def _weights(size: int, width: float, wraps: bool) -> "sparse.csr_array":
    """Weigh points about ``width`` cells apart for each cell, keeping a variance of 1."""
    from scipy import sparse

    count = math.ceil(size / max(width, 1))
    spacing = size / count if wraps else max(width, 1)
    places = np.arange(size)[:, None] / spacing
    points = places.astype(int) + _TAPS
    weights = np.exp(-(((points - places) * spacing / width) ** 2))
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    used = weights > 0.01
    points = points % count if wraps else points - _TAPS[0]
    return sparse.csr_array((weights[used].astype(np.float32), (used.nonzero()[0], points[used])))
