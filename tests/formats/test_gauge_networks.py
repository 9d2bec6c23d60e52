"""Gauges as weather services publish them: small tables built by their rules, and real ones."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from precipcorr import InputError, open_observations

N = np.nan
GHCN = "USC00305816"


def dly(element, *cells):
    days = [*cells, *["-9999   "] * (31 - len(cells))]
    return f"{GHCN}202007{element}{''.join(days)}\n"


def ana(level, *cells):
    """A month's row, of amounts with their statuses."""
    amounts, statuses = zip(*cells, *[("", "0")] * (31 - len(cells)), strict=True)
    return ";".join([f"42;{level};01/07/2020", *amounts, *statuses]) + ";\n"


ANA = ";".join(f"Chuva{day:02d}{more}" for more in ("", "Status") for day in range(1, 32))

# Each has the first days of July 2020, at 52 N, 5 E: the text, its mm, and the end of its day.
TABLES = {
    "GHCN dly": (
        dly("TMAX", "  301  7") + dly("PRCP", "  999  7", "  120 L7", "    0T 7", "    0P 7"),
        [99.9, N, 0, N],
        24,
    ),
    "GHCN dly, with a total over three days": (
        dly("DAPR", *["-9999   "] * 3, "    3  7")
        + dly("MDPR", *["-9999   "] * 3, "  300  7")
        + dly("PRCP", "   10  7", "    0  7", "-9999   ", "-9999   ", "   20  7"),
        [1, N, N, N, 2],
        24,
    ),
    "GHCN by year, read at 07:00": (
        f"{GHCN},20200701,TMAX,301,,,7,0700\n{GHCN},20200701,PRCP,15,,,7,0700\n"
        f"{GHCN},20200702,PRCP,900,,G,7,0700\n",
        [1.5, N],
        5,
    ),
    "GHCN by station": (
        f'"STATION","DATE","PRCP","PRCP_ATTRIBUTES"\n"{GHCN}","2020-07-01","  191",",,0,"\n'
        f'"{GHCN}","2020-07-02","   50",",X,0,"\n"{GHCN}","2020-07-03","    0","T,,0,"\n',
        [19.1, N, 0],
        24,
    ),
    "Climate Data Online in inches": (
        f"STATION,NAME,DATE,PRCP\n{GHCN},X,2020-07-01,0.50\n{GHCN},X,2020-07-02,0.00\n",
        [12.7, 0],
        24,
    ),
    "Climate Data Online in mm": (
        f"STATION,NAME,DATE,PRCP\n{GHCN},X,2020-07-01,12.7\n{GHCN},X,2020-07-02,0.0\n",
        [12.7, 0],
        24,
    ),
    "Climate Data Online, with a column for each flag": (
        "STATION,DATE,TMAX,Measurement Flag,Quality Flag,PRCP,Measurement Flag,Quality Flag\n"
        f"GHCND:{GHCN},20200701,300, ,I,25, , \nGHCND:{GHCN},20200702,300, , ,500, ,O\n",
        [2.5, N],
        24,
    ),
    "GHCN as R's rnoaa saves it": (f"id,date,prcp\n{GHCN},2020-07-01,100\n", [10], 24),
    "Environment Canada in French": (
        "ID climatologique;Date/Heure;Précip. tot. (mm);Précip. tot. Indicateur\n"
        "42;2020-07-01;3,2;\n42;2020-07-02;20,0;A\n",
        [3.2, N],
        30,
    ),
    "Environment Canada, cut to a few columns": (
        "Station Name,Date/Time,Total Precip (mm),Total Precip Flag\n"
        "42,2020-07-01,3.2,\n42,2020-07-02,20.0,A\n",
        [3.2, N],
        30,
    ),
    "Meteo-France's API": ("POSTE;DATE;RR;QRR\n42;20200701;5,2;1\n42;20200702;7;2", [5.2, N], 30),
    "KNMI by the hour": (
        "# STN,YYYYMMDD,H,RH\n" + "".join(f"42,20200701,{h},{h}\n" for h in range(1, 25)),
        [30],
        24,
    ),
    "DWD by ten minutes": (
        "STATIONS_ID;MESS_DATUM;RWS_DAU_10;RWS_10;eor\n"
        + "".join(
            f"42;{time:%Y%m%d%H%M};10;0.10;eor\n"
            for time in pd.date_range("2020-07-01 00:10", periods=144, freq="10min")
        ),
        [14.4],
        24,
    ),
    "INMET by the hour": (
        "Data;Hora (UTC);Temp. Ins. (C);Chuva (mm)\n"
        + "".join(
            f"{time:%Y/%m/%d;%H%M};20,1;0,5\n"
            for time in pd.date_range("2020-07-01 01:00", periods=24, freq="h")
        ),
        [12],
        24,
    ),
    "GSOD": (
        "STATION,DATE,PRCP,PRCP_ATTRIBUTES,FRSHTT\n"
        + "".join(
            f"00000000042,2020-07-0{day},{cells},000000\n"
            for day, cells in enumerate(["1.00,G", "99.99, ", "0.00,I", "0.20,A", "0.10,D"], 1)
        ),
        [25.4, N, N, N, 2.54],
        24,
    ),
    "CoCoRaHS": (
        "ObservationDate,ObservationTime,StationNumber,TotalPrecipAmt\n"
        "2020-07-02, 07:00 AM, 42, T\n2020-07-01, 07:00 AM, 42, 1.25\n",
        [31.75, 0],
        5,
    ),
    "Environment Canada": (
        "Climate ID,Date/Time,Total Rain (mm),Total Precip (mm),Total Precip Flag\n"
        "42,2020-07-01,1.0,3.5,\n42,2020-07-02,0,0.0,C\n42,2020-07-03,9,9.0,A\n"
        "42,2020-07-04,0,0.0,T\n",
        [3.5, N, N, 0],
        30,
    ),
    "BoM": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,"
        "Rainfall amount (millimetres),Period over which rainfall was measured (days),Quality\n"
        "X,000042,2020,07,01,12.4,1,Y\nX,000042,2020,07,02,0.0,,Y\nX,000042,2020,07,03,8.0,2,N\n"
        "X,000042,2020,07,04,1.0,1,N\n",
        [12.4, N, N, 1],
        7,
    ),
    "DWD climate": (
        "STATIONS_ID;MESS_DATUM;QN_4; RSK;RSKF;eor\n 42;20200701; 3; 5.1; 6;eor\n"
        " 42;20200702; 3;-999; 6;eor\n",
        [5.1, N],
        30,
    ),
    "DWD rain": (
        "STATIONS_ID;MESS_DATUM;QN_6;  RS; RSF;SH_TAG;eor\n 42;20200701; 3; 5.1; 6; 0;eor\n",
        [5.1],
        30,
    ),
    "ECA&D": (
        "A title\n\nSTAID, SOUID, DATE, RR, Q_RR\n42,7,20200701, 999,0\n42,7,20200702, 80,1\n"
        "42,7,20200703,-9999,9\n",
        [99.9, N, N],
        24,
    ),
    "KNMI rain stations": ("STN,YYYYMMDD, RD, SX,\n42,20200701, 287, 0,\n", [28.7], 8),
    "KNMI weather stations": (
        "# STN,YYYYMMDD, TG, RH, RHX\n\n 42,20200701, 150, 32, 9\n 42,20200702, 150, -1, -1\n",
        [3.2, 0],
        24,
    ),
    "Meteo-France": (
        "NUM_POSTE;NOM_USUEL;AAAAMMJJ;RR;QRR\n42;X;20200701;5.2;1\n42;X;20200702;7.0;2\n",
        [5.2, N],
        30,
    ),
    "ANA, whose checked row outranks the raw one": (
        f"A title\nEstacaoCodigo;NivelConsistencia;Data;{ANA}\n"
        + ana(2, ("4,5", "1"), ("7,0", "3"), ("9,0", "4"))
        + ana(1, ("45,0", "1"), ("7,0", "1"), ("9,0", "1")),
        [4.5, N, N],
        5,
    ),
    "INMET": (
        "Estacao;Data;Hora;Precipitacao;TempMaxima;\n42;01/07/2020;0000;;30.1;\n"
        "42;01/07/2020;1200;13.2;;\n42;02/07/2020;0000;;29;\n42;02/07/2020;1200;0;;\n",
        [13.2, 0],
        12,
    ),
    "Meteostat": ("2020-07-01,28,24,33,45.5,,,,,,\n2020-07-02,28,24,33,,,,,,,\n", [45.5, N], 24),
}


