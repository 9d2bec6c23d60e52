"""The hours that each observation covers (Reichle and Liu 2014, 3.1.1, step i).

A window has a label: the number of its day, pentad or month. In any one cell a UTC day touches
two windows at most, an *early* one before that cell's ``split`` hour and a *late* one from it on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .calendar import Calendar, hours_in

EDGE_HOURS = 3  # the hours at each end of a window that a shift in time would exchange


class DaySums(NamedTuple):
    """One day's rain in mm, before and from the split hour. NaN if any hour is missing."""

    early: np.ndarray
    late: np.ndarray


class Choice(NamedTuple):
    """The window that some cells are in."""

    label: int
    cells: np.ndarray


class Split:
    """For each cell, the hour of a UTC day with which its late window begins."""

    def __init__(self, hours: np.ndarray) -> None:
        self.hours = hours

    def __getstate__(self) -> dict[str, object]:
        """Leave out the cached masks: workers derive them faster than they receive them."""
        return {key: value for key, value in vars(self).items() if "cells_" not in key}

    @cached_property
    def cells_at(self) -> dict[int, np.ndarray]:
        """For each split hour after midnight, where it applies."""
        hours = np.flatnonzero(np.bincount(self.hours.ravel()))
        return {int(hour): self.hours == hour for hour in hours if hour}

    def sums(self, *parts: np.ndarray) -> DaySums:
        """Total a day's 24 hourly rates, given as parts that add up to the whole.

        The parts may be stacks of days.
        """
        early, accumulated = np.zeros((2, *parts[0].shape[:-3], *self.hours.shape[-2:]))
        for hour in range(24):
            if (cells := self.cells_at.get(hour)) is not None:
                np.copyto(early, accumulated, where=cells)
                np.copyto(accumulated, 0.0, where=cells)
            for part in parts:
                accumulated += part[..., hour, :, :]
        return DaySums(early * 3600, accumulated * 3600)


class Windows(ABC):
    """The observation windows as each background cell sees them."""

    @abstractmethod
    def split(self, day: int) -> Split:
        """Give the hour at which each cell's UTC day is split."""

    @abstractmethod
    def labels(self, day: int) -> range:
        """Give the windows that touch a UTC day in some cell."""

    @abstractmethod
    def hours(self, label: int) -> range:
        """Give the hours that are in a window in some cell."""

    def splits(self, days: range) -> Split:
        """Give the `split` of each day in a stack of days."""
        return self.split(days.start)

    def hours_of_cell(self, label: int, cell: tuple[int, int]) -> range:
        """Give the hours of a window in one cell."""
        return self.hours(label)

    @abstractmethod
    def hours_around(self, day: int) -> range:
        """Give the hours that share a window with this day, cell by cell."""

    @abstractmethod
    def choices(self, day: int, late: bool) -> list[Choice]:
        """Tell which window the early or late part of a day is in."""

    @abstractmethod
    def mean(self, label: int, sums: Callable[[int], DaySums]) -> np.ndarray:
        """Give the mean over a window in mm/day, from the sums of its days."""

    @abstractmethod
    def edge_signs(self, day: int, hour: int) -> np.ndarray:
        """Give -1 where this hour is among its window's first, 1 among its last, else 0."""

    def edges(self, days: range, late: bool) -> tuple[np.ndarray, np.ndarray] | None:
        """Give the start and end of each cell's early or late window, for each day.

        They are in hours from that day's start. The result is None where windows are regular.
        """
        return None

    def tilt(self, day: int, *parts: np.ndarray) -> DaySums:
        """Sum a day as `Split.sums` does, but take a window's last hours minus its first."""
        signs = np.array([self.edge_signs(day, hour) for hour in range(24)])
        return self.split(day).sums(
            *(part * signs.reshape(24, *signs.shape[1:] or (1, 1)) for part in parts)
        )


