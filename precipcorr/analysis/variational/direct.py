"""The weak analysis of gauges, solved directly among them: x = b + B H' (H B H' + R)^-1 (y - H b).

B is known between any two points, so the solve is the same on every grid.
"""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...grids.base import Points
from ...grids.latlon import LatLonGrid
from ...grids.remap import Remap
from ...settings import Settings
from .estimation import WIDE, WIDE_VARIANCE, estimate, static_covariance
from .summation import Term, decay, decaying_sums
from .uncertainty import departures

# Errors grow as a power of so many mm/day plus the rain nearby. That is the gauges' within some
# km, among which the background counts as a part of one gauge.
_POWER, _DRY_RAIN, NEARBY, _BACKGROUND_SHARE = 0.75, 1.0, 45.0, 0.3
# The network's spacing around a gauge is the km from it and its neighbours to their own fourth.
_AROUND, _NEIGHBOUR, _WIDEST = 12, 4, 100.0
# A gauge has its full say within that spacing plus a margin, and none beyond some times as far.
_MARGIN, _REACH = 20.0, 2.5
_BESIDE = 25.0  # km from a valid cell within which a gauge is used, if cells are smaller
LOCALISATION = 1.5  # of an ensemble, in length scales
_MOST_GAUGES = 3000  # in one solve
_OVERLAP = 0.05  # the share of a divided network that lies on each side of the cut and serves both


@dataclass(frozen=True)
class _Gauges:
    lat: np.ndarray
    lon: np.ndarray
    observed: np.ndarray
    background: np.ndarray
    deviations: np.ndarray  # of the ensemble, as (gauge, member)

    @property
    def places(self) -> Points:
        return Points(self.lat, self.lon)

    def __getitem__(self, index: np.ndarray) -> "_Gauges":
        return _Gauges(*(getattr(self, each.name)[index] for each in fields(self)))


