"""Totals at places, step by step, in memory that does not grow with the period."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..pipeline.progress import Progress, no_progress
from ..store.provenance import Provenance
from ..store.store import Result
from ..store.stored_day import StoredDay
from ..windows.calendar import days_of
from .places import Means, Places
from .steps import Steps

# The size of a block of days; for speed and memory.
_BLOCK_VALUES = 2**19
_BLOCK_DAYS = 128
# A further series beside the stored one: its hours on that stored day, if it has any.
Companion = Callable[[Provenance, Places], np.ndarray | None]


class DayReader(Protocol):
    """Days from which series can be taken: a `Store`, or a result in memory."""

    folder: Path  # for messages

    def days(self) -> list[int]: ...
    def record(self, day: int) -> Provenance | None: ...
    def read(self, day: int, reader: Callable[[StoredDay], Result]) -> Result | None: ...


class Status(IntEnum):
    """Of a step at a place. The first that applies is given; the first two have no value."""

    ABSENT = 0  # some of its hours are not in the store
    MISSING = 1  # in some hour, none of its cells has data
    PROVISIONAL = 2
    PARTIAL = 3  # the period cuts its day or month short
    FINAL = 4


STATUS_NAMES = tuple(each.name.lower() for each in Status)


class SeriesBlock(NamedTuple):
    """Some steps, as (step, place)."""

    edges: np.ndarray  # hours since 1970
    sums: dict[str, np.ndarray]  # of the hours' kg m-2 s-1
    share: np.ndarray  # of the area that had data, over all hours
    status: np.ndarray

    def millimetres(self, name: str) -> np.ndarray:
        return np.multiply(self.sums[name], 3600, out=np.empty(self.status.shape, np.float32))

    def rates(self, name: str) -> np.ndarray:
        return (self.sums[name] / np.diff(self.edges)[:, None]).astype(np.float32)


@dataclass(frozen=True)
class Extraction:
    """Series of some fields at some places, read block by block."""

    store: DayReader
    places: Places
    steps: Steps
    fields: Sequence[str] = ("PRECTOT",)
    companions: Mapping[str, Companion] = field(default_factory=dict)
    # What was met, for those who want to say so afterwards.
    statuses: dict[int, str] = field(default_factory=dict)

    def blocks(
        self, progress: Progress = no_progress, each: Callable[..., Any] = map
    ) -> Iterator[SeriesBlock]:
        """Give the steps block by block. ``each`` maps a function over days, perhaps in threads."""
        names, edges = [*self.fields, *self.companions], self.steps.edges
        days, done, carried = days_of(self.steps.hours), 0, list[np.ndarray]()
        length = int(
            np.clip(_BLOCK_VALUES // (24 * len(self.places.names) * len(names)), 1, _BLOCK_DAYS)
        )
        for first in range(0, len(days), length):
            some = days[first : first + length]
            hours = range(max(24 * some.start, edges[0]), min(24 * some.stop, edges[-1]))
            part = slice(hours.start - 24 * some.start, hours.stop - 24 * some.start)
            by_hour = [
                np.concatenate(one)[part] for one in zip(*self._days(some, each), strict=True)
            ]
            stop = int(edges.searchsorted(hours.stop))
            starts = np.maximum(edges[done:stop] - hours.start, 0)
            whole = starts.size == len(hours)
            sums = by_hour if whole else [_sums(one, starts) for one in by_hour]
            for one, before in zip(sums, carried, strict=False):
                one[0] += before
            carried = []
            if edges[stop] > hours.stop:
                sums, carried, stop = (
                    [one[:-1] for one in sums],
                    [one[-1] for one in sums],
                    stop - 1,
                )
            if stop > done:
                yield self._block(slice(done, stop), names, sums)
            done = stop
            progress(first + len(some), len(days))

    def whole(self, each: Callable[..., Any] = map) -> SeriesBlock:
        blocks = list(self.blocks(each=each))
        sums = {name: np.concatenate([b.sums[name] for b in blocks]) for name in blocks[0].sums}
        share, status = (np.concatenate([b[at] for b in blocks]) for at in (2, 3))
        return SeriesBlock(self.steps.edges, sums, share, status)

    def _days(self, days: range, each: Callable[..., Any]) -> Iterator[list[np.ndarray]]:
        """Give each day's hours: the series, the share with data, and two marks of status."""
        shape = 24, len(self.places.names)
        blank = np.full(shape, np.nan)
        for day, found in zip(
            days, each(partial(self.store.read, reader=self._read), days), strict=True
        ):
            record, means = found or (None, [Means(blank, np.zeros(1))] * len(self.fields))
            self.statuses[day] = status = record.status if record else "absent"
            others = (
                read(record, self.places) if record else None for read in self.companions.values()
            )
            yield [
                *(one.values for one in means),
                *(blank if one is None else one for one in others),
                np.broadcast_to(means[0].share.astype(np.float32), shape),
                np.full((24, 2), (status == "absent", status == "provisional"), float),
            ]

    def _read(self, stored: StoredDay) -> tuple[Provenance, list[Means]]:
        return stored.provenance, [means_of(stored, name, self.places) for name in self.fields]

    def _block(self, steps: slice, names: list[str], sums: list[np.ndarray]) -> SeriesBlock:
        *values, share, counts = sums
        edges = self.steps.edges[steps.start : steps.stop + 1]
        status = np.where(self.steps.partial[steps], Status.PARTIAL, Status.FINAL)
        status[counts[:, 1] > 0], status[counts[:, 0] > 0] = Status.PROVISIONAL, Status.ABSENT
        ceiling = np.where(np.isnan(values[0]), np.int8(Status.MISSING), np.int8(Status.FINAL))
        share = (share / np.diff(edges)[:, None].astype(np.float32)).round(6).clip(max=1)
        by_name = dict(zip(names, values, strict=True))
        return SeriesBlock(
            edges, by_name, share, np.minimum(status.astype(np.int8)[:, None], ceiling)
        )


def means_of(stored: StoredDay, name: str, places: Places) -> Means:
    weights = places.on(stored.provenance.grid)
    return weights.read(lambda window: stored.read(name, (slice(0, 24), *window)))


def _sums(hours: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.add.reduceat(hours, starts, axis=0, dtype=float)
