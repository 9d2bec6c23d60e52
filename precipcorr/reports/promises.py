"""What each method promises of a window's total, worked out without the code that made it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..analysis.base import WindowTotals
from ..analysis.methods import Correction
from ..analysis.ratios import RatioMethod
from ..analysis.spec import AnalysisSpec
from ..grids.base import Grid
from ..sources.observation_source import ObservationSource

_SECOND_SOLUTION = "V is within its solver's tolerance of a second solution of its cost function"
_STRONG_MARGIN = 1.5  # times the misfit of a weak solution; contradictory gauges need the room
_MEMBERS_TOLERANCE = 1e-4  # relative; members are kept in single precision


class WrittenWindow(NamedTuple):
    """One window of one source, as it was written. Amounts are means in mm/day."""

    source: ObservationSource
    totals: WindowTotals
    result: np.ndarray
    weight: np.ndarray  # of options T and X
    cells: np.ndarray  # where this source made the whole of the window
    member: int
    correction: Callable[[int], Correction]  # the engine's, by member; only V's check uses it


@dataclass
class Comparison:
    """Values that must agree to rounding, and what else was found."""

    promises: list[str]
    written: np.ndarray
    expected: np.ndarray
    faults: list[str] = field(default_factory=list)
    unmet: int = 0  # observations that strong V has reported


def _reachable(
    target: np.ndarray, background: np.ndarray, spec: AnalysisSpec
) -> tuple[np.ndarray, np.ndarray]:
    """Give the amount that scaling must reach, and what option M must add to it."""
    cap = spec.limits.max_factor
    scaled = target if cap is None else np.minimum(target, cap * background)
    unscaled = np.isnan(target) | ~(background > spec.limits.dry_threshold)
    scaled = np.where(unscaled, background, scaled)
    return scaled, np.fmax(target - scaled, 0) if spec.adds_rain else np.zeros(scaled.shape)


def _expected(window: WrittenWindow, target: np.ndarray) -> np.ndarray:
    """Give what the cells must hold if each is scaled to a target, with all options."""
    background = window.totals.background
    reached = np.add(*_reachable(target, background, window.source.method.spec))
    return background + window.weight * (reached - background)


def _check_b(window: WrittenWindow) -> Comparison:
    totals = window.totals
    expected = _expected(window, window.source.geometry.in_cells(totals.observed, totals.pattern))
    promise = "B matches the regridded observation in each cell"
    return Comparison([promise], window.result[window.cells], expected[window.cells])


def _check_a(window: WrittenWindow) -> Comparison:
    source, totals, result, weight, cells, *_ = window
    method, geometry = source.method, source.geometry
    assert isinstance(method, RatioMethod)
    coarse: Grid = method.observed_grid
    there, back = geometry.remap(source.grid, coarse), geometry.remap(coarse, source.grid)
    area = source.grid.cell_areas * cells

    def within_observed_cells(depth: np.ndarray) -> np.ndarray:
        if (geometry.spec.regridder, geometry.spec.weighting) == ("exchange", "area"):
            return there.apply(depth * cells) * coarse.cell_areas
        return back.adjoint(depth * area)  # other weights measure overlaps in their own way

    aggregated, known = there.mean(totals.background), np.nan_to_num(totals.background)
    scaled, added = _reachable(
        geometry.gridded(totals.observed, coarse, totals.pattern), aggregated, method.spec
    )
    growth = np.divide(
        scaled - aggregated, aggregated, out=np.zeros(scaled.shape), where=aggregated > 0
    )
    gain = growth * within_observed_cells(weight * known) + added * within_observed_cells(weight)
    water = np.nansum(result * area), np.sum(known * area) + gain.sum()
    written, expected = (np.array([each / area.sum()]) for each in water)
    return Comparison(["A conserves the observed total over the domain"], written, expected)


def _check_v(window: WrittenWindow) -> Comparison:
    """Compare the hours with the engine's analysis, and that analysis with a second solution."""
    analysis = window.correction(window.member).applied_to(window.totals.background)
    promise = "V matches its analysis in each cell"
    found = Comparison([promise], window.result[window.cells], analysis[window.cells])
    if window.member:
        return found
    if window.source.method.spec.variational.is_nearly_strong:
        _check_strong(window, analysis, found)
    else:
        _check_weak(window, found)
    if window.source.method.couples_members:
        _check_mean_of_members(window, analysis, found)
    return found


