"""The one engine: read, total by window, find the factors, apply them.

It streams in blocks of days: one day of a global grid, or months of a catchment.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from ..analysis import methods
from ..analysis.methods import Correction, Flag, stacked
from ..disaggregation.scaling import DayCorrection
from ..errors import FileError
from ..formats.backgrounds.hourly import Rain
from ..formats.findings import Finding
from ..windows.base import DaySums
from ..windows.calendar import days_of, run_from, stretches
from .analyses import Analyses
from .inputs import Inputs
from .report import Tally
from .reweighting import Spreader

# A day's total is decoded for the windows around it and kept for its own turn. Past this many
# bytes, as with pentads of three fields at 0.25 degrees, it is decoded twice instead.
_MOST_KEPT = 750 * 2**20
_HORIZON = 6  # days beyond a block; the rest of a month is summed and forgotten until its turn
_BLOCK_VALUES, _BLOCK_DAYS = 2**20, 128


@dataclass
class CorrectedDay:
    """The tally and the findings of a block come with the first of its days."""

    fields: dict[str, np.ndarray]
    tally: Tally
    findings: dict[int, list[Finding]]  # by date, for the windows that were first used
    impossible: list[Finding]  # in the background
    coverage: dict[str, int]  # of each window's observations


def block_days(inputs: Inputs) -> int:
    """How many days are worked at once. Method V, which is slow, gains nothing by more than one."""
    values = 24 * math.prod(inputs.background.grid.shape)
    largest = max(math.prod(layer.observations.where.shape) for layer in inputs.layers)
    fitting = min(_BLOCK_VALUES // max(values, largest), _BLOCK_DAYS)
    return 1 if inputs.settings.uses("V") else max(fitting, 1)


class Engine:
    """Corrects the given days, asked for in rising order, in memory that does not grow."""

    def __init__(
        self, inputs: Inputs, days: Collection[int] = (), analyses: Analyses | None = None
    ) -> None:
        self._inputs, self._ahead, self._analyses = inputs, set(days), analyses or Analyses()
        self._spreader = Spreader(inputs) if inputs.settings.moves_hours else None
        self._length = block_days(inputs)
        self._block = range(first := min(days), first + 1) if days else None
        self._finished: dict[int, CorrectedDay] = {}
        self._kept: dict[int, dict[str, Rain]] = {}
        self._sums: dict[int, list[DaySums]] = {}
        self._corrections: dict[tuple[int, int], Correction] = {}
        self._coverage: dict[tuple[int, int], int] = {}
        self._tally = Tally()
        self._findings: dict[int, list[Finding]] = {}

    def correct(self, day: int) -> CorrectedDay:
        if day not in self._finished:
            self.forget_before(day)
            self._block = run_from(day, self._ahead, self._length)
            try:
                self._finished = dict(zip(self._block, self._correct(self._block), strict=True))
            except FileError:
                if len(self._block) == 1:
                    raise
                self._length = 1  # so that the days before a bad file are still made
                return self.correct(day)
        return self._finished.pop(day)

    def _correct(self, days: range) -> list[CorrectedDay]:
        background = self._inputs.background
        if len(days) > 1:
            first, last = (days_of(self._inputs.hours_read(day)) for day in (days[0], days[-1]))
            self._sum_up(range(max(self._sums, default=first.start - 1) + 1, last.stop))
        layers = [self._day_correction(n, days) for n in range(len(self._inputs.layers))]
        correction = reduce(_composite, layers)
        sums = zip(*(self.day_sums(0, day) for day in days), strict=True)
        self._tally.add_days(correction, DaySums(*map(stacked, sums)))
        read = {name: self._take(days, name) for name in background.fields.written}
        fields = {
            name: stacked([rain.values for rain in rains]).reshape(-1, *background.grid.shape)
            for name, rains in read.items()
        }
        self._tally.negatives += sum(rain.negatives for rains in read.values() for rain in rains)
        correction.scale(fields)
        if self._spreader:
            gained = self._spreader.apply(self, layers, fields)
            self._tally.add_moved(correction, gained)
        else:
            gained = None
            correction.add_night_rain(fields, partial(background.kelvin, days.start))
        if self._inputs.settings.diagnostics:
            fields |= _diagnostics(correction, gained)
        self._tally.add_findings(self._findings)
        result = []
        for at, day in enumerate(days):
            own = {name: values[24 * at : 24 * at + 24] for name, values in fields.items()}
            impossible = [finding for rains in read.values() for finding in rains[at].impossible]
            result.append(
                CorrectedDay(own, self._tally, self._findings, impossible, self._covered(day))
            )
            self._tally, self._findings = Tally(), {}
        return result

    def _day_correction(self, number: int, days: range) -> DayCorrection:
        layer = self._inputs.layers[number]
        if len(days) > 1:
            labels = layer.windows.labels
            self._solve(number, range(labels(days[0])[0], labels(days[-1]).stop))
        parts = ([self._part(number, day, late) for day in days] for late in (False, True))
        early, late = (Correction(*map(stacked, zip(*each, strict=True))) for each in parts)
        return DayCorrection(layer.grid, layer.windows, days, early, late)

    def window_mean(self, layer: int, label: int) -> np.ndarray:
        """Step (i): the background over one window, in mm/day."""
        return self._inputs.layers[layer].windows.mean(label, partial(self.day_sums, layer))

    def correction(self, number: int, label: int) -> Correction:
        """Steps (ii) to (iv) and the options, for one window of one layer."""
        if (number, label) not in self._corrections:
            self._solve(number, [label])
        return self._corrections[number, label]

    def _solve(self, number: int, labels: Sequence[int]) -> None:
        """Find the corrections of those windows that have none yet."""
        layer, seen = self._inputs.layers[number], {}
        for label in (each for each in labels if (number, each) not in self._corrections):
            if observed := layer.observations.read(label):
                seen[label] = observed.values
                self._coverage[number, label] = layer.coverage(observed.values)
                self._tally.add_window(layer.observations, label, observed)
                day = layer.observations.days(label)[0]
                self._findings.setdefault(day, []).extend(observed.rejected)
            else:
                gap = methods.unchanged(layer.grid.shape, Flag.OBSERVATION_GAP)
                self._corrections[number, label] = gap
        if not seen:
            return
        means, first = [self.window_mean(number, label) for label in seen], next(iter(seen))
        if len(seen) == 1:
            given, totals = (means[0], seen[first]), None
            if layer.settings.uses("V"):
                totals = self._analyses.totals(
                    layer, number, first, *given, partial(self.members, first)
                )
            found, unmet = layer.correction(*given, totals)
            self._corrections[number, first] = found
            self._findings[layer.observations.days(first)[0]] += unmet
        else:
            found, _ = layer.correction(stacked(means), stacked(list(seen.values())))
            for label, maps in zip(seen, zip(*found, strict=True), strict=True):
                self._corrections[number, label] = Correction(*maps)

    def members(self, label: int) -> np.ndarray:
        """Method V's ensemble over one window: the user's, or else the background shifted."""
        from ..analysis.variational.covariance import shifted_members

        first = len(self._inputs.layers)
        extra = range(first, first + (len(self._inputs.members) or 1))
        layer = self._inputs.layers[0]
        means = np.array([layer.windows.mean(label, partial(self.day_sums, n)) for n in extra])
        if self._inputs.members:
            return means
        return shifted_members(layer.grid, self.window_mean(0, label), means[0])

    def _take(self, days: range, name: str) -> list[Rain]:
        """A field of the days whose turn it is, free to be changed."""
        if self._spreader:  # the next day's windows reach back into these
            return [rain._replace(values=rain.values.copy()) for rain in self._keep(days, name)]
        kept = [self._kept.get(day, {}).pop(name, None) for day in days]
        return list(filter(None, kept)) if all(kept) else self._read(days, name)

    def uncorrected(self, days: range, name: str) -> list[np.ndarray]:
        return [rain.values for rain in self._keep(days, name)]

    def _keep(self, days: range, name: str) -> list[Rain]:
        for run in stretches(day for day in days if name not in self._kept.setdefault(day, {})):
            for day, rain in zip(run, self._read(run, name), strict=True):
                self._kept[day][name] = rain
        return [self._kept[day][name] for day in days]

    def _read(self, days: range, name: str) -> list[Rain]:
        rains = self._inputs.background.read_days(days, name)
        for day, rain in zip(days, rains, strict=True):
            if rain.impossible:
                self._tally.add_impossible("The background passes", range(day, day + 1))
        return rains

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

    def day_sums(self, number: int, day: int) -> DaySums:
        """A day's sums: for each layer's windows, and after those for method V's ensemble."""
        return (self._sums.get(day) or self._sum_up(range(day, day + 1))[0])[number]

    def _sum_up(self, days: range) -> list[list[DaySums]]:
        """Read and total some days, and keep what will soon be needed."""
        if not days:
            return []
        read = {name: self._read(days, name) for name in self._inputs.background.fields.total}
        parts = [stacked([rain.values for rain in rains]) for rains in read.values()]
        stacks = [layer.windows.splits(days).sums(*parts) for layer in self._inputs.layers]
        room, result = _MOST_KEPT // (len(parts) * parts[0][0].nbytes), []
        for at, day in enumerate(days):
            result.append(sums := [DaySums(each.early[at], each.late[at]) for each in stacks])
            if self._inputs.settings.ensemble_share or self._inputs.members:
                sums += self._ensemble_sums(day, [part[at] for part in parts])
            near = self._block or days
            if near.start - _HORIZON <= day < near.stop + _HORIZON or len(days) > 1:
                self._sums[day] = sums
                if day in self._ahead and len(self._kept) < room:
                    self._kept[day] = {name: rains[at] for name, rains in read.items()}
        return result

    def _ensemble_sums(self, day: int, parts: list[np.ndarray]) -> list[DaySums]:
        windows = self._inputs.layers[0].windows
        return [
            windows.split(day).sums(*(member.read(day, name)[0] for name in member.fields.total))
            for member in self._inputs.members
        ] or [windows.tilt(day, *parts)]

    def forget_before(self, day: int) -> None:
        """Drop what no day from this one on needs."""
        self._block, self._finished = range(day, day + 1), {}
        self._ahead = {other for other in self._ahead if other >= day}
        oldest = day - bool(self._spreader)
        self._kept = {key: value for key, value in self._kept.items() if key >= oldest}
        self._sums = {key: value for key, value in self._sums.items() if key >= day - 1}
        first = [layer.windows.labels(day)[0] for layer in self._inputs.layers]
        self._corrections = {
            key: value for key, value in self._corrections.items() if key[1] >= first[key[0]]
        }
        self._coverage = {key: n for key, n in self._coverage.items() if key in self._corrections}


def _composite(first: DayCorrection, second: DayCorrection) -> DayCorrection:
    early, late = (
        methods.composite(first.early, second.early),
        methods.composite(first.late, second.late),
    )
    return replace(first, early=early, late=late)


def _diagnostics(correction: DayCorrection, added: np.ndarray | None) -> dict[str, np.ndarray]:
    early, late = correction.early, correction.late
    if added is None:
        added = np.zeros((24 * len(correction.days), *correction.grid.shape), np.float32)
        cells, rate = correction.night_rain
        added[cells] = rate
    return {
        "FACTOR": correction.hourly(early.factor, late.factor, np.float32),
        "ADDED": added,
        "FLAG": correction.hourly(early.flag, late.flag, np.int8),
    }
