"""Method V's analysis of one window's mean, in mm/day, on the background's grid."""

from contextlib import AbstractContextManager

import numpy as np
from threadpoolctl import ThreadpoolController

from ...grids.base import Points
from ...grids.remap import Remap
from ..spec import VariationalSpec
from .direct import analyse_gauges
from .iterative import GridSystem
from .solver import solve

MET_SHARE = 1e-3  # a strong constraint is met within this share of the observation,
MET_FLOOR = 1e-4  # or within this many mm/day
# A strong analysis is limited by a count of steps, never by the clock, so that it can be repeated.
_MOST_WORK = 30_000_000  # steps times cells; chosen for speed
_FEWEST_STEPS = 400
_MOST_STEPS = 10_000
_THREADS = ThreadpoolController()


def analyse(
    background: np.ndarray,
    observed: np.ndarray,
    operator: Remap,
    ensemble: np.ndarray,
    spec: VariationalSpec,
) -> np.ndarray:
    """Find the totals x that minimise (x - b)' B^-1 (x - b) + (H x - y)' R^-1 (H x - y).

    b is the ``background``, y is ``observed`` and H is the ``operator``. The ``ensemble``, as
    (member, row, column), has a share in B (Todling and El Akkraoui 2018), and may be empty.
    The strong constraint takes R = 0 (Zhang et al. 2001, section 2).

    The result is never negative, and is NaN where no observation is within reach.
    """
    with one_thread():
        if is_solved_directly(operator, spec):
            return analyse_gauges(background, observed, operator, ensemble, spec)
        if (system := GridSystem.of(background, observed, operator, ensemble, spec)) is None:
            return np.full(background.shape, np.nan)
        cost = system.cost
        if spec.is_nearly_strong:
            tolerance = 0.2 * np.maximum(MET_SHARE * cost.observed, MET_FLOOR / 10)
            steps = int(np.clip(_MOST_WORK // background.size, _FEWEST_STEPS, _MOST_STEPS))
            analysis = solve(cost, tolerance, steps)
        else:
            analysis = np.maximum(cost.background + system.increment(system.innovation), 0)
        return np.where(cost.sigma > 0, analysis, np.nan)


def is_solved_directly(operator: Remap, spec: VariationalSpec) -> bool:
    """Tell whether the analysis is solved among the gauges, and not by iteration on the grid."""
    return isinstance(operator.target, Points) and not spec.is_nearly_strong


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, so that the number of cores changes no bit."""
    return _THREADS.limit(limits=1, user_api="blas")


def unmet(result: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Tell which observations a result, taken to their places, does not meet."""
    return np.abs(result - observed) > np.maximum(MET_SHARE * observed, MET_FLOOR)
