"""The inputs of ``--timing``: hourly gauges, and grids such as radar, that say when it rained.

Hours that they lack are no gap, since the next source fills in. A day records what they held.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..formats.catalog import Catalog
from ..formats.gauges.hourly import HourlyGauges
from ..messages import using_flags
from ..windows.stretches import Stretches
from .background import Background
from .base import Gaps, Needs, Source
from .observations import array_digest

RECORD = "timing"  # the key among a day's inputs: for each source, its count of hours and a digest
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


@dataclass(frozen=True)
class TimingSource(Source):
    """One ``--timing``."""

    paths: tuple[str, ...]  # as the user gave them
    name: str  # for people
    reading: str  # for people: what it was read as

    @abstractmethod
    def held(self, hours: range) -> tuple[int, Any]:
        """Count how many of some hours the source has, and identify their data."""

    @property
    def span(self) -> range:
        """The hours from its first to its last."""
        return range(0)

    def gaps(self, needs: Needs) -> Gaps:
        return Gaps()

    def record(self, needs: Needs) -> dict[str, Any]:
        return {RECORD: [self.held(needs.essential_hours)]}

    def confirm(self, needs: Sequence[Needs]) -> None:
        """Do nothing, unless there are files that have not been opened."""

    def catalogs(self) -> list[Catalog]:
        return []

    def restricted(self, needs: Needs) -> Self:
        return self


@dataclass(frozen=True)
class AwaitedTiming(TimingSource):
    """A folder into which no file has come yet."""

    def held(self, hours: range) -> tuple[int, Any]:
        return 0, ""


@dataclass(frozen=True)
class TimingGauges(TimingSource):
    """Gauges that record every hour or oftener."""

    gauges: HourlyGauges

    @property
    def span(self) -> range:
        hours = self.gauges.hour
        return range(int(hours[0]), int(hours[-1]) + 1) if hours.size else range(0)

    def held(self, hours: range) -> tuple[int, Any]:
        part = self.gauges.during(hours)
        if not part.hour.size:
            return 0, ""
        places = part.places[part.gauge]
        count = 1 + int(np.count_nonzero(np.diff(part.hour)))
        return count, array_digest(part.hour, places.lat, places.lon, part.amount)

    def restricted(self, needs: Needs) -> Self:
        return replace(self, gauges=self.gauges.during(needs.hours))


@dataclass(frozen=True)
class TimingGrid(TimingSource):
    """A grid of hours or shorter steps, read as a background is. It stays on its own grid."""

    series: Background

    @property
    def span(self) -> range:
        return self.series.rain.files.span()

    def held(self, hours: range) -> tuple[int, Any]:
        rain = self.series.rain
        if not (count := len(hours) - len(rain.files.absent(hours))):
            return 0, ""
        return count, [self.series.files_of(rain, hours), rain.timing.stamp, self.series.reading]

    def confirm(self, needs: Sequence[Needs]) -> None:
        with using_flags(TIMING_FLAGS):
            self.series.rain.files.confirm(Stretches(each.essential_hours for each in needs))

    def catalogs(self) -> list[Catalog]:
        return self.series.catalogs()

    def restricted(self, needs: Needs) -> Self:
        return replace(self, series=self.series.restricted(needs))


def has_fewer_hours(wanted: dict[str, Any], stored: dict[str, Any]) -> bool:
    """Tell from the inputs of two records whether some source of timing has since lost hours."""
    now, before = wanted.get(RECORD, ()), stored.get(RECORD, ())
    return len(now) == len(before) and any(a[0] < b[0] for a, b in zip(now, before, strict=True))
