"""Members as products: in the store, at night and in the service; and the look of their rain."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import MM_H, contents, daily, hourly, showers, spoil, written
from serving import finished, serve, submit

from precipcorr import InputError, correct, open_product
from precipcorr.grids import noise
from precipcorr.grids.axes import Axis
from precipcorr.grids.latlon import LatLonGrid

FILES = {"background": "model.nc", "obs": "obs.nc"}


@pytest.fixture
def run(cli):
    hourly(showers(96) * MM_H).to_dataset(name="pr").to_netcdf("model.nc")
    daily(12, days=4).to_netcdf("obs.nc")
    return lambda out="out", **more: " ".join(cli("correct", **FILES, out=out, **more).out.split())


def test_a_member_depends_on_its_seed_and_number_and_leaves_the_central_product_alone(run):
    run()
    central = contents("out/2020")
    assert "Days written 0" in run(members=2) and contents("out/2020") == central
    assert "4 days written, 8 up to date" in run(members=3)
    assert "0 days written, 12 up to date" in run(members=3, hours="smooth")
    run("other", members=3, seed=1)
    ours, others = (open_product(each, members=True).PRECTOT for each in ("out", "other"))
    assert ours.dims == ("member", "time", "lat", "lon") and ours.member.values.tolist() == [
        1,
        2,
        3,
    ]
    assert len({each.tobytes() for each in (*ours.values, *others.values)}) == 6
    np.testing.assert_array_equal(ours[1], open_product("out/members/002").PRECTOT)
    model, observed = xr.load_dataarray("model.nc"), xr.load_dataarray("obs.nc")
    for background in (model, model.chunk(time=7)):
        np.testing.assert_array_equal(correct(background, observed, members=2), ours[:2])


@pytest.mark.parametrize("layout", ["cf-yearly", "zarr"])
def test_in_other_layouts(run, cli, layout):
    run("daily", members=2)
    run(members=2, layout=layout)
    xr.testing.assert_equal(*(open_product(each, members=True) for each in ("out", "daily")))
    cli("verify", "out")


def test_absent_and_damaged_members_are_found_and_made_again(run, cli):
    run(members=3)
    shutil.rmtree("out/members/001")
    spoil(Path("out/members/003/2020/precipcorr.20200702.nc4"), "PRECTOT")
    said = cli("verify", "out", check=False).out
    assert "member 1, 2020-07-01 to 2020-07-04: absent" in said and "member 3, 2020-07-02" in said
    assert "5 days written, 7 up to date" in run(members=3)
    cli("verify", "out")


def test_members_of_other_inputs_or_seeds_are_no_ensemble(run):
    run()
    with pytest.raises(InputError, match="has no members"):
        open_product("out", members=True)
    run(members=2)
    run(members=1, seed=5)
    assert open_product("out", members=True).member.size == 1
    run()
    assert open_product("out", members=True).member.size == 1
    run(members=2)
    run(max_factor=2, end="2020-07-01")
    with pytest.raises(InputError, match="out of date on 2020-07-01"):
        open_product("out", members=True)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"seed": 3}, "needs members"),
        ({"members": -1}, "--members"),
        ({"members": 2, "member_totals": "filter"}, "needs V"),
        ({"hours": "even"}, "smooth"),
    ],
)
def test_options_that_cannot_work_are_refused(cli, options, words):
    cli("correct", **FILES, out="out", **options, check=False).refused(words)


def test_nightly_the_service_and_the_picture(run, cli):
    run(members=2)
    product = 'background = "model.nc"\nobs = "obs.nc"\nmembers = 2'
    Path("c.toml").write_text(f"[products.land]\n{product}")
    for today, count in (("2020-07-01", 2), ("2020-07-02", 2), ("2020-07-02", 0)):
        cli("nightly", config="c.toml", today=today)
        status = json.loads(Path("store/status.json").read_text())
        assert status["products"]["land"]["members_written"] == count
    with serve("--config", "c.toml") as client:
        job = finished(client, submit(client, "2020-07-01", "2020-07-04"))
        assert "4 made for members" in job["message"]
        assert client.get("collections/land").json()["members"] == 2
        query = "collections/land/position?coords=POINT(20 11)&member="
        series = client.get(f"{query}2").json()["ranges"]["PRECTOT"]["values"]
        assert [client.get(f"{query}{n}").status_code for n in (0, 3)] == [400, 404]
        day = client.get("collections/land/days/2020-07-03?member=1").content
    np.testing.assert_array_equal(np.float32(series), written("out/members/002").PRECTOT[:, 2, 0])
    assert day == contents("out/members/001")["precipcorr.20200703.nc4"]
    cli("plot", "out", out="spread.svg")
    assert "Spread of 2 members" in Path("spread.svg").read_text()


def steady_members(step, days=40, size=8):
    """The hours that two members make of even rain, as (member, hour, lat, lon)."""
    grid = step * np.arange(size), step * np.arange(size)
    return correct(
        hourly(MM_H, grid, hours=24 * days), daily(24, grid, days=days), members=2
    ).values


def test_members_are_coherent_in_space_and_across_days_and_calmer_on_large_cells():
    def alike(first, second):
        return np.corrcoef(first.ravel(), second.ravel())[0, 1]

    fine, coarse = (np.sqrt(steady_members(step, days=200)) for step in (0.01, 0.5))
    assert alike(fine[..., 0], fine[..., 1]) > 0.9 > alike(fine[..., 0], fine[..., 7]) > 0.4
    assert alike(fine[:, 23:-1:24], fine[:, 24::24]) > 0.4 > 0.1 > alike(*fine) > -0.3
    assert coarse.std() < 0.85 * fine.std()


def test_noise_has_the_variance_and_the_reach_that_are_asked_and_no_seam():
    grid = LatLonGrid(Axis(0, 0.05, 40), Axis(0, 0.05, 40))  # cells of 5.56 km
    maps = noise.fields(grid, ((4.0, 27.8),), (1, -2), 2000)
    np.testing.assert_allclose(maps.var(axis=0), 4, 0.15)
    for apart in (maps[:, 5:] * maps[:, :-5], maps[..., 5:] * maps[..., :-5]):
        assert apart.mean() / 4 == pytest.approx(np.exp(-0.5), abs=0.05)
    globe = noise.fields(LatLonGrid.geos(19, 36), ((1.0, 3000.0),), (1,), 500)
    steps = np.mean((globe - np.roll(globe, 1, axis=2)) ** 2, axis=(0, 1))
    assert steps[0] < 1.5 * np.median(steps)


def test_two_seeds_in_one_period_are_named_and_refused(run, cli):
    run(members=2)
    said = cli("correct", **FILES, out="out", members=2, seed=5, start="2020-07-03").err
    assert "another seed or size on other days, such as 2020-07-02" in said
    with pytest.raises(InputError, match="out of date"):
        open_product("out", members=True)
    assert open_product("out", members=True, start="2020-07-03").member.size == 2


def test_a_night_after_a_change_of_the_ensemble_and_a_stale_member_in_the_service(run, cli):
    product = 'background = "model.nc"\nobs = "obs.nc"\nmethod = "VM"\nmember_totals = "filter"'
    for size in (2, 3):
        Path("c.toml").write_text(
            f"[nightly]\nlook_back_days = 1\n[products.p]\n{product}\nmembers = {size}"
        )
        cli("nightly", config="c.toml", today="2020-07-04")
    status = json.loads(Path("store/status.json").read_text())["products"]["p"]
    assert status["other_settings"] == "2020-07-01 to 2020-07-02"
    assert len(contents("store/p/members/003")) == 4
    daily(30, days=4).to_netcdf("obs.nc")
    run("store/p", method="VM")
    assert "were not checked" in cli("verify", "store/p").err
    with serve("--config", "c.toml") as client:
        for route in ("position?coords=POINT(21 11)&", "days/2020-07-04?"):
            assert client.get(f"collections/p/{route}member=1").status_code == 409


def test_no_hour_of_a_deluge_is_impossible_and_a_month_has_dry_days():
    grid = 0.01 * np.arange(4), 0.01 * np.arange(4)
    rain = np.zeros((24, 1, 1))
    rain[9] = MM_H
    hours = 3600 * correct(hourly(rain, grid), daily(900, grid), members=20).astype(float)
    assert 150 < hours.max() < 25 * 900**0.3 + 0.01
    np.testing.assert_allclose(hours.sum("time"), 900, 1e-6)
    model = hourly(np.tile(np.r_[rain, np.zeros((48, 1, 1))], (31, 1, 1)), grid)
    months = daily(0.3, grid, days=3).assign_coords(
        time=pd.date_range("2020-07", periods=3, freq="MS")
    )
    days = correct(model, months, members=5).resample(time="D").sum()
    assert 0.3 < (days > 0).mean() < 0.45


def test_in_steady_rain_twenty_members_share_the_hours_evenly():
    """For independent members, the number in a shower would have about its mean as variance."""
    grid = [10, 10.01], [20, 20.01]
    members = correct(hourly(MM_H, grid, hours=480), daily(24, grid, days=20), members=20).values
    in_shower = (members > 2 * MM_H).sum(axis=0)
    assert in_shower.min() >= 1 and in_shower.var() < 0.5 * in_shower.mean()
    np.testing.assert_allclose(members.reshape(20, 20, 24, 4).mean(axis=(0, 1, 3)), MM_H, 0.1)
