"""Timing as an input of a run: how it is read, checked, recorded, scored and shown."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browsing import NEEDS_BROWSER, browse
from makers import (
    MM_H,
    contents,
    daily,
    hourly,
    one_file_a_step,
    rewritten,
    showers,
    stamped,
    statuses,
    versions,
    written,
)
from playwright.sync_api import expect
from serving import serve
from timed import STRIP, gauges, radar, storm

import precipcorr

STORMS = np.tile(storm(4, 12, 8), 4)
FILES = {"background": "model.nc", "obs": "days.nc"}
PRODUCT = '[products.land]\nbackground = "model.nc"\nobs = "days.nc"\ntiming = ["hours"]\n'


@pytest.fixture(autouse=True)
def four_days(_own_folder):
    hourly(MM_H, STRIP, hours=96).to_dataset(name="pr").to_netcdf("model.nc")
    daily(24, STRIP, days=4).to_netcdf("days.nc")
    gauges(a=(0, STORMS)).to_csv("hours.csv", index=False)


def first_cell(folder):
    return 3600 * written(folder).PRECTOT.values[:, 0, 0]


def test_the_run_says_where_the_hours_came_from_and_can_be_verified(cli):
    radar(STORMS).to_netcdf("radar.nc")
    run = cli("correct", **FILES, timing=["radar.nc", "hours.csv"], diagnostics=True, out="out")
    assert "radar.nc: 100 % of the rain" in run.out and "hours.csv: 0 % of the rain" in run.out
    assert "hours.csv: 1 gauge, amounts in mm; steps of 1 hour" in run.out
    days = written("out")
    np.testing.assert_allclose(days.PRECTOT, MM_H * days.FACTOR + days.ADDED, atol=1e-9)
    assert (days.TIMING_SOURCE == 1).all()
    cli("verify", "out")


def test_a_radar_with_one_file_a_scan_is_one_source(cli):
    scans = stamped(
        np.repeat(STORMS[:24], 2), "2020-07-01 00:30", "30min", units="mm/h", grid=STRIP
    )
    files = sorted(Path(one_file_a_step(scans, "radar")).iterdir())
    run = cli("correct", **FILES, timing=files, timing_time_stamp="end", out="out")
    np.testing.assert_allclose(first_cell("out"), [*STORMS[:24], *[1] * 72], atol=1e-5)
    assert "for 2020-07-02 to 2020-07-04" in run.err
    assert set(statuses("out").values()) == {"final"}


@pytest.mark.parametrize("more", [{"eod": 9}, {"members": 1, "hours": "smooth"}])
def test_splitting_the_period_changes_no_bit(cli, more):
    rain = showers(96, STRIP)
    rain[::7, 0, 1] = np.nan
    gauges(**{f"g{n}": (0.1 * n, rain[:, 0, n]) for n in range(15)}).to_csv(
        "hours.csv", index=False
    )
    radar(showers(96, STRIP, 1)).where(lambda each: each.lon > 1).to_netcdf("radar.nc")
    options = FILES | more | {"timing": ["radar.nc", "hours.csv"], "on_gap": "keep-background"}
    cli("correct", **options, out="whole")
    for day in (3, 1, 4, 2):
        cli("correct", **options, out="parts", start=f"2020-07-0{day}", end=f"2020-07-0{day}")
    assert contents("whole") == contents("parts") and len(contents("whole")) == 4


def test_late_or_revised_timing_remakes_just_its_days_and_cleared_timing_none(cli):
    def night():
        before = versions("store/land")
        cli("nightly", config="c.toml", today="2020-07-05")
        return [int(day[-1]) for day in rewritten(before, versions("store/land"))]

    Path("c.toml").write_text(PRODUCT)
    Path("hours").mkdir()
    assert night() == [1, 2, 3, 4]
    gauges(a=(0, STORMS[:48])).to_csv("hours/a.csv", index=False)
    assert night() == [1, 2]
    revised = np.concatenate([STORMS[:24], storm(24, at=2), STORMS[:24]])
    gauges(a=(0, revised)).to_csv("hours/a.csv", index=False)
    assert night() == [2, 3] and night() == []
    revised[26] = np.nan  # a false hour is withdrawn
    gauges(a=(0, revised)).to_csv("hours/a.csv", index=False)
    assert night() == [2]
    revised[24:48] = 1
    gauges("2020-07-03", a=(0, STORMS[:24])).to_csv("hours/a.csv", index=False)
    assert night() == []
    np.testing.assert_allclose(first_cell("store/land"), [*revised, *[1] * 24], atol=1e-3)


def test_a_day_whose_timing_is_cleared_is_verified_but_not_made_again_in_silence(cli):
    def night(**more):
        return cli("nightly", config="c.toml", today="2020-07-05", **more)

    Path("c.toml").write_text(PRODUCT + "eod = 12\n")
    Path("hours").mkdir()
    gauges(a=(0, STORMS[:60])).to_csv("hours/a.csv", index=False)
    night()
    before = contents("store/land")
    Path("hours/a.csv").unlink()
    night()
    cli("verify", "store/land")
    cli("plot", "store/land", out="plot.png")
    cli("run", "land", config="c.toml", check=False).refused("hours", "no data files")
    gauges("2020-07-03", a=(0, STORMS[:48])).to_csv("hours/a.csv", index=False)
    late = night(check=False)
    assert late.status == 1 and "timing has been cleared away" in late.out + late.err
    name = next(each for each in before if "20200703" in each)
    assert contents("store/land")[name] == before[name]


def test_two_radars_of_one_day_are_two_sources(cli):
    for number, rain in ((1, STORMS[:24]), (2, storm(24, at=2))):
        radar(rain).to_netcdf(f"radar{number}_20200701.nc")
    cli("correct", **FILES, timing=["radar1_20200701.nc", "radar2_20200701.nc"], out="out")
    np.testing.assert_allclose(first_cell("out")[:24], STORMS[:24], atol=1e-5)


def test_a_table_of_only_wet_hours_is_warned_of(cli):
    gauges(a=(0, np.where(STORMS > 0, STORMS, np.nan))).to_csv("hours.csv", index=False)
    assert "has no dry hour" in cli("correct", **FILES, timing="hours.csv", out="out").err


def test_a_radar_is_scored_at_one_gauge_with_nothing_to_withhold():
    given = {"hourly": "hours.csv", "timing": radar(STORMS), "eod": 24}
    scores = precipcorr.score("model.nc", "days.nc", "BM", **given).rmse
    assert scores["BM timing"] < 1e-5 and scores["BM"] == pytest.approx(STORMS.std())


def test_hourly_observations_are_suggested_as_timing(cli):
    options = {"background": "model.nc", "obs": "hours.csv", "eod": 24}
    assert "--timing" in cli("correct", **options, out="a").err
    assert "--timing" not in cli("correct", **options, timing="hours.csv", out="b").err
    assert "--timing" not in cli("correct", **FILES, out="c").err


@pytest.mark.parametrize(
    "late, words", [(0, None), (5, "5 hours earlier"), (-3, "UTC-3 would fit")]
)
def test_a_shift_against_the_background_is_warned_of(late, words, caplog):
    rain = showers(24 * 20)[:, :1, :1]
    timing = gauges(a=(0, np.roll(rain[:, 0, 0], late)))
    precipcorr.correct(hourly(rain * MM_H, STRIP), daily(24, STRIP, days=20), timing=timing)
    assert words in caplog.text if words else "The hours of" not in caplog.text


@pytest.mark.parametrize("late", [0, -1, -3])
def test_rio_in_local_time_is_found_by_the_daily_totals(cli, cases, late):
    rio = cases / "hourly/rio"
    table = pd.read_csv(rio / "hourly.csv", parse_dates=["time_utc_end"])
    table["time_utc_end"] += pd.Timedelta(hours=late)
    table.to_csv("hours.csv", index=False)
    files = {"background": rio / "background.nc", "obs": rio / "gauges.csv"}
    run = cli("correct", **files, eod=12, timing="hours.csv", out="out", layout="cf-yearly")
    assert f"UTC{late} would fit" in run.err if late else "The hours of" not in run.err


@pytest.mark.parametrize(
    "options, words",
    [
        ({"timing": "days.csv"}, ["days.csv", "no whole hours"]),
        ({"timing": "days.nc"}, ["days.nc"]),
        ({"timing": "far.csv"}, ["far.csv", "swapped"]),
        ({"timing": "absent.csv"}, ["absent.csv"]),
        ({"timing_units": "mm"}, ["needs", "timing"]),
        (
            {"timing": "hours.csv", "timing_units": ["mm", "cm"]},
            ["--timing-units is given 2 times"],
        ),
        ({"timing": "hours.csv", "timing_timezone": "Mars"}, ["--timing-timezone"]),
    ],
)
def test_refusals(cli, options, words):
    Path("days.csv").write_text(
        "station,lat,lon,date,precip_mm\na,0,0,2020-07-01,3\na,0,0,2020-07-02,3"
    )
    gauges(a=(50, STORMS)).to_csv("far.csv", index=False)
    cli("correct", **FILES, **options, out="out", check=False).refused(*words)
    assert not contents("out")


def test_score_withholds_a_gauge_from_the_totals_and_the_timing():
    """Each gauge lies beyond the other's reach, so it must get the background's 1 mm an hour."""
    table = gauges(west=(0, 2 * STORMS), east=(2.9, 2 * STORMS))
    options = {"hourly": table, "timing": table, "eod": 24, "gauge_radius": 50}
    scores = precipcorr.score("model.nc", table, ["BM"], folds=2, **options)
    np.testing.assert_allclose(scores.rmse, np.sqrt(np.mean((2 * STORMS - 1) ** 2)), 1e-5)
    assert "BM timing" in scores.index


def test_the_service_and_the_picture_show_the_gauge(cli):
    Path("c.toml").write_text(PRODUCT.replace('"hours"', '"hours.csv"'))
    cli("run", "land", config="c.toml")
    cli("plot", "store/land", point="0,0.1", out="plot.svg")
    assert "Gauge a, 11 km away" in Path("plot.svg").read_text()
    with serve("--config", "c.toml") as client:
        query = {"beside": "gauges", "units": "mm", "f": "csv", "parameter-name": "PRECTOT"}
        near, far = (
            client.get("collections/land/position", params=query | {"coords": f"POINT({lon} 0)"})
            for lon in (0.1, 1)
        )
    np.testing.assert_allclose(pd.read_csv(io.StringIO(near.text)).GAUGES_mm, STORMS, 1e-6)
    assert pd.read_csv(io.StringIO(far.text)).GAUGES_mm.isna().all()


@NEEDS_BROWSER
def test_the_page_shows_the_gauge_beside_the_result(cli):
    Path("c.toml").write_text(PRODUCT.replace('"hours"', '"hours.csv"'))
    cli("run", "land", config="c.toml")
    with serve("--config", "c.toml") as client, browse(1280, 900) as page:
        page.goto(str(client.base_url))
        expect(page.locator("#day-status")).to_have_text("final")
        page.fill("#start", "2020-07-02")
        page.fill("#end", "2020-07-03")
        page.fill("#typed", "0.1 E, 0 N")
        page.keyboard.press("Enter")
        expect(page.locator("[data-series=GAUGES] output")).to_contain_text("48")
