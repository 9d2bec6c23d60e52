"""--grid: the background on another grid, and all that follows it there."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from makers import MM_H, REGION, daily, dates, globe, hourly, merra2, millimetres, showers, written
from scipy.interpolate import RegularGridInterpolator

from precipcorr import Regridder, correct, open_background
from precipcorr.grids.axes import Axis
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.grids.refinement import Refinement
from precipcorr.store.folders import find_store

SOURCE = LatLonGrid(Axis(50, 1, 5), Axis(-2, 1, 6))
DAY = "2020-07-01"


def centres(grid):
    return grid.lat.centres, grid.lon.centres


def slow_surface(rain, parts):
    """The method as the manual words it, with SciPy's interpolation, for cells of equal area."""
    axes = [np.arange(size) for size in rain.shape]
    # Two points in each new cell and direction give the exact mean of a surface without a kink.
    fine = [
        ((np.arange(2 * parts * n) + 0.5) / (2 * parts) - 0.5).clip(0, n - 1) for n in rain.shape
    ]
    places = np.stack(np.meshgrid(*fine, indexing="ij"), axis=-1)

    def means(values, side):
        surface = RegularGridInterpolator(axes, values)(places)
        return surface.reshape(len(surface) // side, side, -1, side).mean(axis=(1, 3))

    def ratio(values):
        return np.divide(rain, means(values, 2 * parts), out=0 * rain, where=rain > 0)

    values = rain
    for _ in range(5):
        values = values * ratio(values)
    return means(values, 2) * np.kron(ratio(values), np.ones((parts, parts)))


def test_it_is_bilinear_interpolation_that_keeps_each_cells_water():
    source = LatLonGrid(Axis(0, 0.01, 5), Axis(0, 0.01, 6))
    rain = showers(1, centres(source))[0]
    assert (rain == 0).any()
    ours = Refinement(source, source.divided(0.01 / 3))(rain.astype("f4"))
    np.testing.assert_allclose(ours, slow_surface(rain, 3), rtol=1e-4)


def test_a_part_of_the_grid_and_an_hour_alone_have_the_values_of_the_whole(monkeypatch):
    source = LatLonGrid(Axis(0, 1, 30), Axis(0, 1, 40))
    rain, whole = showers(2, centres(source)).astype("f4"), source.divided(0.5)
    expected = Refinement(source, whole)(rain)
    part = np.s_[28:32], np.s_[30:44]
    np.testing.assert_array_equal(Refinement(source, whole.window(*part))(rain), expected[:, *part])
    monkeypatch.setattr("precipcorr.grids.refinement._LARGE", 1)
    np.testing.assert_array_equal(Refinement(source, whole)(rain), expected)


def test_the_tiniest_rain_beside_a_storm_is_kept():
    rain = np.zeros(SOURCE.shape, "f4")
    rain[0, 0], rain[3, 3], rain[3, 4] = 1e-36, 1e-2, 1e-20
    target = SOURCE.divided(0.25)
    back = Regridder(centres(target), centres(SOURCE))(Refinement(SOURCE, target)(rain))
    np.testing.assert_allclose(back, rain, 1e-5)


@given(st.integers(0, 99), st.sampled_from([2, 3, 10]))
def test_each_parent_keeps_its_water_in_each_hour(seed, parts):
    rain = showers(3, centres(SOURCE), seed).astype("f4") * 10 ** np.float32(seed % 9 - 6)
    rain[0, 2, 3] = np.nan
    target = SOURCE.divided(1 / parts)
    fine = Refinement(SOURCE, target)(rain)
    assert np.nanmin(fine) >= 0 and np.isnan(fine).sum() == parts**2
    np.testing.assert_allclose(Regridder(centres(target), centres(SOURCE))(fine), rain, 1e-5)


def test_a_months_total_does_not_show_the_old_cells(real):
    era5 = next(real.glob("telangana/era5*"))
    rain = open_background(era5, grid=0.05, start="2023-08-01", end="2023-08-30").PRECTOT
    total = rain.sum("time").values
    cells = total.reshape(21, 5, 21, 5)
    assert 0.95 < (cells[:, 2, :, 2] / cells[:, ::4, :, ::4].mean(axis=(1, 3))).mean() < 1.07
    for steps in (np.abs(np.diff(total, axis=0)), np.abs(np.diff(total, axis=1)).T):
        assert steps[4::5].mean() < 1.6 * steps.mean()  # plain blocks would give 5


@pytest.mark.parametrize("grid, revision", [(0.25, 2), (1, 2), ("joined.nc", 1), (None, 1)])
def test_days_are_made_again_only_where_cells_are_divided(cli, grid, revision):
    """Earlier releases recorded the revision 1 for method B."""
    merra2("model", dates(DAY, DAY))
    daily(48).to_netcdf("obs.nc")
    daily(0, ([10.25, 11.25], [20.3125, 21.5625])).to_netcdf("joined.nc")
    cli("correct", background="model", obs="obs.nc", out="out", **{"grid": grid} if grid else {})
    assert find_store(Path("out")).record(18444).revision == revision


@pytest.mark.parametrize("step", [0.7, 4, 12, 45])
def test_a_globe_keeps_its_water_on_any_grid_and_has_no_seam(step):
    source, target = LatLonGrid.geos(19, 36), LatLonGrid.cell_centred(180 / round(180 / step))
    rain = showers(1, centres(source)).astype("f4")[0]
    result = Refinement(source, target)(rain)
    assert result.sum(axis=1) @ target.row_areas == pytest.approx(
        rain.sum(axis=1) @ source.row_areas, 1e-6
    )
    turned = Refinement(source, target)(np.roll(rain, 18, axis=1))
    np.testing.assert_allclose(np.roll(turned, target.lon.size // 2, axis=1), result, atol=1e-5)


def test_a_coarser_grid_that_nests_takes_the_mean_of_the_valid_part():
    rain, target = showers(2, centres(SOURCE)).astype("f4"), SOURCE.divided(2)
    rain[:, 0, :2] = rain[1, 1, :2] = np.nan
    expected = Regridder(centres(SOURCE), centres(target))(rain)
    np.testing.assert_allclose(Refinement(SOURCE, target)(rain), expected, 1e-5, 1e-7)
    assert np.isnan(expected).sum() == 1


@pytest.mark.parametrize("method", ["AM", "BM", "VM"])
@pytest.mark.parametrize("grid", [0.25, "1/8", 1, "grid.nc"])
def test_every_method_on_every_kind_of_grid(cli, method, grid):
    merra2("model", dates(DAY, DAY))
    daily(48).to_netcdf("obs.nc")
    xr.Dataset(coords={"latitude": [11.4, 11.2, 11], "longitude": [21, 21.3]}).to_netcdf("grid.nc")
    files = {"background": "model", "obs": "obs.nc", "method": method, "grid": grid, "out": "out"}
    assert "cells of" in cli("correct", **files).out
    result = written("out")
    shape = {0.25: (10, 15), "1/8": (20, 30), 1: (3, 4), "grid.nc": (3, 2)}[grid]
    assert result.PRECTOT.shape == (24, *shape) and "passed" in cli("verify", "out").out
    np.testing.assert_allclose(result.PRECSNO, result.PRECTOT / 4, 1e-5)
    if method == "BM":
        np.testing.assert_allclose(millimetres(result.PRECTOT, DAY), 48, 1e-5)
        cli("plot", "out")
    assert "Already up to date" in cli("correct", **files).out
    assert "Already up to date" not in cli("correct", **files | {"grid": 0.5}).out


def test_parts_keep_their_water_and_stay_within_the_total():
    total = showers(24) * MM_H
    snow = total * (showers(24, seed=1) > 1)
    merra2("model", dates(DAY, DAY), fields={"PRECTOT": total, "PRECSNO": snow, "TLML": 270})
    fine = open_background("model", grid=0.125).compute()
    assert (fine.PRECSNO <= fine.PRECTOT).all() and (fine.TLML == 270).all()
    np.testing.assert_allclose(Regridder(fine, REGION)(fine.PRECSNO), snow, 1e-5, 1e-12)


def test_temperature_ends_of_day_and_masks_follow():
    west = np.arange(6) < 3
    model = xr.Dataset({name: hourly(0, hours=72) for name in ("PRECTOT", "PRECSNO")})
    model["TLML"] = hourly(np.where(west, 260, 280), hours=72, units="K")
    observed = daily(np.array([10, 20, 30])[:, None, None])
    eod, mask = daily(np.where(west, 24, 0))[0], daily(np.arange(5)[:, None] == 0)[0]
    like = daily(0, (np.arange(9.875, 12.2, 0.25), 19.84375 + 0.3125 * np.arange(12)))
    day = {"start": "2020-07-02", "end": "2020-07-02"}
    result = correct(model, observed, "BMX", eod, mask=mask, grid=like, **day)
    rain, snow = (millimetres(result[name], "2020-07-02") for name in ("PRECTOT", "PRECSNO"))
    np.testing.assert_allclose(rain, [[0] * 12] * 2 + [[20] * 6 + [30] * 6] * 8, 1e-6)
    np.testing.assert_allclose(snow, rain * (np.arange(12) < 6), 1e-6)


def test_the_backgrounds_own_grid_changes_no_bit_and_lazy_inputs_none_either():
    model, observed = hourly(showers(72), units="mm/h"), daily(9, days=3)
    xr.testing.assert_identical(correct(model, observed, grid=model), correct(model, observed))
    lazy = correct(model.chunk(time=30), observed, grid=0.1)
    xr.testing.assert_identical(lazy.compute(), correct(model, observed, grid=0.1))


@pytest.mark.parametrize(
    "grid, words",
    [
        (1e-9, "over the limit"),
        (0, "such as 0.05"),
        ("0,05", "such as 0.05"),
        (0.7, "do not fit round the globe"),
        (0.001, "--bbox"),
        ("absent.nc", "absent.nc"),
        ("plain.nc", "lat and lon"),
    ],
)
def test_a_grid_that_cannot_be_is_refused(cli, grid, words):
    merra2("model", dates(DAY, DAY), globe(7, 8))
    daily(1).to_netcdf("obs.nc")
    xr.Dataset({"height": ("cell", [1.0])}).to_netcdf("plain.nc")
    cli("correct", background="model", obs="obs.nc", grid=grid, out="out", check=False).refused(
        words
    )
    assert not Path("out").exists()


def test_score_withholds_sides_and_shows_the_gauges_alone(cli):
    """Two gauges in the north have 10 mm, and two in the south 30."""
    merra2("model", dates(DAY, DAY), fields={"PRECTOT": MM_H})
    places = ((11.9, 21, 10), (11.9, 21.1, 10), (10.1, 21, 30), (10.1, 21.1, 30))
    rows = [f"g{n},{lat},{lon},{DAY},{mm}" for n, (lat, lon, mm) in enumerate(places)]
    Path("g.csv").write_text("\n".join(["station,lat,lon,date,precip_mm", *rows]))

    def errors(**options):
        text = cli("score", background="model", obs="g.csv", methods="BM", grid=0.1, **options).out
        return {row.split()[0]: float(row.split()[1]) for row in text.splitlines()[3:6]}

    unaided = round(np.sqrt((14**2 + 6**2) / 2), 2)
    assert errors(folds=2, blocks=True) == {"Background": unaided, "BM": unaided, "Gauges": 20}
    assert errors(folds=4)["Gauges"] == pytest.approx(20 * 2 / (2 + (200 / 10.9) ** 2), abs=0.01)
