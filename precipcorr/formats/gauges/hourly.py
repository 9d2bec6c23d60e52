"""The hours of gauges that record every hour or oftener."""

from dataclasses import dataclass

import numpy as np

from ...errors import OtherData
from ...grids.base import Points
from ...windows.calendar import HOUR
from .rows import GaugeRows

_NEARLY_ON_THE_HOUR = 10  # minutes by which an hourly report may be off; chosen by judgement


@dataclass(frozen=True)
class HourlyGauges:
    """The hourly amounts of gauges, sorted by their hours, which count from 1970."""

    places: Points
    hour: np.ndarray
    gauge: np.ndarray
    amount: np.ndarray  # mm

    @property
    def days(self) -> list[int]:
        return np.unique(self.hour // 24).tolist()

    def on(self, day: int) -> np.ndarray:
        """Return the mm of a UTC day as (hour, gauge), NaN without a report."""
        part = slice(*self.hour.searchsorted([24 * day, 24 * day + 24]))
        result = np.full((24, *self.places.shape), np.nan)
        result[self.hour[part] % 24, self.gauge[part]] = self.amount[part]
        return result


def sum_to_hours(file: str, rows: GaugeRows, places: Points) -> HourlyGauges:
    """Sum the steps of gauges to hours of UTC.

    Only an hour that sound steps fill is kept. A routine report at :51 will do.
    """
    rows.keep((rows.length > 0) & rows.sound & (rows.value >= 0))
    if rows.site.size:
        step = rows.length
        gauges = places.lat.size
        slack = np.where(step == HOUR, _NEARLY_ON_THE_HOUR, 0)
        hour, minute = np.divmod(rows.instants + slack, HOUR)
        keys, which = np.unique(hour * gauges + rows.site, return_inverse=True)
        inside = minute + step <= HOUR + 2 * slack  # the step ends within its hour
        whole = np.bincount(which, np.where(inside, step, 0)) == HOUR
        amounts = np.bincount(which, rows.value)
        if whole.any():
            hours, owners = np.divmod(keys[whole], gauges)
            return HourlyGauges(places, hours, owners, amounts[whole])
    raise OtherData(
        file, "has no whole hours of UTC. Give gauges that record every hour, or oftener."
    )
