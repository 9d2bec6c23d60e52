"""The members' totals around an analysis, in mm/day (Todling and El Akkraoui 2018, equation 8).

    member = analysis + sqrt(w) (filtered member - their mean) + sqrt(1 - w) perturbation

w is the prior ensemble's share of the covariance. The perturbation is the additive inflation. It is
drawn from the static covariance and filtered too, so that it respects the observations. The
filter-free scheme has only a perturbation, which `damping` makes small where they are dense.
"""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from ..analysis import one_thread
from ..network import departures
from ..on_ratios import Problem
from .damping import remaining_variances
from .draws import Draws
from .posterior import Parts, posteriors

_SKEW = 0.3  # the deviation of the logarithm in `skewed`; by cross-validation
_VALUES_AT_ONCE = 2**21  # of members' maps, for memory. It is part of the result
_LEAST_DEVIATION = 1e-6  # mm/day; so that nothing is divided by 0
MemberTotals = Callable[[int], np.ndarray]  # by a member's number, from 1 on


def member_totals(
    problem: Problem, analysis: np.ndarray, key: tuple[int, int], filtered: int | None
) -> MemberTotals | None:
    """Draw members around an analysis; None if no observation can be used.

    ``key`` is the seed and the window's label. ``filtered`` is the number of members, if they are
    to pass through the filter.
    """
    with one_thread():
        if not (parts := posteriors(problem, analysis / problem.unit)):
            return None
        if filtered:
            return _filtered(problem, parts, analysis, key, filtered)
    return _filter_free(problem.unit, parts, analysis, key)


def _filtered(
    problem: Problem, parts: Parts, analysis: np.ndarray, key: tuple[int, int], count: int
) -> MemberTotals:
    """Draw members whose mean is the analysis. Those of the prior ensemble are taken in turn."""
    grid, ensemble = problem.operator.source, problem.ensemble
    members = np.zeros((count, *grid.shape), np.float32)
    at_once = max(_VALUES_AT_ONCE // analysis.size, 1)
    weight = problem.spec.ensemble_share if departures(ensemble).any() else 0.0
    for part, share in parts:
        for first in range(0, count, at_once):
            some = members[first : first + at_once]
            draws = Draws(grid, *key, first + 1, len(some))
            some += share * math.sqrt(1 - weight) * part.perturbations(draws)
        if weight:
            in_turn = np.arange(count) % len(ensemble)
            members += share * math.sqrt(weight) * part.filtered(ensemble)[in_turn]
    valid = ~np.isnan(analysis)
    deviations = (members * problem.unit)[:, valid].astype(float)
    deviations -= deviations.mean(axis=0)
    size = deviations.std(axis=0, ddof=1) + _LEAST_DEVIATION
    members[:, valid] = centred(size * skewed(deviations / size), analysis[valid])
    members[:, ~valid] = np.nan
    return lambda number: members[number - 1].astype(float)


def _filter_free(
    unit: np.ndarray | float, parts: Parts, analysis: np.ndarray, key: tuple[int, int]
) -> MemberTotals:
    """Draw members independently of each other, so that their expectation is the analysis."""
    errors = [(part.errors, share) for part, share in parts]
    grid = errors[0][0].grid
    lasting = np.asarray(sum(share * each.sizes.lasting for each, share in errors))
    lasting_within = np.asarray(sum(share * each.lasting_within_cell for each, share in errors))

    def variances() -> list[np.ndarray]:
        """Work them out anew for each member, since they are many maps to keep."""
        by_part = ([share * v for v in remaining_variances(each)] for each, share in errors)
        return [np.asarray(sum(each)) for each in itertools.zip_longest(*by_part, fillvalue=0)]

    within = np.sqrt(sum(share * each.within_cell * each.sizes.size**2 for each, share in errors))
    deviation = np.sqrt(sum(variances()) + within**2) + np.float32(_LEAST_DEVIATION)
    size = unit * deviation
    middle = _before_cutting(analysis, size)

    def member(number: int) -> np.ndarray:
        draws = Draws(grid, *key, number, 1)
        (drawn,) = draws.errors(variances(), lasting) + within * draws.within_cells(lasting_within)
        return np.maximum(middle + size * skewed(drawn / deviation), 0)

    return member


def skewed(normal: np.ndarray) -> np.ndarray:
    """Turn standard normal values into log-normal ones with the same mean and variance.

    Rain is further above its estimate, when it is above, than below.
    """
    return np.expm1(_SKEW * normal - _SKEW**2 / 2) / math.sqrt(math.expm1(_SKEW**2))


def centred(deviations: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Move members, along the first axis, together until they have this mean when cut off at 0.

    >>> centred(np.array([[-3.0, -3.0], [3.0, 3.0]]), np.array([5.0, 1.0])).tolist()
    [[2.0, 0.0], [8.0, 2.0]]
    """
    sums = np.sort(deviations, axis=0)[::-1].cumsum(axis=0)
    shifts = (len(sums) * mean - sums) / np.arange(1, len(sums) + 1)[:, None]
    return np.maximum(deviations + shifts.min(axis=0), 0) * (mean > 0)


def _before_cutting(mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Find the middle m for which ``m + size * skewed(z)``, cut off at 0, has this mean."""
    means, shifts = _means_when_cut()
    middle = size * np.interp(mean / size, means, shifts, left=-np.inf)
    return np.where(mean > means[-1] * size, mean, middle)


@lru_cache(maxsize=1)
def _means_when_cut() -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the mean of ``max(shift + skewed(z), 0)``. It is 0 where z lies below a limit."""
    limits = np.linspace(6, -6, 1201)
    shifts, above = -skewed(limits), special.ndtr(-limits)
    excess = (special.ndtr(_SKEW - limits) - above) / math.sqrt(math.expm1(_SKEW**2))
    return shifts * above + excess, shifts
