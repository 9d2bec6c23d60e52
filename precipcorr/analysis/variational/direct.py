"""The weak analysis of gauges, solved directly among them: x = b + B H' (H B H' + R)^-1 (y - H b).

B is known between any two points, so the solve is the same on every grid.
"""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...grids.base import Grid, Points
from ...grids.remap import Remap
from ..spec import VariationalSpec
from .estimation import REGIONAL_LENGTH, REGIONAL_VARIANCE, estimate, static_covariance
from .summation import Term, decay, decaying_sums
from .uncertainty import departures

# These were chosen by cross-validation on the gauges of Telangana and Rio. For `relative_sigma`:
_POWER = 0.75
_DRY_RAIN = 1.0  # mm/day; gives a dry neighbourhood an error too
NEARBY = 45.0  # km in which a gauge's weight in the neighbourhood's rain falls to 1 / e
_BACKGROUND_WORTH = 0.3  # gauges; what the background counts as among them
# For `GaugeGeometry.influence`. A gauge's spacing is the distance to its fourth nearest neighbour.
_NEIGHBOUR = 4
_AROUND = 12  # gauges, over which the median spacing is taken
_WIDEST_SPACING = 100.0  # km
_MARGIN = 20.0  # km beyond the spacing, up to which a gauge has its full influence
_REACH = 2.5  # times as far, from where it has none
_NEAR_VALID_CELL = 25.0  # km; a gauge this near to a valid cell is used, as on a coast
_POINT_VARIANCE = 0.5  # of a gauge against its cell, over `relative_sigma` squared; see the manual
LOCALISATION = 1.5  # length scales in which the ensemble's covariance falls to 1 / e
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

    def __getitem__(self, index: np.ndarray) -> "ReportingGauges":
        return ReportingGauges(*(getattr(self, each.name)[index] for each in fields(self)))


def analyse_gauges(
    background: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    ensemble: np.ndarray,
    spec: VariationalSpec,
) -> np.ndarray:
    """Find the analysis, with NaN where no gauge is within reach. The ensemble may be empty."""
    maps, gauges = reporting_gauges(background, observed, operator, ensemble)
    if not gauges.lat.size:
        return np.full(background.shape, np.nan)
    increment, reached = _increment(operator.source, maps, gauges, ~np.isnan(background), spec)
    return np.where(reached, np.maximum(background + increment, 0), np.nan)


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


def _increment(
    grid: Grid, maps: np.ndarray, gauges: ReportingGauges, wanted: np.ndarray, spec: VariationalSpec
) -> tuple[np.ndarray, np.ndarray]:
    """Find x - b in the wanted cells, and tell which of them the gauges reach."""
    if not (parts := halves(grid, gauges)):
        return _solve(grid, maps, gauges, wanted, spec)
    increment, reached = np.zeros(grid.shape), np.zeros(grid.shape, bool)
    for part, share in parts:
        own, cells = _increment(grid, maps, part, wanted & (share > 0), spec)
        increment, reached = increment + share * own, reached | cells
    return increment, reached


class GaugeErrors(NamedTuple):
    """The errors of one window, as its gauges show them."""

    network: "GaugeGeometry"
    scale: float  # turns `relative_sigma` into mm/day
    sigma: np.ndarray  # mm/day; the background's local error at each gauge
    length: float  # km
    obs_error: float  # the gauges' error variance over ``sigma ** 2``
    ensemble_share: float
    inflation: float  # of the ensemble's covariance; it includes the share
    points_per_side: int  # at which each cell is analysed, before their mean is taken
    relative: float  # the size of the error that is in proportion to the background


