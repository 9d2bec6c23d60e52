"""The measures of hours and ensembles, and the skill that they show on real gauges."""

import re

import numpy as np
import pandas as pd
import pytest
from makers import MM_H, daily, hourly

from benchmarks.hours import write_case
from benchmarks.skill import NETWORKS
from precipcorr.reports.measures import HOUR, Desroziers, Ensemble, Score


def rows(text):
    """The numbers of each line by its name; of two tables, the second's names end in +."""
    found = {}
    for name, numbers in re.findall(r"^(\S+(?: [a-z]+)?)((?: +-?[\d.]+| +nan){4,})$", text, re.M):
        found[name + "+" * (name in found)] = [float(each) for each in numbers.split()]
    return found


def test_the_measures_of_an_ensemble_by_their_definitions():
    random = np.random.default_rng(0)
    members, observed = random.gamma(2, 3, (7, 50)), random.gamma(2, 3, 50)
    ensemble = Ensemble(Score("", members[0], observed), members)
    crps = np.abs(members - observed).mean() - np.abs(members[:, None] - members).mean() / 2
    assert ensemble.crps == pytest.approx(crps)
    assert ensemble.crps_ratio == pytest.approx(crps / np.abs(members[0] - observed).mean())
    ranks = [np.searchsorted(np.sort(each), y) for each, y in zip(members.T, observed, strict=True)]
    assert ensemble.ranks().tolist() == np.bincount(ranks, minlength=8).tolist()


def test_an_ensemble_that_is_drawn_like_the_truth_looks_right_even_with_ties():
    observed, *members = np.random.default_rng(1).normal(0, 5, (100, 20_000)).clip(0)
    ensemble = Ensemble(Score("", observed, observed), np.array(members))
    assert ensemble.spread_ratio == pytest.approx(1, 0.03)
    np.testing.assert_allclose(ensemble.ranks(), 200, 0.3)
    assert ensemble.inside == pytest.approx((0.8925 - 0.579) / 0.421, abs=0.02)  # P(x < 1) = 0.579


def test_desroziers_recovers_the_errors_of_an_optimal_analysis():
    background, observed = np.random.default_rng(2).normal(0, [[4], [3]], (2, 100_000))
    implied = Desroziers()
    implied.add(observed, background, background + 16 / 25 * (observed - background))
    np.testing.assert_allclose(implied.deviations(), [4, 3], 0.01)


def test_wet_hours_and_peaks():
    score = Score("", np.array([0.2, 0.2, 3, 0.1]), np.array([0, 0.2, 0, 6]), HOUR)
    assert (score.wet_ratio, score.peak_ratio) == (1.5, 0.5)


@pytest.mark.parametrize("minutes", [60, 15])
def test_hours_are_compared_with_the_gauges_own(cli, minutes):
    """The model has the gauge's timing and half its rain, so the paper's scaling is exact."""
    rain = np.tile(np.arange(24.0) % 5, 2)
    hourly(rain[:, None, None] * MM_H / 2).to_dataset(name="pr").to_netcdf("model.nc")
    daily(rain[:24].sum(), days=2).to_netcdf("obs.nc")
    steps = np.repeat(rain, 60 // minutes) * minutes / 60
    ends = pd.date_range("2020-07-01", periods=steps.size + 1, freq=f"{minutes}min")[1:]
    table = {"station": "g", "lat": 11, "lon": 21, "time_utc_end": ends, "precip_mm": steps}
    pd.DataFrame(table).drop(index=9).to_csv("hours.csv", index=False)
    options = {"background": "model.nc", "obs": "obs.nc", "methods": "BM"}
    said = cli("score", **options, hourly="hours.csv").out
    assert "47 gauge-hours" in said and rows(said)["BM"] == [0, 0, 1, 1, 1]
    assert "mean: Background 0.9" in said and "BM 0.000" in said  # half of about 1.9 mm an hour
    assert rows(said)["Background"][4] == 0.5 and rows(said)["BM smooth"][0] > 0.5
    pd.DataFrame(table).iloc[:: 1440 // minutes].to_csv("days.csv", index=False)
    cli("score", **options, hourly="days.csv", check=False).refused("days.csv", "every hour")
    cli("score", **options, members=3, check=False).refused("--hourly")


@pytest.mark.parametrize(
    "name, smoother, inside",  # in Porto Alegre, a tenth of the wet hours lie in days with no total
    [("porto-alegre-2001-2016", 0.85, 0.61), ("the-hague-2015-2016", 0.92, 0.68)],
)
def test_at_real_hourly_gauges(cli, cases, tmp_path, name, smoother, inside):
    files = write_case(cases / "hourly" / f"{name}.csv.gz", tmp_path)
    found = rows(cli("score", **files, methods="BM", members=20).out)
    assert found["BM smooth"][0] <= smoother * found["BM"][0] and found["BM+"][1] <= 0.72
    np.testing.assert_allclose(found["BM member"][3:], 1, atol=0.2)
    assert found["BM+"][3] >= inside


def test_in_rio_smooth_hours_are_nearer_the_gauges(cli, cases):
    names = {"background": "background.nc", "obs": "gauges.csv", "hourly": "hourly.csv"}
    files = {option: cases / "hourly/rio" / name for option, name in names.items()}
    found = rows(cli("score", **files, eod=12, methods="BM").out)
    assert found["BM smooth"][0] < found["BM"][0]


def test_telanganas_withheld_gauges_lie_among_the_members(cli, real):
    table = pd.read_csv(real / "telangana/gauges.csv")
    numbers = table.iloc[:, 0].str[2:5].astype(int)
    table[numbers.map(NETWORKS["withheld"])].to_csv("withheld.csv", index=False)
    files = {"background": next(real.glob("telangana/era5*")), "obs": real / "telangana/gauges.csv"}
    said = cli("score", **files, withheld="withheld.csv", eod=3, methods="VM", members=20).out
    _, ratio, at_gauges, inside = rows(said)["VM+"]
    assert ratio <= 0.75 and 0.7 <= inside <= 0.9 and "Desroziers" in said
    of_means = re.findall(r"^(?:1 degree box|month) +\S+ +\S+ +(\S+)", said, re.M)
    assert len(of_means) == 2 and all(0.7 < float(each) < 1.4 for each in (at_gauges, *of_means))
