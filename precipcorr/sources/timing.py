"""The inputs of ``--timing``: hourly gauges, and grids such as radar, that say when it rained.

Hours that they lack are no gap, since the next source fills in. A day records what they held.
"""

import json
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ..errors import NothingThere
from ..formats.catalog import Catalog
from ..formats.gauges.hourly import HourlyGauges
from ..messages import using_flags
from ..windows.stretches import Stretches
from .background import Background
from .base import Gaps, Needs, Source
from .observations import array_digest

RECORD = "timing"  # the key among a day's inputs: what each source `held`
# The flags that the readers name, and those that serve for timing.
TIMING_FLAGS = {
    "variables": "timing-variable",
    "obs-variable": "timing-variable",
    "background-units": "timing-units",
    "obs-units": "timing-units",
    "time-stamp": "timing-time-stamp",
    "obs-time-stamp": "timing-time-stamp",
    "accumulation": "timing-accumulation",
    "obs-accumulation": "timing-accumulation",
    "obs-timezone": "timing-timezone",
    "columns": "timing-columns",
}


class Held(NamedTuple):
    """The first and the last of some hours that a source has, and what identifies their data."""

    first: int
    last: int
    data: Any


@dataclass(frozen=True)
class TimingSource(Source):
    """One ``--timing``."""

    paths: tuple[str, ...]  # as the user gave them
    name: str  # for people
    reading: str  # for people: what it was read as

    @abstractmethod
    def held(self, hours: range) -> Held | None:
        """Tell what the source has of some hours, if anything."""

    @property
    def span(self) -> range:
        """The hours from its first to its last."""
        return range(0)

    def gaps(self, needs: Needs) -> Gaps:
        return Gaps()

    def record(self, needs: Needs) -> dict[str, Any]:
        return {RECORD: [list(self.held(needs.essential_hours) or ())]}

    def confirm(self, needs: Sequence[Needs]) -> None:
        """Do nothing, unless there are files that have not been opened."""

    def catalogs(self) -> list[Catalog]:
        return []

    def restricted(self, needs: Needs) -> Self:
        return self


@dataclass(frozen=True)
class AwaitedTiming(TimingSource):
    """A folder into which no file has come yet."""

    def held(self, hours: range) -> Held | None:
        return None


@dataclass(frozen=True)
class TimingGauges(TimingSource):
    """Gauges that record every hour or oftener."""

    gauges: HourlyGauges

    @property
    def span(self) -> range:
        hours = self.gauges.hour
        return range(int(hours[0]), int(hours[-1]) + 1) if hours.size else range(0)

    def held(self, hours: range) -> Held | None:
        part = self.gauges.during(hours)
        if not part.hour.size:
            return None
        places = part.places[part.gauge]
        digest = array_digest(part.hour, places.lat, places.lon, part.amount)
        return Held(int(part.hour[0]), int(part.hour[-1]), digest)

    def restricted(self, needs: Needs) -> Self:
        return replace(self, gauges=self.gauges.during(needs.hours))


@dataclass(frozen=True)
class TimingGrid(TimingSource):
    """A grid of hours or shorter steps, read as a background is. It stays on its own grid."""

    series: Background

    @property
    def span(self) -> range:
        return self.series.rain.files.span()

    def held(self, hours: range) -> Held | None:
        rain = self.series.rain
        if not (parts := list(rain.files.steps().within(hours))):
            return None
        data = [self.series.files_of(rain, hours), rain.timing.stamp, self.series.reading]
        return Held(parts[0][0], parts[-1][-1], data)

    def confirm(self, needs: Sequence[Needs]) -> None:
        with using_flags(TIMING_FLAGS):
            self.series.rain.files.confirm(Stretches(each.essential_hours for each in needs))

    def catalogs(self) -> list[Catalog]:
        return self.series.catalogs()

    def restricted(self, needs: Needs) -> Self:
        return replace(self, series=self.series.restricted(needs))


def refuse_empty(sources: Sequence[TimingSource]) -> None:
    """Refuse a folder without files, which only the nightly job and the service wait for."""
    for source in sources:
        if isinstance(source, AwaitedTiming):
            raise NothingThere(source.paths[0], "holds no data files. Check --timing.")


def is_cleared(sources: Sequence[TimingSource], stored: dict[str, Any]) -> bool:
    """Tell from a stored day's inputs whether some source now begins after hours that it gave."""
    before = stored.get(RECORD, ())
    return len(before) == len(sources) and any(
        held and (not source.span or source.span.start > Held(*held).first)
        for source, held in zip(sources, before, strict=True)
    )


def has_news(wanted: dict[str, Any], stored: dict[str, Any]) -> bool:
    """Tell from two records of a day's inputs whether timing has grown, or another has changed."""
    pairs = zip(wanted[RECORD], stored[RECORD], strict=True)
    grown = any(now and (not old or Held(*now).last > Held(*old).last) for now, old in pairs)
    others = (json.dumps(each | {RECORD: None}, sort_keys=True) for each in (wanted, stored))
    return grown or len(set(others)) > 1
