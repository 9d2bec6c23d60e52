"""A column of a table, which holds each distinct cell once, however many rows there are."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

JOINT = "\t"  # between the cells of a role that has several columns
COMPUTED_TEXT = "0.0001"  # stands for every amount that is held as a number
ODD_KEY = re.compile(r"^\D*$|^\s*[^\d\s].* ")  # no date or place, or perhaps a sentence


class CodedColumn(NamedTuple):
    """A column of a table, as its distinct texts and a code for each row."""

    codes: np.ndarray  # for each row, which of the texts it has
    texts: list[str]
    numbers: np.ndarray | None = None  # for each row NaN, or a number that overrides its text

    def rows(self, kept: np.ndarray) -> "CodedColumn":
        numbers = None if self.numbers is None else self.numbers[kept]
        return CodedColumn(self.codes[kept], self.texts, numbers)

    def parsed(self, parse: Callable[[str], Any], bad: Any) -> tuple[np.ndarray, dict[int, str]]:
        """Parse each distinct text once, and return each row's value and the problems by code.

        A text that raises ValueError gets the value ``bad``.
        """
        values = []
        problems = {}
        for code, text in enumerate(self.texts):
            try:
                values.append(parse(text))
            except ValueError as error:
                values.append(bad)
                problems[code] = f"{text!r} {error}"
        return np.array(values, np.asarray(bad).dtype)[self.codes], problems

    def where(self, test: Callable[[str], Any]) -> np.ndarray:
        """Mark the rows whose text passes a test."""
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def used(self) -> list[str]:
        """Return the distinct texts that some row has."""
        return [self.texts[code] for code in np.flatnonzero(np.bincount(self.codes))]


def joined(parts: list[CodedColumn], joint: str) -> CodedColumn:
    """Join several columns into one, with ``joint`` between their texts."""
    leading = max(parts, key=lambda part: len(part.texts))
    rows = np.zeros(len(leading.texts), int)
    rows[leading.codes] = np.arange(leading.codes.size)  # one row for each of its texts
    others = (part for part in parts if part is not leading)
    if all(np.array_equal(part.codes[rows][leading.codes], part.codes) for part in others):
        # As a station's name settles its place. Sorting one row for each is far quicker.
        used = np.flatnonzero(np.bincount(leading.codes))
        some = _joined([part.rows(rows[used]) for part in parts], joint)
        numbers = np.zeros(rows.size, some.codes.dtype)
        numbers[used] = some.codes
        return CodedColumn(numbers[leading.codes], some.texts)
    return _joined(parts, joint)


def _joined(parts: list[CodedColumn], joint: str) -> CodedColumn:
    sizes = [max(len(part.texts), 1) for part in parts]
    keys = np.ravel_multi_index([part.codes for part in parts], sizes)
    if math.prod(sizes) <= keys.size:  # as for years, months and days: counting needs no sort
        present = np.bincount(keys) > 0
        keys, codes = np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
    else:
        keys, codes = np.unique(keys, return_inverse=True)
    cells = zip(*np.unravel_index(keys, sizes), strict=True)
    texts = [joint.join(p.texts[n] for p, n in zip(parts, each, strict=True)) for each in cells]
    return CodedColumn(codes, texts)
