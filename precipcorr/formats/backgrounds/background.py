"""The hourly model precipitation that is to be corrected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.calendar import hours_of
from ...core.grids import Grid
from ...core.hours import Cells
from .components import Fields
from .hourly import Series


@dataclass(frozen=True)
class Background:
    """Hourly precipitation, and the temperature that option M needs if it is wanted."""

    product: str
    fields: Fields
    rain: Series
    temperature: Series | None = None

    @property
    def grid(self) -> Grid:
        return self.rain.reader.grid

    def restricted(self, hours: Sequence[int]) -> "Background":
        """The same, knowing only the files of these hours."""
        temperature = self.temperature and self.temperature.restricted([*hours, hours[-1] + 1])
        return replace(self, rain=self.rain.restricted(hours), temperature=temperature)

    def temperature_hours(self, day: int) -> range:
        """The temperature steps that a day needs."""
        if self.temperature is None:
            return range(0)
        hours = hours_of(day)
        return range(hours.start, hours.stop + (self.temperature.reader.stamp == "instant"))

    def kelvin(self, day: int, cells: Cells) -> np.ndarray:
        """The hourly mean temperature at some hours of a day, rows and columns."""
        assert self.temperature is not None
        hours, rows, columns = 24 * day + cells[0], cells[1], cells[2]
        if self.temperature.reader.stamp != "instant":
            return self.temperature.kelvin((hours, rows, columns))
        both = np.concatenate([hours, hours + 1]), np.tile(rows, 2), np.tile(columns, 2)
        return _midway(*self.temperature.kelvin(both).reshape(2, -1))

    def kelvin_maps(self, day: int) -> np.ndarray:
        """The hourly mean temperature everywhere."""
        assert self.temperature is not None
        maps = self.temperature.kelvin_maps(self.temperature_hours(day))
        return maps if len(maps) == 24 else _midway(maps[:-1], maps[1:])


def _midway(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The mean of two values, or the one that exists."""
    return (np.fmin(before, after) + np.fmax(before, after)) / 2
