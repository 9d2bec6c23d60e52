"""demo, correct, verify, plot and inspect, as a user meets them."""

import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from makers import MM_H, cmap, daily, dates, merra2, statuses, written
from matplotlib.image import imread

from precipcorr.cli import COMMANDS

DAYS = dates("2020-07-01", "2020-07-05")
COARSE = np.arange(9.5, 13), np.arange(19.5, 24)
FILES = {"background": "model", "obs": "obs.nc", "out": "out"}


@pytest.fixture
def inputs():
    merra2("model", DAYS)
    daily(np.random.default_rng(0).uniform(1, 30, (5, 4, 5)), COARSE).to_netcdf("obs.nc")


def test_the_demo_says_that_it_is_made_up_and_draws_a_picture(cli):
    text = cli("demo").out
    assert "Made-up" in text and "passed" in text
    assert imread("demo-output/demo.png").std() > 0.1
    assert "Already up to date" in cli("demo").out
    Path("mine/data").mkdir(parents=True)
    cli("demo", out="mine", check=False).refused("new folder")


def test_the_summary_by_hand(cli):
    grid = [-0.5, 0.5], [0, 1]
    merra2("model", DAYS[:1], grid, fields={"PRECTOT": np.array([[24, 0], [0.024, 12]]) / 86400})
    daily([[12, 8], [4.8, np.nan]], grid).to_netcdf("obs.nc")
    for method, after, added, lost, share in (("BM", 9.2, 2, 0, 75), ("B", 7.2, 0, 2, 50)):
        rows = dict(
            line.split("  ", 1) for line in cli("correct", **FILES, method=method).out.splitlines()
        )
        assert "PRECTOT" in rows.pop("Background") and "obs.nc" in rows.pop("Observations")
        assert {label: text.strip() for label, text in rows.items()} == {
            "Output": "out",
            "Days written": "1 (2020-07-01)",
            "Mean before": "9.006 mm/day",
            "Mean after": f"{after:.3f} mm/day",
            "Cells corrected": f"{share}.0 %",
            "Added by option M": f"{added}.0000 mm/day",
            "Observed but not placed": f"{lost}.0000 mm/day",
            "Largest factor": "200.0 on 2020-07-01 at 0.5, 0",
            "Factors above 100": "1 of 4 cell-days",
        }


def test_a_huge_factor_is_finite_matches_and_is_flagged(cli):
    merra2(
        "model", DAYS[:1], fields={"PRECTOT": (np.arange(24) == 4)[:, None, None] * 0.001 * MM_H}
    )
    daily(50).to_netcdf("obs.nc")
    outcome = cli("correct", **FILES)
    assert "50,000.0" in outcome.out and "Extreme factors" in outcome.err
    np.testing.assert_allclose(written("out").PRECTOT[4] * 3600, 50, rtol=1e-6)


def test_without_dates_the_widest_range_and_with_them_gaps(cli, inputs):
    cli("correct", **FILES, eod=12)
    assert list(statuses("out")) == ["20200702", "20200703", "20200704"]
    period = {"eod": 12, "start": "2020-07-04", "end": "2020-07-05"}
    cli("correct", **FILES, **period, check=False).refused(
        "Cannot correct 2020-07-05", "observations for 2020-07-06", "cover 2020-07-02 to 2020-07-04"
    )
    cli("correct", **FILES, **period, on_gap="keep-background")
    assert statuses("out")["20200705"] == "provisional" and statuses("out")["20200704"] == "final"
    with netCDF4.Dataset(next(Path("model").glob("*0705*"))) as file:
        kept = written("out").PRECTOT[-24:].values == file["PRECTOT"][:]
    assert kept[12:].all() and not kept[:12].any()


def test_a_shell_glob_and_an_output_among_the_inputs(cli, inputs):
    cli("correct", "--background", *Path("model").iterdir(), obs="obs.nc", out="model/out")
    assert "Already up to date  5" in cli("correct", **FILES | {"out": "model/out"}).out


@pytest.mark.parametrize(
    "options, words",
    [
        ({"background": "nowhere"}, ["nowhere", "no such file"]),
        ({"background": "obs.nc"}, ["obs.nc", "not hourly"]),
        ({"obs": "model"}, ["MERRA2", "--obs-variable"]),
        ({"method": "BB"}, ["--method", "A, B or V"]),
        ({"max_factor": "nan"}, ["--max-factor"]),
        ({"eod": "eod.lnx"}, ["eod.lnx", "cannot be read"]),
        ({"eod": 49}, ["--eod", "-24 to 48"]),
        ({"start": "2020-07-03", "end": "2020-07-02"}, ["before the start"]),
        ({"start": "2021-01-01"}, ["cover only 2020-07-01 to 2020-07-05"]),
        ({"start": "2020-07-01", "end": "9999-12-31"}, ["holds 2020-07-01 00h"]),
        ({"start": "1/7/2020"}, ["not a date"]),
        ({"out": "obs.nc"}, ["obs.nc", "cannot be written"]),
        ({"layout": "geosldas"}, ["global grid", "misread"]),
        ({"variables": "PRECFOO"}, ["PRECFOO", "--variables"]),
    ],
)
def test_bad_usage_gets_one_message_and_no_file(cli, inputs, options, words):
    cli("correct", **FILES | options, check=False).refused(*words)
    assert not Path("out").exists()


