"""Records shorter than a day: their zones, their steps, and the days that they belong to."""

import numpy as np
import pandas as pd
import pytest

from precipcorr import InputError, open_observations

VIENNA = "Europe/Vienna"


def logger(first="2021-10-29", days=5, step="h", seed=0):
    """Random mm by the end of their step in UTC."""
    ends = pd.date_range(first, pd.Timestamp(first) + pd.Timedelta(days=days), freq=step, tz="UTC")
    random = np.random.default_rng(seed)
    rain = random.integers(1, 40, ends.size - 1) / 10 * (random.random(ends.size - 1) < 0.6)
    return pd.Series(rain, ends[1:])


def by_day(rain):
    return rain.groupby((rain.index - pd.Timedelta("1min")).date).sum().to_numpy(copy=True)


def saved(rain, zone="UTC", heading="time_end", spelling="%F %H:%M", **others):
    times = rain.index.tz_convert(zone).strftime(spelling)
    table = {"station": "W", "lat": 48.25, "lon": 16.36, heading: times, "rain_mm": rain.values}
    pd.DataFrame(table | others).to_csv("g.csv", index=False)
    return "g.csv"


def days(path, **options):
    return open_observations(path, **options).values[:, 0]


@pytest.mark.parametrize(
    ("zone", "option"),
    [
        ("Asia/Seoul", "asia/seoul"),
        ("Etc/GMT+3", "UTC-3"),
        (VIENNA, "local"),
        ("Etc/GMT-1", "standard"),
    ],
)
def test_the_zone_is_named_by_an_option(zone, option, caplog):
    rain = logger()
    np.testing.assert_allclose(days(saved(rain, zone), obs_timezone=option), by_day(rain))
    assert not caplog.text


def test_a_zone_that_is_assumed_is_warned_of_whatever_else_is_given(caplog):
    days(saved(logger()), obs_time_stamp="end", eod="24:00 Asia/Seoul")
    assert "taking its times to be UTC. Set `obs_timezone`" in caplog.text


def test_the_tables_own_offsets_outrank_a_heading_and_the_option(caplog):
    rain = logger()
    path = saved(rain, VIENNA, "time_local", "%FT%H:%M%z")
    found = days(path, obs_timezone="Asia/Seoul", obs_time_stamp="end")
    np.testing.assert_allclose(found, by_day(rain))
    assert "`obs_timezone` is not used" in caplog.text


def test_an_unknown_zone_is_refused():
    with pytest.raises(InputError, match="like Asia/Seoul"):
        open_observations("g.csv", obs_timezone="Seoul")


@pytest.mark.parametrize("first", ["2021-10-29", "2021-03-26"], ids=["autumn", "spring"])
@pytest.mark.parametrize("step", ["h", "10min"])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_no_hour_is_lost_when_the_clocks_change(first, step, order):
    rain = logger(first, step=step)
    np.testing.assert_allclose(
        days(saved(rain[::order], VIENNA), obs_timezone=VIENNA), by_day(rain)
    )


@pytest.mark.parametrize("zone", ["UTC +1", "utc+01:00", "UTC_plus_1", "GMT + 1", "CET"])
def test_a_zone_in_the_heading(zone):
    rain = logger()
    path = saved(rain, "Etc/GMT-1", f"time ({zone})", lon=-9.1, lat=38.7)
    np.testing.assert_allclose(days(path, obs_time_stamp="end"), by_day(rain))


def test_a_zone_after_each_time():
    rain = logger()
    np.testing.assert_allclose(days(saved(rain, VIENNA, spelling="%F %H:%M %Z")), by_day(rain))


def test_each_row_may_name_its_zone():
    rain = logger().sample(frac=1, random_state=0)
    path = saved(rain, VIENNA, tz=rain.index.tz_convert(VIENNA).strftime("%Z"))
    np.testing.assert_allclose(days(path), by_day(rain))


