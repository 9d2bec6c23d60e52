"""A product as the background of another: by command, in a configuration, by night and by job."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import (
    MM_H,
    REGION,
    daily,
    hourly,
    millimetres,
    rewritten,
    showers,
    statuses,
    versions,
    written,
)
from serving import finished, serve, submit

import precipcorr

RAIN = showers(24 * 6) + 0.25
# The later product comes first, so that the order of the file cannot be what makes it work.
CONFIG = """
[products.local]
background_product = "wide"
obs = "west.nc"
eod = 12
[products.wide]
background = "model.nc"
obs = "days.nc"
eod = 24
"""


def save_days(amounts):
    daily(np.array(amounts)[:, None, None]).to_netcdf("days.nc")


@pytest.fixture(autouse=True)
def inputs(_own_folder):
    """The first source has 24 mm everywhere. The second has 60 mm, in the west alone."""
    hourly(RAIN * MM_H).to_dataset(name="pr").to_netcdf("model.nc")
    save_days([24] * 6)
    daily(np.where(REGION[1] < 21.5, 60, np.nan), days=6).to_netcdf("west.nc")
    Path("c.toml").write_text(CONFIG)


def first(cli, **more):
    return cli("correct", background="model.nc", obs="days.nc", eod=24, out="wide", **more)


def second(cli, **more):
    options = {"background_product": "wide", "obs": "west.nc", "eod": 12, "out": "local"}
    return cli("correct", **options | more)


def assert_chained(rain):
    """Check the window from noon on 2 July against the two scalings, done by hand."""
    days = RAIN.reshape(6, 24, 5, 6)
    hours = (24 * days / days.sum(axis=1, keepdims=True)).reshape(RAIN.shape)[36:60]
    hours[..., :3] *= 60 / hours[..., :3].sum(axis=0)
    ours = rain.sel(time=slice("2020-07-02 12:00", "2020-07-03 12:00"))
    np.testing.assert_allclose(ours * 3600, hours, 1e-5)


@pytest.mark.parametrize("layout", ["cf", "cf-yearly", "zarr"])
def test_each_source_corrects_the_one_before_with_its_own_windows(cli, layout):
    first(cli, layout=layout)
    assert "CF after BM, wide" in second(cli, workers=2).out
    assert_chained(written("local").PRECTOT)
    cli("verify", "local")
    cli("plot", "local", out="plot.png")
    seen = cli("inspect", background_product="wide", obs="west.nc", eod=12).out
    assert "2020-07-02 to 2020-07-05" in seen


@pytest.mark.parametrize("grid", [{"grid": 0.25}, {"grid": "30km", "crs": "EPSG:32634"}])
def test_an_earlier_product_on_another_grid(cli, grid):
    first(cli, **grid)
    daily(60, days=6).to_netcdf("west.nc")
    second(cli)
    earlier, later = (precipcorr.open_product(each).PRECTOT for each in ("wide", "local"))
    np.testing.assert_array_equal(earlier.lat, later.lat)
    assert np.nanmedian(millimetres(later, "2020-07-02 12:00")) == pytest.approx(60)


def test_a_remade_day_makes_just_its_dependants_out_of_date(cli):
    first(cli, layout="cf-yearly")
    second(cli)
    before = versions("local")
    save_days([24] * 5 + [30])
    first(cli)
    second(cli)
    assert rewritten(before, versions("local")) == ["20200705"]


def test_a_provisional_day_stays_provisional_down_the_chain(cli):
    save_days([24] * 4)
    first(cli, on_gap="keep-background", end="2020-07-06")
    assert "final days of the earlier product for 2020-07-05" in second(cli).err
    assert list(statuses("local").values()) == ["final"] * 2 + ["provisional"] * 2
    save_days([24] * 6)
    first(cli)
    second(cli)
    assert set(statuses("local").values()) == {"final"}


@pytest.mark.parametrize("more", [{}, {"grid": 0.25, "bbox": "20.5,10.5,23,12"}])
def test_added_rain_is_snow_by_the_first_models_temperature(cli, more):
    model = xr.Dataset({name: hourly(0, hours=144) for name in ("PRECTOT", "PRECSNO")})
    model["TLML"] = hourly(np.where(REGION[1] < 21, 260, 290), hours=144, units="K")
    model.to_netcdf("model.nc")
    first(cli, method="B")
    second(cli, **more)
    later = written("local")[["PRECTOT", "PRECSNO"]].sum("time")
    cold, warm = (later.sel(lat=11, lon=lon, method="nearest") for lon in (20.7, 21.3))
    assert cold.PRECSNO == cold.PRECTOT > 0 and warm.PRECTOT > 0 == warm.PRECSNO


def test_run_makes_the_days_that_it_needs_of_the_earlier_product(cli):
    cli("run", "local", config="c.toml", start="2020-07-02", end="2020-07-03")
    assert list(statuses("store/wide")) == [f"2020070{day}" for day in (1, 2, 3, 4)]
    assert_chained(written("store/local").PRECTOT)
    assert "background of local" in cli("run", "wide", config="c.toml").err


def test_nightly_works_in_order_and_follows_a_remade_day_of_any_age(cli):
    dry = cli("nightly", config="c.toml", today="2020-07-07", dry_run=True)
    assert "local: would make as final" in dry.out + dry.err and not Path("store/wide").exists()
    cli("nightly", config="c.toml", today="2020-07-07")
    assert_chained(written("store/local").PRECTOT)
    before = versions("store/local")
    save_days([30] + [24] * 5)
    cli("run", "wide", config="c.toml")
    cli("nightly", config="c.toml", today="2021-07-07")
    assert rewritten(before, versions("store/local")) == ["20200702"]


def test_a_job_makes_the_earlier_product_first():
    with serve("--config", "c.toml") as client:
        job = finished(client, submit(client, "2020-07-02", "2020-07-03", "local"))
    assert job["status"] == "successful", job
    assert_chained(written("store/local").PRECTOT)


def test_circles_and_accidents_are_refused(cli):
    second(cli, check=False).refused("wide", "no corrected days")
    first(cli)
    second(cli)
    second(cli, out="wide", check=False).refused("circle")
    second(cli, background_product="local", out="wide", check=False).refused("circle")
    second(cli, background="model.nc", check=False).refused("only one")
    by_accident = cli("correct", background="wide", obs="west.nc", out="x", check=False)
    by_accident.refused("corrected already", "--background-product")
    for old, new, words in (
        ('background = "model.nc"', 'background_product = "local"', "circle"),
        ('background_product = "wide"', 'background_product = "wied"', "Did you mean 'wide'"),
    ):
        Path("c.toml").write_text(CONFIG.replace(old, new))
        cli("run", "local", config="c.toml", check=False).refused(words)


def test_gauges_do_not_spoil_stage_iv_on_the_western_day(cli, cases):
    west = cases / "projected/west-2010-01-01"
    member = precipcorr.open_observations(west / "wrf/arw-fer-gep1.grib")
    hours = pd.date_range("2009-12-31 00:30", periods=72, freq="h")
    total = member.isel(time=0, drop=True).drop_vars("eod")
    total.expand_dims(time=hours).to_netcdf("wrf.nc")
    shared = {"on_gap": "keep-background", "start": "2009-12-31", "end": "2010-01-01"}
    cli("correct", background="wrf.nc", obs=west / "ST4.2010010112.24h", out="wide", **shared)

    def misses(folder, gauges):
        rain = precipcorr.open_product(folder).PRECTOT.sel(time=slice(hours[12], hours[35]))
        points = gauges[["lat", "lon"]].values.tolist()
        days = precipcorr.extract(rain, points=points, step="day", eod=12)
        return days.precip_mm.values - gauges.precip_mm.values

    gauges = pd.read_csv(west / "gauges.csv")
    gauges = gauges[np.isfinite(misses("wide", gauges))]
    withheld = gauges[::3]
    gauges.drop(withheld.index)[::10][:69].to_csv("few.csv", index=False)
    second(cli, obs="few.csv", method="VM", **shared)
    assert np.sqrt(np.mean(misses("local", withheld) ** 2)) < 5.6
