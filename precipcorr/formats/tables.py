"""Delimited text with a header row, somewhere near the top."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ..errors import FileError
from .cells import plain
from .files import kind_of
from .text import read_text

Value = TypeVar("Value")
_SEPARATORS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 60


@dataclass(frozen=True)
class Table:
    path: Path
    headings: dict[str, str]  # by role, as the file spells them
    columns: dict[str, list[str]]
    lines: list[int]

    def parsed(self, role: str, parse: Callable[[str], Value]) -> list[Value]:
        """A column's values, each distinct text being read once."""
        values = {}
        for text in dict.fromkeys(self.columns[role]):
            try:
                values[text] = parse(text)
            except ValueError as error:
                raise self.error(role, text, f"{error}. Correct it.") from None
        return [values[text] for text in self.columns[role]]

    def error(self, role: str, text: str, problem: str) -> FileError:
        line = self.lines[self.columns[role].index(text)]
        return FileError(
            self.path, f"line {line}, column {self.headings[role]}: {text!r} {problem}"
        )


def words(heading: str) -> list[str]:
    """The lower-case words of a heading.

    >>> words("Précip_Total (mm)"), words("StationID")
    (['precip', 'total', 'mm'], ['station', 'id'])
    """
    bare = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode()
    return re.findall("[a-z0-9]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", bare).lower())


def read_table(path: Path, roles: Callable[[list[str]], Mapping[str, int]]) -> Table | None:
    """``roles`` finds the wanted columns in a row; the header is the row where it finds most."""
    kind_of(path)  # refuses web pages, workbooks and empty files
    text = read_text(path)
    top = text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]
    candidates = [
        (-len(roles(_split(line.lstrip("# "), separator))), number, place)
        for number, line in enumerate(top)
        for place, separator in enumerate(_SEPARATORS)
        if separator in line and len(line) < 10_000
    ]
    found, start, place = min(candidates, default=(0, 0, 0))
    if -found < 2:
        return None
    separator = _SEPARATORS[place]
    header = _split(top[start].lstrip("# "), separator)
    positions = roles(header)
    rows, lines = _body(path, text, start, separator, header, max(positions.values()))
    columns = {}
    for role, position in positions.items():
        cleaned = {cell: plain(cell) for cell in {row[position] for row in rows}}
        columns[role] = [cleaned[row[position]] for row in rows]
    return Table(path, {role: header[at] for role, at in positions.items()}, columns, lines)


def _split(line: str, separator: str) -> list[str]:
    return [
        plain(cell)
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]


def _body(
    path: Path, text: str, start: int, separator: str, header: list[str], last_used: int
) -> tuple[list[list[str]], list[int]]:
    """The rows below the header, without blank rows, comments, repeated headers and footers."""
    source = io.StringIO("".join(text.split("\n", start + 1)[start + 1 :]))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows, lines, named = [], [], max(n for n, name in enumerate(header) if name) + 1
    try:
        for row in reader:
            line = start + 1 + reader.line_num
            joined = "".join(row)
            if not re.search(r"\d", joined) or joined.lstrip().startswith("#"):
                continue  # data have digits; rules, rows of units and most headers have none
            if (
                sum(bool(cell.strip()) for cell in row) == 1
                and not row[0].strip()[:1].isdigit()
                and len(row[0].split()) > 1
            ):
                continue  # a remark
            if plain(row[0]) == header[0] and [plain(cell) for cell in row] == header:
                continue
            if any(cell.strip() for cell in row[named:]) or (
                separator == " " and len(row) <= last_used
            ):
                raise FileError(
                    path,
                    f"line {line} has {len(row)} fields, but the header has {named}. Quote values "
                    f"that hold a {separator!r}, and mark missing ones.",
                )
            rows.append(row + [""] * (last_used + 1 - len(row)))
            lines.append(line)
    except csv.Error as error:
        raise FileError(
            path, f"line {start + 1 + reader.line_num}: {error}. Check its quotes."
        ) from None
    return rows, lines
