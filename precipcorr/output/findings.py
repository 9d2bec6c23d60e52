"""The lists of rejected observations and unmet constraints: ``reports/YYYYMMDD.csv``."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from ..atomic import write_atomically
from ..core.calendar import day_text
from ..formats.observations.observed import Finding
from .store import stamp

FOLDER = "reports"
COLUMNS = ("date", "finding", "station", "lat", "lon", "mm_per_day", "reason")


def write_findings(folder: Path, day: int, findings: Sequence[Finding]) -> None:
    """Replace the report of the window that is labelled, or starts on, this day."""
    path = folder / FOLDER / f"{stamp(day)}.csv"
    if not findings:
        path.unlink(missing_ok=True)
        return
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for kind, station, lat, lon, value, reason in findings:
        # A spreadsheet would run a name that starts like a formula.
        name = f"'{station}" if station.startswith(("=", "+", "-", "@")) else station
        writer.writerow([day_text(day), kind, name, lat, lon, f"{value:g}", reason])
    write_atomically(path, text.getvalue())
