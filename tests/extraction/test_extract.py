"""The command and the function, against sums of the stored hours."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import MM_H, daily, hourly, leftovers, showers, spoil, written

import precipcorr

START, BOX = "2021-03-25", (20.9375, 10.25, 22.1875, 11.25)  # the box is four whole cells


@pytest.fixture
def make(cli):
    """From 25 March to 5 April; the last day is provisional, and one cell lacks an hour."""
    rain = showers(24 * 12) * MM_H
    rain[50, 1, 2] = np.nan
    hourly(rain, start=START).to_dataset(name="pr").to_netcdf("model.nc")
    daily(12, start=START, days=11).to_netcdf("obs.nc")
    options = {"background": "model.nc", "obs": "obs.nc", "on_gap": "keep-background"}
    return lambda **more: cli(
        "correct", **options, **{"out": "out", "start": START, "end": "2021-04-05"} | more
    )


def table(cli, **options):
    cli("extract", "out", out="series.csv", **options)
    return pd.read_csv("series.csv")


def stored(lat=11.5, lon=20.625):
    return written("out").PRECTOT.sel(lat=lat, lon=lon).astype(float).to_series() * 3600


@pytest.mark.parametrize("block", [1, 5, 128])
@pytest.mark.parametrize(
    "step, rule", [("hour", "h"), ("day", "D"), ("month", "MS"), ("total", "YS")]
)
def test_steps_are_sums_of_the_hours(make, cli, monkeypatch, step, rule, block):
    monkeypatch.setattr("precipcorr.extraction.series._BLOCK_DAYS", block)
    make()
    found = table(cli, point="11.4,20.7", step=step)
    assert list(found) == ["name", "start", "end", "precip_mm", "status"]
    np.testing.assert_allclose(found.precip_mm, stored().resample(rule).sum(), 1e-6)
    assert (found.start[0], found.end.iloc[-1]) == ("2021-03-25T00:00:00Z", "2021-04-06T00:00:00Z")
    assert found.status.iloc[-1] == "provisional" and found.name[0] == "11.4N 20.7E"
    assert found.status[0] == {"month": "partial", "total": "provisional"}.get(step, "final")


def test_days_end_when_the_gauges_are_read_even_over_a_change_of_the_clocks(make, cli):
    make()
    found = table(cli, point="11.5,20.6", step="day", eod="09:00 Europe/Berlin").set_index("end")
    assert found.index[0] == "2021-03-26T08:00:00Z" and found.index[-1] == "2021-04-05T07:00:00Z"
    short = stored()["2021-03-27 08:00":"2021-03-28 07:00"]
    assert (
        found.precip_mm["2021-03-28T07:00:00Z"] == pytest.approx(short.sum()) and short.size == 23
    )


def test_what_is_absent_or_missing_is_marked_and_never_zero(make, cli):
    make()
    Path("out/2021/precipcorr.20210329.nc4").unlink()
    found = table(
        cli, point=["10.5,21.25", "50,50"], step="day", start="2021-03-24", end="2021-03-30"
    )
    inside, outside = found[::2], found[1::2]
    assert " ".join(inside.status) == "absent final final missing final absent final"
    assert (inside.precip_mm.isna() == (inside.status != "final")).all()
    assert outside.precip_mm.isna().all() and "final" not in set(outside.status)
    month = table(cli, point="11,21", step="month")
    assert month.status[0] == "absent" and np.isnan(month.precip_mm[0])


def test_a_box_is_the_mean_of_its_cells_with_data(make, cli):
    make()
    found = table(cli, bbox=",".join(map(str, BOX)))
    cells = written("out").PRECTOT[:, 1:3, 2:4].astype(float) * 3600
    weights = np.cos(np.radians(cells.lat))
    np.testing.assert_allclose(found.precip_mm, cells.weighted(weights).mean(["lat", "lon"]), 1e-6)
    np.testing.assert_allclose(found.data_share, np.where(np.arange(288) == 50, 0.75, 1), 1e-3)


@pytest.mark.parametrize("layout", ["cf", "cf-yearly", "zarr"])
def test_csv_netcdf_and_python_agree_and_members_come_along(make, cli, layout):
    make(layout=layout, members=2)
    options = {"bbox": BOX, "step": "day", "eod": 6}
    ours = precipcorr.extract("out", **options)
    text = table(cli, **options | {"bbox": ",".join(map(str, BOX))})
    cli("extract", "out", out="series.nc", **options | {"bbox": ",".join(map(str, BOX))})
    file = xr.load_dataset("series.nc").isel(place=0)
    assert list(ours) == list(text) and ours.start[0] == pd.Timestamp("2021-03-25 06:00")
    second = precipcorr.extract("out/members/002", **options).precip_mm
    for name, values in (("precip_mm", file.precip_mm), ("member_002_mm", file.members_mm[1])):
        np.testing.assert_allclose([ours[name], values], [text[name]] * 2, 1e-6)
    assert ours.member_002_mm.equals(second) and not second.equals(ours.precip_mm)
    assert [file.status.flag_meanings.split()[n] for n in file.status.values] == list(ours.status)
    np.testing.assert_array_equal(file.time_bounds[:, 1], ours.end)
    assert "member_001_mm" not in precipcorr.extract("out", bbox=BOX, members=False)


def test_the_netcdf_file_follows_cf(make, cli):
    make(members=2, end="2021-03-26")
    cli("extract", "out", out="series.nc", bbox="20,10,21,11")
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run(
        [checker, "--test=cf:1.8", "-c", "lenient", "series.nc"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_a_member_from_other_inputs_is_left_blank(make, cli):
    make(members=1)
    make(members=1, max_factor=2, end=START)
    Path("out/2021/precipcorr.20210325.nc4").unlink()
    make(out="plain", end=START)
    Path("plain/2021/precipcorr.20210325.nc4").rename("out/2021/precipcorr.20210325.nc4")
    found = precipcorr.extract("out", point=(11.5, 21), step="day")
    assert found.member_001_mm.isna().tolist() == [True] + [False] * 11
    assert "absent or out of date" in cli("extract", "out", out="x.csv", point="11.5,21").err


def test_members_of_a_second_seed_are_left_blank_with_a_warning(make, cli):
    make(members=2)
    make(members=2, seed=5, start="2021-03-28")
    found = precipcorr.extract("out", point=(11.5, 21), step="day")
    for member in (found.member_001_mm, found.member_002_mm):
        assert member.notna().tolist() == [True] * 3 + [False] * 9
    said = cli("extract", "out", out="x.csv", point="11.5,21").err
    assert "another seed or size on 2021-03-28" in said
    later = precipcorr.extract("out", point=(11.5, 21), step="day", start="2021-03-28")
    assert later.member_002_mm.notna().all()


def test_days_on_another_grid_are_taken_on_their_own(make):
    make()
    before = precipcorr.extract("out", bbox=BOX, step="day", end="2021-03-26")
    make(grid=0.0625, start="2021-03-26", end="2021-03-26")
    after = precipcorr.extract("out", bbox=BOX, step="day", end="2021-03-26")
    np.testing.assert_allclose(after.precip_mm, before.precip_mm, 1e-5)


@pytest.mark.parametrize(
    "encoding, separator", [("utf-8-sig", ","), ("utf-16", "\t"), ("cp1252", ";")]
)
def test_a_table_of_points_however_it_was_saved(make, cli, encoding, separator):
    make(end=START)
    rows = [("Name", "Longitude", "Latitude"), ("Köln", "20.6", "11.5"), ("007", "22.5", "10")]
    text = "\r\n".join(map(separator.join, rows))
    Path("points.csv").write_text(text.replace(".", ",") if separator == ";" else text, encoding)
    found = table(cli, points="points.csv")
    assert found.name[:2].tolist() == ["Köln", "007"]
    np.testing.assert_allclose(found.precip_mm[1::2], stored(10, 22.5), 1e-6)
    frame = pd.DataFrame({"name": ["a"], "lat": [10], "lon": [22.5]})
    np.testing.assert_allclose(
        precipcorr.extract("out", points=frame).precip_mm, stored(10, 22.5), 1e-6
    )


def test_names_stay_text(make, cli):
    make(end=START)
    names = ["=HYPERLINK(1)", 'a, "b"\n100%s', "+1", "同名", "同名"]
    point = {"type": "Point", "coordinates": [21, 11]}
    features = [{"type": "Feature", "properties": {"name": n}, "geometry": point} for n in names]
    Path("r.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    found = table(cli, regions="r.geojson", step="total", name_field="name")
    assert found.name.tolist() == ["'=HYPERLINK(1)", 'a, "b" 100%s', "'+1", "同名", "同名 (2)"]


@pytest.mark.parametrize(
    "options, words",
    [
        ({}, "just one of"),
        ({"point": "11,21", "bbox": "20,10,21,11"}, "just one of"),
        ({"point": "21,11"}, "their order"),
        ({"point": "north"}, "such as 17.4,78.5"),
        ({"bbox": "20,11,21,10"}, "west, south"),
        ({"points": "obs.nc"}, "obs.nc"),
        ({"point": "11,21", "out": "x.xlsx"}, ".csv or .nc"),
        ({"point": "11,21", "start": "2022-01-01", "end": "2022-01-02"}, "holds only 2021-03-25"),
        ({"point": "11,21", "start": "2021-03-27", "end": "2021-03-26"}, "Swap"),
        ({"point": "11,21", "eod": "map.nc"}, "one end of day"),
        ({"point": "11,21", "variable": "PRECSNO"}, "has no PRECSNO"),
    ],
)
def test_refusals(make, cli, options, words):
    make(end="2021-03-27")
    cli("extract", "out", **{"out": "x.csv"} | options, check=False).refused(words)


@pytest.mark.parametrize("name", ["x.csv", "x.nc"])
def test_a_damaged_day_leaves_the_old_file(make, cli, name):
    make()
    Path(name).write_text("old")
    spoil(Path("out/2021/precipcorr.20210401.nc4"), "PRECTOT")
    cli("extract", "out", out=name, point="11,21", check=False).refused("damaged")
    assert Path(name).read_text() == "old" and not leftovers(".")


def test_slips_in_a_table_of_points_or_in_the_dates(make, cli):
    make(end=START)
    for rows, out, words in (
        ("1,Musi,11,21", "p.csv", "one of the inputs"),
        ("1,Musi,11,21\n,B,,", "x.csv", "B has no coordinates"),
        ("1,Musi,11,5,21,5", "x.csv", "6 fields"),
    ):
        Path("p.csv").write_text(f"id,name,lat,lon\n{rows}\n")
        cli("extract", "out", points="p.csv", out=out, check=False).refused(words)
    Path("p.csv").write_text("id,name,lat,lon\n1,Musi,11,21\n")
    assert table(cli, points="p.csv").name[0] == "Musi"
    with pytest.raises(precipcorr.InputError, match="time of day"):
        precipcorr.extract("out", point=(11, 21), start=f"{START} 12:00")
