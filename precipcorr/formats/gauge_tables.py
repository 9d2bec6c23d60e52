"""Rain gauges in tables: one row for each station and day."""

import logging
import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..core.calendar import day_text
from ..core.grids import Points
from ..errors import FileError, InputError, OtherData
from ..settings import Settings
from . import cells
from .gauges import Gauges
from .tables import Table, read_table, words
from .units import to_millimetres

log = logging.getLogger(__name__)

# The usual headings of each column, the likeliest first, without spaces and units.
_HEADINGS = {
    "station": "stationid station stationcode stationno stationnumber stnid stn stid siteid site "
    "gaugeid gauge gageid gage id code stationname sitename gaugename name location",
    "lat": "lat latitude stationlat stationlatitude",
    "lon": "lon longitude long lng stationlon stationlongitude",
    "date": "date obsdate observationdate datum fecha datetime timestamp time",
    "year": "year yr yyyy",
    "month": "month mon mm",
    "day": "day dd",
    "amount": "precip precipitation prcp prec rain rainfall precipamount precipitationamount "
    "rainamount rainfallamount totalprecip totalprecipitation preciptotal totalrain totalrainfall "
    "dailyrain dailyrainfall dailyprecip dailyprecipitation pcp ppt pr rr rf tp amount value",
    "eod": "eod eodhour endofday endofdayhour endhour",
}
_UNIT_WORDS = {"mm", "millimetres", "millimeters", "cm", "in", "inch", "inches"}
_IGNORED = _UNIT_WORDS | {
    "per",
    "d",
    "deg",
    "degrees",
    "n",
    "e",
    "north",
    "east",
    "dd",
    "utc",
    "24h",
}
_SUFFIXES = re.compile(r"\.(csv|tsv|tab|txt|dat)(\.gz)?$", re.IGNORECASE)


def is_table(path: Path) -> bool:
    return bool(_SUFFIXES.search(path.name)) and not re.search("cmap|gpcp|prcp_cu", path.name, re.I)


def read_gauges(paths: Sequence[Path], settings: Settings) -> Gauges:
    """Join tables of amounts, and tables that only give coordinates."""
    listed = [*paths, *([Path(settings.stations)] if settings.stations else [])]
    tables = [_read(path, settings.obs_variable) for path in listed]
    amounts = [table for table in tables if "amount" in table.columns and table.path in paths]
    if not amounts:
        raise OtherData(
            paths[0],
            "has no columns for date and amount. Give one row for each station and day, with "
            "headings such as station, lat, lon, date, precip_mm; or set --obs-variable.",
        )
    values: dict[tuple[str, int], tuple[float, Table, int]] = {}
    for table in amounts:
        _add_amounts(table, settings, values)
    if not values:
        raise FileError(paths[0], "has a header but no rows. Save it again with the data.")
    names = {_key(name): name for table in amounts for name in dict.fromkeys(_stations(table))}
    about = {role: _station_values(tables, role) for role in ("lat", "lon", "eod")}
    keys = list(dict.fromkeys(key for key, _ in values))
    if lost := [names[key] for key in keys if key not in about["lat"] or key not in about["lon"]]:
        raise FileError(
            listed[-1],
            f"has no coordinates for {', '.join(lost[:5])}{' and more' * (len(lost) > 5)}. Add lat "
            "and lon columns, or give a table of them with --stations.",
        )
    keys.sort(
        key=lambda key: (about["lat"][key], about["lon"][key], key)
    )  # whatever the rows' order
    column = {key: number for number, key in enumerate(keys)}
    days = {day: np.full(len(keys), np.nan) for day in sorted({day for _, day in values})}
    for (key, day), (value, _, _) in values.items():
        days[day][column[key]] = value
    lat, lon, eod = (np.array([about[role].get(key, -1) for key in keys], float) for role in about)
    return Gauges(
        str(paths[0]), tuple(names[key] for key in keys), Points(lat, lon), days, eod.astype(int)
    )


def _read(path: Path, variable: str | None) -> Table:
    table = read_table(path, partial(_roles, variable=variable))
    if table is None:
        raise OtherData(
            path,
            "has no header row that is recognised. Use headings such as station, lat, lon, date "
            "and precip_mm.",
        )
    return table


def _roles(header: list[str], variable: str | None) -> dict[str, int]:
    def bare(heading: str) -> str:
        first, *rest = words(re.sub(r"(?<=.)[(\[].*", "", heading)) or [""]
        units = _IGNORED | ({"day"} if _UNIT_WORDS & set(rest) else set())
        return first + "".join(word for word in rest if word not in units)

    names, found = [bare(heading) for heading in header], {}
    for role, usual in _HEADINGS.items():
        if (name := next((n for n in usual.split() if n in names), None)) is not None:
            found[role] = names.index(name)
            if role == "amount" and names.count(name) > 1:
                del found[role]  # the user must say which
    if variable:
        found.pop("amount", None)
        if words(variable) in (spelled := [words(heading) for heading in header]):
            found["amount"] = spelled.index(words(variable))
    if "date" in found or not found.keys() >= {"year", "month", "day"}:
        if "day" in found:
            found.setdefault("date", found["day"])
        found = {role: at for role, at in found.items() if role not in ("year", "month", "day")}
    if not found.keys() & {"date", "day"}:
        found.pop("amount", None)
    return found


