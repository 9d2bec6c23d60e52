"""Stored days seen as a file, so that they can be read as a background. Values are checked."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..errors import FileError
from ..formats.containers.base import Container, Variable
from ..formats.containers.chunks import Box
from ..grids.base import Coordinate, Grid
from ..windows.calendar import day_text
from .store import Store
from .stored_day import StoredDay
from .variables import ATTRIBUTES


class StoredDays(Container):
    """Some days of a store, in any layout. A day that is not there is read as missing."""

    lazy = True  # its values are known to be hours, and need no sample

    def __init__(
        self, store: Store, days: Sequence[int], grid: Grid, fields: Sequence[str]
    ) -> None:
        self.name, self.attrs = str(store.folder), {}
        self._store, self._days, self._grid = store, days, grid
        self.variables = {
            name: Variable(name, each.dims, each.values.shape, each.attrs)
            for name, each in self._coordinates().items()
        }
        dims, shape = ("time", *grid.dimensions), (24 * len(days), *grid.shape)
        for name in fields:
            attrs = ATTRIBUTES[name] | grid.field_attributes
            self.variables[name] = Variable(name, dims, shape, attrs)
        self._fields = fields

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        if name not in self._fields:
            return np.array(self._coordinates()[name].values[box or ...])
        hours, *cells = box or self.whole(name)
        result = np.full([each.stop - each.start for each in (hours, *cells)], np.nan, np.float32)
        for at in range(hours.start // 24, (hours.stop + 23) // 24):
            first, stop = max(hours.start, 24 * at), min(hours.stop, 24 * at + 24)
            own = (slice(first - 24 * at, stop - 24 * at), *cells)
            values = self._store.read(self._days[at], partial(self._of_day, name, own))
            if values is not None:
                result[first - hours.start : stop - hours.start] = values
        return result

    def _of_day(self, name: str, box: Box, stored: StoredDay) -> np.ndarray:
        record = stored.provenance
        if record.grid != self._grid or name not in record.fields:
            raise FileError(
                self.name,
                f"has another grid or other fields on {day_text(record.day)} than on its other "
                "days. Make all of it with one --grid and the same --variables.",
            )
        return stored.read(name, box)

    def _coordinates(self) -> dict[str, Coordinate]:
        hours = (24 * np.array(self._days)[:, None] + np.arange(24.0)).ravel()
        about = {"units": "hours since 1970-01-01", "standard_name": "time", "bounds": "time_bnds"}
        return self._grid.variables(with_bounds=True) | {
            "time": Coordinate(("time",), hours + 0.5, about),
            "time_bnds": Coordinate(("time", "nv"), np.c_[hours, hours + 1], {}),
        }
