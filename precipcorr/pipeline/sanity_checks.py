"""The check before anything is written: whether the observations' units and dates can be right."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import FileError
from ..formats.cf.units import to_millimetres
from ..grids.base import Points
from ..grids.latlon import LatLonGrid
from ..sources import agreement
from ..sources.background import Background
from ..sources.observation_source import ObservationSource
from ..windows.base import Days, DaySums
from ..windows.calendar import DAYS, days_of, run_from
from .planning import Plan, Planner

log = logging.getLogger(__name__)
_SAMPLED_VALUES = 8_000_000  # of the background: one window of a global day, 60 of a region
_SAMPLED_WINDOWS, _SAMPLED_PLACES = 60, 40_000
_SAMPLED_PERIOD, _SPELLS = 400, 4  # days; and spells in them, each of which is read at once
_LIKELY_UNITS = {
    "mm": "mm",
    "0.1 mm": "tenths of a mm",
    "0.01 mm": "hundredths of a mm",
    "in": "inches",
    "cm": "cm",
    "m": "metres",
}
_ABSURD = 1e6  # mm/day; no slip of the units gives more
_NAMED = 20  # stations


class _Sample(NamedTuple):
    background: np.ndarray
    observed: dict[int, np.ndarray]  # by the days that their dates are later
    places: Points


def check_fit(planner: Planner, plans: Sequence[Plan]) -> None:
    """Refuse units that nothing states and that cannot be right, and warn of other misfits."""
    segments = sorted({plan.segment for plan in plans if plan.segment is not None})
    for segment in filter(planner.has_inputs, segments):  # a kept day's may have been cleared away
        inputs, days = (
            planner.inputs(segment),
            [plan.day for plan in plans if plan.segment == segment],
        )
        days = days[:_SAMPLED_PERIOD]
        for layer in inputs.layers:
            labels = {label for day in days for label in layer.windows.labels(day)}
            check_layer(inputs.background, layer, labels)


def check_layer(background: Background, layer: ObservationSource, labels: Collection[int]) -> None:
    observations, held = layer.observations, background.rain.files
    usable = [
        n
        for n in sorted(labels)
        if n in observations.files and not held.absent(layer.windows.hours(n))
    ]
    if not usable:
        return
    size = len(observations.days(usable[0])) * 24 * math.prod(layer.grid.shape)
    count = min(max(_SAMPLED_VALUES // size, 1), _SAMPLED_WINDOWS)
    if (sample := _sample(background, layer, _spread(usable, count), set(labels))) is None:
        return
    if _units_fit(layer, sample) and observations.gauges:
        _check_station_units(observations.gauges.stations, sample)
    if observations.header.calendar == DAYS:
        _check_dates(layer, sample)


def _spread(items: list[int], count: int) -> list[int]:
    """About so many items, in a few spells spread evenly over them all."""
    if count >= len(items):
        return items
    spells = min(count, _SPELLS)
    length = count // spells
    starts = (
        (2 * number + 1) * len(items) // (2 * spells) - length // 2 for number in range(spells)
    )
    return [item for start in starts for item in items[start : start + length]]


def _sample(
    background: Background, layer: ObservationSource, labels: list[int], near: set[int]
) -> _Sample | None:
    """Both sides at the gauges, or on the coarser grid. A bad file is the run's to report."""
    observations, where = layer.observations, layer.observations.where
    finer = (
        isinstance(where, LatLonGrid)
        and where.lat.step * where.lon.step < layer.grid.lat.step * layer.grid.lon.step
    )
    target = layer.grid if finer else where
    places = target.points() if isinstance(target, LatLonGrid) else target
    stride = 1 if observations.gauges else -(-places.lat.size // _SAMPLED_PLACES)

    wanted = {day for label in labels for day in days_of(layer.windows.hours(label) or range(1))}
    together, known = (
        _SAMPLED_VALUES // (8 * 24 * math.prod(layer.grid.shape)),
        dict[int, DaySums](),
    )

    def sums(day: int) -> DaySums:
        if day not in known:
            days = run_from(day, wanted, together)
            parts = [background.read_days(days, name) for name in background.fields.total]
            for old in list(known)[:-3]:
                del known[old]
            for each, *rains in zip(days, *parts, strict=True):
                known[each] = layer.windows.split(each).sums(*(rain.values for rain in rains))
        return known[day]

    @lru_cache(maxsize=4)
    def observed(label: int) -> np.ndarray:
        if label not in observations.files or not (observations.gauges or label in near):
            return np.full(places.shape, np.nan)[::stride]
        values = observations.stored(label)
        values = np.where((values >= 0) & (values < _ABSURD), values, np.nan)
        values = (
            layer.remap(where, layer.grid).mean(values)
            if isinstance(where, LatLonGrid) and finer
            else values
        )
        return values.ravel()[::stride]

    rows, operator = [], None if finer else layer.to_observations()
    shifts = (-1, 0, 1) if observations.header.calendar == DAYS else (0,)
    for label in labels:
        with suppress(FileError):
            model = layer.windows.mean(label, sums)
            model = operator.mean(model) if operator else model
            rows.append([model.ravel()[::stride], *(observed(label + n) for n in shifts)])
    if not rows:
        return None
    model, *others = np.array(rows).swapaxes(0, 1)
    return _Sample(
        model, dict(zip(shifts, others, strict=True)), places[np.arange(0, places.lat.size, stride)]
    )


def _units_fit(layer: ObservationSource, sample: _Sample) -> bool:
    ratio = agreement.ratio(sample.observed[0], sample.background, sample.places)
    if ratio is None or 1 / agreement.RATIO_LIMIT <= ratio <= agreement.RATIO_LIMIT:
        return True
    gauges = layer.observations.gauges
    unstated = [each for each in (gauges.origins if gauges else ()) if not each.stated]
    found = f"the observations are {ratio:.3g} times the background"
    if not unstated:
        log.warning(
            "Check the units: %s, where 0.5 to 2 is usual. --obs-units and --background-units "
            "override those that the files state.",
            found,
        )
        return False
    size = to_millimetres(unstated[0].units, 86400) / ratio
    likely = min(_LIKELY_UNITS, key=lambda unit: abs(math.log(to_millimetres(unit, 1) / size)))
    raise FileError(
        unstated[0].name,
        f"states no units, and as {unstated[0].units} {found}. They are probably "
        f"{_LIKELY_UNITS[likely]}: set --obs-units '{likely}'. If they are right as they are, "
        f"set --obs-units '{unstated[0].units}'.",
    )


def _check_station_units(stations: Sequence[str], sample: _Sample) -> None:
    if found := agreement.station_ratios(sample.observed[0], sample.background):
        log.warning(
            "Check the units of these gauges, whose rain is far from the background's: %s.",
            _named(found, lambda n: f"{stations[n]} ({found[n]:.2g} times)"),
        )


def _check_dates(layer: ObservationSource, sample: _Sample) -> None:
    """Only whole days are judged: the fit changes too little with the hour to give that."""
    gauges = layer.observations.gauges
    if shift := agreement.better_day(sample.observed, sample.background, sample.places):
        log.warning(
            "The observations fit the background better a day %s (correlation %.2f against %.2f). "
            "Check --eod: %s.",
            _way(shift),
            shift.better,
            shift.correlation,
            _better_eod(layer, shift),
        )
    elif gauges and (
        found := agreement.station_shifts(sample.observed, sample.background, sample.places)
    ):
        log.warning(
            "These gauges seem a day off: %s. Give each its own --eod, in a column eod.",
            _named(
                found, lambda n: f"{gauges.stations[n]} (its days end 24 hours {_way(found[n])})"
            ),
        )


def _way(shift: agreement.Shift) -> str:
    return "earlier" if shift.days > 0 else "later"


def _better_eod(layer: ObservationSource, shift: agreement.Shift) -> str:
    windows, time = layer.windows, layer.settings.local_eod
    if time and time.minutes - 1440 * shift.days >= 0:
        return f'--eod "{time._replace(minutes=time.minutes - 1440 * shift.days)}" would fit better'
    if isinstance(windows, Days) and not np.ptp(windows.eod):
        eod = int(windows.eod.flat[0])
        return f"--eod {eod - 24 * shift.days} would fit better than {eod}"
    return f"each day would have to end 24 hours {_way(shift)}"


def _named(found: Collection[int], text: Callable[[int], str]) -> str:
    more = f" and {len(found) - _NAMED} more" * (len(found) > _NAMED)
    return ", ".join(map(text, sorted(found)[:_NAMED])) + more
