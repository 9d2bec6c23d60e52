"""``inspect`` reads as ``correct`` does."""

from pathlib import Path

import numpy as np
import pytest
from makers import cpcu, daily, dates, merra2, showers, since_midnight, stamped


def said(outcome):
    return " ".join(outcome.out.split())


def test_it_says_what_a_step_covers_and_how_it_knows(cli):
    hours = showers(48)
    stamped(since_midnight(hours), "2020-07-01 01:00").to_netcdf("model.nc")
    text = said(cli("inspect", "model.nc"))
    assert "covers running totals since 00 UTC, in steps of 1 hour" in text
    assert "Known from the spacing of the stamps; values that fall only" in text
    assert f"mean {hours.mean() * 24:.5g} mm/day, maximum {hours.max():.2f} mm/h" in text
    second = said(cli("inspect", "model.nc", start="2020-07-02", background_units="cm"))
    assert f"mean {hours[24:].mean() * 240:.5g} mm/day" in second


def test_a_large_archive_is_sampled(cli):
    stamped(np.arange(3001.0) / 100, "2000-01-01", "D", grid=([0, 1], [0, 1])).to_netcdf("obs.nc")
    assert "in 1,000 sampled days mean 15 mm/day, maximum 30.00" in said(cli("inspect", "obs.nc"))


@pytest.mark.parametrize(
    "options",
    [
        {"eod": 12},
        {"start": "2020-07-01", "end": "2020-07-05"},
        {"obs": "far.nc"},
        {"layout": "geosldas"},
        {"variables": "PRECFOO"},
        {"bbox": "0,0,1,1"},
    ],
)
def test_it_refuses_what_correct_does_in_the_same_words(cli, options):
    merra2("model", dates("2020-07-01", "2020-07-02"))
    daily(1, days=2).to_netcdf("obs.nc")
    daily(1, ([50, 51], [0, 1])).to_netcdf("far.nc")
    files = {"background": "model", "obs": "obs.nc", "out": "out"}
    assert "Can be corrected 2020-07-01 to 2020-07-02" in said(cli("inspect", **files))
    looked, made = (cli(name, **files | options, check=False) for name in ("inspect", "correct"))
    looked.refused()
    assert looked.err.partition("Error:")[2] == made.err.partition("Error:")[2]
    assert not Path("out").exists()


def test_a_lone_input_is_refused_for_what_it_lacks(cli):
    cpcu("a/b/c/obs", dates("2020-07-01", "2020-07-01"), eod=None)
    cli("inspect", "a/b/c/obs", check=False).refused("_EOD.lnx", "--eod")
    cli("inspect", "a/b/c/obs", eod=12)
    Path("model").mkdir()
    rain = stamped(showers(24) / 1000, "2020-07-01 01:00", name="tp", units="m")
    rain.assign(sf=rain.tp).to_netcdf("model/accum.nc")
    cli("inspect", "model", check=False).refused("t2m")
    cli("inspect", "model", method="B")
    stamped([260] * 25, "2020-07-01", name="t2m", units="K").to_netcdf("model/instant.nc")
    assert "Refused" not in cli("inspect", "model").out
