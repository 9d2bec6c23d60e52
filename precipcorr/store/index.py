"""The status of every day in a store, without opening files that have not changed."""

import json
import sys
import threading
from contextlib import suppress
from typing import NamedTuple

from ..atomic import write_and_sweep
from .provenance import Provenance
from .state import STATE_FOLDER
from .store import Store


class IndexEntry(NamedTuple):
    """What the index knows of one version of a day."""

    version: str
    status: str
    segment: int
    settings: str = ""  # as JSON
    fingerprint: str = ""

    @classmethod
    def of(cls, version: str, provenance: Provenance) -> "IndexEntry":
        settings = sys.intern(json.dumps(provenance.settings))
        return cls(version, provenance.status, provenance.segment, settings, provenance.fingerprint)


class DayIndex:
    """A cache of what the days record of themselves. Deleting its file loses nothing."""

    def __init__(self, store: Store) -> None:
        self.store, self._path = store, store.folder / STATE_FOLDER / "ledger.json"
        self._lock, self._lines = threading.Lock(), {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            saved = json.loads(self._path.read_text())
            self._lines = {int(day): IndexEntry(*line) for day, line in saved.items()}
        self._saved = dict(self._lines)

    def read(self) -> dict[int, IndexEntry]:
        """The whole days that are there now, but for those found damaged."""
        with self._lock:
            lines, marks = {}, self.store.state.damage.marks()
            for day in self.store.days():
                version, known = self.store.version(day), self._lines.get(day)
                if (day, version) in marks:
                    continue
                if known and known.version == version and known.fingerprint:
                    lines[day] = known
                elif version and (provenance := self.store.legible_record(day)):
                    lines[day] = IndexEntry.of(version, provenance)
            self._lines = lines
            return lines

    def holds(self, wanted: Provenance) -> bool:
        """`Store.holds`, without reading the record of a day that has not changed."""
        store, day = self.store, wanted.day
        if not store.layout.whole_in_version:
            return store.holds(wanted)
        if (version := store.version(day)) is None:
            return False
        known = self._lines.get(day)
        if known and (known.version, known.fingerprint) == (version, wanted.fingerprint):
            return not store.is_damaged(day)
        if held := store.holds(wanted):
            self.note(version, wanted)
        return held

    def note(self, version: str | None, provenance: Provenance) -> None:
        if version and self.store.layout.whole_in_version:
            self._lines[provenance.day] = IndexEntry.of(version, provenance)

    def save(self) -> None:
        if self._lines != self._saved:
            with self.store.state.lock("ledger"):
                write_and_sweep(self._path, json.dumps(self._lines))
            self._saved = dict(self._lines)
