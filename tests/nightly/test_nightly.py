import gzip
import json
import os
import shutil
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from makers import (
    CPCU,
    cmap,
    contents,
    cpcu,
    cpcu_bytes,
    dates,
    gpcp,
    granules,
    merra2,
    merra_hdf,
    rewritten,
    statuses,
    versions,
    weather,
    write_bytes,
)
from mirror import LOGIN_PAGE, mirror
from processes import started

from precipcorr.nightly.schedule import days_to_fetch
from precipcorr.pipeline.config import load_config
from precipcorr.store.index import IndexEntry
from precipcorr.windows.calendar import day_of

PRODUCT = '[products.land]\nbackground = "merra2"\nobs = "cpcu"\n'
LOCAL = '[sources]\nmerra2 = "merra2"\ncpcu = "cpcu"\n' + PRODUCT
WEEK = dates("2020-07-01", "2020-07-07")


def july(day):
    return date(2020, 7, 1) + timedelta(days=day - 1)


@pytest.fixture
def night(cli):
    """Runs one night; gives the outcome, the days of July that it wrote, and its status."""

    def run(day, check=True, **options):
        before = versions("store/land")
        outcome = cli("nightly", config="c.toml", today=july(day), check=check, **options)
        outcome.wrote = [int(stamp[-2:]) for stamp in rewritten(before, versions("store/land"))]
        file = Path("store/status.json")
        outcome.report = json.loads(file.read_text()) if file.exists() else None
        return outcome

    return run


def test_three_weeks_of_nights_end_as_a_batch_run_does(night, cli):
    def model(day):
        name = f"MERRA2_400.tavg1_2d_flx_Nx.{july(day):%Y%m%d}.nc4"
        return f"/m2/M2T1NXFLX.5.12.4/{july(day):%Y/%m}/{name}"

    def gauges(day):
        return f"/cpc/RT/2020/{CPCU}.lnx.{july(day):%Y%m%d}.RT"

    def publish(day, amount):
        server.files[gauges(day)] = gzip.compress(cpcu_bytes(amount + np.arange(720) % 5), 1)

    with mirror() as server:
        sources = "".join(
            f'[sources.{name}]\npath = "{name}"\nfetch = true\nurl = "{server.url}/{root}"\n'
            "retries = 1\nretry_wait = 0\n"
            for name, root in (("merra2", "m2"), ("cpcu", "cpc"))
        )
        Path("c.toml").write_text(
            f"{sources}{PRODUCT}start = 2020-07-01\n[nightly]\nlook_back_days = 7"
        )
        server.files[f"/cpc/DOCU/{CPCU}_EOD.lnx"] = (
            np.tile(np.where(np.arange(720) < 43, 12, 30), (360, 1)).astype("<f4").tobytes()
        )
        # The background comes a day late and the gauges two, so a day is final after three.
        faults = {
            4: (gauges(2), [(503,)]),
            6: (model(5), ["cut"]),
            9: (model(8), [(404,)]),
            17: (model(16), [(200, LOGIN_PAGE)]),
        }
        wrote = {}
        for day in range(1, 23):
            server.files[model(day - 1)] = merra2("site", [july(day - 1)])[0].read_bytes()
            if day != 7:
                publish(day - 2, day)
            if day == 10:
                publish(5, 50)  # three days late
            if day == 20:
                publish(15, 60)  # revised
            if day in (12, 13, 14):  # an outage
                continue
            server.faults = dict([faults[day]]) if day in faults else {}
            outcome = night(day, check=False)
            wrote[day] = outcome.wrote
            assert outcome.status == (day == 17) and outcome.report["ok"] == (day != 17), (
                outcome.err
            )
            assert not any(server.faults.values())
            if day == 9:
                waiting = [
                    stamp[-1]
                    for stamp, status in statuses("store/land").items()
                    if status != "final"
                ]
                assert waiting == ["4", "5", "6", "7"]
        assert night(22).wrote == []

    assert wrote[1] == [] and wrote[5] == [2, 3, 4] and wrote[10] == [4, 5, 6, 7, 8, 9]
    assert (
        wrote[15] == list(range(9, 15)) and 16 not in wrote[17] and wrote[20] == list(range(14, 20))
    )
    land, source = outcome.report["products"]["land"], outcome.report["sources"]["cpcu"]
    assert (land["newest_final"], land["newest_provisional"], source["lag_days"]) == (
        "2020-07-19",
        "2020-07-21",
        2,
    )
    cli("correct", background="merra2", obs="cpcu", start=july(1), end=july(19), out="batch")
    assert (
        len(contents("batch")) == 19 and contents("batch").items() < contents("store/land").items()
    )
    del server.files[gauges(-1)]  # which no day of the product needs
    for path, content in server.files.items():
        assert next(Path().glob(f"[mc][ep]*/**/{Path(path).name}")).read_bytes() == content


@pytest.fixture
def week():
    merra2("merra2", WEEK)
    cpcu("cpcu", WEEK[:5], eod=12)
    Path("c.toml").write_text(LOCAL + "[nightly]\nlook_back_days = 4")


def test_without_a_start_it_begins_where_days_can_be_final(week, night):
    plan = night(8, dry_run=True)
    assert (
        "would make as final, on MERRA2: 2020-07-02 to 2020-07-04" in plan.err
        and not Path("store").exists()
    )
    assert night(5).wrote == [2, 3, 4, 5]
    report = night(8).report
    assert list(report) == [
        "format_version",
        "today",
        "started",
        "finished",
        "ok",
        "errors",
        "warnings",
        "products",
        "sources",
    ]
    assert report["products"]["land"] == {
        "errors": [],
        "warnings": [],
        "written": ["2020-07-06", "2020-07-07"],
        "absent": [],
        "newest_final": "2020-07-04",
        "final_days": 3,
        "newest_provisional": "2020-07-07",
        "provisional_days": 3,
    }
    assert report["sources"]["cpcu"] == {
        "errors": [],
        "newest": "2020-07-05",
        "lag_days": 3,
        "stale": False,
    }
    kept = xr.load_dataset("store/land/2020/precipcorr.20200707.nc4")
    np.testing.assert_array_equal(kept.PRECTOT, weather(july(7))["PRECTOT"].astype("f4"))
    assert kept.precipcorr_status == "provisional"


