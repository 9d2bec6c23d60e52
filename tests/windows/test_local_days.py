"""Days that end by a local clock, before 00 UTC of their date, or at an hour that changes."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import MM_H, daily, dates, hourly, merra2, millimetres, showers, written

from precipcorr import InputError, correct, open_observations
from precipcorr.local_time import LocalTime
from precipcorr.windows.schedule import Schedule

SYDNEY = np.array([-34, -33.5]), np.array([151, 151.625])


def ends(days, clock="09:00", zone="Australia/Sydney"):
    """By pandas' own knowledge of the zones."""
    times = [pd.Timestamp(f"{day} {clock}", tz=zone) for day in days]
    return [time.tz_convert("UTC").tz_localize(None) for time in times]


def assert_totals(field, edges, amounts):
    assert len(edges) == len(amounts) + 1
    for start, end, amount in zip(edges, edges[1:], amounts, strict=False):
        hours = (end - start) // pd.Timedelta("1h")
        np.testing.assert_allclose(millimetres(field, start, hours), amount, rtol=1e-5)


@pytest.mark.parametrize("method", ["AM", "BM", "VM"])
@pytest.mark.parametrize("rate", [0, MM_H])
@pytest.mark.parametrize(
    "first, clock, zone",
    [
        ("2020-03-31", "09:00", "Australia/Sydney"),  # a day of 25 hours
        ("2020-09-29", "09:00", "Australia/Sydney"),  # one of 23
        ("2020-09-29", "10:00", "Australia/Sydney"),  # its end leaves 00 UTC
        ("2020-03-03", "19:00", "America/New_York"),
        ("2020-10-27", "07:00", "America/New_York"),
    ],
)
def test_each_local_day_gets_its_total(first, clock, zone, rate, method):
    days = list(pd.date_range(first, periods=9).date)
    amounts = np.arange(10.0, 19)
    observed = daily(amounts[:, None, None], SYDNEY, first)
    background = hourly(rate + rate * showers(24 * 9, SYDNEY), SYDNEY, first)
    edges = ends(days[2:-1], clock, zone)
    assert len(set(np.diff(edges))) == 2
    if method == "VM":  # which trusts the observations only so far
        corrected = correct(background, observed, "VM", eod=f"{clock} {zone}", obs_error=1e-3)
        totals = [corrected.sel(time=slice(*pair)).sum("time") for pair in pairwise(edges)]
        np.testing.assert_allclose(np.mean(totals, axis=(1, 2)) * 3600, amounts[3:-1], rtol=0.01)
    else:
        corrected = correct(background, observed, method, eod=f"{clock} {zone}")
        assert_totals(corrected, edges, amounts[3:-1])


@pytest.mark.parametrize("eod", [-1, -23, -24, "09:00 Australia/Brisbane", "9 am UTC+10"])
def test_a_day_that_ends_before_its_date_begins(eod):
    amounts = np.arange(10.0, 16)
    corrected = correct(hourly(MM_H, hours=144), daily(amounts[:, None, None]), eod=eod)
    end = pd.Timestamp("2020-07-03") + pd.Timedelta(hours=eod if isinstance(eod, int) else -1)
    assert_totals(corrected, list(pd.date_range(end, periods=3)), amounts[3:5])


def test_an_unknown_zone_is_refused_with_a_likely_one():
    with pytest.raises(InputError, match="no time zone Sydney; name one like Australia/Sydney"):
        correct(hourly(MM_H), daily(5), eod="09:00 Sydney")


def gauge(hours):
    rows = [f"A,-34,151,2020-07-{day:02d},{10 + day},{hour}" for day, hour in enumerate(hours, 1)]
    Path("g.csv").write_text("\n".join(["station,lat,lon,date,precip_mm,eod", *rows]))


