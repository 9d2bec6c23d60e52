"""Rain gauges in tables: one row for each station and day."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.calendar import day_text
from ...core.grids import Points
from ...errors import FileError, OtherData
from ...settings import Settings
from . import columns, spelling
from .records import Gauges
from .tables import Table, read_table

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
        raise FileError(paths[0], "has a header but no rows of rain. Save it again with the data.")
    names = {_key(name): name for table in amounts for name in dict.fromkeys(_stations(table))}
    about = {role: _station_values(tables, role) for role in ("lat", "lon", "eod")}
    keys = list(dict.fromkeys(key for key, _ in values))
    if lost := [names[key] for key in keys if key not in about["lat"] or key not in about["lon"]]:
        raise FileError(
            listed[-1],
            f"has no coordinates for {', '.join(lost[:5])}{' and more' * (len(lost) > 5)}. Add lat "
            "and lon columns, or give a table of them with --stations.",
        )
    # The order of the rows must not reach the last bit of a result.
    keys.sort(key=lambda key: (about["lat"][key], about["lon"][key], key))
    column = {key: number for number, key in enumerate(keys)}
    days = {day: np.full(len(keys), np.nan) for day in sorted({day for _, day in values})}
    if len(days) > 2 and np.diff(list(days)).min() >= 28:
        raise OtherData(paths[0], "has dates a month or more apart. Give daily amounts.")
    for (key, day), (value, _, _) in values.items():
        days[day][column[key]] = value
    lat, lon, eod = (np.array([about[role].get(key, -1) for key in keys], float) for role in about)
    return Gauges(
        str(paths[0]), tuple(names[key] for key in keys), Points(lat, lon), days, eod.astype(int)
    )


def _read(path: Path, variable: str | None) -> Table:
    table = read_table(path, partial(columns.roles, variable=variable))
    if table is None:
        raise OtherData(
            path,
            "has no header row that is recognised. Use headings such as station, lat, lon, date "
            "and precip_mm.",
        )
    return table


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
    if "element" in table.columns:  # a row for each variable, of which rain is one
        table = table.rows(list(map(columns.names_precipitation, table.columns["element"])))
    table, days = _dated(table, settings.date_order)
    scale = columns.millimetres(table, settings.obs_units)
    points = any("." in text for text in table.columns["amount"])
    unit = re.compile(r"(?<=\d) ?mm$" if scale == 1 else "$^")
    amounts = table.parsed(
        "amount", lambda text: spelling.amount(unit.sub("", text), points) * scale
    )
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
        table = replace(table, headings=table.headings | {"date": "day"}, columns=columns)
        order = "ymd"
    end = len(table.lines)
    while end and _is_total(table, end - 1):
        end -= 1
    table = table.rows([row < end for row in range(len(table.lines))])
    if order is None:
        (order, days), *others = spelling.date_orders(dict.fromkeys(table.columns["date"]))
        if others and len(days) == len(set(table.columns["date"])):
            rival, read = others[0]
            text = next(text for text in days if days[text] != read.get(text))
            raise table.error(
                "date",
                text,
                f"is ambiguous: it may be {day_text(days[text])} or {day_text(read[text])}. Set "
                f"--date-order to {order} or {rival}.",
            )
    return table, table.parsed("date", partial(spelling.day, order=order))


def _is_total(table: Table, row: int) -> bool:
    """Whether a row has no date, and belongs to no station that another row has."""
    if re.search(r"\d", table.columns["date"][row]):
        return False
    names = table.columns.get("station", [""] * len(table.lines))
    return not names[row] or names.count(names[row]) == 1


def _station_values(tables: list[Table], role: str) -> dict[str, float]:
    """A latitude, longitude or end of day for each station that has one."""

    def parse(text: str) -> float:
        if role == "eod" or spelling.is_missing(text):
            return spelling.hour(text)
        return spelling.degrees(text, "NS" if role == "lat" else "EW")

    found: dict[str, float] = {}
    for table in (each for each in tables if role in each.columns):
        values = table.parsed(role, parse)
        if role != "eod" and columns.counts_backwards(table.headings[role]):
            values = [-abs(value) for value in values]
        for name, value in dict.fromkeys(zip(_stations(table), values, strict=True)):
            if not math.isnan(value) and abs(found.setdefault(_key(name), value) - value) > 1e-3:
                raise FileError(
                    table.path,
                    f"station {name} has two values of {table.headings[role]}, "
                    f"{found[_key(name)]:g} and {value:g}. Correct one, or give it two names.",
                )
    return found
