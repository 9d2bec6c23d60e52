"""Finding the header among a table's first lines, and what each of its columns is for."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from ...errors import FileError
from ...settings import Settings, column_headings
from ..containers.text import seems_garbled
from . import columns, spelling
from .columns import Positions
from .networks import NETWORKS, Network, networks_of
from .sheets import Sheet

_SEPARATORS = (",", ";", "\t", "|", " ")
# How far the header is sought. The limits are chosen by judgement, and for speed.
TOP = 200  # lines that are searched first
_USUAL_TITLES = 60  # lines before a header of no known network, unless dated rows show where it is
_LONGEST_TITLES = 5000  # further lines that are searched for dated rows
_MOST_BLOCKS = 20  # blocks of dated lines among those
_NEAR_HEADER = 10  # lines above the first dated row
_WIDEST_HEADER = 10_000  # characters
_YEAR = re.compile(r"(?<![\d.])(18|19|20)\d\d|\d[/.-]\d\d?[/.-]\d\d")
_DATES = {"date", "time", "zone", "year", "month", "day"}
# A table with a column for each station can say only in its name that it holds no rain.
_OTHER_ELEMENTS = {
    "tmax",
    "tmin",
    "tmean",
    "tavg",
    "tas",
    "tasmax",
    "tasmin",
    "temperature",
    "wind",
}
_SAMPLED_ROWS = 8  # rows of data by which a header is judged; chosen by judgement


@dataclass(frozen=True)
class TableLayout:
    """Where a table's header is, and what each of its columns is for.

    In a wide table a row has several amounts. Each is for one of the ``labels`` of the role
    ``across``, which is "day", "month" or "station".
    """

    start: int  # the number of lines before the rows
    separator: str
    header: list[str]
    positions: Positions
    network: Network | None = None
    wide: dict[str, list[int]] = field(default_factory=dict)  # by role, a column for each label
    across: str = ""
    labels: Sequence[str] = ()

    @property
    def has_rain(self) -> bool:
        return "amount" in self.positions or "amount" in self.wide

    @property
    def named(self) -> int:
        """The number of columns up to the last one that has a heading."""
        return max(at for at, name in enumerate(self.header) if name) + 1

    @property
    def key(self) -> int:
        """The column that has digits in every row of data."""
        keys = (self.positions.get(role) for role in ("date", "year", "lat"))
        return next(filter(None, keys), (0,))[0]

    def heading(self, role: str) -> str:
        positions = self.positions.get(role) or self.wide.get(role, [])[:1]
        return "+".join(self.header[at] for at in positions) or role


def split(line: str, separator: str) -> list[str]:
    """Split a line into its cells, each as plain text."""
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [spelling.plain(cell) for cell in cells]


def layout_of(sheet: Sheet, settings: Settings) -> TableLayout | None:
    """Find a table's layout among its first lines, or else above dated rows further down."""
    with sheet.lines() as lines:
        top = [line.rstrip("\n") for line in islice(lines, TOP)]
        try:
            found = _find_layout(sheet.name, top, settings)
            refusal = None
        except FileError as error:
            found = None
            refusal = error
        if found and (found.has_rain or found.positions.keys() & {"lat", "eod"}):
            return found
        top += [line.rstrip("\n") for line in islice(lines, _LONGEST_TITLES)]
    for first_row in islice(_first_dated_rows(top), _MOST_BLOCKS):
        for skipped in range(first_row - _NEAR_HEADER, first_row):
            with suppress(FileError):  # a title was taken for the header
                later = _find_layout(sheet.name, top[skipped : first_row + _NEAR_HEADER], settings)
                if later and later.has_rain:
                    return replace(later, start=later.start + skipped)
    if refusal:
        raise FileError(sheet.name, refusal.problem + code_page_advice(top))
    return found


def code_page_advice(top: list[str]) -> str:
    """Return a further sentence for a message if a table's first lines seem garbled, or else ""."""
    if not any(map(seems_garbled, top)):
        return ""
    return " Its letters seem garbled: name its code page, as with --obs-encoding cp949."


def _first_dated_rows(top: list[str]) -> Iterator[int]:
    """Yield the lines, below the usual titles, with which some rows that hold a year begin."""
    dated = [not line.startswith("#") and bool(_YEAR.search(line)) for line in top]
    for number in range(_USUAL_TITLES, len(top)):
        if not dated[number - 1] and all(dated[number : number + 2]):
            yield number


