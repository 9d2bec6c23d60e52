"""Running totals, units by column, and tables that are saved in less common ways."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from precipcorr import InputError, open_observations
from precipcorr.formats.gauges.reading import read_places

RANDOM = np.random.default_rng(1)
HOURS = pd.Series(
    RANDOM.integers(1, 40, 240) / 10 * (RANDOM.random(240) < 0.4),
    pd.date_range("2020-07-01", periods=240, freq="h"),  # by their starts
)
DAYS = pd.Series(
    RANDOM.integers(1, 300, 120) / 10 * (RANDOM.random(120) < 0.5),
    pd.date_range("2020-07-01", periods=120),
)
SUMS = HOURS.resample("D").sum()
PLACE = "station,lat,lon\nA,10,20\nB,11,21\n"


def saved(rain, heading="date"):
    table = {"station": "A", "lat": 10, "lon": 20, heading: rain.index, "rain_mm": rain.round(1)}
    pd.DataFrame(table).to_csv("g.csv", index=False)
    return "g.csv"


def days(path, **options):
    return open_observations(path, **options).isel(station=0).to_series()


@pytest.mark.parametrize("hour", [0, 9])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_counter_that_starts_anew_each_day(hour, stamp):
    counter = HOURS.groupby((HOURS.index - pd.Timedelta(hours=hour)).date).cumsum()
    path = saved(counter.shift(int(stamp == "end"), "h"), f"time_{stamp}")
    with pytest.raises(InputError, match="Set obs_accumulation='daily'"):
        days(path)
    for word in ("daily", f"24h+{hour}"):
        np.testing.assert_allclose(days(path, obs_accumulation=word)["2020-07-02":], SUMS[1:])
    assert days(path, obs_accumulation="none").sum() == pytest.approx(counter.sum())


def test_a_restart_that_shows_no_fall():
    hours = HOURS.copy()
    hours["2020-07-03"], hours["2020-07-03 05:00"], hours["2020-07-04 00:00"] = 0, 0.2, 3
    path = saved(hours.groupby(hours.index.date).cumsum(), "time_start")
    np.testing.assert_allclose(days(path, obs_accumulation="daily"), hours.resample("D").sum())


@pytest.mark.parametrize("by", ["Y", "M", "W"])
def test_daily_totals_of_a_season_a_month_or_a_week(by):
    path = saved(DAYS.groupby(DAYS.index.to_period(by)).cumsum())
    for options in ({}, {"obs_accumulation": "daily"}):
        with pytest.raises(InputError, match="Set obs_accumulation='run'"):
            days(path, **options)
    np.testing.assert_allclose(days(path, obs_accumulation="run")[1:], DAYS[1:])
    earlier = days(path, obs_accumulation="run", obs_time_stamp="end")
    np.testing.assert_allclose(earlier["2020-07-01":], DAYS[1:])


def test_dips_dropouts_and_gaps_of_a_total_make_no_rain():
    totals = [50, 52, 51.7, 52, 55, 0, 56, 57, np.nan, 60, 61, 1, 3]
    found = days(saved(pd.Series(totals, DAYS.index[:13])), obs_accumulation="run")
    nan = np.nan
    np.testing.assert_allclose(found, [nan, 2, 0, 0, 3, nan, nan, 1, nan, nan, 1, 1, 2])


@pytest.mark.parametrize(
    ("totals", "expected"),
    [
        ([300, 302, 180, 181, 185], [2, None, 1, 4]),
        ([300, 302, 0, 0, 303, 304], [2, None, None, None, 1]),
        ([300, 302, 101, 102], [2, None, 1]),
        ([300, 302, 602, 303, 304], [2, None, None, 1]),
    ],
    ids=["drained", "without power", "refilled with antifreeze", "a spike"],
)
def test_the_faults_of_storage_gauges_cost_only_their_steps(totals, expected):
    found = days(saved(pd.Series(totals, DAYS.index[3:][: len(totals)])), obs_accumulation="run")
    np.testing.assert_allclose(found[1:], np.array(expected, float))


def two_gauges(first, second):
    parts = [pd.read_csv(saved(each, "time_start")) for each in (first, second)]
    pd.concat([parts[0], parts[1].assign(station="B", lat=11)]).to_csv("g.csv", index=False)
    return "g.csv"


def test_each_counter_has_its_own_hour():
    counters = [HOURS.groupby((HOURS.index - pd.Timedelta(hours=h)).date).cumsum() for h in (0, 9)]
    found = open_observations(two_gauges(*counters), obs_accumulation="daily")
    np.testing.assert_allclose(found[1:], np.transpose([SUMS[1:]] * 2))


def test_a_counter_among_plain_gauges_is_named():
    path = two_gauges(HOURS.cumsum(), HOURS)
    with pytest.raises(InputError, match=r"values of A hardly ever fall. Other gauges do not"):
        days(path)
    with pytest.raises(InputError, match="station B falls"):
        days(path, obs_accumulation="run")


def test_a_counter_that_is_zero_at_midnight_is_warned_of(caplog):
    counter = HOURS.groupby(HOURS.index.date).cumsum().shift(1, "h")
    days(saved(counter.where(counter.index.hour > 0, 0), "time_end"), obs_accumulation="daily")
    assert "the rain of its last 1 hour is not in the table" in caplog.text


def test_a_counter_keeps_its_hour_through_summer_time():
    hours = HOURS.set_axis(pd.date_range("2020-10-20", periods=240, freq="h", tz="UTC"))
    local = hours.tz_convert("Europe/Rome")
    counter = local.groupby((local.index.tz_localize(None) - pd.Timedelta("9h")).date).cumsum()
    found = days(saved(counter, "time_start"), obs_accumulation="24h+9")
    np.testing.assert_allclose(found["2020-10-21":], SUMS[1:])


def test_the_onset_of_a_storm_at_many_gauges_is_no_running_total():
    rain = np.random.default_rng(0).uniform(1, 9, (1, 60)).round(1) * [[1], [3], [9]]
    table = pd.DataFrame(rain, DAYS.index[:3].rename("date")).melt(ignore_index=False)
    table.set_axis(["station", "rain_mm"], axis=1).eval("lat = station").assign(lon=2).to_csv(
        "g.csv"
    )
    np.testing.assert_allclose(open_observations("g.csv"), rain)


def test_plain_rain_is_not_taken_apart():
    with pytest.raises(InputError, match="Drop `obs_accumulation`"):
        days(saved(DAYS), obs_accumulation="run")


def test_days_that_were_spread_over_their_hours_are_no_totals():
    hours = (DAYS + 1).round().reindex(pd.date_range("2020-07-01", periods=2880, freq="h")).ffill()
    np.testing.assert_allclose(days(saved(hours, "time_start")), 24 * (DAYS + 1).round())


def test_a_month_of_real_gauges_is_refused_once_it_is_cumulated(real):
    table = pd.read_csv(real / "telangana" / "gauges.csv")
    station, date, amount = table.columns[[0, -2, -1]]
    table = table[table[station].isin(table[station].unique()[:30]) & (table[date] < "2023-07")]
    stations = real / "telangana" / "stations.csv"
    table.to_csv("plain.csv", index=False)
    plain = open_observations("plain.csv", stations=stations)
    table.assign(**{amount: table.groupby(station)[amount].cumsum()}).to_csv("g.csv", index=False)
    with pytest.raises(InputError, match="seems to hold running totals"):
        open_observations("g.csv", stations=stations)
    found = open_observations("g.csv", stations=stations, obs_accumulation="run")
    np.testing.assert_allclose(found[1:], plain[1:], atol=1e-6)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("A (in),B (in)", [25.4, 50.8]),
        ("A [mm],B [inches]", [1, 50.8]),
        ("A_cm,B_mm", [10, 2]),
        ("A (mm),B", [1, 2]),
    ],
)
def test_units_in_the_headings_of_stations(header, expected):
    Path("g.csv").write_text(f"date,{header}\n2020-07-01,1,2\n2020-07-02,0,\n")
    Path("list.csv").write_text(PLACE)
    np.testing.assert_allclose(open_observations("g.csv", stations="list.csv")[0], expected)


def test_a_station_without_a_unit_among_inches_is_refused():
    Path("g.csv").write_text("date,A (in),B\nLAT,1,2\nLON,1,2\n2020-07-01,1,2\n")
    with pytest.raises(InputError, match=r"others have no unit. Set `obs_units`"):
        open_observations("g.csv")
    assert open_observations("g.csv", obs_units="mm").sum() == pytest.approx(27.4)


def test_twelve_numbered_stations_are_no_months():
    numbers = ",".join(map(str, range(1, 13)))
    Path("g.csv").write_text(f"year,month,day,{numbers}\n2020,7,1,{numbers}\n")
    Path("list.csv").write_text("id,lat,lon\n" + "".join(f"{n},{n},2\n" for n in range(1, 13)))
    assert open_observations("g.csv", stations="list.csv")[0].values.tolist() == [*range(1, 13)]


@pytest.mark.parametrize("titles", [61, 250, 3000])
@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("station,date,rain_mm\nA,2020-07-01,5\nB,2020-07-01,7", None),
        ("Ort,Tag,Menge\nA,2020-07-01,5\nB,2020-07-01,7", "station=Ort,date=Tag,amount=Menge"),
        ("date,A,B\n2020-07-01,5,7\n2020-07-02,0,0", None),
    ],
    ids=["long", "named", "wide"],
)
def test_a_long_block_of_titles(titles, table, columns):
    Path("g.csv").write_text("long_name,name,Date of the reading,day\n" * titles + table)
    Path("list.csv").write_text(PLACE)
    found = open_observations("g.csv", stations="list.csv", columns=columns)
    assert found[0].values.tolist() == [5, 7]


@pytest.mark.parametrize(
    "header",
    [
        "year,day,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec",
        "Año,Día,ENE,FEB,MAR,ABR,MAY,JUN,JUL,AGO,SET,OCT,NOV,DIC",
        "année,jour,janvier,février,mars,avril,mai,juin,juillet,août,sept.,oct.,nov.,déc.",
        "year,day,1,2,3,4,5,6,7,8,9,10,11,12",
    ],
)
def test_a_column_for_each_month(header):
    year = pd.Series(np.arange(366) % 7, pd.date_range("2020-01-01", "2020-12-31"))
    table = year.groupby([year.index.year, year.index.day, year.index.month]).sum().unstack()
    Path("A.csv").write_text(f"{header}\n{table.to_csv(header=False, na_rep='-99.9')}")
    Path("list.csv").write_text(PLACE)
    np.testing.assert_array_equal(days("A.csv", stations="list.csv"), year)


@pytest.mark.parametrize(
    ("code_page", "header", "name"),
    [("cp1251", "Пост,Дата,Осадки", "Москва"), ("gbk", "站点,日期,降水量", "北京")],
)
def test_a_table_in_another_code_page(code_page, header, name):
    Path("g.csv").write_text(f"{header}\n{name},2020-07-01,5\n", code_page)
    Path("list.csv").write_text(f"station,lat,lon\n{name},10,20\nB,1,2\n", "utf-8")
    options = {"columns": "station={},date={},amount={}".format(*header.split(","))}
    with pytest.raises(InputError, match="obs_encoding="):
        open_observations("g.csv", stations="list.csv", **options)
    found = open_observations("g.csv", stations="list.csv", obs_encoding=code_page, **options)
    assert (found.station.item(), found.item()) == (name, 5)
    with pytest.raises(InputError, match="is not text in ascii"):
        open_observations("g.csv", obs_encoding="ascii", **options)


def test_garbled_names_of_points_are_warned_of(caplog):
    Path("points.csv").write_text("name,lat,lon\nМосква,48,-67\n", "cp1251")
    read_places(Path("points.csv"))
    assert "seem garbled" in caplog.text
