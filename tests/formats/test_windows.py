"""Steps of any length: spread or summed for a background, and as windows for observations."""

import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import needs
from makers import (
    CPCU,
    MM_H,
    assert_hours,
    bounded,
    daily,
    hourly,
    millimetres,
    one_file_a_step,
    showers,
    stamped,
    write_bytes,
    written,
)

from precipcorr import InputError, correct, open_background, open_observations
from precipcorr.settings import Settings
from precipcorr.sources.find_background import background_from

IMERG = "3B-HHR.MS.MRG.3IMERG.{0:%Y%m%d}-S{0:%H%M%S}-E000000.V07B.nc4"


def dates_of(opened):
    return [f"{time:%m-%d}" for time in opened.indexes["time"]]


def test_half_hours_are_summed_and_an_hour_needs_both(cli):
    rates = showers(48)
    one_file_a_step(stamped(rates, "2020-07-01", "30min", "precipitation", "mm/hr"), "in", IMERG)
    assert_hours(open_background("in").PRECTOT, (rates[::2] + rates[1::2]) / 2)
    np.testing.assert_allclose(open_observations("in")[0], rates.sum(axis=0) / 2)
    daily(5).to_netcdf("obs.nc")
    assert "30 minutes, summed" in cli("correct", background="in", obs="obs.nc", out="out").out
    next(Path("in").glob("*S113000*")).unlink()
    period = {"start": "2020-07-01", "end": "2020-07-01"}
    cli("correct", background="in", obs="obs.nc", out="out", check=False, **period).refused("11h")


def test_imergs_final_run_beats_a_newer_late_one():
    for rate, pattern in ((1, IMERG), (2, IMERG.replace("HHR", "HHR-L"))):
        steps = stamped([rate] * 2, "2020-07-01", "30min", "precipitation", "mm/hr")
        one_file_a_step(steps, "in", pattern)
    assert_hours(open_background("in").PRECTOT, [[[1]]])


def test_half_an_hour_is_neither_an_hour_nor_a_day():
    one_file_a_step(stamped([19], "2020-07-01", name="precipitation", units="mm/hr"), "in", IMERG)
    for opening in (open_background, open_observations):
        with pytest.raises(InputError, match=r"30 minutes from 2020-07-01 00:00 .* too short"):
            opening("in")


def test_three_hours_are_spread_and_the_summary_says_so(cli):
    stamped(np.arange(8.0) * 3, "2020-07-01 03:00", "3h", units="mm/3h").to_netcdf("model.nc")
    daily(168).to_netcdf("obs.nc")
    files = {"background": "model.nc", "obs": "obs.nc", "out": "out"}
    cli("correct", **files, check=False).refused("3 hours before or after", "--time-stamp")
    assert "3 hours, spread evenly" in cli("correct", **files, time_stamp="end").out
    assert_hours(written("out").PRECTOT, 2 * np.repeat(np.arange(8.0), 3).reshape(24, 1, 1))


def test_trmms_steps_straddle_the_hours():
    steps = stamped([0, 6, 0], "2020-07-01", "3h", "precipitation", "mm/hr")
    one_file_a_step(steps, "in", "3B42.{:%Y%m%d.%H}.7.nc4")
    expected = np.array([0, 0, 3, 6, 6, 3, 0, 0]).reshape(-1, 1, 1)
    assert_hours(open_background("in").PRECTOT, expected, "2020-06-30 23:00")


@pytest.mark.parametrize(
    "pattern, name, first",
    [
        ("NLDAS_FORA0125_H.A{:%Y%m%d.%H%M}.020.nc", "Rainf", "2020-06-30 23:00"),
        ("AORC_APCP_MARFC_{:%Y%m%d%H}.nc4", "APCP_surface", "2020-06-30 23:00"),
        ("{:%Y%j.%H}.nc", "precipitation", "2020-07-01"),
        ("MERRA2.{0:%Y%m%d}.A1.{0:%H}.nc4", "PRECTOT", "2020-07-01"),
    ],
)
def test_known_products_need_no_option(pattern, name, first):
    hours = showers(20)
    one_file_a_step(stamped(hours, "2020-07-01", name=name, units="kg/m^2"), "in", pattern)
    assert_hours(open_background("in").PRECTOT, hours, first)


def test_of_a_large_archive_of_steps_only_the_neighbours_are_opened():
    steps = stamped(np.ones(16), "2020-07-01", "3h", "precipitation", "mm/3h")
    one_file_a_step(steps, "in", "{:%Y%j.%H}.nc")
    for time in pd.date_range("2020-07-03", periods=500, freq="3h"):
        Path("in", f"{time:%Y%j.%H}.nc").write_text("<html>")
    assert open_observations("in", start="2020-07-01", end="2020-07-02").max() == 8


