"""The check before anything is written: whether the observations' units and dates can be right."""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import FileError
from ..formats.cf.units import to_millimetres
from ..grids.base import Grid, Points
from ..grids.regridding import is_finer
from ..messages import get_logger
from ..sources import agreement
from ..sources.background import Background
from ..sources.observation_source import ObservationSource
from ..windows.base import DailyWindows
from ..windows.calendar import DAYS, days_of, run_from
from .accumulation import Accumulator
from .cache import Cache
from .planning import Plan, Planner
from .reading import BackgroundHours
from .timing_checks import check_timing

log = get_logger(__name__)
# The sizes of the sample were chosen for speed.
_SAMPLED_VALUES = 8_000_000  # of the background: one window of a global day, 60 of a region
_SAMPLED_WINDOWS = 60
_SAMPLED_PLACES = 40_000  # cells
_SAMPLED_PERIOD = 400  # days
_SPELLS = 4  # of consecutive windows in that period; each is read at once
_LIKELY_UNITS = {
    "mm": "mm",
    "0.1 mm": "tenths of a mm",
    "0.01 mm": "hundredths of a mm",
    "in": "inches",
    "cm": "cm",
    "m": "metres",
}
_ABSURD_RAIN = 1e6  # mm/day; no slip of the units gives more
_MOST_NAMED = 20  # stations in one warning


class _Sample(NamedTuple):
    background: np.ndarray
    observed: dict[int, np.ndarray]  # by the days that their dates are later
    places: Points


def check_inputs(planner: Planner, plans: Sequence[Plan]) -> None:
    """Refuse units that nothing states and that cannot be right, and warn of other misfits."""
    segments = sorted({plan.segment for plan in plans if plan.segment is not None})
    for segment in filter(planner.has_inputs, segments):  # a kept day's may have been cleared away
        inputs = planner.inputs(segment)
        days = [plan.day for plan in plans if plan.segment == segment]
        days = days[:_SAMPLED_PERIOD]
        for source in inputs.observation_sources:
            labels = {label for day in days for label in source.windows.labels(day)}
            check_source(inputs.background, source, labels)
        check_timing(inputs, days)


def check_source(
    background: Background, source: ObservationSource, labels: Collection[int]
) -> None:
    """Compare a sample of some windows of one source with the background."""
    observations, held = source.observations, background.rain.files
    usable = [
        n
        for n in sorted(labels)
        if n in observations.files and not held.absent(source.windows.hours(n))
    ]
    if not usable:
        return
    size = len(observations.days(usable[0])) * 24 * math.prod(source.grid.shape)
    count = min(max(_SAMPLED_VALUES // size, 1), _SAMPLED_WINDOWS)
    if (sample := _sample(background, source, _spells(usable, count), set(labels))) is None:
        return
    if _units_fit(source, sample) and observations.gauges:
        _check_station_units(observations.gauges.stations, sample)
    if observations.header.calendar == DAYS:
        _check_dates(source, sample)


def _spells(items: list[int], count: int) -> list[int]:
    """Choose about so many items, in a few spells that lie evenly among them all."""
    if count >= len(items):
        return items
    spells = min(count, _SPELLS)
    length = count // spells
    starts = (
        (2 * number + 1) * len(items) // (2 * spells) - length // 2 for number in range(spells)
    )
    return [item for start in starts for item in items[start : start + length]]


def _sample(
    background: Background, source: ObservationSource, labels: list[int], near: set[int]
) -> _Sample | None:
    """Take both sides to the gauges, or to the coarser grid. Bad files are left to the run."""
    observations, where = source.observations, source.observations.where
    finer = isinstance(where, Grid) and is_finer(where, source.grid)
    target = source.grid if finer else where
    places = target.points() if isinstance(target, Grid) else target
    stride = 1 if observations.gauges else -(-places.lat.size // _SAMPLED_PLACES)

    cache = Cache()
    accumulator = Accumulator(
        [source.windows], BackgroundHours(background, cache).total_parts, cache
    )
    at_once = _SAMPLED_VALUES // (8 * 24 * math.prod(source.grid.shape))
    wanted = {day for label in labels for day in days_of(source.windows.hours(label) or range(1))}

    read: set[int] = set()

    def background_mean(label: int) -> np.ndarray:
        days = days_of(source.windows.hours(label) or range(1))
        if at_once <= 1:
            cache.move_to(0, days[:1])
        elif not read.issuperset(days):
            block = range(days.start, run_from(days[-1], wanted, at_once).stop)
            cache.move_to(0, block)
            read.update(block)
            accumulator.read_ahead(block)
        return accumulator.window_mean(0, label)

    @lru_cache(maxsize=4)
    def observed(label: int) -> np.ndarray:
        if label not in observations.files or not (observations.gauges or label in near):
            return np.full(places.shape, np.nan)[::stride]
        values = observations.stored(label)
        values = np.where((values >= 0) & (values < _ABSURD_RAIN), values, np.nan)
        values = (
            source.geometry.remap(where, source.grid).mean(values)
            if isinstance(where, Grid) and finer
            else values
        )
        return values.ravel()[::stride]

    rows = []
    operator = None if finer else source.geometry.operator
    shifts = (-1, 0, 1) if observations.header.calendar == DAYS else (0,)
    for label in labels:
        with suppress(FileError):
            model = background_mean(label)
            model = operator.mean(model) if operator else model
            rows.append([model.ravel()[::stride], *(observed(label + n) for n in shifts)])
    if not rows:
        return None
    model, *others = np.array(rows).swapaxes(0, 1)
    return _Sample(
        model, dict(zip(shifts, others, strict=True)), places[np.arange(0, places.lat.size, stride)]
    )


def _units_fit(source: ObservationSource, sample: _Sample) -> bool:
    """Tell whether the amounts fit the background's. If not, warn, or refuse unstated units."""
    ratio = agreement.ratio(sample.observed[0], sample.background, sample.places)
    if ratio is None or 1 / agreement.RATIO_LIMIT <= ratio <= agreement.RATIO_LIMIT:
        return True
    gauges = source.observations.gauges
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


def _check_dates(source: ObservationSource, sample: _Sample) -> None:
    """Warn of a shift by a whole day. The fit changes too little with the hour to show less."""
    gauges = source.observations.gauges
    if shift := agreement.better_day(sample.observed, sample.background, sample.places):
        log.warning(
            "The observations fit the background better a day %s (correlation %.2f against %.2f). "
            "Check --eod: %s.",
            _way(shift),
            shift.better,
            shift.correlation,
            _better_eod(source, shift),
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


def _better_eod(source: ObservationSource, shift: agreement.Shift) -> str:
    windows, time = source.windows, source.settings.local_eod
    if time and time.minutes - 1440 * shift.days >= 0:
        return f'--eod "{time._replace(minutes=time.minutes - 1440 * shift.days)}" would fit better'
    if isinstance(windows, DailyWindows) and not np.ptp(windows.eod):
        eod = int(windows.eod.flat[0])
        return f"--eod {eod - 24 * shift.days} would fit better than {eod}"
    return f"each day would have to end 24 hours {_way(shift)}"


def _named(found: Collection[int], text: Callable[[int], str]) -> str:
    more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return ", ".join(map(text, sorted(found)[:_MOST_NAMED])) + more
