"""A day of hourly fields from a series."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...grids.base import Cells, Grid
from ...windows.calendar import HOUR, hours_in
from ..cf import values
from ..cf.reader import Opened
from ..cf.series import Series
from ..findings import IMPOSSIBLE, Finding, most_rain

TEMPERATURE = "TLML"
_MOST_RAIN = most_rain(1) / 3600  # kg m-2 s-1: the limit for one hour, from the world's records
_MOST_LISTED = 1000  # impossible values of one field on one day; chosen to keep reports short


class Rain(NamedTuple):
    """A day of one field in kg m-2 s-1, NaN where it is absent or impossible."""

    values: np.ndarray
    negatives: int  # the count of tiny negative values that were set to zero
    impossible: list[Finding]


def read_rain(series: Series, days: range, name: str, as_given: bool = False) -> list[Rain]:
    """Read one field for some days in one pass, and return a `Rain` for each day.

    Impossible values are listed and become NaN. With ``as_given`` they are listed but left in.
    """
    read = _summed if series.timing.treatment("hour") else _as_stored
    found = [read(series, days, stored) for stored in series.names[name]]
    rain, negatives = (reduce(np.add, parts) for parts in zip(*found, strict=True))
    return [
        Rain(day, count, _impossible(day, series.grid, name, remove=not as_given))
        for day, count in zip(np.split(rain, len(days)), negatives.tolist(), strict=True)
    ]


def lie_together(series: Series, days: range) -> bool:
    """Whether some days are plain hours in a few large files, and so worth reading in one pass."""
    files = series.files.sources(hours_in(days))
    return not series.timing.treatment("hour") and 2 * len(files) <= len(days)


def _impossible(rain: np.ndarray, grid: Grid, name: str, remove: bool) -> list[Finding]:
    if rain.max() <= _MOST_RAIN:
        return []
    beyond = rain > _MOST_RAIN
    found = []
    for hour, row, column in np.argwhere(beyond)[:_MOST_LISTED]:
        place = grid.centre_of(row, column)
        amount = 3600 * float(rain[hour, row, column])
        reason = f"{IMPOSSIBLE}, as {name} at {hour:02d}:30"
        found.append(Finding("rejected", "", *place, amount, reason))
    if remove:
        rain[beyond] = np.nan
    return found


def _as_stored(series: Series, days: range, stored: str) -> tuple[np.ndarray, np.ndarray]:
    """Read steps that are hours already, with as few passes over them as possible.

    Return the hours in kg m-2 s-1, and each day's number of tiny negatives.
    """
    wanted = hours_in(days)
    result = None
    negatives = np.zeros((len(days), 24), int)
    for opened, spans, hours, which in series.shares(wanted, stored):
        if np.any(spans.ends[which] - spans.starts[which] != HOUR):
            return _summed(series, days, stored)
        rain = series.reader.read(opened, spans.stored[which])
        scale = series.reader.millimetres(opened, HOUR) / 3600
        negatives.flat[hours - wanted.start] = values.negatives_by_step(rain, scale * 3600)
        if scale != 1:
            rain = np.multiply(rain, scale, out=np.empty(rain.shape, np.float32), dtype=float)
        if len(hours) == len(wanted):
            return np.ascontiguousarray(rain, np.float32), negatives.sum(axis=1)
        result = _blank(series, wanted) if result is None else result
        result[hours - wanted.start] = rain
    return _blank(series, wanted) if result is None else result, negatives.sum(axis=1)


def _summed(series: Series, days: range, stored: str) -> tuple[np.ndarray, np.ndarray]:
    wanted = hours_in(days)
    result = _blank(series, wanted)
    negatives = np.zeros(len(days), int)
    for hour, rain, count in series.totals(wanted, stored):
        result[hour - wanted.start] = rain / 3600
        negatives[hour // 24 - days.start] += count
    return result, negatives


def _blank(series: Series, hours: range) -> np.ndarray:
    result = np.empty((len(hours), *series.grid.shape), np.float32)
    result[[hour - hours.start for hour in series.files.absent(hours)]] = np.nan
    return result


def read_kelvin(series: Series, cells: Cells) -> np.ndarray:
    """Read the temperature in K at some hours (since 1970), rows and columns; NaN if absent."""
    wanted, rows, columns = cells
    result = np.full(wanted.shape, np.nan, np.float32)
    for opened, hours, index in _first_steps(series, np.unique(wanted).tolist()):
        here = np.isin(wanted, hours)
        which = index[np.searchsorted(hours, wanted[here])]
        found = values.sample(opened.container, opened.axes, which, rows[here], columns[here])
        result[here] = found + _kelvin_offset(opened)
    return result


def read_kelvin_maps(series: Series, wanted: range) -> np.ndarray:
    """Read the temperature in K for some hours, as (hour, lat, lon); NaN if absent."""
    result = np.full((len(wanted), *series.grid.shape), np.nan, np.float32)
    for opened, hours, index in _first_steps(series, wanted):
        result[hours - wanted.start] = series.reader.read(opened, index) + _kelvin_offset(opened)
    return result


def _first_steps(
    series: Series, hours: Sequence[int]
) -> Iterator[tuple[Opened, np.ndarray, np.ndarray]]:
    """Yield, file by file, some of these hours and the stored step with which each begins."""
    per = HOUR // series.timing.tick
    for opened, spans, ticks, which in series.shares(hours, series.names[TEMPERATURE][0]):
        if (first := ticks % per == 0).any():
            yield opened, ticks[first] // per, spans.stored[which[first]]


def _kelvin_offset(opened: Opened) -> float:
    return 273.15 if opened.axes.variable.text("units").lower().endswith(("c", "celsius")) else 0.0
