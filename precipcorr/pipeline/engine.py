"""The one engine: read, total by window, find the factors, apply them. It streams day by day."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ..core import methods
from ..core.hours import DayCorrection
from ..core.methods import Correction, Flag
from ..core.windows import DaySums
from .inputs import Inputs, Layer
from .summary import Tally

# A day's total is decoded for the windows around it and kept for its own turn. Past this many
# bytes, as with pentads of three fields at 0.25 degrees, it is decoded twice instead.
_MOST_KEPT = 750 * 2**20


@dataclass
class CorrectedDay:
    fields: dict[str, np.ndarray]
    tally: Tally


class Engine:
    """Corrects the given days, asked for in rising order, in memory that does not grow."""

    def __init__(self, inputs: Inputs, days: Collection[int] = ()) -> None:
        self._inputs, self._ahead = inputs, set(days)
        self._kept: dict[int, dict[str, tuple[np.ndarray, int]]] = {}
        self._sums: dict[int, list[DaySums]] = {}
        self._corrections: dict[tuple[int, int], Correction] = {}
        self._tally = Tally()

    def correct(self, day: int) -> CorrectedDay:
        self.forget_before(day)
        background, settings = self._inputs.background, self._inputs.settings
        correction = self.day_correction(day)
        self._tally.add_day(day, correction, self._day_sums(0, day))
        kept, fields = self._kept.pop(day, {}), {}
        for name in background.fields.written:
            fields[name], negatives = kept.get(name) or background.rain.read(day, name)
            self._tally.negatives += negatives
        correction.apply(fields, partial(background.kelvin, day))
        if settings.diagnostics:
            fields |= _diagnostics(correction)
        tally, self._tally = self._tally, Tally()
        return CorrectedDay(fields, tally)

    def day_correction(self, day: int) -> DayCorrection:
        layers = self._inputs.layers
        early, late = (
            reduce(
                methods.composite, [self._part(number, day, late) for number in range(len(layers))]
            )
            for late in (False, True)
        )
        return DayCorrection(layers[0].grid, layers[0].windows, early, late)

    def window_mean(self, layer: int, label: int) -> np.ndarray:
        """Step (i): the background over one window, in mm/day."""
        return self._inputs.layers[layer].windows.mean(label, partial(self._day_sums, layer))

    def correction(self, number: int, label: int) -> Correction:
        """Steps (ii) to (iv) and the options, for one window of one layer."""
        if (number, label) not in self._corrections:
            layer = self._inputs.layers[number]
            settings, result = layer.settings, self._by_method(number, layer, label)
            if settings.uses("M"):
                result = methods.option_m(result)
            if settings.uses("T"):
                result = methods.option_t(result, layer.grid.lat.centres, settings.taper)
            if layer.excluded is not None:
                result = methods.option_x(result, layer.excluded)
            self._corrections[number, label] = result
        return self._corrections[number, label]

    def _by_method(self, number: int, layer: Layer, label: int) -> Correction:
        observed = layer.observations.read(label)
        if observed is None:
            return methods.unchanged(layer.grid.shape, Flag.OBSERVATION_GAP)
        self._tally.add_window(layer.observations, label, observed)
        background, settings = self.window_mean(number, label), layer.settings
        back = layer.remap(layer.observed_grid, layer.grid)
        if settings.uses("B"):
            return methods.method_b(background, observed.values, back, settings)
        there = layer.remap(layer.grid, layer.observed_grid)
        return methods.method_a(background, observed.values, there, back, settings)

    def _part(self, number: int, day: int, late: bool) -> Correction:
        """For each cell, the correction of the window that its early or late hours are in."""
        *others, last = self._inputs.layers[number].windows.choices(day, late)
        result = self.correction(number, last.label)
        for label, cells in others:
            result = methods.choose(cells, self.correction(number, label), result)
        return result

    def _day_sums(self, layer: int, day: int) -> DaySums:
        if day not in self._sums:
            background = self._inputs.background
            read = {name: background.rain.read(day, name) for name in background.fields.total}
            parts = [values for values, _ in read.values()]
            self._sums[day] = [each.windows.sums(*parts) for each in self._inputs.layers]
            if (
                day in self._ahead
                and (len(self._kept) + 1) * len(parts) * parts[0].nbytes <= _MOST_KEPT
            ):
                self._kept[day] = read
        return self._sums[day][layer]

    def forget_before(self, day: int) -> None:
        """Drop what no day from this one on needs."""
        self._ahead = {other for other in self._ahead if other >= day}
        self._kept = {key: value for key, value in self._kept.items() if key >= day}
        self._sums = {key: value for key, value in self._sums.items() if key >= day - 1}
        first = [layer.windows.labels(day)[0] for layer in self._inputs.layers]
        self._corrections = {
            key: value for key, value in self._corrections.items() if key[1] >= first[key[0]]
        }


def _diagnostics(correction: DayCorrection) -> dict[str, np.ndarray]:
    early, late = correction.early, correction.late
    added = np.zeros((24, *correction.grid.shape), np.float32)
    cells, rate = correction.night_rain
    added[cells] = rate
    return {
        "FACTOR": correction.hourly(early.factor, late.factor, np.float32),
        "ADDED": added,
        "FLAG": correction.hourly(early.flag, late.flag, np.int8),
    }
