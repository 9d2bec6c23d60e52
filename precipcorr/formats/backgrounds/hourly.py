"""A day of hourly fields from a series."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.calendar import HOUR, hours_of
from ...core.findings import Finding
from ...core.grids import Grid
from ...core.hours import Cells
from ...core.quality import IMPOSSIBLE, most_rain
from ..cf import values
from ..cf.reader import Opened
from ..cf.series import Series

TEMPERATURE = "TLML"
_MOST_LISTED = 1000  # impossible values of one field on one day


class Rain(NamedTuple):
    """A day of one field in kg m-2 s-1, NaN where it is absent or impossible."""

    values: np.ndarray
    negatives: int  # tiny ones, now zero
    impossible: list[Finding]


def read_rain(series: Series, day: int, name: str, as_given: bool = False) -> Rain:
    """``as_given`` lists impossible values, but leaves them in."""
    read = _summed if series.timing.treatment("hour") else _as_stored
    rain, negatives = read(series, day, series.names[name][0])
    for stored in series.names[name][1:]:
        part, count = read(series, day, stored)
        rain, negatives = rain + part, negatives + count
    return Rain(rain, negatives, _impossible(rain, series.grid, name, remove=not as_given))


def _impossible(rain: np.ndarray, grid: Grid, name: str, remove: bool) -> list[Finding]:
    limit = most_rain(1) / 3600
    if rain.max() <= limit:
        return []
    beyond = rain > limit
    found = []
    for hour, row, column in np.argwhere(beyond)[:_MOST_LISTED]:
        place = float(grid.lat.centres[row]), float(grid.lon.centres[column])
        amount = 3600 * float(rain[hour, row, column])
        reason = f"{IMPOSSIBLE}, as {name} at {hour:02d}:30"
        found.append(Finding("rejected", "", *place, amount, reason))
    if remove:
        rain[beyond] = np.nan
    return found


def _as_stored(series: Series, day: int, stored: str) -> tuple[np.ndarray, int]:
    """Steps that are hours already, with no more passes over them than they need."""
    result, negatives = None, 0
    for opened, spans, hours, which in series.shares(hours_of(day), stored):
        if np.any(spans.ends[which] - spans.starts[which] != HOUR):
            return _summed(series, day, stored)
        rain = series.reader.read(opened, spans.stored[which])
        scale = series.reader.millimetres(opened, HOUR) / 3600
        negatives += values.remove_negatives(rain, scale * 3600)
        if scale != 1:
            rain = np.multiply(rain, scale, dtype=float)
        if len(hours) == 24:
            return np.ascontiguousarray(rain, np.float32), negatives
        result = _blank(series, day) if result is None else result
        result[hours % 24] = rain
    return _blank(series, day) if result is None else result, negatives


def _summed(series: Series, day: int, stored: str) -> tuple[np.ndarray, int]:
    result, negatives = _blank(series, day), 0
    for hour, rain, count in series.totals(hours_of(day), stored):
        result[hour % 24] = rain / 3600
        negatives += count
    return result, negatives


def _blank(series: Series, day: int) -> np.ndarray:
    result = np.empty((24, *series.grid.shape), np.float32)
    result[[hour not in series.files for hour in hours_of(day)]] = np.nan
    return result


def read_kelvin(series: Series, cells: Cells) -> np.ndarray:
    """The temperature at some hours (since 1970), rows and columns; NaN where it is absent."""
    wanted, rows, columns = cells
    result = np.full(wanted.shape, np.nan, np.float32)
    for opened, hours, index in _first_steps(series, np.unique(wanted).tolist()):
        here = np.isin(wanted, hours)
        which = index[np.searchsorted(hours, wanted[here])]
        found = values.sample(opened.container, opened.axes, which, rows[here], columns[here])
        result[here] = found + _kelvin_offset(opened)
    return result


def read_kelvin_maps(series: Series, wanted: range) -> np.ndarray:
    """The temperature everywhere, for some hours."""
    result = np.full((len(wanted), *series.grid.shape), np.nan, np.float32)
    for opened, hours, index in _first_steps(series, wanted):
        result[hours - wanted.start] = series.reader.read(opened, index) + _kelvin_offset(opened)
    return result


def _first_steps(
    series: Series, hours: Sequence[int]
) -> Iterator[tuple[Opened, np.ndarray, np.ndarray]]:
    """File by file, some of these hours and the stored step with which each begins."""
    per = HOUR // series.timing.tick
    for opened, spans, ticks, which in series.shares(hours, series.names[TEMPERATURE][0]):
        if (first := ticks % per == 0).any():
            yield opened, ticks[first] // per, spans.stored[which[first]]


def _kelvin_offset(opened: Opened) -> float:
    return 273.15 if opened.axes.variable.text("units").lower().endswith(("c", "celsius")) else 0.0
