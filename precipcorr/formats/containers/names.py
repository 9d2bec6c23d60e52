"""What a file's name says of its time."""

import re
from datetime import date
from pathlib import Path

from ...core.calendar import day_of

_DATE = re.compile(r"(?<!\d)((?:18|19|20|21)\d\d)([-_.]?)([01]\d)\2([0-3]\d)(?!\d)")


def day_in_name(path: Path) -> int | None:
    """The first date in a file's name.

    >>> day_in_name(Path("gpcp_v01r03_daily_d19700102_c20170530.nc"))
    1
    """
    for year, _, month, day in _DATE.findall(path.name):
        try:
            return day_of(date(int(year), int(month), int(day)))
        except ValueError:
            continue
    return None
