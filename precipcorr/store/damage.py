"""What a store remembers beside its days: which were made, and which were found damaged."""

import json
import os
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from pathlib import Path

from ..atomic import write_and_sweep
from ..windows.calendar import day_of, day_text, stretches

FORMAT_VERSION = 1


class Memory:
    """A mark of damage is on one version of a day, and so lapses when the day is made again."""

    def __init__(self, folder: Path, layout: str) -> None:
        self._marks, self._made = folder / "damaged" / layout, folder / f"made.{layout}.json"

    def damage(self, day: int, version: str | None) -> str | None:
        """What was found wrong."""
        if not self.has_marks():
            return None
        try:
            text = (self._marks / f"{day_text(day)}.{version}").read_text(errors="replace")
        except (FileNotFoundError, NotADirectoryError):
            return None
        return text or "as was found before"  # a full disk may have taken only the name

    def has_marks(self) -> bool:
        return os.access(self._marks, os.F_OK)

    def marks(self) -> set[tuple[int, str]]:
        """Days and versions."""
        names = (path.name.partition(".") for path in self._marks.glob("????-??-??.*"))
        return {(day_of(date.fromisoformat(day)), version) for day, _, version in names}

    def note_damage(self, day: int, version: str | None, cause: str) -> None:
        with suppress(OSError):  # a reader may have no right to write
            self._marks.mkdir(parents=True, exist_ok=True)
            (self._marks / f"{day_text(day)}.{version}").write_text(cause, errors="replace")

    def forget_damage(self, day: int) -> None:
        with suppress(OSError):
            if self.has_marks():
                for mark in self._marks.glob(f"{day_text(day)}.*"):
                    mark.unlink()

    def made(self) -> set[int]:
        """The days that finished runs left in the store. Release 1.0 kept no such list."""
        with suppress(OSError, KeyError, TypeError, ValueError):
            record = json.loads(self._made.read_text())
            if record["format_version"] <= FORMAT_VERSION:
                ends = ([day_of(date.fromisoformat(d)) for d in pair] for pair in record["days"])
                return {day for first, last in ends for day in range(first, last + 1)}
        return set()

    def note_made(self, days: Collection[int]) -> None:
        """The caller holds a lock."""
        if not (known := self.made()).issuperset(days):
            ends = [[day_text(run[0]), day_text(run[-1])] for run in stretches({*known, *days})]
            write_and_sweep(
                self._made, json.dumps({"format_version": FORMAT_VERSION, "days": ends})
            )
