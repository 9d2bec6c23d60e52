"""Zarr: one store for each grid, with an unbroken hourly time axis and a day in each time chunk.

A day's record, ``status/YYYYMMDD.json``, is removed before its chunks change and written
after they have, so a day counts as published exactly when it is whole. The ``status`` array
tells readers that know only Zarr the same. Records lie in that array's folder because Zarr warns
of foreign files anywhere else.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..atomic import remove_leftovers, write_atomically
from ..core.grids import Grid
from ..errors import FileError, require
from .provenance import FORMAT_VERSION, Provenance, describe
from .store import Store, StoredDay, days_in_names, file_version, stamp
from .variables import ATTRIBUTES, DIAGNOSTICS, TIME_ENCODING

_STATUS = ("absent", "provisional", "final")
_TILE = 181, 192


def _zarr() -> ModuleType:
    return require("zarr", "zarr", "The zarr layout")


class Zarr(Store):
    def check(self, provenance: Provenance) -> None:
        _zarr()

    def days(self) -> list[int]:
        return days_in_names(self.folder.glob("precipcorr.*.zarr/status/[!.]*.json"))

    def version(self, day: int) -> str | None:
        return next((file_version(record) for record in self._records(day)), None)

    def sweep(self, day: int) -> None:
        for folder in self.folder.glob("precipcorr.*.zarr/status"):
            remove_leftovers(folder, stamp(day))

    def provenance(self, day: int) -> Provenance | None:
        for record in self._records(day):
            try:
                return Provenance.from_json(record.read_bytes(), record)
            except FileNotFoundError:
                continue
        return None

    @contextmanager
    def open(self, day: int) -> Iterator[StoredDay | None]:
        provenance = self.provenance(day)
        if provenance is None:
            yield None
            return
        path = self._path(provenance.grid)

        def read(name: str, box: tuple[slice, ...]) -> np.ndarray:
            with self._between_writes():
                group = _open_group(path, "r")
                start = 24 * (day - group.attrs["first_day"])
                return group[name][(slice(start + box[0].start, start + box[0].stop), *box[1:])]

        extra = DIAGNOSTICS if provenance.settings[0].get("diagnostics") else ()
        yield StoredDay(provenance, provenance.fields + extra, read)

    def write(self, provenance: Provenance, fields: dict[str, np.ndarray]) -> None:
        day, path = provenance.day, self._path(provenance.grid)
        with self.lock("zarr"):
            self.sweep(day)
            for record in self._records(day):
                _withdraw(record, day)
            group = _covering(path, provenance)
            centres = provenance.grid.lat.centres, provenance.grid.lon.centres
            if not all(map(np.array_equal, (group["lat"][:], group["lon"][:]), centres)):
                raise FileError(path, "has cells of another size. Choose another folder.")
            hours = slice(start := 24 * (day - group.attrs["first_day"]), start + 24)
            for name, values in fields.items():
                if name not in group:
                    chunks = (24, *map(min, values.shape[1:], _TILE))
                    shape = (group["time"].shape[0], *values.shape[1:])
                    _create(group, name, shape, chunks, values.dtype, ATTRIBUTES[name])
                group[name][hours] = values
            group["status"][hours] = _STATUS.index(provenance.status)
            _zarr().consolidate_metadata(path, zarr_format=2)
            write_atomically(path / "status" / f"{stamp(day)}.json", provenance.to_json())

    @contextmanager
    def _between_writes(self) -> Iterator[None]:
        if os.access(self.folder, os.W_OK):
            with self.lock("zarr"):
                yield
        else:
            yield

    def _records(self, day: int) -> list[Path]:
        return sorted(self.folder.glob(f"precipcorr.*.zarr/status/{stamp(day)}.json"))

    def _path(self, grid: Grid) -> Path:
        corner = f"{grid.lat.first:+g}{grid.lon.first:+g}"
        return self.folder / f"precipcorr.{grid.lat.size}x{grid.lon.size}{corner}.zarr"


def _open_group(path: Path, mode: str) -> Any:
    return _zarr().open_group(path, mode=mode, zarr_format=2, use_consolidated=False)


def _withdraw(record: Path, day: int) -> None:
    """Blank a day that is about to be replaced, perhaps in the store of another grid."""
    record.unlink()
    group = _open_group(record.parents[1], "r+")
    start = 24 * (day - group.attrs["first_day"])
    group["status"][start : start + 24] = 0
    for _, array in group.arrays():
        if array.ndim == 3:
            array[start : start + 24] = array.fill_value


def _covering(path: Path, provenance: Provenance) -> Any:
    """The store, made or lengthened so that it has room for the day."""
    building, old = (path.with_name(f".{path.name}.{ending}") for ending in ("new", "old"))
    if old.exists() and not path.exists():  # a crash between the two renames below
        old.rename(path)
    for leftover in (building, old):
        shutil.rmtree(leftover, ignore_errors=True)
    if not path.exists():
        _start(building, provenance)
        building.rename(path)
    elif provenance.day < (first := _open_group(path, "r").attrs["first_day"]):
        _copy_shifted(path, building, first - provenance.day)
        path.rename(old)
        building.rename(path)
        shutil.rmtree(old)
    group = _open_group(path, "r+")
    _lengthen(group, 24 * (provenance.day + 1 - group.attrs["first_day"]))
    return group


def _start(path: Path, provenance: Provenance) -> None:
    group = _open_group(path, "w")
    attributes = describe(provenance.method, provenance.background)
    del attributes["source"]  # it may differ from day to day
    group.attrs.update(
        attributes, first_day=provenance.day, precipcorr_format_version=FORMAT_VERSION
    )
    for name, axis in (("lat", provenance.grid.lat), ("lon", provenance.grid.lon)):
        _create(group, name, (axis.size,), (axis.size,), "f8", ATTRIBUTES[name])[:] = axis.centres
    _create(group, "time", (0,), (24 * 366,), "f8", ATTRIBUTES["time"] | TIME_ENCODING)
    meanings = {"flag_values": [0, 1, 2], "flag_meanings": " ".join(_STATUS)}
    _create(group, "status", (0,), (24 * 366,), "i1", meanings)


def _create(group: Any, name: str, shape: Any, chunks: Any, dtype: Any, attributes: Any) -> Any:
    dims = ["time", "lat", "lon"] if len(shape) == 3 else ["time" if name == "status" else name]
    plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
    fill = None if len(shape) == 1 else np.nan if np.dtype(dtype).kind == "f" else -1
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        compressors={"id": "blosc", "cname": "zstd", "clevel": 1, "shuffle": 1},
        attributes=plain | {"_ARRAY_DIMENSIONS": dims},
        config={"write_empty_chunks": len(shape) == 1},
    )


def _lengthen(group: Any, hours: int, shift: int = 0) -> None:
    """Give every array at least this many hours. Time goes last, as the mark that all have."""
    have = group["time"].shape[0]
    if hours > have:
        status = np.zeros(hours, np.int8)
        status[shift : shift + have] = group["status"][:have]
        for name, array in group.arrays():
            if array.ndim == 3 or name == "status":
                array.resize((hours, *array.shape[1:]))
        group["status"][:] = status
        group["time"].resize((hours,))
    times = 24 * group.attrs["first_day"] + np.arange(group["time"].shape[0]) + 0.5
    if not np.array_equal(group["time"][:], times):
        group["time"][:] = times


def _copy_shifted(source: Path, target: Path, days: int) -> None:
    """A store that starts earlier. Chunks are only renumbered, so they are linked, not copied."""
    fields = {name for name, array in _open_group(source, "r").arrays() if array.ndim == 3}

    def copy(old: str, new: str) -> None:
        number, _, tile = Path(new).name.partition(".")
        if Path(old).parent.name in fields and number.isdigit():
            os.link(old, Path(new).with_name(f"{int(number) + days}.{tile}"))
        else:
            shutil.copy2(old, new)

    shutil.copytree(source, target, copy_function=copy)
    group = _open_group(target, "r+")
    group.attrs["first_day"] -= days
    _lengthen(group, group["time"].shape[0] + 24 * days, shift=24 * days)
    _zarr().consolidate_metadata(target, zarr_format=2)
