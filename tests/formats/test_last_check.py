"""Running totals that no metadata gives away are refused, and the advice gives the right rain."""

import re

import numpy as np
import pandas as pd
import pytest
from makers import assert_hours, bounded, showers, stamped

from precipcorr import InputError, open_background, open_observations

HOURS = showers(96)


def running(values, period, phase=0, means=False):
    """Totals, or means, since the last step whose number is ``phase`` within its period."""
    starts = [max(n - (n - phase) % period, 0) for n in range(len(values))]
    combine = np.mean if means else np.sum
    return np.array([combine(values[a : n + 1], axis=0) for n, a in enumerate(starts)])


def advice(opener, path, **options):
    with pytest.raises(InputError, match="seems to hold") as refusal:
        opener(path, **options)
    return re.search(r"Set (?:obs_)?accumulation='([\w+-]+)'", str(refusal.value))[1]


@pytest.mark.parametrize(
    ("period", "phase", "means", "word"),
    [
        (24, 0, False, "daily"),
        (24, 9, False, "24h+9"),
        (6, 0, False, "6h"),
        (3, 0, False, "3h"),
        (8, 2, False, "8h+2"),
        (6, 0, True, "6h-mean"),
        (96, 0, False, "run"),
    ],
)
def test_rates_that_rise_and_reset(period, phase, means, word):
    values = running(HOURS, period, phase, means)
    stamped(values, "2020-07-01 00:30", units="mm/h").to_netcdf("x.nc")
    assert advice(open_background, "x.nc") == word
    found = open_background("x.nc", accumulation=word).PRECTOT
    assert_hours(found[-72:], HOURS[-72:], "2020-07-02")
    assert_hours(open_background("x.nc", accumulation="none").PRECTOT, values)


def test_amounts_that_reset_at_another_hour():
    stamped(running(HOURS, 24, 12), "2020-07-01 01:00").to_netcdf("x.nc")
    assert advice(open_background, "x.nc") == "24h+12"
    found = open_background("x.nc", accumulation="24H+12").PRECTOT
    assert_hours(found, HOURS[1:], "2020-07-01 01:00")


@pytest.mark.parametrize(("step", "period"), [(1, 3), (3, 6), (6, 12)])
def test_two_days_of_a_field_show_it(step, period):
    steps = HOURS[:48].reshape(-1, step, 5, 6).sum(axis=1)
    stamped(running(steps, period // step), f"2020-07-01 {step}:00", f"{step}h").to_netcdf("x.nc")
    try:
        found = open_background("x.nc", time_stamp="end")
    except InputError:
        found = open_background(
            "x.nc", accumulation=advice(open_background, "x.nc", time_stamp="end")
        )
    assert_hours(found.PRECTOT, np.repeat(steps, step, axis=0) / step)


def test_time_bounds_do_not_hide_them():
    dataset = stamped(running(HOURS, 6), "2020-07-01 01:00", units="mm/h")
    ends = dataset.time.values
    bounded(dataset, ends - np.timedelta64(1, "h"), ends).to_netcdf("x.nc")
    assert advice(open_observations, "x.nc") == "6h"


def test_days_that_are_a_seasons_total_so_far():
    stamped(HOURS[:40].cumsum(axis=0), "2020-07-01", "D").to_netcdf("x.nc")
    assert advice(open_observations, "x.nc") == "run"
    days = open_observations("x.nc", obs_accumulation="run", obs_time_stamp="start")
    np.testing.assert_allclose(days.sel(time=slice("2020-07-02", None)), HOURS[1:40])


@pytest.mark.parametrize("peak", [3, 15, 23])
@pytest.mark.parametrize("point", [False, True])
def test_a_strong_daily_cycle_passes(peak, point):
    grid = ([1.0], [2.0]) if point else (np.arange(5.0), np.arange(6.0))
    cycle = np.exp(2 * np.cos((np.arange(240) - peak) * np.pi / 12))[:, None, None]
    hours = cycle * np.random.default_rng(peak).gamma(8, 0.02, (240, len(grid[0]), len(grid[1])))
    stamped(hours, "2020-07-01 00:30", units="mm/h", grid=grid).to_netcdf("x.nc")
    assert_hours(open_background("x.nc").PRECTOT, hours)


def test_every_week_of_real_hours_passes_at_single_cells(real):
    from precipcorr.formats.resets import changes_of, find_restart, find_restart_of_means

    rain = open_background(real / "telangana" / "era5_tp_20230601_20230831.nc").PRECTOT * 3600
    ends = (rain.indexes["time"] - pd.Timestamp(0)) // pd.Timedelta(minutes=1) + 30
    values = rain.values
    for cells in (np.s_[:, :], np.s_[3:4, 3:4], np.s_[10:12, 9:11]):
        for first in range(0, len(values) - 168, 168):
            steps = [(ends[n], values[n][cells]) for n in range(first, first + 168)]
            assert find_restart(changes_of(steps, 60), 60) is None
            assert find_restart_of_means(steps, 60) is None


@pytest.mark.parametrize("word", ["5h", "0h", "weekly", "6h+"])
def test_other_periods_are_refused(word):
    with pytest.raises(InputError, match="use none, daily or run"):
        open_background("x.nc", accumulation=word)
