"""Choosing method V's errors for a whole record, by leaving one gauge out on many days."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..pattern import DailyErrors
from ..variational.error_model import NEARBY, relative_sigma, static_covariance

_LENGTHS = 8.0, 16.0, 32.0, 64.0, 128.0, 256.0, 512.0  # km
_OBS_ERRORS = 0.02, 0.06, 0.2, 0.6
_TRUSTS = 0.0, 0.5, 1.0
_MOST_GAUGES = 80  # of one day, around its heaviest rain; for speed
_FEWEST_GAUGES = 4


class Day(NamedTuple):
    """One day at the gauges. Amounts are in mm/day, and a pattern is about 1."""

    observed: np.ndarray
    background: np.ndarray  # over its own pattern
    regional: np.ndarray  # the regional mean of that
    pattern: np.ndarray  # by which a gauge's own value is divided
    left_out: np.ndarray  # the pattern that the other gauges predict at its place


def best_errors(positions: np.ndarray, days: Sequence[Day]) -> tuple[DailyErrors, float]:
    """Give the errors by which left-out gauges are predicted best, and that RMSE in mm/day.

    The RMSE is NaN, and the errors are left to each window, if no day has enough gauges.
    """
    squares, count = np.zeros((len(_TRUSTS), len(_LENGTHS), len(_OBS_ERRORS))), 0
    for day in days:
        if (used := np.flatnonzero(~np.isnan(np.sum(day, axis=0)))).size < _FEWEST_GAUGES:
            continue
        heaviest = positions[[used[day.observed[used].argmax()]]]
        used = used[np.argsort(cdist(heaviest, positions[used])[0], kind="stable")[:_MOST_GAUGES]]
        squares += _squared_errors(positions[used], Day(*(each[used] for each in day)))
        count += used.size
    if not count:
        return DailyErrors(), np.nan
    # Of equal errors, as under an even background, the one with the most trust wins.
    trust, length, error = np.unravel_index(squares.round(6)[::-1].argmin(), squares.shape)
    best = DailyErrors(_LENGTHS[length], _OBS_ERRORS[error], _TRUSTS[::-1][trust])
    return best, float(np.sqrt(squares.min() / count))


def _squared_errors(positions: np.ndarray, day: Day) -> np.ndarray:
    """Add up the gauges' squared errors for each trial, as (trust, length, error).

    A left-out gauge's miss is (K^-1 d)_i / (K^-1)_ii, so one decomposition serves all of them.
    """
    distances, ratios = cdist(positions, positions), day.observed / day.pattern
    near = np.exp(-distances / NEARBY)
    found = np.zeros((len(_TRUSTS), len(_LENGTHS), len(_OBS_ERRORS)))
    for (row, trust), (column, length) in itertools.product(
        enumerate(_TRUSTS), enumerate(_LENGTHS)
    ):
        first = trust * day.background + (1 - trust) * day.regional
        sigma = relative_sigma(near @ ratios, near.sum(axis=1), first)
        sigma *= max(float(np.sqrt(np.mean(((ratios - first) / sigma) ** 2))), 1e-3)
        values, vectors = np.linalg.eigh(static_covariance(distances, length, first / sigma))
        inverse = 1 / (values[:, None] + _OBS_ERRORS)
        solved = vectors @ (inverse * (vectors.T @ ((ratios - first) / sigma))[:, None])
        predicted = np.maximum(
            ratios[:, None] - sigma[:, None] * solved / (vectors**2 @ inverse), 0
        )
        found[row, column] = np.sum(
            (day.left_out[:, None] * predicted - day.observed[:, None]) ** 2, 0
        )
    return found