def test_inputs_from_other_places_or_times_give_both_extents(cli, inputs):
    daily(1, ([50, 51], [0, 1])).to_netcdf("far.nc")
    cli("correct", **FILES | {"obs": "far.nc"}, check=False).refused(
        "9.75 to 12.25", "49.5 to 51.5"
    )
    daily(1, start="2019-01-01").to_netcdf("old.nc")
    cli("correct", **FILES | {"obs": "old.nc"}, check=False).refused("2020-07-01 00h", "2019-01-01")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "A"},
        {"method": "AMT", "taper": "10,12", "max_factor": 1.2},
        {"method": "AM", "weighting": "simple"},
        {"method": "BMT", "taper": "10,12", "dry_threshold": 11},
        {"method": "VM"},
    ],
)
def test_verify_passes_true_files_and_fails_altered_ones(cli, inputs, options):
    cli("correct", **FILES, eod=6, **options)
    assert "Windows totalled 2 " in " ".join(cli("verify", "out").out.split())
    with netCDF4.Dataset("out/2020/precipcorr.20200703.nc4", "a") as file:
        file["PRECTOT"][:, 1, 1] *= 1.01
    outcome = cli("verify", "out", check=False)
    assert outcome.status == 1 and "is promised" in outcome.out and "FAILED" in outcome.out


def test_verify_sees_components_damage_and_moved_inputs(cli, inputs):
    cli("correct", **FILES)
    shutil.move("model", "moved")
    cli("verify", "out", check=False).refused("model", "no such file")
    cli("verify", "out", background="moved")
    with netCDF4.Dataset("out/2020/precipcorr.20200702.nc4", "a") as file:
        file["PRECSNO"][0, 0, 0] = -1
    Path("out/2020/precipcorr.20200704.nc4").write_bytes(b"")
    text = cli("verify", "out", background="moved", check=False).out
    assert "2020-07-02: 1 values of PRECSNO" in text and "2020-07-04: damaged" in text
    cli("verify", "moved", check=False).refused("no record of a run")


def test_plot_draws_days_and_pentads(cli, inputs):
    cli("correct", **FILES)
    cli("plot", "out", date="2020-07-02", point="11,21")
    cli("plot", "out", date="2020-07-03", out="other.png")
    assert not np.array_equal(imread("out/precipcorr.png"), imread("other.png"))
    cli("plot", "out", point="21,11", check=False).refused("outside")
    cli("plot", "out", date="2020-08-01", check=False).refused("2020-07-01 to 2020-07-05")
    merra2("model", dates("2020-06-30", "2020-06-30"))
    cli("correct", **FILES | {"obs": cmap("cmap", 2020), "out": "pentads"}, method="A")
    cli("plot", "pentads", out="pentad.svg")
    assert "pentad 37" in Path("pentad.svg").read_text()


def test_inspect_tells_inputs_and_outputs_with_their_gaps(cli, inputs):
    cli("correct", **FILES)
    next(Path("model").glob("*0703*")).unlink()
    text = cli("inspect", "model", "obs.nc").out
    for words in (
        "MERRA2",
        "5 x 6 cells",
        "PRECTOT, PRECCON, PRECSNO, TLML",
        "kg m-2 s-1",
        "5 days",
    ):
        assert words in text
    assert "2020-07-03 00h to 2020-07-03 23h" in text
    assert "MERRA2 by method BM" in cli("inspect", "out").out


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "precipcorr", *command.split(), "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Usage: precipcorr" in done.stdout and "click" in imported
    assert not imported & {"numpy", "xarray", "rich", "fastapi", "httpx"}


@pytest.mark.parametrize(
    "module, extra, options",
    [
        ("zarr", "zarr", {"layout": "zarr"}),
        ("distributed", "cluster", {"scheduler": "tcp://127.0.0.1:1"}),
    ],
)
def test_a_missing_extra_is_named_with_its_command(
    cli, inputs, monkeypatch, module, extra, options
):
    monkeypatch.setitem(sys.modules, module, None)
    cli("correct", **FILES, **options, check=False).refused(f"precipcorr[{extra}]")


def test_days_left_from_another_run_are_pointed_out(cli, inputs):
    cli("correct", **FILES)
    assert "other settings, such as 2020-07-01" in cli("correct", **FILES, eod=3).err
    assert "eod 24: 2020-07-01, 2020-07-05" in cli("inspect", "out").out
    cli("correct", **FILES, method="A", layout="zarr")
    assert "method A" in cli("inspect", "out").out
