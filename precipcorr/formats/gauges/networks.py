"""The gauge networks that are recognised. Each is a row of facts for the one table reader.

Headings are in lower case, with only their letters and digits, and without accents.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

FAILED = "failed its producer's check"
SEVERAL_DAYS = "is part of a total over several days"
PART_OF_A_DAY = "covers only part of the day"
NOT_MEASURED = "was not measured"


class SpecialRule(NamedTuple):
    """Other rules for the rows whose cell of some role fits a pattern."""

    role: str
    pattern: str
    eod: str | None = None
    zone: str = ""


class Network(NamedTuple):
    """How the tables of one gauge network are recognised and read."""

    name: str
    marks: str  # headings that its tables all have
    # By role. Spaces part alternatives, + joins columns, and # stands for the day of the month.
    headings: Mapping[str, str]
    units: str | None = "mm"  # None where only the way that the numbers are written tells
    missing: tuple[float, ...] = ()
    flags: Mapping[str, str] = {}  # patterns of the quality column, each with its meaning
    eod: str | None = None  # as --eod would give it
    trace: float | None = None
    stated: bool = True  # whether its units are sure
    order: str | None = None  # of dates
    stamp: str | None = None  # of steps shorter than a day
    stations: str = ""  # the pattern of its stations' names, where the headings are common
    first_row: str = ""  # the pattern of a row, where there is no header; ``marks`` are the columns
    titles: str = ""  # a pattern in the lines above the header, where the headings are common
    place: str = ""  # the pattern of its station's lat and lon in those lines
    zone: str = ""  # of its times, as --obs-timezone would give it
    by_day: bool = False  # whether it has a day's total on one of several rows
    accumulation: str | None = None  # as --obs-accumulation would give it
    special_reports: bool = False  # between the routine ones, whose rain those hold again
    best: str = ""  # the cell in the column of rank that marks the better of two rows
    special_rules: tuple[SpecialRule, ...] = ()

    def for_another_column(self) -> "Network":
        """Return the rules that still hold if the user names another column than its rain."""
        if self.by_day or self.accumulation:  # whose rules are those of that column alone
            return Network("", self.marks, self.headings, None, (-999, -9999), stated=False)
        return self._replace(name="", units=None, flags={}, stated=False, missing=(-999, -9999))


_GHCN_FLAGS = {r"[^,\t]*[,\t] *[A-Z]": FAILED, "P": NOT_MEASURED}
_GHCN_IDS = r"[A-Z]{2}[\dA-Z][\w-]{8}$"
_GHCN_BY_YEAR = Network(
    "GHCN-Daily",
    "id date element datavalue mflag qflag sflag obstime",
    {"amount": "datavalue", "quality": "mflag+qflag", "reading": "obstime", "time": ""},
    "0.1 mm",
    (-9999,),
    _GHCN_FLAGS,
)
_GHCN_BY_STATION = Network(
    "GHCN-Daily",
    "(station|id) date prcp",
    {
        "amount": "prcp",
        "quality": "prcpattributes measurementflag+qualityflag",
        "reading": "prcpattributes timeofobservation",
        "days": "dapr",
    },
    None,
    (-9999,),
    _GHCN_FLAGS,
    stated=False,
    stations=f"(GHCND:)?{_GHCN_IDS}",
)
_CANADA = {
    "station": "climateid climateidentifier idclimatologique",
    "lat": "latitudey y",
    "lon": "longitudex x",
}
_CANADA_FLAGS = {"[AFCL]": SEVERAL_DAYS, "M": NOT_MEASURED, r"\^": PART_OF_A_DAY}
_DWD = {"station": "stationsid", "date": "messdatum"}
_DWD_HOURS = Network(
    "DWD",
    "stationsid messdatum r1",
    _DWD | {"amount": "r1"},
    "mm",
    (-999,),
    stamp="end",
    zone="UTC",
)
_KNMI = {"station": "stn", "date": "yyyymmdd"}
_FRANCE = {"station": "numposte poste", "date": "aaaammjj aaaammjjhh date"}
_FRENCH_OVERSEAS = r"9[78]\d{6}"  # whose times are those of their own zone
_KOREA = {"station": "지점", "date": "일시"}
_LCD_DAYS = Network(
    "NOAA LCD",
    "station date reporttype dailyprecipitation",
    {"amount": "dailyprecipitation"},
    "in",
    eod="24:00 standard",
    stations=r"[\dA][\d.E+]+$",  # version 2 has GHCN's names, and mm
    by_day=True,
)
_LCD_HOURS = _LCD_DAYS._replace(
    marks="station date reporttype hourlyprecipitation",
    headings={"amount": "hourlyprecipitation"},
    eod=None,
    stamp="end",
    zone="standard",
    by_day=False,
    special_reports=True,
)
_SNOTEL = Network(
    "SNOTEL",
    "date .*precipitationaccumulationinstartofdayvalues",
    {"amount": ".*precipitationaccumulationinstartofdayvalues"},
    "in",
    stamp="end",
    accumulation="run",
)
_INMET_HOURS = Network(
    "INMET",
    "hora(utc|medicao) (precipitacaototalhorario|chuva)mm",
    {
        "date": "data.*",
        "time": "hora(utc|medicao)",
        "amount": "(precipitacaototalhorario|chuva)mm",
    },
    missing=(-9999,),
    stamp="end",
    zone="UTC",
)
_METEOSTAT = "date tavg tmin tmax prcp snow wdir wspd wpgt pres tsun"

NETWORKS = (
    _GHCN_BY_YEAR._replace(marks="id date element datavalue qflag"),
    _GHCN_BY_YEAR._replace(first_row=r"[A-Z]{2}[\w-]{9},\d{8},[A-Z][A-Z\d]{3},"),
    Network(
        "GSOD",
        "station date prcp (prcpattributes|frshtt|dewp)",
        {"amount": "prcp", "quality": "prcpattributes"},
        "in",
        (99.99,),
        {"[ABCEH]": PART_OF_A_DAY, "I|$": NOT_MEASURED},
        "24",
        stations=r"[\dA][\d.E+]+$",
    ),
    _GHCN_BY_STATION,
    _GHCN_BY_STATION._replace(marks="date prcp prcpattributes"),
    Network(
        "CoCoRaHS",
        "observationdate stationnumber (totalprecipamt|gaugecatch)",
        {"amount": "totalprecipamt gaugecatch", "reading": "observationtime", "time": ""},
        "in",
        stated=False,  # its export can be switched to mm, under the same headings
    ),
    Network(
        "CoCoRaHS",
        "enddatetime stationnumber totalprecipamt",
        {"date": "enddatetime", "amount": "totalprecipamt", "quality": "stationnumber"},
        "in",
        flags={"": SEVERAL_DAYS},  # its reports of several days are a file of their own
    ),
    Network(
        "Environment Canada",
        "preciptotmm preciptotindicateur",
        _CANADA | {"date": "dateheure", "amount": "preciptotmm", "quality": "preciptotindicateur"},
        flags=_CANADA_FLAGS,
        eod="30",
    ),
    Network(
        "Environment Canada",
        "climateidentifier utcdate precipamount",
        _CANADA | {"date": "utcdate", "amount": "precipamount", "quality": "precipamountflag"},
        flags=_CANADA_FLAGS,
        stamp="end",
        zone="UTC",
    ),
    Network(
        "Environment Canada",
        "(climateid|totalprecipflag) totalprecipmm",
        _CANADA | {"amount": "totalprecipmm", "quality": "totalprecipflag"},
        flags=_CANADA_FLAGS,
        eod="30",
    ),
    Network(
        "Environment Canada",
        "climateidentifier totalprecipitation",
        _CANADA | {"date": "localdate", "quality": "totalprecipitationflag"},
        flags=_CANADA_FLAGS,
        eod="30",
    ),
    Network(
        "Environment Canada",
        "climateid precipamountmm",
        _CANADA | {"date": "datetimeutc datetimelst", "quality": "precipamountflag"},
        flags=_CANADA_FLAGS,
        stamp="end",
    ),
    Network(
        "BoM",
        "bureauofmeteorologystationnumber rainfallamountmillimetres",
        {
            "station": "bureauofmeteorologystationnumber",
            "amount": "rainfallamountmillimetres",
            "days": "periodoverwhichrainfallwasmeasureddays",
            "quality": "quality",
        },
        flags={"[WSI]": FAILED},  # N is merely unchecked
        eod="09:00 local",
    ),
    Network(
        "BoM",
        "stationnumber precipitationinthe24hoursbefore9am.*",
        {
            "amount": "precipitationinthe24hoursbefore9am.*",
            "days": "accumulatednumberofdaysoverwhichtheprecipitationwasmeasured",
            "quality": "qualityofprecipitationvalue",
        },
        flags={"[WSI]": FAILED},
        eod="09:00 local",
    ),
    Network("DWD", "stationsid messdatum rsk", _DWD | {"amount": "rsk"}, "mm", (-999,), eod="30"),
    Network("DWD", "stationsid messdatum rs", _DWD | {"amount": "rs"}, "mm", (-999,), eod="30"),
    _DWD_HOURS,
    _DWD_HOURS._replace(
        marks="stationsid messdatum rws10",
        headings=_DWD | {"amount": "rws10"},
        special_rules=(SpecialRule("date", r"1\d{11}", zone="UTC+01:00"),),  # MEZ before 2000
    ),
    Network(
        "ECA&D",
        "date rr qrr souid",
        {"station": "staid", "amount": "rr", "quality": "qrr"},
        "0.1 mm",
        (-9999,),
        {"1": FAILED, "9": NOT_MEASURED},
    ),
    Network("KNMI", "stn yyyymmdd rd", _KNMI | {"amount": "rd"}, "0.1 mm", eod="8"),
    Network(
        "KNMI",
        "stn yyyymmdd hh? rh",
        _KNMI | {"amount": "rh", "time": "hh?"},
        "0.1 mm",
        trace=-1,
        stamp="end",
        zone="UTC",
    ),
    Network("KNMI", "stn yyyymmdd rh", _KNMI | {"amount": "rh"}, "0.1 mm", eod="24", trace=-1),
    Network(
        "Meteo-France",
        "(num)?poste (aaaammjj|date) rr",
        _FRANCE | {"amount": "rr", "quality": "qrr"},
        flags={"2": FAILED},
        eod="30",
        special_rules=(SpecialRule("station", _FRENCH_OVERSEAS, eod="30:00 standard"),),
    ),
    Network(
        "Meteo-France",
        "(num)?poste (aaaammjjhh|date) rr1",
        _FRANCE | {"amount": "rr1", "quality": "qrr1"},
        flags={"2": FAILED},
        stamp="end",
        zone="UTC",
        special_rules=(SpecialRule("station", _FRENCH_OVERSEAS, zone="standard"),),
    ),
    Network(
        "ANA",
        "estacaocodigo chuva01",
        {
            "station": "estacaocodigo",
            "date": "data",
            "amount": "chuva#",
            "quality": "chuva#status",
            "rank": "nivelconsistencia",
        },
        flags={"3": FAILED, "4": SEVERAL_DAYS},
        eod="07:00 local",
        order="dmy",
        best="2",
    ),
    Network(
        "INMET",
        "estacao data hora precipitacao",
        {"station": "estacao", "date": "data", "amount": "precipitacao", "time": ""},
        missing=(-9999,),
        eod="12",
        order="dmy",
    ),
    Network(
        "INMET",
        "datamedicao precipitacaototaldiario.*",
        {"date": "datamedicao", "amount": "precipitacaototaldiario.*"},
        missing=(-9999,),
        eod="12",
    ),
    # Stations with an observer have numbers from 80000 on, and read their gauge at 12 UTC.
    _INMET_HOURS._replace(titles=r"Esta[cç][aã]o: *8\d{4}\b", eod="12", stamp=None, by_day=True),
    _INMET_HOURS,
    Network(
        "KMA", "지점 일시 일강수량mm", _KOREA | {"amount": "일강수량mm"}, eod="24:00 Asia/Seoul"
    ),
    Network(
        "KMA", "지점 일시 강수량mm", _KOREA | {"amount": "강수량mm"}, stamp="end", zone="Asia/Seoul"
    ),
    Network(
        "MIDAS",
        "obdate id prcpamt obdaycnt",
        {
            "station": "id",
            "date": "obdate",
            "amount": "prcpamt",
            "days": "obdaycnt",
            "rank": "versionnum",
        },
        best="1",
    ),
    Network(
        "SMHI",
        "representativtdygn nederbordsmangd",
        {"date": "representativtdygn", "amount": "nederbordsmangd"},
        eod="30",
        place=r"(?m)^\d{4}-.*;(?P<lat>\d\d\.\d+);(?P<lon>\d\d\.\d+);*$",
    ),
    _LCD_DAYS,
    _LCD_HOURS,
    _SNOTEL,
    _SNOTEL._replace(
        marks="date .*precipitationaccumulationmmstartofdayvalues",
        headings={"amount": ".*precipitationaccumulationmmstartofdayvalues"},
        units="mm",
    ),
    Network(
        "ASOS",
        "station valid p01i",
        {"date": "valid", "amount": "p01i"},
        "in",
        stamp="end",
        special_reports=True,
    ),
    Network(
        "Meteostat",
        "prcp prcpsource",
        {"amount": "prcp", "quality": "prcpsource"},
        flags={"(?i).*(mosmix|forecast|model)": NOT_MEASURED},
        zone="UTC",
    ),
    Network("Meteostat", "prcp wspd wpgt tsun tmin", {"amount": "prcp"}),
    Network("Meteostat", _METEOSTAT, {}, first_row=r"\d{4}-\d\d-\d\d(,[\d.-]*){10}$"),
)

# Station lists that are no tables, and titles that place a station.
_NUMBER = r"[+-]?\d+[.,]\d+"
PLACES = tuple(
    re.compile(pattern, re.MULTILINE)
    for pattern in (
        # GHCN's ghcnd-stations.txt, and DWD's descriptions of stations.
        rf"^(?P<station>[A-Z]{{2}}[\w-]{{9}}) +(?P<lat>{_NUMBER}) +(?P<lon>{_NUMBER}) ",
        rf"^ *(?P<station>\d+) \d{{8}} \d{{8}} +-?\d+ +(?P<lat>{_NUMBER}) +(?P<lon>{_NUMBER}) ",
        # The titles of KNMI's downloads, and BoM's stations.txt.
        rf"^# *(?P<station>\d+):? +(?P<lon>{_NUMBER}) +(?P<lat>{_NUMBER}) +{_NUMBER} ",
        r"^ *(?P<station>\d{4,6}) .{20,}? (?P<lat>-\d+\.\d+) +(?P<lon>\d{2,3}\.\d+) ",
    )
)
TITLE_STATION = re.compile(
    r"(?:\bSTAID|\bOMM|C[oó]digo (?:Esta[cç][aã]o|\(WMO\))|station (?:number|id|code))"
    r" *:[;, ]*(\w+)",
    re.IGNORECASE,
)


def networks_of(names: Sequence[str], stations: Sequence[str], titles: str) -> Iterator[Network]:
    """Yield the networks that fit a header, the first stations under it, and the lines above it."""
    for network in (each for each in NETWORKS if not each.first_row):
        marked = all(any(re.fullmatch(m, name) for name in names) for m in network.marks.split())
        named = marked and all(re.match(network.stations, each) for each in stations)
        if named and re.search(network.titles, titles):
            yield network
