"""All but the first of these run only where xESMF and ESMPy are installed."""

import sys

import numpy as np
import pytest
from makers import centred, cpcu, daily, dates, globe, merra2, written
from meshes import LAMBERT, Mesh

from precipcorr import Regridder

DAYS = dates("2020-07-01", "2020-07-02")


@pytest.fixture
def xesmf():
    return pytest.importorskip("xesmf", reason="needs xESMF and ESMPy", exc_type=ImportError)


def test_without_it_the_option_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "xesmf", None)
    merra2("model", DAYS, grid=([1, 2], [1, 2]))
    cpcu("obs", DAYS)
    outcome = cli(
        "correct", background="model", obs="obs", regridder="xesmf", out="out", check=False
    )
    outcome.refused("conda install -c conda-forge xesmf")


@pytest.mark.parametrize("forwards", [True, False])
def test_weights_are_close_to_the_exchange_grids(xesmf, forwards):
    source, target = (globe(91, 144), centred(2.5))[:: 1 if forwards else -1]
    field = 2 + np.outer(np.cos(np.radians(source[0])), np.sin(np.radians(3 * source[1])))
    field[40:50, 10:20] = np.nan
    theirs, ours = (Regridder(source, target, regridder=r)(field) for r in ("xesmf", "exchange"))
    both = np.isfinite(theirs) & np.isfinite(ours)
    assert 0.97 < both.mean() < 1 and not np.array_equal(theirs[both], ours[both])
    np.testing.assert_allclose(theirs[both], ours[both], rtol=0.01)


@pytest.mark.parametrize("method", ["AM", "BM"])
def test_a_run_verifies(xesmf, cli, method):
    merra2("model", DAYS)
    grid = np.arange(9.25, 13, 0.5), np.arange(19.25, 24, 0.5)
    daily(np.random.default_rng(0).uniform(5, 9, (2, 8, 10)), grid).to_netcdf("obs.nc")
    for regridder in ("xesmf", "exchange"):
        cli(
            "correct",
            background="model",
            obs="obs.nc",
            method=method,
            regridder=regridder,
            out=regridder,
        )
    cli("verify", "xesmf")
    np.testing.assert_allclose(written("xesmf").PRECTOT, written("exchange").PRECTOT, rtol=0.01)


def test_a_projected_grid(xesmf):
    grid, field = (
        Mesh(LAMBERT, 20e3, 9, 11).grid(),
        np.random.default_rng(0).uniform(1, 2, (180, 360)),
    )
    theirs, ours = (Regridder(centred(1), grid, regridder=n)(field) for n in ("xesmf", "exchange"))
    np.testing.assert_allclose(theirs, ours, 5e-3)
