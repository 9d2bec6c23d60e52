"""Opening a corrected product as a lazy xarray object."""

import math
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.backends.locks import HDF5_LOCK
from xarray.core import indexing

from ..errors import FileError
from ..formats.containers.chunks import Box
from ..grids.base import Grid
from ..grids.overlaps import meet
from ..grids.regridding import coarsest
from ..messages import get_logger
from ..pipeline.product import member_stores, store_in
from ..store.layouts.periods import PeriodFiles
from ..store.members import EnsembleCheck
from ..store.provenance import Provenance, describe_days
from ..store.store import Store
from ..windows.calendar import listed, within
from .arguments import PathLike, When, to_day
from .building import hourly_dataset, with_status

log = get_logger(__name__)
_CHUNK_VALUES = 2**22  # in a Dask chunk, unless one day has more
_WITHOUT_DASK = 2**28  # values of a field (1 GiB); up to this, period files need no Dask
_MOST_CHUNK_DAYS = 128  # in a Dask chunk


def open_product(
    folder: PathLike, *, start: When = None, end: When = None, members: bool = False
) -> xr.Dataset:
    """Open the corrected days in an output folder, in any layout.

    Parameters
    ----------
    folder
        The ``--out`` folder of a run.
    start, end
        The first and last UTC day. By default, all that there are.
    members
        Whether to open the product's ensemble, with a first dimension ``member`` from 1 on.

    Returns
    -------
    xarray.Dataset
        Fields in kg m-2 s-1, stamped HH:30. Absent days are left out of the time axis, and the
        coordinate ``provisional`` marks days that lacked some input. If the grid changes in the
        period, all days are regridded conservatively to the coarsest one.

        Nothing is read until it is needed. The fields are Dask arrays; but those of ``cf-monthly``
        and ``cf-yearly`` are indexed lazily, as by `xarray.open_dataset`, if each is under 1 GiB.

    Raises
    ------
    InputError
        If the folder has no day of the period, a day is damaged, or the members do not belong
        together.

    Examples
    --------
    After the command ``precipcorr demo``:

    >>> import precipcorr
    >>> product = precipcorr.open_product("demo-output/store/demo")
    >>> product.PRECTOT.dims, product.PRECTOT.units
    (('time', 'lat', 'lon'), 'kg m-2 s-1')
    """
    store, first, last = store_in(Path(folder)), to_day(start), to_day(end)
    days = [day for day in store.days() if within(day, first, last)]
    records = [record for day in days if (record := store.record(day))]
    if not records:
        raise FileError(folder, f"holds only {listed(store.days())}. Choose dates among these.")
    if len({str(record.settings) for record in records}) > len({r.segment for r in records}):
        log.warning("%s holds days made with different settings; see precipcorr inspect.", folder)
    grid = coarsest(record.grid for record in records)
    if others := {record.grid for record in records} - {grid}:
        if not all(meet(each, grid) for each in others):
            raise FileError(
                folder, "holds days of regions that do not overlap. Choose dates of one."
            )
        log.info("The days lie on several grids, and are all given on %s.", grid)
    names = [name for name in records[0].fields if all(name in r.fields for r in records)]
    days = [record.day for record in records]
    stores = _members(Path(folder), records) if members else []
    fields = {
        name: da.stack([_chunked(_Field(each, name, grid, days)) for each in stores])
        if members
        else _lazy(_Field(store, name, grid, days))
        for name in names or ["PRECTOT"]
    }
    hours = (24 * np.array(days)[:, None] + np.arange(24)).ravel()
    dataset = hourly_dataset(fields, hours, grid, describe_days(records))
    return with_status(dataset, [bool(record.missing) for record in records])


def _members(folder: Path, records: list[Provenance]) -> list[Store]:
    """Find the members, and refuse those of other inputs, or of several seeds or sizes."""
    stores = member_stores(folder)
    check = EnsembleCheck(len(stores))
    for store in stores:
        if stale := [each.day for each in records if check.fault(store.record(each.day), each)]:
            raise FileError(
                store.folder,
                f"is absent or out of date on {listed(stale)}. Run the period with --members.",
            )
    return stores


class _Field(BackendArray):
    """One field of a store, which reads only the days and the part of the map asked for."""

    def __init__(self, store: Store, name: str, grid: Grid, days: Sequence[int]) -> None:
        self.store, self._name, self._grid, self._days = store, name, grid, days
        self.shape, self.dtype = (24 * len(days), *grid.shape), np.dtype(np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        hours, rows, columns = (np.atleast_1d(each) for each in wanted)
        result = np.empty((hours.size, rows.size, columns.size), self.dtype)
        if result.size:
            box = slice(0, 24), slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
            strides = [part.step if isinstance(part, slice) else 1 for part in key]
            starts = [0, *np.flatnonzero(np.diff(hours // 24)) + 1, hours.size]
            for start, stop in zip(starts, starts[1:], strict=False):
                values = self._day(self._days[hours[start] // 24], box)
                result[start:stop] = values[hours[start:stop] % 24, :: strides[1], :: strides[2]]
        return result.reshape([each.size for each in wanted if each.ndim])

    def _day(self, day: int, box: Box) -> np.ndarray:
        with HDF5_LOCK:  # Dask's threads may be reading other files through xarray
            values = self.store.read(
                day, lambda stored: stored.read_on(self._grid, self._name, box)
            )
        if values is None:
            raise FileError(self.store.folder, f"no longer holds {listed([day])}. Open it again.")
        return values


def _lazy(field: _Field) -> Any:
    """Wrap a field as a lazy array: without Dask for small period files, and else with it.

    Dask reads whole chunks, and so would decode every tile of a file for a series at a point.
    """
    if isinstance(field.store.layout, PeriodFiles) and math.prod(field.shape) <= _WITHOUT_DASK:
        indexed: Any = indexing.LazilyIndexedArray(field)
        return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(indexed))
    return _chunked(field)


def _chunked(field: _Field) -> da.Array:
    days = min(max(_CHUNK_VALUES // (24 * math.prod(field.shape[1:])), 1), _MOST_CHUNK_DAYS)
    return da.from_array(
        field,
        chunks=(24 * days, -1, -1),
        name=f"read-{uuid.uuid4().hex}",
        fancy=False,
        getitem=_read,
        meta=np.empty((0, 0, 0), field.dtype),
    )


def _read(field: _Field, key: tuple[int | slice, ...], *_: Any) -> np.ndarray:
    return field.read(key)
