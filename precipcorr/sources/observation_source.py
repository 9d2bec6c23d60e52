"""One set of observations, with its windows and with the method that uses it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..analysis.base import Method
from ..analysis.geometry import Geometry
from ..analysis.pattern import WindowPattern
from ..analysis.registry import METHODS
from ..analysis.spec import AnalysisSpec
from ..errors import InputError
from ..formats.catalog import Catalog, Skipped
from ..formats.cf.series import too_short
from ..formats.containers.opening import DataFile
from ..formats.gauges.records import Gauges
from ..formats.observations.maps import read_mask
from ..formats.observations.totals import Header
from ..grids.base import Grid
from ..grids.continents import africa, north_america
from ..grids.latlon import is_regular
from ..grids.regridding import check_overlap
from ..messages import get_logger
from ..settings import OUTSIDE_NORTH_AMERICA, Settings
from ..windows.base import DailyWindows, MultiDayWindows, Windows
from ..windows.calendar import DAYS, listed
from ..windows.end_of_day import EndOfDay, ShiftingEnd
from ..windows.shifting import ShiftingWindows
from ..windows.stretches import Stretches
from .base import Gaps, Needs, Source
from .find_observations import observations_from
from .observations import Observations, Observed, array_digest
from .pattern import Pattern
from .readings import observations_line

log = get_logger(__name__)
_QC_REACH = 3.0  # degrees around --bbox, in which observations are read as neighbours for checks


@dataclass(frozen=True)
class ObservationSource(Source):
    """Observations as one background sees them."""

    settings: Settings
    observations: Observations
    grid: Grid  # the background's
    windows: Windows
    method: Method
    reading: str = ""  # for people: what the observations were read as

    @classmethod
    def open(
        cls,
        settings: Settings,
        grid: Grid,
        files: Sequence[DataFile] | Gauges,
        near: int | None = None,
        skipped: Skipped | None = None,
        eod: DataFile | None = None,
        mask: DataFile | None = None,
    ) -> "ObservationSource":
        """Open the observations. ``eod`` and ``mask`` stand in for the files in the settings."""
        for_reading = settings
        if settings.bbox:
            box = grid.bounds(_QC_REACH if settings.qc else 0)
            for_reading = settings.model_copy(update={"bbox": box})
        observations = observations_from(files, for_reading, near, skipped)
        calendar, end = observations.header.calendar, None
        if calendar == DAYS:
            end = observations.end_of_day(eod)
            if isinstance(end, ShiftingEnd):
                windows: Windows = ShiftingWindows(end.schedule, end.owners(grid))
                observations = replace(observations, schedule=end.schedule if end.places else None)
            else:
                windows = DailyWindows(
                    end.on(grid) if isinstance(end, EndOfDay) else np.full(grid.shape, end)
                )
        elif settings.eod in (None, 24):
            windows = MultiDayWindows(calendar, grid.shape)
        else:
            raise InputError(
                f"{calendar.unit.title()}s run from 00 UTC, so --eod does not apply. Drop it."
            )
        method = _method(settings, grid, observations, _excluded_cells(settings, grid, mask))
        _check_overlap(method.geometry, observations)
        reading = observations_line(observations, end)
        return cls(settings, observations, grid, windows, method, reading)

    @classmethod
    def awaiting(cls, settings: Settings, grid: Grid) -> "ObservationSource":
        """Make a source whose observations have not begun to arrive. Every window is a gap."""
        observations = Observations(Header("cf", grid, ()), settings, Catalog([]))
        method = _method(settings, grid, observations, None)
        return cls(settings, observations, grid, DailyWindows(np.full(grid.shape, 24)), method)

    @property
    def geometry(self) -> Geometry:
        return self.method.geometry

    @property
    def ignores_pattern(self) -> bool:
        is_gridded = isinstance(self.observations.where, Grid) and bool(self.reading)
        return is_gridded and self.method.spec.letter == "A"

    def pattern_of(self, pattern: Pattern, label: int) -> WindowPattern:
        return pattern.of_window(self.geometry, self.observations.days(label))

    def labels(self, days: range) -> range:
        """Give the windows that touch some days."""
        first = self.windows.labels(days[0])
        return first if len(days) == 1 else range(first.start, self.windows.labels(days[-1]).stop)

    def hours_read(self, day: int) -> range:
        """Give the background hours that can change a day.

        If the method uses a cell's neighbours, these count too. Their window with the same label
        may lie up to a day further off, where the end of day changes between the cells.
        """
        if not self.method.uses_neighbours:
            return self.windows.hours_around(day)
        labels = self.windows.labels(day)
        return range(self.windows.hours(labels[0]).start, self.windows.hours(labels[-1]).stop)

    def observe(self, label: int) -> Observed:
        """Read a window that the files hold, checked and rescaled: the stage "observe"."""
        observed = self.observations.read(label)
        assert observed is not None
        return observed

    @property
    def revision(self) -> int:
        """As that of the background: some other grids were once read as regular ones."""
        where = self.observations.where
        return 1 if isinstance(where, Grid) and not is_regular(where) else 0

    def gaps(self, needs: Needs) -> Gaps:
        observations, product = self.observations, self.observations.header.product
        name = "the observations" if product in ("cf", "gauges") else product.upper()
        return Gaps.of(name, observations.files.absent(self.labels(needs.days)), observations.text)

    def record(self, needs: Needs) -> dict[str, Any]:
        observations, labels = self.observations, self.labels(needs.days)
        record: dict[str, Any] = {
            "observations": [
                (observations.header.product, observations.text(label), observations.digest(label))
                for label in labels
                if label in observations.files
            ]
        }
        if isinstance(
            self.windows, ShiftingWindows
        ):  # the window before gives the first one's start
            ends = map(self.windows.ends, range(labels.start - 1, labels.stop))
            record["ends"] = [array_digest(each) for each in ends]
        return record

    def confirm(self, needs: Sequence[Needs]) -> None:
        self.observations.confirm(Stretches(self.labels(each.days) for each in needs))

    def catalogs(self) -> list[Catalog]:
        series = self.observations.series
        return [series.files, self.observations.files] if series else [self.observations.files]

    def reaches(self, needs: Needs) -> bool:
        return self.labels(needs.days)[-1] < self.observations.files.span().stop

    def begins_by(self, needs: Needs) -> bool:
        held = self.observations.files.span()
        return not held or held.start <= self.labels(needs.days).start

    def holdings(self) -> list[str]:
        observations = self.observations
        held = listed(observations.files.steps(), observations.text)
        lack = too_short(observations.series, "day") if observations.series else "nothing"
        return [f"The observations hold {held or lack}."]

    def restricted(self, needs: Needs) -> Self:
        return replace(self, observations=self.observations.restricted(self.labels(needs.days)))

    def coverage(self, observed: np.ndarray, grid: Grid | None = None) -> int:
        """Count the gauges, or the km2, observed over a grid; by default the background's."""
        if grid is None or grid == self.grid:
            weights = self._own_weights
        else:
            weights = _weights(replace(self.geometry, grid=grid))
        return round(weights.sum(where=~np.isnan(observed)))

    @cached_property
    def _own_weights(self) -> np.ndarray:
        return _weights(self.geometry)

    def window_name(self, label: int) -> str:
        return f"{self.observations.header.product} {self.observations.text(label)}"

    def observed_in_cells(self, label: int) -> np.ndarray:
        """Give a window's observations on the background's grid in mm/day, or NaN."""
        if (observed := self.observations.read(label)) is None:
            return np.full(self.grid.shape, np.nan)
        return self.geometry.in_cells(observed.values)


