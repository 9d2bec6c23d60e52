"""The tables of soundings, profilers and surface terms, whose headings give their units."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import AmbiguousDates, FileError
from ..formats.gauges import dating, spelling
from ..formats.gauges.columns import compact
from ..formats.gauges.layouts import TOP, TableLayout, split
from ..formats.gauges.rows import NO_TIME, ReadingLog
from ..formats.gauges.sheets import Sheet, sheets_of
from ..formats.gauges.tables import Table, read_table


class Quantity(NamedTuple):
    """The unit of a column, and the range of its possible values."""

    unit: str
    low: float
    high: float
    least_peak: float = -np.inf  # if nothing is above it, the unit must be a larger one


# The ranges are chosen by judgement, to hold anywhere on Earth. Those of Zhang et al. (2001, Table
# 3) are for the Great Plains.
_ALOFT = {
    "p_hpa": Quantity("hPa", 1, 1100, 150),
    "height_m": Quantity("m", -500, 50_000, 100),
    "t_degc": Quantity("degrees Celsius", -100, 55),
    "rh_percent": Quantity("per cent", 0, 110, 1.5),
    "u_ms": Quantity("m/s", -120, 120),
    "v_ms": Quantity("m/s", -120, 120),
}
OF_SURFACE = {
    "ps_hpa": Quantity("hPa", 450, 1100),
    "precip_mm_h": Quantity("mm/h", 0, 400),
    "latent_w_m2": Quantity("W/m2", -400, 1500),
    "sensible_w_m2": Quantity("W/m2", -400, 1200),
    "net_top_w_m2": Quantity("W/m2", -450, 1300),
    "net_surface_w_m2": Quantity("W/m2", -350, 1300),
    "liquid_kg_m2": Quantity("kg/m2", -0.2, 30),
    "stress_u_pa": Quantity("Pa", -20, 20),
    "stress_v_pa": Quantity("Pa", -20, 20),
}
QUANTITIES = _ALOFT | OF_SURFACE
# Patterns for the headings of the columns that are no quantities.
_OTHER_HEADINGS = {
    "station": "station|site|name",
    "circle": "circle",
    "date": "(launch|date)?(time|date)?(utc)?",
    "lat": "lat(itude)?",
    "lon": "lon(g|gitude)?",
}
_MISSING_CODES = (-999, -9999, -8888, -99999, 9999, 99999, -999.9, -9999.9)
# If a larger share of a station's values is out of range, the unit must be another. Chosen by
# judgement.
_MOST_OUT_OF_RANGE = 0.3


@dataclass(frozen=True)
class Measurements:
    """The rows of one table, as arrays. Without a column of stations, all names are empty."""

    file: str
    station: np.ndarray
    seconds: np.ndarray  # since 1970
    values: dict[str, np.ndarray]  # by heading, NaN where missing; with lat and lon, if given


def read_rows(path: Path, needed: Collection[str], optional: Collection[str]) -> Measurements:
    """Read the times, stations and named columns of a table, and check their units.

    Raises `FileError` if a needed column is absent, or if a row or a unit is wrong.
    """
    if not path.is_file():
        raise FileError(path, "is no file. Check the path.")
    table = _table(sheets_of(path), path, ["date", *needed], [*optional, "station"])
    if table.ragged:
        raise FileError(path, f"{table.ragged[0]}. Correct it.")
    if not table.lines.size:
        raise FileError(path, "has a header but no rows. Save it again with the data.")
    count = table.lines.size
    try:
        table, days = dating.dated(table, None, register := ReadingLog())
    except AmbiguousDates as error:  # these tables have no option for the order
        raise FileError(error.file, f"{error.cause} Put the year first.") from None
    if register.remarks and table.lines.size < count:
        raise FileError(path, f"{register.remarks[0].reason}. Correct it.")
    minutes = dating.minutes(table).astype(int)
    stations = table.columns.get("station")
    rows = Measurements(
        str(path),
        np.array(stations.texts)[stations.codes] if stations else np.full(days.size, ""),
        60 * (1440 * days.astype(int) + np.where(minutes == NO_TIME, 0, minutes)),
        {
            role: _numbers(table, role)
            for role in table.columns
            if role not in ("date", "time", "station")
        },
    )
    _check_units(rows)
    return rows


def _table(sheets: list[Sheet], path: Path, needed: list[str], optional: list[str]) -> Table:
    """Read the first sheet that has a header with all the needed columns."""
    best: dict[str, tuple[int, ...]] = {}
    for sheet in sheets:
        with sheet.lines() as lines:
            top = [line.rstrip("\n") for line in islice(lines, TOP)]
        for number, line in enumerate(top, 1):
            for separator in (each for each in ",;\t| " if each in line):
                header = split(line.lstrip("# "), separator)
                found = _positions(header, [*needed, *optional])
                if found.keys() >= set(needed):
                    return read_table(sheet, TableLayout(number, separator, header, found))
                best = max(best, found, key=len)
    lacking = ", ".join("time" if each == "date" else each for each in needed if each not in best)
    raise FileError(
        path, f"has no column {lacking}. Use these headings, which also give the units."
    )


def _positions(header: list[str], roles: list[str]) -> dict[str, tuple[int, ...]]:
    """Find each role's column in a header. If there is a date and a time, the time is the clock."""
    names = [compact(each) for each in header]
    found: dict[str, tuple[int, ...]] = {}
    for role in roles:
        pattern = re.compile(_OTHER_HEADINGS.get(role, compact(role)))
        places = [at for at, name in enumerate(names) if name and pattern.fullmatch(name)]
        if places:
            found[role] = (places[0],)
    if "date" in names and "time" in names:
        found |= {"date": (names.index("date"),), "time": (names.index("time"),)}
    return found


def _numbers(table: Table, role: str) -> np.ndarray:
    """Parse one column as numbers, with NaN for blanks and for the codes of missing values."""
    sides = {"lat": "NS", "lon": "EW"}.get(role)
    most_degrees = 360 if role == "lon" else 90
    careful: Callable[[str], float] = (
        (lambda t: spelling.degrees(t, sides)) if sides else spelling.number
    )

    @cache
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            return np.nan if spelling.is_missing(text) else careful(text)
        if value in _MISSING_CODES and not (role == "height_m" and value == 9999):
            return np.nan
        return careful(text) if sides and abs(value) > most_degrees else value

    values, problems = table.columns[role].parsed(parse, np.nan)
    for row in np.flatnonzero(np.isin(table.columns[role].codes, list(problems)))[:1]:
        problem = problems[table.columns[role].codes[row]]
        raise FileError(table.sheet.name, f"{table.about(role, row)}: {problem}. Correct it.")
    return np.where(np.abs(values) < 1e14, values, np.nan)


def _check_units(rows: Measurements) -> None:
    """Raise `FileError` if a column's values cannot be in its unit.

    Each station is checked alone, since one may have other units than the rest.
    """
    names, which = np.unique(rows.station, return_inverse=True)
    for heading in rows.values.keys() & QUANTITIES.keys():
        unit, low, high, least_peak = QUANTITIES[heading]
        for number, name in enumerate(names):
            values = rows.values[heading][which == number]
            if not (values := values[~np.isnan(values)]).size:
                continue
            if (
                np.mean((values < low) | (values > high)) > _MOST_OUT_OF_RANGE
                or values.max() < least_peak
            ):
                raise FileError(
                    rows.file,
                    f"{heading}{f' of station {name}' if name else ''} runs from "
                    f"{values.min():g} to "
                    f"{values.max():g}, which cannot be {unit}. Convert it to those units.",
                )
