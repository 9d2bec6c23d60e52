"""Delimited text with a header row, somewhere near the top."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import TypeVar

from ...errors import FileError
from ..containers.content import kind_of
from ..containers.text import read_text
from .spelling import plain

Value = TypeVar("Value")
_SEPARATORS = (",", ";", "\t", "|", " ")
_TITLE_ROWS = 60


@dataclass(frozen=True)
class Table:
    path: Path
    headings: dict[str, str]  # by role, as the file spells them
    columns: dict[str, list[str]]
    lines: list[int]
    remarks: str  # the titles, and the cells of rows that hold no data

    def rows(self, kept: list[bool]) -> "Table":
        columns = {role: list(compress(texts, kept)) for role, texts in self.columns.items()}
        return replace(self, columns=columns, lines=list(compress(self.lines, kept)))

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
    if kind_of(path) == "zip":  # it also refuses web pages and empty files
        raise FileError(path, "is a ZIP archive or a workbook. Unpack it, or save it as CSV.")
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
    rows, lines, remarks = _body(path, text, start, separator, header, max(positions.values()))
    columns = {}
    for role, position in positions.items():
        cleaned = {cell: plain(cell) for cell in {row[position] for row in rows}}
        columns[role] = [cleaned[row[position]] for row in rows]
    headings = {role: header[position] for role, position in positions.items()}
    return Table(path, headings, columns, lines, "\n".join(top[:start] + remarks))


def _split(line: str, separator: str) -> list[str]:
    return [
        plain(cell)
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]


def _body(
    path: Path, text: str, start: int, separator: str, header: list[str], last_used: int
) -> tuple[list[list[str]], list[int], list[str]]:
    """The rows of data below the header, their line numbers, and the cells of other rows."""
    source = io.StringIO("".join(text.split("\n", start + 1)[start + 1 :]))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows, lines, remarks = [], [], list[str]()
    named = max(n for n, name in enumerate(header) if name) + 1
    try:
        for row in reader:
            line = start + 1 + reader.line_num
            if _is_remark(row):
                remarks += map(plain, row)
                continue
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
    return rows, lines, remarks


def _is_remark(row: list[str]) -> bool:
    """Blank rows, rules, rows of units, comments and footers. A station may be called #1."""
    filled = [cell.strip() for cell in row if cell.strip()]
    if not re.search(r"\d", "".join(filled)) or re.match(r"#(?!\w*\d)", filled[0]):
        return True
    return len(filled) == 1 and not filled[0][0].isdigit() and " " in filled[0]
