"""Blocks of days, and periods that are planned while they are made."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from makers import cmap, contents, cpcu, daily, dates, hourly, merra2, showers

from precipcorr import correct, open_product
from precipcorr.formats.catalog import Catalog, Entry

DAYS = 12


def table():
    random = np.random.default_rng(2)
    places = random.uniform((10, 20), (12, 23), (9, 2))
    rows = [
        (f"s{number}", *place, day, random.gamma(0.5, 20))
        for number, place in enumerate(places)
        for day in pd.date_range("2021-03-22", periods=DAYS).date
        if random.random() > 0.3
    ]
    return pd.DataFrame(rows, columns=["station", "lat", "lon", "date", "precip_mm"])


@pytest.mark.parametrize("method", ["AMT", "BMX"])
@pytest.mark.parametrize("kind", ["map", "gauges", "summer time", "pentads"])
def test_a_block_of_days_has_the_bits_of_its_days_one_by_one(monkeypatch, method, kind):
    rain = showers(24 * DAYS) * np.repeat(showers(DAYS, seed=1) > 0, 24, axis=0)
    rain[50, 1, 1] = np.nan
    model = hourly(rain, start="2021-03-22", units="mm/h")
    cold = hourly(270 + 2 * showers(24 * DAYS, seed=3), start="2021-03-22", units="K")
    model = xr.Dataset({"PRECTOT": model, "PRECSNO": model.copy(data=rain / 4), "TLML": cold})
    totals = np.where(showers(DAYS, seed=4) > 4, np.nan, 9 * showers(DAYS, seed=5))
    observed, eod = {
        "map": (daily(totals, start="2021-03-22"), daily([3, 3, 12, 12, 24, 30])[0]),
        "gauges": (table(), 7),
        "summer time": (table(), "09:00 Europe/Rome"),
        "pentads": (cmap("cmap", 2021, 200), None),
    }[kind]
    options = {"taper": (10.5, 12)} if "T" in method else {"mask": daily(np.eye(5, 6))[0]}
    options |= {"diagnostics": True, "max_factor": 3, "on_gap": "keep-background"}
    together = correct(model, observed, method, eod, **options)
    monkeypatch.setattr("precipcorr.pipeline.engine._BLOCK_DAYS", 1)
    monkeypatch.setattr("precipcorr.sources.observations._BLOCK_WINDOWS", 1)
    xr.testing.assert_identical(together, correct(model, observed, method, eod, **options))
    assert together.ADDED.max() > 0 and together.sizes["time"] >= 24 * (DAYS - 2)


@given(
    st.lists(st.tuples(st.sets(st.integers(0, 30)), st.integers(0, 9)), max_size=4),
    st.integers(1, 3),
)
def test_a_catalogue_agrees_with_a_plain_table_of_parts(files, per):
    entries = [Entry(Path(str(n)), sorted(p), (rank, n)) for n, (p, rank) in enumerate(files)]
    owner = {p: e.source for e in sorted(entries, key=lambda e: e.rank) for p in e.parts}
    parts = {step: range(step * per + 1, (step + 1) * per + 1) for step in range(-2, 32)}
    held = [step for step in parts if all(part in owner for part in parts[step])]
    catalog, some = Catalog(entries, per=per, offset=1), [step for step in held if 2 <= step < 9]
    assert list(catalog.steps()) == held and catalog.absent(range(9)) == {*range(9)} - {*held}
    assert catalog.sources(range(2, 9)) == [
        *dict.fromkeys(owner[p] for n in some for p in parts[n])
    ]
    assert list(catalog.listing(range(2, 9)).steps()) == some


@pytest.fixture
def years(cli, monkeypatch):
    """A period over a year's end, taken for a long one."""
    monkeypatch.setattr("precipcorr.pipeline.execution._ONE_BATCH", 3)
    days = dates("2019-12-28", "2020-01-04")
    merra2("model", days)
    cpcu("obs", days)
    return lambda **more: cli("correct", background="model", obs="obs", **{"out": "out"} | more)


def test_a_gap_that_names_reveal_is_refused_before_any_day_is_written(years):
    next(Path("model").glob("*20200103*")).unlink()
    years(check=False).refused("2020-01-03")
    assert not Path("out").exists()
    assert "lack of background 1" in " ".join(years(on_gap="keep-background").out.split())


def test_a_bad_file_stops_a_long_run_at_its_own_year(years):
    years(out="clean")
    path = next(Path("model").glob("*20200103*"))
    path.write_bytes(path.read_bytes()[:5000])
    years(check=False).refused(path.name)
    assert len(contents("out")) == 4 and contents("out").items() < contents("clean").items()


def test_thousands_of_small_files_bring_a_suggestion(years, monkeypatch):
    assert "cf-yearly" not in years(out="few").err
    monkeypatch.setattr("precipcorr.pipeline.execution._MANY_FILES", 7)
    assert "8 small files. With --layout cf-yearly" in years().err
    assert "small files" not in years().err + years(layout="cf-yearly", out="year").err
    xr.testing.assert_identical(open_product("out"), open_product("year"))
