"""Sums over gauges of ``weight * exp(-distance / length)``, at every cell of a grid.

The grid is taken in tiles. Gauges near a tile are summed at each cell. What the others give is
smooth there, so it is summed at a few Chebyshev points and interpolated.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from ...grids.base import Grid

Term = tuple[float, np.ndarray]  # a length in km, and weights as (gauge, sum)
_TILE = 24  # points along each side of a tile; for speed
_NODES = 6  # Chebyshev points along each side
_NEAR = 2.0  # times the distance from a tile's middle to its corners


def decaying_sums(
    grid: Grid, gauges: np.ndarray, terms: Sequence[Term], wanted: np.ndarray, parts: int = 1
) -> np.ndarray:
    """Find all sums in the tiles with a ``wanted`` cell, and 0 elsewhere. ``gauges`` are positions.

    Each cell has ``parts`` times ``parts`` points, so the result is (sum, part, part, row, column).
    """
    result = np.zeros((sum(weights.shape[1] for _, weights in terms), parts, parts, *grid.shape))
    size, within = _TILE // parts, (np.arange(parts) + 0.5) / parts - 0.5
    y, x = (axis.centres[:, None] + axis.step * within for axis in grid.axes)
    for row, column in itertools.product(*(range(0, count, size) for count in grid.shape)):
        rows, columns = slice(row, row + size), slice(column, column + size)
        if wanted[rows, columns].any():
            sums = _in_tile(grid, y[rows].ravel(), x[columns].ravel(), gauges, terms)
            by_cell = sums.reshape(len(sums), len(y[rows]), parts, -1, parts)
            result[..., rows, columns] = by_cell.transpose(0, 2, 4, 1, 3)
    return result


def _in_tile(
    grid: Grid, y: np.ndarray, x: np.ndarray, gauges: np.ndarray, terms: Sequence[Term]
) -> np.ndarray:
    places = _mesh(grid, y, x)
    middle = places.mean(axis=0)
    places, gauges = places - middle, gauges - middle
    near = np.linalg.norm(gauges, axis=1) <= _NEAR * np.linalg.norm(places, axis=1).max()
    exact = _sums(places, gauges, near, terms).reshape(-1, y.size, x.size)
    (y_nodes, down), (x_nodes, across) = (chebyshev_nodes(axis.size, _NODES) for axis in (y, x))
    nodes = _mesh(grid, y[0] + np.ptp(y) * y_nodes, x[0] + np.ptp(x) * x_nodes) - middle
    far = _sums(nodes, gauges, ~near, terms).reshape(-1, _NODES, _NODES)
    return exact + down @ far @ across.T


def _mesh(grid: Grid, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    return grid.to_points(np.repeat(y, x.size), np.tile(x, y.size)).positions()


def _sums(
    places: np.ndarray, gauges: np.ndarray, chosen: np.ndarray, terms: Sequence[Term]
) -> np.ndarray:
    gauges = gauges[chosen]
    squares = gauges @ (-2 * places.T) + (gauges**2).sum(axis=1)[:, None] + (places**2).sum(axis=1)
    distances = np.sqrt(np.abs(squares, dtype=np.float32))
    return np.concatenate(
        [
            weights[chosen].T.astype(np.float32) @ decay(distances, length)
            for length, weights in terms
        ]
    )


def decay(distances: np.ndarray, length: float) -> np.ndarray:
    """Give ``exp(-distance / length)``, but none of the tiny numbers that slow a processor."""
    exponent = distances * distances.dtype.type(-1 / length)
    return np.exp(np.maximum(exponent, -40, out=exponent), out=exponent)


@lru_cache
def chebyshev_nodes(count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Give ``size`` Chebyshev points from 0 to 1, and their weights at ``count`` even points."""
    nodes = chebyshev.chebpts1(size)
    at_nodes, even = (chebyshev.chebvander(x, size - 1) for x in (nodes, np.linspace(-1, 1, count)))
    return (nodes + 1) / 2, even @ np.linalg.inv(at_nodes)
