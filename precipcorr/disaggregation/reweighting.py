"""Giving corrected windows other hours than the model's, by weights."""

from abc import abstractmethod
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..analysis.methods import has_observation, is_changed, stacked
from ..windows.base import MultiDayWindows
from ..windows.calendar import days_of, hours_in
from . import smoothing
from .base import Block, Disaggregator, HoursSpec, ModelRain
from .scaling import FREEZING, DayCorrection, added_shares, needs_temperature
from .smoothing import Aligned, CellWindows
from .timing import Disturbance, retimed, seen_in

_CHUNK_VALUES = 2**16  # of a block's hours, so that they stay in the processor's cache
_TIMED_VALUES = 2**19  # the same with timing, which has a cost for each window of each chunk
_NONE = np.zeros(1, np.float32)


class WindowHours(NamedTuple):
    """The windows of some cells, side by side, in kg m-2 s-1. Shorter ones are padded."""

    model: np.ndarray  # the background's total, as (hour, window)
    total: np.ndarray  # one value for each window: what its hours must add up to
    aligned: Aligned  # takes any (hour, cell) array to these windows
    hours: range  # of such an array, since 1970
    cells: np.ndarray  # of such an array, as flat indices of the grid
    own: CellWindows  # each window's column in it, its hours and its correction
    of_longer: bool  # whether they are the days of a pentad or a month


