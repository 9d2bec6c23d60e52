"""verify must fail when the engine is wrong, though it then agrees with its own files."""

import numpy as np
import pandas as pd
import pytest
from makers import daily, dates, merra2

from precipcorr.analysis import methods
from precipcorr.analysis.registry import METHODS
from precipcorr.analysis.variational import analysis
from precipcorr.analysis.variational.members import totals
from precipcorr.reports.promises import PROMISES

GRID = np.arange(10, 14, 0.5), np.arange(20, 24, 0.5)
V_CASES = [
    {"obs": "gauges.csv"},
    {"obs": "gauges.csv", "ensemble_weight": 0.3, "method": "VMT", "taper": "11,13"},
    {"obs": "gauges.csv", "method": "V", "max_factor": 2},
    {"obs": "gauges.csv", "constraint": "strong"},
    {"obs": "obs.nc"},
    {"obs": "obs.nc", "constraint": "strong"},
]
WRONG_ANALYSES = {
    "tripled": lambda found, background: 3 * found,
    "a fifth too dry": lambda found, background: 0.8 * found,
    "left alone": lambda found, background: background,
    "moved": lambda found, background: np.roll(found, 1, axis=1),
}


@pytest.fixture
def passes(cli):
    merra2("model", dates("2020-07-01", "2020-07-01"), GRID)
    random = np.random.default_rng(0)
    daily(random.gamma(2, 12, (4, 4)), (GRID[0][::2] + 0.25, GRID[1][::2] + 0.25)).to_netcdf(
        "obs.nc"
    )
    lat, lon = random.uniform(0, 3.5, (2, 12)) + np.array([[10], [20]])
    table = {"lat": lat, "lon": lon, "date": "2020-07-01", "precip_mm": random.gamma(2, 12, 12)}
    pd.DataFrame(table).rename_axis("station").to_csv("gauges.csv")

    def run(**options):
        cli("correct", **{"method": "VM"} | options, background="model", out="out", force=True)
        return cli("verify", "out", check=False).status == 0

    return run


def test_every_method_has_a_promise():
    assert PROMISES.keys() == METHODS.keys()


@pytest.mark.parametrize("letter", METHODS)
@pytest.mark.parametrize("obs", ["obs.nc", "gauges.csv"])
def test_wrong_factors_are_caught_in_every_method(passes, monkeypatch, letter, obs):
    assert passes(method=letter, obs=obs)
    option_m, excess = methods.option_m, 1.25 if letter == "V" else 1.001
    monkeypatch.setattr(
        methods, "option_m", lambda c: option_m(c._replace(factor=excess * c.factor))
    )
    assert not passes(method=f"{letter}M", obs=obs)


@pytest.mark.parametrize("options", V_CASES, ids=str)
def test_a_wrong_analysis_is_caught(passes, monkeypatch, options):
    assert passes(**options)
    analyse = analysis.analyse
    for name, spoil in WRONG_ANALYSES.items():
        monkeypatch.setattr(
            analysis, "analyse", lambda b, *rest, spoil=spoil: spoil(analyse(b, *rest), b)
        )
        assert not passes(**options), name


def test_a_network_that_is_solved_in_parts_passes(passes, monkeypatch):
    monkeypatch.setattr("precipcorr.analysis.variational.network._MOST_GAUGES", 8)
    assert passes(obs="gauges.csv")


def test_members_that_are_too_wet_are_caught(passes, monkeypatch):
    assert passes(obs="gauges.csv", members=3)
    centred = totals.centred
    monkeypatch.setattr(totals, "centred", lambda *given: 1.01 * centred(*given))
    assert not passes(obs="gauges.csv", members=3)


def test_a_vanishing_error_is_checked_as_the_strong_constraint_is(passes, monkeypatch):
    assert passes(obs="gauges.csv", obs_error=1e-9)
    analyse = analysis.analyse
    monkeypatch.setattr(analysis, "analyse", lambda *given: 1.5 * analyse(*given))
    assert not passes(obs="gauges.csv", obs_error=1e-9)
