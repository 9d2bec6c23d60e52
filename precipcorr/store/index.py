"""The status of every day in a store, without opening files that have not changed."""

import json
import sys
import threading
from contextlib import suppress
from typing import NamedTuple

from ..atomic import write_and_sweep
from .provenance import EARLIER, Provenance
from .state import STATE_FOLDER
from .store import Store


class IndexEntry(NamedTuple):
    """What the index knows of one version of a day."""

    version: str
    status: str
    segment: int
    settings: str = ""  # as JSON
    fingerprint: str = ""
    earlier: str = ""  # see `EARLIER`

    @classmethod
    def of(cls, version: str, provenance: Provenance) -> "IndexEntry":
        settings = sys.intern(json.dumps(provenance.settings))
        made = provenance.status, provenance.segment, settings, provenance.fingerprint
        return cls(version, *made, provenance.inputs.get(EARLIER, ""))


class DayIndex:
    """A cache of what the days record of themselves. Deleting its file loses nothing."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._path = store.folder / STATE_FOLDER / "ledger.json"
        self._lock = threading.Lock()
        self._entries = {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            saved = json.loads(self._path.read_text())
            self._entries = {int(day): IndexEntry(*entry) for day, entry in saved.items()}
        self._saved = dict(self._entries)

    def read(self) -> dict[int, IndexEntry]:
        """List the whole days that are in the store, except those that were found damaged."""
        with self._lock:
            entries = {}
            marks = self.store.state.damage.marks()
            for day in self.store.days():
                version, known = self.store.version(day), self._entries.get(day)
                if (day, version) in marks:
                    continue
                if known and known.version == version and known.fingerprint:
                    entries[day] = known
                elif version and (provenance := self.store.legible_record(day)):
                    entries[day] = IndexEntry.of(version, provenance)
            self._entries = entries
            return entries

    def holds(self, wanted: Provenance) -> bool:
        """Answer as `Store.holds` does, without reading the record of an unchanged day."""
        store, day = self.store, wanted.day
        if not store.layout.whole_in_version:
            return store.holds(wanted)
        if (version := store.version(day)) is None:
            return False
        known = self._entries.get(day)
        if known and (known.version, known.fingerprint) == (version, wanted.fingerprint):
            return not store.is_damaged(day)
        if held := store.holds(wanted):
            self.note(version, wanted)
        return held

    def note(self, version: str | None, provenance: Provenance) -> None:
        if version and self.store.layout.whole_in_version:
            self._entries[provenance.day] = IndexEntry.of(version, provenance)

    def save(self) -> None:
        if self._entries != self._saved:
            with self.store.state.lock("ledger"):
                write_and_sweep(self._path, json.dumps(self._entries))
            self._saved = dict(self._entries)