def test_shorter_steps_are_summed_to_the_users_day_and_a_short_day_is_missing(caplog):
    steps = stamped(np.arange(24.0), "2020-07-01", "3h", "precip")
    one_file_a_step(steps, "obs")
    np.testing.assert_array_equal(open_observations("obs")[:, 0, 0], [28, 92, 156])
    assert "`obs_time_stamp`" in caplog.text
    ending = open_observations("obs", eod=6)
    assert dates_of(ending) == ["07-02", "07-03"] and ending[0, 0, 0] == sum(range(2, 10))
    assert open_observations("obs", obs_time_stamp="end")[0, 0, 0] == sum(range(1, 9))
    with pytest.raises(InputError, match="Set `eod` to 3 or 6"):
        open_observations("obs", eod=4)
    result = correct(hourly(MM_H, hours=72), steps.chunk(time=3), eod=6)
    np.testing.assert_allclose(millimetres(result, "2020-07-02", 6), sum(range(2, 10)) / 4, 1e-6)
    Path("obs/202007020900.nc").unlink()
    assert dates_of(open_observations("obs")) == ["07-01", "07-03"]


@pytest.mark.parametrize(
    "time, units, is_day",
    [
        ("00:00", "mm", True),
        ("12:00", "kg m-2 s-1", True),
        ("06:00", "mm/day", True),
        ("11:00", "mm", False),
        ("00:00", "mm/hr", False),
        ("00:30", "kg m-2 s-1", False),
    ],
)
def test_a_lone_step_is_a_day_only_if_it_looks_like_one(cli, time, units, is_day):
    stamped([1e-4], f"2020-07-01 {time}", units=units).to_netcdf("obs.nc")
    hourly(MM_H).rename("pr").to_netcdf("model.nc")
    files = {"background": "model.nc", "obs": "obs.nc", "out": "out"}
    if not is_day:
        cli("correct", **files, check=False).refused("one step", "--obs-units mm/day")
    outcome = cli("correct", **files, **({} if is_day else {"obs_units": "mm/day"}))
    assert "taking it to be a day" in outcome.err


def noon_to_noon():
    starts = pd.date_range("2020-07-01 12:00", periods=3)
    return bounded(stamped([24, 48, 72], starts), starts, starts + pd.Timedelta(days=1))


def test_an_end_of_day_that_contradicts_the_bounds_is_pointed_out(caplog):
    for eod, begins, words in (
        (12, "07-01 12:00", "own is kept"),
        (30, "07-01 06:00", "Following"),
    ):
        result = correct(
            hourly(MM_H, start="2020-06-30", hours=120),
            noon_to_noon(),
            eod=eod,
            on_gap="keep-background",
        )
        np.testing.assert_allclose(millimetres(result, f"2020-{begins}"), 24, 1e-6)
        assert words in caplog.text


def test_a_stamp_option_that_contradicts_the_bounds_is_pointed_out(caplog):
    ends = pd.date_range("2020-07-01 01:00", periods=24, freq="h")
    bounded(stamped(np.ones(24), ends), ends - pd.Timedelta(hours=1), ends).to_netcdf("model.nc")
    assert_hours(open_background("model.nc", time_stamp="start").PRECTOT, [[[1]]] * 24, ends[0])
    assert "`time_stamp` contradicts the time bounds" in caplog.text


def test_bounds_in_their_own_units():
    dataset = stamped([24, 48, 72], "2020-07-01 12:00", "D")
    dataset["time_bnds"] = (
        ("time", "nv"),
        [[0, 1], [1, 2], [2, 3]],
        {"units": "days since 2020-7-1"},
    )
    dataset.to_netcdf("obs.nc")
    opened = open_observations("obs.nc")
    assert opened.eod == 24 and dates_of(opened) == ["07-01", "07-02", "07-03"]


@pytest.mark.parametrize("zone, eod", [("+10:00", 14), ("-6:00", 30), ("+0900", 15)])
def test_days_stamped_at_local_midnight(zone, eod):
    dataset = stamped([24, 48, 72], "2020-07-01", "D")
    dataset["time"] = "time", [0, 1, 2], {"units": f"days since 2020-07-01 00:00:00 {zone}"}
    dataset.to_netcdf("obs.nc")
    opened = open_observations("obs.nc")
    assert opened.eod == eod and dates_of(opened) == ["07-01", "07-02", "07-03"]


