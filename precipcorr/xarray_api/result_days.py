"""A result of ``precipcorr.correct`` in memory, read as if it were a store."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import xarray as xr

from ..errors import InputError
from ..formats.cf.axes import grid_of
from ..formats.containers.chunks import Box
from ..formats.findings import most_rain
from ..grids.orientation import orient
from ..store.provenance import Provenance
from ..store.store import Result
from ..store.stored_day import StoredDay
from ..store.variables import ATTRIBUTES
from .building import CELL_SIZE
from .container import XarrayContainer, as_dataset

_FLUX = "kg m-2 s-1"
_HINT = "Give it as correct or open_product returns it."
_CHUNKS_KEPT = 3  # one for each part of the total


class ResultHours:
    """The checked hours of a result. A lazy one is computed chunk by chunk, each chunk once."""

    def __init__(self, result: xr.Dataset | xr.DataArray) -> None:
        name = str(getattr(result, "name", None))
        dataset = as_dataset(result, name if name in ATTRIBUTES else "PRECTOT")
        self.names = tuple(str(each) for each in dataset if str(each).startswith("PREC"))
        self._dims = ("time", "y", "x") if "y" in dataset.dims else ("time", "lat", "lon")
        shapes = {frozenset(dataset[name].dims) - {"member"} for name in self.names}
        if shapes != {frozenset(self._dims)}:
            raise InputError(f"The result has no precipitation by time, lat and lon. {_HINT}")
        if any(dataset[name].attrs.get("units") != _FLUX for name in self.names):
            raise InputError(f"The result's units are not {_FLUX}. {_HINT}")
        self._dataset = dataset
        self.members: list[int] = dataset.member.values.tolist() if "member" in dataset.dims else []
        if not all(isinstance(each, int) and each > 0 for each in self.members):
            raise InputError(f"The result's members are not numbered from 1. {_HINT}")
        if "y" in dataset.dims:
            ordered = XarrayContainer(dataset.transpose(..., "y", "x"), "the result")
            self._orientation = grid_of(ordered)[0]
        else:
            steps = dataset.lat.encoding.get(CELL_SIZE), dataset.lon.encoding.get(CELL_SIZE)
            self._orientation = orient(dataset.lat.values, dataset.lon.values, steps)
        self.grid = self._orientation.grid
        hours, minutes = np.divmod(dataset.time.values.astype("M8[m]").astype(int), 60)
        if not hours.size or np.any(minutes != 30) or np.any(np.diff(hours) < 1):
            raise InputError(f"The result's times are not rising hours stamped HH:30. {_HINT}")
        self._hours = hours
        self.days = np.unique(hours // 24).tolist()
        provisional = dataset.coords.get("provisional", False)
        self.provisional = set((hours // 24)[np.broadcast_to(provisional, hours.shape)].tolist())
        self._chunk = lru_cache(_CHUNKS_KEPT)(self._load)

    def day(self, day: int, name: str, member: int) -> np.ndarray:
        """Give a day of a member, with NaN for absent hours. Member 0 is the mean of all."""
        first, stop = self._hours.searchsorted([24 * day, 24 * day + 24])
        sizes = self._dataset[name].chunksizes.get("time")
        edges = np.cumsum([0, *sizes]) if sizes else np.array([first, stop])
        values = np.full((24, *self.grid.shape), np.nan, np.float32)
        for start, end in zip(edges[:-1], edges[1:], strict=True):
            if start < stop and first < end:
                low, high = max(first, start), min(stop, end)
                part = self._chunk(name, start, end)[:, low - start : high - start]
                own = part[self.members.index(member)] if member else part.mean(axis=0, dtype=float)
                values[self._hours[low:high] % 24] = own
        return values

    def _load(self, name: str, start: int, stop: int) -> np.ndarray:
        """Give some hours as (member, hour, lat, lon)."""
        part = self._dataset[name].isel(time=slice(start, stop)).transpose(..., *self._dims).values
        if np.any(part > 10 * most_rain(1) / 3600):
            raise InputError(f"The result's values are too large for {_FLUX}. {_HINT}")
        return self._orientation.arrange(part if part.ndim == 4 else part[None])


class ResultDays:
    """One member of a result, or with 0 the result itself, as a `DayReader`."""

    folder = Path("the result")

    def __init__(self, hours: ResultHours, member: int) -> None:
        self._hours = hours
        self._member = member
        self._days = set(hours.days)

    def days(self) -> list[int]:
        return self._hours.days

    def record(self, day: int) -> Provenance | None:
        if day not in self._days:
            return None
        missing = ("some input",) if day in self._hours.provisional else ()
        return Provenance(day, self._hours.grid, self._hours.names, "", "", [{}], {}, missing)

    def read(self, day: int, reader: Callable[[StoredDay], Result]) -> Result | None:
        if (record := self.record(day)) is None:
            return None
        values = partial(self._read, day)
        return reader(StoredDay(self.folder, record, record.fields, values, trusted=True))

    def _read(self, day: int, name: str, box: Box) -> np.ndarray:
        return self._hours.day(day, name, self._member)[box]
