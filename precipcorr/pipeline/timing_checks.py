"""The check before anything is written: whether the hours of each source of timing can be right."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from ..errors import FileError
from ..grids.base import Points
from ..grids.mesh import spread_over
from ..messages import get_logger
from ..sources import agreement
from ..sources.background import Background
from ..sources.hour_shifts import MOST_SHIFT, HourShift, better_hours, shift_by_totals
from ..sources.observation_source import ObservationSource
from ..sources.timing import TimingGauges, TimingGrid, TimingSource
from ..windows.calendar import HOUR, hours_in, hours_of, length_text, stretches
from .inputs import Inputs

log = get_logger(__name__)
# The sizes of the sample were chosen for speed.
_SAMPLED_VALUES = 40_000_000  # of the larger grid: eight global days of MERRA-2
_SAMPLED_DAYS = 90
_SAMPLED_SIDE = 12  # places along each side of a grid
_SAME_WEATHER = 2.0  # km within which an hourly gauge must agree with a daily one; by judgement


def check_timing(inputs: Inputs, days: Sequence[int]) -> None:
    """Warn of timing that is some hours off, or far from the background in amount."""
    background = replace(inputs.background, refinement=None, factors=None)
    for source in inputs.timing:
        with suppress(FileError):  # bad files are left to the run
            fits_totals = _check_totals(inputs.primary, source, days)
            if sample := _sample(background, source, days):
                if fits_totals:
                    _check_shift(source, *sample[:2])
                _check_amount(source, *sample)


def _check_totals(observed: ObservationSource, source: TimingSource, days: Sequence[int]) -> bool:
    """Compare hourly gauges with the daily ones at their places. Give False after a warning.

    This finds a shift of a single hour, which no model could show.
    """
    from scipy.spatial import KDTree

    observations, windows = observed.observations, observed.windows
    if not isinstance(source, TimingGauges) or not observations.gauges:
        return True
    daily, hourly = observations.gauges.places, source.gauges.places
    distances, nearest = KDTree(daily.positions()).query(hourly.positions())
    paired = distances <= _SAME_WEATHER
    labels = [n for n in days if n in observations.files and len(windows.hours(n)) == 24]
    labels = [n for n in labels if source.gauges.during(windows.hours(n)).amount.any()]
    hours, totals = [], []
    for label in labels[:_SAMPLED_DAYS] if paired.any() else ():
        own = windows.hours(label)
        around = range(own.start - MOST_SHIFT, own.stop + MOST_SHIFT)
        hours.append(source.gauges.between(around)[:, paired])
        totals.append(observed.observe(label).values[nearest[paired]])
    if not hours or not (shift := shift_by_totals(np.array(hours), np.array(totals))):
        return True
    log.warning(
        "The hours of %s add up to the daily totals much better %s. Check --eod. %s",
        source.name,
        _shift_text(shift),
        _zone_advice(shift),
    )
    return False


def _zone_advice(hours: int) -> str:
    side = "behind" if hours > 0 else "ahead of"
    return (
        "Check their time zone in --timing-timezone: it seems to be "
        f"{length_text(abs(hours) * HOUR)} {side} the one that was used. In place of UTC, "
        f"UTC{-hours:+d} would fit."
    )


def _shift_text(hours: int) -> str:
    return f"{length_text(abs(hours) * HOUR)} {'later' if hours > 0 else 'earlier'}"


def _sample(
    background: Background, source: TimingSource, days: Sequence[int]
) -> tuple[np.ndarray, np.ndarray, Points] | None:
    """Give the mm of both sides in one spell of days, as (hour, place), and the places."""
    grids = [background.grid]
    if isinstance(source, TimingGrid):
        grids.append(source.series.grid)
        smaller = min(grids, key=lambda grid: grid.spacing**2 * math.prod(grid.shape))
        lattice = smaller.mesh(
            *(a.centres[spread_over(a.size, _SAMPLED_SIDE)] for a in smaller.axes)
        )
        places = Points(lattice.lat.ravel(), lattice.lon.ravel())
    elif isinstance(source, TimingGauges):
        places = source.gauges.places
    else:
        return None
    count = min(
        _SAMPLED_VALUES // (24 * max(math.prod(each.shape) for each in grids)), _SAMPLED_DAYS
    )
    held = [day for day in days if source.held(hours_of(day))]
    held = [day for day in held if not background.rain.files.absent(hours_of(day))]
    if not (spell := max(stretches(held), key=len, default=range(0))[:count]):
        return None
    if isinstance(source, TimingGrid):
        observed = _at(source.series, spell, places)
    else:
        observed = source.gauges.between(hours_in(spell))
    return observed, _at(background, spell, places), places


def _at(series: Background, days: range, places: Points) -> np.ndarray:
    rows, columns = series.grid.cells_of(places)
    at_once = max(2**22 // (24 * math.prod(series.grid.shape)), 1)
    found = []
    for some in (days[at : at + at_once] for at in range(0, len(days), at_once)):
        parts = (
            np.concatenate([rain.values[:, rows, columns] for rain in series.read_days(some, name)])
            for name in series.fields.total
        )
        found.append(reduce(np.add, parts))
    return np.where(np.minimum(rows, columns) >= 0, 3600 * np.concatenate(found), np.nan)


def _check_shift(source: TimingSource, observed: np.ndarray, model: np.ndarray) -> None:
    if shift := better_hours(observed, model):
        log.warning(
            "The hours of %s fit the background better %s (correlation %.2f against %.2f). %s",
            source.name,
            _shift_text(shift.hours),
            shift.better,
            shift.correlation,
            _remedy(source, shift),
        )


def _check_amount(
    source: TimingSource, observed: np.ndarray, model: np.ndarray, places: Points
) -> None:
    days = (each.reshape(-1, 24, each.shape[1]).sum(axis=1) for each in (observed, model))
    ratio = agreement.ratio(next(days), next(days), places)
    if ratio is not None and not 1 / agreement.RATIO_LIMIT <= ratio <= agreement.RATIO_LIMIT:
        log.warning(
            "%s has %.3g times the rain of the background. Check --timing-units.",
            source.name,
            ratio,
        )


def _remedy(source: TimingSource, shift: HourShift) -> str:
    if isinstance(source, TimingGauges):
        return f"{_zone_advice(shift.hours)} The model itself may be an hour or two off."
    return "Check that its times are in UTC, and --timing-time-stamp."
