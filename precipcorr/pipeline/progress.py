"""Following a run's progress."""

import time
from collections.abc import Collection
from typing import Protocol

from ..messages import get_logger
from ..store.store import Store

log = get_logger(__name__)
_GLANCE_INTERVAL = 0.05  # seconds; for speed


class Progress(Protocol):
    """A function that is told how much of the work is done."""

    def __call__(self, done: int, total: int, waiting: str = "") -> None:
        """Take a report. ``waiting`` says what the work waits for, if it cannot go on."""


def no_progress(done: int, total: int, waiting: str = "") -> None:
    """Ignore a report of progress."""


class ProgressTracker:
    """A counter of the days that appear in the stores, wherever the workers run."""

    def __init__(self, total: int, progress: Progress) -> None:
        self.total, self._progress = total, progress
        self._done = 0
        self._waiting = ""
        self._looked = 0.0
        self._awaited: dict[tuple[Store, int], list[tuple[int, str | None]]] = {}

    @property
    def unstarted(self) -> int:
        return self.total - self._done - sum(map(len, self._awaited.values()))

    def start(self, store: Store, days: Collection[int]) -> None:
        """Begin to watch for new versions of these days."""
        self._awaited[store, min(days)] = [(day, store.version(day)) for day in days]

    def look(self, waiting: str = "") -> None:
        """Count the days that have appeared, and report the progress."""
        if waiting and waiting != self._waiting:
            log.warning(waiting)
        self._waiting = waiting
        self._looked = time.monotonic()
        for (store, _), days in self._awaited.items():
            while days and store.version(days[0][0]) not in (None, days[0][1]):
                days.pop(0)
                self._done += 1
        self._progress(self._done, self.total, waiting)

    def glance(self) -> None:
        """Call `look`, unless that was done a moment ago."""
        if time.monotonic() - self._looked > _GLANCE_INTERVAL:
            self.look()

    def finish(self, store: Store, days: Collection[int]) -> None:
        self._done += len(self._awaited.pop((store, min(days))))
        self.look()

    def clean_up(self) -> None:
        """Remove the unfinished files of workers that were stopped."""
        for (store, _), days in self._awaited.items():
            for day, _ in days:
                store.remove_leftovers(day)
