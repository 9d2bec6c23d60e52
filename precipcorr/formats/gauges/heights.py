"""The heights of gauges, from their tables, titles, lists of stations or NetCDF files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...settings import Settings
from ..cf.stations import coordinate
from ..containers.content import kind_of
from ..containers.opening import open_container
from . import columns
from .layouts import TOP, TableLayout, layout_of
from .networks import TITLE_STATION
from .records import Gauges
from .sheets import Sheet, sheets_of
from .sites import Place, key_of, place_of
from .tables import read_table

_NAME = (
    "(station|site|gauge)?(elev(ation|acion)?|alt(itude|itud|ura)?|height|hoehe|z)|stationshoehe"
)
_HEADING = re.compile(f"({_NAME})(?P<unit>m|met(er|re)s?|ft|feet)?(asl|amsl|msl|snm)?")
_TITLE = re.compile(
    r"(?im)^\W*(?:altitude|elevation)(?P<before>[^:=\n]{0,12})"
    r"[:=,;][;,\s]*(?P<value>-?\d+(?:[.,]\d+)?)(?P<after> ?f)?"
)
# Lists in fixed columns: GHCN's has the height after the place, and DWD's before it.
_LISTS = (
    re.compile(r"(?m)^(?P<station>[A-Z]{2}[\w-]{9}) +-?\d+\.\d+ +-?\d+\.\d+ +(?P<value>-?\d+\.\d)"),
    re.compile(r"(?m)^ *(?P<station>\d+) +\d{8} +\d{8} +(?P<value>-?\d+) +\d+\.\d+ +\d+\.\d+"),
)
_FOOT = 0.3048  # m
_POSSIBLE = -430.0, 8850.0  # m; other numbers mark a missing height
Found = Iterator[tuple[str | Place, float]]  # a station's name or place, and its height in m


def read_heights(files: Sequence[Path], settings: Settings, gauges: Gauges) -> np.ndarray:
    """Give each gauge's height in m; NaN where no file tells it. A list of stations comes last."""
    known: dict[str | Place, float] = {}
    for path in [*files, *([Path(settings.stations)] if settings.stations else [])]:
        if kind_of(path) in ("hdf5", "classic", "zarr"):
            found = list(_of_container(path))
        else:
            sheets = sheets_of(path, settings.obs_encoding)
            found = [each for sheet in sheets for each in _of_sheet(sheet, settings)]
        known |= {
            _key(where): value for where, value in found if _POSSIBLE[0] <= value <= _POSSIBLE[1]
        }
    places = zip(gauges.places.lat.tolist(), gauges.places.lon.tolist(), strict=True)
    pairs = zip(gauges.stations, places, strict=True)
    return np.array([known.get(_key(at), known.get(_key(name), np.nan)) for name, at in pairs])


def _key(where: str | Place) -> str | Place:
    return (
        key_of(where) if isinstance(where, str) else (round(where[0], 4), round(where[1] % 360, 4))
    )


def _of_sheet(sheet: Sheet, settings: Settings) -> Found:
    layout = layout_of(sheet, settings)
    with sheet.lines() as lines:
        text = "".join(islice(lines, TOP if layout and layout.has_rain else None))
    for pattern in _LISTS:
        yield from ((each["station"], float(each["value"])) for each in pattern.finditer(text))
    if title := _TITLE.search(text):
        named, in_feet = (
            TITLE_STATION.search(text),
            title["after"] or "f" in title["before"].lower(),
        )
        yield named[1] if named else sheet.stem, _number(title["value"]) * (_FOOT if in_feet else 1)
    if layout:
        yield from _of_column(sheet, layout)


def _of_column(sheet: Sheet, layout: TableLayout) -> Found:
    named = [
        (at,) for at, each in enumerate(layout.header) if _HEADING.fullmatch(columns.compact(each))
    ]
    if not (column := layout.positions.get("height") or next(iter(named), None)):
        return
    scale = _FOOT if {"ft", "feet"} & set(columns.words(layout.header[column[0]])) else 1
    table = read_table(sheet, replace(layout, positions=layout.positions | {"height": column}))
    placed = table.columns.keys() >= {"lat", "lon"}
    roles = [role for role in ("height", "station", "lat") if role in table.columns]
    kinds = np.zeros(table.lines.size, np.int64)
    for each in map(table.columns.__getitem__, roles):
        kinds = kinds * len(each.texts) + each.codes
    for row in np.sort(np.unique(kinds, return_index=True)[1]):
        height = _number(table.cell("height", row)) * scale
        yield table.cell("station", row) if "station" in roles else sheet.stem, height
        if placed and (place := place_of(table, [table.cell(n, row) for n in ("lat", "lon")])[0]):
            yield place, height


def _of_container(path: Path) -> Found:
    container = open_container(path)
    lat, lon = coordinate(container, "lat"), coordinate(container, "lon")
    for each in container.variables.values() if lat and lon else ():
        assert lat and lon
        if _HEADING.fullmatch(columns.compact(each.bare)) and each.shape == lat.shape:
            scale = _FOOT if each.text("units").lower() in ("ft", "feet") else 1
            north, east, heights = (
                container.read(n.name).ravel().tolist() for n in (lat, lon, each)
            )
            scale *= float(each.attrs.get("scale_factor", 1))
            yield from zip(zip(north, east, strict=True), (scale * n for n in heights), strict=True)


def _number(text: str) -> float:
    """Read a height, such as 1,234, 1234,5 or 1234 m; NaN if it is none.

    >>> [_number(text) for text in ("1,234.5", "1.234,5", "1 234 m", "12,5")]
    [1234.5, 1234.5, 1234.0, 12.5]
    """
    text = re.sub(r"\.(?=\d{3},)", "", text)
    plain = re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", text.strip()).replace(",", ".")
    found = re.match(r"-?\d+(\.\d*)?", plain)
    return float(found[0]) if found else np.nan
