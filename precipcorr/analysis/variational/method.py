"""Method V as a `Method`. The solvers are imported late, since SciPy is slow to load."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ...grids.base import Points
from ..base import Analysis, Method, WindowTotals
from ..methods import Correction, divide

if TYPE_CHECKING:
    from .on_ratios import Problem


class MethodV(Method):
    """Weighs the observations against the background, and scales each cell to that analysis."""

    revision = 1
    members_differ = True

    @property
    def couples_members(self) -> bool:
        """Whether the square-root filter is used. By default, grids are spared its cost."""
        members = self.spec.members
        if members.count < 2:
            return False
        if members.scheme:
            return members.scheme == "filter"
        return isinstance(self.geometry.observed_at, Points) or members.has_prior_ensemble

    def revision_of(self, member: int) -> int:
        """Give one revision more to members, and to whatever is solved on the grid."""
        on_grid = not isinstance(self.geometry.observed_at, Points)
        changed = member > 0 or on_grid or self.spec.variational.is_nearly_strong
        return self.revision + 1 if changed else self.revision

    def analyse(self, windows: Sequence[WindowTotals]) -> list[Analysis]:
        return [self._analyse(window) for window in windows]

    def _analyse(self, window: WindowTotals) -> Analysis:
        from .analysis import analyse

        problem = self.problem(window)
        central = analyse(*problem[:5])
        central = problem.restored(central) if window.pattern else central
        members = cache(lambda: self._draw_members(window, central))

        def correction(member: int) -> Correction:
            totals = members()(member) if member else central
            return self.with_options(divide(totals, window.background, self.spec.limits))

        return correction

    def problem(self, window: WindowTotals) -> "Problem":
        """State what is to be solved for a window."""
        from .on_ratios import Problem, on_ratios

        given = window.background, window.observed, self.geometry.operator
        plain = Problem(*given, self.covariance_ensemble(window), self.spec.variational)
        return on_ratios(plain, window.pattern) if window.pattern else plain

    def covariance_ensemble(self, window: WindowTotals) -> np.ndarray:
        """Give the ensemble of the hybrid covariance: the user's, or the background shifted."""
        from .covariance import shifted_ensemble

        if not self.spec.variational.ensemble_share:
            return np.zeros((0, *window.background.shape))
        if self.spec.members.has_prior_ensemble:
            return window.prior_ensemble()
        return shifted_ensemble(self.geometry.grid, window.background, window.tilt())

    def _draw_members(
        self, window: WindowTotals, central: np.ndarray
    ) -> Callable[[int], np.ndarray]:
        """Draw members around the analysis; and around the background, where that stays."""
        from .members.totals import member_totals

        spec = self.spec.members
        centre = np.where(np.isnan(central), window.background, central)
        filtered = spec.count if self.couples_members else None
        totals = member_totals(self.problem(window), centre, (spec.seed, window.label), filtered)
        return totals or (lambda member: central)

    def unmet(self, window: WindowTotals, correction: Correction) -> dict[int, str]:
        from .analysis import unmet

        if not self.spec.variational.strong:
            return {}
        reached = self.geometry.operator.mean(correction.applied_to(window.background))
        missed = np.flatnonzero(unmet(reached, window.observed))
        return {int(index): f"the result is {reached.flat[index]:.4g}" for index in missed}
