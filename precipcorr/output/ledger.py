"""The status of every day in a store, without opening files that have not changed."""

import json
import threading
from contextlib import suppress
from typing import NamedTuple

from ..atomic import write_atomically
from .store import STATE_FOLDER, Store


class Line(NamedTuple):
    version: str
    status: str
    leg: int
    settings: str = ""  # as JSON


class Ledger:
    """Only a cache of what the days themselves record: deleting its file loses nothing."""

    def __init__(self, store: Store) -> None:
        self._store, self._path = store, store.folder / STATE_FOLDER / "ledger.json"
        self._lock, self._lines = threading.Lock(), {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            saved = json.loads(self._path.read_text())
            self._lines = {int(day): Line(*line) for day, line in saved.items()}
        self._saved = self._lines

    def read(self) -> dict[int, Line]:
        """The whole days that are there now, but for those found damaged."""
        with self._lock:
            lines, marks = {}, self._store.memory.marks()
            for day in self._store.days():
                version, known = self._store.version(day), self._lines.get(day)
                if (day, version) in marks:
                    continue
                if known and known.version == version and known.settings:
                    lines[day] = known
                elif version and (provenance := self._store.provenance(day)):
                    settings = json.dumps(provenance.settings)
                    lines[day] = Line(version, provenance.status, provenance.leg, settings)
            self._lines = lines
            return lines

    def save(self) -> None:
        if self._lines != self._saved:
            write_atomically(self._path, json.dumps(self._lines))
            self._saved = self._lines
