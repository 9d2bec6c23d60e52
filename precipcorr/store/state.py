"""What a store keeps beside its days: locks, marks of damage, and the list of days made."""

import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from ..atomic import write_and_sweep
from ..windows.calendar import date_ranges, day_of, day_text, days_in_ranges

STATE_FOLDER = ".precipcorr"
_MADE_DAYS_VERSION = 1  # of the file's format


class Damage(NamedTuple):
    """What was found wrong with one version of a day."""

    day: int
    version: str | None
    cause: str


class DamageLog:
    """Marks on damaged days. A mark names one version, so it lapses when the day is made again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def cause(self, day: int, version: str | None) -> str | None:
        """Tell what was found wrong with a version of a day, if anything was."""
        if not self.has_marks():
            return None
        try:
            text = (self._folder / f"{day_text(day)}.{version}").read_text(errors="replace")
        except (FileNotFoundError, NotADirectoryError):
            return None
        return text or "as was found before"  # a full disk may have taken only the name

    def has_marks(self) -> bool:
        return os.access(self._folder, os.F_OK)

    def marks(self) -> set[tuple[int, str]]:
        """List the marked days, each with its version."""
        names = (path.name.partition(".") for path in self._folder.glob("????-??-??.*"))
        return {(day_of(date.fromisoformat(day)), version) for day, _, version in names}

    def add(self, day: int, version: str | None, cause: str) -> None:
        with suppress(OSError):  # a reader may have no right to write
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / f"{day_text(day)}.{version}").write_text(cause, errors="replace")

    def remove(self, day: int) -> None:
        with suppress(OSError):
            if self.has_marks():
                for mark in self._folder.glob(f"{day_text(day)}.*"):
                    mark.unlink()


class State:
    """The folder ``.precipcorr`` of a store."""

    def __init__(self, store_folder: Path, layout: str) -> None:
        self.folder = store_folder / STATE_FOLDER
        self.damage = DamageLog(self.folder / "damaged" / layout)
        self._made = self.folder / f"made.{layout}.json"

    @contextmanager
    def lock(self, name: str, timeout: float = -1) -> Iterator[None]:
        """Keep other writers off what has this name. The lock is freed if its holder dies."""
        path = self.folder / "locks" / f"{name}.lock"
        with FileLock(path, timeout=timeout, thread_local=False):
            yield

    def made_days(self) -> set[int]:
        """List the days that finished runs left in the store. Release 1.0 kept no such list."""
        with suppress(OSError, KeyError, TypeError, ValueError):
            record = json.loads(self._made.read_text())
            if record["format_version"] <= _MADE_DAYS_VERSION:
                return days_in_ranges(record["days"])
        return set()

    def add_made_days(self, days: Collection[int]) -> None:
        if self.made_days().issuperset(days):
            return
        with self.lock("memory"):
            ends = date_ranges(self.made_days().union(days))
            record = {"format_version": _MADE_DAYS_VERSION, "days": ends}
            write_and_sweep(self._made, json.dumps(record))
