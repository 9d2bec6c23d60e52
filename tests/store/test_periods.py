"""Monthly and yearly files keep every promise of the daily ones."""

import json
import os
import signal
import subprocess
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from conftest import needs
from makers import REGION, daily, flip, hourly, leftovers, showers, spoil, written
from processes import PRECIPCORR, started, until
from serving import finished, serve, submit

from precipcorr import InputError, open_background, open_product
from precipcorr.store.layouts.periods import PeriodFiles

START, DAYS = "2019-11-20", 110  # over a year's end and a leap day
GRID = np.arange(10, 15.1, 0.5), np.arange(20, 25.1, 0.5)
FILES = {"background": "model.nc", "obs": "obs.nc", "eod": 6}
LAYOUTS = ["cf-monthly", "cf-yearly"]


def observe(revised=None):
    values = np.random.default_rng(1).gamma(1, 9, (DAYS, 11, 11))
    if revised is not None:
        values[revised] += 1
    daily(values, GRID, START).to_netcdf("obs.nc")


@pytest.fixture
def run(cli):
    rain = hourly(showers(24 * DAYS, GRID), GRID, START, units="mm/h")
    rain[100:103, 2, 3] = np.nan
    rain.to_dataset(name="pr").to_netcdf("model.nc")
    observe()

    def make(layout="cf-yearly", out="out", **options):
        outcome = cli("correct", layout=layout, out=out, **FILES | options)
        return " ".join(outcome.out.split())

    return make


def files(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).rglob("*.nc4")}


def opened(folder="out"):
    return xr.open_mfdataset(sorted(Path(folder).rglob("*.nc4")), data_vars="minimal").compute()


@pytest.mark.parametrize("layout, count", [("cf-monthly", 5), ("cf-yearly", 2)])
def test_any_reader_finds_the_bits_of_the_daily_files(run, cli, layout, count):
    options = {"diagnostics": True, "on_gap": "keep-background"}
    run("cf", "daily", **options)
    run(layout, **options)
    assert len(files()) == count
    xr.testing.assert_equal(opened().drop_vars("status"), written("daily"))
    assert opened().status[::24].values.tolist() == [1] + [2] * (DAYS - 2) + [1]
    ours, theirs = open_product("out"), open_product("daily")
    for part in (
        {},
        {"lat": 7, "lon": [9, 2]},
        {"time": slice(900, 30, -7), "lon": slice(1, 9, 3)},
    ):
        xr.testing.assert_identical(ours.isel(part).compute(), theirs.isel(part).compute())
    assert cli("verify", "out") and "corrected precipitation" in cli("inspect", "out").out


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_bytes_do_not_depend_on_the_order_or_the_workers(run, layout):
    run(layout, "whole")
    for start, end in (("2020-01-20", "2020-02-29"), ("2019-11-25", "2020-01-03")):
        run(layout, start=start, end=end)
    if layout == "cf-yearly":
        gap = opened().sel(time=slice("2020-01-04", "2020-01-19"))
        assert gap.PRECTOT.isnull().all() and (gap.status == 0).all() and gap.time.size == 16 * 24
    assert open_product("out").time.size == 24 * (40 + 41)
    run(layout, workers=2)
    assert files() == files("whole")


def test_a_rerun_redoes_just_the_days_that_changed(run):
    run()
    before = Path("out/precipcorr.2019.nc4").stat()
    assert "written 0" in run()
    observe(revised=60)
    assert "written 2 (2020-01-18 to 2020-01-19)" in run()
    assert Path("out/precipcorr.2019.nc4").stat().st_mtime_ns == before.st_mtime_ns
    run(out="fresh")
    assert files() == files("fresh")


@needs("cdo")
def test_the_cf_checker_cdo_and_netcdf4_accept_it(run):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    run(start="2020-01-01")
    Path("out/precipcorr.2020.nc4").rename(path := "year.nc")
    CheckSuite.load_all_available_checkers()
    verdict = ComplianceChecker.run_checker(path, ["cf:1.8"], 0, "strict", output_filename="said")
    assert verdict == (True, False), Path("said").read_text()
    total = subprocess.check_output(
        f"cdo -s output -timsum -fldsum -selname,PRECTOT {path}".split()
    )
    with netCDF4.Dataset(path) as file:
        assert float(total) == pytest.approx(file["PRECTOT"][:].sum(dtype=float), 1e-5)
        assert file["PRECTOT"].chunking() == [768, 6, 6]
        records = file["provenance/records"][:].tobytes().splitlines()
    assert [json.loads(line)["day"] for line in records[:2]] == [18262, 18263]


