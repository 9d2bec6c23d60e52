"""Totals that run since midnight, or since the start of a model's run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import (
    REGION,
    assert_hours,
    bounded,
    contents,
    daily,
    one_file_a_step,
    showers,
    since_midnight,
    stamped,
    written,
)
from rasters import grib_message

from precipcorr import InputError, correct, open_background, open_observations

FINE = np.arange(5) / 10, np.arange(6) / 10
HOURS = showers(72)
DELIVERED = {"GRIB_paramId": 228, "GRIB_stepType": "accum"}


def land(hours=HOURS, grid=REGION, **attrs):
    totals = since_midnight(hours) / 1000
    return stamped(totals, "2020-07-01 01:00", name="tp", units="m", grid=grid, **attrs)


def from_the_cds(dataset):
    dataset.tp.attrs |= DELIVERED
    dataset = dataset.assign_coords(number=0, expver=("time", ["0001"] * dataset.sizes["time"]))
    return dataset.rename(time="valid_time")


def rain(path, **options):
    return open_background(path, **options).PRECTOT


@pytest.mark.parametrize("grid", [FINE, REGION, ([1.0], [2.0])], ids=["fine", "coarse", "point"])
@pytest.mark.parametrize("name", ["tp", "rain"])
def test_totals_since_midnight_on_any_grid_and_under_any_name(grid, name):
    hours = showers(72, grid)
    land(hours, grid).rename(tp=name).to_netcdf("x.nc")
    assert_hours(rain("x.nc"), hours)


@pytest.mark.parametrize("wet", [0, 5, 15, 21])
def test_one_wet_hour_stays_one(wet):
    hours = np.zeros((24, 5, 6))
    hours[wet, 2, 2] = 0.3
    from_the_cds(land(hours, FINE if wet == 0 else REGION)).to_netcdf("data_0.nc")
    assert_hours(rain("data_0.nc"), hours)


def test_dry_days_do_not_change_the_answer():
    hours = np.concatenate([np.zeros((24 * 19, 5, 6)), HOURS[:24]])
    hours[5] = 0.001
    whole = land(hours)
    Path("model").mkdir()
    for day in range(20):
        whole.isel(time=slice(24 * day, 24 * day + 24)).to_netcdf(f"model/{20200701 + day}.nc")
    assert_hours(rain("model", start="2020-07-01", end="2020-07-01"), hours[:24])


def test_packing_noise_gives_no_negative_or_missing_hour():
    dataset = land()
    dataset["tp"].values += np.random.default_rng(0).uniform(-1e-6, 1e-6, dataset.tp.shape)
    packing = {"dtype": "i2", "scale_factor": 1.1e-6, "add_offset": 0.034, "_FillValue": -32767}
    dataset.to_netcdf("old.nc", encoding={"tp": packing})
    assert rain("old.nc").min() == 0
    assert_hours(rain("old.nc"), HOURS, atol=0.004)


def test_files_that_part_at_midnight_lean_on_each_other(cli):
    """The value at 00 UTC closes the day before, in the next file."""
    whole = land(showers(96))
    Path("model").mkdir()
    for number, part in enumerate([slice(23), slice(23, 47), slice(47, None)]):
        whole.isel(time=part).to_netcdf(f"model/{number}.nc")
    whole.to_netcdf("whole.nc")
    daily(9, days=4).to_netcdf("obs.nc")
    outcome = cli("correct", background="model", obs="obs.nc", out="parts", workers=2)
    assert "running totals since 00 UTC" in outcome.out
    cli("correct", background="whole.nc", obs="obs.nc", out="whole")
    xr.testing.assert_equal(written("parts"), written("whole"))
    cli("verify", "parts")
    before = contents("parts")
    whole.isel(time=slice(23, 47)).to_netcdf("model/1.nc")
    cli("correct", background="model", obs="obs.nc", out="parts")
    assert [a == before[name] for name, a in sorted(contents("parts").items())] == [0, 0, 1, 1]


def test_an_absent_total_costs_both_its_hours():
    one_file_a_step(land().isel(time=slice(30)), "model")
    Path("model/202007010600.nc").unlink()
    held = rain("model")
    kept = [hour for hour in range(30) if hour not in (5, 6)]
    assert [(t.day - 1) * 24 + t.hour for t in held.indexes["time"]] == kept
    np.testing.assert_allclose(held * 3600, HOURS[kept], 1e-5, 1e-6)


def test_a_run_without_its_start_lacks_its_first_hour():
    stamped(7 + HOURS.cumsum(axis=0), "2020-07-01 01:00").to_netcdf("cut.nc")
    assert_hours(rain("cut.nc"), HOURS[1:], "2020-07-01 01:00")
    dated = stamped(HOURS.cumsum(axis=0), "2020-07-01 01:00")
    dated.to_netcdf("run.nc", encoding={"time": {"units": "hours since 2020-07-01"}})
    assert_hours(rain("run.nc"), HOURS)


def wrf(lat, lon):
    totals = np.concatenate([0 * HOURS[:1], HOURS.cumsum(axis=0)])
    dims = "Time", "south_north", "west_east"
    times = pd.date_range("2020-07-01", periods=73, freq="h").strftime("%Y-%m-%d_%H:%M:%S")
    fields = {
        "RAINC": (dims, totals / 4, {"units": "mm"}),
        "RAINNC": (dims, 3 * totals / 4, {"units": "mm"}),
        "XLAT": (dims, np.broadcast_to(lat, totals.shape), {"units": "degree_north"}),
        "XLONG": (dims, np.broadcast_to(lon, totals.shape), {"units": "degree_east"}),
        "Times": ("Time", times.to_numpy("S19")),
    }
    return xr.Dataset(fields, attrs={"SIMULATION_START_DATE": "2020-07-01_00:00:00"})


def test_wrf_on_a_latitude_longitude_grid_and_on_a_curvilinear_one():
    wrf(REGION[0][:, None], REGION[1]).to_netcdf("wrfout_d01", format="NETCDF3_64BIT")
    assert_hours(rain("wrfout_d01"), HOURS)
    with xr.open_dataset("wrfout_d01", chunks={}) as lazy:
        assert_hours(correct(lazy, daily(np.nan, days=3)).PRECTOT, HOURS)
    wrf(REGION[0][:, None] + REGION[1] / 100, REGION[1]).to_netcdf("wrfout_d02")
    assert_hours(rain("wrfout_d02"), HOURS)
    np.testing.assert_allclose(rain("wrfout_d02").lat, REGION[0][:, None] + REGION[1] / 100, 1e-6)


@pytest.mark.parametrize("edition", [1, 2])
def test_a_forecast_whose_steps_grow_longer(edition):
    leads = [0, 3, 6, 9, 12, 18, 24]
    Path("ifs").mkdir()
    for lead in leads:
        total = HOURS[:lead].sum(axis=0) / 1000
        message = grib_message(total, REGION, "2020-07-01", 0, lead, edition=edition)
        Path(f"ifs/20200701000000-{lead}h-oper-fc.grib2").write_bytes(message)
    pairs = zip(leads, leads[1:], strict=False)
    expected = [HOURS[a:b].mean(axis=0) for a, b in pairs for _ in range(a, b)]
    assert_hours(rain("ifs"), np.array(expected), atol=1e-5)


def test_of_overlapping_forecasts_the_later_wins():
    Path("ifs").mkdir()
    for name, run, rate in (("b", "2020-07-01 12:00", 2), ("a", "2020-07-01", 1)):
        messages = [grib_message(rate * n / 1000, REGION, run, 0, n) for n in range(25)]
        Path("ifs", name).write_bytes(b"".join(messages))
    assert_hours(rain("ifs"), np.array([1] * 12 + [2] * 24).reshape(-1, 1, 1), atol=1e-4)


def test_totals_that_start_anew_twice_a_day():
    totals = HOURS.reshape(6, 12, 5, 6).cumsum(axis=1).reshape(HOURS.shape)
    stamped(totals, "2020-07-01 01:00").to_netcdf("interim.nc")
    assert_hours(rain("interim.nc"), HOURS)


def test_the_option_overrides_and_a_wrong_one_is_caught():
    land().to_netcdf("land.nc")
    assert_hours(rain("land.nc", accumulation="none"), since_midnight(HOURS))
    with pytest.raises(InputError, match=r"falls by .* at 2020-07-0\d 01:00.*`accumulation`"):
        rain("land.nc", accumulation="run").load()
    steady = np.ones((24, 1, 1))
    stamped(since_midnight(steady), "2020-07-01 01:00").to_netcdf("steady.nc")
    assert_hours(rain("steady.nc", accumulation="daily"), steady)


def test_too_little_to_go_by_is_said(caplog):
    land(np.ones((24, 1, 1))).to_netcdf("ramp.nc")
    assert rain("ramp.nc").max() * 3600 == pytest.approx(24) and "`accumulation`" in caplog.text


def test_evidence_in_conflict_is_refused_and_each_remedy_works():
    ends = land().time.values
    bounded(land(), ends - np.timedelta64(1, "h"), ends).to_netcdf("bounded.nc")
    with pytest.raises(InputError, match="Set `accumulation` to daily or none"):
        rain("bounded.nc")
    assert_hours(rain("bounded.nc", accumulation="daily"), HOURS)

    land().assign_coords(time=ends + np.timedelta64(5, "h")).to_netcdf("local.nc")
    with pytest.raises(InputError, match=r"seems to hold running totals.*original stamps"):
        rain("local.nc")

    Path("mixed").mkdir()
    land().to_netcdf("mixed/a.nc")
    stamped(HOURS / 1000, "2020-07-04 01:00", name="tp", units="m").to_netcdf("mixed/b.nc")
    with pytest.raises(InputError, match=r"a\.nc: holds running totals, but .*b\.nc"):
        rain("mixed")


@pytest.mark.parametrize("seed", range(12))
def test_real_hours_at_one_point_are_not_taken_for_totals(seed):
    point = [1.0], [2.0]
    hours = showers(48, point, seed)
    stamped(hours / 1000, "2020-07-01 01:00", "h", "tp", "m", point).to_netcdf("point.nc")
    assert_hours(rain("point.nc"), hours)


def test_era5_lands_midnight_steps_are_the_days_before():
    expected = HOURS.reshape(3, 24, 5, 6).sum(axis=1)
    midnights = from_the_cds(land(grid=FINE)).isel(valid_time=slice(23, None, 24))
    midnights.to_netcdf("daily.nc")
    opened = open_observations("daily.nc")
    assert opened.time[0] == np.datetime64("2020-07-01")
    np.testing.assert_allclose(opened, expected)
    assert open_observations("daily.nc", obs_accumulation="none").time[0].dt.day == 2


def test_some_of_era5s_hours_are_not_the_rain_between_them():
    hours = from_the_cds(stamped(HOURS / 1000, "2020-07-01 01:00", name="tp", units="m"))
    hours.isel(valid_time=slice(2, None, 3)).to_netcdf("third.nc")
    with pytest.raises(InputError, match=r"covers one hour.* accumulation='none'"):
        rain("third.nc")
    assert_hours(rain("third.nc", accumulation="none"), np.repeat(HOURS[2::3], 3, axis=0) / 3)
    hours.isel(valid_time=slice(23, None, 24)).to_netcdf("midnight.nc")
    with pytest.raises(InputError, match="not the rain of a whole day"):
        open_observations("midnight.nc")
    hours.resample(valid_time="D").sum(keep_attrs=True).to_netcdf("summed.nc")
    assert open_observations("summed.nc").time[0] == np.datetime64("2020-07-01")


def test_days_of_tp_are_moved_only_on_signs_of_era5_land(caplog):
    days = stamped([0.01, 0.02], "2020-07-01", "D", "tp", "m", FINE)
    days.to_netcdf("totals.nc")
    assert open_observations("totals.nc").time[0].dt.day == 1 and "='daily' if it is" in caplog.text
    assert open_observations("totals.nc", obs_accumulation="daily").time[0].dt.day == 30
    from_the_cds(land(grid=FINE)).resample(valid_time="D").sum(keep_attrs=True).to_netcdf("sums.nc")
    open_observations("sums.nc")
    assert "far too wet" in caplog.text


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign_coords(time=d.time - np.timedelta64(30, "m")),
        lambda d: d.assign(tp=(d.tp / 3.6).assign_attrs(units="kg m-2 s-1")),
    ],
)
def test_era5_land_that_was_restamped_or_converted_still_runs(change):
    change(land(grid=FINE)).to_netcdf("era5.nc")
    assert_hours(rain("era5.nc"), HOURS)


def test_era5_land_in_grib_with_every_step_called_an_analysis():
    steps = zip(since_midnight(HOURS) / 1000, land().indexes["time"], strict=True)
    Path("x.grb").write_bytes(b"".join(grib_message(v, FINE, t, None, 0) for v, t in steps))
    assert_hours(rain("x.grb"), HOURS, atol=1e-4)


@pytest.mark.parametrize("last", [[0.4, 0.4, 1.5, 2], [0.006, 0.012, 0.018, 0]])
def test_an_evening_of_era5_is_no_running_total(last):
    hours = np.array([0] * 20 + last).reshape(-1, 1, 1)
    stamped(hours / 1000, "2020-07-01 01:00", name="tp", units="m").to_netcdf("era5.nc")
    assert_hours(rain("era5.nc"), hours)


def test_undated_runs_of_two_days_are_no_daily_totals():
    totals = showers(144).reshape(3, 48, 5, 6).cumsum(axis=1).reshape(144, 5, 6)
    stamped(totals, "2020-07-01 01:00").to_netcdf("runs.nc")
    with pytest.raises(InputError, match="one run at a time"):
        rain("runs.nc")


def test_six_hours_of_a_run_from_03_utc_end_at_their_stamps():
    stamped([0, 0, 6, 6], "2020-07-01 03:00", "6h", "RAINNC").to_netcdf("wrf.nc")
    expected = np.repeat([0, 1, 0], 6).reshape(-1, 1, 1)
    assert_hours(rain("wrf.nc", variables="RAINNC"), expected, "2020-07-01 03:00")


@pytest.mark.parametrize("start", ["2020-07-01", "2020-07-18"])
def test_an_archive_of_which_only_a_part_runs(start):
    Path("model").mkdir()
    for day in range(1, 21):
        hours = showers(24, seed=day)
        values = since_midnight(hours) if day > 10 else hours
        stamped(values, f"2020-07-{day:02d} 01:00").to_netcdf(f"model/202007{day:02d}.nc")
    with pytest.raises(InputError, match="files of one kind"):
        rain("model", start=start, time_stamp="end")


def test_a_large_grid_whose_middle_is_sea():
    grid = np.arange(100) / 4, np.arange(100) / 4
    hours = np.full((48, 100, 100), np.nan)
    hours[:, :1] = showers(48, (grid[0][:1], grid[1]))
    land(hours, grid).to_netcdf("wide.nc")
    assert_hours(rain("wide.nc"), hours)
