"""The public functions: their keywords, docstrings, paths, and the words of their messages."""

import doctest
import inspect
import logging
import re
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import MM_H, REGION, daily, dates, hourly, merra2

import precipcorr
from precipcorr import InputError, Regridder, correct, extract, open_background, open_product
from precipcorr.messages import with_keywords
from precipcorr.settings import Settings, choices
from precipcorr.sources.unused import OF_BACKGROUND, OF_OBSERVATIONS

PUBLIC = [name for name in precipcorr.__all__ if name != "InputError"]
INPUTS = {"background", "background_product", "obs"}
OF_FILES = {"layout", "ldas_name", "ldas_merra2", "stream"}
NOT_SCORED = {"method", "on_gap", "hours", "diagnostics", "regridder", "fast_io"}


@pytest.mark.parametrize(
    "name, settings",
    [
        ("correct", Settings.model_fields.keys() - INPUTS - OF_FILES),
        ("score", Settings.model_fields.keys() - INPUTS - OF_FILES - NOT_SCORED),
        ("open_background", {*OF_BACKGROUND, "bbox", "fast_io"}),
        ("open_observations", {*OF_OBSERVATIONS, "bbox", "fast_io"}),
    ],
)
def test_the_keywords_are_the_settings_with_their_defaults_and_choices(name, settings):
    keywords = inspect.signature(getattr(precipcorr, name)).parameters
    assert keywords.keys() & Settings.model_fields.keys() - INPUTS == settings
    for key in settings:
        assert keywords[key].default == Settings.model_fields[key].default, key
        kinds = typing.get_args(keywords[key].annotation)
        words = {word for kind in kinds for word in typing.get_args(kind) or [kind]}
        assert {word for word in words if isinstance(word, str)} == set(choices(key)), key


@pytest.mark.parametrize("name", PUBLIC)
def test_every_docstring_is_whole_and_its_example_runs(name, cli):
    function = getattr(precipcorr, name)
    text = inspect.getdoc(function)
    sections = set(re.findall(r"^(\w+)\n---+$", text, re.MULTILINE))
    assert sections | {"Returns"} >= {"Parameters", "Returns", "Raises", "Examples"}
    headings = re.findall(r"^[\w, *]+(?=$|:)", text.split("Raises\n")[0], re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(headings)))
    assert inspect.signature(function).parameters.keys() - described <= {"options"}
    if "demo-output" in text:
        cli("demo")
    names = vars(inspect.getmodule(function)).copy()
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, names, name, "", 0)
    )
    assert outcome.attempted and not outcome.failed


def test_paths_serve_wherever_objects_do():
    days = dates("2020-07-01", "2020-07-02")
    merra2("model", days)
    for run in (1, 2):
        Path("runs").mkdir(exist_ok=True)
        values = np.random.default_rng(run).gamma(1, MM_H, (48, len(REGION[0]), len(REGION[1])))
        hourly(values, hours=48).to_dataset(name="PRECTOT").to_netcdf(f"runs/{run}.nc")
    daily(12, days=2).to_netcdf("obs.nc")
    model, observed = open_background("model"), precipcorr.open_observations("obs.nc")
    runs = [open_background(f"runs/{run}.nc") for run in (1, 2)]
    expected = correct(model, observed, "VM", ensemble=runs).compute()
    assert not expected.equals(correct(model, observed, "VM"))
    for ensemble in ("runs", [Path("runs/1.nc"), runs[1]]):
        found = correct(Path("model"), "obs.nc", "VM", ensemble=ensemble)
        xr.testing.assert_equal(found, expected)
    field = model.PRECTOT[0].compute()
    daily(1, ([10.5, 11.5], [20.5, 21.5])).to_netcdf("coarse.nc")
    by_arrays = Regridder(model, ([10.5, 11.5], [20.5, 21.5]))(field)
    xr.testing.assert_identical(Regridder("obs.nc", Path("coarse.nc"))(field), by_arrays)


@pytest.mark.parametrize("lazy", [False, True])
def test_extract_gives_the_same_from_memory_as_from_the_folder(cli, lazy, monkeypatch):
    monkeypatch.setattr("precipcorr.xarray_api.blocks._BLOCK_BYTES", 1)
    merra2("model", dates("2020-07-01", "2020-07-03"))
    daily(12, days=2).to_netcdf("obs.nc")
    options = {"on_gap": "keep-background", "end": "2020-07-03"}
    cli("correct", background="model", obs="obs.nc", out="out", members=2, **options)
    model = open_background("model") if lazy else "model"
    central, members = (correct(model, "obs.nc", members=n, **options) for n in (0, 2))
    for places in ({"points": [(11, 21), (10.4, 20.6)]}, {"bbox": (20.1, 10.1, 21.2, 11.3)}):
        stored = extract("out", **places, step="day")
        assert stored.status.iloc[-1] == "provisional"
        plain = stored.drop(columns=["member_001_mm", "member_002_mm"])
        turned = central.PRECTOT.isel(lat=slice(None, None, -1)).transpose()
        for result in (central, turned, open_product("out")):
            pd.testing.assert_frame_equal(extract(result, **places, step="day"), plain)
        pd.testing.assert_frame_equal(extract(members, **places, step="day"), stored, rtol=1e-5)


