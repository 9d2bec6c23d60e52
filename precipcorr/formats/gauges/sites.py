"""Where the gauges are: by their own rows, by the titles of their files, or by a station list."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...errors import FileError
from ...local_time import LocalTime
from ...messages import get_logger
from ..containers.text import seems_garbled
from . import columns, spelling
from .cells import JOINT, joined
from .networks import PLACES, TITLE_STATION
from .rows import ReadingLog
from .tables import Table

log = get_logger(__name__)
Place = tuple[float, float]
# The limits are chosen by judgement.
_SAME_PLACE = 1e-3  # degrees within which two places are one
_SAME_STATION = 0.1  # degrees within which the places that a list gives are those of one station
_MOST_MOVES = 0.25  # share of a table's rows; with more, its stations or places must be misread
_MOST_PLACES = 500  # places under one name
_TITLE_PLACE = (
    r"(?im)^[\W\d]*{}[^:=\n]{{0,45}}[:=,;\t][;,\s]*([+-]?\d+(?:[.,]\d+)?(?: ?°? ?[NSEW]\b)?)"
)
NO_COORDINATES = "has no coordinates"  # the trouble of a site that has no other


@dataclass
class Site:
    """A station at one place, or at whichever place a list will give."""

    name: str
    place: Place | None
    from_file_name: bool = False
    trouble: str = NO_COORDINATES


@dataclass
class Sites:
    """The stations that have been met in tables and lists, numbered, with their places."""

    register: ReadingLog
    all: list[Site] = field(default_factory=list)
    hours: dict[str, LocalTime] = field(default_factory=dict)  # ends of day, by a list
    _by_key: dict[str, list[int]] = field(default_factory=dict)
    _listed: dict[str, list[Place]] = field(default_factory=dict)
    _titled: dict[str, Place] = field(default_factory=dict)

    def number(self, name: str, place: Place | None, from_file_name: bool = False) -> int:
        """Return the number of a station at a place, adding it if it is new."""
        known = self._by_key.setdefault(key_of(name), [])
        for number in known:
            other = self.all[number].place
            if other == place or (other and place and _apart(other, place) <= _SAME_PLACE):
                return number
        known.append(len(self.all))
        self.all.append(Site(name, place, from_file_name))
        return known[-1]

    def of_rows(self, table: Table) -> np.ndarray:
        """Return the number of each row's site, or -1 if it names no station."""
        self.add_text(table.titles, table.sheet.stem if "station" not in table.columns else None)
        self._add_networks_place(table)
        self._add_later_titles(table)
        self._add_marked_rows(table)
        station = table.columns.get("station")
        placed = table.columns.keys() >= {"lat", "lon"}
        if station and not any(text.strip() for text in station.used()):
            station = None
        if not (station or placed):
            stated = TITLE_STATION.search(table.titles)
            name = stated[1] if stated else table.sheet.stem
            return np.full(table.lines.size, self.number(name, None, not stated), np.int32)
        parts = [station or joined([table.columns["lat"], table.columns["lon"]], " ")]
        found = joined(
            parts + ([table.columns["lat"], table.columns["lon"]] if placed else []), "\0"
        )
        numbers = []
        before = len(self.all)
        for text in found.texts:
            name, *cells = text.split("\0")
            place, trouble = place_of(table, cells)
            number = self.number(" ".join(name.split()), place) if name.strip() else -1
            if trouble and number >= 0:
                self.all[number].trouble = trouble
            numbers.append(number)
            moves = len(self.all) - before - len(parts[0].texts)
            places = len(self._by_key.get(key_of(name), ()))
            if moves > max(_MOST_MOVES * table.lines.size, 2) or places > _MOST_PLACES:
                raise FileError(
                    table.sheet.name,
                    f"station {name} has many places. Name the columns that tell the stations "
                    "apart, as with --columns station=District+Village.",
                )
        if garbled := next(filter(seems_garbled, parts[0].texts), None):
            log.warning(
                "%s: names such as %s seem garbled. Name its code page with --obs-encoding, or "
                "save it as UTF-8. The values are not affected.",
                table.sheet.name,
                garbled,
            )
        return np.array(numbers, np.int32)[found.codes]

    def add_list(self, table: Table) -> None:
        """Add the places and ends of day from a table with a row for each station."""
        for row in range(table.lines.size):
            key = key_of(table.cell("station", row))
            if table.columns.keys() >= {"lat", "lon"}:
                place, _ = place_of(table, [table.cell("lat", row), table.cell("lon", row)])
                self._listed.setdefault(key, []).extend([place] if place else [])
            try:
                time = (
                    spelling.end_of_day(table.cell("eod", row)) if "eod" in table.columns else None
                )
            except ValueError as error:
                cell = f"{table.about('eod', row)}: {table.cell('eod', row)!r}"
                raise FileError(table.sheet.name, f"{cell} {error}. Correct it.") from None
            if time:
                self.hours[key] = time
                self.register.options_used.add("stations")

    def add_text(self, text: str, stem: str | None = None) -> bool:
        """Add the places in a list of fixed columns, or a title; return whether it has any."""
        found = next(filter(None, (list(pattern.finditer(text)) for pattern in PLACES)), [])
        places = [(each["station"], each["lat"], each["lon"]) for each in found]
        lat, lon = (re.search(_TITLE_PLACE.format(word), text) for word in ("lat", "lon"))
        name = stated[1] if (stated := TITLE_STATION.search(text)) else stem
        if not places and lat and lon and name:
            places = [(name, lat[1], lon[1])]
        for station, *cells in places:
            self._list(station, cells)
        return bool(places)

    def _add_networks_place(self, table: Table) -> None:
        """Note the last place in the titles, for a station that no list places."""
        pattern = table.layout.network.place if table.layout.network else ""
        for found in re.finditer(pattern, table.titles) if pattern else ():
            self._titled[key_of(table.sheet.stem)] = float(found["lat"]), float(found["lon"])

    def _add_later_titles(self, table: Table) -> None:
        """Add the places from titles amid the rows.

        Files that were joined keep their titles, which alone may tell their stations apart.
        """
        text = "\n".join(table.layout.separator.join(row) for row in table.remarks)
        starts = [each.start() for each in TITLE_STATION.finditer(text)]
        for start, end in pairwise([*starts, len(text)]):
            self.add_text(text[start:end])
        if table.columns.keys().isdisjoint({"station", "lat"}):
            for pattern in (TITLE_STATION, re.compile(_TITLE_PLACE.format("lat"))):
                if len(set(pattern.findall(f"{table.titles}\n{text}"))) > 1:
                    raise FileError(
                        table.sheet.name,
                        "has the titles of several stations. Keep each in a file of its own.",
                    )

    def _add_marked_rows(self, table: Table) -> None:
        """Add the places from rows marked LAT and LON, where each station has a column."""
        if table.layout.across != "station":
            return
        rows = {
            role: row
            for row in table.remarks
            for role in ("lat", "lon")
            if row and any(word.startswith(role) for word in columns.words(row[0]))
        }
        for name, at in zip(table.layout.labels, table.layout.wide["amount"], strict=True):
            if len(rows) == 2 and at < min(map(len, rows.values())):
                self._list(name, [rows["lat"][at], rows["lon"][at]])

    def _list(self, station: str, cells: list[str]) -> None:
        with suppress(ValueError):
            place = spelling.degrees(cells[0], "NS"), spelling.degrees(cells[1], "EW")
            self._listed.setdefault(key_of(station), []).append(place)

    def resolve(self) -> np.ndarray:
        """Place every site that can be placed, and return for each the site it turns out to be."""
        loose = {re.sub(r"\W|_", "", key): key for key in self._listed}
        same = []
        for number, site in enumerate(list(self.all)):
            if site.place is None:
                placed = [n for n in self._by_key[key_of(site.name)] if self.all[n].place]
                if len(placed) == 1:
                    number = placed[0]
                elif key := self._listed_as(site, loose):
                    number = self._from_list(site, key, number)
                    self.register.options_used.add("stations")
                elif place := self._titled.get(key_of(site.name)):
                    number = self.number(site.name, place)
            same.append(number)
        return np.array(same, np.int32)

    def _listed_as(self, site: Site, loose: dict[str, str]) -> str | None:
        key = key_of(site.name)
        found = key if self._listed.get(key) else loose.get(re.sub(r"\W|_", "", key))
        found = found or loose.get(
            re.sub(r"\W|_", "", key_of(columns.unit_after_name(site.name)[0]))
        )
        if found or not site.from_file_name:
            return found
        parts = {key_of(part) for part in re.split(r"[\W_]+", site.name)}
        inside = [k for k in self._listed if k in parts or (not k.isalnum() and k in key)]
        if len(self._listed) == 1 and sum(each.place is None for each in self.all) == 1:
            return next(iter(self._listed))
        return inside[0] if len(inside) == 1 else None

    def _from_list(self, site: Site, key: str, number: int) -> int:
        """Return the site's number at its last listed place, unless its places are far apart."""
        places = self._listed[key]
        if not places or max(_apart(each, places[-1]) for each in places) > _SAME_STATION:
            site.trouble = "has several places, far apart" if places else site.trouble
            return number
        moved = max(_apart(each, places[0]) for each in places) > _SAME_PLACE
        if moved:
            self.register.remark("moved", site.name, "has had several places; the last is used")
        name = (
            key
            if site.from_file_name and key != key_of(site.name) and len(self._listed) > 1
            else site.name
        )
        self.hours |= {key_of(name): self.hours[key]} if key in self.hours else {}
        return self.number(name, places[-1] if moved else places[0])


def key_of(name: str) -> str:
    """Return the form of a station's name in which names are compared.

    Spreadsheets drop leading zeros, and people vary the letter case.
    """
    name = " ".join(name.split()).removeprefix("GHCND:")
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=\d)\.0$", "", name)).casefold()


def _apart(one: Place, other: Place) -> float:
    return max(abs(one[0] - other[0]), abs(one[1] - other[1]))


def place_of(table: Table, cells: list[str]) -> tuple[Place | None, str]:
    """Read a row's latitude and longitude. Return the place or None, and what is wrong with it."""
    if not cells or any(spelling.is_missing(cell.split(JOINT)[0]) for cell in cells):
        return None, ""
    found = []
    for role, sides, text in zip(("lat", "lon"), ("NS", "EW"), cells, strict=True):
        try:
            value = spelling.degrees(text, sides)
        except ValueError as error:
            return None, f"has {text!r} as {table.layout.heading(role)}, which {error}"
        heading = table.layout.header[table.layout.positions[role][0]]
        found.append(-abs(value) if columns.counts_backwards(heading) else value)
    return (found[0], found[1]), ""
