"""Step (v): scaling the hours of one UTC day, and option M's rain in the local night."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .grids import Grid
from .methods import Correction
from .windows import Split, Windows

FREEZING = np.float32(273.15)  # K, in the precision that temperatures are stored in
NIGHT_HOURS = 3
_ROWS = 32  # scaled at a time, so that their factors stay in the cache for all hours and fields
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]  # hours, rows, columns


@dataclass
class DayCorrection:
    """The corrections of the two windows that each cell's day lies in."""

    grid: Grid
    windows: Windows
    day: int
    early: Correction
    late: Correction

    @cached_property
    def split(self) -> Split:
        return self.windows.split(self.day)

    def spans(self, early: np.ndarray, late: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Stretches of hours, each with the map that holds during it."""
        current, start = np.where(self.split.hours > 0, early, late), 0
        for hour, cells in self.split.cells_at.items():
            yield slice(start, hour), current
            np.copyto(current, late, where=cells)
            start = hour
        yield slice(start, 24), current

    def hourly(self, early: np.ndarray, late: np.ndarray, dtype: type) -> np.ndarray:
        """Two maps, spread over the 24 hours."""
        result: np.ndarray = np.empty((24, *self.grid.shape), dtype)
        for hours, values in self.spans(early, late):
            result[hours] = values
        return result

    @cached_property
    def night_rain(self) -> tuple[Cells, np.ndarray]:
        """Where and when option M adds rain, and its rate in kg m-2 s-1."""
        offset = np.floor(self.grid.lon.centres / 15 + 0.5).astype(int)
        if self.windows.edges(self.day, late=True):
            return self._night_rain_in_any_window(offset)
        cells = np.repeat(np.flatnonzero(self.early.added | self.late.added), NIGHT_HOURS)
        rows, columns = np.divmod(cells, self.grid.lon.size)
        hours = (np.arange(rows.size) % NIGHT_HOURS - offset[columns]) % 24
        early, late = (part.addition.take(cells) for part in (self.early, self.late))
        amount = np.where(hours < self.split.hours.take(cells), early, late)
        wet = amount > 0
        return (hours[wet], rows[wet], columns[wet]), amount[wet] / (NIGHT_HOURS * 3600)

    def _night_rain_in_any_window(self, offset: np.ndarray) -> tuple[Cells, np.ndarray]:
        """A window that is too long or short to have just one night uses its last hours."""
        cells = np.flatnonzero(self.early.added | self.late.added)
        rows, columns = np.divmod(cells, self.grid.lon.size)
        hour, zone = np.arange(24)[:, None], offset[columns]
        early, late = (
            np.array([part.take(cells) for part in (*edges, correction.addition)])[:, None]
            for side, correction in enumerate((self.early, self.late))
            if (edges := self.windows.edges(self.day, bool(side)))
        )
        start, end, amount = np.where(hour < self.split.hours.take(cells), early, late)
        so_far = [
            (t + zone) // 24 * NIGHT_HOURS + np.minimum((t + zone) % 24, NIGHT_HOURS)
            for t in (start, end)
        ]
        nightly = so_far[1] - so_far[0] == NIGHT_HOURS
        chosen = np.where(nightly, (hour + zone) % 24 < NIGHT_HOURS, hour >= end - NIGHT_HOURS)
        hours, at = np.nonzero(chosen & (amount > 0))
        seconds = np.minimum(end - start, NIGHT_HOURS) * 3600
        return (hours, rows[at], columns[at]), (amount / seconds)[hours, at]

    def apply(
        self, fields: dict[str, np.ndarray], temperature: Callable[[Cells], np.ndarray]
    ) -> None:
        """Correct (24, lat, lon) fields in place. Temperature is asked for only where needed."""
        for hours, factor in self.spans(self.early.factor, self.late.factor):
            for first in range(0, len(factor), _ROWS):
                rows = slice(first, first + _ROWS)
                if np.any(factor[rows] != 1):
                    for part in (field[hours, rows] for field in fields.values()):
                        np.multiply(part, factor[rows], out=part, casting="same_kind")

        cells, rate = self.night_rain
        if not rate.size:
            return
        shares: dict[str, np.ndarray | float] = {"PRECTOT": 1.0, "PRECLSC": 1.0}
        if needs_temperature(tuple(fields)):
            cold = temperature(cells) < FREEZING
            shares |= {"PRECSNO": cold, "PRECLS": ~cold}
        for name in fields.keys() & shares.keys():
            fields[name][cells] += rate * shares[name]


def needs_temperature(fields: tuple[str, ...]) -> bool:
    """Whether option M must tell snow from rain to write these fields."""
    return "PRECSNO" in fields or "PRECLS" in fields
