"""GHCN-Daily's ``.dly`` files, which are no table: a line has one element for a whole month."""

import calendar
import re
from collections.abc import Iterator
from itertools import chain

ELEMENTS = ("PRCP", "DAPR", "MDPR")  # the day's rain; and the days and rain of a longer total
_MONTH = re.compile(r"[A-Z]{2}[\w-]{9}[12]\d{3}(0[1-9]|1[0-2])[A-Z][A-Z\d]{3}[ \d-]{4}\d")


def as_rows_if_monthly(lines: Iterator[str]) -> Iterator[str]:
    """Turn the lines of a ``.dly`` file into rows like GHCN's by year; leave other text alone."""
    first = next(lines, "").lstrip("\ufeff")
    return _rows(chain([first], lines)) if _MONTH.match(first) else chain([first], lines)


def _rows(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        if line[17:21] not in ELEMENTS or not _MONTH.match(line):
            continue
        line = line.rstrip("\n").ljust(269)
        for day in range(calendar.monthrange(int(line[11:15]), int(line[15:17]))[1]):
            cell = line[21 + 8 * day : 29 + 8 * day]
            if line[17:21] == "PRCP" or cell[:5] != "-9999":
                date = f"{line[11:17]}{day + 1:02d}"
                yield ",".join([line[:11], date, line[17:21], cell[:5], *cell[5:], "\n"])
