"""The spans of time over which hours are added up."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..local_time import LOCAL, STANDARD, LocalTime
from ..settings import Settings, validated
from ..windows.calendar import date_of

KINDS = ("hour", "day", "month", "total")


@dataclass(frozen=True)
class DayEnd:
    """The time at which the day of a date ends, for all places alike; see ``--eod``."""

    time: LocalTime = LocalTime(1440)  # noqa: RUF009 - a tuple

    @classmethod
    def parse(cls, eod: int | str | None) -> "DayEnd":
        """Parse an hour after 00 UTC, or a time in a named zone. None is 24 UTC."""
        settings = validated(Settings, {"eod": eod})
        if not isinstance(settings.eod, str):
            return cls(LocalTime(60 * (24 if settings.eod is None else settings.eod)))
        if settings.local_eod is None or settings.local_eod.zone in (LOCAL, STANDARD):
            raise InputError(
                f"All places share one end of day, and {eod!r} is none. Give an hour, or a time "
                'like "09:00 Australia/Sydney".'
            )
        return cls(settings.local_eod)

    def __call__(self, day: int) -> int:
        """Return the end of a day, in hours since 1970."""
        return 24 * day + self.time.hour(day)

    def hours(self, days: range) -> range:
        """Return the hours since 1970 that make up some days."""
        return range(self(days.start - 1), self(days[-1]))

    def days_within(self, hours: range) -> range:
        """Return the dates whose days lie wholly within some hours."""
        first = next(d for d in range(hours.start // 24 - 2, 2**31) if self(d - 1) >= hours.start)
        last = next(d for d in range(hours.stop // 24 + 2, -(2**31), -1) if self(d) <= hours.stop)
        return range(first, last + 1)


@dataclass(frozen=True)
class Steps:
    """The consecutive steps of a series: hours, days, months, or one total."""

    kind: str
    edges: np.ndarray  # hours since 1970
    partial: np.ndarray  # whether a step is a day or a month that the period cuts short

    @classmethod
    def of(cls, kind: str, hours: range, end: DayEnd) -> "Steps":
        """Divide some hours into steps of one of the `KINDS`.

        >>> steps = Steps.of("day", range(0, 60), DayEnd.parse(12))
        >>> steps.edges.tolist(), steps.partial.tolist()
        ([0, 12, 36, 60], [True, False, False])
        """
        if kind not in KINDS:
            raise InputError(f"There is no step {kind!r}. Use one of: {', '.join(KINDS)}.")
        if kind == "hour":
            whole = np.arange(hours.start, hours.stop + 1)
        elif kind == "total":
            whole = np.array([hours.start, hours.stop])
        else:
            days = range(hours.start // 24 - 3, hours.stop // 24 + 3)
            whole = np.array(
                [end(d) for d in days if kind == "day" or date_of(d + 1).day == 1], int
            )
        edges = np.unique(np.r_[hours.start, whole, hours.stop].clip(hours.start, hours.stop))
        known = np.isin(edges, whole)
        return cls(kind, edges, ~(known[:-1] & known[1:]))

    @property
    def hours(self) -> range:
        return range(self.edges[0], self.edges[-1])

    def __len__(self) -> int:
        return self.partial.size


def time_texts(minutes: np.ndarray) -> list[str]:
    """Format minutes since 1970 as times in ISO 8601.

    >>> time_texts(np.array([90]))
    ['1970-01-01T01:30:00Z']
    """
    return np.datetime_as_string(minutes.astype("M8[m]"), "s", "UTC").tolist()
