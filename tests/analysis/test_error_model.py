"""Both of V's solvers, and its members, rest on one covariance."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from precipcorr.analysis.spec import AnalysisSpec
from precipcorr.analysis.variational.analysis import analyse
from precipcorr.analysis.variational.direct import GaugeSystem
from precipcorr.analysis.variational.iterative import GridSystem
from precipcorr.analysis.variational.members.filtering import square_root_update
from precipcorr.analysis.variational.network import reporting_gauges
from precipcorr.grids.axes import Axis
from precipcorr.grids.base import Points
from precipcorr.grids.gauges import Interpolation
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.grids.regridding import remap
from precipcorr.settings import Settings

GRID = LatLonGrid(Axis(40.025, 0.05, 20), Axis(10.025, 0.05, 30))
CELLS = GRID.points()
BACKGROUND = (12 + 8 * np.sin(5 * CELLS.lat) * np.cos(4 * CELLS.lon)).reshape(GRID.shape)
NO_ENSEMBLE = np.zeros((0, *GRID.shape))


def spec_of(**options):
    return AnalysisSpec.of(Settings(method="VM", **options)).variational


def analysis(observed, operator, **options):
    return analyse(BACKGROUND, observed, operator, NO_ENSEMBLE, spec_of(**options))


def rain_at(places):
    return 25 + 12 * np.cos(4 * places.lat + 3 * places.lon)


@pytest.mark.parametrize("options", [{}, {"length_scale": 80}])
def test_the_direct_solver_with_a_small_error_is_near_the_strong_one(options):
    gauges = CELLS[np.random.default_rng(0).choice(600, 25, replace=False)]
    given = rain_at(gauges), Interpolation(GRID, gauges)
    weak = analysis(*given, obs_error=0.01, **options)
    strong = analysis(*given, obs_error=0.01, constraint="strong", **options)
    assert np.abs(weak - strong).max() < 0.03 * np.abs(strong - BACKGROUND).max()


@pytest.mark.parametrize("kind", ["gauges", "dry gauges", "grid"])
def test_weak_goes_to_strong_as_the_error_vanishes(kind):
    """The gauges lie anywhere in cells that are large beside the length scale."""
    gauges = Points(*np.random.default_rng(1).uniform((40.1, 10.1), (40.9, 11.4), (12, 2)).T)
    observed, operator = rain_at(gauges), Interpolation(GRID, gauges)
    if kind == "dry gauges":
        observed[:4] = 0
    if kind == "grid":
        coarse = LatLonGrid(Axis(40.25, 0.5, 2), Axis(10.25, 0.5, 3))
        observed, operator = np.array([[30, 2, 14.0], [0, 9, 40]]), remap(GRID, coarse)
    strong = analysis(observed, operator, constraint="strong", length_scale=8)
    apart = [
        np.abs(analysis(observed, operator, obs_error=error, length_scale=8) - strong).max()
        for error in (1, 1e-2, 1e-4, 1e-7)
    ]
    assert apart == sorted(apart, reverse=True) and apart[-1] < 0.01 * apart[0]


def test_a_grid_of_observations_gives_the_best_estimate_under_the_gauges_covariance():
    coarse = LatLonGrid(Axis(40.25, 0.5, 2), Axis(10.25, 0.5, 3))
    observed = np.array([30, 8, 14.0, 11, 9, 40])
    rows, columns = coarse.cells_of(CELLS)
    means = (3 * rows + columns == np.arange(6)[:, None]) / 100
    km, first = cdist(*[CELLS.positions()] * 2), BACKGROUND.ravel()
    near = np.exp(-km / 45) @ means.T
    sigma = (1 + (near @ observed + 0.3 * first) / (near.sum(axis=1) + 0.3)) ** 0.75
    innovation = observed - means @ first
    sigma *= np.sqrt(np.mean((innovation / (means @ sigma)) ** 2))
    regional = np.exp(-km / (16 * 30))
    static = np.outer(sigma, sigma) * (np.exp(-km / 30) + 1.5 * regional)
    static += np.outer(first, first) * regional
    among = means @ static @ means.T + np.diag(0.1 * (means @ sigma) ** 2)
    expected = first + static @ means.T @ np.linalg.solve(among, innovation)
    ours = analysis(observed.reshape(2, 3), remap(GRID, coarse), length_scale=30)
    np.testing.assert_allclose(ours.ravel(), expected, atol=0.25)


@pytest.mark.parametrize("step", [20, 5], ids=["large cells", "cells that are joined"])
def test_conjugate_gradients_reach_the_minimum_on_a_globe(step):
    grid, cells = LatLonGrid.geos(13, 24), LatLonGrid.cell_centred(step)
    random = np.random.default_rng(3)
    observed = np.where(random.random(cells.shape) < step / 30, 30.0, np.nan)
    observed += random.normal(0, 5, cells.shape)
    given = 20 + random.gamma(1, 4, grid.shape), observed, remap(grid, cells)
    system = GridSystem.of(*given, np.zeros((0, *grid.shape)), spec_of(length_scale=300))
    cost = system.cost
    gain = np.array([cost.covariance(cost.adjoint(unit)) for unit in np.eye(cost.error.size)])
    among = np.array([cost.observe(each) for each in gain]) + np.diag(cost.error)
    expected = np.tensordot(np.linalg.solve(among, system.innovation), gain, 1)
    assert np.abs(system.increment(system.innovation) - expected).max() < 0.03 * system.sigma.max()


@pytest.fixture
def system():
    gauges = Points(*np.random.default_rng(2).uniform((40, 10), (41, 11.5), (9, 2)).T)
    given = BACKGROUND, rain_at(gauges), Interpolation(GRID, gauges), NO_ENSEMBLE
    return GaugeSystem(GRID, *reporting_gauges(*given), spec_of(length_scale=40, obs_error=0.2))


def among_gauges(system):
    km = cdist(*[system.gauges.places.positions()] * 2)
    pattern = system.gauges.background / system.sigma
    return np.exp(-km / 40) + (1.5 + np.outer(pattern, pattern)) * np.exp(-km / 640)


def test_the_filter_for_all_gauges_at_once_is_kalmans_and_the_serial_one(system):
    prior = among_gauges(system)
    root = np.linalg.cholesky(prior)
    errors = np.hstack([root, -root]) * np.sqrt(17 / 2)  # 18 members with exactly that covariance
    ours = errors - prior @ system.square_root_multipliers(errors, np.full(9, 0.2))
    kalman = prior - prior @ np.linalg.solve(prior + 0.2 * np.eye(9), prior)
    np.testing.assert_allclose(np.cov(ours), kalman, atol=1e-5)
    sites = np.zeros((9, 3))
    serial = square_root_update(errors, sites, errors, sites, np.zeros(9), np.full(9, 0.2))
    np.testing.assert_allclose(ours, serial, atol=1e-4)


def test_the_misses_are_those_of_leaving_each_gauge_out(system):
    matrix = among_gauges(system) + 0.2 * np.eye(9)
    innovation = (system.gauges.observed - system.gauges.background) / system.sigma
    for at, (miss, variance) in enumerate(zip(*system.left_out(), strict=True)):
        others = np.arange(9) != at
        weights = np.linalg.solve(matrix[others][:, others], matrix[others, at])
        expected = system.sigma[at] * (innovation[at] - weights @ innovation[others])
        assert miss == pytest.approx(expected, abs=1e-3)
        assert variance == pytest.approx(matrix[at, at] - weights @ matrix[others, at], 1e-4)
