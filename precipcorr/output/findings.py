"""The lists of rejected observations and unmet constraints: ``reports/YYYYMMDD.csv``."""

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
    path = folder / FOLDER / f"{UNDATED if day is None else stamp(day)}.csv"
    if not findings:
        path.unlink(missing_ok=True)
        return
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for kind, station, lat, lon, value, reason in findings:
        # A spreadsheet would run a name that starts like a formula.
        name = f"'{station}" if station.startswith(("=", "+", "-", "@")) else station
        numbers = [
            "" if math.isnan(n) else shown
            for n, shown in ((lat, lat), (lon, lon), (value, f"{value:g}"))
        ]
        writer.writerow(["" if day is None else day_text(day), kind, name, *numbers, reason])
    write_atomically(path, text.getvalue())
