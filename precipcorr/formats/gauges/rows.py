"""Reports of gauges as columns of numbers, whatever file they came from."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np

from ...errors import FileError
from ...local_time import LocalTime
from ...restarts import Restart
from ...windows.calendar import DAY
from ..findings import Finding

NO_TIME = -30_000  # in place of a minute of the day
SPAN = 2**32  # more minutes than lie between any two dates
# A table is refused if its faults pass both of these limits, which are chosen by judgement.
_FEW_FAULTS = 2  # faults
_MANY_FAULTS = 0.1  # share of the rows
Item = TypeVar("Item", bound=Hashable)


class Numbering(Generic[Item]):
    """Gives things numbers from 1 on, so that an array can hold them; 0 is none."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self._numbers: dict[Item, int] = {}

    def __call__(self, item: Item | None) -> int:
        if item is not None and item not in self._numbers:
            self.items.append(item)
            self._numbers[item] = len(self.items)
        return 0 if item is None else self._numbers[item]

    def __getitem__(self, number: int) -> Item:
        return self.items[number - 1]


@dataclass
class GaugeRows:
    """The reports of gauges, as arrays with one element for each report.

    ``file``, ``fault``, ``reading`` and ``zone`` are numbers that a `ReadingLog` explains.
    """

    site: np.ndarray
    day: np.ndarray
    value: np.ndarray  # mm; or mm/h, if the file says that it holds rates
    file: np.ndarray
    line: np.ndarray
    minute: np.ndarray  # after 00 UTC of the day
    fault: np.ndarray  # why the value cannot be used
    reading: np.ndarray  # the time at which its day ends, if the row says
    days: np.ndarray  # over which it was measured
    rank: np.ndarray  # of two rows for one time, the higher wins
    zone: np.ndarray  # of its time, until that has been moved to UTC
    offset: np.ndarray  # the minutes by which the table's clock was ahead of UTC
    length: np.ndarray  # the minutes of its step; 0 for a day

    @classmethod
    def of(
        cls, site: np.ndarray, day: np.ndarray, value: np.ndarray, file: int, **given: np.ndarray
    ) -> "GaugeRows":
        """Build one file's rows. What is not ``given`` is zero, and there is no time of day."""
        kinds = {
            "line": "i4",
            "minute": "i2",
            "fault": "i4",
            "reading": "i2",
            "days": "i2",
            "rank": "i1",
            "zone": "i2",
            "offset": "i2",
            "length": "i2",
        }
        others = {
            name: np.full(site.size, NO_TIME if name == "minute" else 0, kind)
            if name not in given
            else given[name].astype(kind, copy=False)
            for name, kind in kinds.items()
        }
        return cls(
            site.astype("i4"), day.astype("i4"), value, np.full(site.size, file, "i4"), **others
        )

    @classmethod
    def joined(cls, parts: list["GaugeRows"]) -> "GaugeRows":
        if len(parts) == 1:
            return parts[0]
        return cls(
            *(np.concatenate([getattr(p, each.name) for p in parts]) for each in fields(cls))
        )

    @property
    def sound(self) -> np.ndarray:
        """Which rows have a value and no fault."""
        return ~np.isnan(self.value) & (self.fault == 0)

    @property
    def instants(self) -> np.ndarray:
        """Each row's minutes since 1970. A row without a time stands at the start of its date."""
        return self.day * np.int64(DAY) + np.where(self.minute == NO_TIME, 0, self.minute)

    def keep(self, index: np.ndarray) -> None:
        """Select or order the rows, a column at a time to spare memory."""
        for each in fields(self):
            setattr(self, each.name, _selected(getattr(self, each.name), index))

    def take(self, index: np.ndarray) -> "GaugeRows":
        return GaugeRows(*(_selected(getattr(self, each.name), index) for each in fields(self)))


def _selected(column: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return ``column[index]``. Most columns hold one value, and are quicker to make anew."""
    if column.size and column[0] == column[-1] and np.all(column == column[0]):
        size = np.count_nonzero(index) if index.dtype == bool else index.size
        return np.full(size, column[0])
    return column[index]


def stable_order(numbers: np.ndarray) -> np.ndarray:
    """Return a stable argsort. It uses 16 bits if it can, which is several times quicker."""
    if numbers.size and np.ptp(numbers) < 2**16:
        numbers = (numbers - numbers.min()).astype(np.uint16)
    return np.argsort(numbers, kind="stable")


@dataclass(frozen=True, eq=False)
class Origin:
    """What holds for all the rows of one file."""

    name: str
    network: str = ""
    units: str = "mm"
    stated: bool = True  # whether the file or the user gave the units
    rate: bool = False
    eod: LocalTime | None = None  # its network's
    stamp: str | None = None
    zone: str = ""  # of its network's times
    restart: Restart | None = None  # if its values are running totals
    settled: bool = False  # whether the user or its network says if they are
    special_reports: bool = False  # whether it has such between its routine ones


@dataclass
class ReadingLog:
    """What the numbers in rows stand for, and the faults that belong to no one day."""

    files: Numbering[Origin] = field(default_factory=Numbering)
    faults: Numbering[str] = field(default_factory=Numbering)
    times: Numbering[LocalTime] = field(default_factory=Numbering)
    zones: Numbering[str] = field(default_factory=Numbering)
    remarks: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for people: how the rows were read
    options_used: set[str] = field(default_factory=set)

    def by_file(self, trait: Callable[[Origin], Any]) -> np.ndarray:
        """Return a trait of each file, as an array to be indexed with the rows' ``file``."""
        return np.array([trait(each) for each in (Origin(""), *self.files.items)])

    def note(self, text: str, assumed: bool = False) -> None:
        """Record once, for people, how the rows were read."""
        text = f"{text} (assumed)" if assumed else text
        if text not in self.notes:
            self.notes.append(text)

    def remark(self, kind: str, subject: str, reason: str) -> None:
        """Record a fault that belongs to no one day."""
        self.remarks.append(Finding(kind, subject, math.nan, math.nan, math.nan, reason))


def too_many(faults: int, rows: int, share: float = _MANY_FAULTS) -> bool:
    """Whether faults are so common that the table must be misread."""
    return faults > 0 and (faults >= rows or faults > max(_FEW_FAULTS, share * rows))


def tolerated_faults(
    file: str,
    reasons: Iterable[str],
    faults: int,
    rows: int,
    remedy: str,
    share: float = _MANY_FAULTS,
) -> list[str]:
    """Return the reasons of so many faults if they are few enough, or else refuse the table."""
    if too_many(faults, rows, share):
        refuse(file, next(iter(reasons)), faults, remedy)
    return list(reasons)


def refuse(file: str, example: str, faults: int, remedy: str) -> NoReturn:
    """Raise the error for a table with too many faults, giving one as an example."""
    more = f", and {faults - 1:,} more are like it" if faults > 1 else ""
    raise FileError(file, f"{example}{more}. {remedy}")
