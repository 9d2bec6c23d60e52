"""Tables as their producers deliver them. The sums were found with pandas, or by the producer."""

import numpy as np
import pytest

from precipcorr import open_observations

ASOS = {"columns": "date=valid,amount=p01i", "obs_units": "in", "obs_time_stamp": "end"}
KMA = {"columns": "station=지점,date=일시,amount=강수량(mm)", "eod": "24:00 Asia/Seoul"}
FLIGHTS = ASOS | {"columns": "station=origin,date=time_hour"}
TABLES = {  # options; the number of days with a value, and their sum; some single days
    "kma_hourly_local.xlsx": (KMA, None, {"2022-08-08": 354.5, "2022-08-09": 126}),
    "kma_daily_cp949.csv": ({"obs_encoding": "cp949"}, (14, 650), {}),
    "local_hour_beside_utc.csv": (FLIGHTS, None, {"2013-06-13": 18.29}),
    "asos_hourly_51.csv": (ASOS, None, {"2013-06-13": 9.65, "2013-06-14": 19.05}),
    "asos_all_reports.csv": (ASOS, (9, 107.44), {"2013-06-07": 60.2}),
    "stamps_at_59.csv": ({"obs_time_stamp": "end"}, (5, 116.1), {"2024-12-08": 18.5}),
    "snotel_bear_lake.csv": ({}, (70, 154.94), {"2019-10-10": 15.24}),
    "counter_since_midnight.csv": ({"obs_accumulation": "daily"}, (4, 66), {"2020-07-01": 14.8}),
    "wide_inches.csv": ({}, (6, 133.35), {}),
    "lcd_inches.csv": ({}, (7, 52.07), {"2020-01-02": 23.37}),
    "step_changes.csv": ({}, (13, 521.1), {}),
    "dst_autumn_local.csv": ({}, (5, 85.6), {"2021-10-30": 13.4, "2021-10-31": 20.8}),
    "midas_daily.csv": ({}, (20, 113.3), {}),
    "senamhi_day_by_month.csv": ({}, (365, 825.4), {}),
    "smhi_lund.csv": ({}, (27, 18), {}),
    "made/meteostat": ({}, (1, 2), {}),
    "made/meteostat_short": ({}, (1, 2), {}),
    "made/meteofrance_overseas_hourly.csv": ({}, None, {"2020-07-02": 10}),
    "made/dwd_10min": ({}, None, {"1998-07-02": 5}),
    "made/inmet_conventional_hourly.csv": ({}, (4, 12), {"2020-07-01": 1.5}),
    "made/bom_dc02d": ({}, (1, 2), {"2020-07-01": 2}),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_give_their_known_sums(cases, cli, name):
    options, whole, some = TABLES[name]
    options = options | {"stations": cases / "tables" / "stations.csv"}
    found = open_observations(cases / "tables" / name, **options)
    if whole:
        assert (found.count().item(), found.sum().item()) == pytest.approx(whole, abs=0.01)
    assert {day: found.sel(time=day).item() for day in some} == pytest.approx(some, abs=0.01)
    if not name.endswith(("meteostat", "short", "10min", "dc02d")):
        out = cli("inspect", cases / "tables" / name, **options).out
        assert f"mean {np.nanmean(found):.5g} mm/day" in out


def test_the_hours_of_an_airports_table_add_up_to_its_days(cases):
    path, stations = cases / "tables" / "lcd_inches.csv", cases / "tables" / "stations.csv"
    daily = open_observations(path, stations=stations)
    options = {"obs_variable": "HourlyPrecipitation", "eod": "24:00 standard"}
    summed = open_observations(path, stations=stations, **options).dropna("time")
    assert summed.size >= 5 and daily.eod.item() == summed.eod.item() == 29
    np.testing.assert_allclose(summed, daily.sel(time=summed.time), atol=0.3)


def test_overseas_stations_of_meteo_france_keep_their_own_time(cases):
    found = open_observations(cases / "tables" / "made" / "meteofrance_overseas_daily.csv")
    hours = {name[:3]: hour for name, hour in found.eod.to_series().items()}
    assert hours == {"974": 26, "971": 34, "988": 19, "987": 40, "751": 30}


def test_a_gauge_that_takes_its_neighbours_hour_is_named(cases, caplog):
    open_observations(cases / "tables" / "made" / "ghcn_border")
    assert "such as CA001108914, do not say when their day ends" in caplog.text
