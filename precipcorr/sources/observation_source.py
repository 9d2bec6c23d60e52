"""One set of observations with its method: all that turns a window's mean into a correction."""

import logging
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis import methods
from ..analysis.methods import Correction
from ..errors import InputError
from ..formats.catalog import Catalog, Skipped
from ..formats.containers.opening import DataFile
from ..formats.findings import Finding
from ..formats.gauges.records import Gauges
from ..formats.observations.maps import read_mask
from ..formats.observations.totals import Header
from ..grids.continents import africa, north_america
from ..grids.gauges import Interpolation, grid_gauges, half_degree_cover
from ..grids.latlon import LatLonGrid
from ..grids.regridding import check_overlap, remap
from ..grids.remap import Remap
from ..settings import OUTSIDE_NORTH_AMERICA, PATH_SETTINGS, Settings
from ..windows.base import Days, Periods, Windows
from ..windows.calendar import DAYS
from ..windows.end_of_day import EndOfDay, ShiftingEnd
from ..windows.shifting import ShiftingDays
from .find_observations import observations_from
from .observations import Observations, array_digest
from .readings import observations_line

log = logging.getLogger(__name__)
_QC_REACH = 3.0  # degrees
# These change no value, or only through the observations, whose digests each day records.
_UNRECORDED = {*PATH_SETTINGS, "on_gap", "fast_io", "background_format", "obs_format", "members"}
_UNRECORDED |= {"obs_timezone", "obs_encoding"}
_OF_MEMBERS = {"seed", "member_totals"}


