"""Reading the rows of a table, each distinct cell once, however many rows there are."""

import csv
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice
from math import nan
from operator import itemgetter
from typing import Any

import numpy as np

from ...errors import FileError
from .cells import COMPUTED_TEXT, JOINT, ODD_KEY, CodedColumn
from .columns import unit_after_name
from .layouts import TableLayout
from .quick import read_clean
from .sheets import Sheet
from .spelling import plain

MAX_VALUES = 50_000_000  # in one table; chosen for memory
# The size of a batch is chosen for speed: small enough to stay in the processor's cache, and not
# to wake the garbage collector.
_CELLS_AT_ONCE = 8000
_ROWS_AT_ONCE = 300
_MOST_REMARKS = 1000  # rows without data that are kept; chosen for memory
_MOST_KEYS = 100_000  # distinct cells of a column that are remembered; chosen for memory
_COMPUTED = re.compile(r"(?!999)\d{1,3}\.\d{4,}(e-\d+)?", re.ASCII).fullmatch


@dataclass(frozen=True)
class Table:
    """The cells of a table as text, in columns by role, with the line number of each row."""

    sheet: Sheet
    layout: TableLayout
    columns: dict[str, CodedColumn]
    lines: np.ndarray
    titles: str  # the lines above the header
    remarks: list[list[str]] = field(default_factory=list)  # rows that hold no data
    ragged: list[str] = field(default_factory=list)  # a message for each line with other fields

    def rows(self, kept: np.ndarray) -> "Table":
        if kept.all():
            return self
        columns = {role: each.rows(kept) for role, each in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[kept])

    def cell(self, role: str, row: int | np.integer) -> str:
        return self.columns[role].texts[self.columns[role].codes[row]]

    def about(self, role: str, row: int | np.integer) -> str:
        """Say, for a message, where a cell is."""
        return f"line {self.lines[row]}, column {self.layout.heading(role)}"


class _Coder:
    """Numbers the distinct cells of a role."""

    def __init__(self, positions: Iterable[int], wide: bool) -> None:
        places = list(positions)
        self._pick = itemgetter(*places)
        self._wide = wide and len(places) > 1
        self._codes: dict[Any, int] = defaultdict(count().__next__)
        self._pieces = [np.zeros(0, np.int32)]

    def add(self, rows: list[list[str]]) -> None:
        cells = map(self._pick, rows)
        self._add_cells(chain.from_iterable(cells) if self._wide else cells)

    def _add_cells(self, cells: Iterable[Any]) -> None:
        self._pieces.append(np.fromiter(map(self._codes.__getitem__, cells), np.int32))

    def column(self) -> CodedColumn:
        texts = [
            plain(cell) if isinstance(cell, str) else JOINT.join(map(plain, cell))
            for cell in self._codes
        ]
        codes = np.concatenate(self._pieces)
        self._pieces = []
        return CodedColumn(codes, texts)


class _AmountCoder(_Coder):
    """Numbers the distinct amounts; once they are many, it keeps computed ones as numbers.

    Computed amounts, with all their decimals, never repeat.
    """

    def __init__(self, positions: Iterable[int], wide: bool) -> None:
        super().__init__(positions, wide)
        self._numbers = array("d")

    def _add_cells(self, cells: Iterable[Any]) -> None:
        if len(self._codes) > _MOST_KEYS:
            cells = list(cells)
            numbers = [float(each) if _COMPUTED(str(each)) else nan for each in cells]
            self._numbers.fromlist(numbers)
            cells = [c if n is nan else COMPUTED_TEXT for c, n in zip(cells, numbers, strict=True)]
        super()._add_cells(cells)

    def column(self) -> CodedColumn:
        column = super().column()
        numbers = np.frombuffer(self._numbers)
        if not numbers.size:
            return column
        before = column.codes.size - numbers.size
        return column._replace(numbers=np.pad(numbers, (before, 0), constant_values=nan))


def read_table(sheet: Sheet, layout: TableLayout) -> Table:
    """Read the cells of a table: with arrays if it is large and clean, and else row by row.

    The result is the same either way.
    """
    if sheet.large_text and "amount" in layout.positions:
        with sheet.large_text() as stream:
            columns = read_clean(stream, layout, MAX_VALUES)
        if columns:
            with sheet.lines() as lines:
                titles = _titles(lines, layout)
            numbers = np.arange(columns["amount"].codes.size, dtype=np.int32) + layout.start + 1
            return Table(sheet, layout, columns, numbers, titles)
    return _read_carefully(sheet, layout)


def _titles(lines: Iterator[str], layout: TableLayout) -> str:
    return "".join(islice(lines, layout.start)).rstrip("\n").rpartition("\n")[0]


