"""One CF file of many days, chunked for series.

Its time axis runs unbroken from its first day to its last, and ``status`` marks the absent ones.
The days' records are lines of text in the group ``provenance``, where other programs do not
stumble over them. A *slab* is the days that share their chunks.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ...errors import DamagedDay, FileError
from ...formats.containers.chunks import Box, copy_raw, open_hdf5
from ...grids.base import Grid, Points
from ...version import __version__
from ...windows.calendar import listed
from ..provenance import Provenance, describe_days
from ..stored_day import Fields, damage_to, stored_places
from ..variables import ATTRIBUTES, STATUSES, blank
from .axes import has_axes
from .daily import read_field
from .netcdf import FileTemplate, add_dimension, creating, fill, set_attributes, tile_shape

_GROUP = "provenance"
_SLAB_VALUES = 2**24  # of one field in a slab, unless one day has more; to limit memory
_SLAB_DAYS = 32  # the most in a slab
_CHUNK_VALUES = 2**16  # the most in a chunk; small, so that a series at one point decodes little


class FileSchema(NamedTuple):
    """What the days of one file have in common."""

    grid: Grid
    names: tuple[str, ...]

    @property
    def slab(self) -> int:
        """The number of days in a slab."""
        return min(max(_SLAB_VALUES // (24 * math.prod(self.grid.shape)), 1), _SLAB_DAYS)

    @property
    def tile(self) -> tuple[int, int]:
        side = math.isqrt(_CHUNK_VALUES // (24 * self.slab))
        return tile_shape(self.grid.shape, (side, side))


@dataclass
class PeriodFile:
    """The records of a file as it was when it was looked at."""

    path: Path
    lines: dict[int, bytes]
    _parsed: dict[int, Provenance] = field(default_factory=dict)
    _axes_hold: bool | None = None

    @classmethod
    def read(cls, path: Path) -> "PeriodFile":
        with damage_to(path), open_hdf5(path) as file:
            if _GROUP not in file:
                raise FileError(
                    path,
                    "was not written by precipcorr, or another program has saved it without its "
                    "records. Move it, or change --out.",
                )
            lines = file[_GROUP]["records"][...].tobytes().split(b"\n")
            return cls(path, {day: n for day, n in enumerate(lines, _first_day(file)) if n})

    def record(self, day: int) -> Provenance:
        if day not in self._parsed:
            self._parsed[day] = Provenance.from_json(self.lines[day], self.path, day, self._places)
        return self._parsed[day]

    def _places(self) -> tuple[Points, Points]:
        with damage_to(self.path), open_hdf5(self.path) as file:
            return stored_places(file, self.path)

    @cached_property
    def schema(self) -> FileSchema:
        record = self.record(min(self.lines))
        assert record.checks is not None
        return FileSchema(record.grid, tuple(record.checks.sums))

    def slab_of(self, day: int) -> range:
        first, length = next(iter(self.lines)), self.schema.slab
        start = day - (day - first) % length
        return range(start, min(start + length, next(reversed(self.lines)) + 1))

    def values(self, name: str, days: range, box: Box) -> np.ndarray:
        """Read a box of some days from the file as it is on the disk, without checking it."""
        with damage_to(self.path), open_hdf5(self.path) as file:
            start = 24 * (days.start - _first_day(file))
            return read_field(file[name], (slice(start, start + 24 * len(days)), *box))

    def check_axes(self) -> None:
        if self._axes_hold is None:
            with damage_to(self.path), open_hdf5(self.path) as file:
                first = _first_day(file)
                hours = 24 * first + np.arange(len(file["time"]))
                file["status"][...]  # deflate's checksum guards it
                self._axes_hold = has_axes(file, hours, self.schema.grid)
        if not self._axes_hold:
            raise DamagedDay(self.path, "its coordinates have been altered")


def write_period(
    path: Path,
    schema: FileSchema,
    new: Mapping[int, Provenance],
    fields_of: Callable[[int], Fields],
    old: PeriodFile | None,
    kept: set[int],
    fast: bool,
) -> set[int]:
    """Write new days, and keep some of an old file's. Give the kept days that proved damaged.

    The bytes depend only on the days, and not on the order in which they came.
    """
    records = {day: old.record(day) for day in kept} | dict(new) if old else dict(new)
    records = dict(sorted(records.items()))
    days = range(min(records), max(records) + 1)
    damaged = set[int]()
    types = tuple((name, name, blank(name).dtype.str) for name in schema.names)
    template = FileTemplate(
        schema.grid, 24 * len(days), (24 * min(schema.slab, len(days)), *schema.tile), types
    )
    with creating(path, template, 24 * days.start, _attributes(records)) as file:
        for at in range(0, len(days), schema.slab):
            slab = days[at : at + schema.slab]
            untouched = old and set(slab) <= kept and old.slab_of(slab.start) == slab
            if old and untouched and _copy_slab(old, file, slab, 24 * at):
                continue
            values = {
                n: np.full((len(slab), 24, *schema.grid.shape), blank(n)) for n in schema.names
            }
            if old:
                damaged |= _carry_over(old, sorted(kept.intersection(slab)), values, slab.start)
            for day in filter(new.__contains__, slab):
                for name, hours in fields_of(day).items():
                    values[name][day - slab.start] = hours
            for name, stack in values.items():
                fill(file[name], stack.reshape(-1, *schema.grid.shape), fast, 24 * at)
        sound = {day: each.status for day, each in records.items() if day not in damaged}
        _add_status(file, [STATUSES.index(sound.get(day, "absent")) for day in days])
        lines = (
            new[d].to_json().encode() if d in new else old.lines[d] if old and d in kept else b""
            for d in days
        )
        _add_records(file, days.start, b"\n".join(lines))
    return damaged


def _copy_slab(old: PeriodFile, target: h5py.File, slab: range, start: int) -> bool:
    """Copy a slab's chunks without decoding them, and tell whether that was possible."""
    with suppress(DamagedDay), damage_to(old.path), open_hdf5(old.path) as source:
        first = 24 * (slab.start - _first_day(source))
        storage = ("chunks", "dtype", "compression", "shuffle", "fletcher32")
        pairs = [(source[name], target[name]) for name in old.schema.names]
        if all(getattr(a, key) == getattr(b, key) for a, b in pairs for key in storage):
            for pair in pairs:
                copy_raw(*pair, slice(first, first + 24 * len(slab)), start)
            return True
    return False