@pytest.mark.parametrize("hours", [(7, 7, 7, 7, 17, 17, 17, 17), (17, 17, 17, 17, 6, 6, 6, 6)])
def test_a_reading_hour_that_changes(cli, hours):
    gauge(hours)
    merra2("model", dates("2020-07-01", "2020-07-08"), SYDNEY)
    cli("correct", background="model", obs="g.csv", out="out")
    edges = [pd.Timestamp(2020, 7, day, hour) for day, hour in enumerate(hours, 1)]
    assert_totals(written("out").PRECTOT[:, :1, :1], edges[1:-1], range(13, 18))
    cli("verify", "out")
    in_python = correct(xr.open_mfdataset("model/*"), open_observations("g.csv"))
    np.testing.assert_array_equal(in_python.PRECTOT, written("out").PRECTOT)


def test_summer_time_in_parts_and_by_workers(cli):
    days = dates("2020-10-01", "2020-10-07")
    merra2("model", days, SYDNEY)
    rows = [f"A,-34,151,{day},{day.day}" for day in days]
    Path("g.csv").write_text("\n".join(["station,lat,lon,date,precip_mm", *rows]))
    inputs = {"background": "model", "obs": "g.csv", "eod": "09:00 local"}
    cli("correct", **inputs, out="whole")
    cli("correct", **inputs, out="parts", end="2020-10-03")
    cli("correct", **inputs, out="parts", workers=2)
    assert written("parts").equals(written("whole"))
    assert_totals(written("whole").PRECTOT[:, :1, :1], ends(days[2:-1]), range(4, 7))
    assert "up to date" in cli("correct", **inputs, out="whole").out
    cli("verify", "whole")


@pytest.mark.parametrize("kind", ["grid", "gauges"])
def test_opened_observations_keep_their_summer_time_through_a_file(kind):
    days = dates("2020-09-30", "2020-10-07")
    merra2("model", days, SYDNEY)
    daily(10, SYDNEY, "2020-09-30", 8).to_netcdf("grid")
    Path("gauges.csv").write_text(
        "lat,lon,date,rain_mm\n" + "".join(f"-34,151,{d},10\n" for d in days)
    )
    opened = open_observations(f"{kind}*", eod="09:00 Australia/Sydney")
    opened.to_netcdf("saved.nc")
    for observed in (opened, open_observations("saved.nc"), "saved.nc"):
        corrected = correct(xr.open_mfdataset("model/*"), observed).PRECTOT[:, :1, :1]
        assert_totals(corrected, ends(days[2:-1]), [10] * 4)


@pytest.mark.parametrize(
    "east, attrs, used", [(-2, {}, -2), (-1, {"valid_min": -24}, -1), (-1, {}, 1), (-999, {}, 1)]
)
def test_a_map_with_negative_hours(caplog, east, attrs, used):
    hours = daily([[1, east]], SYDNEY)[0].drop_vars("time").rename("eod").drop_attrs()
    hours.assign_attrs(attrs).to_netcdf("map.nc")
    daily(10, SYDNEY, days=5).to_netcdf("obs.nc")
    opened = open_observations("obs.nc", eod="map.nc")
    corrected = correct(hourly(MM_H * (1 + showers(120, SYDNEY)), SYDNEY), opened)
    start = pd.Timestamp("2020-07-03") + pd.Timedelta(hours=used)
    np.testing.assert_allclose(millimetres(corrected, start)[:, 1], 10, rtol=1e-5)
    assert ("to mean unknown" in caplog.text) == ((east, used) == (-1, 1))


def test_a_jump_back_by_a_whole_day_is_reported(cli):
    gauge((30, 30, 30, 6, 6, 6))
    merra2("model", dates("2020-07-01", "2020-07-08"), SYDNEY)
    text = cli("correct", background="model", obs="g.csv", out="out").out
    assert "2020-07-04, A with 14 mm; its reading time jumps back" in text


def test_an_hour_that_no_gauge_needs_is_warned_of(caplog):
    gauge((7, 7))
    assert open_observations("g.csv", eod=12).eod == 7
    assert "eod=12 is not used" in caplog.text


def test_a_clock_that_changes_for_only_a_month_is_seen_from_any_first_day():
    """Morocco is an hour behind its usual time for the five weeks around Ramadan."""
    schedule = Schedule.of(LocalTime.parse("07:00 Africa/Casablanca"))
    for first in range(18600, 18690):  # from December 2020
        assert schedule.steady(range(first, first + 10)) is None