def test_a_clock_without_summer_time_is_noticed(caplog):
    days(saved(logger("2021-03-26"), "Etc/GMT-1"), obs_timezone=VIENNA)
    assert "2021-03-28 02:00, which the clocks of Europe/Vienna skip" in caplog.text


@pytest.mark.parametrize("early", [-20, -1, 1, 9, 29])
def test_a_step_belongs_to_the_day_that_holds_most_of_it(early):
    rain = logger()
    moved = rain.set_axis(rain.index - pd.Timedelta(minutes=early))
    np.testing.assert_allclose(days(saved(moved)), by_day(rain))


def test_the_minute_of_the_stamps_may_change():
    rain = logger()
    early = pd.to_timedelta((np.arange(rain.size) // 40) % 2, "min")
    np.testing.assert_allclose(days(saved(rain.set_axis(rain.index - early))), by_day(rain))


def test_steps_that_miss_the_end_of_the_day_are_warned_of(caplog):
    days(saved(logger(step="6h")), eod=8)
    assert "moved by 2 hours" in caplog.text


@pytest.mark.parametrize("steps", [("h", "10min"), ("10min", "h"), ("3h", "h")], ids=str)
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_change_of_step(steps, stamp, caplog):
    parts = logger("2020-07-01", 4, steps[0]), logger("2020-07-05", 3, steps[1])
    early = [part.index.freq * int(stamp == "start") for part in parts]
    table = pd.concat(p.set_axis(p.index - e) for p, e in zip(parts, early, strict=True))
    expected = by_day(pd.concat(parts))
    np.testing.assert_allclose(days(saved(table, heading=f"time_{stamp}")), expected)
    assert "has steps of" in caplog.text
    expected[[1, 5]] = np.nan
    holed = table.drop(pd.to_datetime(["2020-07-02 12:00Z", "2020-07-06 12:00Z"]))
    np.testing.assert_allclose(days(saved(holed, heading=f"time_{stamp}")), expected)


def test_a_few_missing_rows_are_no_longer_steps():
    rain = logger(step="10min")
    lost = (rain.index.day == 30) & (rain.index.minute > 0)
    assert np.isnan(days(saved(rain[~lost]))).tolist() == [False, True, False, False, False]


def test_date_and_hour_come_from_one_clock():
    rain = logger()
    local = rain.index.tz_convert("America/New_York")
    parts = {"year": local.year, "month": local.month, "day": local.day}
    for heading, others, options in (
        ("stamp", parts | {"hour": local.hour}, {"columns": "date=stamp"}),
        ("timestamp", {"hour": local.hour}, {}),
        ("timestamp", parts, {}),
        ("time", {"date": local.date}, {}),
    ):
        path = saved(rain, "UTC", heading, "%FT%H:%MZ", **others)
        np.testing.assert_allclose(days(path, obs_time_stamp="end", **options), by_day(rain))


def test_special_reports_are_not_counted_again():
    rain = logger()
    routine = rain.set_axis(rain.index - pd.Timedelta("9min"))
    special = (routine / 2).round(1).set_axis(routine.index - pd.Timedelta("23min"))[1::3]
    path = saved(pd.concat([routine, special]).sort_index())
    np.testing.assert_allclose(days(path), by_day(rain))
    # Rows that are no part of the next one must not be dropped so.
    path = saved(pd.concat([routine, special[:-8] + 3]).sort_index())
    assert np.isnan(days(path)[:-1]).all()


def test_a_time_without_a_zone_as_the_end_of_day_is_warned_of(caplog):
    path = saved(logger())
    assert open_observations(path, eod="08:30").eod == 9
    assert "eod='08:30' names no time zone, so each day ends at 09 UTC" in caplog.text
    caplog.clear()
    for eod in ("08:30 UTC", 9, "9", "08:30 Asia/Kolkata"):
        open_observations(path, eod=eod)
    assert "no time zone" not in caplog.text
