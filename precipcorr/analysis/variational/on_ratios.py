"""Method V on ratios to a lasting pattern. It changes what the solvers are given, not them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...grids.base import Grid, Points
from ...grids.remap import Remap
from ..pattern import WindowPattern
from ..spec import VariationalSpec
from .analysis import is_solved_directly
from .network import network_of, reporting_gauges

_REGION = 200.0  # km; the side of the square whose mean replaces a background that is not trusted


class Problem(NamedTuple):
    """What a solver is given of one window, and the way back from its answer to mm/day."""

    background: np.ndarray
    observed: np.ndarray
    operator: Remap
    ensemble: np.ndarray
    spec: VariationalSpec
    scale: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0
    unit: np.ndarray | float = 1.0  # the mm/day that 1 stands for, among the observations

    def restored(self, answer: np.ndarray) -> np.ndarray:
        return self.scale * answer + self.offset


def on_ratios(plain: Problem, pattern: WindowPattern) -> Problem:
    """Restate a window with the pattern p in place of the background's own, q.

    Gauges under the weak constraint become y / p, and the background w b / q + (1 - w) m, where w
    is the trust in it and m its regional mean. The answer a gives i p a + (1 - i) b, with i the
    gauges' influence, so that the background stays far from them.

    Otherwise the background becomes p b / q, and the observations stay: each is then met as before.
    """
    background, observed, operator, ensemble, spec, *_ = plain
    if not is_solved_directly(operator, spec):
        moved = pattern.cells / pattern.model
        return plain._replace(background=background * moved, ensemble=ensemble * moved)
    spec, trust = replace(spec, fitted=pattern.errors), pattern.errors.trust
    ratios = background / pattern.model
    ratios = trust * ratios + (1 - trust) * regional_mean(ratios, operator.source)
    _, gauges = reporting_gauges(background, observed, operator, ensemble[:0])
    if not gauges.lat.size:
        return plain
    influence = network_of(
        operator.source, Points(gauges.lat, gauges.lon), spec.length_scale
    ).influence
    given = ratios, observed / pattern.observed, operator, ensemble / pattern.model, spec
    return Problem(*given, influence * pattern.cells, (1 - influence) * background, pattern.cells)


def regional_mean(values: np.ndarray, grid: Grid) -> np.ndarray:
    """Take the mean of a map in a large square around each cell. Missing cells stay so."""
    from scipy import ndimage

    known, side = ~np.isnan(values), 2 * round(_REGION / grid.spacing / 2) + 1
    modes = "constant", "wrap" if grid.wraps else "constant"
    sums, counts = (
        ndimage.uniform_filter(each, side, mode=modes)
        for each in (np.where(known, values, 0.0), known.astype(float))
    )
    return np.where(known, np.maximum(sums, 0) / np.maximum(counts, 1e-12), np.nan)