@pytest.fixture
def listed():
    Path("list.csv").write_text(f"station,lat,lon\n42,52,5\n{GHCN},52,5\n")
    return "list.csv"


@pytest.mark.parametrize("network", TABLES)
def test_a_network_is_read_by_its_own_rules(network, listed):
    text, millimetres, eod = TABLES[network]
    name = "42.dly" if "dly" in network else "42.csv"
    Path(name).write_text(text)
    opened = open_observations(name, stations=listed).sel(time=slice("2020-07-01", None))
    np.testing.assert_allclose(opened[: len(millimetres), 0], millimetres)
    assert opened[len(millimetres) :].isnull().all()
    assert np.unique(opened.eod).tolist() == [eod]


def test_the_users_word_outranks_a_networks_custom(listed):
    Path("g.txt").write_text(TABLES["KNMI rain stations"][0])
    opened = open_observations("g.txt", stations=listed, eod=9, obs_units="mm")
    assert (opened.item(), opened.eod.item()) == (287, 9)


def test_gsod_without_its_marks_is_not_taken_for_mm(listed):
    Path("g.csv").write_text("STATION,DATE,PRCP\n42,2020-07-01,0.50\n42,2020-07-02,99.99")
    with pytest.raises(InputError, match="GSOD's code"):
        open_observations("g.csv", stations=listed)
    opened = open_observations("g.csv", stations=listed, obs_units="in")
    np.testing.assert_allclose(opened[:, 0], [12.7, N])
    assert open_observations("g.csv", stations=listed, obs_units="mm").max() == 99.99


