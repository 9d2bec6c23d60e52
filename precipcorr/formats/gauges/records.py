"""Daily amounts at rain gauges, held in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...core.end_of_day import EndOfDay
from ...core.grids import Points


@dataclass(eq=False)
class Gauges:
    name: str
    stations: tuple[str, ...]
    places: Points
    days: dict[int, np.ndarray]  # mm, NaN where there is no report
    eod: np.ndarray  # -1 where it is not given

    def during(self, labels: Iterable[int]) -> "Gauges":
        return replace(self, days={day: self.days[day] for day in labels if day in self.days})

    def only(self, kept: np.ndarray) -> "Gauges":
        """The same, with no reports from the stations that are not kept."""
        return replace(self, days={d: np.where(kept, v, np.nan) for d, v in self.days.items()})

    def end_of_day(self, general: int | EndOfDay | None) -> int | EndOfDay:
        """A station's own hour, or the one for all, or else its nearest neighbour's."""
        rest = general.at(self.places) if isinstance(general, EndOfDay) else general
        return EndOfDay(
            self.places, np.where(self.eod >= 0, self.eod, -1 if rest is None else rest)
        )
