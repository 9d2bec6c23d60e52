"""Cutting series and boxes out of a product's stored days."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from precipcorr.core.calendar import days_of
from precipcorr.core.grids import Axis, Grid
from precipcorr.core.regridding import remap
from precipcorr.output.provenance import Provenance
from precipcorr.output.store import Store, StoredDay
from precipcorr.settings import suggest

from .problems import Problem

Result = TypeVar("Result")


@dataclass
class Selection:
    """Some hours and fields of a product, and the stored days among them."""

    store: Store
    hours: range
    names: list[str]
    records: dict[int, Provenance]

    def status(self, day: int) -> str:
        return self.records[day].status if day in self.records else "absent"

    def days(self, status: str) -> list[int]:
        return [day for day in days_of(self.hours) if self.status(day) == status]

    @property
    def grid(self) -> Grid:
        """The coarsest of the days' grids."""
        return max((r.grid for r in self.records.values()), key=lambda g: g.lat.step * g.lon.step)

    def visit(self, read: Callable[[StoredDay, slice], Result]) -> Iterator[tuple[slice, Result]]:
        """What ``read`` gives for the wanted hours of each stored day, and their place in time."""

        def one(day: int) -> tuple[Provenance, Result] | None:
            hours = slice(max(self.hours.start - 24 * day, 0), min(self.hours.stop - 24 * day, 24))
            return self.store.use(day, lambda stored: (stored.provenance, read(stored, hours)))

        days = list(self.records)
        with ThreadPoolExecutor(2) as threads:  # one inflates while the other waits for the disk
            for day, found in zip(days, threads.map(one, days), strict=True):
                if found is None:
                    del self.records[day]
                    continue
                self.records[day] = found[0]  # it may have been made again just now
                start = 24 * day - self.hours.start
                yield slice(max(start, 0), start + 24), found[1]


def select(
    store: Store, period: tuple[int | None, int | None], names: Sequence[str], most_days: int
) -> Selection | None:
    """None if no stored day is in the period. An open end is as far as the store goes."""
    first, last = period
    if first is None or last is None:
        if not (held := store.days()):
            return None
        first = 24 * held[0] if first is None else first
        last = 24 * held[-1] + 23 if last is None else last
    if not (hours := range(first, last + 1)):
        return None
    if len(days_of(hours)) > most_days:
        raise Problem(413, f"The period is over the limit of {most_days} days. Narrow datetime.")
    records = {day: record for day in days_of(hours) if (record := store.record(day))}
    if not records:
        return None
    offered = [
        n
        for n in offered_names(next(iter(records.values())).fields)
        if all(n in offered_names(r.fields) for r in records.values())
    ]
    wanted = list(dict.fromkeys(name.upper() for name in names)) or offered
    for name in (each for each in wanted if each not in offered):
        raise Problem(400, f"There is no parameter {name!r}. {suggest(name, offered)}")
    return Selection(store, hours, wanted, records)


def offered_names(fields: Sequence[str]) -> list[str]:
    """The stored fields, and the total where they add up to it."""
    parts = {"PRECCU", "PRECLS", "PRECSNO"} <= set(fields) and "PRECTOT" not in fields
    return ["PRECTOT"] * parts + list(fields)


@dataclass(frozen=True)
class Series:
    lon: float  # of the centre of the cell
    lat: float
    fields: dict[str, np.ndarray]


def series_at(selection: Selection, places: Sequence[tuple[float, float]]) -> list[Series]:
    """The hours of the cell that holds each place, on each day's own grid.

    A place outside the grid has no values, and if all are outside there is no series.
    """
    values = np.full((len(places), len(selection.names), len(selection.hours)), np.nan, np.float32)
    centres: dict[int, tuple[float, float]] = {}  # on the newest day's grid
    lon, lat = np.array(places).T

    def read(
        stored: StoredDay, hours: slice
    ) -> list[tuple[int, tuple[float, float], list[np.ndarray]]]:
        grid, found = stored.provenance.grid, []
        for number, (row, column) in enumerate(
            zip(grid.rows_of(lat), grid.columns_of(lon), strict=True)
        ):
            if row >= 0 and column >= 0:
                centre = _west_east(grid.lon.centres[column]), float(grid.lat.centres[row])
                cell = hours, slice(row, row + 1), slice(column, column + 1)
                found.append(
                    (number, centre, [stored.read(n, cell).ravel() for n in selection.names])
                )
        return found

    for part, cells in selection.visit(read):
        for number, centre, series in cells:
            centres[number], values[number, :, part] = centre, series
    return [
        Series(*centres.get(number, place), dict(zip(selection.names, values[number], strict=True)))
        for number, place in enumerate(places)
        if centres
    ]


def window(grid: Grid, box: tuple[float, float, float, float]) -> Grid | None:
    """The cells with their centres in a box, with longitudes that rise from its west side."""
    west, south, east, north = box
    width = east - west if east >= west else (east - west) % 360
    lat = grid.lat.centres[(grid.lat.centres >= south - 1e-9) & (grid.lat.centres <= north + 1e-9)]
    offsets = (grid.lon.centres - west + 1e-9) % 360 - 1e-9
    offsets = np.sort(offsets[offsets <= width + 1e-9])
    if not lat.size or not offsets.size:
        return None
    first, count = round(west + float(offsets[0]), 9), offsets.size
    if not math.isclose(offsets[-1] - offsets[0], (count - 1) * grid.lon.step, abs_tol=1e-6):
        raise Problem(400, "bbox meets the product's region from both sides. Ask for each in turn.")
    return Grid(Axis(float(lat[0]), grid.lat.step, lat.size), Axis(first, grid.lon.step, count))


def cube_on(selection: Selection, target: Grid) -> dict[str, np.ndarray]:
    """The fields in a window. A day on another grid is regridded conservatively."""
    shape, model = (len(selection.hours), *target.shape), selection.grid
    fields = {name: np.full(shape, np.nan, np.float32) for name in selection.names}
    first_row = int(model.rows_of(target.lat.centres)[0])
    rows = slice(first_row, first_row + target.lat.size)
    columns = model.columns_of(target.lon.centres)
    pieces = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)

    def cut(stored: StoredDay, name: str, hours: slice) -> np.ndarray:
        if (own := stored.provenance.grid) == model:
            parts = [stored.read(name, (hours, rows, slice(p[0], p[-1] + 1))) for p in pieces]
            return np.concatenate(parts, axis=2)
        whole = stored.read(name, (hours, *(slice(0, size) for size in own.shape)))
        return np.array([remap(own, model).mean(hour)[rows, columns] for hour in whole])

    for part, cuts in selection.visit(lambda day, hours: [cut(day, n, hours) for n in fields]):
        for field, values in zip(fields.values(), cuts, strict=True):
            field[part] = values
    return fields


def _west_east(lon: float) -> float:
    return round(float((lon + 180) % 360 - 180), 9)
