"""How near and how dense the observations are, as each cell sees them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ....grids.base import Grid
from ..network import cell_positions

_NEIGHBOURS = 6  # observations, by whose distance their density is judged
_FURTHEST = 1500.0  # km; beyond this none is sought, for speed
_CLOSEST = 0.5  # km; gauges in one place have no infinite density


class Coverage(NamedTuple):
    """Two maps, and two facts of the observations."""

    distances: np.ndarray  # km to the nearest; 0 within an observed cell, infinite if very far
    density: np.ndarray  # of the observations around, in a km2
    observations: int  # their number
    extent: float  # the side of an observed cell in km; 0 for gauges


def coverage_of(grid: Grid, sites: np.ndarray, extent: float = 0.0) -> Coverage:
    """Describe the observations at some positions."""
    return _coverage(grid, sites.tobytes(), extent)


@lru_cache(maxsize=4)
def _coverage(grid: Grid, packed_sites: bytes, extent: float) -> Coverage:
    sites = np.frombuffer(packed_sites).reshape(-1, 3)
    tree, last = KDTree(sites, balanced_tree=False), min(_NEIGHBOURS, len(sites))
    found, _ = tree.query(cell_positions(grid), [1, last], distance_upper_bound=_FURTHEST)
    nearest, radius = found.T.reshape(2, *grid.shape).astype(np.float32)
    density = last / (math.pi * np.maximum(radius, _CLOSEST) ** 2)
    half_diagonal = extent / math.sqrt(2)
    return Coverage(np.maximum(nearest - half_diagonal, 0), density, len(sites), extent)