def test_damage_costs_the_days_that_share_a_chunk_and_one_run_mends_them(run, cli):
    run()
    right = files()
    spoil(Path("out/precipcorr.2020.nc4"), "PRECTOT")
    assert open_product("out").PRECTOT[:, 9, 9].values.size  # another tile
    with pytest.raises(InputError, match="is damaged"):
        open_product("out", start="2020-01-05", end="2020-01-05").compute()
    assert "after damage 32 (2020-01-01 to 2020-02-01)" in run()
    assert files() == right and cli("verify", "out")


def test_damage_that_nobody_has_seen_is_not_copied_as_sound(run, cli):
    run()
    spoil(Path("out/precipcorr.2020.nc4"), "PRECTOT")
    period = {"start": "2020-01-09", "end": "2020-01-09", "layout": "cf-yearly", "out": "out"}
    cli("correct", **FILES, **period, force=True, check=False).refused("2020-01-10 to 2020-02-01")
    assert opened().status.sel(time="2020-01")[::24].values.tolist() == [0] * 8 + [2] + [0] * 22
    assert "after damage 31" in run()


def test_a_file_that_cannot_be_opened_is_an_error_and_is_set_aside(run, cli):
    run()
    right = files()
    os.truncate("out/precipcorr.2020.nc4", 9000)
    assert "2020-01-01 to 2020-03-07: damaged" in cli("verify", "out", check=False).out
    with pytest.raises(InputError, match="is damaged"):
        open_product("out")
    run(workers=2)
    assert files() == right and Path("out/precipcorr.2020.nc4.damaged").exists()


def test_no_flipped_bit_gives_a_wrong_number(run):
    run(start="2020-01-01", end="2020-01-02")
    right, path, refused = open_product("out").compute(), Path("out/precipcorr.2020.nc4"), 0
    for bit in np.random.default_rng(0).integers(8 * path.stat().st_size, size=120):
        flip(path, bit)
        try:
            xr.testing.assert_identical(open_product("out").compute(), right)
        except InputError:
            refused += 1
        flip(path, bit)
        for mark in Path("out/.precipcorr/damaged").glob("*/*"):
            mark.unlink()
    assert refused > 20


def test_days_on_another_grid_get_a_second_file_until_they_are_all(run):
    run(start="2020-01-01")
    run(bbox="21,11,23,13", start="2020-02-01")
    assert len(files()) == 2 and opened_days("out") == 67
    run(bbox="21,11,23,13", start="2020-01-01")
    run(bbox="21,11,23,13", start="2020-01-01", out="fresh")
    assert files() == files("fresh")


def opened_days(folder):
    return sum(xr.load_dataset(path).time.size for path in Path(folder).glob("*.nc4")) // 24


def test_a_year_is_not_corrected_twice(run):
    run(start="2020-03-01")
    with pytest.raises(InputError, match="corrected already"):
        open_background("out/precipcorr.2020.nc4")


def test_a_strangers_file_is_not_overwritten(run, cli):
    Path("out").mkdir()
    daily(1, REGION).to_netcdf("out/precipcorr.2020.nc4")
    outcome = cli("correct", **FILES, layout="cf-yearly", out="out", check=False)
    outcome.refused("was not written by precipcorr")


def test_slow_work_is_saved_as_it_goes_and_large_work_waits_on_the_disk(run, monkeypatch):
    run(out="whole", end="2019-11-30")
    commits, commit = [], PeriodFiles._replace
    monkeypatch.setattr("precipcorr.store.publishing._STAGED_BYTES", 1)
    monkeypatch.setattr("precipcorr.store.publishing.monotonic", iter(range(0, 9999, 8)).__next__)
    monkeypatch.setattr(PeriodFiles, "_replace", lambda *given: commits.append(1) or commit(*given))
    run(end="2019-11-30")
    assert len(commits) > 1 and files() == files("whole")


def test_after_kill_9_every_file_is_whole(run):
    run("cf-monthly", "whole", method="VM", length_scale=50, obs_error=0.1, end="2020-01-10")
    words = [*PRECIPCORR, "correct", "--layout=cf-monthly", "--out=out", "--end=2020-01-10"]
    words += [f"--{key}={value}" for key, value in FILES.items()]
    words += ["--method=VM", "--length-scale=50", "--obs-error=0.1"]
    with started(*words) as process:
        until(lambda: leftovers("out") or files())
        os.killpg(process.pid, signal.SIGKILL)
    if files():
        part = open_product("out").compute()
        xr.testing.assert_equal(part, open_product("whole").sel(time=part.time))
    subprocess.run(words, check=True)
    assert files() == files("whole") and not leftovers("out")


def test_a_run_clears_what_a_kill_left_of_the_stores_own_records(run):
    (state := Path("out/.precipcorr")).mkdir(parents=True)
    for name in ("product.json", "ledger.json", "made.cf-yearly.json"):
        (state / f".{name}.0123abcd.part").write_text("{")
    run(end="2019-11-30")
    assert not leftovers("out")


