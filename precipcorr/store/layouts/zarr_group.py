"""What the days in a Zarr group share: its attributes, its axes, and the ``status`` array.

That array tells readers who know only Zarr which days are whole. The days' records lie in its
folder, because Zarr warns of foreign files anywhere else.
"""

import json
import os
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...errors import DamagedDay, FileError, require
from ...grids.base import Coordinate, Grid, Points
from ...grids.latlon import is_regular
from ..provenance import Provenance, describe
from ..stored_day import damage_to, stored_places
from ..variables import ATTRIBUTES, STATUSES, TIME_ENCODING, blank
from .axes import holds
from .base import days_in_names, stamp

_TILE = 181, 192  # the most rows and columns in a chunk
_BLOSC = {"id": "blosc", "cname": "zstd", "clevel": 1, "shuffle": 1}
_AXES = ("lat", "lon", "time", "status")  # the keys of `ATTRIBUTES` that are no fields


def _zarr() -> ModuleType:
    return require("zarr", "zarr", "The zarr layout")


@cache
def codec() -> Any:
    _zarr()
    import numcodecs

    return numcodecs.get_codec(_BLOSC)


def tile_of(grid: Grid) -> tuple[int, int]:
    return min(grid.shape[0], _TILE[0]), min(grid.shape[1], _TILE[1])