def _weights(geometry: Geometry) -> np.ndarray:
    """Give each observation's part in the coverage, in whole numbers so that the sum is exact."""
    places, within = geometry.observed_at, geometry.operator.cover > 0
    return within * (np.ceil(places.cell_areas) if isinstance(places, Grid) else 1.0)


def _method(
    settings: Settings, grid: Grid, observations: Observations, excluded: np.ndarray | None
) -> Method:
    spec = AnalysisSpec.of(settings)
    return METHODS[spec.letter](spec, Geometry(grid, observations.where, spec.regridding), excluded)


def _excluded_cells(settings: Settings, grid: Grid, mask: DataFile | None) -> np.ndarray | None:
    """Find the cells that option X leaves alone."""
    if settings.mask == OUTSIDE_NORTH_AMERICA:
        return ~north_america(grid)
    if mask := mask or (Path(settings.mask) if settings.mask else None):
        return read_mask(mask, grid)
    return africa(grid) if settings.uses("X") else None


def _check_overlap(geometry: Geometry, observations: Observations) -> None:
    """Refuse observations that lie wholly outside the grid, and warn of single gauges that do."""
    if isinstance(geometry.observed_at, Grid) and geometry.spec.regridder == "exchange":
        check_overlap(geometry.grid, geometry.observed_at)  # without building the weights
    elif not (cover := geometry.operator.cover).all() and observations.gauges:
        names = list(compress(observations.gauges.stations, cover == 0))
        log.warning(
            "Outside the background's grid: %d of the gauges, such as %s.", len(names), names[0]
        )
