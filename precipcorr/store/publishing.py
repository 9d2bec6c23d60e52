"""Putting new days into a store, so that a crash or a second writer harms no day.

Days are made with no lock held, so that several workers can fill one file. Then their unit is
locked, and those that are still due are written aside and renamed into place.
"""

import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from itertools import groupby
from pathlib import Path
from time import monotonic
from typing import IO

import numpy as np

from ..errors import InputError
from .layouts.base import Layout
from .provenance import Provenance
from .state import Damage
from .stored_day import Fields

MadeDay = tuple[Provenance, Fields]
_UNSAVED_SECONDS = 30.0  # of work that a crash may cost, unless saving takes a tenth of that
_STAGED_BYTES = 2**26  # of days that wait in memory; further ones wait on the disk
_MOST_RENAMING = 8  # units that may wait for the disk at once, each in a thread


class Publication:
    """Makes days and stores them. ``is_due`` is asked again if another writer came in between."""

    def __init__(
        self, layout: Layout, is_due: Callable[[int], bool], make: Callable[[int], MadeDay | None]
    ) -> None:
        self._layout = layout
        self._is_due = is_due
        self._make = make
        self._threads = ThreadPoolExecutor(_MOST_RENAMING)
        self._renaming: deque[Future[None]] = deque()
        self._seconds_to_save = 0.0
        self._versions: dict[int, str | None] = {}

    def publish(self, days: range) -> dict[int, str | None]:
        """Store the days that are due, and give the version of each."""
        with self._threads:
            for _, unit in groupby(days, self._layout.unit):
                waiting = deque(unit)
                self._publish_some(waiting)
                while waiting:
                    wait(self._renaming)  # one of them holds the lock that is needed next
                    self._publish_some(waiting)
        for each in self._renaming:
            each.result()
        return self._versions

    def _publish_some(self, waiting: deque[int]) -> None:
        """Make days of one unit until it is time to save them, and save them."""
        deadline = monotonic() + max(_UNSAVED_SECONDS, 10 * self._seconds_to_save)
        replaced: dict[int, str | None] = {}  # the versions that were found due
        with closing(_StagedDays(self._layout.state.folder)) as staged:
            try:
                while waiting and monotonic() < deadline:
                    day = waiting.popleft()
                    replaced[day] = self._layout.version(day)
                    if self._is_due(day) and (made := self._make(day)):
                        staged.add(*self._layout.prepare(*made))
            except InputError:  # the days before a bad file are sound
                self._save(staged, replaced)
                raise
            begun = monotonic()
            self._save(staged, replaced)
            self._seconds_to_save = monotonic() - begun

    def _save(self, staged: "_StagedDays", replaced: dict[int, str | None]) -> None:
        layout, renaming = self._layout, self._renaming
        while renaming and (renaming[0].done() or len(renaming) >= _MOST_RENAMING):
            renaming.popleft().result()
        if not staged.records:
            return
        with ExitStack() as locked, ExitStack() as written:
            locked.enter_context(layout.state.lock(layout.unit(min(staged.records))))
            for day in list(staged.records):
                if layout.version(day) != replaced[day] and not self._is_due(day):
                    del staged.records[day]
            if days := list(staged.records):
                layout.remove_leftovers(days[0])
                lost = written.enter_context(layout.writing(staged))
                # Waiting for the disk may take longer than making the next small day does.
                pending = written.pop_all(), locked.pop_all()
                renaming.append(self._threads.submit(self._put_in_place, days, lost, *pending))

    def _put_in_place(
        self, days: list[int], lost: Sequence[Damage], written: ExitStack, locked: ExitStack
    ) -> None:
        with locked:
            written.close()
            for each in lost:
                self._layout.state.damage.add(*each)
            for day in days:
                self._layout.state.damage.remove(day)
                self._versions[day] = self._layout.version(day)


class _StagedDays:
    """Days that wait to be stored: the first ones in memory, others in a file without a name."""

    def __init__(self, folder: Path) -> None:
        self.records: dict[int, Provenance] = {}
        self._folder = folder
        self._in_memory: dict[int, Fields] = {}
        self._file: IO[bytes] | None = None
        self._offsets: dict[int, int] = {}

    def add(self, provenance: Provenance, fields: Fields) -> None:
        self.records[provenance.day] = provenance
        if len(self._in_memory) * sum(each.nbytes for each in fields.values()) < _STAGED_BYTES:
            self._in_memory[provenance.day] = fields
            return
        if self._file is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 - see `close`
        self._offsets[provenance.day] = self._file.tell()
        for values in fields.values():
            self._file.write(np.ascontiguousarray(values).data)

    def fields(self, day: int) -> Fields:
        if day in self._in_memory:
            return self._in_memory[day]
        assert self._file is not None
        self._file.seek(self._offsets[day])
        first = next(iter(self._in_memory.values()))
        return {
            name: np.frombuffer(self._file.read(like.nbytes), like.dtype).reshape(like.shape)
            for name, like in first.items()
        }

    def close(self) -> None:
        self._in_memory.clear()
        if self._file:
            self._file.close()