def test_revisions_count_within_the_look_back_and_late_days_at_any_age(week, night):
    night(8)
    cpcu("cpcu", [july(2)], 1, eod=None)
    merra2("merra2", [july(5)], stream=401)
    assert night(8).wrote == [4, 5, 6]
    cpcu("cpcu", [july(6)], eod=None)
    assert night(200).wrote == [5, 6]


def test_clearing_old_inputs_away_undoes_no_final_day(week, night):
    night(7)
    for path in [*Path("merra2").glob("*070[123].*"), *Path("cpcu").glob("*070[1-4].*")]:
        path.unlink()
    assert night(7).wrote == [] and statuses("store/land")["20200704"] == "final"


def test_before_any_observation_days_are_provisional(week, night):
    shutil.rmtree("cpcu")
    assert "no such file" in night(8, check=False).report["errors"][0]
    Path("cpcu").mkdir()
    assert night(8).report["products"]["land"]["provisional_days"] == 7


@pytest.mark.parametrize("folder, pattern", [("merra2", "*0707*"), ("cpcu", "*0705*")])
def test_a_file_that_is_still_arriving_is_not_taken(week, night, folder, pattern):
    path = next(Path(folder).glob(pattern))
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert "still arriving" in night(8).err
    os.utime(path, (0, 0))
    stuck = night(8, check=False)
    assert stuck.status == 1 and path.name in stuck.report["errors"][0]
    path.write_bytes(whole)
    assert night(8).wrote == ([6, 7] if folder == "merra2" else [4, 5])


def test_one_products_failure_does_not_stop_the_next(week, night):
    Path("c.toml").write_text('[products.bad]\nbackground = "no/where"\nobs = "cpcu"\n' + LOCAL)
    outcome = night(8, check=False)
    assert outcome.status == 1 and len(outcome.wrote) == 6
    assert (
        outcome.report["products"]["bad"]["errors"]
        and not outcome.report["products"]["land"]["errors"]
    )


def test_a_stale_source_fails_the_night(week, night):
    Path("c.toml").write_text(
        LOCAL.replace('"cpcu"\n[', '{ path = "cpcu", stale_after_days = 3 }\n[')
    )
    assert not night(8).report["sources"]["cpcu"]["stale"]
    late = night(9, check=False)
    assert late.status == 1 and late.report["errors"] == [
        "cpcu: stale: it is 4 days behind, and the limit is 3."
    ]


def test_one_run_at_a_time_and_a_crash_frees_the_lock(week, night):
    hold = """import filelock
with filelock.FileLock("store/.precipcorr/nightly.lock"):
    input("held\\n")"""
    with started(sys.executable, "-c", hold, stdin=-1) as holder:
        holder.stdout.readline()
        refused = night(8, check=False)
        assert refused.status == 1 and "Another nightly run" in refused.err and not refused.wrote
    assert night(8).wrote


def test_days_made_on_fp_are_made_again_on_merra(night, cli):
    cli("rescale-cmap", cmap=cmap("cmap", 2020), gpcp=gpcp("gpcp", 2020), years=2020, out="f.nc")
    sources = 'merra = "merra"\nfp = "fp"\ncmap = "cmap"\ncmap-factors = "f.nc"'
    Path("c.toml").write_text(
        f"[nightly]\nlook_back_days = 2\n[sources]\n{sources}\n"
        '[products.land]\nrecipe = "seasonal-forecast"'
    )
    days = dates("2020-07-05", "2020-07-14")
    fine = (np.arange(10, 12, 0.25), np.arange(20, 23, 0.3125))
    granules(
        "fp",
        "GEOS.fp.asm.tavg1_2d_flx_Nx.{:%Y%m%d_%H%M}.V01.nc4",
        days,
        lambda d: weather(d, fine),
        fine,
    )
    assert night(15).wrote == list(range(5, 15))
    for day in days[:7]:
        merra_hdf("merra", day, weather(day))
    assert night(60).wrote == list(range(5, 10))
    made = [
        xr.load_dataset(path).source.split()[0] for path in sorted(Path("store").rglob("*.nc4"))
    ]
    assert made == ["MERRA"] * 5 + ["FP"] * 5
    shutil.rmtree("merra")
    assert night(8).wrote == []


def test_a_file_of_the_right_size_but_wrong_content_stops_no_other_day(week, night):
    write_bytes(next(Path("cpcu").glob("*0703*")), np.random.default_rng(0).bytes(2_073_600))
    assert (
        night(8).wrote == [2, 3, 4, 5, 6, 7] and statuses("store/land")["20200703"] == "provisional"
    )


def test_what_a_rewind_needs_is_fetched_at_any_age():
    sources = 'merra2 = "m"\nfp = "f"\ncmap = "c"\ncmap-factors = "f.nc"'
    Path("c.toml").write_text(f'[sources]\n{sources}\n[products.p]\nrecipe = "seasonal-forecast"')
    config, first = load_config(Path("c.toml")), day_of(july(1))
    stored = {first + n: IndexEntry("", "final", 1 if n < 10 else 3) for n in range(200)}
    days = days_to_fetch(config, "merra2", config.product("p"), stored, first + 200)
    assert first + 20 in days and first + 2 not in days
