"""Reading a large, clean table with array operations, and no loop over its rows.

It gives what the careful reader in `tables` would, or nothing. At the first remark, blank line,
stray field or byte that is not UTF-8, the table is left to that reader.

A cell is held as a few whole numbers, each made of eight of its bytes. Only distinct cells
become text. pandas' own parser would make an object of every cell, which takes twice as long.
"""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from .cells import COMPUTED_TEXT, JOINT, ODD_KEY, CodedColumn, joined
from .layouts import TableLayout
from .spelling import plain

_BLOCK = 2**21  # bytes that are split at a time; few enough to stay in the processor's cache
_WORD = 8  # bytes in a 64-bit number
_WIDEST_CELL = 128  # bytes, chosen for memory; a table with wider cells goes to the careful reader
_MASKS = np.array([2 ** (8 * size) - 1 for size in range(_WORD + 1)], "<u8")  # keep so many bytes
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # any large odd number
_MANY_AMOUNTS = 100_000  # distinct ones, chosen for speed; more were computed, and become numbers
_LEAST_CODE = 999  # the smallest positive number that may be a code for "missing"
_DATE_SIZE = len("2020-07-01")
_QUOTED = re.compile(r' *"([^"]*)"\s*')


class _NotClean(Exception):
    """The table needs the careful reader."""


class _Cells(NamedTuple):
    codes: np.ndarray  # for each row, which of the distinct cells it has
    words: np.ndarray  # (word, distinct cell), in the order in which they first come

    @property
    def letters(self) -> np.ndarray:
        """The bytes of each distinct cell, filled up with zeros."""
        return np.ascontiguousarray(self.words.T).view(np.uint8)


def read_clean(
    stream: IO[bytes], layout: TableLayout, most_rows: int
) -> dict[str, CodedColumn] | None:
    """Read the columns of a table, by role; or return None if it is not clean."""
    if layout.wide or layout.separator == " ":
        return None
    try:
        cells = _read_cells(stream, layout, most_rows)
        return _by_role(cells, layout)
    except (_NotClean, ValueError):
        return None


def _read_cells(stream: IO[bytes], layout: TableLayout, most_rows: int) -> dict[int, _Cells]:
    for _ in range(layout.start):
        if b"\r" in stream.readline(_BLOCK).removesuffix(b"\r\n"):
            raise _NotClean
    used = {0, *(at for each in layout.positions.values() for at in each)}
    pieces: dict[int, list[_Cells]] = {}
    rows = 0
    for block in _blocks(stream):
        starts, ends = _split(block, layout.separator)
        rows += starts.shape[1]
        if max(used) >= len(starts) or rows > most_rows:
            raise _NotClean
        for at in used | set(range(layout.named, len(starts))):
            pieces.setdefault(at, []).append(_distinct(_words(block, starts[at], ends[at])))
    if not rows:
        raise _NotClean
    return {at: _in_one(pieces.pop(at)) for at in list(pieces)}


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield blocks of whole lines, each followed by enough zeros to read a cell's last word."""
    while block := stream.read(_BLOCK):
        rest = stream.readline(_BLOCK)
        ended = (rest or block).endswith(b"\n")
        if b"\0" in block or b"\0" in rest or (not ended and stream.read(1)):
            raise _NotClean
        yield b"".join([block, rest, b"" if ended else b"\n", bytes(_WIDEST_CELL + _WORD)])


def _split(block: bytes, separator: str) -> tuple[np.ndarray, np.ndarray]:
    """Return where each cell starts and ends, as (column, row). All rows must be equally long."""
    letters = np.frombuffer(block, np.uint8)
    line_ends = letters == ord("\n")
    ends = np.flatnonzero(line_ends | (letters == ord(separator)))
    rows = np.count_nonzero(line_ends)
    fields = ends.size // rows
    if ends.size % rows or not line_ends[ends[fields - 1 :: fields]].all():
        raise _NotClean
    ends = np.ascontiguousarray(ends.reshape(rows, fields).T)
    starts = np.empty_like(ends)
    starts[1:] = ends[:-1] + 1
    starts[0, 1:] = ends[-1, :-1] + 1
    starts[0, 0] = 0
    if b'"' in block:  # no quote may hide a separator
        quotes = np.flatnonzero(letters == ord('"'))
        cells = np.searchsorted(ends.T.ravel(), quotes)
        if quotes.size % 2 or np.any(cells[::2] != cells[1::2]):
            raise _NotClean
    return starts, ends


