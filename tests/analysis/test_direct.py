"""The weak analyses, against dense linear algebra and at the edges of a network."""

import re

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from precipcorr.analysis.spec import AnalysisSpec
from precipcorr.analysis.variational.analysis import analyse
from precipcorr.analysis.variational.summation import decaying_sums
from precipcorr.grids.axes import Axis
from precipcorr.grids.base import Points
from precipcorr.grids.gauges import Interpolation
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.settings import Settings

GRID = LatLonGrid(Axis(40, 0.02, 60), Axis(10, 0.02, 70))
RANDOM = np.random.default_rng(0)
GAUGES = Points(*RANDOM.uniform((40, 10), (41.18, 11.38), (150, 2)).T)


def analysis(background, observed, gauges=GAUGES, grid=GRID, members=None, **options):
    spec = AnalysisSpec.of(Settings(method="V", **options)).variational
    ensemble = members if spec.ensemble_share else np.zeros((0, *grid.shape))
    return analyse(background, observed, Interpolation(grid, gauges), ensemble, spec)


def storm(places, lat=40.5, lon=10.6, width=0.3):
    return 60 * np.exp(-((places.lat - lat) ** 2 + (places.lon - lon) ** 2) / width**2)


@pytest.mark.parametrize("grid, length", [(GRID, 5), (GRID, 300), (LatLonGrid.geos(61, 96), 900)])
def test_the_sums_by_tiles_are_the_plain_ones(grid, length):
    positions, weights = GAUGES.positions(), np.random.default_rng(1).normal(size=(150, 2))
    ours = decaying_sums(grid, positions, [(length, weights)], np.ones(grid.shape, bool))
    plain = np.exp(-cdist(grid.points().positions(), positions) / length) @ weights
    np.testing.assert_allclose(ours.reshape(2, -1).T, plain, atol=2e-3)


@pytest.mark.parametrize("weight", [0, 0.4])
def test_it_is_the_best_linear_estimate_under_the_documented_covariance(weight):
    cells, operator = GRID.points(), Interpolation(GRID, GAUGES)
    background, observed = 2 + storm(cells, 40.7).reshape(GRID.shape), storm(GAUGES)
    members = np.array([storm(cells, lat).reshape(GRID.shape) for lat in (40.4, 40.6, 40.9)])
    options = {"length_scale": 60, "obs_error": 0.1, "ensemble_weight": weight}
    ours = analysis(background, observed, members=members, **options)

    def everywhere(field):
        return np.r_[operator.mean(field), field.ravel()]

    first = everywhere(background)
    distances = cdist(np.r_[GAUGES.positions(), cells.positions()], GAUGES.positions())
    near = np.exp(-distances / 45)
    size = (1 + (near @ observed + 0.3 * first) / (near.sum(axis=1) + 0.3)) ** 0.75
    innovation = observed - first[:150]
    size *= np.sqrt(np.mean((innovation / size[:150]) ** 2))
    wide = np.exp(-distances / 960)
    static = np.outer(size, size[:150]) * (np.exp(-distances / 60) + 1.5 * wide)
    static += np.outer(first, first[:150]) * wide
    spread = np.array([everywhere(each) for each in members - members.mean(axis=0)]).T
    ensemble = spread @ spread[:150].T * np.exp(-distances / 90)
    ensemble *= np.sum(size[:150] ** 2) / np.trace(ensemble[:150])
    hybrid = (1 - weight) * static + weight * ensemble
    gain = np.linalg.solve(hybrid[:150] + np.diag(0.1 * size[:150] ** 2), innovation)
    np.testing.assert_allclose(ours.ravel(), (first + hybrid @ gain)[150:].clip(0), atol=0.02)


def test_a_divided_network_gives_nearly_the_same_and_no_seam(monkeypatch):
    gauges = Points(*np.random.default_rng(2).uniform((40, 10), (41.18, 11.38), (900, 2)).T)
    given = np.full(GRID.shape, 9.0), storm(gauges), gauges
    whole = analysis(*given)
    monkeypatch.setattr("precipcorr.analysis.variational.network._MOST_GAUGES", 300)
    assert 0 < np.abs(analysis(*given) - whole).max() < 1.5


@pytest.mark.parametrize("constraint", ["weak", "strong"])
def test_a_storm_far_outside_the_network_stays(constraint):
    grid = LatLonGrid(Axis(40, 0.1, 13), Axis(10, 0.1, 45))
    cells = grid.points()
    background = (1 + storm(cells) + 3 * storm(cells, lon=13.3)).reshape(grid.shape)
    result = analysis(background, np.zeros(150), grid=grid, constraint=constraint)
    assert result[5, 6] < 1 and np.isnan(result[:, 28:]).all()


@pytest.mark.parametrize("sea, used", [(8, True), (40, False)])
def test_a_gauge_just_beside_the_valid_cells_is_used(sea, used):
    background = np.full(GRID.shape, 5.0)
    background[:sea] = np.nan
    result = analysis(background, np.array([50.0]), Points(np.array([40.01]), np.array([10.5])))
    assert np.isnan(result[:sea]).all() and (result[sea, 25] > 30) == used


def test_a_gauge_just_outside_the_grid_is_used():
    gauges = Points(np.array([39.98, 41.0]), np.array([10.5, 11.3]))
    assert analysis(np.full(GRID.shape, 5.0), np.array([50.0, 5.0]), gauges)[0, 25] > 30


@pytest.mark.parametrize("step, north", [(0.25, 0), (2.5, 1.1)])
def test_a_city_of_wet_gauges_leaves_its_large_cell_changed_but_wet(step, north):
    grid = LatLonGrid(Axis(-2 * step, step, 5), Axis(-2 * step, step, 5))
    city = LatLonGrid(Axis(north - 0.04, 0.02, 5), Axis(-0.04, 0.02, 5)).points()
    result = analysis(np.full(grid.shape, 7.0), storm(city, north, 0, 0.028), city, grid)
    assert 0 < result[2, 2] < 60 and result[2, 2] != 7


def test_beyond_rios_gauges_it_is_no_worse_than_the_background(cli, cases):
    files = {
        "background": cases / "hourly/rio/background.nc",
        "obs": cases / "hourly/rio/gauges.csv",
    }
    text = cli("score", **files, eod=12, methods="VM", folds=4, blocks=True).out
    errors = dict(re.findall(r"^(Background|VM) +(\S+)", text, re.MULTILINE))
    assert float(errors["VM"]) < 0.9 * float(errors["Background"])
