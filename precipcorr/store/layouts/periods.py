"""The layouts with one file a month or a year.

A file is never changed: a new one takes its place, with the old days copied into it. Days on
another grid, or with other fields, get a second file beside it.
"""

import fnmatch
import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count, groupby
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ...atomic import remove_leftovers, replacing
from ...errors import DamagedDay, InputError
from ...formats.containers.chunks import Box
from ...settings import Settings
from ...windows.calendar import day_text
from ..provenance import Provenance
from ..store import DIGIT, STATE_FOLDER, Fields, Made, Store, StoredDay
from ..variables import blank
from .period_file import FileSchema, PeriodFile, write_period

_UNSAVED = 30.0  # seconds of work that a crash may cost, unless saving takes a tenth of that
_TAG = 6 * "[0-9a-f]"  # in the name of a second file; any other name is the user's own
_STAGED, _CACHED = 2**26, 2**27  # bytes in memory: of days not yet stored, and of decoded slabs
_FILES_KNOWN = 6
_UNREADABLE = "unreadable"  # the version of a day whose file is


class PeriodFiles(Store):
    """``precipcorr.YYYY.nc4``, or ``YYYY/precipcorr.YYYYMM.nc4``."""

    whole_in_version = True

    def __init__(self, folder: Path, settings: Settings) -> None:
        super().__init__(folder, settings)
        self._monthly = settings.layout == "cf-monthly"
        self._paths: dict[str, Path] = {}
        self._files: dict[Path, tuple[tuple[int, ...], PeriodFile | DamagedDay]] = {}
        self._slabs: dict[tuple[Any, ...], tuple[PeriodFile, np.ndarray]] = {}
        self._caching = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return PeriodFiles, (self.folder, self.settings)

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
                days |= self.memory.made().intersection(_days_of(path)) or set(_days_of(path))
        return sorted(days.union(self.damaged()))

    def version(self, day: int) -> str | None:
        """The seal of a day's record, which stays when the file's other days change."""
        found = self._holder(day)
        if isinstance(found, PeriodFile):
            return found.lines[day][-18:-2].decode(errors="replace")
        return _UNREADABLE if found else None

    def is_damaged(self, day: int) -> bool:
        unreadable = self.version(day) == _UNREADABLE and day in self.memory.made()
        return unreadable or super().is_damaged(day)

    def sweep(self, day: int) -> None:
        with suppress(OSError), self.lock(self._period(day), timeout=0):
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
                found.path, found.record(day), found.kind.names, reader, found.check_axes
            )

    def note_damage(self, day: int, version: str | None, cause: str) -> None:
        """The days that share its chunks are looked at too, so that one run mends them all."""
        super().note_damage(day, version, cause)
        found = self._holder(day)
        for other in found.slab_of(day) if isinstance(found, PeriodFile) else ():
            try:
                with self.open(other) as stored:
                    if stored:
                        stored.audit()
            except DamagedDay as error:
                super().note_damage(other, self.version(other), error.problem)

    def publish(
        self, days: range, is_due: Callable[[int], bool], make: Callable[[int], Made | None]
    ) -> dict[int, str | None]:
        """Days are made with no lock held, so that several workers can fill one file."""
        versions: dict[int, str | None] = {}
        (state := self.folder / STATE_FOLDER).mkdir(parents=True, exist_ok=True)
        patience = _UNSAVED
        for _, group in groupby(days, self._period):
            waiting = list(group)
            while waiting:
                with tempfile.SpooledTemporaryFile(_STAGED, dir=str(state)) as scratch:
                    staged, deadline = _Staged(scratch), monotonic() + patience
                    try:
                        while waiting and monotonic() < deadline:
                            if is_due(day := waiting.pop(0)) and (made := make(day)):
                                staged.add(*made)
                    except InputError:  # the days before a bad file are sound
                        self._commit(staged, is_due)
                        raise
                    begun = monotonic()
                    versions |= self._commit(staged, is_due)
                    patience = max(_UNSAVED, 10 * (monotonic() - begun))
        return versions

    def _commit(self, staged: "_Staged", is_due: Callable[[int], bool]) -> dict[int, str | None]:
        if staged.kind is None:
            return {}
        main = self._path(first := min(staged.records))
        with self.lock(self._period(first)):
            if not (new := {day: each for day, each in staged.records.items() if is_due(day)}):
                return {}
            remove_leftovers(main.parent, main.stem)
            self._replace(main, staged.kind, new, staged.fields)
            for day in new:
                self.memory.forget_damage(day)
            return {day: self.version(day) for day in new}

    def _replace(
        self,
        main: Path,
        kind: FileSchema,
        new: dict[int, Provenance],
        fields_of: Callable[[int], Fields],
    ) -> None:
        """All files are written before any takes its name; then those that lose days go first."""
        found = {path: self._look(path) for path in [main, *self._seconds(main)]}
        files = {path: file for path, file in found.items() if isinstance(file, PeriodFile)}
        left = {path: file.lines.keys() - new.keys() for path, file in files.items()}
        second = main.with_suffix(f".{hashlib.sha256(str(kind).encode()).hexdigest()[:6]}.nc4")
        alike = (path for path, file in files.items() if file.kind == kind)
        target = next(alike, second if left.get(main) else main)
        losing = [
            path for path in files if path != target and left[path] != files[path].lines.keys()
        ]
        damaged: list[tuple[int, str | None, str]] = []
        with ExitStack() as pending:
            for path in (target, *filter(left.get, losing)):
                old = files[path] if left.get(path) else None
                own, added = (kind, new) if path == target else (files[path].kind, {})
                temporary = pending.enter_context(replacing(path))
                kept, fast = left.get(path, set()), self.settings.fast_io
                if lost := write_period(temporary, own, added, fields_of, old, kept, fast):
                    cause = f"it could not be copied from {_set_aside(path, keep=True)}"
                    damaged += [(day, self.version(day), cause) for day in lost]
            for path in (each for each in losing if not left[each]):
                path.unlink()
            for path in (each for each, file in found.items() if isinstance(file, DamagedDay)):
                lost = self.memory.made().intersection(_days_of(path)).difference(*left.values())
                cause = f"its file could not be read, and is now {_set_aside(path)}"
                damaged += [(day, _UNREADABLE, cause) for day in lost]
        for mark in damaged:
            self.memory.note_damage(*mark)
        if not main.exists():
            self._seconds(main)[0].rename(main)

    def _period(self, day: int) -> str:
        return day_text(day)[: 7 if self._monthly else 4].replace("-", "")

    def _path(self, day: int) -> Path:
        if (period := self._period(day)) not in self._paths:
            folder = self.folder / period[:4] if self._monthly else self.folder
            self._paths[period] = folder / f"precipcorr.{period}.nc4"
        return self._paths[period]

    def _seconds(self, main: Path) -> list[Path]:
        with suppress(FileNotFoundError, NotADirectoryError):
            names = os.listdir(main.parent)  # noqa: PTH208 - a glob takes five times as long
            fitting = fnmatch.filter(names, f"{main.stem}.{_TAG}.nc4")
            return [main.with_name(name) for name in sorted(fitting)]
        return []

    def _holder(self, day: int) -> PeriodFile | DamagedDay | None:
        """The file that has a day, or else one that may have had it."""
        found = self._look(main := self._path(day))
        if isinstance(found, PeriodFile) and day in found.lines:
            return found
        others = [found, *map(self._look, self._seconds(main))]
        if (cause := self.memory.damage(day, _UNREADABLE)) and any(
            main.parent.glob(f"{main.stem}.*.damaged")
        ):
            others.append(DamagedDay(f"The day {day_text(day)}", cause))
        held = (file for file in others if isinstance(file, PeriodFile) and day in file.lines)
        return next(held, None) or next((f for f in others if isinstance(f, DamagedDay)), None)

    def _look(self, path: Path) -> PeriodFile | DamagedDay | None:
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
        """The next days are likely to be wanted too, so a decoded slab is kept."""
        slab = file.slab_of(day)
        key = id(file), name, slab.start, *((part.start, part.stop) for part in box[1:])
        if (known := self._slabs.get(key)) is None:
            known = file, file.values(name, slab, box[1:])
            with self._caching:
                while sum(each.nbytes for _, each in self._slabs.values()) > _CACHED:
                    del self._slabs[next(iter(self._slabs))]
                self._slabs[key] = known
        start = 24 * (day - slab.start)
        return known[1][start : start + 24][box[0]].copy()


