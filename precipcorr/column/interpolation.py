"""Cressman's successive corrections in space, pressure and time.

The method follows Zhang et al. (2001, section 3.2.3), after Cressman (1959).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from ..grids.base import Points
from .array import StationArray

# The length scales of Zhang et al. (2001, section 3.2.3).
_SCALE_KM = 50.0
_SCALE_PASCALS = 5000.0
_SCALE_SECONDS = 6 * 3600
# The radii of the first two passes, as multiples of the scales: horizontally, and in pressure and
# time. Chosen by judgement.
_PASSES = (3.0, 1.0), (2.0, 0.6)
# The weight of nearby times in a plane that its own time cannot fix. Chosen by judgement.
_NEARBY_TIME_WEIGHT = 1e-4
# A plane is fitted only if the smallest eigenvalue of its normal matrix is above this, with places
# in standard deviations of the analysis points. Chosen by judgement.
_LEAST_EIGENVALUE = 1e-3
_PLACES_AT_ONCE = 20_000  # whose neighbours are found together; chosen to bound memory


class Samples(NamedTuple):
    """Positions in space and time, each on a level of the analysis, which is given by its index."""

    lat: np.ndarray
    lon: np.ndarray
    seconds: np.ndarray
    level: np.ndarray


Guess = Callable[[Samples], np.ndarray]  # gives one variable's first guess at any positions


@dataclass(frozen=True)
class AnalysisGrid:
    """The points, times and levels on which the upper air is analysed."""

    array: StationArray
    times: np.ndarray  # seconds since 1970
    levels: np.ndarray  # Pa, from the top down

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.times.size, self.levels.size, len(self.array.names)

    @cached_property
    def step(self) -> float:
        """The usual seconds between times, or 6 hours if there is only one time."""
        return float(np.median(np.diff(self.times))) if self.times.size > 1 else _SCALE_SECONDS

    @property
    def reach(self) -> float:
        """The seconds within which an observation bears on a time."""
        return max(_SCALE_SECONDS, 2 * self.step)

    @cached_property
    def samples(self) -> Samples:
        time, level, point = np.indices(self.shape).reshape(3, -1)
        points = self.array.points
        return Samples(points.lat[point], points.lon[point], self.times[time], level)


def nearest_times(times: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Return the index of the nearest of the sorted ``times`` for each of ``seconds``."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, seconds)


def interpolate(
    grid: AnalysisGrid,
    observed: Samples,
    values: np.ndarray,
    weights: np.ndarray,
    guesses: Sequence[Guess | None],
) -> np.ndarray:
    """Interpolate observations to the grid, by three passes of Cressman's scheme.

    ``values`` are (variable, sample), and the result is (variable, time, level, point) in the same
    units, with NaN where there is no first guess. A variable whose guess is None starts from fitted
    planes. Each pass adds a weighted mean of the misfits; see `_correction`.

    The radii shrink from pass to pass. The last pass reaches no other level, time or point, so an
    observation that lies right at a point is kept.
    """
    # The field is carried at the observations and at the grid, in that order.
    both = Samples(*map(np.concatenate, zip(observed, grid.samples, strict=True)))
    count = weights.size
    firsts = []
    for own, guess in zip(values, guesses, strict=True):
        known = ~np.isnan(own)
        samples = Samples(*(each[known] for each in observed))
        firsts.append((guess or _planes(grid, samples, own[known], weights[known]))(both))
    fields = np.array(firsts)
    flat = grid.array.flat(Points(both.lat, both.lon))
    places = np.column_stack([flat, grid.levels[both.level], both.seconds - grid.times[0]])
    nearest = min(_SCALE_KM, 0.9 * pdist(grid.array.flat(grid.array.points)).min())
    radii = [
        (across * nearest,) * 2 + (share * _SCALE_PASCALS, share * grid.reach)
        for across, share in _PASSES
    ]
    radii.append((nearest, nearest, 0.9 * np.diff(grid.levels).min(), 0.6 * grid.step))
    for radius in radii if count else ():
        fields += _correction(
            places / np.maximum(radius, 1e-6), values - fields[:, :count], weights
        )
    return fields[:, count:].reshape(-1, *grid.shape)


def _correction(places: np.ndarray, misfits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Compute the correction of one pass, as (variable, place).

    ``places`` are in units of the pass's radii, with those of the observations first. An
    observation at a distance ``r < 1`` has Cressman's weight ``w = weight (1 - r^2) / (1 + r^2)``.
    The correction is ``sum(w misfit) / max(sum(w), min(weights))``, so it fades where the
    observations are few and far.
    """
    tree = KDTree(places[: weights.size], balanced_tree=False)
    parts = []
    terms = (
        (np.array([np.nan_to_num(misfits), ~np.isnan(misfits)]) * weights)
        .reshape(-1, weights.size)
        .T
    )
    for some in np.array_split(places, -(-len(places) // _PLACES_AT_ONCE)):
        pairs = KDTree(some, balanced_tree=False).sparse_distance_matrix(
            tree, 1, output_type="coo_matrix"
        )
        pairs.data = (1 - pairs.data**2) / (1 + pairs.data**2)
        change, total = np.split((pairs @ terms).T, 2)
        parts.append(change / np.maximum(total, weights.min()))
    return np.hstack(parts)


def _planes(
    grid: AnalysisGrid, observed: Samples, values: np.ndarray, weights: np.ndarray
) -> Guess:
    """Build a first guess from a plane ``a + b x + c y`` for each time and level.

    The planes are fitted by weighted least squares, and are interpolated linearly in time. They
    keep the gradients that Cressman's means would flatten, and so allow for a balloon's drift.
    """
    times = grid.times
    count, levels, _ = grid.shape
    own = grid.array.flat(grid.array.points)
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(own.T, bias=True)))

    def terms(samples: Samples) -> np.ndarray:
        flat = grid.array.flat(Points(samples.lat, samples.lon))
        return np.column_stack([np.ones(len(flat)), flat @ whitening.T])

    design = terms(observed)
    slots = nearest_times(times, observed.seconds) * levels + observed.level
    products = (weights[:, None] * design)[:, :, None] * np.column_stack([design, values])[:, None]
    sums: np.ndarray = np.zeros((count * levels, 3, 4))
    np.add.at(sums, slots, products)
    sums = sums.reshape(count, levels, 3, 4)
    around = np.zeros(sums.shape)
    for shift in range(1, min(int(np.ceil(grid.reach / grid.step)), count)):
        around[shift:] += sums[:-shift] / shift
        around[:-shift] += sums[shift:] / shift
    alone, known = (
        np.linalg.eigvalsh(each[..., :3])[..., 0] > _LEAST_EIGENVALUE
        for each in (sums, sums + around)
    )
    sums = np.where(alone[..., None, None], sums, sums + _NEARBY_TIME_WEIGHT * around)[known]
    planes = np.full((count, levels, 3), np.nan)
    planes[known] = np.linalg.solve(sums[..., :3], sums[..., 3:])[..., 0]

    def guess(samples: Samples) -> np.ndarray:
        place = np.interp(samples.seconds, times, np.arange(count))
        before, after = (
            planes[each(place).astype(int), samples.level] for each in (np.floor, np.ceil)
        )
        return np.sum((before + (after - before) * (place % 1)[:, None]) * terms(samples), axis=1)

    return guess
