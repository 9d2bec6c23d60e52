"""Method V against dense linear algebra, and what it promises."""

import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from makers import MM_H, daily, dates, hourly, merra2, millimetres, weather, written
from scipy import linalg, optimize
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist

from precipcorr import InputError, Regridder, correct
from precipcorr.analysis.variational.correlation import Correlation
from precipcorr.analysis.variational.covariance import Covariance
from precipcorr.analysis.variational.error_model import ErrorModel
from precipcorr.analysis.variational.estimation import estimate
from precipcorr.analysis.variational.solver import CostFunction, solve
from precipcorr.grids.axes import Axis
from precipcorr.grids.base import Points
from precipcorr.grids.gauges import Interpolation
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.windows.base import DailyWindows

SMALL = LatLonGrid(Axis(40, 0.25, 7), Axis(10, 0.25, 8))
FINE = np.arange(0.125, 3, 0.25), np.arange(0.125, 3, 0.25)
COARSE = np.arange(0.5, 3), np.arange(0.5, 3)
DAY = "2020-07-01"


def dense(operator, grid):
    return np.array(
        [operator(unit.reshape(grid.shape)).ravel() for unit in np.eye(np.prod(grid.shape))]
    ).T


def gaussians(grid, scales):
    distances = cdist(*[grid.points().positions()] * 2)
    return sum(weight * np.exp(-0.5 * (distances / width) ** 2) for weight, width in scales)


@pytest.mark.parametrize(
    "grid, width", [(SMALL, 60), (LatLonGrid(Axis(-20, 4, 11), Axis(0, 4, 90)), 500)]
)
def test_the_filter_is_a_gaussian_in_distance(grid, width):
    matrix = dense(Correlation(grid, ((1, width),)), grid)
    np.testing.assert_allclose(matrix, gaussians(grid, [(1, width)]), atol=3e-3)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)


def test_the_filter_is_a_covariance_even_at_the_poles():
    matrix = dense(Correlation(LatLonGrid.geos(13, 24), ((1, 1500),)), LatLonGrid.geos(13, 24))
    assert np.allclose(matrix.diagonal(), 1, atol=1e-5) and linalg.eigvalsh(matrix).min() > -1e-9


def parts(seed):
    random = np.random.default_rng(seed)
    background = random.gamma(1, 4, SMALL.shape)
    return (
        random.uniform(1, 3, SMALL.shape),
        background,
        background + random.normal(0, 2, (5, *SMALL.shape)),
    )


def hybrid(grid, length, sigma, background, members, share):
    model = ErrorModel(1, length, 0.1, 1, ensemble_share=share, inflation=0.2)
    return Covariance.of(grid, model, sigma, np.array([background, *members - members.mean(0)]))


@pytest.mark.parametrize("few_cells", [0, 700])
@pytest.mark.parametrize("length", [90, 400])
def test_the_covariance_on_a_grid_is_the_documented_one(monkeypatch, few_cells, length):
    monkeypatch.setattr("precipcorr.analysis.variational.covariance._FEW_CELLS", few_cells)
    sigma, background, members = parts(0)
    km = cdist(*[SMALL.points().positions()] * 2)
    local, regional, localised = (np.exp(-km / (times * length)) for times in (1, 16, 1.5))
    static = np.outer(sigma, sigma) * (local + 1.5 * regional)
    static += np.outer(background, background) * regional
    deviations = (members - members.mean(axis=0)).reshape(5, -1)
    expected = 0.7 * static + 0.2 * deviations.T @ deviations * localised
    ours = dense(hybrid(SMALL, length, sigma, background, members, 0.3), SMALL)
    size = np.sqrt(np.outer(*[expected.diagonal()] * 2))
    np.testing.assert_allclose(ours / size, expected / size, atol=5e-3)


