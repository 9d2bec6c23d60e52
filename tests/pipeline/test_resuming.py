"""Reruns, rival runs, faults and clusters: the days always end up as in an undisturbed run."""

import json
import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from makers import (
    centred,
    contents,
    cpcu,
    daily,
    dates,
    globe,
    leftovers,
    merra2,
    rewritten,
    versions,
    written,
)
from processes import PRECIPCORR, dask_cluster, descendants, gone, own_mounts, started, until

from precipcorr import open_product
from precipcorr.pipeline.execution import execute
from precipcorr.pipeline.overwrite import decide
from precipcorr.pipeline.planning import Planner
from precipcorr.pipeline.product import Product
from precipcorr.pipeline.workers import Workers
from precipcorr.settings import Settings
from precipcorr.sources.background import Background

WEEK = dates("2020-07-01", "2020-07-07")
FILES = {"background": "model", "obs": "obs", "out": "out"}


def test_a_rerun_redoes_just_what_changed(cli):
    merra2("model", WEEK)
    cpcu("obs", WEEK, eod=12)

    def redone(**options):
        before = versions("out")
        cli("correct", **FILES | options)
        return [day[-1] for day in rewritten(before, versions("out"))]

    assert redone() == list("23456") and redone() == []
    cpcu("obs", WEEK, eod=12)  # the same again
    assert redone(workers=1, no_fast_io=True, on_gap="error") == []
    cpcu("obs", WEEK[3:4], 10, eod=12)
    assert redone() == list("34")
    merra2("model", WEEK[5:6], stream=401)
    assert redone() == list("56")
    Path("out/2020/precipcorr.20200702.nc4").write_bytes(b"damaged")
    assert redone() == ["2"]
    assert redone(background=shutil.move("model", "moved")) == []
    assert redone(background="moved", max_factor=2) == list("23456")
    cpcu("obs", [], eod=18)
    assert redone(background="moved", max_factor=2) == list("23456")


def test_a_yearly_file_that_grows_redoes_no_old_day(cli):
    merra2("model", WEEK)
    daily(48, days=3).to_netcdf("obs")
    cli("correct", **FILES)
    before = versions("out")
    daily(np.array([48, 40, 48, 48]).reshape(4, 1, 1)).to_netcdf("obs")
    cli("correct", **FILES)
    assert rewritten(before, versions("out")) == ["20200702", "20200704"]


def test_each_day_of_background_is_decoded_once_after_the_check(cli, monkeypatch):
    merra2("model", WEEK)
    cpcu("obs", WEEK, eod=np.where(np.arange(720) < 43, 12, 30))
    reads, read = [], Background.read
    monkeypatch.setattr(
        Background, "read", lambda self, *key: reads.append(key) or read(self, *key)
    )
    monkeypatch.setattr(
        "precipcorr.pipeline.sanity_checks._SAMPLED_VALUES", 1
    )  # as on a global grid
    cli("correct", **FILES, method="AM")
    sample, run = reads[:3], reads[3:]
    assert {name for _, name in sample} == {"PRECTOT"} and len(set(sample)) == 3
    assert len(run) == len(set(run)) >= 3 * 5 + 2


def test_where_ends_of_day_meet_method_a_waits_for_the_fifth_day(cli):
    merra2("model", WEEK[1:4])
    cpcu("obs", WEEK, eod=np.where(np.arange(720) < 43, 12, 30))
    assert "Provisional              1 (2020-07-03)" in cli("correct", **FILES, method="A").out
    merra2("model", [WEEK[0], WEEK[4]])
    assert (
        "Provisional"
        not in cli("correct", **FILES, method="A", start="2020-07-03", end="2020-07-03").out
    )


def test_a_reader_is_unharmed_while_its_file_is_rewritten(cli):
    merra2("model", WEEK[:1])
    cpcu("obs", WEEK[:1])
    cli("correct", **FILES)
    old = written("out").PRECTOT.values
    with netCDF4.Dataset("out/2020/precipcorr.20200701.nc4") as reader:
        subprocess.run(
            [
                *PRECIPCORR,
                "correct",
                "--background=model",
                "--obs=obs",
                "--out=out",
                "--max-factor=1",
            ],
            check=True,
        )
        np.testing.assert_array_equal(reader["PRECTOT"][:], old)
    assert not np.array_equal(written("out").PRECTOT, old)


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """The command for 30 days that take a few seconds, and the files of an undisturbed run."""
    folder = tmp_path_factory.mktemp("long")
    merra2(folder / "model", dates("2020-07-01", "2020-08-01"), globe(91, 144), complevel=1)
    daily(np.random.default_rng(0).gamma(1, 9, (32, 18, 36)), centred(10)).to_netcdf(
        folder / "obs.nc"
    )
    words = [
        *PRECIPCORR,
        "correct",
        "--background",
        folder / "model",
        "--obs",
        folder / "obs.nc",
        "--eod",
        "12",
    ]
    subprocess.run([*words, "--workers", "1", "--out", folder / "clean"], check=True)
    return [*words, "--out", "out"], contents(folder / "clean")


def assert_whole_then_finish(words, clean):
    assert contents("out").items() < clean.items()
    subprocess.run(words, check=True)
    assert contents("out") == clean and not leftovers("out")


def wait_for_days(count):
    until(lambda: len(list(Path("out").glob("2020/precipcorr.*"))) >= count)


