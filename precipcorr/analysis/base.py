"""What every method does: it turns the totals of a window into a correction."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import methods
from .geometry import Geometry
from .methods import Correction
from .pattern import WindowPattern
from .spec import AnalysisSpec

Analysis = Callable[[int], Correction]  # of one window, for a member; 0 is the central product


def for_all_members(correction: Correction) -> Analysis:
    """Make the analysis of a method whose members all have the same totals."""
    return lambda member: correction


class WindowTotals(NamedTuple):
    """What a method is given of one window. All amounts are means in mm/day."""

    label: int
    background: np.ndarray
    observed: np.ndarray
    # These two cost more reading, and so are found only if the method calls them.
    prior_ensemble: Callable[[], np.ndarray]  # the user's, as (member, row, column); may be empty
    tilt: Callable[[], np.ndarray]  # the background's last hours less its first
    pattern: WindowPattern | None = None


class Method(ABC):
    """A method with its options, for one background grid and one set of observations."""

    revision = 0  # raise it when the method's results change, so that its days are made again
    takes_stacks = False  # whether many windows at once are quicker than one after another
    uses_neighbours = True  # whether a cell's correction depends on the background in other cells
    members_differ = False  # whether each member has totals of its own

    def __init__(
        self, spec: AnalysisSpec, geometry: Geometry, excluded: np.ndarray | None = None
    ) -> None:
        self.spec = spec
        self.geometry = geometry
        self.excluded = excluded  # the cells of option X

    @abstractmethod
    def analyse(self, windows: Sequence[WindowTotals]) -> list[Analysis]:
        """Find the correction of each window, as a function of the member.

        `methods.divide` turns corrected totals into a `Correction`, `with_options` must then be
        applied to it, and `for_all_members` serves if the members do not differ.
        """

    def revision_of(self, member: int) -> int:
        """Give the `revision` of one member, or of the central product, with these settings."""
        return self.revision

    def prepare(self) -> None:
        """Build now the weights to a projected or curvilinear grid, which `analyse` will need."""
        self.geometry.prepare(self.geometry.observed_at)

    @property
    def couples_members(self) -> bool:
        """Whether a member's totals depend on how many members there are."""
        return False

    def unmet(self, window: WindowTotals, correction: Correction) -> dict[int, str]:
        """List the observations that should have been met and are not, by their flat index."""
        return {}

    def taper_weight(self) -> np.ndarray | None:
        """Give option T's weight in each cell, if the option is on."""
        if self.spec.taper is None:
            return None
        return methods.taper_weight(self.geometry.grid.latitudes, self.spec.taper)

    def with_options(self, correction: Correction) -> Correction:
        """Apply the options M, T and X, in that order and in place."""
        if self.spec.adds_rain:
            correction = methods.option_m(correction)
        if (weight := self.taper_weight()) is not None:
            correction = methods.option_t(correction, weight)
        if self.excluded is not None:
            correction = methods.option_x(correction, self.excluded)
        return correction