def _find_layout(name: str, top: list[str], settings: Settings) -> TableLayout | None:
    """Find the header: a known network's, the line with most known headings, or one over dates."""
    asked = column_headings(settings.columns) if settings.columns else {}
    if settings.obs_variable:
        asked.setdefault("amount", settings.obs_variable)
    try:
        found = _of_network(top, asked) or _most_headings(top, asked) or _over_dates(top)
    except csv.Error as error:
        raise FileError(name, f"is no table ({error}). Save it as CSV.") from None
    if found is None:
        return None
    given = {role: at for role, h in asked.items() if (at := columns.named(found.header, h))}
    if found.network and given.get("amount", found.positions.get("amount")) != found.positions.get(
        "amount"
    ):
        found = replace(found, network=found.network.for_another_column(), wide={})
    positions = {r: at for r, at in found.positions.items() if r != "amount" or r not in asked}
    if "date" in given:
        positions = {r: at for r, at in positions.items() if r not in ("year", "month", "day")}
    positions = {r: at for r, at in positions.items() if at not in given.values()} | given
    found = _with_wide_columns(replace(found, positions=positions), top, "amount" in asked)
    elsewhere = {"lat", "lon", "eod", "height"}  # those may be in a list of stations
    if found.across == "station" and _OTHER_ELEMENTS & set(columns.words(Path(name).stem)):
        return None
    lacking = [heading for role, heading in asked.items() if role not in given.keys() | elsewhere]
    if lacking and settings.columns and (found.has_rain or _DATES & found.positions.keys()):
        present = ", ".join(found.header[:20])
        raise FileError(name, f"has no column {lacking[0]!r}, only {present}. Check --columns.")
    return found


