"""Following a run's progress."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from ..output.store import Store

log = logging.getLogger(__name__)
_MOMENT = 0.05  # seconds


class Progress(Protocol):
    def __call__(self, done: int, total: int, waiting: str = "") -> None:
        """``waiting`` says what the work waits for, if it cannot go on."""


def unwatched(done: int, total: int, waiting: str = "") -> None:
    """The `Progress` that does nothing."""


class Watch:
    """Follows progress by watching days appear, which works the same wherever workers are."""

    def __init__(self, store: Store, total: int, progress: Progress) -> None:
        self._store, self.total, self._progress = store, total, progress
        self._done, self._waiting, self._looked = 0, "", 0.0
        self._awaited: dict[int, list[tuple[int, str | None]]] = {}

    @property
    def unstarted(self) -> int:
        return self.total - self._done - sum(map(len, self._awaited.values()))

    def start(self, days: Sequence[int]) -> None:
        self._awaited[days[0]] = [(day, self._store.version(day)) for day in days]

    def look(self, waiting: str = "") -> None:
        if waiting and waiting != self._waiting:
            log.warning(waiting)
        self._waiting, self._looked = waiting, time.monotonic()
        for days in self._awaited.values():
            while days and self._store.version(days[0][0]) not in (None, days[0][1]):
                days.pop(0)
                self._done += 1
        self._progress(self._done, self.total, waiting)

    def glance(self) -> None:
        """`look`, unless that was done a moment ago."""
        if time.monotonic() - self._looked > _MOMENT:
            self.look()

    def finish(self, days: Sequence[int]) -> None:
        self._done += len(self._awaited.pop(days[0]))
        self.look()

    def clean_up(self) -> None:
        """Remove the unfinished files of workers that were stopped."""
        for days in self._awaited.values():
            for day, _ in days:
                with suppress(OSError), self._store.lock(day, timeout=0):
                    self._store.sweep(day)
