"""No option of a reader is dropped in silence, and every run says what it read."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import (
    REGION,
    cmap,
    cpcu,
    daily,
    dates,
    gpcp,
    merra2,
    showers,
    since_midnight,
    stamped,
)
from rasters import era5_grib, geotiff

from precipcorr import InputError, open_background, open_observations
from precipcorr.settings import Settings

HOURS = showers(72)
DAYS = dates("2020-07-01", "2020-07-03")
# For each setting, a value that no input below has by itself.
OTHER = {
    "background": "elsewhere",
    "background_product": "elsewhere",
    "obs": "elsewhere",
    "eod": 6,
    "bbox": (20, 10, 21, 11),
    "rescale": "absent.nc",
    "rescale_background": "absent.nc",
    "pattern": "absent.nc",
    "on_gap": "keep-background",
    "method": "A",
    "dry_threshold": 1,
    "max_factor": 3,
    "weighting": "simple",
    "regridder": "xesmf",
    "hours": "smooth",
    "timing": "elsewhere",
    "members": 2,
    "stations": "elsewhere.csv",
    "columns": "eod=Reading",
    "date_order": "mdy",
    "gauge_gridding": "cressman",
    "gauge_radius": 10,
    "background_format": "fp",
    "collection": "lfo",
    "variables": "snow",
    "background_units": "cm",
    "time_stamp": "start",
    "accumulation": "12h",
    "obs_format": "gpcp",
    "obs_variable": "snow",
    "obs_units": "cm",
    "obs_time_stamp": "end",
    "obs_accumulation": "12h",
    "obs_timezone": "Asia/Seoul",
    "obs_encoding": "cp949",
    "grid": 0.25,
    "layout": "zarr",
    "diagnostics": True,
    "ldas_name": "other",
    "ldas_merra2": "m2int",
    "stream": "other",
    # These are refused without their method.
    "taper": (10, 20),
    "mask": "absent.nc",
    "seed": 1,
    "member_totals": "filter",
    "constraint": "strong",
    "ensemble": "elsewhere",
    "ensemble_weight": 0.5,
    "length_scale": 10,
    "obs_error": 1,
    "crs": "EPSG:3035",  # and this without a grid
    # And these without timing.
    "timing_variable": "snow",
    "timing_units": "cm",
    "timing_time_stamp": "end",
    "timing_accumulation": "12h",
    "timing_timezone": "Asia/Seoul",
    "timing_columns": "amount=Reading",
}
SAME_BY_DESIGN = {"fast_io", "qc"}  # the same values either way; and sound values pass


def table(times, heading):
    rain = HOURS[: len(times), 0, 0]
    columns = {"station": "A", "lat": 40, "lon": 20, heading: times, "rain_mm": rain}
    pd.DataFrame(columns).to_csv("x.csv", index=False)
    return "x.csv"


def netcdf(dataset):
    dataset.to_netcdf("x.nc")
    return "x.nc"


def stations(step):
    times = pd.date_range("2020-07-01 00:00", periods=72, freq=step)
    places = {"time": times, "lat": ("station", [40.0, 41]), "lon": ("station", [20.0, 21])}
    return netcdf(
        xr.Dataset({"precip": (("time", "station"), HOURS[:, 0, :2], {"units": "mm"})}, places)
    )


BACKGROUNDS = {
    "MERRA-2": lambda: merra2("x", DAYS),
    "hourly NetCDF": lambda: netcdf(stamped(HOURS, "2020-07-01 00:30", units="mm/h")),
    "running totals": lambda: netcdf(stamped(since_midnight(HOURS), "2020-07-01 01:00")),
    "GRIB": lambda: era5_grib("x.grib", HOURS[:24], REGION),
}
OBSERVATIONS = {
    "CPCU": lambda: cpcu("x", DAYS[:1]),
    "CMAP": lambda: cmap("x", 2020, count=2),
    "GPCP": lambda: gpcp("x", 2020, count=2),
    "daily NetCDF": lambda: netcdf(daily(HOURS[:3])),
    "monthly NetCDF": lambda: netcdf(stamped(HOURS[:3], "2020-07-01", "MS", units="mm/day")),
    "hourly NetCDF": BACKGROUNDS["hourly NetCDF"],
    "GeoTIFF": lambda: geotiff("chirps.2020.07.01.tif", HOURS[0], 20, 12, 0.5),
    "daily table": lambda: table(pd.date_range("2020-07-01", periods=9), "date"),
    "hourly table": lambda: table(
        pd.date_range("2020-07-01 01:00", periods=72, freq="h"), "time_start"
    ),
    "daily stations": lambda: stations("D"),
    "hourly stations": lambda: stations("h"),
}
KINDS = [(open_background, BACKGROUNDS, name) for name in BACKGROUNDS]
KINDS += [(open_observations, OBSERVATIONS, name) for name in OBSERVATIONS]
# Where the value above agrees with the input after all.
AGREEING = {("GPCP", "obs_format")}


def test_every_setting_has_its_other_value():
    assert OTHER.keys() | SAME_BY_DESIGN == Settings.model_fields.keys()


@pytest.mark.parametrize(("opener", "makers", "kind"), KINDS, ids=[each[2] for each in KINDS])
def test_every_option_changes_the_result_or_gives_a_message(opener, makers, kind, caplog):
    path = makers[kind]()
    Path("elsewhere.csv").write_text("station,lat,lon\nA,1,2\n0,1,2\n")
    usual = opener(path).load()
    usual_messages, silent = set(caplog.messages), []
    for name, value in OTHER.items():
        caplog.clear()
        try:
            changed = not opener(path, **{name: value}).load().identical(usual)
        except InputError:
            continue
        said = " ".join(set(caplog.messages) - usual_messages).replace("-", "_")
        if not (changed or name in said or (kind, name) in AGREEING):
            silent.append(name)
    assert silent == []


def test_a_run_warns_of_options_for_another_kind_of_input(cli):
    merra2("model", DAYS)
    daily(5, days=3).to_netcdf("obs.nc")
    options = {"background": "model", "obs": "obs.nc", "obs_timezone": "local", "gauge_radius": 9}
    for outcome in (cli("correct", out="out", **options), cli("inspect", **options)):
        assert "--obs-timezone is not used" in outcome.err and "--gauge-radius is" in outcome.err
    assert "--time-stamp is not used" in cli("inspect", "obs.nc", time_stamp="end").err


def test_every_run_says_what_it_read_and_marks_what_it_assumed(cli):
    stamped(since_midnight(HOURS), "2020-07-01 01:00").to_netcdf("model.nc")
    times = pd.date_range("2020-07-01 01:00", periods=70, freq="h")
    columns = {"lat": 11, "lon": 21, "time": times, "rain": HOURS[:70, 2, 2]}
    pd.DataFrame(columns).to_csv("gauge.csv", index=False)
    for _ in ("made", "up to date"):
        lines = cli("correct", background="model.nc", obs="gauge.csv", out="out").out.splitlines()
        assert "model.nc: pr in mm; running totals since 00 UTC (assumed)" in lines[0]
        assert lines[1].split(None, 1)[1].split("; ") == [
            "gauge.csv: 1 gauge, amounts in mm (assumed)",
            "steps of 1 hour, summed to days",
            "each ending at its time (assumed)",
            "times in UTC (assumed)",
            "leaving out the incomplete 2020-07-03",
            "each date is from 00 UTC on that day to 00 UTC on the day after",
        ]
    stated = {"obs_units": "mm", "obs_time_stamp": "end", "obs_timezone": "UTC"}
    out = cli("correct", background="model.nc", obs="gauge.csv", out="out", **stated).out
    assert "assumed" not in out.splitlines()[1]


@pytest.mark.parametrize(
    ("eod", "window"),
    [
        (None, "from 00 UTC on that day to 00 UTC on the day after (assumed)"),
        ("08:30", "from 09 UTC on the day before to 09 UTC on that day"),
        ("08:30 Asia/Kolkata", "from 03 UTC on the day before to 03 UTC on that day"),
        ("09:00 Australia/Sydney", "between 22 UTC on the day before and 23 UTC on the day before"),
    ],
)
def test_the_window_is_given_in_utc(eod, window, caplog):
    caplog.set_level(logging.INFO, "precipcorr")
    open_observations(netcdf(daily(5)), eod=eod)
    assert f"{window}." in caplog.text


def test_steps_that_make_up_no_whole_day_are_named(cli):
    out = cli("inspect", netcdf(stamped(HOURS[:30], "2020-07-01 00:30")), obs_units="mm").out
    assert "no whole day: 2020-07-02 00:00 to 2020-07-02 06:00" in out


def test_files_of_rain_that_are_passed_over_draw_a_warning(caplog):
    Path("x").mkdir()
    stamped(HOURS[:24], "2020-07-01 00:30", units="mm/h").to_netcdf("x/a.nc")
    stamped(HOURS[:24], "2020-07-02 00:30", name="rain", units="mm/h").to_netcdf("x/b.nc")
    stamped(np.ones(24), "2020-07-01 00:30", name="wind", units="m/s").to_netcdf("x/c.nc")
    open_background("x")
    assert "Passing over x/b.nc" in caplog.text and "c.nc" not in caplog.text
