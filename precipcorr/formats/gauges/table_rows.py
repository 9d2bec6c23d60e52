"""Turning a table of rain into rows of numbers."""

import re
from dataclasses import replace

import numpy as np

from ...local_time import LOCAL, LocalTime
from ...restarts import Restart
from ...settings import Settings, column_headings
from ..cf.units import is_rate
from . import amounts, columns, dating, spelling, zones
from .networks import SEVERAL_DAYS
from .rows import NO_TIME, GaugeRows, Origin, ReadingLog, tolerated_faults
from .sites import Sites
from .tables import Table

# Share of the rows, by judgement. Unquoted decimal commas cost only wet days, so few may be lost.
_RAGGED_SHARE = 0.01
_LONGEST_TOTAL = 366  # days that one amount may have been gathered over: a leap year


def rows_of(table: Table, settings: Settings, sites: Sites) -> GaugeRows | None:
    """Turn a table into rows of numbers; return None if it has no row of rain."""
    register = sites.register
    name = table.sheet.name
    if ragged := table.ragged:
        count = len(ragged) + np.unique(table.lines).size
        remedy = f"Quote values that hold a {table.layout.separator!r}, and mark missing ones."
        for reason in tolerated_faults(name, ragged, len(ragged), count, remedy, _RAGGED_SHARE):
            register.remark("rejected", name, reason)
    table = _of_rain(table)
    if not table.lines.size:
        return None
    table, days = dating.dated(table, settings.date_order, register)
    if not table.lines.size:
        return None
    site = sites.of_rows(table)
    network = table.layout.network
    named = column_headings(settings.columns) if settings.columns else {}
    if (other := dating.on_one_clock(table, site, days, "time" in named)) is not table:
        table, days = dating.dated(other, settings.date_order, register)
        site = sites.of_rows(table) if days.size < site.size else site
    minute = dating.minutes(table)
    if network and network.by_day:
        minute[:] = NO_TIME
    if settings.obs_units and (
        filled := amounts.with_blank_units_filled(table, settings.obs_units)
    ):
        table = filled
        settings = settings.model_copy(update={"obs_units": None})
    origin = _origin(table, settings, timed=bool(np.ptp(minute)))
    values, faults = amounts.read_amounts(table, origin.units, origin.rate, register)
    given = {"line": table.lines, "minute": minute, "fault": faults}
    given |= _readings(table, register) | _lengths(table)
    if minute.max() != NO_TIME:
        given["zone"], given["offset"] = zones.zones_of_rows(table, register)
    if network and "rank" in table.columns:
        given["rank"] = table.columns["rank"].where(network.best.__eq__)
    rows = GaugeRows.of(site, days, values, register.files(origin), **given)
    _apply_special_rules(table, rows, origin, register)
    if not network and _totals_overlap(rows):
        rows.days[:] = 0
    _mark_totals(table, rows, register)
    if (nameless := np.flatnonzero(site < 0)).size:
        reasons = (f"line {line} has no station" for line in table.lines[nameless])
        for reason in tolerated_faults(
            name, reasons, nameless.size, site.size, "Fill it in on every row."
        ):
            register.remark("rejected", name, reason)
        rows.keep(site >= 0)
    return rows


def _of_rain(table: Table) -> Table:
    """Keep only the rows of precipitation, in a table with a row for each variable."""
    if "element" not in table.columns:
        return table
    longer = ("DAPR", "MDPR") if table.layout.network else ()
    return table.rows(
        table.columns["element"].where(lambda t: t in longer or columns.names_precipitation(t))
    )


