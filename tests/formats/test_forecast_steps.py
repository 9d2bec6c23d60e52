"""Totals and mean rates of forecasts and reanalyses: in GRIB, and as cfgrib and CDO leave them."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import needs
from makers import REGION, assert_hours, daily, showers, stamped, written
from rasters import grib_message

from precipcorr import InputError, open_background, open_observations

HOURS = showers(72)
RUN = pd.Timestamp("2020-07-01")
HOUR = pd.Timedelta(hours=1)
IFS = {"class": "od", "type": "fc"}
GFS = {"edition": 2, "centre": "kwbc"}
APCP = GFS | {"parameterCategory": 1, "parameterNumber": 8}


def rain(path, **options):
    return open_background(path, **options).PRECTOT


def grib(path, messages):
    Path(path).write_bytes(b"".join(messages))
    return path


def evenly(hours, leads):
    """The hours that steps ending at these lead times give."""
    pairs = zip([0, *leads], leads, strict=False)
    return np.array([hours[a:b].mean(axis=0) for a, b in pairs for _ in range(a, b)])


def bucket(lead):
    return (lead - 1) // 6 * 6


def by_cfgrib(values, leads, name, units, centre, step_type, grid=REGION):
    attrs = {"GRIB_paramId": 1, "GRIB_dataType": "fc", "GRIB_stepType": step_type, "units": units}
    step = pd.to_timedelta(leads, "h")
    coordinates = {
        "time": ((), RUN, {"standard_name": "forecast_reference_time"}),
        "step": ("step", step, {"standard_name": "forecast_period"}),
        "valid_time": ("step", RUN + step, {"standard_name": "time"}),
        "latitude": grid[0],
        "longitude": grid[1],
    }
    field = ("step", "latitude", "longitude"), np.array(values), attrs
    return xr.Dataset({name: field}, coordinates, {"GRIB_edition": 2, "GRIB_centre": centre})


def ifs_messages(leads, hours=HOURS, grid=REGION, **keys):
    totals = (hours[:lead].sum(axis=0) / 1000 for lead in leads)
    pairs = zip(totals, leads, strict=True)
    return [grib_message(total, grid, RUN, None, lead, **IFS, **keys) for total, lead in pairs]


@pytest.mark.parametrize("leads", [[12], [0, 6, 12, 18, 24], [3, 6, 9]], ids=str)
def test_ifs_totals_that_are_called_instants(leads, cli):
    expected = evenly(HOURS, [lead for lead in leads if lead])
    assert_hours(rain(grib("x.grib", ifs_messages(leads))), expected, atol=1e-4)
    totals = [HOURS[:lead].sum(axis=0) / 1000 for lead in leads]
    by_cfgrib(totals, leads, "tp", "m", "ecmf", "instant").to_netcdf("x.nc")
    assert_hours(rain("x.nc"), expected)
    for name in ("x.grib", "x.nc"):
        out = cli("inspect", name).out
        assert "IFS" in out and "ERA5" not in out


def test_ifs_hours_that_the_user_took_apart_stay_as_they_are():
    by_cfgrib(HOURS / 1000, range(1, 73), "tp", "m", "ecmf", "instant").to_netcdf("x.nc")
    assert_hours(rain("x.nc"), HOURS)


@needs("cdo")
def test_coarse_packing_adds_no_water_even_after_cdo():
    grid = np.arange(20.0), np.arange(30.0)
    hours = showers(48, grid) * (np.arange(30) % 3 == 0)
    hours[:6], hours[:, 0, 0] = showers(6, grid), 5  # one wet cell makes the packing coarse
    grib("x.grib", ifs_messages(range(0, 49, 6), hours, grid, bits=8))
    subprocess.run(["cdo", "-s", "-f", "nc4", "copy", "x.grib", "x.nc"], check=True)
    last = xr.load_dataset("x.nc").tp[-1].mean() * 1000
    for name in ("x.grib", "x.nc"):
        found = rain(name) * 3600
        assert found.min() == 0
        assert float(found.sum("time").mean()) == pytest.approx(float(last), rel=1e-4)


def test_a_forecast_is_no_pentad():
    leads = [0, 72]
    messages = [grib_message(0.01 * n, REGION, "2016-09-25", None, 120 * n, **IFS) for n in (0, 1)]
    by_cfgrib(HOURS[:2], leads, "tp", "m", "ecmf", "instant").to_netcdf("x.nc")
    for name in (grib("x.grib", messages), "x.nc"):
        with pytest.raises(InputError, match=r"120 hours|72 hours"):
            open_observations(name)


@pytest.mark.parametrize("leads", [[3, 6, 9, 12, 15, 18, 21, 24], [6, 9, 12, 24], [24]], ids=str)
def test_era5_land_with_hours_left_out(leads):
    days = HOURS.reshape(3, 24, 5, 6)
    keys = {"class": "l5", "type": "fc"}
    messages = [
        grib_message(day[:n].sum(axis=0) / 1000, REGION, RUN + 24 * d * HOUR, n - 1, n, **keys)
        for d, day in enumerate(days)
        for n in leads
    ]
    observed = open_observations(grib("x.grib", messages))
    assert observed.time[0] == RUN
    np.testing.assert_allclose(observed, days.sum(axis=1), atol=1e-3)
    if len(leads) > 1:
        expected = np.concatenate([evenly(day, leads) for day in days])
        assert_hours(rain("x.grib"), expected, atol=1e-4)


@pytest.mark.parametrize("hour", [12, 23])
def test_one_hour_a_day_of_era5_land_is_no_day(hour):
    keys = {"class": "l5", "type": "fc"}
    runs = pd.date_range(RUN, periods=3)
    grib("x.grib", (grib_message(0.01, REGION, run, hour - 1, hour, **keys) for run in runs))
    with pytest.raises(InputError, match="no whole day"):
        open_observations("x.grib")


def test_copies_of_a_real_forecast_are_read_rightly_or_refused(cases):
    path = cases / "steps" / "ifs-6-hourly-by-cdo.nc"
    copy = xr.load_dataset(path)
    copy.tp.to_netcdf("array.nc")
    copy.assign_coords(time=copy.time + HOUR).to_netcdf("later.nc")
    in_mm = (copy.tp * 1000).drop_attrs(deep=False).assign_attrs(units="mm")
    in_mm.to_netcdf("mm.nc")
    with pytest.raises(InputError, match="Set accumulation='run'"):
        rain("mm.nc", time_stamp="end")
    for found in (rain("array.nc"), rain("later.nc"), rain("mm.nc", accumulation="run")):
        assert float(found.sum("time").mean()) * 3600 == pytest.approx(5.196, abs=1e-3)
    assert rain(path, bbox="22,40,27,45").min() == 0


def test_monthly_means_are_months_in_metres_a_day():
    keys = {"class": "ea", "type": "fc", "stream": "moda"}
    runs = "2020-01-31 18:00", "2020-02-29 18:00"
    messages = [grib_message(n / 1000, REGION, r, 0, 12, **keys) for n, r in enumerate(runs, 2)]
    for count in (1, 2):
        months = open_observations(grib(f"{count}.grib", messages[:count]))
        assert months.time.dt.month.values.tolist() == [2, 3][:count]
        np.testing.assert_allclose(months[:, 0, 0], [2, 3][:count], 1e-6)
    with pytest.raises(InputError, match="monthly means"):
        rain("2.grib")


def test_monthly_means_by_hour_are_months_and_no_background():
    keys = {"class": "ea", "type": "fc", "stream": "mnth"}
    messages = [
        grib_message(HOURS[24 * n + h] / 1000, REGION, f"2020-0{n + 1}-01", h, h + 1, **keys)
        for n in (0, 1)
        for h in range(24)
    ]
    months = open_observations(grib("x.grib", messages))
    assert "month" in months.long_name
    np.testing.assert_allclose(months, HOURS[:48].reshape(2, 24, 5, 6).sum(axis=1), atol=1e-3)
    with pytest.raises(InputError, match="monthly means by hour of day"):
        rain("x.grib")
    with pytest.raises(InputError, match="not of every hour"):
        open_observations(grib("some.grib", messages[::2]))


def test_gfs_buckets_whose_steps_grow_longer():
    leads = [*range(1, 25), *range(27, 49, 3)]
    totals = [HOURS[bucket(n) : n].sum(axis=0) for n in leads]
    pairs = zip(totals, leads, strict=True)
    grib("x.grib2", [grib_message(v, REGION, RUN, bucket(n), n, **APCP) for v, n in pairs])
    by_cfgrib(totals, leads, "tp", "kg m**-2", "kwbc", "accum").to_netcdf("x.nc")
    for name in ("x.grib2", "x.nc"):
        assert_hours(rain(name), evenly(HOURS, leads), atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_smooth_rain_in_three_hourly_buckets_from_wgrib2(seed):
    hours = 1 + np.sin(np.arange(48) / 5 + seed)[:, None, None] + showers(1, seed=seed) / 9
    leads = list(range(3, 49, 3))
    totals = [hours[bucket(n) : n].sum(axis=0) for n in leads]
    dataset = stamped(totals, "2020-07-01 03:00", "3h", "APCP_surface", "kg/m^2")
    dataset.to_netcdf("x.nc")
    assert_hours(rain("x.nc"), evenly(hours, leads))
    dataset.isel(time=slice(4)).to_netcdf("short.nc")
    with pytest.raises(InputError, match="Set `accumulation` to 6h or none"):
        rain("short.nc")
    assert_hours(rain("short.nc", accumulation="6h"), evenly(hours, leads[:4]))


def test_gfs_mean_rates_after_cfgrib(cli):
    means = [HOURS[bucket(n) : n].mean(axis=0) / 3600 for n in range(1, 73)]
    for name, values in (("means.nc", means), ("taken_apart.nc", HOURS / 3600)):
        by_cfgrib(values, range(1, 73), "prate", "kg m**-2 s**-1", "kwbc", "avg").to_netcdf(name)
        assert_hours(rain(name), HOURS)
    out = cli("inspect", "means.nc").out
    assert "NCEP" in out and "ECMWF" not in out and "ERA5" not in out


def test_an_instantaneous_rate_is_read_only_if_it_is_named():
    Path("gfs").mkdir()
    instants = [grib_message(9e-3, REGION, RUN, None, n, "prate", **GFS) for n in range(7)]
    grib("gfs/f000", instants[:1])
    for n in range(1, 7):
        mean = HOURS[:n].mean(axis=0) / 3600
        message = grib_message(mean, REGION, RUN, None, n, "prate", **GFS, **_mean_over(0, n))
        grib(f"gfs/f00{n}", [instants[n], message])
    assert_hours(rain("gfs"), HOURS[:6], atol=1e-4)
    with pytest.raises(InputError, match=r"at an instant.*variables='prate'"):
        rain(grib("instants.grib2", instants))
    assert rain("instants.grib2", variables="prate").max() == pytest.approx(9e-3)


def _mean_over(first, last):
    return {"productDefinitionTemplateNumber": 8, "stepType": "avg", "startStep": first} | {
        "endStep": last
    }


@pytest.mark.parametrize("grid", [REGION, ([1.0, 2.0], [1.0, 2.0])], ids=["region", "corner"])
def test_a_models_total_may_fall_a_little_but_not_much(grid):
    def file(name, fall):
        totals = np.full((3, len(grid[0]), len(grid[1])), 2.0)
        totals[1:, 0, 0] -= fall
        steps = (grib_message(v, grid, RUN, 0, n, **APCP) for n, v in enumerate(totals, 1))
        return grib(name, steps)

    assert_hours(rain(file("little.grib2", 0.3)), np.array([2, 0, 0]).reshape(-1, 1, 1))
    with pytest.raises(InputError, match=r"falls by 1\.5 mm"):
        rain(file("much.grib2", 1.5)).load()


@pytest.mark.parametrize(("number", "hours"), [(2, 1), (37, 1), (38, 3)])
def test_mrms_totals_end_at_their_time(number, hours):
    def message(end):
        keys = {"centre": 161, "discipline": 209, "parameterCategory": 6, "parameterNumber": number}
        values = np.where(np.arange(6) == 0, -3, 6.0)
        return grib_message(values, REGION, RUN + end * HOUR, None, 0, "2t", 2, **keys)

    found = rain(grib("x.grib2", [message(hours)]))
    assert_hours(found, np.tile([np.nan] + [6 / hours] * 5, (hours, 1, 1)))
    if hours > 1:
        with pytest.raises(InputError, match="totals that follow each other"):
            rain([grib(f"{n}.grib2", [message(n)]) for n in (3, 4, 5)])


@pytest.mark.parametrize(("centre", "table", "mm"), [("rjtd", 200, 1), ("kwbc", 130, 8)])
def test_parameter_61_has_the_units_of_its_table(centre, table, mm, cli):
    keys = {"deleteLocalDefinition": 1, "centre": centre, "table2Version": table}
    steps = (
        grib_message(24, REGION, RUN, n, n + 3, **keys, indicatorOfParameter=61)
        for n in range(0, 24, 3)
    )
    assert_hours(rain(grib("x.grib", steps)), np.full((24, 1, 1), mm))


def test_the_output_names_the_real_producer(cli):
    grib("x.grib", ifs_messages(range(0, 25, 6)))
    daily(5).to_netcdf("obs.nc")
    cli("correct", background="x.grib", obs="obs.nc", out="out")
    assert written("out").source.startswith("IFS background")
    assert "IFS by method" in cli("inspect", "out").out


GFS_DAYS = [11.102, 10.768, 12.624, 12.169, 11.934, 10.449, 11.529]


@pytest.mark.parametrize(
    ("name", "first", "days"),
    [
        ("ifs-6-hourly.grib", "2011-12-15", [2.943]),
        ("ifs-6-hourly-by-cdo.nc", "2011-12-15", [2.943]),
        ("gfs-3-hourly-buckets-wgrib2.nc", "2024-06-01", GFS_DAYS[:2]),
        ("gfs-prate-by-cfgrib.nc", "2024-06-01", GFS_DAYS[:2]),
        ("gfs-past-120-hours.grib2", "2024-06-01", GFS_DAYS),
        ("gfs-both-prates.grib2", "2024-06-01", GFS_DAYS[:1]),
        ("arpege-2018-05-01.grib", "2018-05-01", [7.251]),
        ("era5-land-00utc.grib", "2020-01-23", [0.0422, 0, 0.2008, 7.2771, 3.5908]),
        ("era5-land-3-hourly.grib", "2020-01-24", [0, 0.2008, 7.2771, 3.5908]),
        ("era5-monthly-by-hour.grib", "2004-01-01", [0.568, 1.519]),
        ("made/gfs_full", "2020-07-01", [12.405]),
        ("made/jra55_fcst_phy2m125.grib", "2020-07-01", [12.405]),
    ],
)
def test_real_files_give_the_days_that_eccodes_and_cdo_give(cases, name, first, days):
    observed = open_observations(cases / "steps" / name)
    assert observed.time[0] == pd.Timestamp(first)
    np.testing.assert_allclose(observed.mean(["lat", "lon"]), days, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("era5-monthly-means.grib", ["monthly observations", "mean 3.3682 mm/day"]),
        ("ifs-step-12.grib", ["IFS", "12 hours", "2.5876 mm/day", "9.95 mm/h"]),
        ("MultiSensor_QPE_01H_Pass2_00.00_20210706-000000.grib2", ["MRMS", "81.40 mm/h"]),
    ],
)
def test_real_files_are_described_rightly(cases, cli, name, words):
    out = cli("inspect", cases / "steps" / name).out
    assert [word for word in words if word not in out] == []
