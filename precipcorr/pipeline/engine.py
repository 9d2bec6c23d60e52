"""The stages of a correction, in order. `Engine._correct_block` is the place to start reading.

It works in blocks of days: one day of a global grid, or months of a catchment.
"""

import math
import weakref
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..analysis import methods
from ..analysis.base import Analysis, WindowTotals
from ..analysis.methods import Correction, Flag, stacked
from ..disaggregation.base import Block, Disaggregator, ModelRain
from ..disaggregation.origins import Origins
from ..disaggregation.registry import disaggregator_for
from ..disaggregation.scaling import DayCorrection
from ..errors import FileError
from ..formats.backgrounds.hourly import Rain
from ..formats.findings import Finding
from ..sources.observations import Observed
from ..windows.base import DaySums
from ..windows.calendar import days_of, run_from
from .accumulation import Accumulator
from .budget import WaterBudget
from .cache import Cache
from .inputs import Inputs
from .reading import BackgroundHours, timing_of
from .remarks import InputRemarks

# These four were chosen for speed and memory, and change no value.
_BLOCK_VALUES = 2**20  # hourly values of one field in a block
_BLOCK_DAYS = 128
_SHARED_WINDOW_BYTES = 2**28  # of analysed windows that are kept for the next member
_SHARED_HOUR_BYTES = 2**27  # of hours that are kept for the next member
_FEWEST_SHARED = 4  # windows, whatever their size: one day can touch three
_WINDOW_MAPS = 12  # of float32: the size of an analysed window, apart from coupled members


@dataclass
class CorrectedDay:
    """One day of the result. The budget, remarks and findings of a block are with its first day."""

    fields: dict[str, np.ndarray]
    budget: WaterBudget
    remarks: InputRemarks
    findings: dict[int, list[Finding]]  # by date, for the windows that were first used
    impossible: list[Finding]  # in the background
    coverage: dict[str, int]  # of each window's observations


class _AnalysedWindow(NamedTuple):
    totals: WindowTotals
    observed: Observed
    coverage: int
    analysis: Analysis