def _words(block: bytes, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    sizes = ends - starts
    if (widest := int(sizes.max())) > _WIDEST_CELL:
        raise _NotClean
    from_each_byte = np.ndarray(len(block) - _WORD + 1, "<u8", block, strides=1)
    sizes = sizes[:1] if sizes.min() == widest else sizes
    return np.array(
        [
            from_each_byte[skipped:][starts] & _MASKS[np.clip(sizes - skipped, 0, _WORD)]
            for skipped in range(0, max(widest, 1), _WORD)
        ]
    )


def _distinct(words: np.ndarray) -> _Cells:
    import pandas as pd

    keys = words[0]
    for word in words[1:]:
        keys = (keys ^ (keys >> np.uint64(29))) * _MIXER + word
    codes, found = pd.factorize(keys)
    if len(words) == 1:
        return _Cells(codes.astype(np.int32), found[None])
    rows = np.empty(found.size, int)
    rows[codes] = np.arange(codes.size)
    distinct = words[:, rows]
    if any(np.any(own[codes] != word) for own, word in zip(distinct[1:], words[1:], strict=True)):
        raise _NotClean  # two cells gave one key
    return _Cells(codes.astype(np.int32), distinct)


def _in_one(pieces: list[_Cells]) -> _Cells:
    width = max(len(each.words) for each in pieces)
    words = [np.pad(each.words, ((0, width - len(each.words)), (0, 0))) for each in pieces]
    whole = _distinct(np.concatenate(words, axis=1))
    numbers = np.split(whole.codes, np.cumsum([each.shape[1] for each in words])[:-1])
    codes = [own[each.codes] for own, each in zip(numbers, pieces, strict=True)]
    return _Cells(np.concatenate(codes), whole.words)


def _by_role(cells: dict[int, _Cells], layout: TableLayout) -> dict[str, CodedColumn]:
    positions = layout.positions
    extra = {}
    (date, *_) = positions.get("date", (-1,))
    (amount, *_) = positions["amount"]
    columns = {}
    if cells[amount].words.shape[1] > _MANY_AMOUNTS:
        columns[amount] = _of_computed(cells.pop(amount))
    alone = sum(date in each for each in positions.values()) == 1
    if alone and "time" not in positions and _are_stamps(cells[date].letters):
        extra["time"] = _as_text(_part(cells[date], slice(_DATE_SIZE + 1, None)))
        cells[date] = _part(cells[date], slice(_DATE_SIZE))
    columns |= {at: _as_text(each) for at, each in cells.items()}
    unnamed = (text for at, each in columns.items() if at >= layout.named for text in each.texts)
    remarks = any("#" in text for text in columns[0].texts)
    if remarks or any(unnamed) or any(map(ODD_KEY.search, columns[layout.key].texts)):
        raise _NotClean
    return extra | {
        role: columns[at[0]] if len(at) == 1 else _together([columns[n] for n in at])
        for role, at in positions.items()
    }


def _as_text(cells: _Cells) -> CodedColumn:
    letters = cells.letters
    texts = [each.decode() for each in letters.view(f"S{letters.shape[1]}").ravel().tolist()]
    for at, text in enumerate(texts):
        quoted = _QUOTED.fullmatch(text)
        if "\r" in text.removesuffix("\r") or ('"' in text and not quoted):
            raise _NotClean
        texts[at] = plain(quoted[1] if quoted else text)
    return CodedColumn(cells.codes, texts)


def _together(parts: list[CodedColumn]) -> CodedColumn:
    """Join the columns of one role, with the texts in the order in which they first come."""
    column = joined(parts, JOINT)
    ordered = _distinct(column.codes.astype("<u8")[None])
    return CodedColumn(ordered.codes, [column.texts[n] for n in ordered.words[0].tolist()])


def _are_stamps(letters: np.ndarray) -> bool:
    """Whether all cells begin like 2020-07-01 06:00. As dates and times, they are far fewer."""
    if letters.shape[1] < len("2020-07-01 06:00"):
        return False
    marks = letters[:, [4, 7, 13]] == np.frombuffer(b"--:", np.uint8)
    return bool(marks.all() and np.isin(letters[:, _DATE_SIZE], list(b" T")).all())


def _part(cells: _Cells, chosen: slice) -> _Cells:
    letters = cells.letters[:, chosen]
    letters = np.pad(letters, ((0, 0), (0, -letters.shape[1] % _WORD)))
    part = _distinct(letters.view("<u8").T)
    return _Cells(part.codes[cells.codes], part.words)


def _of_computed(cells: _Cells) -> CodedColumn:
    """Build a column in which amounts with many decimals are numbers. Others may be codes."""
    letters = cells.letters
    allowed = np.zeros(256, bool)
    allowed[list(b"0123456789.e-\r\0")] = True
    point = np.any(letters[:, 1:4] == ord("."), axis=1)
    computed = allowed[letters].all(axis=1) & point & (letters[:, _WORD - 1] >= ord("0"))
    numbers = np.full(len(letters), np.nan)
    numbers[computed] = letters[computed].view(f"S{letters.shape[1]}").ravel().astype(float)
    computed &= (numbers >= 0) & (numbers < _LEAST_CODE)
    numbers[~computed] = np.nan
    texts = _as_text(_Cells(cells.codes, cells.words[:, ~computed])).texts
    codes = np.where(computed, len(texts), np.cumsum(~computed) - 1).astype(np.int32)
    return CodedColumn(codes[cells.codes], [*texts, COMPUTED_TEXT], numbers[cells.codes])
