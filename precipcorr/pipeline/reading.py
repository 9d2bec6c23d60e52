"""The stage "read": the hours of the background, and of timing, on the output's grid."""

from collections.abc import Callable, Container
from functools import reduce

import numpy as np

from ..analysis.methods import stacked
from ..disaggregation.gauge_timing import GaugeTiming
from ..disaggregation.grid_timing import GridTiming, Placer, SeenDay
from ..disaggregation.timing import Timing
from ..formats.backgrounds.hourly import Rain
from ..grids.base import Grid
from ..sources.background import Background
from ..sources.timing import TimingGauges, TimingGrid, TimingSource
from ..windows.calendar import hours_of, stretches
from .cache import Cache


def timing_of(source: TimingSource, grid: Grid, cache: Cache, shared: bool) -> Timing:
    """Present a source of timing to the disaggregation. A grid's days go through the cache."""
    if isinstance(source, TimingGauges):
        return GaugeTiming(source.gauges, grid)
    if not isinstance(source, TimingGrid):
        return GridTiming(lambda day: SeenDay.nothing(grid))
    series, place = source.series, Placer(source.series.grid, grid)

    def seen_on(day: int) -> SeenDay:
        if len(series.rain.files.absent(hours_of(day))) == 24:
            return SeenDay.nothing(grid)
        if (found := cache.get((place, day))) is None:
            found = place(
                3600 * reduce(np.add, (series.read(day, n).values for n in series.fields.total))
            )
            if cache.is_near(day):
                cache.put((place, day), found, day + 1, shared)
        return found

    return GridTiming(seen_on)


class BackgroundHours:
    """Reads a background through the cache.

    ``due`` are the days that will be corrected; others are read only for their totals. If the
    hours are ``shared``, they are kept for all members. ``on_impossible`` is told of each day
    that has values above the world record.
    """

    def __init__(
        self,
        background: Background,
        cache: Cache,
        due: Container[int] = (),
        shared: bool = False,
        on_impossible: Callable[[int], None] = lambda day: None,
    ) -> None:
        self._background = background
        self._cache = cache
        self._due = due
        self._shared = shared
        self._on_impossible = on_impossible

    def total_parts(self, days: range) -> list[np.ndarray]:
        """Give the fields that add up to the total, each as (day, hour, row, column)."""
        parts = (self._read(days, name) for name in self._background.fields.total)
        return [stacked([rain.values for rain in part]) for part in parts]

    def look_at(self, days: range, name: str) -> list[np.ndarray]:
        """Give each day of a field, not to be changed. They stay in the cache for the next day."""
        return [rain.values for rain in self._read(days, name, keep=True)]

    def take(self, days: range, name: str, keep: bool) -> list[Rain]:
        """Give each day of a field, free to be changed. With ``keep``, the cache has a copy."""
        rains = self._read(days, name, keep)
        if keep or self._shared:
            return [rain._replace(values=rain.values.copy()) for rain in rains]
        for day in days:
            self._cache.remove((self, name, day))
        return rains

    def _read(self, days: range, name: str, keep: bool = False) -> list[Rain]:
        cache = self._cache
        found = {day: cache.get((self, name, day)) for day in days}
        for unread in stretches(day for day in days if found[day] is None):
            for day, rain in zip(unread, self._background.read_days(unread, name), strict=True):
                found[day] = rain
                if rain.impossible:
                    self._on_impossible(day)
                if keep:
                    cache.put((self, name, day), rain, day + 1, self._shared)
                elif day in self._due and cache.is_near(day):
                    cache.put((self, name, day), rain, day + 1, self._shared, rain.values.nbytes)
        return list(found.values())
