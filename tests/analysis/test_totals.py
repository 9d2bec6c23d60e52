"""The totals of method V's members."""

import numpy as np
import pandas as pd
import pytest
from makers import MM_H, daily, hourly

from precipcorr import correct
from precipcorr.analysis.variational.members.filtering import square_root_update

GRID = np.arange(10, 11.01, 0.1), np.arange(20, 24.01, 0.1)
RANDOM = np.random.default_rng(0)
PLACES = RANDOM.uniform((10, 20), (11, 21), (40, 2))
GAUGES = pd.DataFrame(PLACES, columns=["lat", "lon"]).assign(
    date="2020-07-01", precip_mm=24 + 12 * np.sin(4 * PLACES[:, 0]) * np.cos(3 * PLACES[:, 1])
)
GAUGES.index.name = "station"


def totals(observed=GAUGES, **options):
    return correct(hourly(MM_H, GRID), observed, "VM", **options).astype(float).sum("time") * 3600


def test_without_localisation_the_filter_is_kalmans():
    members, operator = RANDOM.normal(5, 2, (6, 30)), RANDOM.normal(size=(4, 6))
    observed, variances = RANDOM.normal(size=4), np.array([0.5, 1, 2, 0.1])
    places, sites = RANDOM.normal(size=(6, 3)), RANDOM.normal(size=(4, 3))
    ours = square_root_update(members, places, operator @ members, sites, observed, variances)
    mean, prior = members.mean(axis=1), np.cov(members)
    gain = prior @ operator.T @ np.linalg.inv(operator @ prior @ operator.T + np.diag(variances))
    np.testing.assert_allclose(ours.mean(axis=1), mean + gain @ (observed - operator @ mean))
    np.testing.assert_allclose(np.cov(ours), prior - gain @ operator @ prior, atol=1e-12)


def test_localisation_tapers_the_gain_and_ends_it():
    members, places = np.tile([0.0, 2.0], (3, 1)), np.array([[0, 0, 0], [50, 0, 0], [0, 0, 101.0]])
    ours = square_root_update(members, places, members[:1], places[:1], [5.0], [2.0], reach=100)
    np.testing.assert_allclose(ours.mean(axis=1), [3, 1 + 2 * 0.1875, 1])


@pytest.mark.parametrize("scheme, count, close", [("filter", 20, 1e-5), ("filter-free", 150, 0.2)])
def test_members_lie_around_the_analysis_and_spread_away_from_the_gauges(scheme, count, close):
    members = totals(members=count, member_totals=scheme)
    np.testing.assert_allclose(members.mean("member"), totals(), close)
    spread = members.std("member")
    near, beside, far = (
        float(spread.sel(lon=slice(at, at + 0.6)).mean()) for at in (20.2, 21.3, 23)
    )
    assert members.min() >= 0 and 0 < near < 0.85 * beside and near < 0.7 * far


@pytest.mark.parametrize("scheme", ["filter", "filter-free"])
def test_light_rain_is_not_made_wetter_by_the_cut_at_zero(scheme):
    light = GAUGES.assign(precip_mm=np.where(PLACES[:, 0] < 10.5, 0, 1 + PLACES[:, 1] % 0.3))
    members, central = totals(light, members=200, member_totals=scheme), totals(light)
    drizzle = (central > 0) & (central < 2)
    assert (members.where(drizzle) == 0).any() and not members.where(central == 0, 0).any()
    assert 0.85 < members.where(drizzle).mean() / central.where(drizzle).mean() < 1.15


@pytest.mark.parametrize(
    "observed, options, coupled",
    [
        (GAUGES, {}, True),
        (GAUGES, {"member_totals": "filter-free"}, False),
        (daily(30, GRID), {}, False),
        (daily(30, GRID), {"member_totals": "filter"}, True),
    ],
)
def test_only_a_filter_ties_a_member_to_the_size_of_its_ensemble(observed, options, coupled):
    few, more = (totals(observed, members=count, **options) for count in (2, 3))
    assert np.array_equal(few, more[:2]) != coupled and few.std("member").min() > 0


def test_the_users_ensemble_gives_the_pattern_of_the_spread():
    """Its members differ only in the north-east, far from every gauge."""
    patch = (GRID[0][:, None] > 10.5) & (GRID[1] > 23)
    prior = [hourly(MM_H * (1 + patch * each), GRID) for each in np.linspace(-0.5, 0.5, 6)]
    members = totals(members=9, ensemble=prior, ensemble_weight=0.9)
    np.testing.assert_allclose(members.mean("member"), totals(ensemble=prior), 1e-5)
    spread = members.std("member").values
    assert spread[patch].mean() > 1.5 * spread[:4, -8:].mean()
    assert len(set(members.values[:, -1, -1].tolist()) - {0}) == np.count_nonzero(
        members[:, -1, -1]
    )


def test_a_day_without_reports_has_no_spread_and_a_mask_holds():
    assert totals(daily(np.nan, GRID), members=2).std("member").max() == 0
    mask = daily(GRID[1] > 22, GRID).isel(time=0, drop=True)
    members = correct(hourly(MM_H, GRID), GAUGES, "VMX", mask=mask, members=2)
    assert (members.sel(lon=slice(22.1, 24)) == np.float32(MM_H)).all()