def _origin(table: Table, settings: Settings, timed: bool) -> Origin:
    network = table.layout.network
    units, stated = amounts.units_of(table, settings.obs_units, timed)
    said = {word for role in ("date", "time") for word in columns.words(table.layout.heading(role))}
    stamp = next(iter(said & {"start", "end"}), network.stamp if network else None)
    accumulation = settings.obs_accumulation or (network.accumulation if network else None)
    return Origin(
        table.sheet.name,
        network.name if network else "",
        units,
        stated,
        rate=timed and is_rate(units),
        eod=spelling.end_of_day(network.eod) if network and network.eod else None,
        stamp=settings.obs_time_stamp or stamp,
        zone=network.zone if network else "",
        restart=Restart.parse(accumulation) if accumulation else None,
        settled=bool(accumulation),
        special_reports=bool(network and network.special_reports),
    )


def _apply_special_rules(
    table: Table, rows: GaugeRows, origin: Origin, register: ReadingLog
) -> None:
    """Give an origin of their own to the rows for which their network has other rules."""
    for each in table.layout.network.special_rules if table.layout.network else ():
        column = table.columns.get(each.role)
        if column and (chosen := column.where(re.compile(each.pattern).fullmatch)).any():
            eod = spelling.end_of_day(each.eod) if each.eod else origin.eod
            other = replace(origin, eod=eod, zone=each.zone or origin.zone)
            rows.file[chosen] = register.files(other)


def _readings(table: Table, register: ReadingLog) -> dict[str, np.ndarray]:
    """Return the end of each row's day: from a column of them, or the local time of reading."""

    def local(text: str) -> int:
        clock = text.rpartition(",")[2]
        fits = re.fullmatch(r"\d{3,4}|\d\d?:.*", clock)
        time = LocalTime.parse(clock, LOCAL) if fits else None
        return register.times(time if time and time.minutes <= 1440 else None)

    if column := table.columns.get("eod"):
        found, problems = column.parsed(lambda text: register.times(spelling.end_of_day(text)), -1)
        bad = np.flatnonzero(found < 0)
        reasons = (f"{table.about('eod', row)}: {problems[column.codes[row]]}" for row in bad)
        for reason in tolerated_faults(
            table.sheet.name, reasons, bad.size, found.size, "Correct them."
        ):
            register.remark("ignored", table.sheet.name, reason)
        return {"reading": found.clip(0)}
    column = table.columns.get("reading")
    return {"reading": column.parsed(local, 0)[0]} if column else {}


def _lengths(table: Table) -> dict[str, np.ndarray]:
    """Return the days that each amount was measured over, if a column mostly has such numbers."""
    if "days" not in table.columns:
        return {}

    def length(text: str) -> int:
        value = 0.0 if spelling.is_missing(text) or text == "-9999" else spelling.number(text)
        if not (value.is_integer() and 0 <= value <= _LONGEST_TOTAL):
            raise ValueError("is no number of days")
        return int(value)

    found = table.columns["days"].parsed(length, -1)[0]
    in_hours = not table.layout.network and np.all(np.isin(found, (0, 24)))
    return {} if in_hours or np.mean(found < 0) > 0.5 else {"days": found.clip(0)}


def _totals_overlap(rows: GaugeRows) -> bool:
    """Whether totals of several days mostly end a day apart, so that they cannot be such totals."""
    longer = rows.days > 1
    ends = rows.site[longer] * np.int64(2**32) + rows.day[longer]
    return bool(2 * np.isin(ends - 1, ends).sum() >= max(ends.size, 1))


def _mark_totals(table: Table, rows: GaugeRows, register: ReadingLog) -> None:
    """Apply GHCN's rows for the days (DAPR) and the rain (MDPR) of a longer total, in place."""
    if "element" not in table.columns:
        return
    counts, totals = (table.columns["element"].where(name.__eq__) for name in ("DAPR", "MDPR"))
    rows.days[counts] = (
        table.rows(counts).columns["amount"].parsed(int, 0)[0].clip(0, _LONGEST_TOTAL)
    )
    rows.value[counts] = np.nan
    rows.fault[counts] = 0
    rows.fault[totals] = register.faults(f"{SEVERAL_DAYS} (MDPR)")
