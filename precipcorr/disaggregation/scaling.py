"""Step (v): scaling the hours of some UTC days, and option M's rain in the local night."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..analysis.methods import Correction, Flag
from ..grids.base import Cells, Grid
from ..windows.base import Split, Windows

FREEZING = np.float32(273.15)  # K, in the precision that temperatures are stored in
NIGHT_HOURS = 3  # from local midnight; the paper adds option M's rain in these
_ROWS = 32  # scaled at a time, so that their factors stay in the cache for all hours and fields


@dataclass
class DayCorrection:
    """The corrections of the two windows that each cell's day lies in, as (day, lat, lon)."""

    grid: Grid
    windows: Windows
    days: range
    early: Correction
    late: Correction
    taper_weight: np.ndarray | None = None  # of option T, which both have had already
    excluded: np.ndarray | None = None  # the cells of option X

    @cached_property
    def split(self) -> Split:
        return self.windows.splits(self.days)

    def in_gap(self, side: Correction) -> np.ndarray:
        """Mark where one of the two corrections lacks its observations, and is not turned off."""
        found = side.flag == Flag.OBSERVATION_GAP
        if self.excluded is not None:
            found &= ~self.excluded
        return found if self.taper_weight is None else found & (self.taper_weight > 0)

    def untapered(self) -> "DayCorrection":
        """Undo option T, except where its weight is 0 and nothing is corrected."""
        if self.taper_weight is None:
            return self
        weight = np.where(self.taper_weight > 0, self.taper_weight, 1)

        def undone(side: Correction) -> Correction:
            factor = np.maximum(1 + (side.factor - 1) / weight, 0)
            factor = np.where(weight < 1, factor, side.factor)
            return side._replace(factor=factor, shortfall=side.shortfall / weight)

        return replace(self, early=undone(self.early), late=undone(self.late), taper_weight=None)

    def stretches(self, early: np.ndarray, late: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Go through the day in stretches of hours, each with the map that holds during it."""
        current, start = np.where(self.split.hours > 0, early, late), 0
        for hour, cells in self.split.cells_at.items():
            yield slice(start, hour), current
            np.copyto(current, late, where=cells)
            start = hour
        yield slice(start, 24), current

    def hourly(self, early: np.ndarray, late: np.ndarray, dtype: type) -> np.ndarray:
        """Turn the early and the late map of each day into one for each hour."""
        result: np.ndarray = np.empty((len(self.days), 24, *self.grid.shape), dtype)
        for hours, values in self.stretches(early, late):
            result[:, hours] = values[:, None]
        return result.reshape(-1, *self.grid.shape)

    @cached_property
    def night_rain(self) -> tuple[Cells, np.ndarray]:
        """Where and when option M adds rain, and its rate in kg m-2 s-1."""
        offset = np.broadcast_to(hours_east(self.grid), self.grid.shape)
        cells = np.flatnonzero(self.early.added | self.late.added)
        if self.windows.edges(self.days, late=True):
            return self._night_rain_in_any_window(cells, offset)
        cells = np.repeat(cells, NIGHT_HOURS)
        days, rows, columns = np.unravel_index(cells, self.early.added.shape)
        hours = (np.arange(rows.size) % NIGHT_HOURS - offset[rows, columns]) % 24
        early, late = (
            p.shortfall.take(cells) * p.added.take(cells) for p in (self.early, self.late)
        )
        amount = np.where(hours < self.split.hours[rows, columns], early, late)
        wet = amount > 0
        where = (24 * days + hours)[wet], rows[wet], columns[wet]
        return where, amount[wet] / (NIGHT_HOURS * 3600)

    def _night_rain_in_any_window(
        self, cells: np.ndarray, offset: np.ndarray
    ) -> tuple[Cells, np.ndarray]:
        """Find `night_rain` for irregular windows. One without a whole night uses its end."""
        days, rows, columns = np.unravel_index(cells, self.early.added.shape)
        hour, zone = np.arange(24)[:, None], offset[rows, columns]
        early, late = (
            np.array([part.take(cells) for part in (*edges, correction.addition)])[:, None]
            for side, correction in enumerate((self.early, self.late))
            if (edges := self.windows.edges(self.days, bool(side)))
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
        return (24 * days[at] + hours, rows[at], columns[at]), (amount / seconds)[hours, at]

    def scale(self, fields: dict[str, np.ndarray]) -> None:
        """Multiply (hour, lat, lon) fields in place."""
        by_day = [field.reshape(-1, 24, *self.grid.shape) for field in fields.values()]
        for hours, factor in self.stretches(self.early.factor, self.late.factor):
            for first in range(0, self.grid.shape[0], _ROWS):
                rows = slice(first, first + _ROWS)
                if np.any(factor[:, rows] != 1):
                    for part in (field[:, hours, rows] for field in by_day):
                        np.multiply(part, factor[:, None, rows], out=part, casting="same_kind")

    def add_night_rain(
        self, fields: dict[str, np.ndarray], temperature: Callable[[Cells], np.ndarray]
    ) -> None:
        """Add option M's rain in place. Temperature is asked for only where that is needed."""
        cells, rate = self.night_rain
        if not rate.size:
            return
        cold = temperature(cells) < FREEZING if needs_temperature(fields) else np.zeros(1)
        shares = added_shares(cold)
        for name in fields.keys() & shares.keys():
            fields[name][cells] += rate * shares[name]

    def diagnostics(self, gained: np.ndarray | None) -> dict[str, np.ndarray]:
        """Give the hourly fields of ``--diagnostics``. ``gained`` is that of moved hours."""
        if gained is None:
            gained = np.zeros((24 * len(self.days), *self.grid.shape), np.float32)
            cells, rate = self.night_rain
            gained[cells] = rate
        return {
            "FACTOR": self.hourly(self.early.factor, self.late.factor, np.float32),
            "ADDED": gained,
            "FLAG": self.hourly(self.early.flag, self.late.flag, np.int8),
        }


def hours_east(grid: Grid) -> np.ndarray:
    """Give the whole hours by which each cell's solar time is ahead of UTC."""
    return np.floor(grid.longitudes / 15 + 0.5).astype(int)


def added_shares(snow: np.ndarray) -> dict[str, np.ndarray | float]:
    """Give each field's share of added rain. It is all large-scale, and partly ``snow``."""
    return {"PRECTOT": 1.0, "PRECLSC": 1.0, "PRECSNO": snow, "PRECLS": np.float32(1) - snow}


def needs_temperature(fields: Collection[str]) -> bool:
    """Tell whether rain that is added or moved must be told from snow to write these fields."""
    return "PRECSNO" in fields or "PRECLS" in fields
