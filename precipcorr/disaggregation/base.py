"""What every disaggregator does: it turns corrected totals into hours."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..grids.base import Cells, Grid
from ..windows.base import DaySums
from .origins import Origins
from .scaling import DayCorrection
from .timing import Timing


class HoursSpec(NamedTuple):
    """The settings that the disaggregation needs."""

    hours: str  # a key of `DISAGGREGATORS`
    seed: int
    member: int  # 0 is the central product
    timed: bool = False  # whether there are sources of timing


@dataclass(frozen=True)
class ModelRain:
    """What a disaggregator may ask of the uncorrected background, and of the observed hours."""

    grid: Grid
    total_parts: Sequence[str]  # the fields that add up to the total
    stored: Sequence[str]  # all fields that the files have
    written: Sequence[str]  # the fields that the result has
    hours: Callable[[range, str], list[np.ndarray]]  # of a field, day by day; not to be changed
    day_sums: Callable[[int, int], DaySums]  # by source of observations, and day
    has_temperature: bool
    kelvin: Callable[[int, Cells], np.ndarray]  # at some hours and cells, from a day's start
    kelvin_maps: Callable[[int], np.ndarray]  # of a day's 24 hours
    timing: Sequence[Timing] = ()  # the best first


class Block(NamedTuple):
    """Some consecutive days, with all that the analysis found for them."""

    fields: dict[str, np.ndarray]  # as (hour, row, column), in kg m-2 s-1
    by_source: Sequence[DayCorrection]  # for each source of observations, the preferred one first
    correction: DayCorrection  # of all sources together
    origins: Origins | None = None  # to be filled in, if there are sources of timing


class Disaggregator(ABC):
    """Shares each window's corrected total among its hours. The total itself never changes."""

    revision = 0  # raise it when the hours change, so that their days are made again
    taper_revision = 0  # likewise, if they change only where option T fades the correction
    looks_back = False  # whether it needs the uncorrected hours of a day again for the next one

    def __init__(self, spec: HoursSpec, model: ModelRain) -> None:
        self.spec = spec
        self.model = model

    @abstractmethod
    def disaggregate(self, block: Block) -> np.ndarray | None:
        """Turn the block's fields, in place, from the background's hours into the result's.

        If hours were moved, it gives how far the total now differs from the scaled background.
        """


class ModelHours(Disaggregator):
    """The paper's step (v): scale each hour, and put option M's rain into the local night."""

    def disaggregate(self, block: Block) -> None:
        first_day = block.correction.days.start
        block.correction.scale(block.fields)
        block.correction.add_night_rain(
            block.fields, lambda cells: self.model.kelvin(first_day, cells)
        )
