"""Following a run's progress."""

import time
from collections.abc import Collection
from typing import Protocol

from ..messages import get_logger
from ..store.store import Store

log = get_logger(__name__)
_MOMENT = 0.05  # seconds


class Progress(Protocol):
    def __call__(self, done: int, total: int, waiting: str = "") -> None:
        """``waiting`` says what the work waits for, if it cannot go on."""


def no_progress(done: int, total: int, waiting: str = "") -> None:
    """The `Progress` that does nothing."""


class ProgressTracker:
    """Follows progress by watching days appear, which works the same wherever workers are."""

    def __init__(self, total: int, progress: Progress) -> None:
        self.total, self._progress = total, progress
        self._done, self._waiting, self._looked = 0, "", 0.0
        self._awaited: dict[tuple[Store, int], list[tuple[int, str | None]]] = {}

    @property
    def unstarted(self) -> int:
        return self.total - self._done - sum(map(len, self._awaited.values()))

    def start(self, store: Store, days: Collection[int]) -> None:
        self._awaited[store, min(days)] = [(day, store.version(day)) for day in days]

    def look(self, waiting: str = "") -> None:
        if waiting and waiting != self._waiting:
            log.warning(waiting)
        self._waiting, self._looked = waiting, time.monotonic()
        for (store, _), days in self._awaited.items():
            while days and store.version(days[0][0]) not in (None, days[0][1]):
                days.pop(0)
                self._done += 1
        self._progress(self._done, self.total, waiting)

    def glance(self) -> None:
        """`look`, unless that was done a moment ago."""
        if time.monotonic() - self._looked > _MOMENT:
            self.look()

    def finish(self, store: Store, days: Collection[int]) -> None:
        self._done += len(self._awaited.pop((store, min(days))))
        self.look()

    def clean_up(self) -> None:
        """Remove the unfinished files of workers that were stopped."""
        for (store, _), days in self._awaited.items():
            for day, _ in days:
                store.remove_leftovers(day)