def _headers(top: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(top):
        for separator in (each for each in _SEPARATORS if each in line):
            yield number + 1, separator, split(line.lstrip("# "), separator)


def _rows(top: list[str], start: int, separator: str) -> list[list[str]]:
    """Return the first few rows of data, as cells."""
    lines = [line for line in top[start:] if re.search(r"\d", line) and not line.startswith("#")]
    return [split(line, separator) for line in lines[:_SAMPLED_ROWS]]


def _of_network(top: list[str], asked: dict[str, str]) -> TableLayout | None:
    """Return the layout of a known network, or None.

    Of several networks that fit a header, that with the column which the user named is taken.
    """
    first = top[0].replace('"', "").strip() if top else ""
    for each in NETWORKS:
        if each.first_row and re.match(each.first_row, first):
            return _by_network_headings(TableLayout(0, ",", each.marks.split(), {}, each))
    for start, separator, header in _headers([line if _is_worded(line) else "" for line in top]):
        names = [columns.compact(heading) for heading in header]
        key = next((each for each in ("station", "id") if each in names), "")
        rows = _rows(top, start, separator)[:1] if key else []
        stations = [dict(zip(names, row, strict=False)).get(key, "") for row in rows]
        networks = networks_of(names, stations, "\n".join(top[:start])) if separator != " " else ()
        if found := [
            _by_network_headings(TableLayout(start, separator, header, {}, each))
            for each in networks
        ]:
            wanted = columns.named(header, asked.get("amount", ""))
            return next((e for e in found if e.positions.get("amount") == wanted), found[0])
    return None


def _is_worded(line: str) -> bool:
    """Whether a line has more letters than digits, as a header has and most rows do not."""
    return len(re.findall(r"[^\W\d_]", line)) > len(re.findall(r"\d", line))


def _by_network_headings(layout: TableLayout) -> TableLayout:
    """Return the layout with the columns that its network's headings name."""
    assert layout.network is not None
    names = [columns.compact(heading) for heading in layout.header]
    positions = columns.roles(layout.header)
    wide: dict[str, list[int]] = {}

    def place(pattern: str) -> int | None:
        """Find a heading. Of equal ones, as of each element's flags, take that after the amount."""
        found = [at for at, name in enumerate(names) if re.fullmatch(pattern, name)]
        later = [at for at in found if (at,) > positions.get("amount", ())]
        equal = len({names[at] for at in found}) == 1
        return next(iter(later if equal and later else found), None)

    for role in ("quality", "days"):  # only the network can say what its flags mean
        positions.pop(role, None)
    for role, choices in layout.network.headings.items():
        if "#" in choices:
            days = [place(choices.replace("#", f"{day:02d}")) for day in range(1, 32)]
            wide |= {role: [at for at in days if at is not None]} if None not in days else {}
            continue
        found = [tuple(map(place, choice.split("+"))) for choice in choices.split()]
        if whole := [each for each in found if None not in each]:
            positions[role] = tuple(at for at in whole[0] if at is not None)
        elif not choices:
            positions.pop(role, None)
    if "date" in layout.network.headings and "date" in positions:
        positions = {r: at for r, at in positions.items() if r not in ("year", "month", "day")}
    return replace(layout, positions=positions, wide=wide)


def _most_headings(top: list[str], asked: dict[str, str]) -> TableLayout | None:
    best, most = None, 1
    for start, separator, header in _headers(
        [line if len(line) < _WIDEST_HEADER else "" for line in top[:_USUAL_TITLES]]
    ):
        positions = columns.roles(header)
        given = {role: at for role, h in asked.items() if (at := columns.named(header, h))}
        known = columns.settled(positions | given).keys() - {"time", "zone", "quality", "days"}
        if _days_of_month(header) and positions.keys() >= {"year", "month"}:
            known |= {"year", "month", "amount"}
        if columns.months_of_year(header) and (positions | given).keys() >= {"year", "day"}:
            known |= {"year", "day", "amount"}
        if len(known) > most:
            best = TableLayout(start, separator, header, positions)
            most = len(known)
    return best


def _over_dates(top: list[str]) -> TableLayout | None:
    """Find the header of a column for each station: the first line as wide as the dated rows."""
    for start, separator, header in _headers(top[:_USUAL_TITLES]):
        (at,) = columns.roles(header).get("date", (0,))
        rows = [r for r in _rows(top, start, separator) if len(r) > at and spelling.is_date(r[at])]
        headed = all(header[1:-1]) and any(header[1:]) and not spelling.is_date(header[at])
        as_wide = all(len(row) > 1 and abs(len(row) - len(header)) <= 1 for row in rows)
        if rows and headed and as_wide:
            return TableLayout(start, separator, header, {"date": (at,)})
    return None


def _days_of_month(header: list[str]) -> list[int]:
    """Find the columns headed 1 to 31, or d01 to d31."""
    numbers = [re.fullmatch(r"[a-z]*0?(\d\d?)", columns.compact(each)) for each in header]
    places = [at for at, number in enumerate(numbers) if number]
    days = [int(number[1]) for number in numbers if number]
    return places if days == list(range(1, 32)) else []


def _with_wide_columns(layout: TableLayout, top: list[str], amount_asked: bool) -> TableLayout:
    """Settle the dates; and if no column is the amount, seek one a day, a month or a station."""
    positions, header, wide = layout.positions, layout.header, layout.wide
    if (
        not wide
        and "amount" not in positions
        and "day" not in positions
        and positions.keys() >= {"year", "month"}
    ):
        wide = {"amount": days} if (days := _days_of_month(header)) else {}
    if wide:
        days_text = [str(day) for day in range(1, 32)]
        return replace(layout, wide=wide, across="day", labels=days_text)
    months = columns.months_of_year(header)
    if (
        months
        and positions.keys().isdisjoint({"amount", "month"})
        and positions.keys() >= {"year", "day"}
    ):
        positions = {role: at for role, at in positions.items() if role != "date"}
        numbers = [str(month) for month in range(1, 13)]
        return replace(
            layout, positions=positions, wide={"amount": months}, across="month", labels=numbers
        )
    positions = columns.settled(positions)
    dated = bool(positions.keys() & {"date", "year"})
    if dated and not amount_asked and positions.keys() <= _DATES:
        used = {at for each in positions.values() for at in each}
        used |= _worded_columns(_rows(top, layout.start, layout.separator))
        others = [at for at, heading in enumerate(header) if heading and at not in used]
        if others and not any(map(columns.names_precipitation, header)):
            names = [header[at] for at in others]
            return replace(
                layout,
                positions=positions,
                wide={"amount": others},
                across="station",
                labels=names,
            )
    if "amount" in positions and not positions.keys() & {"station", "lat"} and not layout.network:
        positions |= _leading_names(layout, positions, top)
    if "amount" in positions and not layout.network:
        positions |= columns.own_flag(header, positions["amount"][0])
    return replace(layout, positions=positions)


def _worded_columns(rows: list[list[str]]) -> set[int]:
    """Find the columns with words and no number, such as remarks or weekdays."""
    cells = enumerate(zip(*rows, strict=False))
    return {
        at
        for at, texts in cells
        if not re.search(r"\d", "".join(texts)) and not all(map(spelling.is_code, texts))
    }


def _leading_names(layout: TableLayout, positions: Positions, top: list[str]) -> Positions:
    """Take the columns of words before the date, such as district and village, as the station."""
    rows = _rows(top, layout.start, layout.separator)
    first = min(map(min, positions.values()))
    worded = all(
        len(row) > first and all(re.search(r"[^\W\d]", c) for c in row[:first]) for row in rows
    )
    return {"station": tuple(range(first))} if first and rows and worded else {}
