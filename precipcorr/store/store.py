"""What every output layout does: publish a day whole, and give it back."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from filelock import FileLock

from ..errors import DamagedDay, InputError
from ..formats.containers.chunks import Box
from ..formats.containers.names import day_in_name
from ..settings import Settings
from ..windows.calendar import day_text
from .damage import Memory
from .provenance import Provenance
from .variables import DIAGNOSTICS

STATE_FOLDER = ".precipcorr"
DIGIT = "[0-9]"  # in a glob
_LOCK_FILES = 509  # a prime, so that workers in step seldom want the same one
_MOST_FLUX = 10.0  # kg m-2 s-1; more than the wettest month would give in one hour
# Failures of the reader's own situation, which say nothing about the file.
_CIRCUMSTANCES = {errno.EACCES, errno.EPERM, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE}
Result = TypeVar("Result")
Fields = dict[str, np.ndarray]
Made = tuple[Provenance, Fields]


@dataclass(frozen=True)
class StoredDay:
    """An open day, which gives either the values that were written or `DamagedDay`."""

    place: Path  # for messages
    provenance: Provenance
    names: tuple[str, ...]
    reader: Callable[[str, Box], np.ndarray]
    check_axes: Callable[[], None] = lambda: None  # those that other programs go by
    trusted: bool = False  # for those who want to see how the values differ

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        """A field as (hour, lat, lon), NaN where missing. A total is there even if not stored."""
        checks, shape = self.provenance.checks, self.provenance.grid.shape
        box = box or (slice(0, 24), *(slice(0, size) for size in shape))
        if name == "PRECTOT" and name not in self.names:
            convective, large_scale, snow = (
                self.read(n, box) for n in ("PRECCU", "PRECLS", "PRECSNO")
            )
            return convective + large_scale + snow
        with damage_to(self.place):
            if self.trusted:
                values: np.ndarray | None = self.reader(name, box)
            elif checks:
                values = checks.read(name, box, shape, partial(self.reader, name))
            else:  # format version 1, where only nonsense shows
                values = self.reader(name, box)
                if name not in DIAGNOSTICS and np.any((values < 0) | (values > _MOST_FLUX)):
                    values = None
        if values is None:
            raise DamagedDay(self.place, f"{name} is not as it was written")
        return values

    def audit(self) -> None:
        """Check all of the day."""
        for name in dict.fromkeys((*self.provenance.fields, *self.names)):
            self.read(name)
        with damage_to(self.place):
            self.check_axes()

    @property
    def has_total(self) -> bool:
        return "PRECTOT" in self.names or {"PRECCU", "PRECLS", "PRECSNO"} <= set(self.names)


class Store(ABC):
    """The days of one product."""

    whole_in_version = False  # whether a day that has kept its version must still be all there

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder, self.settings = folder, settings
        self.memory = Memory(folder / STATE_FOLDER, settings.layout)

    def check(self, provenance: Provenance) -> None:  # noqa: B027 - most layouts take any day
        """Refuse, before anything is written, a day that this layout cannot hold."""

    @abstractmethod
    def publish(
        self, days: range, is_due: Callable[[int], bool], make: Callable[[int], Made | None]
    ) -> dict[int, str | None]:
        """Make and store those days that are due while no other writer can change them.

        Gives the versions of the days that it stored.
        """

    @abstractmethod
    def open(self, day: int) -> AbstractContextManager[StoredDay | None]:
        """A day, or None if it is absent or not whole. Readers go through `use`."""

    @abstractmethod
    def days(self) -> list[int]:
        """The days that seem to be there, from names alone."""

    @abstractmethod
    def version(self, day: int) -> str | None:
        """Cheap to find, and different each time a day is published."""

    @abstractmethod
    def sweep(self, day: int) -> None:
        """Remove what a killed writer left of a day. The caller holds its lock."""

    def faults(self) -> list[str]:
        """Damage to what the days share."""
        return []

    def mend(self) -> None:  # noqa: B027 - in most layouts the days share nothing
        """Put right what `faults` finds."""

    def use(self, day: int, read: Callable[[StoredDay], Result]) -> Result | None:
        """What ``read`` gives for one version of a day, or None if the day is absent.

        Damage is an error, now and until the day is made again.
        """
        while version := self.version(day):
            if cause := self.memory.damage(day, version):
                raise DamagedDay(f"The day {day_text(day)}", cause)
            try:
                with self.open(day) as stored:
                    result = read(stored) if stored else None
            except DamagedDay as error:
                if self.version(day) == version:
                    self.note_damage(day, version, error.problem)
                    raise
            else:
                if self.version(day) == version:
                    return result
        return None

    def note_damage(self, day: int, version: str | None, cause: str) -> None:
        self.memory.note_damage(day, version, cause)

    def record(self, day: int) -> Provenance | None:
        """For those who go on to read the day."""
        return self.use(day, lambda stored: stored.provenance)

    def provenance(self, day: int) -> Provenance | None:
        """For those who may replace the day: its record if that is legible, damaged or not."""
        with suppress(DamagedDay), self.open(day) as stored:
            return stored.provenance if stored else None
        return None

    def is_damaged(self, day: int) -> bool:
        """As far as anyone has found."""
        return self.memory.has_marks() and bool(self.memory.damage(day, self.version(day)))

    def damaged(self) -> list[int]:
        return sorted(day for day, version in self.memory.marks() if self.version(day) == version)

    def holds(self, wanted: Provenance) -> bool:
        """Whether the day is there and sound, made from the same inputs and settings."""
        stored = self._in_place_of(wanted)
        same = stored is not None and stored.fingerprint == wanted.fingerprint
        return same and not self.is_damaged(wanted.day)

    def _in_place_of(self, wanted: Provenance) -> Provenance | None:
        return self.provenance(wanted.day)

    @contextmanager
    def lock(self, day: int | str, timeout: float = -1) -> Iterator[None]:
        """Keep other writers off a day. The system frees the lock when its holder dies."""
        name = day if isinstance(day, str) else day % _LOCK_FILES
        with FileLock(
            self.folder / STATE_FOLDER / "locks" / f"{name}.lock",
            timeout=timeout,
            thread_local=False,
        ):
            yield


@contextmanager
def damage_to(place: Path) -> Iterator[None]:
    """Libraries that meet a damaged file fail in every way there is."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _CIRCUMSTANCES:
            raise
        raise DamagedDay(place, "it cannot be decoded") from error


def stamp(day: int) -> str:
    return day_text(day).replace("-", "")


def days_in_names(paths: Iterator[Path]) -> list[int]:
    return sorted({day for path in paths if (day := day_in_name(path)) is not None})


def file_version(path: Path) -> str | None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}"
