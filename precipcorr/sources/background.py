"""The hourly model precipitation that is to be corrected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..formats.backgrounds.components import FieldSelection
from ..formats.backgrounds.hourly import (
    Rain,
    lie_together,
    read_kelvin,
    read_kelvin_maps,
    read_rain,
)
from ..formats.catalog import Catalog
from ..formats.cf.series import Series, too_short
from ..formats.cf.steps.evidence import Evidence
from ..formats.cf.steps.titles import product_title
from ..formats.containers.content import identity
from ..grids.base import Cells, Grid
from ..grids.latlon import is_regular
from ..grids.mesh_refinement import AnyRefinement
from ..windows.calendar import hour_text, hours_of, listed
from ..windows.stretches import Stretches
from .base import BACKGROUND, Gaps, Needs, Source
from .factors import Factors


@dataclass(frozen=True)
class Background(Source):
    """Hourly precipitation, and the temperature that option M needs if it is wanted."""

    product: str
    fields: FieldSelection
    rain: Series
    first: Evidence  # of one of its files
    temperature: Series | None = None
    refinement: AnyRefinement | None = None  # to the output's grid, if that is another
    factors: Factors | None = None  # to a climatology, on the output's grid
    collection: str = ""  # of GEOS, if the files have its names
    revised: bool = False  # see `Container.revised`
    # The name, size and time of each file, as they were when it was first looked at.
    _identities: dict[Path, tuple[str, int, int]] = field(
        default_factory=dict, repr=False, compare=False
    )

    @property
    def grid(self) -> Grid:
        return self.refinement.target if self.refinement else self.rain.grid

    @property
    def title(self) -> str:
        """The product's name for people. ``product`` says only how its files are read."""
        known = product_title(self.first, self.rain.timing)
        return known if known and self.product in ("cf", "era5") else self.product.upper()

    @cached_property
    def reading(self) -> dict[str, Any]:
        """How the values are read, for a day's provenance. It is empty for plain hours."""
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

    @property
    def revision(self) -> int:
        # Gaussian grids, WRF's Mercator and projected rasters were once read as regular grids.
        revision = 0 if is_regular(self.rain.grid) else 1
        return revision + 1 if self.refinement and self.refinement.interpolates else revision

    def product_on(self, day: int) -> str:
        """Name the model of one day. Only the days of an earlier product can differ."""
        return self.product

    def provisional(self, needs: Needs) -> Gaps:
        """Tell which of the hours that some days use are themselves provisional."""
        return Gaps()

    def gaps(self, needs: Needs) -> Gaps:
        absent = self.rain.files.absent(needs.essential_hours)
        gaps = Gaps.of(BACKGROUND, absent)
        if self.temperature:
            hours = self._temperature_span(needs.days)
            gaps.add(Gaps.of("TLML", self.temperature.files.absent(hours) - absent))
        return gaps

    def record(self, needs: Needs) -> dict[str, Any]:
        record: dict[str, Any] = {"background": self.files_of(self.rain, needs.hours)}
        if self.title != self.product.upper():
            record["title"] = self.title
        if self.reading:
            record["reading"] = self.reading
        if self.temperature:
            hours = self.temperature_hours(needs.days.start)
            record["temperature"] = self.files_of(self.temperature, hours)
        return record

    def files_of(self, series: Series, hours: range) -> list[tuple[str, int, int]]:
        """List the name, size and time of the files that hold some hours."""
        paths = [each for each in series.files.sources(hours) if isinstance(each, Path)]
        for path in paths:
            if path not in self._identities:
                self._identities[path] = (path.name, *identity(path))
        return [self._identities[path] for path in paths]

    def confirm(self, needs: Sequence[Needs]) -> None:
        self.rain.files.confirm(Stretches(each.hours for each in needs))
        if self.temperature:
            hours = (self._temperature_span(each.days) for each in needs)
            self.temperature.files.confirm(Stretches(hours))

    def catalogs(self) -> list[Catalog]:
        return [each.files for each in (self.rain, self.temperature) if each]

    def reaches(self, needs: Needs) -> bool:
        held = self.rain.files.span()
        return needs.hours[0] in held and needs.hours[-1] in held

    def begins_by(self, needs: Needs) -> bool:
        held = self.rain.files.span()
        return not held or held.start <= needs.hours.start

    def holdings(self) -> list[str]:
        hours = listed(self.rain.files.steps(), hour_text) or too_short(self.rain, "hour")
        return [f"The {self.title} background holds {hours}."]

    def read(self, day: int, name: str, as_given: bool = False) -> Rain:
        """Read a day of one field on the output's grid. ``as_given`` keeps impossible values."""
        return self._read(range(day, day + 1), name, as_given)[0]

    def read_days(self, days: range, name: str) -> list[Rain]:
        """Read some days of one field, at once if one file holds them."""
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
        """Read onto the output's grid: each part of the total alone, and others as its shares."""
        rains, onto = read(name), self.refinement
        if onto is None:
            return rains
        if name in self.fields.total:
            return [rain._replace(values=onto(rain.values)) for rain in rains]
        parts = zip(*map(read, self.fields.total), strict=True)
        totals = (reduce(np.add, (part.values for part in each)) for each in parts)
        return [r._replace(values=onto(r.values, t)) for r, t in zip(rains, totals, strict=True)]

    def restricted(self, needs: Needs) -> Self:
        hours = needs.hours
        temperature = self.temperature and self.temperature.restricted(
            range(hours.start, hours.stop + 1)
        )
        return replace(
            self, rain=self.rain.restricted(hours), temperature=temperature, _identities={}
        )

    def temperature_hours(self, day: int) -> range:
        """Give the temperature steps that a day needs."""
        if self.temperature is None:
            return range(0)
        hours = hours_of(day)
        return range(hours.start, hours.stop + (self.temperature.timing.stamp == "instant"))

    def _temperature_span(self, days: range) -> range:
        return range(24 * days.start, self.temperature_hours(days[-1]).stop)

    def kelvin(self, day: int, cells: Cells) -> np.ndarray:
        """Read the hourly mean temperature at some hours of a day, rows and columns."""
        assert self.temperature is not None
        hours, rows, columns = 24 * day + cells[0], cells[1], cells[2]
        if self.refinement:
            rows, columns = self.refinement.parents(rows, columns)
        if self.temperature.timing.stamp != "instant":
            return read_kelvin(self.temperature, (hours, rows, columns))
        both = np.concatenate([hours, hours + 1]), np.tile(rows, 2), np.tile(columns, 2)
        return _midway(*read_kelvin(self.temperature, both).reshape(2, -1))

    def kelvin_maps(self, day: int) -> np.ndarray:
        """Read the hourly mean temperature everywhere."""
        assert self.temperature is not None
        maps = read_kelvin_maps(self.temperature, self.temperature_hours(day))
        if self.refinement:
            maps = maps[:, *self.refinement.parents(*np.indices(self.grid.shape, sparse=True))]
        return maps if len(maps) == 24 else _midway(maps[:-1], maps[1:])


def _midway(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Take the mean of two values, or the one that exists."""
    return (np.fmin(before, after) + np.fmax(before, after)) / 2
