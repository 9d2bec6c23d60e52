"""The layouts with one file a month or a year.

A file is never changed: a new one takes its place, with the old days copied into it. Days on
another grid, or with other fields, get a second file beside it.
"""

import fnmatch
import hashlib
import os
import shutil
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ...atomic import remove_leftovers, replacing
from ...errors import DamagedDay
from ...formats.containers.chunks import Box
from ...windows.calendar import day_text
from ..provenance import Provenance
from ..state import Damage
from ..stored_day import Fields, StoredDay
from .base import DIGIT, Layout, LayoutSpec, NewDays
from .period_file import FileSchema, PeriodFile, write_period

_TAG = 6 * "[0-9a-f]"  # in the name of a second file; any other name is the user's own
_CACHED_BYTES = 2**27  # of decoded slabs that are kept in memory
_FILES_KNOWN = 6  # whose records are kept in memory
_UNREADABLE = "unreadable"  # stands for the version of a day whose file cannot be opened


class PeriodFiles(Layout):
    """``precipcorr.YYYY.nc4``, or ``YYYY/precipcorr.YYYYMM.nc4``."""

    whole_in_version = True

    def __init__(self, folder: Path, spec: LayoutSpec) -> None:
        super().__init__(folder, spec)
        self._monthly = spec.layout == "cf-monthly"
        self._paths: dict[str, Path] = {}
        self._files: dict[Path, tuple[tuple[int, ...], PeriodFile | DamagedDay]] = {}
        self._slabs: dict[tuple[Any, ...], tuple[PeriodFile, np.ndarray]] = {}
        self._caching = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return PeriodFiles, (self.folder, self.spec)

    def days(self) -> list[int]:
        pattern = (
            f"{4 * DIGIT}/precipcorr.{6 * DIGIT}" if self._monthly else f"precipcorr.{4 * DIGIT}"
        )
        days: set[int] = set()
        names = f"{pattern}.nc4", f"{pattern}.{_TAG}.nc4"
        for path in (path for name in names for path in self.folder.glob(name)):
            if isinstance(found := self._look(path), PeriodFile):
                days.update(found.lines)
            elif found:  # it cannot tell its own days
                days |= self.state.made_days().intersection(_days_of(path)) or set(_days_of(path))
        marks = self.state.damage.marks()
        return sorted(days.union(day for day, seal in marks if self.version(day) == seal))

    def version(self, day: int) -> str | None:
        """Give the seal of a day's record, which stays when the file's other days change."""
        found = self._holder(day)
        if isinstance(found, PeriodFile):
            return found.lines[day][-18:-2].decode(errors="replace")
        return _UNREADABLE if found else None

    def is_unreadable(self, day: int) -> bool:
        return self.version(day) == _UNREADABLE and day in self.state.made_days()

    def remove_leftovers(self, day: int) -> None:
        remove_leftovers(self._path(day).parent, self._path(day).stem)

    @contextmanager
    def open(self, day: int) -> Iterator[StoredDay | None]:
        found = self._holder(day)
        if isinstance(found, DamagedDay):
            raise DamagedDay(found.file, found.problem)
        if found is None:
            yield None
        else:
            reader = partial(self._read, found, day)
            yield StoredDay(
                found.path, found.record(day), found.schema.names, reader, found.check_axes
            )

    def days_in_same_chunks(self, day: int) -> Sequence[int]:
        found = self._holder(day)
        return found.slab_of(day) if isinstance(found, PeriodFile) else ()

    def prepare(self, provenance: Provenance, fields: Fields) -> tuple[Provenance, Fields]:
        return provenance.checked(fields, FileSchema(provenance.grid, tuple(fields)).tile), fields

    @contextmanager
    def writing(self, days: NewDays) -> Iterator[Sequence[Damage]]:
        first = days.records[min(days.records)]
        schema = FileSchema(first.grid, tuple(days.fields(first.day)))
        yield self._replace(self._path(first.day), schema, days.records, days.fields)

    def _replace(
        self,
        main: Path,
        schema: FileSchema,
        new: dict[int, Provenance],
        fields_of: Callable[[int], Fields],
    ) -> list[Damage]:
        """Write a period's files anew with some new days, and give the old days that are lost.

        All files are written before any takes its name; then those that lose days go first.
        """
        found = {path: self._look(path) for path in [main, *self._second_files(main)]}
        files = {path: file for path, file in found.items() if isinstance(file, PeriodFile)}
        left = {path: file.lines.keys() - new.keys() for path, file in files.items()}
        second = main.with_suffix(f".{hashlib.sha256(str(schema).encode()).hexdigest()[:6]}.nc4")
        alike = (path for path, file in files.items() if file.schema == schema)
        target = next(alike, second if left.get(main) else main)
        losing = [
            path for path in files if path != target and left[path] != files[path].lines.keys()
        ]
        damaged: list[Damage] = []
        with ExitStack() as pending:
            for path in (target, *filter(left.get, losing)):
                old = files[path] if left.get(path) else None
                own, added = (schema, new) if path == target else (files[path].schema, {})
                temporary = pending.enter_context(replacing(path))
                kept, fast = left.get(path, set()), self.spec.fast_io
                if lost := write_period(temporary, own, added, fields_of, old, kept, fast):
                    cause = f"it could not be copied from {_set_aside(path, keep=True)}"
                    damaged += [Damage(day, self.version(day), cause) for day in lost]
            for path in (each for each in losing if not left[each]):
                path.unlink()
            for path in (each for each, file in found.items() if isinstance(file, DamagedDay)):
                lost = (
                    self.state.made_days().intersection(_days_of(path)).difference(*left.values())
                )
                cause = f"its file could not be read, and is now {_set_aside(path)}"
                damaged += [Damage(day, _UNREADABLE, cause) for day in lost]
        if not main.exists():
            self._second_files(main)[0].rename(main)
        return damaged

    def unit(self, day: int) -> str:
        return day_text(day)[: 7 if self._monthly else 4].replace("-", "")

    def _path(self, day: int) -> Path:
        if (period := self.unit(day)) not in self._paths:
            folder = self.folder / period[:4] if self._monthly else self.folder
            self._paths[period] = folder / f"precipcorr.{period}.nc4"
        return self._paths[period]

    def _second_files(self, main: Path) -> list[Path]:
        with suppress(FileNotFoundError, NotADirectoryError):
            names = os.listdir(main.parent)  # noqa: PTH208 - a glob takes five times as long
            fitting = fnmatch.filter(names, f"{main.stem}.{_TAG}.nc4")
            return [main.with_name(name) for name in sorted(fitting)]
        return []

    def _holder(self, day: int) -> PeriodFile | DamagedDay | None:
        """Find the file that has a day, or else the damage to one that may have had it."""
        found = self._look(main := self._path(day))
        if isinstance(found, PeriodFile) and day in found.lines:
            return found
        others = [found, *map(self._look, self._second_files(main))]
        if (cause := self.state.damage.cause(day, _UNREADABLE)) and any(
            main.parent.glob(f"{main.stem}.*.damaged")
        ):
            others.append(DamagedDay(f"The day {day_text(day)}", cause))
        held = (file for file in others if isinstance(file, PeriodFile) and day in file.lines)
        return next(held, None) or next((f for f in others if isinstance(f, DamagedDay)), None)

    def _look(self, path: Path) -> PeriodFile | DamagedDay | None:
        """Read a file's records, unless they are cached. It is None if there is no file."""
        try:
            status = path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        identity = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        if (known := self._files.get(path)) and known[0] == identity:
            return known[1]
        try:
            found: PeriodFile | DamagedDay = PeriodFile.read(path)
        except DamagedDay as error:
            if not path.exists():
                return None
            found = error
        with self._caching:
            self._files = dict(list(self._files.items())[1 - _FILES_KNOWN :]) | {
                path: (identity, found)
            }
        return found

    def _read(self, file: PeriodFile, day: int, name: str, box: Box) -> np.ndarray:
        """Read a box of a day. Its slab is kept, since the next days are likely to follow."""
        slab = file.slab_of(day)
        key = id(file), name, slab.start, *((part.start, part.stop) for part in box[1:])
        if (known := self._slabs.get(key)) is None:
            known = file, file.values(name, slab, box[1:])
            with self._caching:
                while sum(each.nbytes for _, each in self._slabs.values()) > _CACHED_BYTES:
                    del self._slabs[next(iter(self._slabs))]
                self._slabs[key] = known
        start = 24 * (day - slab.start)
        return known[1][start : start + 24][box[0]].copy()


def _days_of(path: Path) -> range:
    period = path.name.split(".")[1]
    first = np.datetime64(f"{period[:4]}-{period[4:]}".rstrip("-"))
    return range(*np.array([first, first + 1], "M8[D]").astype(int))


def _set_aside(path: Path, keep: bool = False) -> str:
    """Move or copy a damaged file, which may still have sound values. Give its new name."""
    numbers = (f".{n}" if n > 1 else "" for n in count(1))
    names = (f"{path.name}{number}.damaged" for number in numbers)
    aside = next(each for each in map(path.with_name, names) if not each.exists())
    if keep:
        with replacing(aside) as temporary:
            shutil.copyfile(path, temporary)
    else:
        path.rename(aside)
    return aside.name
