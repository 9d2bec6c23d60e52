"""How long the steps of one file are, as far as that file shows it."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....windows.calendar import DAY, HOUR
from .dates import named_unit
from .evidence import Evidence, least_gap

_NAMED_DAYS = {"pentad": 5, "dekad": 10, "month": 30}
_PER_DAY = re.compile(r"(/ *|per +)(1 *)?(d|dy|days?|24 *h\w*)\b|\b(d|days?) ?(\^|\*\*)?-1")
_PER_HOURS = re.compile(r"(?:/ *\(?|per +|[ .])(\d*) *(?:h|hr|hours?)\b|\b(\d+) *h\w*-1")


class Length(NamedTuple):
    """The length of a step, and how it is known."""

    minutes: int
    reason: str


def kind(minutes: int) -> int:
    """Return one number for all the lengths of a day, of a pentad, of a dekad or of a month."""
    if minutes < DAY:
        return minutes
    return DAY * next((days for days in (1, 2, 7, 15) if minutes <= days * DAY), 31)


def own_lengths(
    files: Sequence[Evidence], stamps: np.ndarray, default: int
) -> dict[Evidence, Length]:
    """Return the length of the steps in every file; or nothing, if no file shows it.

    ``stamps`` are the whole source's. A file that does not show its length is like the others if it
    continues them, and else has the ``default``.
    """
    gap = least_gap(stamps)
    found = {each: length for each in files if (length := _shown(each, gap, stamps.size))}
    kinds = {kind(length.minutes) for length in found.values()}
    for each in [each for each in files if found and each not in found]:
        distances = np.abs(stamps - each.stamps[0])
        nearest = int(distances[distances > 0].min(initial=10**9))
        minutes = nearest if kind(nearest) in kinds else default
        found[each] = Length(minutes, "the spacing of the stamps across files")
    return found


def bounds_reason(evidence: Evidence) -> str:
    if evidence.dated_by != "time axis":
        return f"the times in its {evidence.dated_by}"
    return "GRIB's step range" if evidence.grib else "the time bounds"


def says_daily(evidence: Evidence) -> bool:
    return bool(re.search(r"(?<!sub-)(?<!sub)daily|3b-day|_day_", evidence.words))


def looks_like_a_day(evidence: Evidence) -> bool:
    """Whether a lone step seems to cover a day.

    It does if its name, title or units say so; or if it is stamped as days usually are, with no
    sign of anything shorter.
    """
    units = evidence.units.lower()
    if says_daily(evidence) or _PER_DAY.search(units):
        return True
    if _PER_HOURS.search(units) or re.search(r"hourly|\d ?(hr|min)\b", evidence.words):
        return False
    stamp = int(evidence.stamps[0])
    if stamp % (DAY // 2) == 0 or (stamp + (evidence.zone or 0)) % (DAY // 2) == 0:
        return True
    # An amount with the first or the mean stamp of a day's hours.
    return stamp % DAY in (30, DAY // 2 - 30) and not re.search(r"\bs(ec)?\b", units)


def _shown(evidence: Evidence, spacing: int | None, count: int) -> Length | None:
    if evidence.bounds is not None:
        return Length(_bounded(evidence), bounds_reason(evidence))
    if evidence.gap in (2 * DAY, 3 * DAY) and says_daily(evidence) and not named_unit(evidence):
        return Length(DAY, "the word daily in its name or title")
    if evidence.gap:
        return Length(evidence.gap, "the spacing of the stamps")
    hint = _hinted(evidence, spacing, count)
    return None if hint and spacing and kind(spacing) < kind(hint.minutes) else hint


def _bounded(evidence: Evidence) -> int:
    assert evidence.bounds is not None
    lengths = np.ptp(evidence.bounds, axis=1)
    lengths = np.sort(lengths[lengths > 0])
    length = int(lengths[len(lengths) // 2])
    # CDO's daysum leaves the first and the last stamp of the summed steps as bounds.
    summed = length >= (12 if evidence.gap == DAY else 18) * HOUR and not evidence.grib
    return DAY if summed and length <= 25 * HOUR else length


def _hinted(evidence: Evidence, spacing: int | None, count: int) -> Length | None:
    """Return the length of a lone step from its units, name, attributes or producer; or None.

    Attributes outlive the summing and cutting of files, so they count for little.
    """
    units = evidence.units.lower()
    daily = says_daily(evidence) or bool(_PER_DAY.search(units))
    hours = _PER_HOURS.search(units)
    if hours and 1 < int(hours[1] or hours[2] or 1) < 24:
        return Length(int(hours[1] or hours[2]) * HOUR, "its units")
    start, end = evidence.coverage or (0, 0)
    unit = named_unit(evidence)
    if unit and (unit in units or not says_daily(evidence) or "monthly" in evidence.words):
        return Length(_NAMED_DAYS[unit] * DAY, f"the word {unit} in its units, name or title")
    if end - start == DAY or (28 <= (end - start) / DAY <= 31 and not looks_like_a_day(evidence)):
        return Length(end - start, "the times in its attributes")
    timed = re.search(r"\d{8}\D{0,2}\d\d", Path(evidence.file).name)  # with an hour, so a granule
    if daily or (count > 2 and (spacing or 0) >= DAY and not timed):
        return None
    if 0 < end - start < DAY:
        return Length(end - start, "the times in its attributes")
    producer = evidence.producer
    return (
        Length(producer.step, f"{producer.title}'s convention")
        if producer and producer.step
        else None
    )
