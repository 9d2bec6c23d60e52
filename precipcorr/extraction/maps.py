"""Maps of a period in mm: the stored rain, the background's, and the gauges' totals."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..grids.latlon import Axis, LatLonGrid
from ..grids.regridding import remap
from ..windows.calendar import days_of
from .companions import StoredInputs
from .selection import Selection, box_reader


class Gauge(NamedTuple):
    """A gauge's place, and its total over a period."""

    name: str
    lat: float
    lon: float
    precip_mm: float  # NaN unless it has a sound report for every date
    rejected: bool  # whether one of its reports was rejected


def result_map(selection: Selection, part_of_grid: LatLonGrid) -> np.ndarray:
    """Total the selection's first field in mm. It is all NaN if a day is absent."""
    cut, name = box_reader(selection.grid, part_of_grid), selection.names[0]
    parts = selection.visit(lambda day, hours: cut(day, name, hours).sum(axis=0, dtype=float))
    total = sum((part for _, part in parts), np.zeros(part_of_grid.shape))
    return total * (np.nan if selection.days("absent") else 3600)


def background_map(
    selection: Selection, part_of_grid: LatLonGrid, sources: StoredInputs
) -> np.ndarray:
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


def coarsened(values: np.ndarray, grid: LatLonGrid, most: int) -> tuple[np.ndarray, LatLonGrid]:
    """Average the values in square blocks of cells, so that at most ``most`` blocks remain."""
    side = next(
        n for n in range(1, 2**16) if math.prod(-(-each // n) for each in grid.shape) <= most
    )
    if side == 1:
        return values, grid
    axes = (
        Axis(each.first + each.step * (side - 1) / 2, each.step * side, -(-each.size // side))
        for each in (grid.lat, grid.lon)
    )
    known, weights = ~np.isnan(values), grid.cell_areas
    sums = np.array([np.where(known, values, 0) * weights, known * weights])
    for axis in (1, 2):
        sums = np.add.reduceat(sums, range(0, sums.shape[axis], side), axis)
    with np.errstate(invalid="ignore"):
        return sums[0] / sums[1], LatLonGrid(*axes)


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
