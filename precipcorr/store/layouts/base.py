"""What a layout does: it encodes days in files, and finds them there again."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Protocol

from ...formats.containers.names import day_in_name
from ...settings import Settings
from ...windows.calendar import day_text
from ..provenance import Provenance
from ..state import Damage, State
from ..stored_day import Fields, StoredDay

DIGIT = "[0-9]"  # in a glob
_LOCK_FILES = 509  # that the days share; a prime, so that workers in step seldom want the same one


@dataclass(frozen=True)
class LayoutSpec:
    """The settings that say how days are stored. Each has the name of its option."""

    layout: str
    ldas_name: str
    ldas_merra2: str
    stream: str | None
    fast_io: bool

    @classmethod
    def of(cls, settings: Settings) -> "LayoutSpec":
        return cls(*(getattr(settings, each.name) for each in fields(cls)))


class NewDays(Protocol):
    """Days that are ready to be stored together."""

    records: dict[int, Provenance]

    def fields(self, day: int) -> Fields: ...


class Layout(ABC):
    """One way to keep days in files. `Store` does the locking, and keeps the marks of damage."""

    whole_in_version = False  # whether a day that has kept its version must still be all there

    def __init__(self, folder: Path, spec: LayoutSpec) -> None:
        self.folder = folder
        self.spec = spec
        self.state = State(folder, spec.layout)

    @classmethod
    def specs_to_try(cls, folder: Path, usual: LayoutSpec) -> list[LayoutSpec]:
        """List the specifications under which a folder without a record may hold such days."""
        return [usual]

    def check(self, provenance: Provenance) -> None:  # noqa: B027 - most layouts take any day
        """Refuse, before anything is written, a day that this layout cannot hold."""

    def unit(self, day: int) -> str:
        """Name a day's unit, and so its lock. Consecutive days with one name go together.

        By default each day is a unit, and days far apart share a name, so that locks stay few.
        """
        return str(day % _LOCK_FILES)

    @abstractmethod
    def prepare(self, provenance: Provenance, fields: Fields) -> tuple[Provenance, Fields]:
        """Give a day's fields as they will be stored, and its record from `Provenance.checked`."""

    @abstractmethod
    def writing(self, days: NewDays) -> AbstractContextManager[Sequence[Damage]]:
        """Write the days of one unit. They are in place once the context has been left.

        Entering writes them aside, as `atomic.replacing` does, and gives the older days of the
        unit that turned out to be damaged. Another thread leaves the context, so that step may
        only wait for the disk and rename. `DailyFiles` is the plainest example.
        """

    @abstractmethod
    def open(self, day: int) -> AbstractContextManager[StoredDay | None]:
        """Open a day. It is None if the day is absent, or if only some of its files are there.

        `Provenance.from_json` reads its record, and `damage_to` turns failures into `DamagedDay`.
        """

    @abstractmethod
    def days(self) -> list[int]:
        """List the days that seem to be there, without reading their values."""

    @abstractmethod
    def version(self, day: int) -> str | None:
        """Give a text that is cheap to find, and changes each time that the day is written."""

    @abstractmethod
    def remove_leftovers(self, day: int) -> None:
        """Remove the unfinished files that a killed writer left in a day's unit."""

    def records_in_place_of(self, wanted: Provenance) -> list[Provenance | None] | None:
        """Give the record at each place where a day would go, if its date does not tell those."""
        return None

    def is_unreadable(self, day: int) -> bool:
        """Tell whether a day was made, and its file can no longer be opened at all."""
        return False

    def days_in_same_chunks(self, day: int) -> Sequence[int]:
        """List the days that damage to this one has probably hit too."""
        return ()

    def faults(self) -> list[str]:
        """Describe any damage to what the days share, such as a time axis."""
        return []

    def mend(self) -> None:  # noqa: B027 - in most layouts the days share nothing
        """Put right what `faults` finds."""


def stamp(day: int) -> str:
    """Write a day as YYYYMMDD."""
    return day_text(day).replace("-", "")


def days_in_names(paths: Iterator[Path]) -> list[int]:
    return sorted({day for path in paths if (day := day_in_name(path)) is not None})


def file_version(path: Path) -> str | None:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}"
