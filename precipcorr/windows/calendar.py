"""Time as whole numbers: hours and days since 1970, and pentads since the year 0.

An hour's number is that of its start, so day ``d`` has the hours ``24 * d`` to ``24 * d + 23``.
"""

from bisect import bisect
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

# The steps of a file are timed in minutes.
HOUR = 60  # minutes
DAY = 1440  # minutes
PENTADS_A_YEAR = 73  # in CMAP and GPCP
_EPOCH = date(1970, 1, 1)


def day_of(when: date) -> int:
    """Return a date as days since 1970."""
    return (when - _EPOCH).days


def date_of(day: int) -> date:
    """Return the date of a day since 1970."""
    return _EPOCH + timedelta(days=int(day))


def hours_of(day: int) -> range:
    """Return the 24 hours of a day."""
    return range(24 * day, 24 * day + 24)


def hours_in(days: range) -> range:
    """Return all the hours of some days."""
    return range(24 * days.start, 24 * days.stop)


def run_from(first: int, among: Container[int], most: int) -> range:
    """Return ``first`` and the days of ``among`` that follow it without a break.

    The range has up to ``most`` days, but always has the first.

    >>> run_from(1, {2, 3, 5}, 9), run_from(1, {2, 3, 5}, 2), run_from(1, {2}, 0)
    (range(1, 4), range(1, 3), range(1, 2))
    """
    stop = first + 1
    while stop < first + most and stop in among:
        stop += 1
    return range(first, stop)


def days_of(hours: range) -> range:
    """Return the days that these hours touch."""
    return range(hours[0] // 24, hours[-1] // 24 + 1)


def within(day: int, first: int | None, last: int | None) -> bool:
    """Whether a day lies in a period, whose ends are included and may be open."""
    return (first is None or day >= first) and (last is None or day <= last)


def pentad_of(day: int) -> int:
    """Return the pentad that holds a day. 29 February makes the 12th of its year longer."""
    when = date_of(day)
    common = date(2001, when.month, min(when.day, 28) if when.month == 2 else when.day)
    return when.year * PENTADS_A_YEAR + (common - date(2001, 1, 1)).days // 5


def pentad_days(pentad: int) -> range:
    """Return the days of a pentad.

    >>> [len(pentad_days(year * 73 + 11)) for year in (2023, 2024)]
    [5, 6]
    """
    return range(_pentad_start(pentad), _pentad_start(pentad + 1))


def _pentad_start(pentad: int) -> int:
    year, number = divmod(pentad, PENTADS_A_YEAR)
    return day_of((date(2001, 1, 1) + timedelta(days=5 * number)).replace(year=year))


def stretches(numbers: Iterable[int]) -> list[range]:
    """Group numbers into unbroken stretches.

    >>> stretches([5, 1, 2])
    [range(1, 3), range(5, 6)]
    """
    found: list[range] = []
    for number in sorted(set(numbers)):
        start = found.pop().start if found and found[-1].stop == number else number
        found.append(range(start, number + 1))
    return found


def day_text(day: int) -> str:
    return date_of(day).isoformat()


def hour_text(hour: int) -> str:
    return f"{day_text(hour // 24)} {hour % 24:02d}h"


def minute_text(minute: int) -> str:
    return f"{day_text(minute // DAY)} {minute % DAY // HOUR:02d}:{minute % HOUR:02d}"


def length_text(minutes: float) -> str:
    """Name a length of time.

    >>> length_text(30), length_text(60), length_text(180), length_text(10080)
    ('30 minutes', '1 hour', '3 hours', '168 hours')
    """
    if minutes < HOUR:
        return f"{minutes:g} minutes"
    unit = "hours" if minutes > HOUR else "hour"
    return f"{minutes / HOUR:g} {unit}"


def pentad_text(pentad: int) -> str:
    return f"pentad {pentad % PENTADS_A_YEAR + 1} ({day_text(_pentad_start(pentad))})"


def listed(numbers: Iterable[int], text: Callable[[int], str] = day_text, most: int = 5) -> str:
    """Name days, hours or pentads briefly.

    >>> listed([0, 1, 2, 31])
    '1970-01-01 to 1970-01-03, 1970-02-01'
    """
    runs = stretches(numbers)
    names = [text(run[0]) + (f" to {text(run[-1])}" if len(run) > 1 else "") for run in runs[:most]]
    return ", ".join(names) + (f" and {len(runs) - most} more" if len(runs) > most else "")


@dataclass(frozen=True)
class Calendar:
    """A division of time into windows of whole days. A window's number is its label."""

    unit: str = "day"

    def label(self, day: int) -> int:
        """Return the label of the window that holds a day."""
        return day

    def days(self, label: int) -> range:
        """Return the days of a window."""
        return range(label, label + 1)

    def text(self, label: int) -> str:
        """Name a window for a message."""
        return day_text(label)

    def __str__(self) -> str:
        return f"{self.unit}s"


class _Pentads(Calendar):
    def label(self, day: int) -> int:
        return pentad_of(day)

    def days(self, label: int) -> range:
        return pentad_days(label)

    def text(self, label: int) -> str:
        return pentad_text(label)


@dataclass(frozen=True)
class _PartsOfMonths(Calendar):
    """Windows that begin on fixed days of each month. The last takes the days that are left.

    >>> [len(DEKADS.days(DEKADS.label(day))) for day in (0, 30, 58)]
    [10, 11, 8]
    """

    firsts: tuple[int, ...] = (1,)

    def label(self, day: int) -> int:
        when = date_of(day)
        month = 12 * when.year + when.month - 1
        return month * len(self.firsts) + bisect(self.firsts, when.day) - 1

    def days(self, label: int) -> range:
        return range(self._start(label), self._start(label + 1))

    def text(self, label: int) -> str:
        first = day_text(self._start(label))
        return first[:7] if len(self.firsts) == 1 else f"the {self.unit} from {first}"

    def _start(self, label: int) -> int:
        month, part = divmod(int(label), len(self.firsts))
        return day_of(date(month // 12, month % 12 + 1, self.firsts[part]))

    def __str__(self) -> str:
        return "pentads (CHIRPS's 72 a year)" if self.unit == "pentad" else f"{self.unit}s"


DAYS = Calendar()
PENTADS = _Pentads("pentad")  # of CMAP and GPCP
CHIRPS_PENTADS = _PartsOfMonths("pentad", (1, 6, 11, 16, 21, 26))
DEKADS = _PartsOfMonths("dekad", (1, 11, 21))
MONTHS = _PartsOfMonths("month")


def date_ranges(days: Iterable[int]) -> list[list[str]]:
    """Write days as pairs of a first and a last date.

    >>> date_ranges([0, 1, 5])
    [['1970-01-01', '1970-01-02'], ['1970-01-06', '1970-01-06']]
    """
    return [[day_text(each[0]), day_text(each[-1])] for each in stretches(days)]


def days_in_ranges(pairs: Iterable[Iterable[str]]) -> set[int]:
    """Read the days that `date_ranges` has written."""
    ends = ([day_of(date.fromisoformat(text)) for text in pair] for pair in pairs)
    return {day for first, last in ends for day in range(first, last + 1)}
