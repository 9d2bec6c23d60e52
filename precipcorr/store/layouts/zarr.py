"""Zarr: one group for each grid, with an unbroken hourly time axis and a day in each time chunk.

A day's record, ``status/YYYYMMDD.json``, is removed before its chunks change and written
after they have, so a day counts as published exactly when it is whole. The new chunks are on the
disk before that begins, so a full disk costs no old day.
"""

import math
import shutil
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from ...atomic import write_atomically
from ...errors import DamagedDay
from ...formats.containers.chunks import Box, tiles
from ...grids.base import Grid
from ...grids.records import grid_label
from ..provenance import Provenance
from ..state import Damage
from ..stored_day import Fields, StoredDay, damage_to
from ..variables import blank, diagnostic_names
from .base import Layout, NewDays, days_in_names, file_version, stamp
from .zarr_group import Group, codec, tile_of


class ZarrGroups(Layout):
    """``precipcorr.GRID.zarr``, with a group for each grid."""

    def check(self, provenance: Provenance) -> None:
        codec()

    def days(self) -> list[int]:
        return days_in_names(self.folder.glob("precipcorr.*.zarr/status/[!.]*.json"))

    def version(self, day: int) -> str | None:
        return next((file_version(record) for record in self._records(day)), None)

    def remove_leftovers(self, day: int) -> None:
        shutil.rmtree(self._staging(day), ignore_errors=True)

    def faults(self) -> list[str]:
        with self._between_writes():
            unsound = [group for group in self._groups() if not group.is_sound()]
        return [f"{group.path}: its axes or attributes are damaged" for group in unsound]

    def mend(self) -> None:
        with self.state.lock("zarr"):
            for group in self._groups():
                if not group.is_sound():
                    group.rebuild()

    @contextmanager
    def open(self, day: int) -> Iterator[StoredDay | None]:
        stored = None
        for record in self._records(day)[:1]:
            with suppress(FileNotFoundError):
                provenance = Group(record.parents[1]).read_record(record, day)
                settings = provenance.settings[0]
                extra = (
                    diagnostic_names("timing" in settings) if settings.get("diagnostics") else ()
                )
                reader = partial(_read, Group(record.parents[1]), provenance)
                stored = StoredDay(record, provenance, provenance.fields + extra, reader)
        yield stored

    def prepare(self, provenance: Provenance, fields: Fields) -> tuple[Provenance, Fields]:
        return provenance.checked(fields, tile_of(provenance.grid)), fields

    @contextmanager
    def writing(self, days: NewDays) -> Iterator[Sequence[Damage]]:
        (provenance,) = days.records.values()
        names = list(days.fields(provenance.day))
        day, staging = provenance.day, self._staging(provenance.day)
        try:
            chunks = _stage(staging, provenance, days.fields(day))
            yield ()
            with self.state.lock("zarr"):
                group = Group(self._path(provenance.grid))
                group.make_room(provenance, names)
                for record in self._records(day):
                    Group(record.parents[1]).withdraw(day)
                number = day - group.first_day
                for name, place in chunks:
                    (staging / f"{name}.{place}").replace(group.path / name / f"{number}.{place}")
                group.admit(provenance, staging / "record")
        finally:
            self.remove_leftovers(day)

    @contextmanager
    def _between_writes(self) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):  # where this process cannot write
                stack.enter_context(self.state.lock("zarr"))
            yield

    def _groups(self) -> list[Group]:
        return [Group(path) for path in sorted(self.folder.glob("precipcorr.*.zarr"))]

    def _records(self, day: int) -> list[Path]:
        return sorted(self.folder.glob(f"precipcorr.*.zarr/status/{stamp(day)}.json"))

    def _staging(self, day: int) -> Path:
        return self.state.folder / "staging" / stamp(day)

    def _path(self, grid: Grid) -> Path:
        return self.folder / f"precipcorr.{grid_label(grid)}.zarr"


def _stage(
    folder: Path, provenance: Provenance, fields: dict[str, np.ndarray]
) -> list[tuple[str, str]]:
    """Write a day's chunks and record aside. Give each chunk's field, and its row and column."""
    tile = tile_of(provenance.grid)
    chunks = []
    for name, values in fields.items():
        for corner, inner, outer in tiles(tuple(slice(0, n) for n in values.shape), (24, *tile)):
            chunk = np.full((24, *tile), blank(name))
            chunk[inner] = values[outer]
            place = _place(corner, tile)
            chunks.append((name, place))
            write_atomically(folder / f"{name}.{place}", codec().encode(chunk))
    write_atomically(folder / "record", provenance.to_json())
    return chunks


def _read(group: Group, provenance: Provenance, name: str, box: Box) -> np.ndarray:
    tile, number = tile_of(provenance.grid), provenance.day - group.first_day
    result = np.full([part.stop - part.start for part in box], blank(name))
    size = 24 * math.prod(tile) * result.itemsize
    for corner, inner, outer in tiles(box, (24, *tile)):
        path = group.path / name / f"{number}.{_place(corner, tile)}"
        if not provenance.checks and _has_vanished(path, provenance):
            raise DamagedDay(path, "a chunk is gone")
        with damage_to(path), suppress(FileNotFoundError):  # Zarr leaves out a chunk of blanks
            packed = path.read_bytes()
            # Blosc trusts the sizes in its header, and would read past the end.
            if struct.unpack_from("<4xI4xI", packed) != (size, len(packed)):
                raise DamagedDay(path, "a chunk has the wrong size")
            chunk = np.frombuffer(codec().decode(packed), result.dtype)
            result[outer] = chunk.reshape(24, *tile)[inner]
    return result


def _has_vanished(chunk: Path, provenance: Provenance) -> bool:
    """Tell whether a chunk is lost, for a day without checksums.

    It is if it is absent though other fields have this tile; or, with one field, the day before or
    after.
    """
    if chunk.exists():
        return False
    number, _, place = chunk.name.partition(".")
    others = [chunk.parents[1] / name / chunk.name for name in provenance.fields]
    if len(others) == 1:
        others = [chunk.with_name(f"{int(number) + step}.{place}") for step in (-1, 1)]
    return any(other.exists() for other in others)


def _place(corner: tuple[int, ...], tile: tuple[int, int]) -> str:
    return f"{corner[1] // tile[0]}.{corner[2] // tile[1]}"