def _carry_over(old: PeriodFile, days: list[int], values: Fields, first: int) -> set[int]:
    """Copy old days into ``values``, and give those that fail their checksums."""
    shape = old.schema.grid.shape
    damaged = set[int]()
    whole = tuple(slice(0, size) for size in shape)
    for slab in dict.fromkeys(map(old.slab_of, days)):
        for name, stack in values.items():
            try:
                found = old.values(name, slab, whole).reshape(len(slab), 24, *shape)
            except DamagedDay:
                found = np.full((len(slab), 24, *shape), blank(name))
            for day in filter(slab.__contains__, days):
                checks, hours = old.record(day).checks, found[day - slab.start]
                if (
                    checks
                    and checks.read(name, (slice(0, 24), *whole), shape, hours.__getitem__)
                    is not None
                ):
                    stack[day - first] = hours
                else:
                    damaged.add(day)
    return damaged


def _first_day(file: h5py.File) -> int:
    return int(np.ravel(file[_GROUP].attrs["first_day"])[0])


def _attributes(records: Mapping[int, Provenance]) -> dict[str, object]:
    statuses = {record.status for record in records.values()}
    return {
        **describe_days(list(records.values())),
        "history": f"precipcorr {__version__} corrected {listed(records)}",
        "precipcorr_format_version": max(each.format_version for each in records.values()),
        "precipcorr_status": "provisional" if "provisional" in statuses else "final",
    }


def _add_status(file: h5py.File, by_day: list[int]) -> None:
    hours = np.repeat(by_day, 24).astype(np.int8)
    storage = {"maxshape": (None,), "chunks": hours.shape, "compression": "gzip"}
    status = file.create_dataset("status", data=hours, track_order=True, **storage)
    set_attributes(status, ATTRIBUTES["status"])
    status.dims[0].attach_scale(file["time"])


def _add_records(file: h5py.File, first_day: int, text: bytes) -> None:
    group = file.create_group(_GROUP, track_order=True)
    set_attributes(group, {"first_day": first_day})
    length, characters = add_dimension(group, "characters", len(text)), np.frombuffer(text, "S1")
    storage = {"chunks": characters.shape, "compression": "gzip", "compression_opts": 1}
    records = group.create_dataset("records", data=characters, track_order=True, **storage)
    set_attributes(
        records, {"long_name": "a line of JSON for each day from first_day, in days since 1970"}
    )
    records.dims[0].attach_scale(length)
