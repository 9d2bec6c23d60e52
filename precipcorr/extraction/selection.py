"""Some hours and fields of a product's stored days, and boxes cut out of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..grids.axes import Axis
from ..grids.base import Bounds, Grid
from ..grids.latlon import LatLonGrid
from ..grids.orientation import window_around
from ..grids.regridding import coarsest
from ..store.provenance import Provenance
from ..store.store import Store
from ..store.stored_day import StoredDay
from ..windows.calendar import days_of

Result = TypeVar("Result")


@dataclass
class Selection:
    """Some hours and fields of a product, and the stored days among them."""

    store: Store
    hours: range
    names: list[str]
    records: dict[int, Provenance]
    statuses: dict[int, str] = field(default_factory=dict)  # of the days as they were read

    def status(self, day: int) -> str:
        return self.statuses.get(day) or (
            self.records[day].status if day in self.records else "absent"
        )

    def hours_of(self, day: int) -> slice:
        return slice(max(self.hours.start - 24 * day, 0), min(self.hours.stop - 24 * day, 24))

    def touched(self, box: Bounds) -> Grid | None:
        """Find the cells that a box touches; all of a region, if it meets that from both sides."""
        grid = self.grid
        if not isinstance(grid, LatLonGrid):
            window = window_around(grid, box, touching=True)
            return grid.window(*window) if window else None
        across, down = min(grid.lon.step, 360 - box.width) / 2, grid.lat.step / 2
        west = box.west - across
        try:
            return cells_in_box(
                grid, (west, box.south - down, west + box.width + 2 * across, box.north + down)
            )
        except InputError:
            return grid

    def days(self, status: str) -> list[int]:
        return [day for day in days_of(self.hours) if self.status(day) == status]

    @property
    def grid(self) -> Grid:
        """The coarsest of the days' grids."""
        return coarsest(record.grid for record in self.records.values())

    def visit(self, read: Callable[[StoredDay, slice], Result]) -> Iterator[tuple[slice, Result]]:
        """Call ``read`` on the wanted hours of each stored day, and yield the results.

        Each result comes after its slice of the selection's hours.
        """

        def one(day: int) -> tuple[Provenance, Result] | None:
            hours = self.hours_of(day)
            return self.store.read(day, lambda stored: (stored.provenance, read(stored, hours)))

        days = list(self.records)
        with ThreadPoolExecutor(2) as threads:  # one inflates while the other waits for the disk
            for day, found in zip(days, threads.map(one, days), strict=True):
                if found is None:
                    del self.records[day]
                    continue
                self.records[day] = found[0]  # it may have been made again just now
                start = 24 * day - self.hours.start
                yield slice(max(start, 0), start + 24), found[1]


def offered_names(fields: Sequence[str]) -> list[str]:
    """List the stored fields, and the total where they add up to it."""
    add_up_to_total = {"PRECCU", "PRECLS", "PRECSNO"} <= set(fields) and "PRECTOT" not in fields
    return ["PRECTOT", *fields] if add_up_to_total else list(fields)


def cells_in_box(grid: Grid, box: tuple[float, float, float, float]) -> Grid | None:
    """Find the cells with their centres in a box, with longitudes that rise from its west side.

    Of a projected or curvilinear grid, give the fewest rows and columns that hold those cells.
    """
    if not isinstance(grid, LatLonGrid):
        if not Bounds(*box).holds(grid.latitudes, grid.longitudes).any():
            return None
        window = window_around(grid, Bounds(*box), touching=False)
        return grid.window(*window) if window else None
    west, south, east, north = box
    width = east - west if east >= west else (east - west) % 360
    rows = np.flatnonzero((grid.lat.centres >= south - 1e-9) & (grid.lat.centres <= north + 1e-9))
    offsets = (grid.lon.centres - west + 1e-9) % 360 - 1e-9
    offsets = np.sort(offsets[offsets <= width + 1e-9])
    if not rows.size or not offsets.size:
        return None
    first, count = round(west + float(offsets[0]), 9), offsets.size
    if not math.isclose(offsets[-1] - offsets[0], (count - 1) * grid.lon.step, abs_tol=1e-6):
        raise InputError("bbox meets the product's region from both sides. Ask for each in turn.")
    return LatLonGrid(
        grid.lat.part(slice(rows[0], rows[-1] + 1)), Axis(first, grid.lon.step, count)
    )


def cube_on(selection: Selection, target: Grid) -> dict[str, np.ndarray]:
    """Read the selection's fields in a part of its grid, as (hour, row, column)."""
    shape = (len(selection.hours), *target.shape)
    cut = box_reader(selection.grid, target)
    fields = {name: np.full(shape, np.nan, np.float32) for name in selection.names}
    for part, cuts in selection.visit(lambda day, hours: [cut(day, n, hours) for n in fields]):
        for whole, values in zip(fields.values(), cuts, strict=True):
            whole[part] = values
    return fields


def box_reader(model: Grid, target: Grid) -> Callable[[StoredDay, str, slice], np.ndarray]:
    """Make a function that reads some hours of a stored day in a part of a grid.

    A day on another grid is regridded conservatively.
    """
    down, across = target.axes
    first_row, columns = model.cells_of(target.mesh(down.centres[:1], across.centres))
    rows, columns = slice(int(first_row[0, 0]), int(first_row[0, 0]) + down.size), columns[0]
    pieces = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)

    def cut(stored: StoredDay, name: str, hours: slice) -> np.ndarray:
        parts = [stored.read_on(model, name, (hours, rows, slice(p[0], p[-1] + 1))) for p in pieces]
        return np.concatenate(parts, axis=2)

    return cut
