"""Gauge tables as people save them, their quality control, their gridding and their scores."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from makers import MM_H, REGION, daily, dates, hourly, merra2, millimetres, written
from matplotlib.image import imread

from precipcorr import InputError, correct, open_observations
from precipcorr.grids.axes import Axis
from precipcorr.grids.base import Points
from precipcorr.grids.gauges import grid_gauges
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.reports.measures import Score
from precipcorr.sources.quality import screen

CLEAN = """\
station,lat,lon,date,precip_mm
Köln,10.5,-20.25,2020-07-01,12.5
Köln,10.5,-20.25,2020-07-13,0.0
B 2,11.25,21.5,2020-07-01,
B 2,11.25,21.5,2020-07-13,101.25
"""
HEADER, BODY = CLEAN.split("\n", 1)


def dated(first, second):
    return CLEAN.replace("2020-07-01", first).replace("2020-07-13", second)


VARIANTS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "bars and padding": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace("B 2", '"B 2"').replace(",", "   "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles and blanks": f"Daily rain, July 2020\n,,,,\n\n{HEADER}\n,deg,deg,,mm\n\n"
    f"{BODY},,,,\nSource: the 2020 yearbook\n",
    "total row": CLEAN + "Total,,,,113.75\n",
    "sums of every column": CLEAN + "Total,43.5,2.5,,113.75\n",
    "control characters": CLEAN.replace("Köln", "Köln\0", 1),
    "joined twice": CLEAN + CLEAN,
    "other order": "\n".join(
        ",".join(line.split(",")[::-1]) for line in [HEADER, *BODY.splitlines()[::-1]]
    ),
    "other names": "Station ID,Latitude (°N),LONGITUDE,Obs. Date,Rainfall [mm/day]\n" + BODY,
    "more columns": CLEAN.replace("\n", ",x,\n"),
    "split date": dated("2020,7,1", "2020,7,13").replace("date", "Year,Month,Day"),
    "day first": dated("01/07/2020", "13/07/2020"),
    "month first": dated("7/1/20", "7/13/20"),
    "dotted": dated("1.7.2020", "13.7.2020"),
    "named months": dated("1-Jul-20", '"July 13, 2020"'),
    "compact and timed": dated("20200701", "2020-07-13T03:00:00Z"),
    "spreadsheet days": dated("44013", "44025"),
    "-999": CLEAN.replace(",\n", ",-999\n"),
    "-99.9": CLEAN.replace(",\n", ",-99.9\n"),
    "NaN": CLEAN.replace(",\n", ",NaN\n"),
    "trace": CLEAN.replace(",0.0", ",T"),
    "less than": CLEAN.replace(",0.0", ",<0.1"),
    "hemispheres": CLEAN.replace("10.5,-20.25", "10°30'N,20.25 W"),
    "typographic": CLEAN.replace("-20", "−20").replace("12.5", "\xa012.5 mm"),
    "centimetres": CLEAN.replace("_mm", " (cm)")
    .replace("12.5", "1.25")
    .replace("101.25", "10.125"),
}
FILES = {name: text.encode() for name, text in VARIANTS.items()} | {
    encoding: CLEAN.replace("\n", "\r\n").encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
}


FILES["one stray byte"] = b"Pr\xe9cipitations\n" + CLEAN.encode()


@pytest.mark.parametrize("form", FILES)
def test_tables_as_people_save_them(form):
    Path("g.csv").write_bytes(FILES[form])
    opened = open_observations("g.csv")
    np.testing.assert_array_equal(opened, [[12.5, np.nan], [0, 101.25]])
    assert list(opened.indexes["time"].strftime("%F")) == ["2020-07-01", "2020-07-13"]
    places = list(zip(opened.station.values, opened.lat.values, opened.lon.values, strict=True))
    assert places == [("Köln", 10.5, -20.25), ("B 2", 11.25, 21.5)]


@pytest.mark.parametrize(
    "heading, millimetres",
    [
        ("Rain (mm) in 24h", 10),
        ("Rainfall in 24 hrs", 10),
        ("rain_mm_in_24h", 10),
        ("Rain in mm", 10),
        ("Rain (l/m2)", 10),
        ("precip_in", 254),
        ("Precip (0.01 in)", 2.54),
        ("RR (mm/10)", 1),
        ("Rain (1/10 mm)", 1),
        ("Rain (in.)", 254),
    ],
)
def test_units_in_a_heading(heading, millimetres):
    Path("g.csv").write_text(f"station,lat,lon,date,{heading}\n#1,0,0,2020-07-01,10")
    assert open_observations("g.csv").item() == pytest.approx(millimetres)


def test_a_long_table_with_elements_units_and_western_longitudes():
    rows = ["A,23.5,46.5,2020-07-01,TMAX,31,C", "A,23.5,46.5,2020-07-02,PRCP,2,inches"]
    Path("g.csv").write_text("\n".join(["id,Lat (S),Lon (deg W),date,element,value,units", *rows]))
    opened = open_observations("g.csv")
    assert (opened.item(), opened.lat.item(), opened.lon.item()) == (50.8, -23.5, -46.5)


def test_gauges_in_python_in_every_shape(caplog):
    table = network("g.csv")
    opened, expected = open_observations("g.csv", eod=24), correct(hourly(MM_H), "g.csv", eod=24)
    for form in (table, table.set_index(["station", "date"]), opened.chunk(), opened[0]):
        xr.testing.assert_allclose(correct(hourly(MM_H), form, eod=24), expected)
    assert not caplog.records
    assert millimetres(correct(hourly(MM_H), opened[:, 14]), "2020-07-01")[2, 2] == pytest.approx(5)
    table.loc[table.station == "=3", "lon"] *= -1
    correct(hourly(MM_H), table)
    assert "set `eod`" in caplog.text and "1 of the gauges, such as =3" in caplog.text


@pytest.mark.parametrize(
    "text, words",
    [
        (
            dated("01/07/2020", "02/07/2020"),
            r"line 2, column date: '01/07/2020' is ambiguous.*`date_order`",
        ),
        (re.sub(r"(?<=\d\d,)[\d.]*\n", "wet\n", CLEAN), "'wet' is not a n"),
        (HEADER + "\n" + BODY.replace("0.0", "0,0").replace("12.5", "12,5") * 2, "has 6 fields"),
        (CLEAN.replace("-07-", "-13-"), "line 2, column date: '2020-13-01' is not a date"),
        (CLEAN.replace("10.5", "110.5").replace("11.25", "111.25"), "is not a latitude"),
        (CLEAN.replace("lat,lon", "a,b"), "no coordinates for Köln, B 2.*`stations`"),
        (CLEAN.replace("precip_mm", "wetness"), "`obs_variable`"),
        (CLEAN.replace("_mm", " (mm x 10)"), "`obs_units`"),
        (CLEAN.replace("_mm", " (mm/h)"), "`obs_units`"),
        (CLEAN.replace("_mm", " (hundredths of inches)"), "`obs_units`"),
        ("Rainfall in inches\n" + CLEAN.replace("_mm", ""), "units are unclear"),
        (dated("20-07-01", "20-07-13"), "ambiguous"),
        (
            dated("2020-07-01", "2020-08-01") + "B 2,11.25,21.5,2020-09-01,80",
            "a month or more apart",
        ),
        (HEADER, "no rows"),
        ("", "is empty"),
    ],
)
def test_what_cannot_be_known_is_named(text, words):
    Path("g.csv").write_text(text)
    with pytest.raises(InputError, match=f"g.csv: .*{words}"):
        open_observations("g.csv")


def test_the_user_settles_the_date_order():
    Path("g.csv").write_text(dated("01/07/2020", "02/07/2020"))
    assert list(open_observations("g.csv", date_order="mdy").indexes["time"].month) == [1, 2]


@pytest.mark.parametrize("method", ["BM", "VM"])
def test_coordinates_and_ends_of_day_from_a_second_table(cli, method):
    merra2("model", dates("2020-07-01", "2020-07-04"), fields={"PRECTOT": MM_H})
    rows = [f"{name},2020-07-0{day},{24 * day}" for name in ("007", "east") for day in range(1, 5)]
    Path("g.csv").write_text("\n".join(["id,date,rain", *rows]))
    Path("s.csv").write_text(
        "ID;Name;Lat;Lon;EOD\n7;West;11;20;06:00\nEAST;East;11;23,125;\nunused;X;0;0;3"
    )
    cli(
        "correct",
        background="model",
        obs="g.csv",
        stations="s.csv",
        eod=27,
        method=method,
        out="out",
    )
    hours = written("out").PRECTOT.sel(lat=11, time="2020-07-03").diff("time")
    assert [int(abs(hours[:, column]).argmax("time")) + 1 for column in (0, 5)] == [6, 3]
    opened = open_observations("g.csv", stations="s.csv", eod=27)
    in_python = correct(xr.open_mfdataset("model/*"), opened, method)
    np.testing.assert_array_equal(in_python.PRECTOT, written("out").PRECTOT)


@pytest.mark.parametrize("scheme", ["barnes", "cressman"])
def test_gridding_by_hand(scheme):
    grid = LatLonGrid(Axis(0, 1, 1), Axis(0, 0.25, 9))  # cells 27.8 km apart
    gauges = Points(np.zeros(3), np.array([0, 0.5, 0.25]))
    field = grid_gauges(gauges, np.array([10, 30, np.nan]), grid, scheme, 50)[0]
    # The gauges are 1.112 length scales apart. Each pass moves a gauge's cell by this much:
    if scheme == "barnes":
        first, second = np.exp(-(1.112**2)), np.exp(-(1.112**2) / 0.3)
        smoothed = 20 * first / (1 + first)
        expected = 10 + smoothed - smoothed * (1 - second) / (1 + second)
    else:
        expected = 10  # the second pass reaches only its own gauge, and restores it
    assert field[[0, 1]] == pytest.approx([expected, 20], rel=1e-3)
    assert np.isnan(field).tolist() == [False] * 6 + [True] * 3


def test_one_gauge_sets_the_cells_around_it():
    Path("g.csv").write_text("lat,lon,date,rain\n11,21.25,2020-07-01,48")
    for method in "AB":
        totals = millimetres(correct(hourly(MM_H), "g.csv", method), "2020-07-01")
        assert totals[2, 2] == pytest.approx(48) and totals[0, 5] == pytest.approx(24)


NETWORK = Points(*np.mgrid[0:0.5:4j, 0:0.5:4j].reshape(2, -1))


@pytest.mark.parametrize(
    "own, others, reason",
    [
        (2000, 900, "range"),
        (-5, 3, "range"),
        (300, 2, "neighbours"),
        (0, 60, "neighbours"),
        (618, 150, None),
        (70, 0, None),
        (0, 15, None),
    ],
)
def test_quality_control_by_range_and_neighbours(own, others, reason):
    values = np.full(16, float(others))
    values[5] = own
    found = screen(values, NETWORK, list)
    assert {index: text.split(":")[0] for index, text in found.items()} == (
        {5: reason} if reason else {}
    )


@pytest.mark.parametrize(
    "own, days, rejected", [(900, 20, True), (200, 20, False), (900, 3, False)]
)
def test_a_lone_gauge_is_judged_by_its_own_record(own, days, rejected):
    found = screen(np.array([float(own)]), NETWORK[[0]], lambda: [np.array([40.0])] * days)
    assert found == ({0: "time: the wettest of 20 other days had 40 mm"} if rejected else {})


def network(path, spike=None):
    lat, lon = (axis.ravel() for axis in np.meshgrid(*REGION, indexing="ij"))
    table = pd.DataFrame({"station": [f"={n}" for n in range(30)], "lat": lat, "lon": lon})
    table = table.merge(pd.DataFrame({"date": dates("2020-07-01", "2020-07-02")}), how="cross")
    table["precip_mm"] = 4 * (table.lon - 20)
    if spike:
        table.loc[28, "precip_mm"] = spike
    table.to_csv(path, index=False)
    return table


def test_rejections_are_listed_and_left_out(cli):
    merra2("model", dates("2020-07-01", "2020-07-02"))
    network("g.csv", spike=700).drop(index=28).to_csv("without.csv", index=False)
    text = cli("correct", background="model", obs="g.csv", out="out").out
    cli("correct", background="model", obs="without.csv", out="without")
    cli("correct", background="model", obs="g.csv", no_qc=True, out="raw")
    assert "2020-07-01, =14 with 700 mm; neighbours: the wettest of 8 had 7.5 mm" in text
    (row,) = csv.DictReader(Path("out/reports/20200701.csv").read_text().splitlines())
    assert (row["station"], row["mm_per_day"]) == ("'=14", "700")
    assert written("out").equals(written("without")) and not written("out").equals(written("raw"))
    network("g.csv")
    cli("correct", background="model", obs="g.csv", out="out")
    assert not Path("out/reports/20200701.csv").exists()


def test_grids_are_screened_only_on_request():
    observed = daily(5)
    observed[0, 2, 2] = 800
    totals = [
        millimetres(correct(hourly(MM_H), observed, qc=qc), "2020-07-01")[2, 2]
        for qc in (None, True)
    ]
    assert totals == pytest.approx([800, 24])


def test_the_measures_by_hand():
    score = Score("", predicted=np.array([0.0, 2, 0, 6]), observed=np.array([0.0, 0, 0, 4]))
    assert (score.rmse, score.bias, score.wet_day_skill) == (np.sqrt(2), 1, 0.5)
    assert score.correlation == pytest.approx(16 / np.sqrt(24 * 12))


def table_of(text):
    return {
        line[:12].strip(): [float(x) for x in line[12:].split()] for line in text.splitlines()[3:-2]
    }


def test_score_withholds_what_it_tests_on(cli):
    merra2("model", dates("2020-07-01", "2020-07-02"), fields={"PRECTOT": np.arange(6) * MM_H / 24})
    table = network("g.csv")
    scores = table_of(cli("score", background="model", obs="g.csv", folds=3).out)
    assert list(scores) == ["Background", "AM", "BM", "VM", "Gauges"]
    assert imread("score.png").std() > 0.1
    assert scores["Background"][:3] == [pytest.approx(1.5 * np.sqrt(55 / 6), abs=0.005), -3.75, 1]
    assert 0 < scores["VM"][0] < 1
    table[table.station == "=14"].assign(precip_mm=55).to_csv("test.csv", index=False)
    table.loc[table.station == "=14", "precip_mm"] = 55
    table.to_csv("g.csv", index=False)
    scores = table_of(
        cli("score", background="model", obs="g.csv", withheld="test.csv", methods="BM").out
    )
    assert scores["BM"][:2] == [50, -50]


def test_a_name_is_never_drawn_as_mathematics(cli):
    merra2("model", dates("2020-07-01", "2020-07-02"))
    network("g.csv")[:4].to_csv("a_$b_$.csv", index=False)
    cli("score", background="model", obs="g.csv", withheld="a_$b_$.csv", methods="BM")
    assert imread("score.png").std() > 0.1
