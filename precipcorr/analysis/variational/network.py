"""The gauges that report in one window: their values, their spacing and their reach."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...grids.base import Grid, Points
from ...grids.remap import Remap
from .summation import decay

# For `GaugeGeometry.influence`, by cross-validation on the gauges of Telangana and Rio. A gauge's
# spacing is the distance to its fourth nearest neighbour.
_NEIGHBOUR = 4
_AROUND = 12  # gauges, over which the median spacing is taken
_WIDEST_SPACING = 100.0  # km
_MARGIN = 20.0  # km beyond the spacing, up to which a gauge has its full influence
_REACH = 2.5  # times as far, from where it has none
_NEAR_VALID_CELL = 25.0  # km; a gauge this near to a valid cell is used, as on a coast
_MOST_GAUGES = 3000  # in one solve; for speed and memory
_OVERLAP = 0.05  # the share of a divided network that lies on each side of the cut and serves both


@dataclass(frozen=True)
class ReportingGauges:
    """The gauges that report in one window, with the background at each. In mm/day."""

    lat: np.ndarray
    lon: np.ndarray
    observed: np.ndarray
    background: np.ndarray
    deviations: np.ndarray  # of the ensemble, as (gauge, member)

    @property
    def places(self) -> Points:
        return Points(self.lat, self.lon)

    @property
    def rain_and_count(self) -> np.ndarray:
        """What is summed for `relative_sigma`, as (gauge, 2)."""
        return np.stack([self.observed, np.ones(self.observed.shape)], axis=1)

    def __getitem__(self, index: np.ndarray) -> "ReportingGauges":
        return ReportingGauges(*(getattr(self, each.name)[index] for each in fields(self)))


def reporting_gauges(
    background: np.ndarray, observed: np.ndarray, operator: Remap, ensemble: np.ndarray
) -> tuple[np.ndarray, ReportingGauges]:
    """Stack the background and the ensemble's deviations, and take both to the usable gauges."""
    places = operator.target
    assert isinstance(places, Points)
    maps = np.where(~np.isnan(background), [background, *departures(ensemble)], np.nan)
    first, *others = _at_gauges(maps, operator, ~np.isnan(observed))
    deviations = np.reshape(others, (-1, first.size)).T
    gauges = ReportingGauges(places.lat, places.lon, observed, first, deviations)
    return maps, gauges[~np.isnan(observed + first)]


def _at_gauges(maps: np.ndarray, operator: Remap, reporting: np.ndarray) -> np.ndarray:
    """Interpolate maps to the gauges. One just off the valid cells takes the nearest of them."""
    assert isinstance(operator.target, Points)
    values, grid = np.array([operator.mean(each) for each in maps]), operator.source
    off_grid = np.flatnonzero(np.isnan(values[0]) & reporting)
    if off_grid.size and (valid := np.flatnonzero(~np.isnan(maps[0]))).size:
        tree = KDTree(cell_positions(grid)[valid], balanced_tree=False)
        distances, nearest = tree.query(operator.target[off_grid].positions())
        close = distances <= max(_NEAR_VALID_CELL, 1.5 * grid.spacing)
        values[:, off_grid[close]] = maps.reshape(len(maps), -1)[:, valid[nearest[close]]]
    return values


def halves(grid: Grid, gauges: ReportingGauges) -> list[tuple[ReportingGauges, np.ndarray]]:
    """Cut a network that is too large in two parts that overlap, each with its share of a cell.

    A network that can be solved at once gives no parts.
    """
    if gauges.lat.size <= _MOST_GAUGES:
        return []
    positions = gauges.places.positions()
    long_axis = np.linalg.eigh(np.cov(positions.T))[1][:, -1]
    order = np.argsort(positions @ long_axis, kind="stable")
    ramp = np.quantile(positions @ long_axis, (0.5 - _OVERLAP / 2, 0.5 + _OVERLAP / 2))
    second = np.interp(cell_positions(grid) @ long_axis, ramp, (0, 1)).reshape(grid.shape)
    count = round((0.5 + _OVERLAP) * order.size)
    return [(gauges[order[:count]], 1 - second), (gauges[order[-count:]], second)]


@dataclass(frozen=True)
class GaugeGeometry:
    """What stays the same while the same gauges report."""

    positions: np.ndarray
    influence: np.ndarray  # of the gauges in each cell: 1 among them, and 0 far outside

    @cached_property
    def distances(self) -> np.ndarray:
        return cdist(self.positions, self.positions)

    def sums(self, length: float, weights: np.ndarray) -> np.ndarray:
        """Add up ``weights * exp(-distance / length)`` over the gauges, at each gauge."""
        if len(self.positions) <= _MOST_GAUGES:
            return decay(self.distances, length) @ weights
        parts = np.array_split(self.positions, len(self.positions) ** 2 // _MOST_GAUGES**2 + 1)
        return np.concatenate([decay(cdist(p, self.positions), length) @ weights for p in parts])


def network_of(grid: Grid, gauges: Points, least_reach: float | None) -> GaugeGeometry:
    """Describe a network. Every gauge has its full influence within ``least_reach`` km."""
    return _network(grid, gauges.positions().tobytes(), least_reach or 0)


@lru_cache(maxsize=4)
def _network(grid: Grid, packed_positions: bytes, least_reach: float) -> GaugeGeometry:
    positions = np.frombuffer(packed_positions).reshape(-1, 3)
    tree, count = KDTree(positions), len(positions)
    distances, around = tree.query(positions, np.arange(min(_AROUND, count)) + 1)
    own = distances[:, _NEIGHBOUR] if count > _NEIGHBOUR else np.full(count, _WIDEST_SPACING)
    spacings = np.minimum(np.median(own[around], axis=1), _WIDEST_SPACING)
    full = np.maximum(spacings + _MARGIN, max(least_reach, grid.spacing))
    distances, which = tree.query(
        cell_positions(grid), _NEIGHBOUR, distance_upper_bound=_REACH * full.max()
    )
    outside = (distances / np.append(full, 1)[which]).min(axis=1).reshape(grid.shape)
    return GaugeGeometry(positions, np.interp(outside, (1, _REACH), (1, 0)))


@lru_cache(maxsize=2)
def cell_positions(grid: Grid) -> np.ndarray:
    return grid.points().positions()


def departures(members: np.ndarray) -> np.ndarray:
    """Take the ensemble's mean from each member. One with no value gets 0."""
    mean = np.nansum(members, axis=0) / np.maximum(np.sum(~np.isnan(members), axis=0), 1)
    return np.nan_to_num(members - mean)