def test_far_from_a_few_gauges_the_spread_does_not_depend_on_how_they_fit():
    grid = GRID[0], np.arange(20, 30.01, 0.1)
    spreads = [
        correct(hourly(MM_H, grid), GAUGES[:3].assign(precip_mm=mm), "VM", members=30)
        .sum("time")
        .std("member")
        .sel(lon=slice(28, 30))
        .mean()
        for mm in (24, 25, 60)
    ]
    assert max(spreads) < 1.3 * min(spreads)


def test_a_hole_in_one_of_the_users_members_costs_little_spread():
    prior = [hourly(MM_H * each, GRID) for each in (0.5, 1.5, 0.5, 1.5, 1)]
    whole = totals(members=10, ensemble=prior).std("member")
    prior[-1][3, :5] = np.nan
    np.testing.assert_allclose(totals(members=10, ensemble=prior).std("member"), whole, 0.01)


@pytest.mark.parametrize("scheme", ["filter", "filter-free"])
@pytest.mark.parametrize("kind", ["gauges", "divided gauges", "grid"])
def test_a_well_observed_area_is_much_surer_than_its_cells_and_than_an_area_far_away(
    monkeypatch, kind, scheme
):
    if kind == "divided gauges":
        monkeypatch.setattr("precipcorr.analysis.variational.network._MOST_GAUGES", 30)
    observed = GAUGES
    if kind == "grid":
        observed = daily(30, (np.arange(10.125, 11, 0.25), np.arange(20.125, 21, 0.25)))
    members = totals(observed, members=30, member_totals=scheme)
    inside, outside = (members.sel(lon=slice(west, west + 1.01)) for west in (20, 22.95))
    area, far = (each.mean(["lat", "lon"]).std("member") for each in (inside, outside))
    assert 0 < area < 0.5 * inside.std("member").mean() and area < 0.25 * far


@pytest.mark.parametrize("scheme", ["filter", "filter-free"])
def test_a_member_keeps_a_part_of_its_error_from_day_to_day(scheme):
    """The days' length scales differ. Independent days would give their mean 0.22 of the spread."""
    days = pd.date_range("2020-07-01", periods=20)
    noise = np.random.default_rng(1).normal(0, np.arange(20)[:, None] / 5, (20, 40))
    tables = [
        GAUGES.assign(date=day, precip_mm=GAUGES.precip_mm + own)
        for day, own in zip(days, noise, strict=True)
    ]
    options = {"members": 12, "member_totals": scheme}
    hours = correct(hourly(MM_H, GRID, hours=480), pd.concat(tables), "VM", **options)
    by_day = hours.values.reshape(12, 20, 24, *hours.shape[2:]).sum(axis=2)
    for columns in (slice(0, 10), slice(30, None)):
        some = by_day[..., columns]
        assert 0.33 < np.sqrt(some.mean(axis=1).var(axis=0).mean() / some.var(axis=0).mean()) < 0.85


def test_with_a_pattern_the_spread_follows_the_slopes():
    slope = daily(np.where(np.abs(GRID[1] - 20.5) < 0.01, 3.0, 1.0), GRID).isel(time=0, drop=True)
    slope.to_netcdf("slope.nc")
    away = GAUGES[np.abs(GAUGES.lon - 20.5) > 0.1]
    spread = totals(away, members=40, pattern="slope.nc").std("member").mean("lat").values
    plain = totals(away, members=40).std("member").mean("lat").values
    assert spread[5] > 2 * plain[5] and spread[2] < 1.3 * plain[2]


@pytest.mark.parametrize("scheme", ["filter", "filter-free"])
def test_in_lasting_drizzle_no_member_has_a_desert(scheme):
    """A day's error exceeds its rain. What lasts may be 12 % of the rain, and chance adds 15 %."""
    grid = GRID[0][:5], GRID[1][:5]
    model, observed = hourly(MM_H / 24, grid, hours=2400), daily(1.5, grid, days=100)
    members = correct(model, observed, "VM", members=6, member_totals=scheme)
    ratios = members.mean("time") / correct(model, observed, "VM").mean("time")
    assert ratios.std() < 0.25 and ratios.min() > 0.4


@pytest.mark.parametrize("scheme", ["filter", "filter-free"])
def test_a_background_that_fits_a_grid_exactly_is_not_thereby_certain(scheme):
    cells = np.arange(10.25, 11, 0.5), np.arange(20.25, 21, 0.5)
    spread = totals(daily(24, cells), members=20, member_totals=scheme).std("member")
    assert spread.sel(lon=slice(20, 21)).mean() > 1


@pytest.mark.parametrize("scheme", ["filter", "filter-free"])
def test_gauges_that_are_not_trusted_at_all_give_no_deluge(scheme):
    assert totals(members=10, member_totals=scheme, obs_error=1e6).max() < 200


def test_an_ensemble_of_equal_members_takes_nothing_from_the_spread():
    same = [hourly(MM_H, GRID)] * 2
    np.testing.assert_array_equal(
        totals(members=4, ensemble=same, ensemble_weight=0.9), totals(members=4)
    )