def test_days_at_local_midnight_in_xarray_and_at_the_last_second():
    local = pd.date_range("2020-07-01", periods=3, tz="Australia/Brisbane")
    observed = daily(np.array([24, 48, 72]).reshape(3, 1, 1))
    result = correct(
        hourly(MM_H, start="2020-06-30", hours=120),
        observed.assign_coords(time=local),
        on_gap="keep-background",
    )
    np.testing.assert_allclose(millimetres(result, "2020-07-01 14:00"), 48, 1e-6)
    stamped([1, 2], "2020-07-01 23:59:59", "D").to_netcdf("obs.nc")
    assert dates_of(open_observations("obs.nc")) == ["07-01", "07-02"]


def test_a_short_first_day_with_true_bounds_is_left_out():
    ends = pd.date_range("2020-07-02", periods=3)
    starts = pd.to_datetime(["2020-07-01 18:00", "2020-07-02 00:00", "2020-07-03 00:00"])
    bounded(stamped([1, 2, 3], ends), starts, ends).to_netcdf("obs.nc")
    assert dates_of(open_observations("obs.nc")) == ["07-02", "07-03"]


JANUARY = [f"2021-01-{day:02d}" for day in (1, 6, 11, 16, 21, 26)]
WINDOWS = {
    "chirps": ([*JANUARY], "mm/pentad", [5, 5, 5, 5, 5, 6]),
    "chirps into february": ([*JANUARY, "2021-02-01"], "mm", [5, 5, 5, 5, 5, 6, 5]),
    "cmap into february": ([*JANUARY, "2021-01-31"], "mm/pentad", [5] * 7),
    "dekads": (["2021-01-01", "2021-01-11", "2021-01-21", "2021-02-01"], "mm", [10, 10, 11, 10]),
    "dekads by their ends": (["2021-01-10", "2021-01-20", "2021-01-31"], "mm/dekad", [10, 10, 11]),
    "gpcc": (["2021-01-01", "2021-02-01"], "mm/month", [31, 28]),
    "cru": (["2021-01-16", "2021-02-15"], "mm/month", [31, 28]),
    "month ends": (["2021-01-31", "2021-02-28"], "mm", [31, 28]),
    "one month": (["2021-01-01"], "mm month-1", [31]),
}


@pytest.mark.parametrize("kind", WINDOWS)
@pytest.mark.parametrize("split", [False, True])
def test_longer_windows_get_their_own_totals(cli, kind, split):
    stamps, units, lengths = WINDOWS[kind]
    rates = np.arange(1, len(lengths) + 1)
    observed = stamped(rates * lengths, stamps, name="pre", units=units)
    one_file_a_step(observed, "obs") if split else observed.to_netcdf("obs")
    background = hourly(MM_H, start="2021-01-01", hours=24 * sum(lengths))
    expected = np.repeat(rates / 24, 24 * np.array(lengths)).reshape(-1, 1, 1)
    for form in ("obs", open_observations("obs"), observed):
        assert_hours(correct(background, form), expected, "2021-01-01")


def test_months_on_the_command_line(cli):
    rain = showers(24 * 59) + 0.125
    hourly(rain, start="2021-01-01", units="mm/h").rename("pr").to_netcdf("model.nc")
    stamped([62, 14], ["2021-01-01", "2021-02-01"], units="mm/month").to_netcdf("obs.nc")
    files = {"background": "model.nc", "obs": "obs.nc", "out": "out"}
    cli("correct", **files, start="2021-01-20", end="2021-01-21")
    cli("correct", **files, workers=2)
    assert_hours(
        written("out").PRECTOT[: 24 * 31],
        rain[: 24 * 31] * 62 / rain[: 24 * 31].sum(axis=0),
        "2021-01-01",
    )
    assert "Windows totalled 2 " in " ".join(cli("verify", "out").out.split())
    cli("plot", "out", out="month.svg")
    assert "Method BM, 2021-01" in Path("month.svg").read_text()
    cli("correct", **files, eod=6, check=False).refused("Months run from 00 UTC")


def test_a_month_takes_no_more_memory_than_a_pentad(cli):
    grid = np.arange(40) / 4, np.arange(40) / 4
    hourly(MM_H, grid, "2021-01-01", 24 * 31).rename("pr").to_netcdf("model.nc")
    stamped([31], JANUARY[:1], units="mm/month", grid=grid).to_netcdf("month.nc")
    stamped([5] * 6, JANUARY, units="mm/pentad", grid=grid).to_netcdf("pentads.nc")
    peaks = {}
    for name in ("pentads", "pentads", "month"):  # the first also pays for imports
        tracemalloc.start()
        cli("correct", background="model.nc", obs=f"{name}.nc", out=f"out{len(peaks)}")
        peaks[name] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peaks["month"] < 1.3 * peaks["pentads"]


