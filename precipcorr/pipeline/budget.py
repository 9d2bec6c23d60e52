"""How much water a correction moved."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..disaggregation.scaling import DayCorrection
from ..windows.base import DaySums

EXTREME_FACTOR = 100  # by judgement: such a factor turns drizzle into a storm


class Peak(NamedTuple):
    """The largest factor, and where it was."""

    factor: float = 0.0
    day: int = 0
    lat: float = 0.0
    lon: float = 0.0


@dataclass
class WaterBudget:
    """Sums over cells and days. Water is in mm km2, so that dividing by ``area`` gives mm/day."""

    area: float = 0.0  # km2, counted once for each day
    before: float = 0.0
    after: float = 0.0
    added: float = 0.0  # by option M
    unplaced: float = 0.0  # observed where the background is dry, without option M
    # These four count cell-days.
    cells: int = 0
    corrected: int = 0
    extreme: int = 0
    incomplete: int = 0  # where the background lacks an hour
    moved: int = 0  # days whose hours are not the model's
    peak: Peak = field(default_factory=Peak)
    timed: dict[str, float] = field(default_factory=dict)  # the water that each source placed

    @classmethod
    def of(
        cls, correction: DayCorrection, background: DaySums, gained: np.ndarray | None
    ) -> "WaterBudget":
        """Draw up the budget of a block. ``gained`` is what the disaggregator gave."""
        grid, split, days = correction.grid, correction.split.hours, correction.days
        early, late = correction.early, correction.late
        before = background.early + background.late
        whole = ~np.isnan(before)
        complete = whole.all()

        def water(depth: np.ndarray) -> float:
            return grid.integrate(depth if complete else np.where(whole, depth, 0))

        (hours, rows, columns), rate = correction.night_rain
        areas = np.broadcast_to(grid.cell_areas, grid.shape)
        budget = cls(area=water(whole), before=water(before), cells=whole.size)
        budget.added = 3600 * float(np.sum(rate * areas[rows, columns]))
        budget.after = water(background.early * early.factor + background.late * late.factor)
        if gained is None:
            budget.after += budget.added
        else:
            budget.after += 3600 * grid.integrate(gained)
            budget.moved = len(days)
        for part, is_early in ((early, True), (late, False)):
            if (left := (part.shortfall > 0) & ~part.added).any():
                length = split if is_early else 24 - split
                budget.unplaced += water(part.shortfall * left * length) / 24

        first = np.where(split > 0, early.factor, late.factor)
        largest = np.maximum(first, late.factor)
        changed = (first != 1) | (late.factor != 1)
        changed[hours // 24, rows, columns] = True
        budget.incomplete = whole.size - int(np.count_nonzero(whole))
        budget.corrected = int(np.count_nonzero(changed))
        budget.extreme = int(np.count_nonzero(largest > EXTREME_FACTOR))
        at = len(days) - 1 - largest.max(axis=(1, 2))[::-1].argmax()  # of equals, the latest
        row, column = divmod(int(largest[at].argmax()), grid.shape[1])
        budget.peak = Peak(float(largest[at, row, column]), days[at], *grid.centre_of(row, column))
        return budget

    def add(self, other: "WaterBudget") -> None:
        if not other.cells:
            return
        for name, value in vars(other).items():
            if name not in ("peak", "timed"):
                setattr(self, name, getattr(self, name) + value)
        for name, water in other.timed.items():
            self.timed[name] = self.timed.get(name, 0) + water
        self.peak = max(self.peak, other.peak)
