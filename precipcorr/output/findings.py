"""The lists of rejected values and unmet constraints, in ``reports/``."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path

from ..atomic import write_atomically
from ..core.calendar import day_text
from ..core.findings import Finding
from .store import stamp

FOLDER, UNDATED = "reports", "tables"
COLUMNS = ("date", "finding", "station", "lat", "lon", "mm_per_day", "reason")


def write_findings(folder: Path, day: int | None, findings: Sequence[Finding]) -> None:
    """Replace the report of the window that is labelled, or starts on, this day.

    Without a day it is the report on the tables themselves: their stations and undated rows.
    """
    name = UNDATED if day is None else stamp(day)
    _write(folder / FOLDER / f"{name}.csv", COLUMNS, day, findings)


def write_impossible(folder: Path, day: int, findings: Sequence[Finding]) -> None:
    """Replace the report on the hours of a day's background."""
    columns = [name.replace("per_day", "per_hour") for name in COLUMNS]
    _write(folder / FOLDER / f"{stamp(day)}.background.csv", columns, day, findings)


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
        # A spreadsheet would run a name that starts like a formula.
        name = f"'{station}" if station.startswith(("=", "+", "-", "@")) else station
        numbers = [
            shown if math.isfinite(n) else ""
            for n, shown in ((lat, lat), (lon, lon), (value, f"{value:g}"))
        ]
        writer.writerow(["" if day is None else day_text(day), kind, name, *numbers, reason])
    write_atomically(path, text.getvalue())