def gauge_errors(grid: Grid, gauges: ReportingGauges, spec: VariationalSpec) -> GaugeErrors:
    """Estimate the errors. They are scaled so that the innovations have a mean square of 1.

    An earlier product may be so good that the innovations are mostly the gauges' own noise, which
    would then be spread over whole regions. So there the error in proportion to the background is
    no larger than the innovations show, and a gauge's error has a floor.
    """
    network = network_of(grid, gauges.places, spec.length_scale)
    innovation = gauges.observed - gauges.background
    rain, count = (decay(network.distances, NEARBY) @ _with_ones(gauges.observed)).T
    sigma = relative_sigma(rain, count, gauges.background)
    scale = max(float(np.sqrt(np.mean((innovation / sigma) ** 2))), 1e-3)
    sigma *= scale
    given = spec.length_scale or spec.fitted.length, spec.obs_error or spec.fitted.obs_error
    relative = 1.0
    if spec.is_corrected:
        size = max(float(np.linalg.norm(gauges.background)), 1e-9)
        relative = min(float(np.linalg.norm(innovation)) / size, 1)
    background = relative * gauges.background
    length, obs_error, _ = estimate(gauges.places, innovation, sigma, background, *given)
    if spec.is_corrected and not spec.obs_error:
        obs_error = max(obs_error, _POINT_VARIANCE / scale**2)
    # The ensemble gives only the pattern of the errors, so it is inflated to the static variance.
    variance = np.sum(gauges.deviations**2)
    share = spec.ensemble_share if variance else 0.0
    inflation = share * np.sum(sigma**2) / (variance or 1)
    points = int(np.clip(np.ceil(3 * grid.spacing / length), 1, 4))
    return GaugeErrors(network, scale, sigma, length, obs_error, share, inflation, points, relative)


def _solve(
    grid: Grid, maps: np.ndarray, gauges: ReportingGauges, wanted: np.ndarray, spec: VariationalSpec
) -> tuple[np.ndarray, np.ndarray]:
    network, scale, sigma, length, obs_error, share, inflation, points, relative = gauge_errors(
        grid, gauges, spec
    )
    # (H B H' + R) m = y - H b, in units of sigma. B is equation 4 of Todling and El Akkraoui.
    pattern = relative * gauges.background / sigma
    deviations = gauges.deviations / sigma[:, None]
    matrix = static_covariance(network.distances, length, pattern)
    if share:
        ensemble = deviations @ deviations.T * decay(network.distances, LOCALISATION * length)
        matrix = (1 - share) * matrix + inflation * ensemble
    matrix.flat[:: len(matrix) + 1] += obs_error + 1e-6
    factor = linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    innovation = (gauges.observed - gauges.background) / sigma
    multipliers = linalg.cho_solve(factor, innovation, check_finite=False)[:, None]

    # x - b = B H' m. Each term of B is a sum over the gauges that decays with distance.
    static = (1 - share) * multipliers
    regional = np.stack([np.full(pattern.shape, REGIONAL_VARIANCE), relative * pattern], 1)
    terms: list[Term] = [
        (NEARBY, _with_ones(gauges.observed)),
        (length, static),
        (REGIONAL_LENGTH * length, static * regional),
    ]
    if share:
        terms.append((LOCALISATION * length, inflation * multipliers * deviations))
    reached = wanted & (network.influence > 0)
    rain, count, local, wide, *factors = decaying_sums(
        grid, network.positions, terms, reached, points
    )
    increment = scale * relative_sigma(rain, count, maps[0]) * (local + wide)
    increment += sum(each * field for each, field in zip(factors, maps, strict=False))
    # Negative rain is cut off before the cell's mean is taken, so that it cannot cancel the rest.
    increment = np.maximum(network.influence * increment, -maps[0]).mean(axis=(0, 1))
    return np.where(reached, increment, 0), reached


def _with_ones(values: np.ndarray) -> np.ndarray:
    return np.stack([values, np.ones(values.shape)], axis=1)


def relative_sigma(rain: np.ndarray, count: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Give the standard deviation of the background's local error, but for one factor.

        sigma = (1 + R) ** 0.75,  R = (rain + 0.3 background) / (count + 0.3)

    ``rain`` (mm/day) and ``count`` are sums over the gauges, weighted by exp(-distance / 45 km).
    """
    nearby = (rain + _BACKGROUND_WORTH * background) / (count + _BACKGROUND_WORTH)
    return sigma_of_rain(nearby)


def sigma_of_rain(rain: np.ndarray) -> np.ndarray:
    """Give `relative_sigma` for a known R."""
    return (_DRY_RAIN + np.maximum(rain, 0)) ** _POWER


@dataclass(frozen=True)
class GaugeGeometry:
    """What stays the same while the same gauges report."""

    positions: np.ndarray
    influence: np.ndarray  # of the gauges in each cell: 1 among them, and 0 far outside

    @cached_property
    def distances(self) -> np.ndarray:
        return cdist(self.positions, self.positions)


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