def block_days(inputs: Inputs) -> int:
    """Tell how many days are corrected at once."""
    sources = inputs.observation_sources
    if not all(each.method.takes_stacks for each in sources):
        return 1
    hourly = 24 * math.prod(inputs.background.grid.shape)
    observed = max(math.prod(each.observations.where.shape) for each in sources)
    return min(max(_BLOCK_VALUES // max(hourly, observed), 1), _BLOCK_DAYS)


def shared_days(inputs: Inputs) -> int:
    """Tell for how many days the members can share their analyses. Later ones are repeated."""
    maps = _WINDOW_MAPS
    if inputs.primary.method.couples_members:
        maps += inputs.settings.members
    windows = _SHARED_WINDOW_BYTES // (4 * maps * math.prod(inputs.background.grid.shape))
    return max(windows, _FEWEST_SHARED) - 2


class Engine:
    """Corrects days, in memory that does not grow with their number.

    ``due`` has the days that will be asked for, by member; 0 is the central product. It is
    quickest to ask for them member by member, and in rising order. A source of observations is
    named by its ``number``, from 0 for the preferred one.
    """

    def __init__(self, inputs: Inputs, due: Mapping[int, Collection[int]]) -> None:
        self._inputs = inputs
        self._sources = inputs.observation_sources
        self._due = {member: set(days) for member, days in due.items()}
        self._block_days = block_days(inputs)
        self._remarks = InputRemarks()
        self._findings: dict[int, list[Finding]] = {}
        self._finished: dict[tuple[int, int], CorrectedDay] = {}
        self._disaggregator: Disaggregator | None = None

        days = set().union(*due.values())
        self._first_day = min(days, default=0)
        values = 24 * math.prod(inputs.background.grid.shape) * len(inputs.background.fields.stored)
        shared = len(due) > 1 and 4 * values * (len(days) + 2) <= _SHARED_HOUR_BYTES
        costly = len(due) > 1 and any(each.method.members_differ for each in self._sources)
        self._shared_days = shared_days(inputs) if shared or costly else 0
        self.cache = Cache(last_member=max(due, default=0))
        # The entries refer back to the cache, so they would wait for the garbage collector. They
        # go with the engine instead; for that, nothing that it hands out may refer to it.
        weakref.finalize(self, self.cache.clear)
        engine = weakref.proxy(self)
        self._hours = BackgroundHours(
            inputs.background, self.cache, days, shared, lambda day: engine._note_impossible(day)
        )
        grid = inputs.background.grid
        self._timing = [timing_of(each, grid, self.cache, shared) for each in inputs.timing]
        windows = [each.windows for each in self._sources]
        self.background_totals = Accumulator(windows, self._hours.total_parts, self.cache, shared)
        self._prior_ensemble = [
            Accumulator(windows, BackgroundHours(each, self.cache).total_parts, self.cache)
            for each in inputs.prior_ensemble.backgrounds
        ]

    def correct(self, day: int, member: int = 0) -> CorrectedDay:
        """Give one day. The days that are due after it are corrected with it, and kept."""
        if (member, day) not in self._finished:
            days = run_from(day, self._due.get(member, ()), self._block_days)
            try:
                corrected = self._correct_block(days, member)
            except FileError:
                if len(days) == 1:
                    raise
                self._block_days = 1  # so that the days before a bad file are still made
                return self.correct(day, member)
            self._finished = {(member, d): each for d, each in zip(days, corrected, strict=True)}
        return self._finished.pop((member, day))

    def _correct_block(self, days: range, member: int) -> list[CorrectedDay]:
        self.cache.move_to(member, days)
        # Hours are read when a window first needs them; but those of a long block, all at once.
        if len(days) > 1:
            self.background_totals.read_ahead(days_of(self._inputs.needs(days).hours))
        by_source = []
        for number, source in enumerate(self._sources):
            self._analyse(number, source.labels(days))  # read, accumulate, observe, analyse
            by_source.append(self._by_day(number, days, member))
        correction = reduce(_composite, by_source)

        disaggregator = self._disaggregator_of(member)
        sums = [self.background_totals.day_sums(0, day) for day in days]
        rains = {
            name: self._hours.take(days, name, keep=disaggregator.looks_back)
            for name in self._inputs.background.fields.written
        }
        fields = {name: _hours_of(each) for name, each in rains.items()}
        origins = self._empty_origins(days)
        block = Block(fields, by_source, correction, origins)
        gained = disaggregator.disaggregate(block)  # disaggregate

        if self._inputs.settings.diagnostics:
            fields |= correction.diagnostics(gained)
            fields |= origins.diagnostics(correction.grid.shape) if origins else {}
        background = DaySums(*map(stacked, zip(*sums, strict=True)))
        self._remarks.add_background(days, background, rains)
        budget = WaterBudget.of(correction, background, gained)
        if origins:
            names = (f"{n}. {each.name}" for n, each in enumerate(self._inputs.timing, 1))
            budget.timed = dict(zip(names, origins.water.tolist(), strict=True))
            self._remarks.add_timing(days, self._inputs.timing, self._timing)
        return self._days_of(days, fields, rains, budget)

    def _empty_origins(self, days: range) -> Origins | None:
        if not self._timing:
            return None
        cells, with_maps = (
            math.prod(self._inputs.background.grid.shape),
            self._inputs.settings.diagnostics,
        )
        return Origins.empty(len(self._timing), 24 * len(days), cells, with_maps)

    def _analyse(self, number: int, labels: range) -> None:
        """Analyse those windows of a source that have observations and are not in the cache."""
        source = self._sources[number]
        new = [n for n in labels if n in source.observations.files and not self._window(number, n)]
        if not new:
            return
        # Read and accumulate; observe; analyse.
        background = [self.background_totals.window_mean(number, label) for label in new]
        observed = [source.observe(label) for label in new]
        totals = [
            self.window_totals(number, label, mean, each.values)
            for label, mean, each in zip(new, background, observed, strict=True)
        ]
        analyses = source.method.analyse(totals)

        for window, seen, analysis in zip(totals, observed, analyses, strict=True):
            days = self._days_in(number, window.label)
            shared = days.start - self._first_day < self._shared_days
            found = _AnalysedWindow(window, seen, source.coverage(seen.values), analysis)
            self.cache.put(("window", number, window.label), found, days[-1], shared)

    def window_totals(
        self, number: int, label: int, background: np.ndarray, observed: np.ndarray
    ) -> WindowTotals:
        """Gather what a method is given of one window."""
        windows, runs, hours = self._sources[number].windows, self._prior_ensemble, self._hours

        def prior_ensemble() -> np.ndarray:
            return np.array([each.window_mean(number, label) for each in runs])

        def tilt_of(day: int) -> DaySums:
            parts = hours.total_parts(range(day, day + 1))
            return windows.tilt(day, *(part[0] for part in parts))

        tilt = partial(windows.mean, label, tilt_of)
        patterns = (self._sources[number].pattern_of(each, label) for each in self._inputs.patterns)
        return WindowTotals(label, background, observed, prior_ensemble, tilt, next(patterns, None))

    def window_correction(self, number: int, label: int, member: int = 0) -> Correction:
        """Give the correction of one window of one source: steps (ii) to (iv), and the options."""
        key = "correction", number, label, member
        if (found := self.cache.get(key)) is not None:
            return found
        source = self._sources[number]
        self._analyse(number, range(label, label + 1))
        if (window := self._window(number, label)) is None:
            found = methods.unchanged(source.grid.shape, Flag.OBSERVATION_GAP)
        else:
            found = window.analysis(member)
            self._remarks.add_window(source.observations, label, window.observed)
            findings = self._findings.setdefault(source.observations.days(label)[0], [])
            findings += window.observed.rejected
            if not member:
                unmet = source.method.unmet(window.totals, found)
                findings += source.observations.findings("unmet", window.observed.values, unmet)
        self.cache.put(key, found, self._days_in(number, label)[-1])
        return found

    def _window(self, number: int, label: int) -> _AnalysedWindow | None:
        return self.cache.get(("window", number, label))

    def _days_in(self, number: int, label: int) -> range:
        """Give the UTC days that use a window. An empty one counts as lying in the next hour."""
        hours = self._sources[number].windows.hours(label)
        return days_of(hours or range(hours.start, hours.start + 1))

    def _by_day(self, number: int, days: range, member: int) -> DayCorrection:
        """Give each cell of each day the corrections of its early and of its late window."""
        source = self._sources[number]

        def part_of_day(day: int, late: bool) -> Correction:
            *others, last = source.windows.choices(day, late)
            result = self.window_correction(number, last.label, member)
            for label, cells in others:
                result = methods.choose(
                    cells, self.window_correction(number, label, member), result
                )
            return result

        parts = ([part_of_day(day, late) for day in days] for late in (False, True))
        early, late = (Correction(*map(stacked, zip(*each, strict=True))) for each in parts)
        weight, excluded = source.method.taper_weight(), source.method.excluded
        return DayCorrection(source.grid, source.windows, days, early, late, weight, excluded)

    def _disaggregator_of(self, member: int) -> Disaggregator:
        if self._disaggregator is None or self._disaggregator.spec.member != member:
            background = self._inputs.background
            model = ModelRain(
                grid=background.grid,
                total_parts=background.fields.total,
                stored=tuple(background.fields.stored),
                written=background.fields.written,
                hours=self._hours.look_at,
                day_sums=self.background_totals.day_sums,
                has_temperature=background.temperature is not None,
                kelvin=background.kelvin,
                kelvin_maps=background.kelvin_maps,
                timing=self._timing,
            )
            spec = self._inputs.hours_spec(member)
            self._disaggregator = disaggregator_for(spec)(spec, model)
        return self._disaggregator

    def _note_impossible(self, day: int) -> None:
        self._remarks.add_impossible("The background passes", range(day, day + 1))

    def _days_of(
        self,
        days: range,
        fields: dict[str, np.ndarray],
        rains: dict[str, list[Rain]],
        budget: WaterBudget,
    ) -> list[CorrectedDay]:
        """Cut a block into its days."""
        self._remarks.add_findings(self._findings)
        result = []
        for at, day in enumerate(days):
            own = {name: values[24 * at : 24 * at + 24] for name, values in fields.items()}
            impossible = [finding for each in rains.values() for finding in each[at].impossible]
            coverage = {
                source.window_name(label): window.coverage
                for number, source in enumerate(self._sources)
                for label in source.windows.labels(day)
                if (window := self._window(number, label))
            }
            result.append(
                CorrectedDay(own, budget, self._remarks, self._findings, impossible, coverage)
            )
            budget, self._remarks, self._findings = WaterBudget(), InputRemarks(), {}
        return result


def _hours_of(days: list[Rain]) -> np.ndarray:
    stack = stacked([rain.values for rain in days])
    return stack.reshape(-1, *stack.shape[2:])


def _composite(first: DayCorrection, second: DayCorrection) -> DayCorrection:
    early = methods.composite(first.early, second.early)
    return replace(first, early=early, late=methods.composite(first.late, second.late))
