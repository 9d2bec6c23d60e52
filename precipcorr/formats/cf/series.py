"""The steps of many files as hours or days.

Running totals become the rain of each step. Steps are then added up, or divided evenly.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...errors import FileError
from ...grids.base import Grid
from ...restarts import RUN
from ...windows.calendar import HOUR, length_text, minute_text
from ...windows.stretches import Stretches
from ..catalog import Catalog, Entry
from ..containers.opening import DataFile
from ..findings import most_rain
from .reader import Opened, Reader
from .steps.timing import ELSEWHERE, NOTHING, StepIntervals, Timing
from .values import TINY_NEGATIVE, remove_negatives

_VALUES_AT_ONCE = 2**23  # values that are read together; chosen for memory
# How far a running total may fall. The limits are chosen by judgement.
_PACKING_NOISE = 1e-3  # share of the largest total; a fall up to this is rounding
# A model's own totals fall a little too: ARPEGE's by up to 0.3 mm. Past these, it is no such total.
_SMALL_FALL = 1.0  # mm
_SMALL_FALL_SHARE = 0.05  # share of the largest total
_MOST_WATER_LOST = 0.25  # share of the field's water
StoredNames = dict[
    str, tuple[str, ...]
]  # for each of our fields, the stored variables that add up to it


class FileTicks(NamedTuple):
    """The ticks that one file supplies, and which of its spans holds each."""

    opened: Opened
    spans: StepIntervals
    ticks: np.ndarray
    which: np.ndarray


@dataclass(frozen=True)
class Series:
    """The files of one source, read as a series of hours or days.

    The steps of its catalogue are those hours or days, and their parts are ticks since 1970.
    """

    reader: Reader
    timing: Timing
    grid: Grid
    names: StoredNames
    files: Catalog

    @property
    def fills_scans(self) -> bool:
        """Whether half of an hour's steps may stand for the hour, as for a radar's timing."""
        step = self.timing.step
        is_plain = self.timing.period is None and step < HOUR and HOUR % step == 0
        return is_plain and self.reader.options.role == "timing"

    def restricted(self, steps: Iterable[int]) -> "Series":
        """Return the series of just these steps, small enough to send to a worker."""
        return replace(self, files=self.files.listing(steps))

    def open(self, source: DataFile, stored: str) -> tuple[Opened, StepIntervals]:
        opened = self.reader.open(source, stored, self.grid)
        memo = opened.container.memo
        key = (opened.evidence, self.timing)
        if key not in memo:
            memo[key] = self.timing.spans(opened.evidence)
        return opened, memo[key]

    def entry(self, source: DataFile, spans: StepIntervals) -> Entry:
        """Build a file's entry for the catalogue. Of two forecasts for one time, the later wins."""
        tick = self.timing.tick
        if np.any(spans.starts % tick) or np.any(spans.ends % tick):
            raise FileError(source.name, "has other steps than the rest. Give files of one kind.")
        firsts = spans.starts // tick
        counts = (spans.ends - spans.starts) // tick
        ticks = np.repeat(firsts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        depends = np.repeat(spans.before == ELSEWHERE, counts)
        needed = np.repeat(firsts - 1, counts)[depends]
        dependent = dict(zip(ticks[depends].tolist(), needed.tolist(), strict=True))
        rank = (int(spans.origins[0]),) if self.timing.period == RUN and ticks.size else ()
        own = ticks[~depends]
        pieces = np.split(own, np.flatnonzero(np.diff(own) != 1) + 1) if own.size else []
        parts = Stretches(range(piece[0], piece[-1] + 1) for piece in pieces)
        return Entry(source, parts, rank, True, dependent)

    def shares(self, steps: Iterable[int], stored: str) -> Iterator[FileTicks]:
        """Yield the files that hold these hours or days, in the order of time."""
        for entry, group in groupby(self.files.shares(steps), lambda share: share[0]):
            opened, spans = self.open(entry.source, stored)
            ticks = np.concatenate([np.arange(parts.start, parts.stop) for _, parts in group])
            minutes = ticks * self.timing.tick
            which = np.searchsorted(spans.starts, minutes, "right") - 1
            beyond = minutes >= spans.ends[which] if spans.ends.size else True
            if (lacking := minutes[(which < 0) | beyond]).size:
                raise FileError(
                    opened.container.name,
                    f"does not hold {minute_text(lacking[0])}, as its name says. Rename or "
                    "replace it.",
                )
            yield FileTicks(opened, spans, ticks, which)

    def totals(self, steps: Sequence[int], stored: str) -> Iterator[tuple[int, np.ndarray, int]]:
        """Yield each hour or day that is held, its rain in mm, and a count of tiny negatives.

        A missing value makes its hour missing, unless the series `fills_scans`.
        """
        fills = self.fills_scans
        for step, pieces in groupby(self._pieces(steps, stored), lambda piece: piece[0]):
            total = np.zeros(self.grid.shape)
            negatives, seen = 0, np.zeros(self.grid.shape if fills else 1, np.int16)
            for _, rain, count in pieces:
                if fills:
                    seen, rain = seen + ~np.isnan(rain), np.nan_to_num(rain)
                total += rain
                negatives += count
            if fills:
                scans = HOUR // self.timing.step
                total *= np.where(2 * seen >= scans, scans / np.maximum(seen, 1), np.nan)
            yield step, total, negatives

    def _pieces(self, steps: Sequence[int], stored: str) -> Iterator[tuple[int, np.ndarray, int]]:
        """Yield the mm that each stored step adds to each hour or day."""
        per = len(self.files.parts(0))
        offset = self.files.parts(0).start
        batch = max(_VALUES_AT_ONCE // math.prod(self.grid.shape), 1)
        for share in self.shares(steps, stored):
            used = np.unique(share.which)
            spans = share.spans
            for first in range(0, used.size, batch):
                some = used[first : first + batch]
                for at, (rain, negatives) in zip(
                    some, self._rain(share, some, stored), strict=True
                ):
                    length = (minutes := spans.ends[at] - spans.starts[at]) // self.timing.tick
                    if per * self.timing.tick > HOUR:  # or an impossible hour could hide in its day
                        rain[rain > most_rain(minutes / 60)] = np.inf
                    owners = (share.ticks[share.which == at] - offset) // per
                    for step, ticks in zip(*np.unique(owners, return_counts=True), strict=True):
                        yield int(step), rain * (ticks / length), negatives
                        negatives = 0

    def _rain(
        self, share: FileTicks, some: np.ndarray, stored: str
    ) -> Iterator[tuple[np.ndarray, int]]:
        """Yield the mm of some of a file's spans, each with its count of tiny negatives."""
        opened, spans = share.opened, share.spans
        index = np.union1d(spans.stored[some], spans.before[some][spans.before[some] >= 0])
        fields = dict(zip(index.tolist(), self.reader.read(opened, index), strict=True))
        for at in some:
            start, end, origin = (
                int(each[at]) for each in (spans.starts, spans.ends, spans.origins)
            )
            rain = self._millimetres(opened, fields[spans.stored[at]], origin, end)
            negatives = remove_negatives(rain)
            if spans.before[at] == ELSEWHERE:
                rain = self._gain(opened, self._total_elsewhere(stored, origin, start), rain, end)
            elif spans.before[at] != NOTHING:
                before = self._millimetres(opened, fields[spans.before[at]], origin, start)
                rain = self._gain(opened, before, rain, end)
            yield rain, negatives

    def _millimetres(self, opened: Opened, values: np.ndarray, origin: int, end: int) -> np.ndarray:
        """Convert stored values to the mm that fell from ``origin`` to ``end``.

        A rate is the mean since its origin, unless it is a running total that was converted.
        """
        timing = self.timing
        whole = timing.period is None or timing.by_bounds or timing.means
        minutes = end - origin if whole else timing.step
        return np.multiply(values, self.reader.millimetres(opened, minutes), dtype=float)

    def _total_elsewhere(self, stored: str, origin: int, end: int) -> np.ndarray:
        opened, spans = self.open(self.files.entry(end // self.timing.tick - 1).source, stored)
        (at,) = np.nonzero((spans.ends == end) & (spans.origins == origin))
        if not at.size:
            raise FileError(
                opened.container.name,
                f"is not the run whose total up to {minute_text(end)} the next file goes on from. "
                "Give every step of each run.",
            )
        return self._millimetres(opened, self.reader.read(opened, spans.stored[at])[0], origin, end)

    def _gain(self, opened: Opened, before: np.ndarray, after: np.ndarray, end: int) -> np.ndarray:
        """Return the mm between two running totals. Where a total falls a little, the cell is dry.

        Coarse packing makes totals jump both ways. Cutting off only the falls would add water,
        so the rises are then scaled to what the field as a whole has gained.
        """
        remove_negatives(before)
        gain = after - before
        largest = np.fmax.reduce(before, axis=None)
        rain = np.maximum(gain, 0)
        fall = -np.fmin.reduce(gain, axis=None)
        rounding = max(TINY_NEGATIVE, _PACKING_NOISE * largest)
        if "scale_factor" in opened.axes.variable.attrs:
            rounding = max(rounding, 2 * self.reader.quantum(opened, self.timing.step))
        if not fall > rounding:
            return rain
        lost, risen = np.nansum(rain - gain), np.nansum(rain)
        packing = 2 * max(self.reader.quantum(opened, self.timing.step, f) for f in (before, after))
        small = fall <= max(packing, _SMALL_FALL, _SMALL_FALL_SHARE * largest)
        # In a few cells of GRIB, packing alone can take most of a light rain away.
        packed = self.timing.by_bounds or opened.evidence.grib or opened.evidence.copied_by_cdo
        if not small or (lost > _MOST_WATER_LOST * np.nansum(before) and not packed):
            raise FileError(
                opened.container.name,
                f"falls by {fall:.3g} mm at {minute_text(end)}, which a running total cannot. "
                f"Check {self.reader.options.option('accumulation')}; if a new run starts "
                "there, give one run at a time.",
            )
        return rain * (1 - lost / risen) if risen > lost else rain * 0


def too_short(series: Series, unit: str) -> str:
    """Describe, for a message, what a series holds that makes up no whole hour or day."""
    ticks = {part for entry in series.files.entries for part in (*entry.parts, *entry.dependent)}
    tick = series.timing.tick
    step = length_text(series.timing.step)
    if not ticks:
        return f"no whole {unit}, only the start of a run"
    span = " to ".join(minute_text(tick * each) for each in (min(ticks), max(ticks) + 1))
    return f"no whole {unit}: the steps of {step} from {span} are too short or too few"
