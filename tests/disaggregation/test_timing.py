"""Where --timing puts a window's rain, by hand, and what it must leave as it is."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import MM_H, REGION, daily, hourly, millimetres, showers, stamped
from timed import CELL, STRIP, gauges, radar, storm, timed

from precipcorr import correct

STORM = storm(4, 12, 8)


def test_a_radars_hours_are_scaled_to_the_total_and_not_smoothed():
    np.testing.assert_allclose(timed(radar(STORM / 2)), np.tile(STORM[:, None], 60), atol=1e-5)


@pytest.mark.parametrize("column", [0, 2, 9, 20])
def test_a_gauges_say_fades_with_distance_as_the_manual_says(column):
    edge = CELL / 2
    weight = (1 - (column * CELL / (150 + edge)) ** 2) / (max(column * CELL - edge, 0) ** 2 + 1)
    distance = np.sqrt(1 / weight - 1)
    far, trust = distance / (distance + 8), 1 / (1 + (distance / 50) ** 2)
    blurred = np.convolve(STORM, [far / 3, 1 - 2 * far / 3, far / 3], "same")
    apart = np.subtract.outer(np.arange(24), np.arange(24))
    kernel = np.exp(-(apart**2) / 18) * (np.abs(apart) <= 7)
    blurred += 0.4 * far * (kernel @ STORM / kernel.sum(axis=1) - blurred)
    expected = trust * 24 * blurred / blurred.sum() + 1 - trust
    np.testing.assert_allclose(timed(gauges(a=(0, STORM)))[:, column], expected, 2e-3, 1e-3)


@pytest.mark.parametrize("hours", ["model", "smooth"])
def test_beyond_the_gauges_the_choice_of_hours_keeps_its_bits(hours):
    options = {"model": storm(1, 2, at=3), "hours": hours}
    ours, plain = timed(gauges(a=(0, STORM)), **options), timed((), **options)
    np.testing.assert_array_equal(ours[:, 28:], plain[:, 28:])
    assert np.abs(np.diff(ours[4])).max() < 0.08 * plain[4, 0]  # and there is no ring on the way


def test_at_a_radars_edge_the_next_source_takes_over_without_a_seam():
    near = radar(storm(24, at=5)).where(lambda rain: rain.lon < 1.5)
    found = correct(
        hourly(MM_H, STRIP), daily(24, STRIP), timing=[near, radar(STORM)], diagnostics=True
    ).isel(lat=0)
    share = found.values[5] * 3600 / 24
    np.testing.assert_allclose(share[:27], 1, 1e-6)
    assert not share[33:].any() and (np.diff(share) <= 1e-6).all() and np.diff(share).min() > -0.45
    np.testing.assert_allclose(found[15] * 3600, 12 * (1 - share), atol=1e-5)
    np.testing.assert_allclose(found.TIMING_SHARE, 1, 1e-6)
    assert found.TIMING_SOURCE[0, [0, 59]].values.tolist() == [1, 2]


def test_hours_that_a_source_lacks_keep_what_the_next_one_gave():
    half = np.where(np.arange(24) < 12, np.nan, STORM / 2)
    expected = np.where(np.arange(24) < 12, 1, STORM / 2)
    np.testing.assert_allclose(timed(radar(half))[:, 0], expected, atol=1e-5)
    np.testing.assert_allclose(timed(gauges(a=(0, half)))[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize("absent", [False, True], ids=["blank", "absent"])
def test_an_hour_of_a_radar_may_lack_half_of_its_scans(absent):
    scans = np.repeat(STORM, 6)
    scans[[15 * 6, 15 * 6 + 4]] = np.nan
    source = stamped(scans, "2020-07-01 00:00", "10min", units="mm/h", grid=STRIP)
    source = source.dropna("time") if absent else source
    np.testing.assert_allclose(timed(source, timing_time_stamp="start")[:, 0], STORM, atol=1e-5)


@pytest.mark.parametrize("kind", [radar, lambda rain: gauges(a=(0, rain))], ids=["radar", "gauge"])
@pytest.mark.parametrize(
    "rain, most",
    [(storm(0), 2), (storm(0.2), 2.1), (storm(1), 3), (storm(300), 2)],
    ids=["dry", "one tip", "nearly dry", "spike"],
)
def test_a_false_source_makes_no_cloudburst(kind, rain, most):
    found = timed(kind(rain), total=48)
    assert found.max() < most + 1e-4
    np.testing.assert_allclose(found.sum(axis=0), 48, 1e-6)


@pytest.mark.parametrize("kind", [radar, lambda rain: gauges(a=(0, rain))], ids=["radar", "gauge"])
def test_a_heavy_hour_is_at_most_doubled(kind):
    assert timed(kind(storm(26)), total=100).max() == pytest.approx(52 + 48 / 24, 1e-3)


def test_a_clogged_gauge_does_not_silence_its_neighbour():
    found = timed(gauges(clogged=(0, storm(0.2, at=2)), good=(0.1, STORM)))[:, 0]
    assert found[2] < 0.5 and found[13:18].sum() > 19


def test_a_stuck_gauge_leaves_the_window_to_the_next_source():
    found = timed([gauges(a=(0, np.full(24, 2.0))), radar(STORM)])
    np.testing.assert_allclose(found[:, 0], STORM, atol=1e-5)


@pytest.mark.parametrize("kind", [radar, lambda rain, **at: gauges(a=(0, rain), **at)])
def test_a_few_missing_hours_do_not_take_a_day_out_of_its_month(kind):
    rain = storm(20, 20, at=230, hours=744) + storm(10, 10, at=500, hours=744)
    rain[218:221] = np.nan
    observed = stamped([60 / 31] * 3, "2021-01-01", "MS", units="mm/day", grid=STRIP)
    model = hourly(MM_H, STRIP, "2021-01-01", 744)
    found = correct(model, observed, timing=kind(rain, start="2021-01-01"))
    days = 3600 * found.values[:, 0, 0].reshape(31, 24).sum(axis=1)
    np.testing.assert_allclose(days[[9, 20]], [40, 20], 0.01)


def test_a_cloudburst_that_the_total_confirms_stays():
    assert timed(radar(storm(80)), total=80).max() == pytest.approx(80)


@pytest.mark.parametrize(
    "false, reason",
    [(np.full(24, 2.0), "repeats one amount"), (STORM + storm(25, at=3), "one hour is far above")],
)
def test_a_stuck_gauge_or_a_spike_gives_way_to_the_neighbours(false, reason, caplog):
    found = timed(gauges(bad=(0.1, false), west=(0, STORM), east=(0.2, STORM)))[:, 2]
    assert found[3] < 0.3 and found[13:18].sum() > 22
    assert "bad; " in caplog.text and reason in caplog.text


def test_steps_across_the_hours_of_utc_are_shared_by_their_minutes():
    table = gauges(a=(0, np.append(storm(24, at=14), np.zeros(12))))
    table = table.rename(columns={"time_utc_end": "time_end"})
    found = timed(table, timing_timezone="Asia/Kolkata")[:, 0]
    np.testing.assert_allclose(found, storm(12, 12, at=8), atol=1e-2)


@pytest.mark.parametrize("way", [{}, {"hours": "smooth"}, {"members": 1}])
@pytest.mark.parametrize("method", ["A", "BM", "BMTX", "VM"])
def test_totals_are_the_methods_own_and_cells_left_alone_keep_their_bits(way, method):
    rain = showers(120) * MM_H
    rain[:, 1, 1] = 0
    observed = np.random.default_rng(0).gamma(1, 9, (5, 5, 6))
    observed[:, 0] = np.nan
    eod = daily(np.where(np.arange(6) < 3, 24, 18)).isel(time=0, drop=True).drop_attrs()
    options = {"eod": eod} | way
    if "T" in method:
        options |= {"taper": (10.2, 11.9), "mask": (eod.lon > 23) & (eod.lat > 0)}
    sources = [
        gauges(lat=11, a=(21, showers(120, seed=1)[:, 0, 0])),
        radar(showers(120, seed=2), REGION),
    ]
    given = hourly(rain), daily(observed), method
    plain, ours = (
        correct(*given, **options).squeeze(),
        correct(*given, **options, timing=sources).squeeze(),
    )
    for first, columns in (("2020-07-03", slice(0, 3)), ("2020-07-02 18:00", slice(3, 6))):
        totals = (millimetres(each, first)[:, columns] for each in (ours, plain))
        np.testing.assert_allclose(*totals, 2e-6)
    background = hourly(rain).sel(time=ours.time)
    if method != "VM":
        np.testing.assert_array_equal(ours[:, 0], background[:, 0])
    if "T" in method:
        np.testing.assert_array_equal(ours[:, 4], background[:, 4])
        np.testing.assert_array_equal(ours[:, :, 5], background[:, :, 5])
    assert ours.min() >= 0 and not np.allclose(ours[:, 2], plain[:, 2], atol=0.1 * MM_H)


@pytest.mark.parametrize("hours", ["model", "smooth"])
def test_a_window_without_observations_keeps_its_total_and_takes_the_observed_hours(hours):
    model = hourly(np.tile(storm(6, 6, at=2), 3)[:, None, None] * MM_H, STRIP)
    observed = daily(24, STRIP, days=3).isel(time=[0])
    source = radar(np.tile(STORM, 3)).where(lambda rain: rain.lon < 1.5)
    mask = (model.lon < 0.1) & (model.lat > -1)
    options = {"on_gap": "keep-background", "mask": mask.T, "hours": hours, "end": "2020-07-02"}
    found = correct(model, observed, "BMX", timing=source, **options)[24:48, 0]
    np.testing.assert_allclose(found[:, 10] * 3600, STORM / 2, atol=1e-5)
    np.testing.assert_array_equal(found[:, [0, 59]], model[24:48, 0, [0, 59]])


def test_components_add_up_and_snow_follows_the_temperature():
    rain, cold = storm(2, at=3)[:, None, None] * MM_H, (np.arange(24) >= 15)[:, None, None]
    parts = {"PRECCU": 0.75 * rain, "PRECLS": 0.25 * rain, "PRECSNO": 0 * rain, "PRECTOT": rain}
    model = xr.Dataset({name: hourly(values) for name, values in parts.items()})
    model["TLML"] = hourly(np.where(cold, 265, 280), units="K")
    ours = correct(model, daily(24), timing=radar(STORM, REGION)).isel(lat=0, lon=0) * 3600
    np.testing.assert_allclose(ours.PRECSNO, storm(0, 12, 8), atol=1e-5)
    np.testing.assert_allclose(ours.PRECLS + ours.PRECCU, storm(4), atol=1e-5)


@pytest.mark.parametrize("kind", [radar, lambda rain, **at: gauges(a=(0, rain), **at)])
@pytest.mark.parametrize("step, days", [("5D", 5), ("MS", 31)])
def test_a_pentad_or_a_month_goes_to_the_observed_days_and_hours(kind, step, days):
    rain = storm(1, 3, at=30, hours=24 * days) + storm(8, 8, at=100, hours=24 * days)
    observed = stamped([40 / days] * 3, "2021-01-01", step, units="mm/day", grid=STRIP)
    model = hourly(MM_H, STRIP, "2021-01-01", 24 * days)
    found = correct(model, observed, timing=kind(rain, start="2021-01-01"))
    np.testing.assert_allclose(3600 * found[:, 0, 0], 2 * rain, atol=2e-3)


def test_members_spread_more_the_further_they_are_from_a_gauge():
    members = timed(gauges(a=(0, STORM)), model=STORM, members=20)
    spread = members.std(axis=0).sum(axis=0)
    np.testing.assert_allclose(members.sum(axis=1), 24, 1e-5)
    assert 0 < spread[0] < 0.5 * spread[4] and spread[0] < 0.3 * spread[40:].mean()


def test_withheld_gauges_in_rio(cases):
    """The limits are those of a simple trial with inverse distances, made with other code."""
    rio = cases / "hourly/rio"
    hours, days = (pd.read_csv(rio / name) for name in ("hourly.csv", "gauges.csv"))
    places, pairs = hours.groupby("station")[["lat", "lon"]].first(), []
    for fold in range(3):
        held = places[fold::3]
        totals, timing = (each[~each.station.isin(held.index)] for each in (days, hours))
        rain = correct(rio / "background.nc", totals, "VM", 12, grid=0.02, timing=timing).PRECTOT
        at = 3600 * rain.sel(dict(held.to_xarray()), method="nearest").to_pandas()
        pairs.append(at.set_index(at.index + pd.Timedelta("30min")).stack())
    truth = hours.set_index([pd.to_datetime(hours.time_utc_end), "station"]).precip_mm
    both = pd.concat([pd.concat(pairs), truth], axis=1).dropna().to_numpy().T
    assert both.shape[1] > 18_000
    assert np.sqrt(np.mean((both[0] - both[1]) ** 2)) < 2.2 and np.corrcoef(both)[0, 1] > 0.67
