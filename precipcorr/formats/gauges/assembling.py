"""Putting the rows of all files together as the records of gauges."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...errors import FileError
from ...grids.base import Points
from ...local_time import LocalTime
from ...settings import Settings
from ...windows.calendar import day_text
from . import counters, days, last_check, zones
from .clocks import ReadingTimes, spells_of
from .records import FAULT, REPORT, Gauges, Reports
from .rows import GaugeRows, ReadingLog, stable_order, too_many
from .sites import NO_COORDINATES, Sites, key_of
from .steps import by_day, measure_steps, stamp_shares, usual_steps

_UNPLACED_SHARE = 0.5  # of the stations, by judgement; with more, their list must be the wrong one


def join_rows(
    file: str, parts: list[GaugeRows], sites: Sites, settings: Settings
) -> tuple[GaugeRows, tuple[str, ...], Points, np.ndarray, np.ndarray]:
    """Join the rows of all files into one row for each gauge and step.

    Return the rows, and for the gauges their names, places, listed hours and usual steps.

    A row shorter than a day has its mm, its length, and its start in UTC.
    """
    rows = GaugeRows.joined(parts)
    register = sites.register
    parts.clear()
    names, places, listed = _place(rows, sites, settings.stations or file)
    steps = usual_steps(rows, len(names), register)
    by_day(rows, steps)
    if steps.any():
        register.options_used |= {"obs_time_stamp", "obs_timezone", "obs_accumulation"}
        shares = stamp_shares(rows, steps, register)
        zones.settle_zones(rows, steps[rows.site] > 0, settings.obs_timezone, register)
        zones.to_utc(rows, places, register)
    days.merge_repeats(rows, names, register)
    if steps.any():
        measure_steps(rows, steps, shares, names, register)
    elif settings.obs_accumulation in ("none", "run"):
        register.options_used.add("obs_accumulation")
    last_check.refuse_running_totals(rows, names, register)
    counters.deaccumulate(rows, names, register)
    return rows, names, places, listed, steps


def assemble(file: str, parts: list[GaugeRows], sites: Sites, settings: Settings) -> Gauges:
    """Build the daily records of gauges from the rows of all their files."""
    register = sites.register
    rows, names, places, listed, steps = join_rows(file, parts, sites, settings)
    customs = np.array([0, *(register.times(each.eod) for each in register.files.items)], np.int16)
    usual = np.zeros(len(names), int)
    usual[rows.site] = customs[rows.file]
    clocks = ReadingTimes(places, spells_of(rows), listed, usual, register.times.items)
    if steps.any():
        rows, clocks = _with_sums(file, rows, steps, clocks, register, settings)
    else:
        days.refuse_longer_totals(rows, file)
    days.leave_out_totals(rows, register)
    reports = Reports(days.dates_of(rows).tolist(), _records(rows, rows.sound, REPORT), len(names))
    faults = _records(rows, rows.fault > 0, FAULT)
    reasons = dict(enumerate(register.faults.items, 1))
    step = int(steps[steps > 0].min()) if steps.any() else 0
    origins = register.files.items
    return Gauges(
        file,
        names,
        places,
        reports,
        clocks,
        faults,
        reasons,
        register.remarks,
        origins,
        step,
        register.notes,
        register.options_used,
    )


def _place(rows: GaugeRows, sites: Sites, file: str) -> tuple[tuple[str, ...], Points, np.ndarray]:
    """Number the rows' sites by their places, and drop the rows of those that have none."""
    register = sites.register
    same = sites.resolve()
    used = np.unique(same[np.flatnonzero(np.bincount(rows.site))]).tolist()
    lost = [sites.all[n] for n in used if not sites.all[n].place]
    if too_many(len(lost), len(used), _UNPLACED_SHARE):
        listed = ", ".join(site.name for site in lost[:5])
        if len(lost) > 5:
            listed += " and more"
        faulty = (site for site in lost if site.trouble != NO_COORDINATES)
        trouble = next((f" {site.name} {site.trouble}." for site in faulty), "")
        raise FileError(
            file,
            f"has no coordinates for {listed}.{trouble} Add lat and lon columns, or give a table "
            "of them with --stations.",
        )
    for site in lost:
        register.remark("rejected", site.name, site.trouble)
    placed = [(place, key_of(sites.all[n].name), n) for n in used if (place := sites.all[n].place)]
    placed.sort()  # the order of the rows must not reach the last bit of a result
    numbers = np.full(len(sites.all), -1, np.int32)
    numbers[[n for _, _, n in placed]] = np.arange(len(placed))
    rows.site = numbers[same][rows.site]
    if lost:
        rows.keep(rows.site >= 0)
    names = []
    counts = Counter[str]()
    for (lat, lon), key, number in placed:
        counts[key] += 1
        names.append(sites.all[number].name)
        if counts[key] > 1:
            names[-1] += f" ({counts[key]})"
            reason = f"has a further place, {lat:g}, {lon:g}, where it counts as {names[-1]}"
            register.remark("moved", sites.all[number].name, reason)
    hours = np.array([register.times(sites.hours.get(key)) for _, key, _ in placed])
    return tuple(names), Points(*np.array([place for place, _, _ in placed]).T.copy()), hours


def _with_sums(
    file: str,
    rows: GaugeRows,
    steps: np.ndarray,
    clocks: ReadingTimes,
    register: ReadingLog,
    settings: Settings,
) -> tuple[GaugeRows, ReadingTimes]:
    """Sum the steps shorter than a day to days, and return all rows with the reading times.

    The hour up to which a gauge's steps are summed becomes its own end of day.
    """
    if isinstance(settings.eod, str) and not settings.local_eod:
        raise FileError(file, "has records shorter than a day. Give --eod as an hour or a time.")
    asked = LocalTime(60 * settings.eod) if isinstance(settings.eod, int) else settings.local_eod
    own = np.where(clocks.usual > 0, clocks.usual, register.times(LocalTime(1440)))
    listed = np.where(
        (steps > 0) & (clocks.listed == 0), register.times(asked) or own, clocks.listed
    )
    clocks = replace(clocks, listed=listed)
    short = steps[rows.site] > 0
    daily = rows.take(~short)
    rows.keep(short)
    sums = days.sum_to_days(rows, clocks.schedule(None)[0], register)
    whole = sums.day[sums.sound]
    if not whole.size and not daily.site.size:
        raise days.no_whole_day(file, steps)
    if whole.size:  # the broken days at either end are still to come, or never were
        first = sums.day.min()
        last = sums.day.max()
        kept = np.isin(sums.day, whole) | ((sums.day > first) & (sums.day < last))
        if broken := np.unique(sums.day[~kept & ~np.isnan(sums.value)]).tolist():
            register.note(f"leaving out the incomplete {' and '.join(map(day_text, broken))}")
        sums.keep(kept)
    rows = GaugeRows.joined([daily, sums])
    rows.keep(np.lexsort((rows.day, rows.site)))
    return rows, clocks


def _records(rows: GaugeRows, chosen: np.ndarray, kind: np.dtype) -> np.ndarray:
    index = np.flatnonzero(chosen)
    index = index[stable_order(rows.day[index])]
    records = np.empty(index.size, kind)
    for name, column in zip(
        kind.names or (), (rows.day, rows.site, rows.value, rows.fault), strict=False
    ):
        records[name] = column[index]
    return records