def _check_weak(window: WrittenWindow, found: Comparison) -> None:
    from .second_solution import second_solution

    second = second_solution(window.source.method, window.totals, window.cells)
    low, high = (
        _expected(window, np.maximum(second.analysis + sign * second.tolerance, 0))
        for sign in (-1, 1)
    )
    excess = np.fmax(low - window.result, window.result - high) - 1e-5 * high
    found.promises.append(_SECOND_SOLUTION)
    if count := np.count_nonzero(wrong := second.cells & (excess > 1e-6)):
        worst = np.where(wrong, excess, 0).argmax()
        expected = _expected(window, second.analysis).flat[worst]
        found.faults.append(
            f"{window.result.flat[worst]:.4g} mm/day where a second solution of V has "
            f"{expected:.4g}; {count:,} of the {second.cells.sum():,} cells compared differ"
        )


def _check_strong(window: WrittenWindow, analysis: np.ndarray, found: Comparison) -> None:
    """Check that unmet observations were reported, and that a weak solution does no better."""
    from ..analysis.variational.analysis import unmet
    from .second_solution import second_solution

    operator, observed = window.source.geometry.operator, window.totals.observed
    not_ours = ~np.isnan(window.totals.background) & ~(window.cells & (window.weight == 1))
    judged = operator.apply(not_ours) == 0
    written, analysed = operator.mean(window.result), operator.mean(analysis)
    missed, reported = judged & unmet(written, observed), unmet(analysed, observed)
    if window.source.method.spec.variational.strong:
        found.unmet = int(np.count_nonzero(missed & reported))
        found.promises.append("strong V meets each observation to 0.1 %, or reports that it cannot")
    else:
        found.promises.append("V is as near to the observations as a second solution")
    # Storing in single precision may tip a value that lay right at the limit.
    if count := np.count_nonzero(missed & ~reported & unmet(written, analysed)):
        found.faults.append(f"{count:,} observations are not met")
    if not missed.any():
        return
    weak = second_solution(window.source.method, window.totals, window.cells)
    sigma = operator.mean(weak.sigma)
    judged &= ~np.isnan(observed + written) & (sigma > 0)
    ours, theirs = (
        (each - observed)[judged]
        for each in (written, operator.mean(_expected(window, weak.analysis)))
    )
    # Among contradictory observations the two solvers weigh the misses differently. So the result
    # must be worse both in mm/day and in units of the background's error.
    scales = sigma[judged], np.full(ours.shape, np.mean(sigma[judged]) if ours.size else 1)
    if all(
        np.linalg.norm(ours / scale)
        > _STRONG_MARGIN * np.linalg.norm(theirs / scale) + 0.01 * np.sqrt(ours.size)
        for scale in scales
    ):
        found.faults.append("V is further from the observations than a second, weak solution is")


def _check_mean_of_members(window: WrittenWindow, analysis: np.ndarray, found: Comparison) -> None:
    """Check that filtered members are centred on the analysis, where no limit cuts them off."""
    spec, background = window.source.method.spec, window.totals.background
    if spec.limits.max_factor is not None and not spec.adds_rain:
        return
    numbers = range(1, spec.members.count + 1)
    mean = sum(window.correction(n).applied_to(background) for n in numbers) / len(numbers)
    wet = window.cells & (background > spec.limits.dry_threshold)
    found.promises.append("the mean of V's members is its analysis")
    wrong = wet & ~np.isclose(mean, analysis, _MEMBERS_TOLERANCE, _MEMBERS_TOLERANCE)
    if count := np.count_nonzero(wrong):
        found.faults.append(f"the members' mean is not the analysis in {count:,} cells")


# By the letter of the method. Every method needs a row.
PROMISES: dict[str, Callable[[WrittenWindow], Comparison]] = {
    "A": _check_a,
    "B": _check_b,
    "V": _check_v,
}
