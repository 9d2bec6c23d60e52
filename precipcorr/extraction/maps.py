"""Maps of a period in mm: the stored rain, the background's, and the gauges' totals."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..grids.axes import Axis
from ..grids.base import DEGREE, Bounds, Grid, Points
from ..grids.latlon import LatLonGrid, is_regular
from ..grids.regridding import remap
from ..windows.calendar import days_of
from .companions import StoredInputs
from .selection import Selection, box_reader

_FINEST_RASTER = 12  # cells of a raster along the side of a grid's cell; enough to show its shape


class Gauge(NamedTuple):
    """A gauge's place, and its total over a period."""

    name: str
    lat: float
    lon: float
    precip_mm: float  # NaN unless it has a sound report for every date
    rejected: bool  # whether one of its reports was rejected


def result_map(selection: Selection, part_of_grid: Grid) -> np.ndarray:
    """Total the selection's first field in mm. It is all NaN if a day is absent."""
    cut, name = box_reader(selection.grid, part_of_grid), selection.names[0]
    parts = selection.visit(lambda day, hours: cut(day, name, hours).sum(axis=0, dtype=float))
    total = sum((part for _, part in parts), np.zeros(part_of_grid.shape))
    return total * (np.nan if selection.days("absent") else 3600)


def background_map(selection: Selection, part_of_grid: Grid, sources: StoredInputs) -> np.ndarray:
    """Total the background in mm. It is all NaN if a day of it is no longer at hand."""
    total = np.zeros(part_of_grid.shape)
    for day in days_of(selection.hours):
        record = selection.records.get(day)
        if record is None or (hours := sources.background_hours(record)) is None:
            return total * np.nan
        whole = hours[selection.hours_of(day)].sum(axis=0, dtype=float)
        same = record.grid == selection.grid
        total += (
            record.grid.sample(whole, part_of_grid, np.nan)
            if same
            else remap(record.grid, part_of_grid).mean(whole)
        )
    return 3600 * total


class Blocks(NamedTuple):
    """A map as the means of square blocks of a grid's cells."""

    values: np.ndarray
    grid: Grid
    side: int  # cells

    @classmethod
    def of(cls, values: np.ndarray, grid: Grid, most: int) -> "Blocks":
        """Average the values in the smallest blocks of which at most ``most`` remain."""
        side = next(
            n for n in range(1, 2**16) if math.prod(-(-each // n) for each in grid.shape) <= most
        )
        if side == 1:
            return cls(values, grid, side)
        known, weights = ~np.isnan(values), grid.cell_areas
        sums = np.array([np.where(known, values, 0) * weights, known * weights])
        for axis in (1, 2):
            sums = np.add.reduceat(sums, range(0, sums.shape[axis], side), axis)
        with np.errstate(invalid="ignore"):
            return cls(sums[0] / sums[1], grid, side)

    def centres(self) -> Points:
        """Give the middle of each block, row by row."""
        if is_regular(self.grid):
            return self._regular().points()
        y, x = (
            np.add.reduceat(axis.centres, starts) / np.diff(starts, append=axis.size)
            for axis in self.grid.axes
            if (starts := np.arange(0, axis.size, self.side)).size
        )
        middles = self.grid.mesh(y, x)
        return Points(middles.lat.ravel(), middles.lon.ravel())

    def raster(self, view: Bounds, most: int) -> tuple[np.ndarray, LatLonGrid]:
        """Give the map on a regular grid. Any other grid is sampled, in at most so many places."""
        if is_regular(self.grid):
            return self.values, self._regular()
        own = self.grid.bounds()
        across = own if own.width <= view.width else view
        south, north = max(own.south, view.south), min(own.north, view.north)
        finest = self.grid.spacing / DEGREE / _FINEST_RASTER
        height, width = max(north - south, finest), max(min(across.width, 360), finest)
        squeeze = max(math.cos(math.radians((south + north) / 2)), 0.4)
        step = max(math.sqrt(height * width * squeeze / most), finest)
        rows = int(np.clip(height / step, 1, most))
        columns = int(np.clip(width * squeeze / step, 1, most // rows))
        raster = LatLonGrid(
            Axis(south + height / rows / 2, height / rows, rows),
            Axis(across.west + width / columns / 2, width / columns, columns),
        )
        padded = np.pad(self.values, (0, 1), constant_values=np.nan)
        row, column = self.grid.cells_of(raster.points())  # -1, outside, stays -1
        return padded[row // self.side, column // self.side].reshape(raster.shape), raster

    def _regular(self) -> LatLonGrid:
        side = self.side
        axes = (
            Axis(each.first + each.step * (side - 1) / 2, each.step * side, -(-each.size // side))
            for each in self.grid.axes
        )
        return LatLonGrid(*axes)


def gauges_of(selection: Selection, sources: StoredInputs) -> Iterator[Gauge]:
    """Total each gauge over the selection's dates, by its own days. A grid has no gauges."""
    inputs = sources.of(selection.records[max(selection.records)])
    for observations in (
        (source.observations for source in inputs.observation_sources) if inputs else ()
    ):
        if not (gauges := observations.gauges):
            continue
        totals = np.zeros(gauges.places.shape)
        seen = False
        rejected = set[str]()
        for observed in map(observations.read, days_of(selection.hours)):
            totals += observed.values if observed else np.nan
            if observed:
                seen = seen | ~np.isnan(observed.values)
                rejected |= {finding.station for finding in observed.rejected}
        places = gauges.places.lat, (gauges.places.lon + 180) % 360 - 180
        for at, name in enumerate(gauges.stations):
            if name in rejected or np.broadcast_to(seen, totals.shape)[at]:
                numbers = (round(float(each[at]), 6) for each in (*places, totals))
                yield Gauge(name, next(numbers), next(numbers), next(numbers), name in rejected)
