"""Tables of any other shape, records shorter than a day, and faults that cost only themselves."""

import csv
import gzip
from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from makers import dates, merra2

from precipcorr import InputError, open_observations

N = np.nan
LIST = "station,lat,lon\nA,10.5,20\nB,11,21\n"
LONG = "station,date,rain_mm\nA,2020-07-01,5\nB,2020-07-01,\nA,2020-07-02,3\nB,2020-07-02,4\n"
DAYS = ",".join(map(str, range(1, 32)))


def assert_two_gauges(opened):
    opened = opened.sel(time=slice("2020-07-01", "2020-07-02"))
    np.testing.assert_allclose(opened, [[5, N], [3, 4]])
    assert (opened.lat.values.tolist(), opened.lon.values.tolist()) == ([10.5, 11], [20, 21])


SHAPES = {
    "a column for each": {"g.csv": "date,A,B\n2020-07-01,5,\n2020-07-02,3,4\n", "list.csv": LIST},
    "beside another element": {
        "precip.csv": "date,A,B\n2020-07-01,5,\n2020-07-02,3,4\n",
        "tmax.csv": "date,A,B\n2020-07-01,31,32\n",
        "list.csv": LIST,
    },
    "with no heading over the dates": {
        "g.csv": ",A,B\n2020-07-01,5,NA\n2020-07-02,3,4\n",
        "list.csv": LIST,
    },
    "with the date last, and remarks": {
        "g.csv": "A,B,Remarks,Date\n5,,,2020-07-01\n3,4,hail,2020-07-02\n",
        "list.csv": LIST,
    },
    "places above the dates": {
        "g.csv": "ID,A,B\nLON,20,21\nLAT,10.5,11\nELV,300,400\n20200701,5,-99\n20200702,3,4\n"
    },
    "a row for each month": {
        "g.csv": f"station,year,month,{DAYS}\nA,2020,7,5,3{',' * 29}\nB,2020,7,,4{',' * 29}\n",
        "list.csv": LIST,
    },
    "a file for each": {
        "rain_A.csv": "date,rain\n2020-07-01,5\n2020-07-02,3\n",
        "rain_B.csv": "date,rain\n2020-07-02,4\n",
        "list.csv": LIST,
    },
    "placed by their titles": {
        "A.csv": "Latitude: 10.5\nLongitude: 20.0\ndate,rain\n2020-07-01,5\n2020-07-02,3\n",
        "B.csv": "Latitude: 11.0\nLongitude: 21.0\ndate,rain\n2020-07-02,4\n",
    },
    "minutes and hemispheres": {
        "g.csv": LONG,
        "list.csv": "station,lat_deg,lat_min,NS,lon_deg,lon_min,EW\n"
        "A,10,30,N,20,0,E\nB,11,0,N,21,0,E",
    },
    "named by two columns": {
        "g.csv": "District,Town,Date,Rain (mm)\n"
        "x,P,2020-07-01,5\nx,P,2020-07-02,3\ny,P,2020-07-02,4",
        "list.csv": "id,district,town,lat,lon\n1,x,P,10.5,20\n2,y,P,11,21\n",
    },
    "a total under each column": {
        "g.csv": "date,A,B\n2020-07-01,5,\n2020-07-02,3,4\nTotal,8,4\n",
        "list.csv": LIST,
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_of_tables(shape):
    Path("gauges").mkdir()
    for name, text in SHAPES[shape].items():
        Path("gauges", name).write_text(text)
    assert_two_gauges(open_observations("gauges"))


def test_southern_and_western_hemispheres_in_columns():
    Path("g.csv").write_text("station,lat,NS,lon,EW,date,rain\nA,17.5,S,48.5,W,2020-07-01,5")
    opened = open_observations("g.csv")
    assert (opened.lat.item(), opened.lon.item()) == (-17.5, -48.5)


def test_columns_that_the_user_names():
    rows = ["A,10.5,20,1.7.2020,5,9", "A,10.5,20,2.7.2020,3,9", "B,11,21,2.7.2020,4,9"]
    Path("g.csv").write_text("\n".join(["Asema,Y,X,Päivä,Sade,rain", *rows]))
    named = "station=Asema,lat=Y,lon=X,date=Päivä,amount=Sade"
    assert_two_gauges(open_observations("g.csv", columns=named, date_order="dmy"))
    with pytest.raises(InputError, match="no column 'Lumi', only Asema, Y"):
        open_observations("g.csv", columns=named.replace("Sade", "Lumi"))
    with pytest.raises(InputError, match=r"columns.*wetness"):
        open_observations("g.csv", columns="wetness=Sade")


def test_a_workbook_with_its_stations_on_another_sheet():
    book = openpyxl.Workbook()
    for row in (["Rain, July"], [], ["Date", "A", "B"], [datetime(2020, 7, 1), 5, None]):
        book.active.append(row)
    book.active.append([datetime(2020, 7, 2), 3, "4"])
    stations = book.create_sheet("Stations")
    for row in (["Station", "Lat", "Lon"], ["A", 10.5, 20], ["B", 11, 21]):
        stations.append(row)
    book.save("g.xlsx")
    assert_two_gauges(open_observations("g.xlsx"))
    Path("g.xlsx").write_bytes(Path("g.xlsx").read_bytes()[:2000])
    with pytest.raises(InputError, match=r"g.xlsx"):
        open_observations("g.xlsx")


def test_a_compressed_table_whole_and_cut_short():
    Path("list.csv").write_text(LIST)
    Path("g.csv.gz").write_bytes(gzip.compress(LONG.encode()))
    assert_two_gauges(open_observations("g.csv.gz", stations="list.csv"))
    Path("g.csv.gz").write_bytes(gzip.compress(LONG.encode())[:-12])
    with pytest.raises(InputError, match=r"g.csv.gz"):
        open_observations("g.csv.gz", stations="list.csv")


@pytest.mark.parametrize("form", ["time first", "station first", "contiguous", "indexed"])
def test_station_netcdf(form):
    with netCDF4.Dataset("g.nc", "w") as file:
        file.featureType = "timeSeries"

        def put(name, dims, values, **attrs):
            for dim, size in zip(dims, np.shape(values), strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(name, np.asarray(values).dtype, dims)
            variable.setncatts(attrs)
            variable[:] = values

        put("name", ("site", "letter"), np.array([[b"A"], [b"B"]]), cf_role="timeseries_id")
        put("lat", ("site",), [10.5, 11], units="degrees_north")
        put("lon", ("site",), [20.0, 21], units="degrees_east")
        rain = {"standard_name": "precipitation_amount", "units": "kg m-2"}
        if "first" in form:
            put("time", ("time",), [0, 1], units="days since 2020-07-01")
            step = 1 if form == "time first" else -1
            values = np.array([[5, N], [3, 4]]).transpose((0, 1)[::step])
            put("rr", ("time", "site")[::step], values, **rain)
        else:
            put("time", ("obs",), [0, 1, 1], units="days since 2020-07-01")
            put("rr", ("obs",), [5.0, 3, 4], **rain)
            if form == "indexed":
                put("which", ("obs",), [0, 0, 1], instance_dimension="site")
            else:
                put("count", ("site",), [2, 1], sample_dimension="obs")
    assert_two_gauges(opened := open_observations("g.nc"))
    assert opened.station.values.tolist() == ["A", "B"]


def test_gauges_saved_from_python_are_read_back():
    Path("g.csv").write_text(LONG)
    Path("list.csv").write_text("station,lat,lon,eod\nA,10.5,20,-1\nB,11,21,6\n")
    opened = open_observations("g.csv", stations="list.csv")
    opened.to_netcdf("g.nc")
    xr.testing.assert_equal(open_observations("g.nc"), opened)


def logger_table(heading="time_end", step="1h", first="2020-07-01 00:00", spelling="%F %H:%M"):
    """Three days and a step, whose amounts count 0, 1, 2 and so on."""
    times = pd.date_range(first, periods=pd.Timedelta("3D") // pd.Timedelta(step) + 1, freq=step)
    table = {"station": "A", "lat": 52, "lon": 5, heading: times.strftime(spelling)}
    return pd.DataFrame(table | {"rain_mm": np.arange(times.size)})


@pytest.mark.parametrize(
    "table, options, first",
    [
        (logger_table(), {}, 1),  # the steps that end at 01:00 on the 2nd come 24 later
        (logger_table("time_start"), {}, 0),
        (logger_table("time"), {"obs_time_stamp": "start"}, 0),
        (logger_table(), {"eod": 6}, -17),
        (logger_table(), {"eod": "08:00 Europe/Amsterdam"}, -17),
        (logger_table(spelling="%FT%H:%M+02:00"), {}, 3),
        (logger_table("time_local"), {}, 3),
        (logger_table("Time (CET)"), {}, 2),
        (logger_table("Time (UTC+2)"), {}, 3),
        (logger_table().assign(tz="Europe/London"), {}, 2),
        (logger_table().assign(tz="CEST"), {}, 3),
        (logger_table().sample(frac=1, random_state=1), {}, 1),
    ],
)
def test_hours_are_summed_to_whole_days(table, options, first):
    table.to_csv("g.csv", index=False)
    opened = open_observations("g.csv", **options)
    assert opened.sel(time="2020-07-02").item() == sum(range(first + 24, first + 48))


def test_a_day_that_lacks_a_step_is_left_out_and_rates_are_summed():
    table = logger_table(step="10min").drop(index=200).rename(columns={"rain_mm": "rain (mm/h)"})
    table.to_csv("g.csv", index=False)
    expected = [sum(range(1, 145)) / 6, N, sum(range(289, 433)) / 6]
    np.testing.assert_allclose(open_observations("g.csv")[:, 0], expected)


def test_minutes_in_a_column_of_their_own():
    table = logger_table(step="30min")
    times = pd.to_datetime(table.pop("time_end")).dt
    parts = {part: getattr(times, part) for part in ("year", "month", "day", "hour", "minute")}
    table.assign(**parts).to_csv("g.csv", index=False)
    assert open_observations("g.csv")[0] == sum(range(1, 49))


def test_a_time_of_day_that_is_not_recognised_is_no_repeat():
    table = logger_table("date", spelling="%F").assign(stunde=np.arange(73) % 24, rain_mm=0)
    table.loc[30, "rain_mm"] = 5
    table.to_csv("g.csv", index=False)
    with pytest.raises(InputError, match=r"two values for 2020-07-02.*`columns`"):
        open_observations("g.csv")


def test_the_total_is_read_and_not_the_rain_alone():
    Path("g.csv").write_text(
        "lat,lon,date,rain,total_precip,total_precip_flag\n"
        "1,2,2020-07-01,2,9,\n1,2,2020-07-02,2,9,bad"
    )
    assert open_observations("g.csv").sum() == 9


def test_wet_hours_alone_are_no_days():
    logger_table().iloc[[3, 4, 5, 38, 39]].to_csv("g.csv", index=False)
    with pytest.raises(InputError, match="hourly records but no whole day"):
        open_observations("g.csv")


@pytest.mark.parametrize(
    "days, words",
    [((1, 11, 21), "one date a dekad"), ((10, 20, 31), "one date a dekad"), ((2, 9, 16), "7 days")],
)
def test_longer_totals_are_not_single_days(days, words):
    rows = [f"A,1,2,2020-07-{day:02d},50" for day in days]
    Path("g.csv").write_text("\n".join(["station,lat,lon,date,rain", *rows]))
    with pytest.raises(InputError, match=words):
        open_observations("g.csv")
    Path("g.csv").write_text("station,lat,lon,date,rain,days\n" + ",1\n".join([*rows, ""]))
    assert open_observations("g.csv").sum() == 150


SOUND = "station,lat,lon,date,precip_mm,quality\n" + "".join(
    f"{station},{place},2020-07-0{day},{day},good\n"
    for station, place in (("A", "10.5,20"), ("B", "11,21.25"))
    for day in (1, 2, 3)
)


@pytest.mark.parametrize(
    "row, report, words",
    [
        ("C,11,22,2020-07-02,wet,", "20200702", "line 8, column precip_mm: 'wet' is not a number"),
        ("C,11,22,2020-07-02,70,suspect", "20200702", "failed its producer's check (flag suspect)"),
        ("C,11,22,2020-07-02,70,accumulated", "20200702", "a total over several days"),
        ("C,11,22,2020-07-02,7,\nC,11,22,2020-07-02,8,", "20200702", "7 on line 8 and 8 on line 9"),
        ("A,10.5,20,2020-06-31,7,", "tables", "line 8, column date: '2020-06-31' is not a date"),
        ("A,10.5,20,2020-07-04,7,5,good", "tables", "line 8 has 7 fields"),
        ("C,,,2020-07-02,7,", "tables", "has no coordinates"),
        ("C,111,22,2020-07-02,7,", "tables", "is not a latitude"),
        (",11,22,2020-07-02,7,", "tables", "line 8 has no station"),
    ],
)
def test_a_fault_costs_only_itself_and_is_listed(cli, row, report, words):
    merra2("model", dates("2020-07-01", "2020-07-03"))
    Path("g.csv").write_text(SOUND + row)
    assert open_observations("g.csv").sum() == 12
    assert words in cli("correct", background="model", obs="g.csv", out="out").out
    listed = csv.DictReader(Path(f"out/reports/{report}.csv").read_text().splitlines())
    assert [words in each["reason"] for each in listed] == [True]


def test_a_station_that_moves_is_a_gauge_at_each_place(caplog):
    Path("g.csv").write_text(SOUND + "A,10.6,20,2020-07-04,9,good")
    opened = open_observations("g.csv")
    assert opened.sum("time").to_series().to_dict() == {"A": 6, "A (2)": 9, "B": 6}
    assert "A; has a further place, 10.6, 20" in caplog.text


def test_stations_that_share_a_name_are_refused():
    rows = [f"same,{n},20,2020-07-01,5" for n in range(20)]
    Path("g.csv").write_text("\n".join(["station,lat,lon,date,rain", *rows]))
    with pytest.raises(InputError, match=r"has many places.*columns="):
        open_observations("g.csv")


@pytest.mark.parametrize(
    "name, encoding", [("Москва", "cp1251"), ("東京都府中", "shift_jis"), ("北京市", "gbk")]
)
def test_names_in_other_code_pages_are_not_garbled_in_silence(caplog, name, encoding):
    Path("g.csv").write_bytes(SOUND.replace("A,", f"{name},").encode(encoding))
    assert open_observations("g.csv").sum() == 12
    assert "seem garbled" in caplog.text


def test_amounts_that_never_repeat_keep_every_digit(monkeypatch):
    monkeypatch.setattr("precipcorr.formats.gauges.tables._MOST_KEYS", 10)
    amounts = np.random.default_rng(0).gamma(0.2, 15, (3000, 2))
    amounts[2500, 0], amounts[2600, 1] = N, 0
    pd.DataFrame(amounts, pd.date_range("2000", periods=3000), ["A", "B"]).to_csv("g.csv")
    Path("list.csv").write_text(LIST)
    np.testing.assert_array_equal(open_observations("g.csv", stations="list.csv"), amounts)


@pytest.mark.parametrize("heading, first", [("days", 183), ("period", 1)])
def test_a_counter_is_no_length_of_a_total(heading, first):
    rows = [f"1,2,2020-07-0{n + 1},5,{first + n}" for n in range(4)]
    Path("g.csv").write_text("\n".join([f"lat,lon,date,rain,{heading}", *rows]))
    assert open_observations("g.csv").sum() == 20
