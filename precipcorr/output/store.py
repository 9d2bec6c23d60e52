"""What every output layout does: publish a day whole, and give it back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock

from ..core.calendar import date_of
from ..formats.containers.chunks import Box
from ..formats.containers.names import day_in_name
from ..settings import Settings
from .provenance import Provenance

STATE_FOLDER = ".precipcorr"
_LOCK_FILES = 509  # a prime, so that workers in step seldom want the same one


@dataclass(frozen=True)
class StoredDay:
    """An open day. It stays the same even if the day is published anew meanwhile."""

    provenance: Provenance
    names: tuple[str, ...]
    reader: Callable[[str, Box], np.ndarray]

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        """A field as (hour, lat, lon), NaN where missing. A total is there even if not stored."""
        box = box or (slice(0, 24), *(slice(0, size) for size in self.provenance.grid.shape))
        if name == "PRECTOT" and name not in self.names:
            convective, large_scale, snow = (
                self.read(n, box) for n in ("PRECCU", "PRECLS", "PRECSNO")
            )
            return convective + large_scale + snow
        return self.reader(name, box)

    @property
    def has_total(self) -> bool:
        return "PRECTOT" in self.names or {"PRECCU", "PRECLS", "PRECSNO"} <= set(self.names)


class Store(ABC):
    """The days of one product."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder, self.settings = folder, settings

    def check(self, provenance: Provenance) -> None:  # noqa: B027 - most layouts take any day
        """Refuse, before anything is written, a day that this layout cannot hold."""

    @abstractmethod
    def write(self, provenance: Provenance, fields: dict[str, np.ndarray]) -> None:
        """Publish a day. The caller holds its lock."""

    @abstractmethod
    def open(self, day: int) -> AbstractContextManager[StoredDay | None]:
        """A day for reading, or None if it is absent or not whole."""

    @abstractmethod
    def days(self) -> list[int]:
        """The days that seem to be there, from names alone."""

    @abstractmethod
    def version(self, day: int) -> str | None:
        """Cheap to find, and different each time a day is published."""

    @abstractmethod
    def sweep(self, day: int) -> None:
        """Remove what a killed writer left of a day. The caller holds its lock."""

    def release(self, day: int) -> None:  # noqa: B027 - a mere hint
        """Tell the system that a day will not be read soon."""

    def provenance(self, day: int) -> Provenance | None:
        with self.open(day) as stored:
            return stored.provenance if stored else None

    def holds(self, wanted: Provenance) -> bool:
        """Whether the day is there, made from the same inputs and settings."""
        stored = self.provenance(wanted.day)
        return stored is not None and stored.fingerprint == wanted.fingerprint

    @contextmanager
    def lock(self, day: int | str, timeout: float = -1) -> Iterator[None]:
        """Keep other writers off a day. The system frees the lock when its holder dies."""
        name = day if isinstance(day, str) else day % _LOCK_FILES
        with FileLock(self.folder / STATE_FOLDER / "locks" / f"{name}.lock", timeout=timeout):
            yield


def stamp(day: int) -> str:
    return f"{date_of(day):%Y%m%d}"


def days_in_names(paths: Iterator[Path]) -> list[int]:
    return sorted({day for path in paths if (day := day_in_name(path)) is not None})


def file_version(path: Path) -> str | None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}"