class DailyWindows(Windows):
    """Daily windows. That of day D is the 24 hours that end ``eod`` hours after 00 UTC of D.

    >>> DailyWindows(np.array([[30]])).hours(0)
    range(6, 30)
    """

    def __init__(self, eod: np.ndarray) -> None:
        self.eod = eod.astype(np.int8)
        self._split = Split((self.eod % 24).astype(np.uint8))
        self._ends = (np.flatnonzero(np.bincount(self.eod.ravel() + 24)) - 24).tolist()
        self._before, self._after = (max(way * end % 24 for end in self._ends) for way in (-1, 1))

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_cells_by_lag"}

    def split(self, day: int) -> Split:
        return self._split

    @cached_property
    def _cells_by_lag(self) -> dict[int, np.ndarray]:
        """Cells by the number of days after its label on which their window ends."""
        return {lag: self.eod // 24 == lag for lag in sorted({end // 24 for end in self._ends})}

    def labels(self, day: int) -> range:
        return range(
            (24 * day - self._ends[-1]) // 24 + 1, (24 * day + 47 - self._ends[0]) // 24 + 1
        )

    def hours(self, label: int) -> range:
        return range(24 * label + self._ends[0] - 24, 24 * label + self._ends[-1])

    def hours_of_cell(self, label: int, cell: tuple[int, int]) -> range:
        end = 24 * label + int(self.eod[cell])
        return range(end - 24, end)

    def hours_around(self, day: int) -> range:
        return range(24 * day - self._before, 24 * day + 24 + self._after)

    def choices(self, day: int, late: bool) -> list[Choice]:
        # A cell that splits at midnight has no early hours; its late window serves for both.
        first = self.labels(day)[0]
        end_day = day + 1 if late else day
        return [
            Choice(max(end_day - lag, first), cells) for lag, cells in self._cells_by_lag.items()
        ]

    def mean(self, label: int, sums: Callable[[int], DaySums]) -> np.ndarray:
        total = np.zeros(self.eod.shape)
        for lag, cells in self._cells_by_lag.items():
            np.copyto(total, sums(label + lag - 1).late, where=cells)
            if any(end // 24 == lag and end % 24 for end in self._ends):
                np.add(
                    total, sums(label + lag).early, out=total, where=cells & (self._split.hours > 0)
                )
        return total

    def edge_signs(self, day: int, hour: int) -> np.ndarray:
        return signs_at_edges((hour + 24 - self._split.hours) % 24, 24)


class MultiDayWindows(Windows):
    """Windows of several days, each from 00 UTC: pentads, dekads or months."""

    def __init__(self, calendar: Calendar, shape: tuple[int, int]) -> None:
        self._calendar, self._split = calendar, Split(np.zeros(shape, np.uint8))

    def split(self, day: int) -> Split:
        return self._split

    def labels(self, day: int) -> range:
        label = self._calendar.label(day)
        return range(label, label + 1)

    def hours(self, label: int) -> range:
        return hours_in(self._calendar.days(label))

    def hours_around(self, day: int) -> range:
        return self.hours(self._calendar.label(day))

    def choices(self, day: int, late: bool) -> list[Choice]:
        return [Choice(self._calendar.label(day), self._split.hours == 0)]

    def mean(self, label: int, sums: Callable[[int], DaySums]) -> np.ndarray:
        days = self._calendar.days(label)
        return sum((sums(day).late for day in days), np.zeros(self._split.hours.shape)) / len(days)

    def edge_signs(self, day: int, hour: int) -> np.ndarray:
        window = self.hours_around(day)
        return signs_at_edges(np.array(24 * day + hour - window.start), len(window))


def signs_at_edges(position: np.ndarray, length: int | np.ndarray) -> np.ndarray:
    """Give -1 for the first `EDGE_HOURS` hours of a window, 1 for the last, and else 0."""
    return (position >= length - EDGE_HOURS).astype(np.int8) - (position < EDGE_HOURS)
