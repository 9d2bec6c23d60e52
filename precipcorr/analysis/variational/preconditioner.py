"""An approximate inverse of H B H' + R, with which conjugate gradients need few steps.

It changes how soon the minimum is found, and not the minimum. Close observations are joined in
groups. Each group is predicted from a few near ones that come before it in a fixed random order.
That is Vecchia's approximation, and gives a sparse factor of the inverse.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...grids.base import Grid
from ...grids.remap import Remap
from .error_model import ErrorModel, static_covariance

# All were chosen for speed, on global days.
_GROUP_SIDE = 40.0  # km; a group is a square of whole cells of about this size
_SMALL = 0.6  # of that side; larger observed cells are not joined
_WITHIN_GROUP = 0.2  # the variance of the background's error within one, over sigma squared
_NEIGHBOURS = 8
_GROWTH = 1.1  # of the number of groups among which neighbours are sought
_GROUPS_AT_ONCE = 4096


class _Groups(NamedTuple):
    of_observation: np.ndarray
    neighbours: np.ndarray  # as (group, neighbour); the last is the group itself
    distances: np.ndarray  # km between any two of those, as (group, neighbour, neighbour)


class Preconditioner:
    """Multiplies values at the observations by the approximate inverse.

    ``sigma`` and ``background`` are at the observations, and ``error`` is R over sigma squared.
    ``index`` picks the observations that are used from those of the ``operator``.
    """

    def __init__(
        self,
        model: ErrorModel,
        operator: Remap,
        index: np.ndarray,
        sigma: np.ndarray,
        background: np.ndarray,
        error: np.ndarray,
    ) -> None:
        self._group, neighbours, distances = _groups(operator, index.tobytes())
        self._sigma, self._precision = sigma, 1 / (error + _WITHIN_GROUP)
        self._share = self._precision / np.bincount(self._group, self._precision)[self._group]
        pattern = self._mean(model.relative * background / sigma).astype(np.float32)
        own_error = self._mean(self._share * error) + 1e-3
        count, size = neighbours.shape
        weights = np.zeros((count, size))
        for first in range(0, count, _GROUPS_AT_ONCE):
            some = slice(first, first + _GROUPS_AT_ONCE)
            near = neighbours[some]
            matrix = static_covariance(distances[some], model.length, pattern[near]).astype(float)
            matrix[:, range(size), range(size)] += own_error[near]
            weights[some] = np.linalg.solve(matrix, np.eye(size)[None, :, -1:])[..., 0]
        weights[:size] = 1 / (1 + own_error[:size, None]) * np.eye(size)[-1]  # none come before
        weights /= np.sqrt(weights[:, -1:])
        rows = np.arange(0, weights.size + 1, size)
        self._factor = sparse.csr_array((weights.ravel(), neighbours.ravel(), rows), (count, count))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        scaled = values / self._sigma
        means = self._mean(scaled)
        within = self._precision * (scaled - means[self._group])
        between = self._factor.T @ (self._factor @ means)
        return (within + self._share * between[self._group]) / self._sigma

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._group, self._share * values)


@lru_cache(maxsize=1)  # an observed grid has the same cells day after day
def _groups(operator: Remap, packed_index: bytes) -> _Groups:
    grid, where, index = operator.source, operator.target, np.frombuffer(packed_index, np.intp)
    places = (where.points() if isinstance(where, Grid) else where)[index]
    extent = where.spacing if isinstance(where, Grid) else 0.0
    positions, group = places.positions(), np.arange(index.size)
    cells = max(round(_GROUP_SIDE / grid.spacing), 1)
    if extent < _SMALL * cells * grid.spacing:
        rows, columns = (np.round(each) // cells for each in grid.fractional_index(places))
        group = np.unique(rows * 1e7 + columns, return_inverse=True)[1]
    count = group.max() + 1
    group = np.random.default_rng(0).permutation(count)[group]
    sums = np.stack([np.bincount(group, each) for each in positions.T], axis=1)
    middles = (sums / np.bincount(group)[:, None]).astype(np.float32)

    done = min(_NEIGHBOURS + 1, count)
    neighbours = np.tile(np.arange(count, dtype=np.int32)[:, None], done)
    while done < count:
        some = slice(done, int(_GROWTH * done) + 1)
        earlier = KDTree(middles[:done], balanced_tree=False)
        neighbours[some, :-1] = earlier.query(middles[some], _NEIGHBOURS)[1]
        done = some.stop
    # Cells' means are smoother than values at points, as if all were a little apart.
    squares = np.full((*neighbours.shape, neighbours.shape[1]), extent**2 / 4, np.float32)
    for each in middles.T:
        squares += (each[neighbours][:, :, None] - each[neighbours][:, None]) ** 2
    return _Groups(group, neighbours, np.sqrt(squares, out=squares))
