"""The quick reader of large tables gives what the careful one does, or leaves the table to it."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from precipcorr import InputError, open_observations
from precipcorr.formats.gauges import quick, sheets, tables


def table(step="D", decimals=1):
    random = np.random.default_rng(0)
    times = pd.date_range("2020-06-25", periods=72, freq=step)
    names = ["Évora", "a", "A long name of a station", "007"]
    index = pd.MultiIndex.from_product([names, times], names=["station", "date"])
    found = pd.DataFrame({"rain_mm": random.gamma(0.3, 9, len(index)).round(decimals)}, index)
    found = found.reset_index().assign(lat=np.repeat([1.5, -2, 3, 4], 72), lon=7.25)
    found.loc[[5, 90, 91], "rain_mm"] = np.nan, -999, 999.9
    return found


def by_parts(found):
    when = found.pop("date").dt
    return found.assign(year=when.year, month=when.month, day=when.day, hour=when.hour)


PLAIN = table().to_csv(index=False)
CLEAN = {
    "plain": PLAIN,
    "day by day": table().sort_values("date").to_csv(index=False),
    "hours": table("h").to_csv(index=False),
    "hours with offsets": table("h").to_csv(index=False, date_format="%FT%H:%M+02:00"),
    "parts of dates": by_parts(table("h")).to_csv(index=False),
    "all decimals": table(decimals=15).to_csv(index=False),
    "quotes": table().to_csv(index=False, quoting=1),
    "a spreadsheet's": "\ufeff" + table().to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "titles, and no last line end": f"Rain of 2020\n\n{PLAIN.rstrip()}",
    "spaces and an empty column": PLAIN.replace(",", ", ").replace("\n", ",\n"),
    "a bad cell": PLAIN.replace("2020-07-03", "2020-07-33", 1).replace(",0.0,", ",x,", 1),
}
LINES = PLAIN.splitlines(keepends=True)
UNCLEAN = {
    name: "".join([*LINES[:100], line, *LINES[100:]])
    for name, line in {
        "a blank line": "\n",
        "a comment": "# moved,2020-07-01,1,2,3\n",
        "the header again": LINES[0],
        "a long row and a short one": "a,2021-01-01,1,5,-2,7.25\na,2021-01-02,-2,7.25\n",
        "a quoted separator": '"b,2",2021-01-01,-2,7.25\n',
        "an old line end": "a,2021-01-01,1,-2\ra,7.25\n",
    }.items()
}


def outcome(path, caplog):
    caplog.clear()
    try:
        return open_observations(path), caplog.messages
    except InputError as error:
        return xr.DataArray(), [str(error)]


@pytest.mark.parametrize("name", [*CLEAN, *UNCLEAN, "packed", "windows"])
def test_both_readers_agree(name, monkeypatch, caplog):
    content = (CLEAN | UNCLEAN).get(name, PLAIN).encode("cp1252" if name == "windows" else "utf-8")
    path = Path("g.csv.gz" if name == "packed" else "g.csv")
    path.write_bytes(gzip.compress(content) if name == "packed" else content)
    careful, said = outcome(path, caplog)
    assert name in UNCLEAN or careful.count() >= 5

    results = []

    def read_clean(*arguments):
        results.append(quick.read_clean(*arguments))
        return results[-1]

    monkeypatch.setattr(tables, "read_clean", read_clean)
    monkeypatch.setattr(sheets, "LARGE", 0)
    monkeypatch.setattr(quick, "_BLOCK", 1000)
    monkeypatch.setattr(quick, "_MANY_AMOUNTS", 200)
    found, messages = outcome(path, caplog)
    xr.testing.assert_identical(found, careful)
    assert messages == said
    assert bool(results[0]) == (name in CLEAN or name == "packed")
