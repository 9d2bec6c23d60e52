"""The hours of gauges that record every hour or oftener."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...errors import OtherData
from ...grids.base import Points
from ...windows.calendar import HOUR, hours_of
from .rows import GaugeRows

_NEARLY_ON_THE_HOUR = 10  # minutes by which an hourly report may be off; chosen by judgement


@dataclass(frozen=True)
class HourlyGauges:
    """The hourly amounts of gauges, sorted by their hours, which count from 1970."""

    places: Points
    stations: tuple[str, ...]
    hour: np.ndarray
    gauge: np.ndarray
    amount: np.ndarray  # mm
    reading: str = ""  # for people: how the rows were read
    options_used: Collection[str] = ()

    @property
    def days(self) -> list[int]:
        return np.unique(self.hour // 24).tolist()

    def on(self, day: int) -> np.ndarray:
        """Return the mm of a UTC day as (hour, gauge), NaN without a report."""
        return self.between(hours_of(day))

    def between(self, hours: range) -> np.ndarray:
        """Return the mm of some hours as (hour, gauge), NaN without a report."""
        part = self.during(hours)
        result = np.full((len(hours), *self.places.shape), np.nan)
        result[part.hour - hours.start, part.gauge] = part.amount
        return result

    def during(self, hours: range) -> "HourlyGauges":
        """Return the same gauges, with the reports of just these hours."""
        return self._with(slice(*self.hour.searchsorted([hours.start, hours.stop])))

    def only(self, kept: np.ndarray) -> "HourlyGauges":
        """Return the same gauges, with no reports from those that are not ``kept``."""
        return self._with(kept[self.gauge])

    def _with(self, rows: slice | np.ndarray) -> "HourlyGauges":
        return replace(self, hour=self.hour[rows], gauge=self.gauge[rows], amount=self.amount[rows])


def sum_to_hours(
    file: str, rows: GaugeRows, stations: tuple[str, ...], places: Points, divide: bool
) -> HourlyGauges:
    """Sum the steps of gauges to hours of UTC.

    Only an hour that sound steps fill is kept. A routine report at :51 will do. With ``divide``, a
    step that lies in two hours, as in India's time zone, is shared between them by its minutes.
    """
    rows.keep((rows.length > 0) & (rows.length <= HOUR) & rows.sound & (rows.value >= 0))
    if rows.site.size:
        step, site, amounts = rows.length.astype(int), rows.site, rows.value
        slack = np.where(step == HOUR, _NEARLY_ON_THE_HOUR, 0)
        hour, minute = np.divmod(rows.instants + slack, HOUR)
        beyond = np.where(minute + step > HOUR + 2 * slack, minute - slack + step - HOUR, 0)
        minutes = np.where(beyond > 0, 0, step)
        if divide and (split := np.flatnonzero(beyond)).size:
            later = amounts[split] * beyond[split] / step[split]
            amounts = np.append(amounts * (1 - beyond / step), later)
            minutes = np.append(step - beyond, beyond[split])
            hour, site = np.append(hour, hour[split] + 1), np.append(site, site[split])
        keys, which = np.unique(hour * len(stations) + site, return_inverse=True)
        whole = np.bincount(which, minutes) == HOUR
        if whole.any():
            hours, owners = np.divmod(keys[whole], len(stations))
            sums = np.bincount(which, amounts)[whole]
            return HourlyGauges(places, stations, hours, owners.astype(np.int32), sums)
    raise OtherData(
        file, "has no whole hours of UTC. Give gauges that record every hour, or oftener."
    )
