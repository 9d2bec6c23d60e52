"""No good day is spoilt by a bad revision, and the status tells of what is amiss."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from makers import (
    MM_H,
    contents,
    cpcu,
    daily,
    dates,
    hourly,
    merra2,
    millimetres,
    spoil,
    stamped,
    weather,
    written,
)

from precipcorr import correct, open_background, open_observations

DAYS = dates("2020-07-01", "2020-07-05")
WIDE = np.arange(10, 14.1, 0.5), np.arange(20, 30.1, 0.625)
PRODUCT = '[products.land]\nbackground = "model"\nobs = "{}"\neod = 24\n'


@pytest.fixture
def night(cli):
    def run(obs=None, more="", **options):
        if obs:
            Path("c.toml").write_text(PRODUCT.format(obs) + more)
        outcome = cli("nightly", config="c.toml", today="2020-07-06", check=False, **options)
        outcome.report = json.loads(Path("store/status.json").read_text())
        return outcome

    merra2("model", DAYS, WIDE)
    return run


def table(order):
    rows = [(f"s{n:02d}", 12, 20 + n / 2, day, 9 + n) for n in range(20) for day in DAYS]
    frame = pd.DataFrame(rows, columns=["station", "lat", "lon", "date", "precip_mm"])
    return frame.sort_values(order).to_csv(index=False).splitlines(keepends=True)


def as_version_1(folder):
    for path in Path(folder).rglob("*.nc4"):
        with h5py.File(path, "r+") as file:
            record = json.loads(file.attrs["precipcorr_provenance"])
            old = {key: record[key] for key in record.keys() - {"seal", "checks", "coverage"}}
            file.attrs["precipcorr_provenance"] = np.bytes_(json.dumps(old | {"format_version": 1}))


@pytest.mark.parametrize(
    "order, version, words",
    [
        ("station", 2, "2020-07-01 has 4 of its 20 gauges left"),
        ("station", 1, "they correct"),
        ("date", 2, "nothing is left of 2020-07-02"),
    ],
)
def test_a_table_that_is_cut_off_replaces_no_final_day(night, cli, order, version, words):
    Path("gauges.csv").write_text("".join(table(order)))
    night("gauges.csv")
    if version == 1:
        as_version_1("store")
    before = contents("store")
    Path("gauges.csv").write_text("".join(table(order)[:21]))
    outcome = night()
    (error,) = outcome.report["errors"]
    assert (outcome.status, outcome.report["ok"]) == (1, False)
    assert words in error and "--force" in error and "gauges.csv" in error
    asked = {"config": "c.toml", "on_gap": "keep-background", "end": DAYS[-1]}
    cli("run", "land", **asked, check=False).refused("--force", words)
    assert contents("store") == before
    cli("run", "land", **asked, force=True)
    assert contents("store")["precipcorr.20200703.nc4"] != before["precipcorr.20200703.nc4"]
    assert night().report["ok"]


def test_an_ordinary_revision_and_a_rolling_table_go_through(night):
    lines = table("date")
    Path("gauges.csv").write_text("".join(lines))
    night("gauges.csv")
    Path("gauges.csv").write_text("".join(lines[:1] + lines[21:-3]))
    report = night().report
    assert report["ok"] and report["products"]["land"]["written"] == ["2020-07-05"]
    assert "has 17 of its 20 gauges left" in report["warnings"][0]


def test_neither_a_new_box_nor_a_lost_neighbour_lets_a_cut_table_in(night):
    Path("gauges.csv").write_text("".join(table("station")))
    Path("c.toml").write_text(PRODUCT.format("gauges.csv").replace("24", "12"))
    night()
    Path("store/land/2020/precipcorr.20200702.nc4").unlink()
    before = contents("store")
    Path("gauges.csv").write_text("".join(table("station")[:21]))
    Path("c.toml").write_text(Path("c.toml").read_text() + "bbox = [20, 10, 25, 14]")
    assert "--force" in night().report["errors"][0] and contents("store") == before


def test_a_background_that_loses_its_values_replaces_no_final_day(night, cli):
    cpcu("obs", DAYS)
    night("obs")
    before = contents("store")
    merra2("model", DAYS[1:2], WIDE, fields=dict.fromkeys(weather(DAYS[0]), 1e15))
    (error,) = night().report["errors"]
    assert "2020-07-02" in error and "--force" in error and contents("store") == before
    assert "No cell has a whole day" in cli("run", "land", config="c.toml", force=True).err


def test_a_day_that_is_gone_with_its_background_is_an_error(night):
    cpcu("obs", DAYS)
    night("obs")
    for path in Path().glob("**/*.20200702.nc4"):
        path.unlink()
    assert "gone" in night().report["errors"][0]


def test_a_grid_that_loses_the_region_replaces_no_final_day_but_holds_back_no_other(night):
    cpcu("obs", DAYS[:4])
    night("obs")
    elsewhere, here = np.full((2, 360, 720), 20.0)
    elsewhere[:, 100:], here[:, :50] = np.nan, np.nan
    cpcu("obs", DAYS[1:2], elsewhere)
    cpcu("obs", DAYS[2:3], here)
    cpcu("obs", DAYS[4:])
    land = night().report["products"]["land"]
    assert land["written"] == ["2020-07-02", "2020-07-05"]
    assert re.search(r"2020-07-03 has 5\d % of its observed area left", land["errors"][0])


@pytest.mark.parametrize("gone", ["model/*0702*", "obs/*0702*", "obs/*.gz"])
def test_a_new_setting_that_cannot_reach_a_day_is_told(night, gone):
    cpcu("obs", DAYS)
    night("obs")
    for path in Path().glob(gone):
        path.unlink()
    assert not night().report["warnings"]
    for _ in range(2):
        outcome = night("obs", "max_factor = 2")
        (warning,) = outcome.report["warnings"]
        assert "mixes settings" in warning and warning in outcome.err
        assert "up to date." not in outcome.err
    days = "2020-07-01 to 2020-07-05" if gone.endswith("gz") else "2020-07-02"
    assert outcome.report["products"]["land"]["other_settings"] == days


def test_a_damaged_day_is_made_again_at_any_age_or_else_is_an_error(night, cli):
    cpcu("obs", DAYS)
    night("obs", "[nightly]\nlook_back_days = 1")
    for day in "12":
        spoil(Path(f"store/land/2020/precipcorr.2020070{day}.nc4"))
    cli("verify", "store/land", check=False)
    next(Path("obs").glob("*0701*")).unlink()
    report = night().report
    land = report["products"]["land"]
    assert (land["written"], land["damaged"], report["ok"]) == (
        ["2020-07-02"],
        ["2020-07-01"],
        False,
    )


@pytest.mark.parametrize(
    "text, place",
    [
        (PRODUCT + "metod = 1", "store/status.json"),
        (PRODUCT + 'method = "B', "store/status.json"),
        ("", "store/status.json"),
        ('Store = "there" # a comment\n[products', "there/status.json"),
        ("oops\n[nightly]\nstatus = 'ok.json'", "ok.json"),
        ("oops\nnightly.status = 'ok.json'", "ok.json"),
        ('store = "there', None),
    ],
)
def test_a_broken_configuration_takes_back_the_ok(night, text, place):
    cpcu("obs", DAYS)
    night("obs")
    Path("c.toml").write_text(text.format("obs"))
    assert night(dry_run=True).report["ok"]
    outcome = night()
    assert outcome.status == 2 and outcome.report["ok"] == (place != "store/status.json")
    if place:
        status = json.loads(Path(place).read_text())
        assert not status["ok"] and status["errors"][0] in outcome.err
        assert list(status) == list(outcome.report)


@pytest.mark.parametrize("qc", ["true", "false"])
def test_an_impossible_observation_is_missing_and_reported(night, cli, qc):
    values = np.full((360, 720), 48.0)
    values[200:208, 40:44] = 7e10
    cpcu("obs", DAYS[:1], values)
    report = night("obs", f"qc = {qc}\nend = 2020-07-01").report
    assert "pass the world record on 2020-07-01" in report["warnings"][0]
    result, model = written("store").PRECTOT, weather(DAYS[0], WIDE)["PRECTOT"].astype("f4")
    np.testing.assert_array_equal(result[:, 2, 1], model[:, 2, 1])
    np.testing.assert_allclose(millimetres(result, DAYS[0])[:, 3:], 48, rtol=1e-6)
    listed = pd.read_csv("store/land/reports/20200701.csv")
    assert listed.mm_per_day.tolist() == [7e10] * 32
    cli("verify", "store/land")


def test_an_impossible_hour_of_the_background_is_missing_and_reported(night):
    fields = weather(DAYS[0], WIDE)
    fields["PRECTOT"][5, 2, 1] = 600 * MM_H
    merra2("model", DAYS[:1], WIDE, fields=fields)
    cpcu("obs", DAYS)
    assert "background passes the world record on 2020-07-01" in night("obs").report["warnings"][0]
    assert np.argwhere(written("store").PRECTOT.isnull().values).tolist() == [[5, 2, 1]]
    (row,) = pd.read_csv("store/land/reports/20200701.background.csv").itertuples()
    assert (row.lat, row.lon, row.mm_per_hour) == (11, 20.625, 600) and "05:30" in row.reason
    assert open_background("model").PRECTOT.max() * 3600 == pytest.approx(600)


def test_the_limit_follows_the_length_of_the_step():
    hours = np.ones((24, 5, 6))
    hours[7, 0, 0], hours[7, 0, 1] = 900, 400
    stamped(hours, "2020-07-01 00:30").to_netcdf("hours.nc")
    np.testing.assert_allclose(open_observations("hours.nc")[0, 0, :3], [np.nan, 423, 24])
    result = correct(hourly(MM_H), daily([[1825, 1826, 5, 5, 5, 5]] * 5))
    np.testing.assert_allclose(millimetres(result, DAYS[0])[0, :2], [1825, 24], rtol=1e-6)
