"""The stage that gives corrected windows other hours than the model's: smooth, or a member's."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Protocol

import numpy as np

from ..analysis.methods import Correction, has_observation, is_changed, stacked
from ..disaggregation import smoothing
from ..disaggregation.scaling import FREEZING, DayCorrection, added_shares, needs_temperature
from ..disaggregation.smoothing import Aligned, CellWindows
from ..windows.base import DaySums, Periods
from ..windows.calendar import days_of, hours_in
from .inputs import Inputs

_CHUNK_VALUES = 2**16  # of a block's hours, so that they stay in the cache through all steps


class Source(Protocol):
    """What the engine has read and found."""

    def uncorrected(self, days: range, name: str) -> list[np.ndarray]: ...
    def day_sums(self, number: int, day: int) -> DaySums: ...
    def correction(self, number: int, label: int) -> Correction: ...


class Spreader:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._gusts = inputs, None
        if member := inputs.settings.member:
            from ..disaggregation.stochastic import HourlyNoise

            self._gusts = HourlyNoise(inputs.background.grid, inputs.settings.seed, member)
        background = inputs.background
        self._phase_unknown = (
            needs_temperature(background.fields.written) and not background.temperature
        )
        self._long: dict[int, dict[int, np.ndarray]] = {}  # by layer, the totals of a window's days

    def apply(
        self, source: Source, layers: Sequence[DayCorrection], fields: dict[str, np.ndarray]
    ) -> np.ndarray:
        """Change fields that are scaled already, in place. Gives what their total has gained."""
        days, background = layers[0].days, self._inputs.background
        gained = np.zeros((24 * len(days), *background.grid.shape), np.float32)
        cold, taken = None, None
        if background.temperature:
            cold = np.concatenate([background.kelvin_maps(day) < FREEZING for day in days])
        for number, correction in enumerate(layers):
            self._spread(source, number, correction, fields, gained, cold, taken)
            if number + 1 < len(layers):  # the next has only the hours that this one leaves
                early, late = map(has_observation, (correction.early, correction.late))
                taken = correction.hourly(early, late, bool)
        return gained

    def _spread(
        self,
        source: Source,
        number: int,
        correction: DayCorrection,
        fields: dict[str, np.ndarray],
        gained: np.ndarray,
        cold: np.ndarray | None,
        taken: np.ndarray | None,
    ) -> None:
        block, names = hours_in(correction.days), self._inputs.background.fields
        spans = self._spans(source, number, correction)
        if not spans.column.size:
            return
        all_cells, columns = np.unique(spans.column, return_inverse=True)
        spans = spans._replace(column=columns)
        hours = range(min(spans.start.min(), block.start), max(spans.end.max(), block.stop))
        own = slice(block.start - hours.start, block.stop - hours.start)
        factors = correction.hourly(correction.early.factor, correction.late.factor, np.float32)
        width = max(_CHUNK_VALUES // len(block), 1)
        for first in range(0, all_cells.size, width):
            cells = all_cells[first : first + width]
            read = partial(_gather, source, cells)
            parts = {name: read(hours, name) for name in names.total}
            model = reduce(np.add, parts.values())
            some = spans.among(range(first, first + width))
            aligned = Aligned(some, hours.start, model.shape)
            rain = aligned.take(model)
            total = aligned.put(self._hours(some, aligned, rain, hours, cells))[own]
            changed = ~np.isnan(total)
            if taken is not None:
                changed &= ~_flat(taken).take(cells, axis=1)
            snow = np.zeros(1, np.float32) if cold is None else _flat(cold).take(cells, axis=1)
            if self._phase_unknown and "PRECSNO" in names.stored:  # as in the window as a whole
                share = aligned.take(read(hours, "PRECSNO")), rain
                snow = aligned.put(_ratio(*map(smoothing.sum_of, share)).clip(max=1))[own]
            usual, model = added_shares(snow), model[own]
            for name, field in fields.items():
                values = total
                if name != "PRECTOT":
                    part = parts[name][own] if name in parts else read(block, name)
                    values = smoothing.component(total, model, part, usual.get(name, 0.0))
                _overwrite(field, cells, values, changed)
            _overwrite(gained, cells, total - model * _flat(factors).take(cells, axis=1), changed)

    def _hours(
        self,
        spans: CellWindows,
        aligned: Aligned,
        rain: np.ndarray,
        hours: range,
        cells: np.ndarray,
    ) -> np.ndarray:
        total = spans.factor * smoothing.sum_of(rain) + spans.addition / 3600
        weights = smoothing.smooth_weights(rain, aligned.inside, np.maximum(total, 1e-20))
        if not self._gusts:
            return smoothing.shared_out(total, weights)
        from ..disaggregation.stochastic import cap_peaks, member_weights

        weights = member_weights(weights, aligned.take(self._gusts.hours(hours, cells)))
        return cap_peaks(smoothing.shared_out(total, weights), aligned.inside, total)

    def _spans(self, source: Source, number: int, correction: DayCorrection) -> CellWindows:
        """The changed windows that touch some days, each once, with cells as their columns."""
        days, windows = correction.days, correction.windows
        midnight = 24 * np.array(days)[:, None, None]
        first, found = midnight == midnight[0], []
        for late, side in enumerate((correction.early, correction.late)):
            split = correction.split.hours.astype(int)
            start, end = windows.edges(days, bool(late)) or (
                split + 24 * late - 24,
                split + 24 * late,
            )
            factor, addition = side.factor, side.addition
            wanted = is_changed(side) & (first | (start >= 0)) & ((split > 0) | bool(late))
            if isinstance(windows, Periods) and late:
                addition = stacked([self._day_total(source, number, day) for day in days])
                factor = np.zeros(1)
            else:
                wanted &= (factor > 0) | (addition > 0)
            at, rows, columns = wanted.nonzero()
            maps = midnight + start, midnight + end, factor, addition
            values = (np.broadcast_to(each, wanted.shape)[at, rows, columns] for each in maps)
            found.append(CellWindows(rows * wanted.shape[2] + columns, *values))
        spans = CellWindows(*map(np.concatenate, zip(*found, strict=True)))
        order = np.argsort(spans.column, kind="stable")
        return CellWindows(*(each[order] for each in spans))

    def _day_total(self, source: Source, number: int, day: int) -> np.ndarray:
        """A pentad or a month goes to its days first, so that few hours are in memory."""
        layer = self._inputs.layers[number]
        if day not in self._long.get(number, ()):
            label = layer.windows.labels(day)[0]
            days, correction = layer.observations.days(label), source.correction(number, label)
            weights = np.array([source.day_sums(number, each).late for each in days])
            total = smoothing.sum_of(weights) * correction.factor + len(days) * correction.addition
            if not self._phase_unknown:  # or nothing would say if a dry day gets snow or rain
                weights += 24 * smoothing.FLOOR * total / len(days)
            if self._gusts:
                self._gusts.disturb_days(days, weights)
            weights *= _ratio(total, smoothing.sum_of(weights))
            self._long[number] = dict(zip(days, weights, strict=True))
        return self._long[number][day]


def _gather(source: Source, cells: np.ndarray, hours: range, name: str) -> np.ndarray:
    """A field of the background as (hour, cell)."""
    days = days_of(hours)
    parts = (
        _flat(values)[max(hours.start - 24 * day, 0) : hours.stop - 24 * day].take(cells, axis=1)
        for day, values in zip(days, source.uncorrected(days, name), strict=True)
    )
    return np.concatenate(list(parts))


def _flat(maps: np.ndarray) -> np.ndarray:
    return maps.reshape(len(maps), -1)


def _overwrite(maps: np.ndarray, cells: np.ndarray, values: np.ndarray, where: np.ndarray) -> None:
    if not where.all():
        values = np.where(where, values, _flat(maps).take(cells, axis=1))
    _flat(maps)[:, cells] = values


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(below.shape), where=below > 0)