@dataclass(frozen=True)
class ObservationSource:
    settings: Settings
    observations: Observations
    grid: LatLonGrid  # the background's
    windows: Windows
    excluded: np.ndarray | None  # option X
    reading: str = ""  # for people: what the observations were read as

    @classmethod
    def build(
        cls,
        settings: Settings,
        grid: LatLonGrid,
        sources: Sequence[DataFile] | Gauges,
        near: int | None = None,
        skipped: Skipped | None = None,
        eod: DataFile | None = None,
        mask: DataFile | None = None,
    ) -> "ObservationSource":
        """Open the observations. ``eod`` and ``mask`` stand in for the files in the settings."""
        around = settings
        if settings.bbox:  # no more of the observations is needed, but for neighbours to check with
            around = settings.model_copy(
                update={"bbox": grid.bounds(_QC_REACH * bool(settings.qc))}
            )
        observations = observations_from(sources, around, near, skipped)
        calendar, end = observations.header.calendar, None
        if calendar == DAYS:
            end = observations.end_of_day(eod)
            if isinstance(end, ShiftingEnd):
                windows: Windows = ShiftingDays(end.schedule, end.owners(grid))
                observations = replace(observations, schedule=end.schedule if end.places else None)
            else:
                windows = Days(
                    end.on(grid) if isinstance(end, EndOfDay) else np.full(grid.shape, end)
                )
        elif settings.eod in (None, 24):
            windows = Periods(calendar, grid.shape)
        else:
            raise InputError(
                f"{calendar.unit.title()}s run from 00 UTC, so --eod does not apply. Drop it."
            )
        if settings.mask == OUTSIDE_NORTH_AMERICA:
            excluded: np.ndarray | None = ~north_america(grid)
        elif mask := mask or (Path(settings.mask) if settings.mask else None):
            excluded = read_mask(mask, grid)
        else:
            excluded = africa(grid) if settings.uses("X") else None
        layer = cls(
            settings, observations, grid, windows, excluded, observations_line(observations, end)
        )
        if isinstance(observations.where, LatLonGrid) and settings.regridder == "exchange":
            check_overlap(grid, observations.where)
        elif not (reach := layer.to_observations().cover).all() and observations.gauges:
            names = list(compress(observations.gauges.stations, reach == 0))
            log.warning(
                "Outside the background's grid: %d of the gauges, such as %s.", len(names), names[0]
            )
        return layer

    @classmethod
    def awaiting(cls, settings: Settings, grid: LatLonGrid) -> "ObservationSource":
        """A layer whose observations have not begun to arrive, so that every window is a gap."""
        observations = Observations(Header("cf", grid, ()), settings, Catalog([]))
        return cls(settings, observations, grid, Days(np.full(grid.shape, 24)), None)

    @property
    def observed_grid(self) -> LatLonGrid:
        """The grid that methods A and B see the observations on."""
        if isinstance(where := self.observations.where, LatLonGrid):
            return where
        return half_degree_cover(self.grid) if self.settings.uses("A") else self.grid

    @property
    def filters_members(self) -> bool:
        """Whether a filter couples the members' totals. By default grids are spared its cost."""
        settings = self.settings
        usual = not isinstance(self.observations.where, LatLonGrid) or bool(settings.ensemble)
        wanted = settings.member_totals == "filter" if settings.member_totals else usual
        return settings.uses("V") and settings.members > 1 and wanted

    def remap(self, source: LatLonGrid, target: LatLonGrid) -> Remap:
        return remap(source, target, self.settings.weighting, self.settings.regridder)

    def to_observations(self, grid: LatLonGrid | None = None) -> Remap:
        """The observation operator, by default from the background's grid."""
        grid, where = grid or self.grid, self.observations.where
        return (
            self.remap(grid, where) if isinstance(where, LatLonGrid) else Interpolation(grid, where)
        )

    def coverage(self, observed: np.ndarray, grid: LatLonGrid | None = None) -> int:
        """How much was observed over a grid, by default the background's: gauges, or km2."""
        weights = self._own_weights if grid in (None, self.grid) else self._weights(grid)
        return round(weights.sum(where=~np.isnan(observed)))

    @cached_property
    def _own_weights(self) -> np.ndarray:
        return self._weights(self.grid)

    def _weights(self, grid: LatLonGrid | None) -> np.ndarray:
        """In whole numbers, whose sum is exact."""
        where, within = self.observations.where, self.to_observations(grid).cover > 0
        areas = np.ceil(where.row_areas[:, None]) if isinstance(where, LatLonGrid) else 1.0
        return within * areas

    def window_name(self, label: int) -> str:
        return f"{self.observations.header.product} {self.observations.text(label)}"

    def gridded(self, observed: np.ndarray) -> np.ndarray:
        where, settings = self.observations.where, self.settings
        if isinstance(where, LatLonGrid):
            return observed
        return grid_gauges(
            where, observed, self.observed_grid, settings.gauge_gridding, settings.gauge_radius
        )

    def observed_in_cells(self, label: int) -> np.ndarray:
        """A window's observations on the background's grid, in mm/day; NaN where there are none."""
        if (observed := self.observations.read(label)) is None:
            return np.full(self.grid.shape, np.nan)
        if isinstance(where := self.observations.where, LatLonGrid):
            return self.remap(where, self.grid).mean(observed.values)
        scheme = self.settings.gauge_gridding, self.settings.gauge_radius
        return grid_gauges(where, observed.values, self.grid, *scheme)

    def correction(
        self, background: np.ndarray, observed: np.ndarray, totals: np.ndarray | None = None
    ) -> tuple[Correction, list[Finding]]:
        """The method and then its options; and the strong constraints that could not be met.

        Method V takes the ``totals`` of its analysis. A and B also take a stack of windows.
        """
        settings, unmet = self.settings, list[Finding]()
        if settings.uses("V"):
            assert totals is not None
            result = methods.divide(totals, background, settings)
            if settings.constraint == "strong" and not settings.member:
                unmet = self._unmet(background, observed, result)
        elif settings.uses("B"):
            back = self.remap(self.observed_grid, self.grid)
            result = methods.method_b(background, self.gridded(observed), back, settings)
        else:
            there = self.remap(self.grid, self.observed_grid)
            back = self.remap(self.observed_grid, self.grid)
            result = methods.method_a(background, self.gridded(observed), there, back, settings)
        if settings.uses("M"):
            result = methods.option_m(result)
        if settings.uses("T"):
            result = methods.option_t(result, self.grid.lat.centres, settings.taper)
        if self.excluded is not None:
            result = methods.option_x(result, self.excluded)
        return result, unmet

    def _unmet(
        self, background: np.ndarray, observed: np.ndarray, result: Correction
    ) -> list[Finding]:
        from ..analysis.variational.analysis import unmet

        placed = background * result.factor + result.shortfall * self.settings.uses("M")
        reached = self.to_observations().mean(placed)
        missed = np.flatnonzero(unmet(reached, observed))
        reasons = {int(index): f"the result is {reached.flat[index]:.4g}" for index in missed}
        return self.observations.findings("unmet", observed, reasons)

    def hours_read(self, day: int) -> range:
        """The background hours that can affect a day.

        Except in method B, a cell also depends on its neighbours, whose window with the same
        label may lie up to a day further off where the end of day changes between them.
        """
        if self.settings.uses("B"):
            return self.windows.hours_around(day)
        labels = self.windows.labels(day)
        return range(self.windows.hours(labels[0]).start, self.windows.hours(labels[-1]).stop)

    def recorded_ends(self, day: int) -> list[str]:
        """Digests of when a day's windows begin and end, if that changes with the date."""
        if not isinstance(self.windows, ShiftingDays):
            return []
        labels = self.windows.labels(day)
        return [array_digest(self.windows.ends(n)) for n in range(labels.start - 1, labels.stop)]

    @cached_property
    def recorded_settings(self) -> dict[str, Any]:
        """All that decides the values, with the content of maps in place of their paths."""
        record = declared_settings(self.settings)
        if isinstance(self.windows, Days):
            eod = self.windows.eod
            record["eod"] = f"map {array_digest(eod)}" if np.ptp(eod) else int(eod.flat[0])
        if isinstance(self.windows, ShiftingDays):
            record["eod"] = "by date"  # the hours themselves are among each day's inputs
        if self.settings.mask and self.excluded is not None:
            record["mask"] = f"map {array_digest(self.excluded)}"
        if self.settings.member and self.filters_members:
            record["members"] = self.settings.members
        if self.settings.grid:
            record["grid"] = [list(astuple(axis)) for axis in (self.grid.lat, self.grid.lon)]
        for name in ("rescale", "rescale_background"):  # the factors are among each day's inputs
            if getattr(self.settings, name):
                record[name] = True
        return record


def declared_settings(settings: Settings) -> dict[str, Any]:
    """Those of a day's recorded settings that can be known without opening a file."""
    idle = _UNRECORDED if settings.member else _UNRECORDED | _OF_MEMBERS
    record = settings.model_dump(mode="json", exclude_defaults=True, exclude=idle)
    return record | {"method": settings.method}