class Group:
    """One Zarr group on the disk. Whoever changes it must hold the store's lock."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def first_day(self) -> int:
        """The day of the first time chunk. It is there three times, and two that agree prevail."""
        consolidated = lambda: self._json(".zmetadata")["metadata"][".zattrs"]  # noqa: E731
        witnesses: list[Callable[[], Any]] = [
            lambda: self._json(".zattrs")["first_day"],
            lambda: consolidated()["first_day"],
            lambda: _zarr().open_array(self.path / "time", mode="r")[0] // 24,
        ]
        votes = Counter[int]()
        for witness in witnesses:
            with suppress(DamagedDay), damage_to(self.path):
                votes[day := int(witness())] += 1
                if votes[day] == 2:
                    return day
        if not votes:
            raise FileError(self.path, "has lost its time axis. Remove it, and run again.")
        return next(iter(votes))

    def read_record(self, path: Path, day: int | None = None) -> Provenance:
        def places() -> tuple[Points, Points]:
            with damage_to(self.path):
                return stored_places(self._open("r"), self.path)

        return Provenance.from_json(path.read_bytes(), path, day, places)

    def make_room(self, provenance: Provenance, names: Sequence[str]) -> None:
        """Start, shift or lengthen the group, so that it can take a day with these fields."""
        grid, aside = provenance.grid, self._sibling("old")
        if aside.exists() and not self.path.exists():  # a crash between the renames of `rebuild`
            aside.rename(self.path)
        other = next(self._days(), provenance).grid
        if other != grid:
            raise FileError(self.path, "has cells of another size. Choose another folder.")
        if not self.path.exists() or provenance.day < self.first_day or not self._has_axes(grid):
            self.rebuild(provenance)
        group = self._open("r+")
        _lengthen(group, 24 * (provenance.day + 1 - self.first_day))
        _add_fields(group, grid, names)
        _zarr().consolidate_metadata(self.path, zarr_format=2)

    def withdraw(self, day: int) -> None:
        """Blank a day that is about to be replaced, perhaps in the group of another grid."""
        self._mark(day, "absent")
        self._record(day).unlink()
        number, group = day - self.first_day, self._open("r")
        for name in self._fields():
            for row, column in np.ndindex(group[name].cdata_shape[1:]):
                (self.path / name / f"{number}.{row}.{column}").unlink(missing_ok=True)

    def admit(self, provenance: Provenance, record: Path) -> None:
        """Publish a day whose chunks are in place."""
        record.replace(self._record(provenance.day))
        self._mark(provenance.day, provenance.status)

    def is_sound(self) -> bool:
        """Tell whether a reader who knows only Zarr finds the days as their records have them."""
        if (sample := next(self._days(), None)) is None:
            return True
        with suppress(DamagedDay), damage_to(self.path):
            keys = [".zgroup", ".zattrs"]
            names = *_grid_variables(sample.grid), "time", "status", *self._fields()
            keys += [f"{name}/{key}" for name in names for key in (".zarray", ".zattrs")]
            listed = self._json(".zmetadata")["metadata"]
            if any(_plain(listed[key]) != _plain(self._json(key)) for key in keys):
                return False
            group, first = _zarr().open_consolidated(self.path, mode="r"), self.first_day
            status = group["status"][:].reshape(-1, 24)
            marked = (first + np.flatnonzero(status[:, 0])).tolist()
            even = np.all((status == status[:, :1]) & np.isin(status, range(len(STATUSES))))
            timed = np.array_equal(group["time"][:], _times(first, status.size))
            return bool(even and timed and marked == self._dates() and self._has_axes(sample.grid))
        return False

    def rebuild(self, coming: Provenance | None = None) -> None:
        """Make all but the days anew from their records, and begin early enough for one more.

        Chunks are only renumbered, so they are linked and not copied.
        """
        target, aside = Group(self._sibling("new")), self._sibling("old")
        for leftover in (target.path, aside):
            shutil.rmtree(leftover, ignore_errors=True)
        records, dates = list(self._days()), self._dates()
        sample = coming or records[0]
        was = self.first_day if dates else sample.day
        first = min(was, sample.day)
        group = target._start(sample, first)
        _lengthen(group, 24 * (max([*dates, sample.day]) + 1 - first))
        _add_fields(group, sample.grid, self._fields())
        status = np.zeros(group["status"].shape, np.int8)
        found = {record.day: record.status for record in records}
        for day in dates:  # one whose record is illegible stays, to be found damaged
            shutil.copy2(self._record(day), target._record(day))
            status.reshape(-1, 24)[day - first] = STATUSES.index(found.get(day, "provisional"))
        group["status"][:] = status
        for name in self._fields() if dates else ():
            for chunk in (self.path / name).glob("[0-9]*"):
                number, _, place = chunk.name.partition(".")
                os.link(chunk, target.path / name / f"{int(number) + was - first}.{place}")
        _zarr().consolidate_metadata(target.path, zarr_format=2)
        if self.path.exists():
            self.path.rename(aside)
        target.path.rename(self.path)
        shutil.rmtree(aside, ignore_errors=True)

    def _start(self, sample: Provenance, first_day: int) -> Any:
        group, grid = self._open("w"), sample.grid
        attributes = describe(sample.method, sample.title)
        del attributes["source"]  # it may differ from day to day
        group.attrs.update(
            attributes, first_day=first_day, precipcorr_format_version=sample.format_version
        )
        for name, (dims, values, about) in _grid_variables(grid).items():
            _create(group, name, dims, values.shape, values.shape, values.dtype, about)[...] = (
                values
            )
        hours = ("time",), (0,), (24 * 366,)
        _create(group, "time", *hours, "f8", ATTRIBUTES["time"] | TIME_ENCODING)
        _create(group, "status", *hours, "i1", ATTRIBUTES["status"])
        return group

    def _has_axes(self, grid: Grid) -> bool:
        with suppress(DamagedDay), damage_to(self.path):
            group = self._open("r")
            placed = all(holds(group[n][...], each) for n, each in _grid_variables(grid).items())
            return placed and "time" in group and "status" in group
        return False

    def _mark(self, day: int, status: str) -> None:
        start = 24 * (day - self.first_day)
        self._open("r+")["status"][start : start + 24] = STATUSES.index(status)

    def _days(self) -> Iterator[Provenance]:
        """Read the records that are legible."""
        for path in (self.path / "status").glob("[!.]*.json"):
            with suppress(DamagedDay):
                yield self.read_record(path)

    def _dates(self) -> list[int]:
        return days_in_names((self.path / "status").glob("[!.]*.json"))

    def _fields(self) -> list[str]:
        return [name for name in ATTRIBUTES if name not in _AXES and (self.path / name).is_dir()]

    def _record(self, day: int) -> Path:
        return self.path / "status" / f"{stamp(day)}.json"

    def _sibling(self, ending: str) -> Path:
        return self.path.with_name(f".{self.path.name}.{ending}")

    def _json(self, key: str) -> Any:
        return json.loads((self.path / key).read_bytes())

    def _open(self, mode: str) -> Any:
        return _zarr().open_group(self.path, mode=mode, zarr_format=2, use_consolidated=False)


def _plain(metadata: dict[str, Any]) -> dict[str, Any]:
    """Drop the empty entries, in which releases of Zarr differ when they consolidate."""
    return {key: value for key, value in metadata.items() if value not in (None, {}, [])}


def _times(first_day: int, hours: int) -> np.ndarray:
    return 24 * first_day + np.arange(hours) + 0.5


def _grid_variables(grid: Grid) -> dict[str, Coordinate]:
    return grid.variables(with_bounds=not is_regular(grid))


def _add_fields(group: Any, grid: Grid, names: Sequence[str]) -> None:
    shape, chunks = (group["time"].shape[0], *grid.shape), (24, *tile_of(grid))
    for name in (each for each in names if each not in group):
        dims, attributes = ("time", *grid.dimensions), ATTRIBUTES[name] | grid.field_attributes
        _create(group, name, dims, shape, chunks, blank(name).dtype, attributes, blank(name).item())


def _create(
    group: Any,
    name: str,
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    attributes: dict[str, Any],
    fill: float | None = None,
) -> Any:
    plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        compressors=_BLOSC,
        attributes=plain | {"_ARRAY_DIMENSIONS": list(dims)},
        config={"write_empty_chunks": True},
    )


def _lengthen(group: Any, hours: int) -> None:
    """Give every array at least this many hours. Time goes last, as the mark that all have."""
    have = group["time"].shape[0]
    if hours > have:
        status = np.zeros(hours, np.int8)
        status[:have] = group["status"][:have]
        for name, array in group.arrays():
            if name != "time" and array.attrs["_ARRAY_DIMENSIONS"][:1] == ["time"]:
                array.resize((hours, *array.shape[1:]))
        group["status"][:] = status
        group["time"].resize((hours,))
    times = _times(group.attrs["first_day"], group["time"].shape[0])
    if not np.array_equal(group["time"][:], times):
        group["time"][:] = times