def test_extract_in_memory_marks_absent_hours_and_refuses_other_units():
    result = correct(hourly(MM_H, hours=48), daily(12, days=2))
    cut = extract(result[6:], point=(11, 21), step="day")
    assert np.isnan(cut.precip_mm[0]) and cut.precip_mm[1] == pytest.approx(12)
    in_mm = (10 * 3600 * result).assign_attrs(result.attrs)
    by_day = result.resample(time="D").mean(keep_attrs=True)
    for wrong, words in ((in_mm, "too large"), (by_day, "HH:30"), (result[:, 0], "lat and lon")):
        with pytest.raises(InputError, match=words):
            extract(wrong, point=(11, 21))
    with pytest.raises(InputError, match="units"):
        extract(result.assign_attrs(units="mm/h"), point=(11, 21))


def test_score_is_the_command_with_objects_or_paths(cli):
    merra2("model", dates("2020-07-01", "2020-07-02"))
    random = np.random.default_rng(0)
    places = pd.DataFrame({"lat": random.uniform(10, 12, 8), "lon": random.uniform(20, 22, 8)})
    table = pd.concat(places.assign(date=day) for day in ("2020-07-01", "2020-07-02"))
    table = table.assign(precip_mm=random.gamma(2, 6, 16).round(1)).rename_axis("station")
    table.to_csv("gauges.csv")
    printed = cli("score", background="model", obs="gauges.csv", folds=2, members=3).out
    scores = precipcorr.score("model", "gauges.csv", folds=2, members=3, out="scores.png")
    assert list(scores.index) == ["Background", "AM", "BM", "VM", "Gauges"]
    for method, row in scores.iterrows():
        assert re.search(rf"{method} +{row.rmse:.2f} +{row.bias:.2f}", printed)
    assert f"{scores.crps['VM']:.2f}" in printed and Path("scores.png").stat().st_size
    for observations in (table, precipcorr.open_observations("gauges.csv")):
        in_memory = precipcorr.score(open_background("model"), observations, folds=2, members=3)
        pd.testing.assert_frame_equal(in_memory, scores)
    with pytest.raises(InputError, match="Did you mean 'folds'"):
        precipcorr.score("model", "gauges.csv", fold=2)


def test_messages_in_python_name_keywords_and_those_of_the_command_flags(cli, caplog):
    merra2("model", dates("2020-07-01", "2020-07-02"))
    daily(12).to_netcdf("obs.nc")
    with pytest.raises(InputError, match="use on_gap='keep-background'"):
        correct("model", "obs.nc", end="2020-07-02")
    with caplog.at_level(logging.INFO):
        correct("model", "obs.nc", stations="obs.nc")
    assert "`stations` is not used" in caplog.text and "--" not in caplog.text
    options = {"background": "model", "obs": "obs.nc", "out": "out", "end": "2020-07-02"}
    cli("correct", **options, check=False).refused("--on-gap keep-background")


@pytest.mark.parametrize(
    "text, expected",
    [
        ("--eod 27 would fit better than 3", "eod=27 would fit better than 3"),
        ("Set --eod to say when.", "Set `eod` to say when."),
        ("Set --eod -3.", "Set eod=-3."),
        ("--eod 08:30 names no zone", "eod='08:30' names no zone"),
        ('--eod "09:00 Asia/Seoul" fits', 'eod="09:00 Asia/Seoul" fits'),
        ("Set --obs-accumulation 6h; or", "Set obs_accumulation='6h'; or"),
        ("Set --accumulation 6h+3-mean.", "Set accumulation='6h+3-mean'."),
        ("set --variables prate.", "set variables='prate'."),
        ("with --variables PRECCU,PRECLS.", "with variables='PRECCU,PRECLS'."),
        ("runs/--eod.csv: a--eod, --force", "runs/--eod.csv: a--eod, --force"),
    ],
)
def test_a_flag_and_its_value_become_a_keyword(text, expected):
    names = "eod", "accumulation", "obs_accumulation", "variables"
    assert with_keywords(text, {name.replace("_", "-"): name for name in names}) == expected


def test_a_grid_from_a_file_keeps_the_files_own_order():
    daily(1, ([45, -45], [45, 135, -135, -45])).to_netcdf("fine.nc")
    daily(1, ([45, -45], [-90, 90])).to_netcdf("coarse.nc")
    field = np.array([[1, 3, 10, 30], [5, 7, 50, 70]])
    assert Regridder("fine.nc", "coarse.nc")(field).tolist() == [[20, 2], [60, 6]]


def test_extract_in_memory_keeps_the_numbers_of_members_and_takes_one_cell():
    members = correct(hourly(MM_H), daily(12), members=3)
    found = extract(members.sel(member=[3, 1], lat=[11.0]), point=(11.2, 21.25))
    assert list(found.filter(like="member")) == ["member_003_mm", "member_001_mm"]
    expected = 3600 * members.sel(member=3, lat=11, lon=21.25)
    np.testing.assert_allclose(found.member_003_mm, expected, rtol=1e-6)


@pytest.mark.parametrize("heading, stamp", [("time", "start"), ("time_start", None)])
def test_an_hourly_table_that_is_stamped_at_the_start_is_scored_in_its_hours(
    heading, stamp, caplog
):
    rain = np.random.default_rng(0).gamma(1, 1, 24)
    place = {"station": "A", "lat": 11.0, "lon": 21.25}
    times = pd.date_range("2020-07-01", periods=24, freq="h", tz="UTC")
    truth = pd.DataFrame({**place, heading: times, "precip_mm": rain})
    day = pd.DataFrame([{**place, "date": "2020-07-01", "precip_mm": rain.sum()}])
    model = hourly(MM_H * rain[:, None, None])
    scores = precipcorr.score(model, day, "B", hourly=truth, obs_time_stamp=stamp, length_scale=9)
    assert scores.rmse["B"] < 1e-5 and "`length_scale` is not used" in caplog.text