def test_ecmwfs_monthly_means_are_metres_a_day():
    means = stamped([0.002, 0.003], ["2021-01-01", "2021-02-01"], name="tp", units="m")
    means.to_netcdf("unclear.nc")
    with pytest.raises(InputError, match="`obs_units` to m/day or m/month"):
        open_observations("unclear.nc")
    assert open_observations("unclear.nc", obs_units="m/month")[1].max() == pytest.approx(3 / 28)
    means.tp.attrs["GRIB_paramId"] = 228
    means.to_netcdf("cds.nc", encoding={"time": {"units": "seconds since 1970-01-01"}})
    np.testing.assert_allclose(open_observations("cds.nc")[:, 0, 0], [2, 3])
    with pytest.raises(InputError, match="monthly means, not hourly"):
        open_background("cds.nc")


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign_attrs(title="Monthly long-term mean"),
        lambda d: d.assign_attrs(history="cdo ymonmean in.nc out.nc"),
        lambda d: d.assign(pr=d.pr.assign_attrs(cell_methods="time: mean over years")),
        lambda d: d.assign_coords(time=d.time.assign_attrs(climatology="climatology_bounds")),
        lambda d: d.groupby("time.month").mean(keep_attrs=True),
    ],
)
def test_a_climatology_is_refused_by_name(change):
    months = stamped(np.ones(12), "2021-01-01", "MS", units="mm/day")
    months.assign_attrs(title="Global Precipitation Climatology Centre").to_netcdf("year.nc")
    assert open_observations("year.nc").sizes["time"] == 12
    change(months).to_netcdf("obs.nc")
    with pytest.raises(InputError, match="is a climatology"):
        open_observations("obs.nc")


def test_among_several_kinds_of_step_the_days_are_taken():
    Path("obs").mkdir()
    stamped([1, 2], "2020-07-01", "D").to_netcdf("obs/days.nc")
    stamped([3], "2020-07-03").to_netcdf("obs/one more.nc")
    stamped([60, 90], "2020-06-01", "MS").to_netcdf("obs/sums.nc")
    assert open_observations("obs")[:, 0, 0].values.tolist() == [1, 2, 3]


def test_cpcs_analysis_of_the_usa():
    tenths = np.full((2, 120, 300), -999, "<f4")
    tenths[0, 66, 120] = 561
    name = CPCU.replace("GLB_0.50", "CONUS_0.25") + ".lnx.20170115.RT"
    opened = open_observations(write_bytes(name, tenths.tobytes()))
    assert opened.eod == 12 and opened.count() == 1
    assert opened[0].sel(lat=36.625, lon=260.125) == pytest.approx(56.1)


def test_a_date_that_is_only_in_the_attributes_or_the_name(caplog):
    field = daily(3, units="mm")[0].drop_vars("time").to_dataset()
    field.to_netcdf("rain.nc")
    with pytest.raises(InputError, match="Put the date in the name as YYYYMMDD"):
        open_observations("rain.nc")
    assert dates_of(open_observations(Path("rain.nc").rename("rain_20200701.nc"))) == ["07-01"]
    field.to_netcdf("rain_monthly_202006.nc")
    assert open_observations("rain_monthly_202006.nc").max() == pytest.approx(0.1)
    times = {"BeginTime": "01:30:00.000Z", "EndDate": "2000-01-01", "EndTime": "01:29:59.999Z"}
    field.assign_attrs(BeginDate="1999-12-31", **times).to_netcdf("trmm.nc")
    opened = open_observations("trmm.nc")
    assert dates_of(opened) == ["12-31"] and opened.eod == 26 and "01:30" in caplog.text
    with pytest.raises(InputError, match="its name says 2020-07-01"):
        open_observations(Path("trmm.nc").rename("trmm_20200701.nc"))


def test_another_calendar_is_named_and_its_remedy_works():
    days = daily(1, days=3).convert_calendar("noleap")
    days.to_netcdf("noleap.nc")
    with pytest.raises(InputError, match=r"calendar is noleap.*convert_calendar"):
        open_observations("noleap.nc")
    xr.load_dataset("noleap.nc").convert_calendar("standard").to_netcdf("real.nc")
    assert open_observations("real.nc").sizes["time"] == 3


