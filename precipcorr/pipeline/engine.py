"""The one engine: read, total by window, find the factors, apply them. It streams day by day."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ..core import methods
from ..core.findings import Finding
from ..core.hours import DayCorrection
from ..core.methods import Correction, Flag
from ..core.windows import DaySums
from ..formats.backgrounds.hourly import Rain
from .inputs import Inputs
from .summary import Tally

# A day's total is decoded for the windows around it and kept for its own turn. Past this many
# bytes, as with pentads of three fields at 0.25 degrees, it is decoded twice instead.
_MOST_KEPT = 750 * 2**20
_HORIZON = 6  # days ahead; the rest of a month is summed and forgotten until its turn


@dataclass
class CorrectedDay:
    fields: dict[str, np.ndarray]
    tally: Tally
    findings: dict[int, list[Finding]]  # by date, for the windows that were first used by this day
    impossible: list[Finding]  # in the background
    coverage: dict[str, int]  # of each window's observations


class Engine:
    """Corrects the given days, asked for in rising order, in memory that does not grow."""

    def __init__(self, inputs: Inputs, days: Collection[int] = ()) -> None:
        self._inputs, self._ahead = inputs, set(days)
        self._kept: dict[int, dict[str, Rain]] = {}
        self._sums: dict[int, list[DaySums]] = {}
        self._corrections: dict[tuple[int, int], Correction] = {}
        self._coverage: dict[tuple[int, int], int] = {}
        self._today = min(days, default=None)
        self._tally = Tally()
        self._findings: dict[int, list[Finding]] = {}

    def correct(self, day: int) -> CorrectedDay:
        self.forget_before(day)
        background, settings = self._inputs.background, self._inputs.settings
        correction = self.day_correction(day)
        self._tally.add_day(day, correction, self._day_sums(0, day))
        kept = self._kept.pop(day, {})
        read = {name: kept.get(name) or self._read(day, name) for name in background.fields.written}
        fields = {name: rain.values for name, rain in read.items()}
        impossible = [finding for rain in read.values() for finding in rain.impossible]
        self._tally.negatives += sum(rain.negatives for rain in read.values())
        correction.apply(fields, partial(background.kelvin, day))
        if settings.diagnostics:
            fields |= _diagnostics(correction)
        result = CorrectedDay(fields, self._tally, self._findings, impossible, self._covered(day))
        self._tally, self._findings = Tally(), {}
        result.tally.add_findings(result.findings)
        return result

    def day_correction(self, day: int) -> DayCorrection:
        layers = self._inputs.layers
        early, late = (
            reduce(
                methods.composite, [self._part(number, day, late) for number in range(len(layers))]
            )
            for late in (False, True)
        )
        return DayCorrection(layers[0].grid, layers[0].windows, day, early, late)

    def window_mean(self, layer: int, label: int) -> np.ndarray:
        """Step (i): the background over one window, in mm/day."""
        return self._inputs.layers[layer].windows.mean(label, partial(self._day_sums, layer))

    def correction(self, number: int, label: int) -> Correction:
        """Steps (ii) to (iv) and the options, for one window of one layer."""
        if (number, label) not in self._corrections:
            layer = self._inputs.layers[number]
            observed = layer.observations.read(label)
            if observed is None:
                result = methods.unchanged(layer.grid.shape, Flag.OBSERVATION_GAP)
            else:
                background, members = self.window_mean(number, label), partial(self.members, label)
                result, unmet = layer.correction(background, observed.values, members)
                self._coverage[number, label] = layer.coverage(observed.values)
                self._tally.add_window(layer.observations, label, observed)
                day = layer.observations.days(label)[0]
                self._findings.setdefault(day, []).extend(observed.rejected + unmet)
            self._corrections[number, label] = result
        return self._corrections[number, label]

    def members(self, label: int) -> np.ndarray:
        """Method V's ensemble over one window: the user's, or else the background shifted."""
        from ..variational.covariance import shifted_members

        first = len(self._inputs.layers)
        extra = range(first, first + (len(self._inputs.members) or 1))
        layer = self._inputs.layers[0]
        means = np.array([layer.windows.mean(label, partial(self._day_sums, n)) for n in extra])
        if self._inputs.members:
            return means
        return shifted_members(layer.grid, self.window_mean(0, label), means[0])

    def _read(self, day: int, name: str) -> Rain:
        rain = self._inputs.background.read(day, name)
        if rain.impossible:
            self._tally.add_impossible("The background passes", range(day, day + 1))
        return rain

    def _covered(self, day: int) -> dict[str, int]:
        return {
            layer.window_name(label): self._coverage[number, label]
            for number, layer in enumerate(self._inputs.layers)
            for label in layer.windows.labels(day)
            if (number, label) in self._coverage
        }

    def _part(self, number: int, day: int, late: bool) -> Correction:
        """For each cell, the correction of the window that its early or late hours are in."""
        *others, last = self._inputs.layers[number].windows.choices(day, late)
        result = self.correction(number, last.label)
        for label, cells in others:
            result = methods.choose(cells, self.correction(number, label), result)
        return result

    def _day_sums(self, number: int, day: int) -> DaySums:
        """A day's sums: for each layer's windows, and after those for method V's ensemble."""
        if day not in self._sums:
            background = self._inputs.background
            read = {name: self._read(day, name) for name in background.fields.total}
            parts = [rain.values for rain in read.values()]
            sums = [layer.windows.split(day).sums(*parts) for layer in self._inputs.layers]
            if self._inputs.settings.uses("V"):
                sums += self._ensemble_sums(day, parts)
            if self._today is not None and abs(day - self._today) > _HORIZON:
                return sums[number]
            self._sums[day] = sums
            room = _MOST_KEPT // (len(parts) * parts[0].nbytes)
            if day in self._ahead and len(self._kept) < room:
                self._kept[day] = read
        return self._sums[day][number]

    def _ensemble_sums(self, day: int, parts: list[np.ndarray]) -> list[DaySums]:
        windows = self._inputs.layers[0].windows
        return [
            windows.split(day).sums(*(member.read(day, name)[0] for name in member.fields.total))
            for member in self._inputs.members
        ] or [windows.tilt(day, *parts)]

    def forget_before(self, day: int) -> None:
        """Drop what no day from this one on needs."""
        self._today = day
        self._ahead = {other for other in self._ahead if other >= day}
        self._kept = {key: value for key, value in self._kept.items() if key >= day}
        self._sums = {key: value for key, value in self._sums.items() if key >= day - 1}
        first = [layer.windows.labels(day)[0] for layer in self._inputs.layers]
        self._corrections = {
            key: value for key, value in self._corrections.items() if key[1] >= first[key[0]]
        }
        self._coverage = {key: n for key, n in self._coverage.items() if key in self._corrections}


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
