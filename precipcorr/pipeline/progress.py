"""Following a run's progress."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from ..output.store import Store

Progress = Callable[[int, int], None]  # how many are done, and how many there are


def unwatched(done: int, total: int) -> None:
    """The `Progress` that does nothing."""


class Watch:
    """Follows progress by watching days appear, which works the same wherever workers are."""

    def __init__(self, store: Store, total: int, progress: Progress) -> None:
        self._store, self._total, self._progress = store, total, progress
        self._done = 0
        self._awaited: dict[int, list[tuple[int, str | None]]] = {}

    def start(self, days: Sequence[int]) -> None:
        self._awaited[days[0]] = [(day, self._store.version(day)) for day in days]

    def look(self) -> None:
        for days in self._awaited.values():
            while days and self._store.version(days[0][0]) not in (None, days[0][1]):
                days.pop(0)
                self._done += 1
        self._progress(self._done, self._total)

    def finish(self, days: Sequence[int]) -> None:
        self._done += len(self._awaited.pop(days[0]))
        self.look()

    def clean_up(self) -> None:
        """Remove the unfinished files of workers that were stopped."""
        for days in self._awaited.values():
            for day, _ in days:
                with suppress(OSError), self._store.lock(day, timeout=0):
                    self._store.sweep(day)