@pytest.mark.parametrize("error", [0.5, 0])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_solution_is_the_bounded_least_squares_one(seed, error):
    spread, background, members = parts(seed)
    covariance = hybrid(SMALL, 40, spread, background, members, 0.25)
    gauges = Points(
        np.array([40.2, 40.3, 41.1, 41.3, 40.7]), np.array([10.2, 11.4, 10.4, 11.6, 10.9])
    )
    operator, observed = Interpolation(SMALL, gauges), np.array([0.1, 30, 0.2, 0.1, 2])
    problem = CostFunction(
        background,
        covariance,
        spread,
        operator.apply,
        operator.adjoint,
        observed,
        np.full(5, error),
    )
    ours = solve(problem, np.full(5, 1e-8), 20_000)

    whiten = linalg.inv(linalg.cholesky(dense(covariance, SMALL), lower=True))
    weight = (error or 1e-10) ** -0.5
    matrix = np.vstack([whiten, weight * dense(operator.apply, SMALL)])
    expected = optimize.nnls(
        matrix, np.r_[whiten @ background.ravel(), weight * observed], maxiter=9999
    )[0]
    assert (expected == 0).any()
    np.testing.assert_allclose(ours.ravel(), expected, atol=1e-3)


def test_interpolation_agrees_with_scipy_and_wraps():
    random = np.random.default_rng(0)
    field, places = random.random(SMALL.shape), random.uniform((40, 10), (41.5, 11.75), (20, 2))
    expected = RegularGridInterpolator((SMALL.lat.centres, SMALL.lon.centres), field)(places)
    np.testing.assert_allclose(Interpolation(SMALL, Points(*places.T)).mean(field), expected)
    seam = Interpolation(LatLonGrid.geos(3, 4), Points(np.zeros(2), np.array([135.0, 225.0])))
    assert seam.mean(np.tile([8.0, 0, 0, 2], (3, 1))).tolist() == [5, 4]


def test_a_shift_in_time_trades_the_ends_of_each_cells_window():
    windows, rain = DailyWindows(np.array([[24, 30]])), np.arange(48.0).reshape(2, 24, 1, 1) / 3600
    tilt = windows.mean(0, lambda day: windows.tilt(day, rain[day]))
    np.testing.assert_allclose(tilt, [[21 + 22 + 23 - 0 - 1 - 2, 27 + 28 + 29 - 6 - 7 - 8]])


@pytest.mark.parametrize("degrees, length", [(0.4, 4), (6, 40), (30, 300)])
def test_scales_follow_the_gauges_from_a_city_to_a_continent(degrees, length):
    random = np.random.default_rng(5)
    gauges = Points(*random.uniform(0, degrees, (2, 100)))
    distances, found = cdist(*[gauges.positions()] * 2), []
    signal = np.exp(-distances / length) + 1.5 * np.exp(-distances / (16 * length))
    for noise in (0.02, 1.0):
        samples = random.multivariate_normal(np.zeros(100), signal + noise * np.eye(100), 5)
        each = [estimate(gauges, e, np.ones(100), np.zeros(100), None, None) for e in samples]
        found.append(np.median(each, axis=0))
    assert length / 3 < found[0][0] < 3 * length and found[0][1] < found[1][1]


def showers(seed, wet=1.0):
    random = np.random.default_rng(seed)
    return hourly(random.gamma(0.5, 1, (24, 12, 12)) * (random.random((12, 12)) < wet) * MM_H, FINE)


@settings(max_examples=6)
@given(st.integers(0, 99), st.sampled_from(["V", "VM"]))
def test_strong_meets_every_total_and_is_never_negative(seed, method):
    random = np.random.default_rng(seed)
    observed = daily(random.gamma(0.6, 20, (3, 3)) * (random.random((3, 3)) < 0.8), COARSE)
    result = correct(showers(seed, wet=0.7), observed, method, constraint="strong")
    reached = Regridder(FINE, COARSE)(millimetres(result, DAY))
    assert result.min() >= 0
    np.testing.assert_allclose(reached, observed[0], rtol=1e-3, atol=1e-4)


def test_a_background_that_fits_already_is_not_adjusted():
    background = showers(0)
    observed = daily(Regridder(FINE, COARSE)(millimetres(background, DAY)), COARSE)
    np.testing.assert_allclose(correct(background, observed, "VM"), background, rtol=1e-6)


def test_weak_trusts_observations_as_far_as_their_error_allows():
    errors = (0.01, 1, 100)
    means = [
        millimetres(correct(hourly(MM_H, FINE), daily(48, COARSE), "V", obs_error=e), DAY).mean()
        for e in errors
    ]
    assert 48 > means[0] > 47 > means[1] > means[2] > 24


