"""The hours of a radar, a satellite or another model, on the cells of the result.

Its trust is 1 well inside its cover, and falls to 0 at the edge. The hours are not smoothed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..grids.base import Grid
from ..grids.mesh_refinement import refinement_between
from ..grids.regridding import remap
from ..windows.calendar import days_of
from .smoothing import sum_of
from .timing import Seen, SetAside, smooth_step

# The trust fades over the larger of these two; by judgement.
_FADE = 15.0  # km
_FADE_CELLS = 2  # of the source
_FULL_COVER = 0.95  # of the area around a cell, from which single missing pixels cost no trust


class SeenDay(NamedTuple):
    """A day of the source in mm, and its trust, each as (hour, cell)."""

    rain: np.ndarray
    trust: np.ndarray

    @classmethod
    def nothing(cls, grid: Grid) -> "SeenDay":
        zeros = np.broadcast_to(np.float32(0), (24, grid.shape[0] * grid.shape[1]))
        return cls(zeros, zeros)


class GridTiming:
    """A grid as a source of timing. ``day`` gives a `SeenDay`, and should remember it."""

    def __init__(self, day: Callable[[int], SeenDay]) -> None:
        self._day = day
        self.set_aside: set[SetAside] = set()

    def hours(self, window: range, cells: np.ndarray) -> Seen:
        parts = []
        for day in days_of(window):
            own = slice(max(window.start - 24 * day, 0), window.stop - 24 * day)
            parts.append([each[own][:, cells] for each in self._day(day)])
        rain, trust = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Seen(rain, trust, np.zeros(cells.size, np.float32))

    def days(self, window: range, cells: np.ndarray) -> Seen:
        found = Seen.nothing(len(window), cells.size)
        for at, (rain, trust) in enumerate(map(self._day, window)):
            rain, trust = rain[:, cells], trust[:, cells]
            found.trust[at] = sum_of(trust) / 24
            found.rain[at] = sum_of(rain * trust) / np.maximum(found.trust[at], 1e-20)
        return found


class Placer:
    """Takes the days of a source from its own grid to that of the result."""

    def __init__(self, source: Grid, target: Grid) -> None:
        self._source, self._target = source, target
        self._onto = None if source == target else refinement_between(source, target)
        self._reach = round(max(_FADE, _FADE_CELLS * source.spacing) / target.spacing)  # cells
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # a cover, and its trust

    def prepare(self) -> None:
        """Build the weights now, so that workers can be given them."""
        if self._onto:
            self._onto.prepare()
            remap(self._source, self._target)

    def __call__(self, millimetres: np.ndarray) -> SeenDay:
        """Place 24 maps, which have NaN where the source saw nothing."""
        trusts = [self._trust(~np.isnan(each)) for each in millimetres]
        rain = self._onto(millimetres) if self._onto else millimetres
        for hour, trust in zip(rain, trusts, strict=True):
            if (missing := np.isnan(hour)).any():
                hour[missing] = 0
                if (holes := missing & (trust > 0)).any():
                    hour[holes] = (self._around(hour)[holes] / self._around(~missing)[holes]).clip(
                        0
                    )
        alike = all(each is trusts[0] for each in trusts)
        stack = np.array(trusts[:1] if alike else trusts).reshape(-1, rain[0].size)
        return SeenDay(rain.reshape(24, -1), np.broadcast_to(stack, (24, rain[0].size)))

    def _trust(self, valid: np.ndarray) -> np.ndarray:
        if self._last is None or not np.array_equal(self._last[0], valid):
            cover = remap(self._source, self._target).apply(valid) if self._onto else valid
            at_edge = self._reach / (2 * self._reach + 1)  # the mean cover, just outside an edge
            trust = smooth_step((self._around(cover) - at_edge - 1e-6) / (_FULL_COVER - at_edge))
            self._last = valid, trust.astype(np.float32)
        return self._last[1]

    def _around(self, values: np.ndarray) -> np.ndarray:
        """Take the mean in a square around each cell. The grid's own border is no edge."""
        from scipy import ndimage

        modes = "nearest", "wrap" if self._target.wraps else "nearest"
        return ndimage.uniform_filter(values.astype(float), 2 * self._reach + 1, mode=modes)
