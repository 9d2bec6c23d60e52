"""The hourly model precipitation that is to be corrected."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from ..formats.backgrounds.components import Fields
from ..formats.backgrounds.hourly import (
    Rain,
    lie_together,
    read_kelvin,
    read_kelvin_maps,
    read_rain,
)
from ..formats.cf.series import Series
from ..formats.cf.steps.evidence import Evidence
from ..formats.cf.steps.titles import product_title
from ..grids.base import Cells
from ..grids.latlon import LatLonGrid
from ..grids.refinement import Refinement
from ..windows.calendar import hours_of
from .factors import Factors


@dataclass(frozen=True)
class Background:
    """Hourly precipitation, and the temperature that option M needs if it is wanted."""

    product: str
    fields: Fields
    rain: Series
    first: Evidence  # of one of its files
    temperature: Series | None = None
    refinement: Refinement | None = None  # to the output's grid, if that is another
    factors: Factors | None = None  # to a climatology, on the output's grid
    collection: str = ""  # of GEOS, if the files have its names
    revised: bool = False  # see `Container.revised`

    @property
    def grid(self) -> LatLonGrid:
        return self.refinement.target if self.refinement else self.rain.grid

    @property
    def title(self) -> str:
        """The product's name for people. ``product`` says only how its files are read."""
        known = product_title(self.first, self.rain.timing)
        return known if known and self.product in ("cf", "era5") else self.product.upper()

    @cached_property
    def reading(self) -> dict[str, Any]:
        """For a day's provenance: how the values are read, unless they are plain hours."""
        timing, total = self.rain.timing, self.fields.stored[self.fields.total[0]]
        found: dict[str, Any] = {"parts": sorted(total)} if len(total) > 1 else {}
        if timing.treatment("hour") or self.first.bounds_have_units:
            found |= {"minutes": timing.step, "restart": timing.period}
        if timing.phase or timing.means:
            found |= {"phase": timing.phase, "means": timing.means}
        if self.revised:
            found["revision"] = 2
        if self.factors:
            found["factors"] = self.factors.digest
        return found

    def read(self, day: int, name: str, as_given: bool = False) -> Rain:
        return self._read(range(day, day + 1), name, as_given)[0]

    def read_days(self, days: range, name: str) -> list[Rain]:
        if lie_together(self.rain, days):
            return self._read(days, name)
        return [self.read(day, name) for day in days]

    def _read(self, days: range, name: str, as_given: bool = False) -> list[Rain]:
        rains = self._refined(name, partial(read_rain, self.rain, days, as_given=as_given))
        return list(map(self._rescaled, days, rains))

    def _rescaled(self, day: int, rain: Rain) -> Rain:
        if self.factors:
            factors = self.factors.over(range(day, day + 1))
            np.multiply(rain.values, factors, out=rain.values, casting="same_kind")
        return rain

    def _refined(self, name: str, read: Callable[[str], list[Rain]]) -> list[Rain]:
        """Fields that add up to the total are refined each alone, and others as shares of it."""
        rains, onto = read(name), self.refinement
        if onto is None:
            return rains
        if name in self.fields.total:
            return [rain._replace(values=onto(rain.values)) for rain in rains]
        parts = zip(*map(read, self.fields.total), strict=True)
        totals = (reduce(np.add, (part.values for part in each)) for each in parts)
        return [r._replace(values=onto(r.values, t)) for r, t in zip(rains, totals, strict=True)]

    def restricted(self, hours: range) -> "Background":
        """The same, knowing only the files of these hours."""
        temperature = self.temperature and self.temperature.restricted(
            range(hours.start, hours.stop + 1)
        )
        return replace(self, rain=self.rain.restricted(hours), temperature=temperature)

    def temperature_hours(self, day: int) -> range:
        """The temperature steps that a day needs."""
        if self.temperature is None:
            return range(0)
        hours = hours_of(day)
        return range(hours.start, hours.stop + (self.temperature.timing.stamp == "instant"))

    def kelvin(self, day: int, cells: Cells) -> np.ndarray:
        """The hourly mean temperature at some hours of a day, rows and columns."""
        assert self.temperature is not None
        hours, rows, columns = 24 * day + cells[0], cells[1], cells[2]
        if self.refinement:
            rows, columns = self.refinement.parents[0][rows], self.refinement.parents[1][columns]
        if self.temperature.timing.stamp != "instant":
            return read_kelvin(self.temperature, (hours, rows, columns))
        both = np.concatenate([hours, hours + 1]), np.tile(rows, 2), np.tile(columns, 2)
        return _midway(*read_kelvin(self.temperature, both).reshape(2, -1))

    def kelvin_maps(self, day: int) -> np.ndarray:
        """The hourly mean temperature everywhere."""
        assert self.temperature is not None
        maps = read_kelvin_maps(self.temperature, self.temperature_hours(day))
        if self.refinement:
            rows, columns = self.refinement.parents
            maps = maps[:, rows[:, None], columns]
        return maps if len(maps) == 24 else _midway(maps[:-1], maps[1:])


def _midway(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The mean of two values, or the one that exists."""
    return (np.fmin(before, after) + np.fmax(before, after)) / 2