def analyse_gauges(
    background: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    members: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """The analysis, NaN where no gauge is within reach. There may be no members."""
    places = operator.target
    assert isinstance(places, Points)
    valid = ~np.isnan(background)
    deviations = departures(members)
    maps = np.where(valid, [background, *deviations], np.nan)
    first, *others = _at_gauges(maps, operator, ~np.isnan(observed))
    gauges = _Gauges(
        places.lat, places.lon, observed, first, np.reshape(others, (-1, first.size)).T
    )[~np.isnan(observed + first)]
    if not gauges.lat.size:
        return np.full(background.shape, np.nan)
    increment, reached = _increment(operator.source, maps, gauges, valid, settings)
    return np.where(reached, np.maximum(background + increment, 0), np.nan)


def _at_gauges(maps: np.ndarray, operator: Remap, reporting: np.ndarray) -> np.ndarray:
    """Interpolated; or, for a gauge just beside the valid cells, those of the nearest one."""
    assert isinstance(operator.target, Points)
    values, grid = np.array([operator.mean(each) for each in maps]), operator.source
    beside = np.flatnonzero(np.isnan(values[0]) & reporting)
    if beside.size and (valid := np.flatnonzero(~np.isnan(maps[0]))).size:
        tree = KDTree(cell_positions(grid)[valid], balanced_tree=False)
        distances, nearest = tree.query(operator.target[beside].positions())
        close = distances <= max(_BESIDE, 1.5 * grid.cell_height)
        values[:, beside[close]] = maps.reshape(len(maps), -1)[:, valid[nearest[close]]]
    return values


def _increment(
    grid: LatLonGrid, maps: np.ndarray, gauges: _Gauges, wanted: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """With the cells that it reaches. A large network is cut in two parts that overlap."""
    if gauges.lat.size <= _MOST_GAUGES:
        return _solve(grid, maps, gauges, wanted, settings)
    positions = gauges.places.positions()
    way = np.linalg.eigh(np.cov(positions.T))[1][:, -1]
    order = np.argsort(positions @ way, kind="stable")
    ramp = np.quantile(positions @ way, (0.5 - _OVERLAP / 2, 0.5 + _OVERLAP / 2))
    second = np.interp(cell_positions(grid) @ way, ramp, (0, 1)).reshape(grid.shape)
    count = round((0.5 + _OVERLAP) * order.size)
    increment, reached = np.zeros(grid.shape), np.zeros(grid.shape, bool)
    for part, share in ((order[:count], 1 - second), (order[-count:], second)):
        own, cells = _increment(grid, maps, gauges[part], wanted & (share > 0), settings)
        increment, reached = increment + share * own, reached | cells
    return increment, reached


def _solve(
    grid: LatLonGrid, maps: np.ndarray, gauges: _Gauges, wanted: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    network = network_of(grid, gauges.places, settings)
    innovation, distances = gauges.observed - gauges.background, network.distances
    amounts = np.stack([gauges.observed, np.ones(innovation.shape)], axis=1)
    rain, count = (decay(distances, NEARBY) @ amounts).T
    spread = size_among(rain, count, gauges.background)
    size = max(float(np.sqrt(np.mean((innovation / spread) ** 2))), 1e-3)
    spread *= size
    given = settings.length_scale, settings.obs_error
    length, error, _ = estimate(gauges.places, innovation, spread, gauges.background, *given)

    # Equation 4 of Todling and El Akkraoui, with the ensemble inflated to the static variance.
    variance = np.sum(gauges.deviations**2)
    weight = settings.ensemble_share if variance else 0.0
    inflation = weight * np.sum(spread**2) / (variance or 1)
    pattern, deviations = gauges.background / spread, gauges.deviations / spread[:, None]
    matrix = static_covariance(distances, length, pattern)
    if weight:
        ensemble = deviations @ deviations.T * decay(distances, LOCALISATION * length)
        matrix = (1 - weight) * matrix + inflation * ensemble
    matrix.flat[:: len(matrix) + 1] += error + 1e-6
    factor = linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    multipliers = linalg.cho_solve(factor, innovation / spread, check_finite=False)[:, None]

    static, reached = (1 - weight) * multipliers, wanted & (network.say > 0)
    terms: list[Term] = [
        (NEARBY, amounts),
        (length, static),
        (WIDE * length, static * np.stack([np.full(pattern.shape, WIDE_VARIANCE), pattern], 1)),
    ]
    if weight:
        terms.append((LOCALISATION * length, inflation * multipliers * deviations))
    parts = int(np.clip(np.ceil(3 * grid.cell_height / length), 1, 4))  # points along a cell's side
    rain, count, local, wide, *factors = decaying_sums(
        grid, network.positions, terms, reached, parts
    )
    increment = size * size_among(rain, count, maps[0]) * (local + wide)
    increment += sum(each * field for each, field in zip(factors, maps, strict=False))
    # Before the cell's mean is taken, lest negative rain in a part of it cancel the rest.
    increment = np.maximum(network.say * increment, -maps[0]).mean(axis=(0, 1))
    return np.where(reached, increment, 0), reached


def size_among(rain: np.ndarray, count: np.ndarray, background: np.ndarray) -> np.ndarray:
    """The size of local errors but for a factor, from the weighted sums of the gauges nearby."""
    nearby = (rain + _BACKGROUND_SHARE * background) / (count + _BACKGROUND_SHARE)
    return error_size(nearby)


def error_size(rain: np.ndarray) -> np.ndarray:
    return (_DRY_RAIN + np.maximum(rain, 0)) ** _POWER


@dataclass(frozen=True)
class _Network:
    """What stays the same while the same gauges report."""

    positions: np.ndarray
    say: np.ndarray  # of the gauges in each cell: 1 among them, and 0 far outside

    @cached_property
    def distances(self) -> np.ndarray:
        return cdist(self.positions, self.positions)


def network_of(grid: LatLonGrid, gauges: Points, settings: Settings) -> _Network:
    return _network(grid, gauges.positions().tobytes(), settings.length_scale or 0)


@lru_cache(maxsize=4)
def _network(grid: LatLonGrid, packed: bytes, least_say: float) -> _Network:
    """``least_say`` is the km within which every gauge has its full say."""
    positions = np.frombuffer(packed).reshape(-1, 3)
    tree, count = KDTree(positions), len(positions)
    distances, around = tree.query(positions, np.arange(min(_AROUND, count)) + 1)
    own = distances[:, _NEIGHBOUR] if count > _NEIGHBOUR else np.full(count, _WIDEST)
    spacings = np.minimum(np.median(own[around], axis=1), _WIDEST)
    full = np.maximum(spacings + _MARGIN, max(least_say, grid.cell_height))
    distances, which = tree.query(
        cell_positions(grid), _NEIGHBOUR, distance_upper_bound=_REACH * full.max()
    )
    outside = (distances / np.append(full, 1)[which]).min(axis=1).reshape(grid.shape)
    say = np.interp(outside, (1, _REACH), (1, 0))
    return _Network(positions, say)


@lru_cache(maxsize=2)
def cell_positions(grid: LatLonGrid) -> np.ndarray:
    return grid.points().positions()