def test_nightly_and_the_service(run, cli):
    product = 'background = "model.nc"\nobs = "obs.nc"\neod = 6\nlayout = "cf-yearly"'
    Path("c.toml").write_text(f"[products.land]\n{product}\nstart = 2019-12-30")
    for today in ("2019-12-31", "2020-01-01", "2020-01-02"):
        cli("nightly", config="c.toml", today=today)
    status = json.loads(Path("store/status.json").read_text())["products"]["land"]
    assert (status["written"], status["final_days"]) == (["2020-01-02"], 4)
    run("cf", "daily", start="2019-12-30", end="2020-01-04")
    with serve("--config", "c.toml") as client:
        assert finished(client, submit(client, "2020-01-02", "2020-01-04"))["progress"] == 100
        series = client.get("collections/land/position?coords=POINT(24 14)").json()
        Path("day.nc").write_bytes(client.get("collections/land/days/2020-01-03").content)
    expected = written("daily").PRECTOT
    found = np.float32(series["ranges"]["PRECTOT"]["values"])
    np.testing.assert_array_equal(found, expected.sel(lat=14, lon=24))
    xr.testing.assert_equal(xr.load_dataset("day.nc").PRECTOT, expected.sel(time="2020-01-03"))


def test_the_users_own_files_beside_a_yearly_one_are_left_alone(run, cli):
    run()
    copy = Path("out/precipcorr.2020.backup.nc4")
    copy.write_bytes(before := Path("out/precipcorr.2020.nc4").read_bytes())
    xr.Dataset({"total": 1.0}).to_netcdf("out/precipcorr.2020.daysum.nc4")
    run(method="A")
    assert copy.read_bytes() == before != Path("out/precipcorr.2020.nc4").read_bytes()
    assert open_product("out").time.size == 24 * (DAYS - 2)


def cut_short(path):
    Path(path).write_bytes(Path(path).read_bytes()[:5000])


def test_damage_that_a_rewrite_meets_is_mended_in_the_same_run(run):
    run(start="2020-01-01", end="2020-01-20", out="fresh")
    run(start="2020-01-01", end="2020-01-19")
    spoil(path := Path("out/precipcorr.2020.nc4"), "PRECTOT")
    before, said = path.read_bytes(), run(start="2020-01-01", end="2020-01-20")
    assert "Made again after damage 19 " in said and "up to date" not in said
    assert files() == files("fresh") and Path(f"{path}.damaged").read_bytes() == before


@pytest.mark.parametrize("damage", [partial(spoil, name="PRECTOT"), cut_short])
def test_days_that_a_rewrite_loses_are_named_until_they_are_made_again(run, cli, damage):
    run(start="2020-01-01", end="2020-01-19")
    damage(Path("out/precipcorr.2020.nc4"))
    period = {"start": "2020-01-20", "end": "2020-01-20", "layout": "cf-yearly", "out": "out"}
    cli("correct", **FILES, **period, check=False).refused("2020-01-01 to 2020-01-19")
    assert "2020-01-01 to 2020-01-19: damaged" in str(cli("verify", "out", check=False))
    assert "Damaged 2020-01-01 to 2020-01-19" in " ".join(cli("inspect", "out").out.split())
    assert "Made again after damage 19 " in run(start="2020-01-01", end="2020-01-20")
    cli("verify", "out")


def test_an_unreadable_file_is_reported_and_its_days_can_be_given_up(run, cli):
    run(start="2020-01-01", end="2020-01-19")
    cut_short("out/precipcorr.2020.nc4")
    assert "Damaged 2020-01-01 to 2020-01-19" in " ".join(cli("inspect", "out").out.split())
    period = {"start": "2020-01-10", "end": "2020-01-19", "layout": "cf-yearly", "out": "out"}
    outcome = cli("correct", **FILES, **period, check=False)
    assert "Made again after damage 10 " in " ".join(outcome.out.split())
    Path("out/precipcorr.2020.nc4.damaged").unlink()
    assert open_product("out").time.size == 240


def test_a_second_file_is_read_without_its_main_one(run):
    run(start="2020-01-01", end="2020-01-05")
    run(bbox="21,11,23,13", start="2020-01-06", end="2020-01-08")
    Path("out/precipcorr.2020.nc4").unlink()
    assert open_product("out").PRECTOT.compute().shape == (72, 5, 5)


def test_of_equal_factors_the_summary_names_the_latest(run):
    assert "Largest factor 2.0 on 2020-01-19" in run(max_factor=2, end="2020-01-19")


def test_inspect_names_a_year_that_another_program_saved(run, cli):
    run(start="2020-03-01")
    xr.load_dataset(path := "out/precipcorr.2020.nc4").to_netcdf(path)
    cli("inspect", "out", check=False).refused("saved it without its records")
