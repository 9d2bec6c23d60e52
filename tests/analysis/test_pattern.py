"""The lasting pattern: its fit on a slope where the truth is known, and each method's use of it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import MM_H, daily, hourly, millimetres, rewritten, versions, written

import precipcorr
from precipcorr.formats.gauges.heights import read_heights
from precipcorr.formats.gauges.reading import read_gauges
from precipcorr.settings import Settings

GRID = np.arange(6) * 0.1, np.arange(12) * 0.1
HEIGHTS = np.random.default_rng(0).uniform(0, 2000, (6, 12)).round()  # with no order in space
HEIGHTS[0, 0], HEIGHTS[2, 5], HEIGHTS[3, 6] = 2000, 3500, 5000
CELLS = [(row, column) for row in range(6) for column in range(12) if (row + 2 * column) % 3 == 0]
CELLS = [cell for cell in CELLS if HEIGHTS[cell] <= 2000]
INPUTS = {"background": "model.nc", "obs": "gauges.csv", "eod": 24}


def truth(height):
    return (1 + height / 2000) ** 2


def save_map(values, path, name="elevation", **attrs):
    xr.DataArray(values, {"lat": GRID[0], "lon": GRID[1]}, name=name, attrs=attrs).to_netcdf(path)


def save_gauges(weather, shares=lambda height, dates: truth(height), gaps=False):
    dates, rows = pd.date_range("2020-07-01", periods=len(weather)), []
    for number, cell in enumerate(CELLS):
        place = {"lat": GRID[0][cell[0]], "lon": GRID[1][cell[1]]}
        rain = (weather * shares(HEIGHTS[cell], dates)).round(3)
        table = pd.DataFrame({"station": f"g{number}", **place, "date": dates, "precip_mm": rain})
        rows.append(table[number % 2 * 15 :][:25] if gaps and number else table)
    pd.concat(rows).to_csv("gauges.csv", index=False)


@pytest.fixture(autouse=True)
def slope(_own_folder):
    hourly(MM_H / 8, GRID, hours=24 * 40).to_dataset(name="pr").to_netcdf("model.nc")
    save_map(HEIGHTS, "terrain.nc")
    save_gauges(np.tile([2.0, 6.0], 20))


def fitted(cli, **more):
    run = cli("pattern", **INPUTS, **{"terrain": "terrain.nc", "out": "pattern.nc"} | more)
    return xr.load_dataset("pattern.nc").pattern.values, run


def test_the_gradient_is_found_and_levels_off_above_the_highest_gauge(cli):
    (rain,), run = fitted(cli)
    low = HEIGHTS <= 2000
    np.testing.assert_allclose(rain[low], 4 * truth(HEIGHTS[low]), 0.02)
    np.testing.assert_allclose(rain[~low], 4 * truth(2300), 0.02)
    assert "3 % of the area" in run.out and "only 40 days" in run.err
    assert Path("pattern.png").stat().st_size > 20_000


def test_gauges_that_come_and_go_are_compared_on_their_own_days(cli):
    save_gauges(np.repeat([2.0, 10.0], 20), gaps=True)
    (rain,), _ = fitted(cli)
    np.testing.assert_allclose(rain[HEIGHTS <= 2000], 6 * truth(HEIGHTS[HEIGHTS <= 2000]), 0.02)


@pytest.mark.parametrize("fault", ["stuck", "no height", "feet"])
def test_a_faulty_gauge_is_named_and_spoils_nothing(cli, fault):
    table = pd.read_csv("gauges.csv")
    table["elevation"] = np.repeat([HEIGHTS[cell] for cell in CELLS], 40)
    if fault == "feet":
        table["elevation"] /= 0.3048
    else:
        table.loc[table.station == "g0", "precip_mm" if fault == "stuck" else "elevation"] = 0
    table.to_csv("gauges.csv", index=False)
    (rain,), run = fitted(cli)
    assert "g0" in run.err
    np.testing.assert_allclose(rain[HEIGHTS < 1900], 4 * truth(HEIGHTS[HEIGHTS < 1900]), 0.02)


def test_in_a_chain_the_pattern_does_not_count_twice(cli):
    fitted(cli)
    shared = {"obs": "gauges.csv", "eod": 24, "method": "VM", "pattern": "pattern.nc"}
    cli("correct", background="model.nc", **shared, end="2020-07-02", out="first")
    assert "was fitted with" in cli("correct", background_product="first", **shared, out="out").err
    found = millimetres(written("out").PRECTOT, "2020-07-02")
    np.testing.assert_allclose(found, 6 * truth(HEIGHTS.clip(max=2300)), 0.04)


def test_a_long_record_has_seasons(cli):
    def shares(height, dates):
        return np.where(dates.month.isin([12, 1, 2]), truth(height), 2)

    save_gauges(np.tile([2.0, 6.0], 1500), shares)
    rain, run = fitted(cli)
    contrast = rain[:, 0, 0] / rain.reshape(4, -1)[:, HEIGHTS.argmin()]
    assert contrast[0] > 3.3 and np.all(contrast[1:] < 1.1) and "short" not in run.err


@pytest.mark.parametrize(
    "scale, units", [(1 / 0.3048, "ft"), (9.80665, "m**2 s**-2"), (1e-3, "km")]
)
def test_the_terrains_unit_does_not_matter(cli, scale, units):
    save_map(HEIGHTS * scale, "other.nc", "z", units=units)
    np.testing.assert_allclose(fitted(cli, terrain="other.nc")[0], fitted(cli)[0], 1e-3)


@pytest.mark.parametrize("source", ["fitted", "one map", "months"])
@pytest.mark.parametrize("method", ["BM", "VM"])
def test_a_day_between_the_gauges_follows_the_pattern(cli, method, source):
    known = truth(HEIGHTS.clip(max=2300))
    if source == "fitted":
        fitted(cli)
    elif source == "one map":
        save_map(700 * known, "pattern.nc", "annual")
    else:
        axes = {"month": np.arange(1, 13), "lat": GRID[0], "lon": GRID[1]}
        xr.DataArray(np.tile(known, (12, 1, 1)), axes, name="ppt").to_netcdf("pattern.nc")
    cli("correct", **INPUTS, method=method, pattern="pattern.nc", end="2020-07-02", out="out")
    found = millimetres(written("out").PRECTOT, "2020-07-02")
    np.testing.assert_allclose(
        found, 6 * known, 0.03 if source == "fitted" or method == "BM" else 0.2
    )
    cli("verify", "out")


@pytest.mark.parametrize(
    "more",
    [{"method": "AM"}, {"method": "VM", "constraint": "strong"}, {"method": "VM", "members": 2}],
)
def test_the_other_methods_keep_their_promises(cli, more):
    fitted(cli)
    for out, pattern in (("plain", {}), ("out", {"pattern": "pattern.nc"})):
        cli("correct", **INPUTS, **more, **pattern, end="2020-07-02", out=out, workers=1)
    cli("verify", "out")
    ours, plain = (precipcorr.open_product(each).PRECTOT for each in ("out", "plain"))
    assert not np.allclose(ours, plain, rtol=0.01, atol=0)


def test_b_shares_a_coarse_cells_water_by_the_pattern():
    save_map(truth(HEIGHTS), "pattern.nc", "annual")
    coarse = daily(10, (np.array([0.1, 0.4]), np.array([0.25, 0.85])))
    result = precipcorr.correct("model.nc", coarse, pattern="pattern.nc").PRECTOT
    part = truth(HEIGHTS[:3, :6])
    np.testing.assert_allclose(
        millimetres(result, "2020-07-01")[:3, :6], 10 * part / part.mean(), 1e-4
    )
    with pytest.raises(precipcorr.InputError, match="no effect"):
        precipcorr.correct("model.nc", coarse, "A", pattern="pattern.nc")


def test_a_pattern_of_format_version_1_still_serves():
    stored = Path(__file__).parents[1] / "stored/pattern-v1.nc"
    result = precipcorr.correct(
        "model.nc", "gauges.csv", "VM", 24, pattern=stored, end="2020-07-02"
    )
    found = millimetres(result.PRECTOT, "2020-07-02")
    np.testing.assert_allclose(found, 6 * truth(HEIGHTS.clip(max=2300)), 0.03)


def test_only_another_pattern_makes_the_days_again(cli):
    def run():
        before = versions("out")
        cli("correct", **INPUTS, pattern="pattern.nc", end="2020-07-02", out="out")
        return len(rewritten(before, versions("out")))

    fitted(cli)
    assert run() == 2
    fitted(cli)
    assert run() == 0
    save_map(HEIGHTS[::-1], "terrain.nc")
    fitted(cli)
    assert run() == 2


def test_score_fits_each_fold_without_its_gauges():
    """Without the terrain, nothing but a gauge itself could tell its share."""
    with_heights, without = (
        precipcorr.score("model.nc", "gauges.csv", "VM", eod=24, folds=3, **more)
        for more in ({"terrain": "terrain.nc"}, {"fit_pattern": True})
    )
    shares = truth(np.array([HEIGHTS[cell] for cell in CELLS]))
    assert without.mean_rmse["Background"] == pytest.approx(np.sqrt(np.mean((3 - 4 * shares) ** 2)))
    assert with_heights.mean_rmse["VM pattern"] < 0.1 * with_heights.mean_rmse["VM"]
    assert without.mean_rmse["VM pattern"] > 0.7 * without.mean_rmse["VM"]


ROWS = "station,date,precip_mm\nUSC00100001,2020-07-01,1\nb,2020-07-01,2\n"


@pytest.mark.parametrize(
    "table, stations, more, expected",
    [
        (
            "station,lat,lon,Elevation (ft),date,rain_mm\n"
            "a,1,1,1000,2020-07-01,1\nb,2,2,,2020-07-01,1",
            "",
            {},
            [304.8, np.nan],
        ),
        (
            "station;lat;lon;cota;date;rain_mm\na;1;1;12,5;2020-07-01;1\nb;2;2;-999;2020-07-01;1",
            "",
            {"columns": "height=cota"},
            [12.5, np.nan],
        ),
        (ROWS, "station,lat,lon,alt\nusc00100001,1,1,7\nB,2,2,1234\n", {}, [7, 1234]),
        (
            ROWS.rpartition("b,")[0],
            "USC00100001  43.1000 -115.2000 1500.5 ID A PLACE\n",
            {},
            [1500.5],
        ),
        (
            "LATITUDE:;1,5\nLONGITUDE:;2,5\nALTITUDE:;46,97\ndate;rain_mm\n2020-07-01;1\n2020-07-02;0\n",
            "",
            {},
            [46.97],
        ),
    ],
)
def test_heights_of_gauges(table, stations, more, expected):
    Path("rain.csv").write_text(table)
    Path("list.txt").write_text(stations)
    files, settings = (
        [Path("rain.csv")],
        Settings(**more, stations="list.txt" if stations else None),
    )
    np.testing.assert_allclose(
        read_heights(files, settings, read_gauges(files, settings)), expected
    )


def test_refusals(cli):
    def refused(*words, **more):
        cli("pattern", **INPUTS | more, out="pattern.nc", check=False).refused(*words)

    save_map(HEIGHTS * 100, "cm.nc")
    refused("cm.nc", "metres", terrain="cm.nc")
    save_map(HEIGHTS, "kelvin.nc", units="K")
    refused("kelvin.nc", "no height", terrain="kelvin.nc")
    refused("5 wet days", end="2020-07-03")
    daily(3, GRID, days=40).to_netcdf("grid.nc")
    refused("daily gauges", obs="grid.nc")
    assert not Path("pattern.nc").exists()


def test_boise_gains_what_a_trial_with_other_code_gained(cases):
    boise = cases / "mountains/boise"
    given = {"eod": 24, "grid": 0.04, "terrain": boise / "terrain.nc"}
    scores = precipcorr.score(boise / "background.nc", boise / "gauges.csv", "VM", **given)
    ratios = scores.loc["VM pattern"] / scores.loc["VM"]
    assert ratios.rmse < 0.86 and ratios.mean_rmse < 0.58
