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
    with pytest.raises(InputError, match="Set --obs-accumulation daily"):
        days(path)
    for word in ("daily", f"24h+{hour}"):
        np.testing.assert_allclose(days(path, obs_accumulation=word)["2020-07-02":], SUMS[1:])
    assert days(path, obs_accumulation="none").sum() == pytest.approx(counter.sum())


def test_a_restart_that_shows_no_fall():
    hours = HOURS.copy()
    hours["2020-07-03"], hours["2020-07-03 05:00"], hours["2020-07-04 00:00"] = 0, 0.2, 3
    path = saved(hours.groupby(hours.index.date).cumsum(), "time_start")
    np.testing.assert_allclose(days(path, obs_accumulation="daily"), hours.resample("D").sum())


@pytest.mark.parametrize("by", ["year", "month"])
def test_daily_totals_of_a_season_or_a_month(by):
    path = saved(DAYS.groupby(getattr(DAYS.index, by)).cumsum())
    with pytest.raises(InputError, match="Set --obs-accumulation run"):
        days(path)
    np.testing.assert_allclose(days(path, obs_accumulation="run")[1:], DAYS[1:])
    earlier = days(path, obs_accumulation="run", obs_time_stamp="end")
    np.testing.assert_allclose(earlier["2020-07-01":], DAYS[1:])


def test_dips_dropouts_and_gaps_of_a_total_make_no_rain():
    totals = [50, 52, 51.7, 52, 55, 0, 56, 57, np.nan, 60, 61, 1, 3]
    found = days(saved(pd.Series(totals, DAYS.index[:13])), obs_accumulation="run")
    nan = np.nan
    np.testing.assert_allclose(found, [nan, 2, 0, 0, 3, nan, nan, 1, nan, nan, 1, 1, 2])


def test_plain_rain_is_not_taken_apart():
    with pytest.raises(InputError, match="Drop --obs-accumulation"):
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
    with pytest.raises(InputError, match=r"others have no unit. Set --obs-units"):
        open_observations("g.csv")
    assert open_observations("g.csv", obs_units="in").sum() == pytest.approx(76.2)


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
    with pytest.raises(InputError, match="--obs-encoding"):
        open_observations("g.csv", stations="list.csv", **options)
    found = open_observations("g.csv", stations="list.csv", obs_encoding=code_page, **options)
    assert (found.station.item(), found.item()) == (name, 5)
    with pytest.raises(InputError, match="is not text in ascii"):
        open_observations("g.csv", obs_encoding="ascii", **options)


def test_garbled_names_of_points_are_warned_of(caplog):
    Path("points.csv").write_text("name,lat,lon\nМосква,48,-67\n", "cp1251")
    read_places(Path("points.csv"))
    assert "seem garbled" in caplog.text