@pytest.mark.parametrize("hours", [1, 19])
@pytest.mark.parametrize("start", ["2020-07-01", "2020-07-16"])
def test_part_of_a_day_in_an_archive_of_days_is_left_out(hours, start):
    starts = pd.date_range("2020-07-01", periods=20)
    ends = starts + pd.to_timedelta(np.where(starts.day == 16, hours, 24), "h")
    one_file_a_step(bounded(stamped(np.ones(20), starts), starts, ends), "obs")
    held = dates_of(open_observations("obs", start=start))
    assert "07-16" not in held and held[-4:] == ["07-17", "07-18", "07-19", "07-20"]


def test_the_kind_of_pentad_does_not_depend_on_the_days_asked_for():
    edges = pd.DatetimeIndex(
        [f"2021-{m:02d}-{d:02d}" for m in range(1, 6) for d in range(1, 27, 5)]
    )
    lengths = np.diff(edges).astype("m8[D]").astype(int)
    one_file_a_step(bounded(stamped(lengths, edges[:-1]), edges[:-1], edges[1:]), "obs")
    assert (open_observations("obs", start="2021-01-08") == 1).all()


def test_one_month_is_known_by_its_stream_or_its_attributes():
    march = stamped([0.002], "2021-03-01", name="tp", units="m", GRIB_paramId=228)
    march.assign_attrs(history='{"stream": ["moda"]}').to_netcdf("march.nc")
    coverage = {"time_coverage_start": "2021-03-01", "time_coverage_end": "2021-03-31T23:59:59Z"}
    stamped([2 / 24], "2021-03-01", units="mm/hr").assign_attrs(coverage).to_netcdf("rate.nc")
    for name in ("march.nc", "rate.nc"):
        opened = open_observations(name)
        assert "month" in opened.long_name and opened.max() == pytest.approx(2)


def cdo(*words):
    subprocess.run(["cdo", "-s", *words], check=True)
    return words[-1]


@needs("cdo")
@pytest.mark.parametrize(
    "operator, step, units, right, mean",
    [
        ("monsum", "D", "mm/day", "mm", 2),
        ("monmean", "D", "mm", "mm/day", 2),
        ("daysum", "h", "mm/h", "mm", 48),
        ("daymean", "h", "mm", "mm/h", 48),
        ("daysum", "h", "mm", None, 48),
        ("monmean", "D", "mm/day", None, 2),
    ],
)
def test_units_that_cdos_sums_and_means_leave_behind(operator, step, units, right, mean):
    count = 59 if step == "D" else 48
    stamped([2] * count, "2021-01-01", step, units=units).to_netcdf("steps.nc")
    cdo(operator, "steps.nc", "obs.nc")
    if right:
        with pytest.raises(InputError, match=f"but is still in {units}. Set `obs_units` .*{right}"):
            open_observations("obs.nc")
    np.testing.assert_allclose(open_observations("obs.nc", obs_units=right), mean)


@needs("cdo")
@pytest.mark.parametrize("name, first", [("tp", "01:00"), ("pr", "00:30")])
def test_three_hours_summed_by_cdo(name, first):
    hours = showers(24)
    stamped(hours / 1000, f"2020-07-01 {first}", name=name, units="m").to_netcdf("hours.nc")
    expected = np.repeat(hours.reshape(8, 3, 5, 6).mean(axis=1), 3, axis=0)
    assert_hours(open_background(cdo("timselsum,3", "hours.nc", "sums.nc")).PRECTOT, expected)


def test_a_series_that_was_scaled_by_a_climatology_is_none():
    history = "cdo ymonmul in.nc -div -ymonmean obs.nc -ymonmean in.nc out.nc"
    daily(1, days=3).to_dataset().assign_attrs(history=history).to_netcdf("obs.nc")
    assert open_observations("obs.nc").sizes["time"] == 3


@pytest.mark.parametrize("spoil", ["twice", "stamps", "units"])
@pytest.mark.parametrize("which", [0, 2])
def test_a_night_sets_one_bad_file_aside(spoil, which):
    for day in range(4):
        first = f"2020-07-0{day + 1} 00:{'00' if (spoil, day) == ('stamps', which) else '30'}"
        hours = stamped(np.ones(24), first, units="K" if (spoil, day) == ("units", which) else "mm")
        hours.isel(time=[0, *range(24)][(spoil, day) != ("twice", which) :]).to_netcdf(f"{day}.nc")
    skipped = []
    background = background_from(sorted(Path().glob("*.nc")), Settings(), skipped=skipped)
    assert [error.file for error in skipped] == [f"{which}.nc"]
    assert len(background.rain.files.steps()) == 72