def _key(name: str) -> str:
    """Spreadsheets drop leading zeros, and people vary the letter case."""
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=\d)\.0$", "", name)).casefold()


def _stations(table: Table) -> list[str]:
    if any(table.columns.get("station", ())):
        return table.columns["station"]
    if table.columns.keys() >= {"lat", "lon"}:
        return [f"{a} {b}" for a, b in zip(table.columns["lat"], table.columns["lon"], strict=True)]
    raise FileError(table.path, "has neither a station column nor lat and lon. Add them.")


def _add_amounts(
    table: Table, settings: Settings, values: dict[tuple[str, int], tuple[float, Table, int]]
) -> None:
    table, days = _dated(table, settings.date_order)
    scale, points = (
        _millimetres(table, settings.obs_units),
        any("." in t for t in table.columns["amount"]),
    )
    unit = re.compile(r"(?<=\d) ?mm$" if scale == 1 else "$^")
    amounts = table.parsed("amount", lambda text: cells.amount(unit.sub("", text), points) * scale)
    stations = _stations(table)
    keys = {name: _key(name) for name in set(stations)}
    for name, day, value, line in zip(stations, days, amounts, table.lines, strict=True):
        if not name.strip():
            raise FileError(table.path, f"line {line} has no station. Fill it in on every row.")
        earlier, where, other = values.get((keys[name], day), (math.nan, table, line))
        if math.isnan(earlier):
            values[keys[name], day] = value, table, line
        elif value != earlier and not math.isnan(value):
            elsewhere = "" if where.path == table.path else f" of {where.path.name}"
            raise FileError(
                table.path,
                f"station {name} has two values for {day_text(day)}: {earlier:g} on line "
                f"{other}{elsewhere} and {value:g} on line {line}. Keep one.",
            )


def _dated(table: Table, order: str | None) -> tuple[Table, list[int]]:
    """Each row's day. Rows of totals under the data are dropped."""
    if "date" not in table.columns:
        parts = zip(*(table.columns[role] for role in ("year", "month", "day")), strict=True)
        columns = table.columns | {"date": ["-".join(each) for each in parts]}
        table, order = (
            Table(table.path, table.headings | {"date": "day"}, columns, table.lines),
            "ymd",
        )
    end = len(table.lines)
    while (
        end and not re.search(r"\d", table.columns["date"][end - 1]) and _is_total(table, end - 1)
    ):
        end -= 1
    columns = {role: texts[:end] for role, texts in table.columns.items()}
    table = Table(table.path, table.headings, columns, table.lines[:end])
    if order is None:
        (order, days), *others = cells.date_orders(dict.fromkeys(table.columns["date"]))
        if others and len(days) == len(set(table.columns["date"])):
            rival, read = others[0]
            text = next(text for text in days if days[text] != read.get(text))
            raise table.error(
                "date",
                text,
                f"is ambiguous: it may be {day_text(days[text])} or {day_text(read[text])}. Set "
                f"--date-order to {order} or {rival}.",
            )
    return table, table.parsed("date", partial(cells.day, order=order))


def _is_total(table: Table, row: int) -> bool:
    """Whether a row without a date belongs to no station that another row has."""
    names = table.columns.get("station", [""] * len(table.lines))
    return not names[row] or names.count(names[row]) == 1


def _millimetres(table: Table, given: str | None) -> float:
    heading = table.headings["amount"]
    if given is None and re.search(r"tenth|0[.,]1|1/10", heading):
        raise FileError(
            table.path, f"the units of {heading!r} are unclear. Set --obs-units, as '0.1 mm'."
        )
    bracketed = re.search(r"[(\[](.+)[)\]]", heading)
    named = [word for word in words(heading) if word in _UNIT_WORDS]
    units = given or (named[-1] if named else bracketed[1] if bracketed else None)
    if units is None:
        log.info("%s: taking %s to be in mm; set --obs-units if it is not.", table.path, heading)
    try:
        return to_millimetres(units or "mm", 86400)
    except InputError as error:
        raise FileError(table.path, f"{heading}: {error}. Set --obs-units.") from None


def _station_values(tables: list[Table], role: str) -> dict[str, float]:
    """A latitude, longitude or end of day for each station that has one."""

    def parse(text: str) -> float:
        if role == "eod" or cells.is_missing(text):
            return cells.hour(text)
        return cells.degrees(text, "NS" if role == "lat" else "EW")

    found: dict[str, float] = {}
    for table in (each for each in tables if role in each.columns):
        for name, value in dict.fromkeys(
            zip(_stations(table), table.parsed(role, parse), strict=True)
        ):
            if not math.isnan(value) and abs(found.setdefault(_key(name), value) - value) > 1e-3:
                raise FileError(
                    table.path,
                    f"station {name} has two values of {table.headings[role]}, "
                    f"{found[_key(name)]:g} and {value:g}. Correct one, or give it two names.",
                )
    return found
