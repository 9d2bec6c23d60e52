"""The opened inputs of one segment of a product."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ..disaggregation.base import HoursSpec
from ..disaggregation.grid_timing import Placer
from ..errors import FileError, InputError, NothingThere
from ..formats.catalog import Catalog, Skipped
from ..formats.cf.series import Series
from ..formats.containers.opening import DataFile
from ..formats.finding import find_files
from ..formats.gauges.records import Gauges
from ..grids.base import Grid
from ..grids.sharing import Weights, weights_of
from ..settings import Settings
from ..sources.background import Background
from ..sources.base import Gaps, Needs, Source
from ..sources.find_background import background_from
from ..sources.find_timing import timing_from
from ..sources.observation_source import ObservationSource
from ..sources.pattern import Pattern
from ..sources.pattern_files import open_pattern
from ..sources.prior_ensemble import PriorEnsemble, ensemble_files
from ..sources.timing import TimingGrid, TimingSource
from ..windows.calendar import HOUR, days_of, hours_of, stretches
from .earlier_product import Outlook, open_background
from .memory import refuse_if_too_large
from .product import Segment

_CONFIRMED_AT_ONCE = 64  # days; few enough that TLML finds the rain's headers still in memory


class StandIns(NamedTuple):
    """Objects from Python that take the place of the files which the settings name."""

    background: Sequence[DataFile] | None = None
    observations: Sequence[DataFile] | Gauges | None = None
    prior_ensemble: Sequence[Sequence[DataFile]] | None = None
    eod: DataFile | None = None
    mask: DataFile | None = None
    grid: DataFile | None = None
    timing: Sequence[Sequence[DataFile]] | None = None
    outlook: Outlook | None = None  # of an earlier product whose days have yet to be made


@dataclass(frozen=True)
class Inputs:
    """A background with its observations. A new kind of input is a field, filled in by `open`.

    Every field after the settings is a `Source`, or a tuple of them. Their order is that of the
    entries in a day's provenance.
    """

    settings: Settings  # of the segment
    background: Background
    prior_ensemble: PriorEnsemble
    observation_sources: tuple[ObservationSource, ...]  # a later one fills in for an earlier one
    timing: tuple[TimingSource, ...] = ()  # likewise
    patterns: tuple[Pattern, ...] = ()  # one, or none

    @classmethod
    def open(
        cls,
        segment: Segment,
        near: int | None = None,
        skipped: Skipped | None = None,
        given: StandIns = StandIns(),  # noqa: B008 - frozen
        works_here: bool = True,
    ) -> "Inputs":
        """Open all that the segment and its members need. Files ``near`` a day are seen first.

        If the work will be done on this machine, a grid that cannot fit is refused at once.
        """
        settings = segment.settings
        reading = settings.for_all_members()
        if given.background:
            background = background_from(given.background, reading, near, skipped, grid=given.grid)
        else:
            background = open_background(reading, near, skipped, given.outlook)
        if works_here:
            refuse_if_too_large(background, settings)
        observations = [
            _open_observations(each, background.grid, near, skipped, given)
            for each in segment.source_settings
        ]
        runs = given.prior_ensemble or ensemble_files(settings.ensemble)
        prior_ensemble = PriorEnsemble.open(runs, background, settings, near, skipped)
        gauges = observations[0].observations.gauges
        timing = timing_from(settings, background.grid, gauges, near, skipped, given.timing)
        patterns = (open_pattern(settings.pattern, background),) if settings.pattern else ()
        if patterns and all(each.ignores_pattern for each in observations):
            raise InputError(
                "--pattern would have no effect, since method A keeps the model's own pattern "
                "within a gridded observation. Choose method B or V."
            )
        return cls(settings, background, prior_ensemble, tuple(observations), timing, patterns)

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        """Every input."""
        groups = (each if isinstance(each, tuple) else (each,) for each in self._fields().values())
        return tuple(chain.from_iterable(groups))

    def _fields(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)[1:]}

    @property
    def primary(self) -> ObservationSource:
        """The preferred source of observations. Most products have no other."""
        return self.observation_sources[0]

    @property
    def method(self) -> str:
        return "+".join(each.settings.method for each in self.observation_sources)

    @property
    def has_unused_hours(self) -> bool:
        """Whether the observations could give the timing too, and there is none."""
        gauges, series = self.primary.observations.gauges, self.primary.observations.series
        step = gauges.step if gauges else series.timing.step if series else 0
        return not self.timing and 0 < step <= HOUR

    def hours_spec(self, member: int) -> HoursSpec:
        return HoursSpec(self.settings.hours, self.settings.seed, member, bool(self.timing))

    def for_member(self, member: int) -> "Inputs":
        """Leave out what only other members need: the temperature, for the model's own hours."""
        if member or self.settings.wants_temperature:
            return self
        return replace(self, background=replace(self.background, temperature=None))

    def needs(self, days: range) -> Needs:
        """Find the hours on which some days depend."""
        ends = days if len(days) == 1 else (days[0], days[-1])
        read = [each.hours_read(day) for each in self.observation_sources for day in ends]
        own = [each.windows.hours_around(day) for each in self.observation_sources for day in ends]
        return Needs(days, _union(read), _union(own))

    def needs_of(self, day: int) -> Needs:
        return self.needs(range(day, day + 1))

    def gaps(self, needs: Needs) -> Gaps:
        """Tell what some days lack of any input."""
        gaps = Gaps()
        for source in self.sources:
            gaps.add(source.gaps(needs))
        return gaps

    def absent(self, hours: range) -> set[int]:
        """Give those of some hours that the background or the prior ensemble lacks."""
        backgrounds = self.background, *self.prior_ensemble.backgrounds
        return set().union(*(each.rain.files.absent(hours) for each in backgrounds))

    def has_day(self, day: int) -> bool:
        """Tell whether there is a whole day of background to write."""
        return not self.background.rain.files.absent(hours_of(day))

    def is_observed(self, day: int) -> bool:
        """Tell whether any window of a day has its observation."""
        return any(
            label in source.observations.files
            for source in self.observation_sources
            for label in source.windows.labels(day)
        )

    def background_days(self) -> range:
        hours = self.background.rain.files.span()
        return days_of(hours) if hours else range(0)

    def confirm(self, days: Sequence[int], background: bool = True) -> None:
        """Open and check the files that these days use; or only those of the observations."""
        needs = [self.needs(each) for each in stretches(days)]
        for observations in self.observation_sources:
            observations.confirm(needs)
        for first in range(0, len(days) if background else 0, _CONFIRMED_AT_ONCE):
            needs = [
                self.needs(each) for each in stretches(days[first : first + _CONFIRMED_AT_ONCE])
            ]
            for source in self.sources:
                if not isinstance(source, ObservationSource):
                    source.confirm(needs)

    def restricted(self, days: range) -> "Inputs":
        """Give a copy that knows only the files of some days, small enough to send to a worker."""
        needs, parts = self.needs(days), self._fields()
        for name, part in parts.items():
            if isinstance(part, tuple):
                parts[name] = tuple(each.restricted(needs) for each in part)
            else:
                parts[name] = part.restricted(needs)
        return replace(self, **parts)

    def build_weights(self) -> Weights:
        """Build the costly weights between the grids, so that they can be given to the workers."""
        background = self.background
        if background.refinement:
            background.refinement.prepare()
        for source in self.observation_sources:
            source.method.prepare()
        for timing in self.timing:
            if isinstance(timing, TimingGrid):
                Placer(timing.series.grid, background.grid).prepare()
        return weights_of([background.grid])

    def series(self) -> list[Series]:
        """List all inputs that have steps shorter than a day."""
        found = [self.background.rain, self.background.temperature]
        found += [each.observations.series for each in self.observation_sources]
        found += [each.rain for each in self.prior_ensemble.backgrounds]
        found += [each.series.rain for each in self.timing if isinstance(each, TimingGrid)]
        return [each for each in found if each]

    def catalogs(self) -> list[Catalog]:
        return list(dict.fromkeys(each for source in self.sources for each in source.catalogs()))

    @property
    def catalog_changes(self) -> int:
        """A count that rises when some file turns out to hold other steps than its name says."""
        return sum(catalog.revision for catalog in self.catalogs())


def _open_observations(
    settings: Settings, grid: Grid, near: int | None, skipped: Skipped | None, given: StandIns
) -> ObservationSource:
    """Open observations. If bad files are only ``skipped``, an empty folder is no error either."""
    try:
        files = find_files(settings.obs) if given.observations is None else given.observations
        return ObservationSource.open(settings, grid, files, near, skipped, given.eod, given.mask)
    except FileError as error:
        empty = isinstance(error, NothingThere) and all(Path(p).is_dir() for p in settings.obs)
        if skipped is None or not (empty or any(error.file == each.file for each in skipped)):
            raise
    return ObservationSource.awaiting(settings, grid)


def _union(ranges: list[range]) -> range:
    if len(ranges) == 1:
        return ranges[0]
    return range(min(each.start for each in ranges), max(each.stop for each in ranges))
