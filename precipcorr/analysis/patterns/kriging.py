"""From the gauges' long-term means to a map: kriging of their square roots, with two drifts.

    covariance = 10 + exp(-d / L) + a z z' + b q q',  and n (1 + 30 / wet days) at d = 0

z is the height and q the root of the background's own mean, both standardised. L, a, b and n are
the geometric means of some trial values, each weighted by its likelihood.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from .gauge_means import GaugeMeans

# The trial values span what networks show. The other constants are by judgement.
_LENGTHS = 8.0, 20.0, 50.0, 120.0, 300.0  # km
_NUGGETS = 0.01, 0.05, 0.2, 0.8
_DRIFTS = 1e-4, 1e-3, 0.01, 0.1, 1.0, 10.0
_LEVEL = 10.0  # the variance of the constant, which is so left to the data
_SURE_DAYS = 30  # wet days at which chance adds as much to a gauge's error as its site does
LEVELLING = 300.0  # m; beyond the gauges' heights, the gradient goes on for at most so much
_ODD_RATIO = 5.0  # between a gauge's mean and its prediction, from which it may be faulty,
_ODD_MISS = 5.0  # if it is also missed by so many times the usual miss
_MOST_GAUGES = 200  # from which the settings are chosen; for speed
_AT_ONCE = 2**22  # pairs of a place and a gauge; for memory


class Sites(NamedTuple):
    """Places, with what is known of them before any gauge is read."""

    positions: np.ndarray  # Cartesian, in km
    heights: np.ndarray  # m; all 0 without terrain
    model: np.ndarray  # the background's long-term mean

    def among(self, index: np.ndarray | slice) -> "Sites":
        return Sites(*(each[index] for each in self))


@dataclass(frozen=True)
class Kriging:
    """A fitted map of long-term rain, in mm/day."""

    gauges: Sites
    length: float  # km
    drifts: np.ndarray  # the variances a and b
    level: float  # the mean root
    weights: np.ndarray
    nugget: float
    variance: float  # turns `_doubt` into the variance of a predicted root
    left_out: np.ndarray  # what the others predict at each gauge
    own: np.ndarray  # at each gauge: its own mean, drawn to the map as far as it is uncertain

    @classmethod
    def fit(cls, gauges: Sites, means: GaugeMeans) -> "Kriging":
        """Fit gauges that all have a mean."""
        roots = np.sqrt(means.rain)
        level, chance = float(roots.mean()), _SURE_DAYS / means.wet_days
        distances, terms = cdist(gauges.positions, gauges.positions), _drift_terms(gauges, gauges)
        some = np.argsort(-means.wet_days, kind="stable")[:_MOST_GAUGES]
        given = distances[np.ix_(some, some)], terms[some], 1 + chance[some], roots[some] - level
        length, nugget, *drifts = _likely_settings(*given)
        matrix = _signal(distances, length, terms * drifts, terms) + np.diag(nugget * (1 + chance))
        inverse = np.linalg.inv(matrix)
        weights = inverse @ (roots - level)
        left_out, own = roots - weights / inverse.diagonal(), roots - nugget * chance * weights
        doubt = _doubt(np.partition(distances, 1, axis=1)[:, 1], length, nugget)
        variance = float(
            np.sum((roots - left_out) ** 2 / (1 + chance)) / np.sum(doubt / (1 + chance))
        )
        at_gauges = _rain(left_out, variance * doubt), _rain(own, 0)
        return cls(gauges, length, np.array(drifts), level, weights, nugget, variance, *at_gauges)

    def at(self, places: Sites) -> np.ndarray:
        own, count = _drift_terms(self.gauges, self.gauges), _AT_ONCE // self.weights.size
        rain = []
        for first in range(0, places.heights.size, count):
            some = places.among(slice(first, first + count))
            distances = cdist(some.positions, self.gauges.positions)
            terms = _drift_terms(some, self.gauges) * self.drifts
            roots = self.level + _signal(distances, self.length, terms, own) @ self.weights
            doubt = _doubt(distances.min(axis=1), self.length, self.nugget)
            rain.append(_rain(roots, self.variance * doubt))
        return np.concatenate(rain)


def implausible(means: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    """Mark the gauges whose mean is far from what the others predict, as when one is stuck at 0."""
    misses = np.abs(np.sqrt(means) - np.sqrt(left_out))
    is_far = (means > _ODD_RATIO * left_out) | (_ODD_RATIO * means < left_out)
    return is_far & (misses > _ODD_MISS * np.median(misses))


def levelled(heights: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """Let heights level off above the highest gauge, and below the lowest.

    >>> levelled(np.array([500.0, 1010.0, 5000.0]), 0, 1000).round().tolist()
    [500.0, 1010.0, 1300.0]
    """
    within = heights.clip(lowest, highest)
    return within + LEVELLING * np.tanh((heights - within) / LEVELLING)


def _drift_terms(places: Sites, gauges: Sites) -> np.ndarray:
    """Give z and q as (place, 2). One that does not vary among the gauges is 0."""
    heights = levelled(places.heights, gauges.heights.min(), gauges.heights.max())
    model = np.sqrt(places.model.clip(gauges.model.min(), gauges.model.max()))
    terms = [
        (values - known.mean()) / known.std()
        if known.std() > 1e-3 * known.mean() + 1e-6
        else 0 * values
        for values, known in ((heights, gauges.heights), (model, np.sqrt(gauges.model)))
    ]
    return np.stack(terms, axis=1)


def _signal(
    distances: np.ndarray, length: float, terms: np.ndarray, of_gauges: np.ndarray
) -> np.ndarray:
    return _LEVEL + np.exp(-distances / length) + terms @ of_gauges.T


def _likely_settings(
    distances: np.ndarray, terms: np.ndarray, noise: np.ndarray, values: np.ndarray
) -> list[float]:
    drifts = (_DRIFTS if each.any() else _DRIFTS[:1] for each in terms.T)
    trials, scores = list(itertools.product(_LENGTHS, _NUGGETS, *drifts)), []
    for length, nugget, *variances in trials:
        matrix = _signal(distances, length, terms * variances, terms) + np.diag(nugget * noise)
        factor = np.linalg.cholesky(matrix)
        white = linalg.solve_triangular(factor, values, lower=True, check_finite=False)
        scores.append(
            -np.log(factor.diagonal()).sum() - values.size / 2 * np.log(white @ white + 1e-12)
        )
    return np.exp(np.average(np.log(trials), 0, np.exp(np.array(scores) - max(scores)))).tolist()


def _doubt(nearest: np.ndarray, length: float, nugget: float) -> np.ndarray:
    """Give the variance, but for one factor, of a root predicted so many km from a gauge."""
    return nugget + 1 - np.exp(-nearest / length)


def _rain(roots: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    """Give the mean of the square. Without the variance, water would be lost between gauges."""
    return np.maximum(roots, 0) ** 2 + variance