def _read_carefully(sheet: Sheet, layout: TableLayout) -> Table:
    coders = {
        role: (_AmountCoder if role == "amount" else _Coder)(at, role in layout.wide)
        for role, at in (layout.positions | layout.wide).items()
    }
    row_filter = _RowFilter(sheet, layout)
    pieces = [np.zeros(0, np.int32)]
    width = len(layout.labels) or 1
    with sheet.lines() as lines:
        titles = _titles(lines, layout)
        for rows, numbers in row_filter.batches(lines):
            for coder in coders.values():
                coder.add(rows)
            pieces.append(numbers)
    numbers = np.concatenate(pieces)
    columns = {r: coder.column() for r, coder in coders.items()}
    if layout.wide:  # a row for each amount
        for role in layout.positions.keys() - layout.wide.keys():
            columns[role] = columns[role]._replace(codes=np.repeat(columns[role].codes, width))
        labels = np.tile(np.arange(width, dtype=np.int32), numbers.size)
        columns[layout.across] = CodedColumn(labels, list(layout.labels))
        numbers = np.repeat(numbers, width)
        units = [unit_after_name(layout.header[at])[1].lower() for at in layout.wide["amount"]]
        if any(units):
            columns["units"] = CodedColumn(labels, units)
    return Table(sheet, layout, columns, numbers, titles, row_filter.remarks, row_filter.ragged)


class _RowFilter:
    """Separates the rows of data from remarks, repeated headers and rows with too many fields."""

    def __init__(self, sheet: Sheet, layout: TableLayout) -> None:
        self._sheet, self._layout = sheet, layout
        self.remarks: list[list[str]] = []
        self.ragged: list[str] = []
        self._sound_keys: set[str] = set()
        self._named = layout.named
        used = [at for each in (*layout.positions.values(), *layout.wide.values()) for at in each]
        self._used = max(used) + 1
        self._key = layout.key

    def batches(self, lines: Iterator[str]) -> Iterator[tuple[list[list[str]], np.ndarray]]:
        """Yield batches of rows of data, with their line numbers."""
        layout = self._layout
        reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True)
        size = min(_CELLS_AT_ONCE // len(layout.header) + 1, _ROWS_AT_ONCE)
        try:
            while rows := list(islice(reader, size)):
                if reader.line_num * (len(layout.labels) or 1) > MAX_VALUES:
                    raise FileError(
                        self._sheet.name,
                        f"is past the limit of {MAX_VALUES:,} values in a table. Split it.",
                    )
                end = layout.start + reader.line_num + 1
                numbers = np.arange(end - len(rows), end, dtype=np.int32)
                dropped = {
                    at for at in self._suspects(rows) if not self._keeps(rows[at], numbers[at])
                }
                if dropped:
                    rows = [row for at, row in enumerate(rows) if at not in dropped]
                    numbers = np.delete(numbers, list(dropped))
                yield rows, numbers
        except csv.Error as error:
            line = layout.start + reader.line_num
            raise FileError(self._sheet.name, f"line {line}: {error}. Check its quotes.") from None

    def _suspects(self, rows: list[list[str]]) -> Iterable[int]:
        """Return the indices of the rows that need a closer look: all of them, or none.

        It is usually none, which sets of whole columns show far faster than a look at each row.
        """
        widths = set(map(len, rows))
        if len(widths) > 1 or not self._used <= min(widths) <= self._named + 1:
            return range(len(rows))
        keys = set(map(itemgetter(self._key), rows)) - self._sound_keys
        if not (odd := any(map(ODD_KEY.search, keys))) and len(self._sound_keys) < _MOST_KEYS:
            self._sound_keys |= keys
        odd |= "#" in "".join(map(itemgetter(0), rows))
        odd |= min(widths) > self._named and any(map(str.strip, map(itemgetter(-1), rows)))
        odd |= "\n" in "".join(map(itemgetter(-1), rows))
        return range(len(rows)) if odd else ()

    def _keeps(self, row: list[str], line: int) -> bool:
        layout = self._layout
        if _is_remark(row) or (
            layout.across == "station" and not re.search(r"\d", row[0] + row[self._key % len(row)])
        ):
            if len(self.remarks) < _MOST_REMARKS:
                self.remarks.append(list(map(plain, row)))
            return False
        if (
            plain(row[0]).lstrip("# ") == layout.header[0]
            and list(map(plain, row[1:])) == layout.header[1:]
        ):
            return False
        if any(cell.count("\n") > 1 and layout.separator in cell for cell in row[-1:]):
            raise FileError(self._sheet.name, f"near line {line}, a quote is not closed. Close it.")
        if any(map(str.strip, row[self._named :])) or (
            layout.separator == " " and len(row) < self._used
        ):
            self.ragged.append(
                f"line {line} has {len(row)} fields, but the header has {self._named}"
            )
            return False
        row += [""] * (self._used - len(row))
        return True


def _is_remark(row: list[str]) -> bool:
    """Whether a row is blank, a rule, units, a comment or a footer. A station may be called #1."""
    filled = [cell.strip() for cell in row if cell.strip()]
    if not re.search(r"\d", "".join(filled)) or re.match(r"#(?!\w*\d)", filled[0]):
        return True
    return len(filled) == 1 and not filled[0][0].isdigit() and " " in filled[0]
