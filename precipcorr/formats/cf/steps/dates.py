"""Steps of a day or more: how well they fit a calendar, and the label of each."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....errors import FileError
from ....windows.calendar import CHIRPS_PENTADS, DAY, DAYS, DEKADS, HOUR, MONTHS, PENTADS, Calendar
from .evidence import Evidence
from .timing import Timing

# The least and the most days between two stamps in each calendar.
LENGTHS = {PENTADS: (3, 6), CHIRPS_PENTADS: (3, 6), DEKADS: (8, 11), MONTHS: (28, 31)}
WORDS = {"pentad": r"pentad", "dekad": r"dekad", "month": r"month|\.mon\.|3b-mo|3b43"}


class Labels(NamedTuple):
    """The whole windows of one file."""

    labels: list[int]
    stored: list[int]  # the index of each in the file
    eod: float | None = None  # hours after 00 UTC of a day's date, if the file says


def named_unit(evidence: Evidence) -> str | None:
    """Return the window that a file's units, or else its name and titles, speak of; or None."""
    for text in (evidence.units.lower(), evidence.words):
        if found := next((unit for unit, word in WORDS.items() if re.search(word, text)), None):
            return found
    return None


def labels_of(evidence: Evidence, timing: Timing) -> Labels:
    """Return the labels of the whole windows in a file, and where each is stored."""
    calendar = timing.calendar
    stamp = timing.stamp
    bounds = evidence.bounds
    assert calendar is not None
    if calendar == DAYS:
        if (
            bounds is not None
            and len(bounds) == 1
            and np.ptp(bounds) < min(timing.day_bounds, DAY) - HOUR // 2
        ):
            return Labels([], [])
        found = _days(evidence, stamp)
    else:
        labels, misfit = fit(evidence, calendar, stamp)
        if not (whole := misfit <= DAY).any():
            raise FileError(
                evidence.file,
                f"does not hold {calendar}, as the other files do. Give the files of one product.",
            )
        found = Labels(labels[whole].tolist(), evidence.index[whole].tolist())
    unique, counts = np.unique(found.labels, return_counts=True)
    if unique.size < len(found.labels):
        when = calendar.text(int(unique[counts.argmax()]))
        raise FileError(evidence.file, f"holds {when} twice. Remove one of the two steps.")
    return found


def fit(evidence: Evidence, calendar: Calendar, stamp: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return each step's label, and the minutes by which it misses its window.

    A miss of over a day is no fit.

    Without bounds, all stamps must be alike: on the first day, in the middle, or on the last.
    """
    bounds = None if evidence.bounds is None else evidence.bounds + (evidence.zone or 0)
    times = evidence.stamps + (evidence.zone or 0)
    if stamp == "end":  # the minute before such a stamp lies in the window
        times = times - 1
    days = (times if bounds is None else bounds.sum(axis=1) // 2) // DAY
    labels = np.array([calendar.label(day) for day in days.tolist()])
    starts, stops = np.array([(d.start, d.stop) for d in map(calendar.days, labels.tolist())]).T
    if bounds is not None:  # some end on their last day, not after it
        early, late = np.abs(bounds[:, 0] - starts * DAY), np.abs(bounds[:, 1] - stops * DAY)
        return labels, np.where(early < DAY, late, 2 * DAY)
    if np.all(days == starts) or np.all(days == stops - 1):
        return labels, np.zeros(labels.shape, int)
    off_centre = np.abs(days - (starts + stops - 1) / 2)
    central = off_centre.max() <= (1 if calendar.unit == "pentad" else 1.5)
    return labels, (off_centre * HOUR).astype(int) if central else np.full(labels.shape, 2 * DAY)


def best_calendars(
    files: Sequence[Evidence], candidates: Sequence[Calendar], stamp: str | None
) -> list[Calendar]:
    """Return the calendars that fit most closely, among those that over half of the steps fit."""
    scores = {}
    for calendar in candidates:
        misfit = np.concatenate([fit(each, calendar, stamp)[1] for each in files])
        if np.mean(misfit <= DAY) > 0.5:
            scores[calendar] = int(np.minimum(misfit, 2 * DAY).sum())
    return [calendar for calendar, score in scores.items() if score == min(scores.values())]


def _days(evidence: Evidence, stamp: str | None) -> Labels:
    stamps = evidence.stamps
    index = evidence.index
    zone = evidence.zone or 0
    days = stamps // DAY
    bounds = evidence.bounds
    if stamp:
        starts = stamps - {"start": 0, "middle": DAY // 2, "end": DAY}[stamp]
        bounds = np.stack([starts, starts + DAY], axis=1)
    elif bounds is None and evidence.coverage and np.ptp(evidence.coverage) == DAY:
        bounds = np.array([evidence.coverage])
    if bounds is not None:
        return _bounded_days(evidence, bounds)
    if zone and np.all((stamps + zone) % DAY == 0):  # local midnight opens the local day
        return Labels(((stamps + zone) // DAY).tolist(), index.tolist(), 24 - zone / HOUR)
    if zone and np.all((stamps + zone) % DAY == DAY // 2) and np.any(stamps % DAY):
        days = (stamps + zone) // DAY
    return Labels(days.tolist(), index.tolist(), evidence.producer and evidence.producer.eod)


def _bounded_days(evidence: Evidence, bounds: np.ndarray) -> Labels:
    starts, ends = np.round(bounds / HOUR).astype(int).T
    whole = ends - starts == 24
    if not whole.any():  # the first and last stamp of the summed hours, as CDO's daysum leaves
        if np.ptp(ends - starts):
            raise FileError(
                evidence.file, "has days summed from unequal hours. Drop the short ones."
            )
        return Labels((starts // 24).tolist(), evidence.index.tolist())
    days = np.minimum(evidence.stamps // DAY, (ends - 1) // 24)  # a stamp at the end of a UTC day
    days = np.where(ends - 24 * days > 48, (ends - 1) // 24, days)[whole]
    if np.ptp(ends[whole] - 24 * days):
        raise FileError(evidence.file, "has days that end at changing hours. Split it.")
    eod = float(bounds[whole][0, 1]) / HOUR - 24 * int(days[0])
    return Labels(days.tolist(), evidence.index[whole].tolist(), eod)