def test_information_spreads_beyond_the_observations_but_not_for_ever():
    grid = np.arange(0.0, 2, 0.25), np.arange(0.0, 20, 0.25)
    background = hourly(MM_H, grid)
    background[3, 0, 0] = np.nan
    result = correct(background, daily(48, ([0.5, 1], [0.5, 1])), "VM")
    assert millimetres(result.sel(lat=1, lon=1.75), DAY) > 26
    xr.testing.assert_equal(result[:, :, 30:].drop_vars("provisional"), background[:, :, 30:])
    np.testing.assert_array_equal(result[:, 0, 0], background[:, 0, 0])


def test_t_and_x_combine_with_it():
    background, observed = showers(1), daily(30, COARSE)
    full = correct(background, observed, "VM")
    faded = correct(
        background,
        observed,
        "VMTX",
        taper=(0.125, 2.125),
        mask=background[0].lon + 0 * background[0] > 2,
    )
    np.testing.assert_allclose(faded[:, 4, :8], (full + background)[:, 4, :8] / 2, rtol=1e-5)
    assert np.array_equal(faded[:, 8:], background[:, 8:]) and np.array_equal(
        faded[..., 8:], background[..., 8:]
    )


def test_the_users_ensemble_shapes_the_increment():
    pattern = np.zeros((12, 12))
    pattern[4:8, 4:8], pattern[4:8, 8:10] = 1, -1  # where one is too wet, the other is too dry
    members = xr.concat(
        [hourly((1 + sign * pattern / 2) * MM_H, FINE) for sign in (1, -1)], "member"
    )
    observed = daily(np.where(np.arange(9).reshape(3, 3) == 4, 60, np.nan), COARSE)
    given = hourly(MM_H, FINE), observed, "V"
    beside = [
        millimetres(correct(*given, length_scale=60, **options), DAY)[5, 8]
        for options in ({}, {"ensemble": members.chunk(), "ensemble_weight": 0.9})
    ]
    assert beside[0] > 24 > beside[1]
    with pytest.raises(InputError, match="at least two"):
        correct(hourly(MM_H, FINE), observed, "V", ensemble=[members[0]])


def test_members_from_files_by_configuration(cli):
    (day,) = days = dates(DAY, DAY)
    merra2("model", days)
    for seed in (1, 2, 3):
        merra2(f"members/{seed}", days, fields=weather(day, names=["PRECTOT"], seed=seed))
    daily(30).to_netcdf("obs.nc")
    Path("c.toml").write_text(
        '[products.v]\nbackground = "model"\nobs = "obs.nc"\nmethod = "VM"\nensemble = "members"'
    )
    cli("run", "v", config="c.toml")
    options = {"background": "model", "obs": "obs.nc", "method": "VM"}
    cli("correct", **options, ensemble=[f"members/{seed}" for seed in (1, 2, 3)], out="listed")
    cli("correct", **options, out="shifted")
    assert written("store/v").equals(written("listed")) and not written("listed").equals(
        written("shifted")
    )


def test_constraints_that_contradict_each_other_are_reported(cli):
    merra2("model", dates(DAY, DAY))
    rows = [
        f"{name},{lat},{lon},{DAY},{mm}"
        for name, lat, lon, mm in (("a", 11, 20, 10), ("b", 11, 20, 30), ("c", 10, 22.5, 5))
    ]
    Path("g.csv").write_text("\n".join(["station,lat,lon,date,precip_mm", *rows]))
    text = cli(
        "correct", background="model", obs="g.csv", method="VM", constraint="strong", out="out"
    ).out
    report = list(csv.DictReader(Path("out/reports/20200701.csv").read_text().splitlines()))
    assert "Constraints not met      2" in text
    assert [(row["finding"], row["station"]) for row in report] == [("unmet", "a"), ("unmet", "b")]
    totals = millimetres(written("out").PRECTOT, DAY)
    assert totals[2, 0] == pytest.approx(20, rel=1e-3) and totals[0, 4] == pytest.approx(
        5, rel=1e-3
    )
    assert "Reported as not met  2" in cli("verify", "out").out