class Reweighting(Disaggregator):
    """Shares totals out by weights. A new kind of weights needs only its own `share_out`.

    Sources of timing then move those hours, as far as they are trusted. They also move the
    model's own hours in a window whose observations are absent.

    Under option T, the whole untapered total is shared out, and the result fades into the model.
    """

    taper_revision = 1
    looks_back = True
    moves_every_window = True  # or only those that a source of timing reaches

    def __init__(self, spec: HoursSpec, model: ModelRain) -> None:
        super().__init__(spec, model)
        self._phase_unknown = needs_temperature(model.written) and not model.has_temperature
        self._day_totals: dict[int, dict[int, np.ndarray]] = {}  # by source, of its current window
        self._days_moved: dict[int, np.ndarray] = {}  # likewise: the cells whose days were retimed

    @abstractmethod
    def share_out(self, windows: WindowHours) -> np.ndarray:
        """Give the new hours of some windows, as (hour, window).

        Make weights that are 0 outside ``windows.aligned.inside``, and pass them to
        `smoothing.shared_out`.
        """

    def reweight_days(self, days: range, weights: np.ndarray) -> None:
        """Change, in place, the maps by which a pentad or a month is shared among its days."""

    def disturbance(self, windows: WindowHours) -> Disturbance | None:
        """Give what is done to the observed hours of some windows, if anything."""
        return None

    def scale(self, block: Block, gained: np.ndarray) -> None:
        """Make the hours that stay wherever no window's hours are moved."""
        block.correction.scale(block.fields)

    def disaggregate(self, block: Block) -> np.ndarray:
        days, model = block.correction.days, self.model
        gained = np.zeros((24 * len(days), *model.grid.shape), np.float32)
        self.scale(block, gained)
        cold, taken = None, None
        if model.has_temperature:
            cold = np.concatenate([model.kelvin_maps(day) < FREEZING for day in days])
        # The windows of several sources overlap, so a gap in one of them is no whole window.
        with_gaps = bool(model.timing) and len(block.by_source) == 1
        for source, correction in enumerate(block.by_source):
            windows, days_moved = self._changed_windows(source, correction, with_gaps)
            if windows.column.size:
                self._replace_hours(windows, days_moved, correction, block, gained, cold, taken)
            if source + 1 < len(block.by_source):  # the next has only the hours that this leaves
                early, late = map(has_observation, (correction.early, correction.late))
                taken = correction.hourly(early, late, bool)
        return gained

    def _replace_hours(
        self,
        windows: CellWindows,
        days_moved: np.ndarray | None,
        correction: DayCorrection,
        result: Block,
        gained: np.ndarray,
        cold: np.ndarray | None,
        taken: np.ndarray | None,
    ) -> None:
        """Write the new hours into the fields and ``gained``, except where they are ``taken``."""
        block = hours_in(correction.days)
        all_cells, columns = np.unique(windows.column, return_inverse=True)
        windows = windows._replace(column=columns)
        hours = range(min(windows.start.min(), block.start), max(windows.end.max(), block.stop))
        own = slice(block.start - hours.start, block.stop - hours.start)
        factors = correction.hourly(correction.early.factor, correction.late.factor, np.float32)
        width = max((_TIMED_VALUES if self.model.timing else _CHUNK_VALUES) // len(block), 1)
        for first in range(0, all_cells.size, width):
            cells = all_cells[first : first + width]
            parts = {name: self._read(name, hours, cells) for name in self.model.total_parts}
            model = reduce(np.add, parts.values())
            some = windows.among(range(first, first + width))
            aligned = Aligned(some, hours.start, model.shape)
            rain = aligned.take(model)
            sums = some.factor * smoothing.sum_of(rain) + some.addition / 3600
            these = WindowHours(rain, sums, aligned, hours, cells, some, days_moved is not None)
            new, shares = self._new_hours(these, days_moved, correction.days)
            total = aligned.put(new)[own]

            changed = ~np.isnan(total)
            if taken is not None:
                changed &= ~_flat(taken).take(cells, axis=1)
            snow = np.zeros(1, np.float32) if cold is None else _flat(cold).take(cells, axis=1)
            if self._phase_unknown and "PRECSNO" in self.model.stored:  # as in the whole window
                share = aligned.take(self._read("PRECSNO", hours, cells)), rain
                snow = aligned.put(_ratio(*map(smoothing.sum_of, share)).clip(max=1))[own]
            usual, model = added_shares(snow), model[own]
            weight = _tapered_cells(correction, cells)
            for name, field in result.fields.items():
                values, part = total, model
                if name != "PRECTOT":
                    part = parts[name][own] if name in parts else self._read(name, block, cells)
                    values = smoothing.component(total, model, part, usual.get(name, 0.0))
                _overwrite(field, cells, _faded(values, part, weight), changed)
            total = _faded(total, model, weight)
            _overwrite(gained, cells, total - model * _flat(factors).take(cells, axis=1), changed)
            if result.origins:
                grid = self.model.grid
                water = 3600 * total * np.broadcast_to(grid.cell_areas, grid.shape).flat[cells]
                placed = [_faded(aligned.put(each[None])[own], _NONE, weight) for each in shares]
                result.origins.add(placed, water, cells, changed)

    def _new_hours(
        self, windows: WindowHours, days_moved: np.ndarray | None, days: range
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the hours of some windows, NaN for those that stay; and each source's share."""
        hours, own = self.share_out(windows), windows.own
        if not self.model.timing:
            return hours, np.zeros((0, own.column.size))
        hours, cells = np.where(own.in_gap, windows.model, hours), windows.cells[own.column]
        seen = [seen_in(each, own.start, own.end, cells) for each in self.model.timing]
        inside = np.broadcast_to(windows.aligned.inside, hours.shape)
        timed, shares = retimed(3600 * hours, inside, seen, self.disturbance(windows))
        moved = shares.any(axis=0)
        if self.moves_every_window:
            unmoved = np.where(own.in_gap, np.float32("nan"), hours)
            return np.where(moved, timed / 3600, unmoved), shares
        if days_moved is not None:
            moved |= days_moved[own.start // 24 - days.start, cells]
        return np.where(moved, timed / 3600, np.float32("nan")), shares

    def _changed_windows(
        self, source: int, tapered: DayCorrection, with_gaps: bool
    ) -> tuple[CellWindows, np.ndarray | None]:
        """List the corrected windows that touch some days, each once, in the order of the cells.

        For pentads and months, also tell as (day, cell) where timing has moved rain between days.
        """
        days_moved, correction = None, tapered.untapered()
        days, windows = correction.days, correction.windows
        midnight = 24 * np.array(days)[:, None, None]
        is_first_day = midnight == midnight[0]
        split, found = correction.split.hours.astype(int), []
        for late, side in ((False, correction.early), (True, correction.late)):
            regular = (split, split + 24) if late else (split - 24, split)
            start, end = windows.edges(days, late) or regular
            factor, addition = side.factor, side.addition
            in_gap = tapered.in_gap(side) & with_gaps
            wanted = (
                (is_changed(side) | in_gap) & (is_first_day | (start >= 0)) & ((split > 0) | late)
            )
            if isinstance(windows, MultiDayWindows) and late:
                by_day = [self._day_total(source, correction, day) for day in days]
                addition, days_moved = map(stacked, zip(*by_day, strict=True))
                factor, addition = in_gap.astype(float), np.where(in_gap, 0, addition)
                days_moved &= ~in_gap.reshape(days_moved.shape)
            else:
                wanted &= (factor > 0) | (addition > 0)
            at, rows, columns = wanted.nonzero()
            maps = midnight + start, midnight + end, factor, addition, in_gap
            values = (np.broadcast_to(each, wanted.shape)[at, rows, columns] for each in maps)
            found.append(CellWindows(rows * wanted.shape[2] + columns, *values))
        both = CellWindows(*map(np.concatenate, zip(*found, strict=True)))
        order = np.argsort(both.column, kind="stable")
        return CellWindows(*(each[order] for each in both)), days_moved

    def _day_total(
        self, source: int, correction: DayCorrection, day: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give a day's share of its pentad or month in mm, so that few hours are in memory.

        Also mark the cells in which timing has moved rain between the days.
        """
        if day not in self._day_totals.get(source, ()):
            days, at = days_of(correction.windows.hours_around(day)), correction.days.index(day)
            factor, addition = correction.late.factor[at], correction.late.addition[at]
            weights = np.array([self.model.day_sums(source, each).late for each in days])
            total = smoothing.sum_of(weights) * factor + len(days) * addition
            if not self.moves_every_window:
                weights = weights * factor + addition
            elif not self._phase_unknown:  # or nothing would tell if a dry day gets snow or rain
                weights += 24 * smoothing.FLOOR * total / len(days)
            self.reweight_days(days, weights)
            weights *= _ratio(total, smoothing.sum_of(weights))
            self._days_moved[source] = self._retime_days(days, _flat(weights))
            self._day_totals[source] = dict(zip(days, weights, strict=True))
        return self._day_totals[source][day], self._days_moved[source]

    def _retime_days(self, days: range, totals: np.ndarray) -> np.ndarray:
        """Move, in place, the mm of a pentad's or a month's days to those that timing gives."""
        moved = np.zeros(totals.shape[1], bool)
        if self.model.timing and (wet := np.flatnonzero(totals.sum(axis=0) > 0)).size:
            seen = [each.days(days, wet) for each in self.model.timing]
            before = totals[:, wet].astype(np.float32)
            after, shares = retimed(before, np.ones(before.shape, bool), seen, are_hours=False)
            moved[wet] = shares.any(axis=0)
            totals[:, moved] = after[:, moved[wet]]
        return moved

    def _read(self, name: str, hours: range, cells: np.ndarray) -> np.ndarray:
        """Give a field of the background as (hour, cell)."""
        days = days_of(hours)
        parts = [
            _flat(maps)[max(hours.start - 24 * day, 0) : hours.stop - 24 * day].take(cells, axis=1)
            for day, maps in zip(days, self.model.hours(days, name), strict=True)
        ]
        return np.concatenate(parts)


class SmoothHours(Reweighting):
    """The best estimate of each hour: the model's rain, blurred by the error of its timing."""

    def share_out(self, windows: WindowHours) -> np.ndarray:
        weights = smoothing.smooth_weights(windows.model, windows.aligned.inside, windows.total)
        return smoothing.shared_out(windows.total, weights)


def _tapered_cells(correction: DayCorrection, cells: np.ndarray) -> np.ndarray | None:
    """Give option T's weight in some cells, or None if it is 1 in all of them."""
    if correction.taper_weight is None:
        return None
    everywhere = np.broadcast_to(correction.taper_weight, correction.grid.shape)
    weight = everywhere.flat[cells].astype(np.float32)
    return weight if (weight < 1).any() else None


def _faded(corrected: np.ndarray, model: np.ndarray, weight: np.ndarray | None) -> np.ndarray:
    """Apply equation 1 to the hours themselves: w corrected + (1 - w) model."""
    return corrected if weight is None else weight * corrected + (1 - weight) * model


def _flat(maps: np.ndarray) -> np.ndarray:
    return maps.reshape(len(maps), -1)


def _overwrite(maps: np.ndarray, cells: np.ndarray, values: np.ndarray, where: np.ndarray) -> None:
    if not where.all():
        values = np.where(where, values, _flat(maps).take(cells, axis=1))
    _flat(maps)[:, cells] = values


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(below.shape), where=below > 0)
