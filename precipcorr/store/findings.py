"""The lists of rejected values and unmet constraints, in ``reports/``."""

import csv
import io
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..atomic import write_atomically
from ..formats.findings import Finding
from ..windows.calendar import day_text
from .layouts.base import stamp

FOLDER = "reports"  # inside the output folder
UNDATED = "tables"  # the name of the report that belongs to no date
COLUMNS = ("date", "finding", "station", "lat", "lon", "mm_per_day", "reason")


def write_reports(
    folder: Path,
    by_window: Mapping[int, Sequence[Finding]],
    day: int,
    impossible: Sequence[Finding],
) -> None:
    """Replace the reports on some windows, by their dates, and that on a day's background."""
    if not (impossible or any(by_window.values()) or os.access(f"{folder}/{FOLDER}", os.F_OK)):
        return
    for date, findings in by_window.items():
        _write(folder / FOLDER / f"{stamp(date)}.csv", COLUMNS, date, findings)
    columns = [name.replace("per_day", "per_hour") for name in COLUMNS]
    _write(folder / FOLDER / f"{stamp(day)}.background.csv", columns, day, impossible)


def write_table_faults(folder: Path, findings: Sequence[Finding]) -> None:
    """Replace the report on the tables themselves: their stations and undated rows."""
    _write(folder / FOLDER / f"{UNDATED}.csv", COLUMNS, None, findings)


def escape_formula(name: str) -> str:
    """Make a name safe for a CSV file. A spreadsheet would run one that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _write(
    path: Path, columns: Sequence[str], day: int | None, findings: Sequence[Finding]
) -> None:
    if not findings:
        path.unlink(missing_ok=True)
        return
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for kind, station, lat, lon, value, reason in findings:
        numbers = [
            shown if math.isfinite(n) else ""
            for n, shown in ((lat, lat), (lon, lon), (value, f"{value:g}"))
        ]
        writer.writerow(
            ["" if day is None else day_text(day), kind, escape_formula(station), *numbers, reason]
        )
    write_atomically(path, text.getvalue())