def test_joined_files_that_only_their_titles_tell_apart_are_refused():
    file = "Codigo Estacao: {}\nLatitude: {}\nLongitude: -47.9\ndate;rain\n2020-07-0{};1\n"
    Path("g.csv").write_text(file.format(7, -15.7, 1) + file.format(8, -10.1, 2))
    with pytest.raises(InputError, match="titles of several stations"):
        open_observations("g.csv")
    Path("g.csv").write_text(file.format(7, -15.7, 1) + file.format(7, -15.7, 2))
    assert open_observations("g.csv").sum() == 2


def test_noaa_numbers_that_could_be_in_any_unit_are_refused(listed):
    Path("g.csv").write_text(f"STATION,DATE,PRCP\n{GHCN},2020-07-01,191.0\n{GHCN},2020-07-02,0.0")
    with pytest.raises(InputError, match=r"inches, mm or tenths.*`obs_units`"):
        open_observations("g.csv", stations=listed)


@pytest.mark.parametrize(
    "line",
    [
        f"{GHCN}  40.7000  -74.0167    3.0 NY NEW YORK BATTERY PARK",
        "00042 19360101 20201231    719     40.7000  -74.0167 Partenkirchen   Bayern",
        "STAID,STANAME,CN,LAT,LON,HGHT\n 42,X,US,+40:42:00,-074:01:00, 3",
    ],
)
def test_a_networks_own_list_of_stations(line):
    Path("list.txt").write_text(line + "\n")
    Path("g.txt").write_text(TABLES["GHCN by station" if GHCN in line else "DWD rain"][0])
    opened = open_observations("g.txt", stations="list.txt")
    assert (opened.lat.item(), opened.lon.item()) == pytest.approx((40.7, -74.0167), abs=1e-4)


def test_an_archive_as_dwd_delivers_it(caplog):
    with zipfile.ZipFile("tageswerte_RR_00042.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("produkt_nieder_tag_00042.txt", TABLES["DWD rain"][0])
        archive.writestr("Metadaten_Geraete_00042.txt", "Stations_ID;Geraet\n42;Hellmann\n")
        archive.writestr(
            "Metadaten_Geographie_00042.txt",
            "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum\n42;7;52.0;5.0;19360101",
        )
    opened = open_observations("tageswerte_RR_00042.zip")
    assert (opened.item(), opened.lat.item(), opened.lon.item()) == (5.1, 52, 5)
    assert not caplog.records


# Files, the station and its place if they lack one, usable days, their sum, and the wettest.
REAL = [
    ("gsod_*", None, 325, 763.52, "2024-10-17", 34.54),
    ("ghcn_access_*", None, 12, 47.7, "1869-01-12", 21.6),
    ("cdo_inches_*", "USW00025333,57.05,-135.37", 365, 2208.02, "2021-10-01", 68.83),
    ("eccc_daily_*", None, 44, 119.3, "1928-11-18", 20.3),
    ("USC*.dly", f"{GHCN},40.7,-74.0167", 364, 1340.3, "1948-07-13", 76.7),
    ("produkt_* dwd_stationen.txt", None, 400, 1347.4, "2018-08-09", 53.1),
    ("ecad_RR*", "4970,49.763,7.056", 365, 901.3, "1961-06-01", 29.2),
    ("knmi_*", "550,52.1,5.18", 366, 974.7, "2000-07-30", 28.7),
    ("ana_*", "03154006,-31.7,-54.0", 725, 3012.4 - 39 - 22, "2018-03-15", 99),
    ("inmet_*", None, 90, 920.3, "2017-01-18", 132.2),
    ("value_wide_*", None, 4380, 12575.8, "1979-06-17", 116.8),
    ("openMRG_*", None, 1, 20.4, "2015-08-27", 20.4),
]


@pytest.mark.parametrize("patterns, place, count, total, date, most", REAL)
def test_real_files(cases, patterns, place, count, total, date, most):
    Path("list.csv").write_text(f"station,lat,lon\n{place}\n")
    files = [path for each in patterns.split() for path in (cases / "gauges").glob(each)]
    opened = open_observations(files, stations=place and "list.csv")
    assert opened.count() == count
    assert (opened.sum(), opened.sel(time=date).max()) == pytest.approx((total, most), abs=0.005)


def test_real_stations_of_one_name_or_of_two_columns(cases, real):
    assert sorted(open_observations(cases / "gauges/eccc_kamloops_*").station.values) == [
        "1163780",
        "1163781",
    ]
    table, stations = cases / "gauges/telangana_2023-07.csv", real / "telangana/stations.csv"
    boath = open_observations(table, stations=stations).sel(station="Adilabad Boath")
    assert boath.sel(time="2023-07-27") == 233


def test_a_real_hourly_file_with_one_value_has_no_day(cases):
    with pytest.raises(InputError, match="hourly records but no whole day"):
        open_observations(cases / "gauges/eccc_hourly_oshawa_2023-01.csv")


def test_rios_hours_sum_to_its_days(cases):
    days, sums = (
        open_observations(cases / f"hourly/rio/{name}.csv", eod=12) for name in ("gauges", "hourly")
    )
    assert days.count() > 1000
    np.testing.assert_allclose(sums.reindex_like(days), days, atol=0.006)
