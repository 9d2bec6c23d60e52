"""The lines in which ``inspect`` describes a background, observations or an output folder."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..formats.cf.series import Series, too_short
from ..formats.observations.maps import read_end_of_day
from ..sources.background import Background
from ..sources.observations import Observations
from ..sources.readings import ASSUMED, files_of, step_notes, window_text
from ..store.mixed import MixedStore
from ..store.provenance import Provenance
from ..store.store import Store
from ..windows.calendar import DAYS, HOUR, day_text, hour_text, listed, within
from ..windows.end_of_day import UNKNOWN, EndOfDay, ShiftingEnd

Rows = list[tuple[str, str]]
StartAndEnd = tuple[int | None, int | None]
# The size of the sample for the mean and the maximum; for speed.
_SAMPLED_VALUES = 200_000_000
_FEWEST_SAMPLED_STEPS = 3
_MOST_SAMPLED_STEPS = 1000


def background_rows(background: Background, period: StartAndEnd) -> Rows:
    rain, first, fields = background.rain, background.first, background.fields
    rain.files.confirm([hour for hour in rain.files.steps() if within(hour // 24, *period)])
    hours = [hour for hour in rain.files.steps() if within(hour // 24, *period)]
    stored = [" + ".join(rain.names[name]) for name in fields.written]
    stored += [*(background.temperature.names["TLML"] if background.temperature else ())]

    def millimetres(day: int) -> np.ndarray:
        total = np.sum(
            [background.read(day, name, as_given=True).values for name in fields.total], axis=0
        )
        return total * np.float32(3600)

    days = sorted({hour // 24 for hour in hours})
    size = 24 * math.prod(background.grid.shape)
    return [
        ("Kind", "background" if rain.timing.treatment("hour") else "hourly background"),
        ("Product", background.title),
        ("Files", files_of(rain.files)),
        ("Grid", str(rain.grid)),
        *([("Output grid", str(background.grid))] if background.refinement else []),
        ("Variables", ", ".join(stored)),
        ("Units", first.units),
        ("Each value covers", rain.timing.covers(first) + (ASSUMED if rain.timing.assumed else "")),
        ("Known from", "; ".join(rain.timing.reasons)),
        *_steps(rain, "hour", hours, hour_text),
        *([_values(days, millimetres, size, "days", 24)] if days else []),
    ]


def observation_rows(observations: Observations, period: StartAndEnd) -> Rows:
    def means(label: int) -> np.ndarray:
        observed = observations.read(label)
        assert observed is not None
        return observed.values

    labels = observations.confirmed_between(*period)
    header, unit = observations.header, observations.header.calendar.unit
    kind = {"day": "daily", "month": "monthly"}.get(unit, unit)
    covers = header.covers or f"one {unit}"
    rows = [
        ("Kind", f"{kind} observations"),
        ("Product", header.name),
        ("Files", files_of(observations.files)),
        ("Places" if observations.gauges else "Grid", str(header.where)),
        ("Variables", header.variable.replace(",", " + ")),
        ("Units", observations.settings.obs_units or header.units),
        ("Each value covers", covers + (ASSUMED if header.assumed else "")),
        ("Known from", "; ".join(header.reasons)),
        *_steps(observations.series, unit, labels, observations.text),
    ]
    if header.calendar == DAYS:
        end = observations.end_of_day()
        assumed = ASSUMED if isinstance(end, int) and not observations.states_end else ""
        rows += [("End of day", _end_text(end)), ("Window", window_text(end) + assumed)]
    if observations.gauges and observations.gauges.notes:
        rows.append(("Read as", "; ".join(observations.gauges.notes)))
    if (gauges := observations.gauges) and (gauges.faults.size or gauges.remarks):
        rows.append(("Left out", f"{gauges.faults.size:,} values"))
        rows += [(each.kind.capitalize(), str(each)) for each in gauges.remarks[:5]]
    if labels:
        rows.append(_values(labels, means, math.prod(header.where.shape), f"{unit}s", 1))
    return rows


def _end_text(end: int | EndOfDay | ShiftingEnd) -> str:
    if isinstance(end, ShiftingEnd):
        times = [str(end.schedule.times[n]) for n in np.unique(end.schedule.which)]
        more = " and more" if len(times) > 4 else ""
        return f"by date: {', '.join(times[:4])}{more}"
    hours = [end] if isinstance(end, int) else np.unique(end.hours[end.hours != UNKNOWN])
    return f"hour {hours[0]}" if len(hours) == 1 else "by place"


def _steps(
    series: Series | None, unit: str, steps: Collection[int], text: Callable[[int], str]
) -> Rows:
    """Describe how a series is used, and its period; or its values, if it is too short to use."""
    if series is None:
        return period_rows(steps, text, f"{unit}s")
    treatment = "; ".join(filter(None, step_notes(series, unit)))
    rows = [("Read as", treatment)] if treatment else []
    if series.files.steps():
        return rows + period_rows(steps, text, f"{unit}s")
    opened, _ = series.open(series.files.entries[0].source, next(iter(series.names.values()))[0])
    rate = series.reader.millimetres(opened, series.timing.step) * HOUR / series.timing.step
    values = series.reader.read(opened, opened.evidence.index[:1]).astype(float) * rate
    values = values[values >= 0]
    found = f"maximum {values.max(initial=0):.6g} mm/h, sum {values.sum():,.2f} mm/h"
    return [*rows, ("StartAndEnd", too_short(series, unit)), ("First step", found)]


def _values(
    steps: Sequence[int], read: Callable[[int], np.ndarray], size: int, unit: str, per_day: int
) -> tuple[str, str]:
    """Describe the plain mean and the maximum, from evenly spaced steps if there are too many."""
    most = int(np.clip(_SAMPLED_VALUES // size, _FEWEST_SAMPLED_STEPS, _MOST_SAMPLED_STEPS))
    places = np.unique(np.linspace(0, len(steps) - 1, min(most, len(steps))).round().astype(int))
    total = 0.0
    count = 0
    largest = 0.0
    for values in (read(steps[at]) for at in places):
        valid = values[~np.isnan(values)]
        total += valid.sum(dtype=float)
        count += valid.size
        largest = max(largest, valid.max(initial=0))
    label = "Values" if places.size == len(steps) else f"Values, in {places.size:,} sampled {unit}"
    if not count:
        return label, "all are missing"
    peak = f"maximum {largest:.2f} {'mm/day' if per_day == 1 else 'mm/h'}"
    return label, f"mean {per_day * total / count:.5g} mm/day, {peak}, of {count:,} valid values"


def end_of_day_rows(path: Path) -> Rows:
    found = read_end_of_day(path)
    hours, counts = np.unique(found.hours[found.hours != UNKNOWN], return_counts=True)
    cells = ", ".join(f"{hour}: {count:,}" for hour, count in zip(hours, counts, strict=True))
    rows = [("Kind", "End-of-Day map"), ("Files", path.name), ("Grid", str(found.where))]
    return [*rows, ("Cells by hour", cells)]


def output_rows(store: Store) -> Rows:
    found = {
        day: None if store.is_damaged(day) else store.legible_record(day) for day in store.days()
    }
    records = [record for record in found.values() if record]
    stores = store.stores if isinstance(store, MixedStore) else [store]
    layouts = [each.spec.layout for each in stores]
    rows = [("Kind", "corrected precipitation"), ("Layout", " and ".join(layouts))]

    def by(label: str, trait: Callable[[Provenance], str]) -> Iterator[tuple[str, str]]:
        values = dict.fromkeys(map(trait, records))
        for value in values:
            days = listed(record.day for record in records if trait(record) == value)
            yield label, f"{value}: {days}" if len(values) > 1 else value

    rows += by("Made from", lambda record: f"{record.title} by method {record.method}")
    rows += by("Settings", _settings)
    rows += by("Grid", lambda record: str(record.grid))
    rows += by("Variables", lambda record: ", ".join(record.fields))
    rows += [
        ("Units", "kg m-2 s-1"),
        *period_rows({record.day for record in records}, day_text, "days"),
    ]
    if damaged := [day for day, record in found.items() if not record]:
        rows.append(("Damaged", listed(damaged)))
    return [*rows, ("Provisional", listed(r.day for r in records if r.missing) or "none")]


def _settings(record: Provenance) -> str:
    pairs = (f"{key} {value}" for source in record.settings for key, value in source.items())
    return (
        ", ".join(dict.fromkeys(pair for pair in pairs if not pair.startswith("method")))
        or "defaults"
    )


def period_rows(steps: Collection[int], text: Callable[[int], str], unit: str = "steps") -> Rows:
    if not steps:
        return [("StartAndEnd", "none")]
    span = range(min(steps), max(steps) + 1)
    gaps = listed((step for step in span if step not in steps), text, most=10)
    count = f"{len(steps):,} {unit if len(steps) > 1 else unit[:-1]}"
    return [("StartAndEnd", f"{listed(span, text)} ({count})"), ("Gaps", gaps or "none")]