def _days_of(path: Path) -> range:
    period = path.name.split(".")[1]
    first = np.datetime64(f"{period[:4]}-{period[4:]}".rstrip("-"))
    return range(*np.array([first, first + 1], "M8[D]").astype(int))


def _set_aside(path: Path, keep: bool = False) -> str:
    """A damaged file may have sound values, so none is ever overwritten. Gives its new name."""
    names = (f"{path.name}{f'.{n}' * (n > 1)}.damaged" for n in count(1))
    aside = next(each for each in map(path.with_name, names) if not each.exists())
    if keep:
        with replacing(aside) as temporary:
            shutil.copyfile(path, temporary)
    else:
        path.rename(aside)
    return aside.name


class _Staged:
    """Days that wait to be stored: in memory, or in a file without a name."""

    def __init__(self, file: "tempfile.SpooledTemporaryFile[bytes]") -> None:
        self._file = file
        self._places: dict[int, int] = {}
        self.records: dict[int, Provenance] = {}
        self.kind: FileSchema | None = None

    def add(self, provenance: Provenance, fields: Fields) -> None:
        self.kind = self.kind or FileSchema(provenance.grid, tuple(fields))
        self.records[provenance.day] = provenance.checked(fields, self.kind.tile)
        self._places[provenance.day] = self._file.tell()
        for values in fields.values():
            self._file.write(np.ascontiguousarray(values).data)

    def fields(self, day: int) -> Fields:
        assert self.kind is not None
        self._file.seek(self._places[day])
        shape = 24, *self.kind.grid.shape
        fields = {name: np.empty(shape, blank(name).dtype) for name in self.kind.names}
        for values in fields.values():
            self._file.readinto(values.data.cast("B"))
        return fields
