"""The hours of gauges that record every hour or oftener."""

from dataclasses import dataclass

import numpy as np

from ...core.calendar import HOUR
from ...core.grids import Points
from ...errors import OtherData
from . import days
from .rows import Register, Rows


@dataclass(frozen=True)
class HourlyGauges:
    """Reports in the order of their hours, which count from 1970."""

    places: Points
    hour: np.ndarray
    gauge: np.ndarray
    amount: np.ndarray  # mm

    @property
    def days(self) -> list[int]:
        return np.unique(self.hour // 24).tolist()

    def on(self, day: int) -> np.ndarray:
        """A UTC day as (hour, gauge), NaN without a report."""
        part = slice(*self.hour.searchsorted([24 * day, 24 * day + 24]))
        result = np.full((24, *self.places.shape), np.nan)
        result[self.hour[part] % 24, self.gauge[part]] = self.amount[part]
        return result


def sum_to_hours(
    file: str, rows: Rows, steps: np.ndarray, places: Points, register: Register
) -> HourlyGauges:
    """Only an hour of UTC that sound steps fill exactly is kept."""
    rows.keep((steps[rows.site] > 0) & rows.sound & (rows.value >= 0))
    if rows.site.size:
        step = steps[rows.site]
        hour, minute = np.divmod(days.starts_of(rows, step, places, register), HOUR)
        keys, which = np.unique(hour * steps.size + rows.site, return_inverse=True)
        whole = np.bincount(which, step * (minute + step <= HOUR)) == HOUR
        amounts = np.bincount(which, days.millimetres(rows, step, register))
        if whole.any():
            hours, gauges = np.divmod(keys[whole], steps.size)
            return HourlyGauges(places, hours, gauges, amounts[whole])
    raise OtherData(
        file, "has no whole hours of UTC. Give gauges that record every hour, or oftener."
    )