def test_kill_9_again_and_again(long_run):
    words, clean = long_run
    for count, everyone in ((1, True), (5, False), (12, True)):
        with started(*words, "--workers", 2) as run:
            wait_for_days(count)
            until(lambda: leftovers("out"))
            workers = descendants(run)
            (os.killpg if everyone else os.kill)(run.pid, signal.SIGKILL)
            until(lambda: gone(workers))  # noqa: B023 - used at once
        assert len(workers) >= 2 and contents("out").items() <= clean.items()
    shutil.rmtree("out/.precipcorr")  # nothing but the days themselves is needed to go on
    Path("out/2020/precipcorr.20200731.nc4").unlink(missing_ok=True)
    assert_whole_then_finish(words, clean)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c(long_run, workers):
    words, clean = long_run
    with started(*words, "--workers", workers) as run:
        wait_for_days(2)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate()[1]
    assert run.returncode == 1 and "Interrupted" in errors and "Traceback" not in errors
    assert not leftovers("out")
    assert_whole_then_finish(words, clean)


def test_a_killed_local_worker(long_run):
    words, clean = long_run
    with started(*words, "--workers", 2) as run:
        wait_for_days(2)
        descendants(run)[-1].kill()
        errors = run.communicate()[1]
    assert run.returncode == 1 and "A worker died" in errors and "Traceback" not in errors
    assert_whole_then_finish(words, clean)


def test_a_disk_that_takes_no_whole_file(long_run):
    words, clean = long_run
    limit = 300_000, resource.RLIM_INFINITY
    done = subprocess.run(
        words,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    assert (
        done.returncode == 1
        and ".nc4: File too large" in done.stderr
        and "Traceback" not in done.stderr
    )
    assert not leftovers("out")
    assert_whole_then_finish(words, clean)


def test_a_disk_that_fills_up(long_run):
    words, clean = long_run
    Path("out").mkdir()
    script = 'mount -t tmpfs -o size=14m none out || exit; "$@"; s=$?; cp -a out kept; exit $s'
    if not shutil.which("unshare"):
        pytest.skip("a small file system of our own needs unshare")
    done = subprocess.run(
        ["unshare", "-rm", "sh", "-c", script, "sh", *words], capture_output=True, text=True
    )
    if not Path("kept").exists():
        pytest.skip("this system allows no small file system of our own")
    assert (
        done.returncode == 1
        and "No space left on device" in done.stderr
        and "Traceback" not in done.stderr
    )
    Path("kept").replace("out")
    assert contents("out") and not leftovers("out")
    assert_whole_then_finish(words, clean)


def test_a_full_disk_costs_no_old_day_in_zarr_and_leaves_no_ok_standing(cli):
    merra2("model", WEEK[:2], globe(37, 72))
    cpcu("obs", WEEK[:2])
    product = '[products.p]\nbackground = "model"\nobs = "obs"\nlayout = "zarr"\n'
    Path("c.toml").write_text(product)
    cli("nightly", config="c.toml", today=WEEK[2])
    Path("c.toml").write_text(product + "max_factor = 1.5")
    script = "mv store old; mkdir store; mount -t tmpfs -o size=6m none store; cp -a old/. store"
    mounts = own_mounts(f"{script}; cat /dev/zero > store/filler || true")
    night = [*PRECIPCORR, "nightly", "--config", "c.toml", "--today", str(WEEK[2])]
    subprocess.run([*mounts, "sh", "-c", '"$@"; cp -a store kept', "sh", *night])
    status = json.loads(Path("kept/status.json").read_text())
    assert not status["ok"] and "No space left" in status["errors"][0]
    xr.testing.assert_identical(open_product("kept/p"), open_product("old/p"))


def test_two_runs_on_one_folder_share_the_days(long_run):
    words, clean = long_run
    with started(*words, "--workers", 2) as first, started(*words, "--workers", 3) as second:
        made = [
            int(run.communicate()[0].split("Days written")[1].split()[0]) for run in (first, second)
        ]
    assert (first.returncode, second.returncode, sum(made)) == (0, 0, 30)
    assert contents("out") == clean and not leftovers("out")


def test_two_runs_with_other_settings_leave_each_day_whole(long_run):
    words, clean = long_run
    with started(*words) as first, started(*words, "--method", "A") as second:
        assert (first.wait(), second.wait()) == (0, 0)
    for name, content in contents("out").items():
        assert content == clean[name] or xr.load_dataset(f"out/2020/{name}").source.endswith(
            "method A"
        )


def test_a_cluster_gives_the_same_bits_even_if_a_worker_is_killed(long_run, tmp_path):
    words, clean = long_run
    (tmp_path / "elsewhere").mkdir()
    with (
        dask_cluster(tmp_path / "elsewhere") as (address, workers),
        started(*words, "--scheduler", address) as run,
    ):
        wait_for_days(8)  # so each of the four threads has stored some
        workers[0].kill()
        assert len(contents("out")) < 30
        summary, errors = run.communicate()
        assert run.returncode == 0, errors
    assert summary.split("Days written")[1].split()[0] == "30" and "up to date" not in summary
    assert contents("out") == clean and not leftovers("out")


def test_a_run_that_planned_with_less_does_not_undo_a_day_finished_meanwhile(cli):
    merra2("model", WEEK[:2])
    cpcu("obs", WEEK[:1])
    settings = Settings(background="model", obs="obs", on_gap="keep-background")
    planner = Planner(Product.simple(Path("out"), settings))
    plans = decide(planner, planner.background_days())
    cpcu("obs", WEEK[1:2])
    cli("correct", **FILES)
    assert execute(planner, {0: plans}, Workers(1)).made == []
