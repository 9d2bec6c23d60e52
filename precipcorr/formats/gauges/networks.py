"""The gauge networks that are recognised. Each is a row of facts for the one table reader.

Headings are in lower case, with only their letters and digits.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

FAILED = "failed its producer's check"
SEVERAL_DAYS = "is part of a total over several days"
PART_OF_A_DAY = "covers only part of the day"
NOT_MEASURED = "was not measured"


class Network(NamedTuple):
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
_CANADA = {"station": "climateid climateidentifier idclimatologique"}
_CANADA |= {"lat": "latitudey y", "lon": "longitudex x"}
_CANADA_FLAGS = {"[AFCL]": SEVERAL_DAYS, "M": NOT_MEASURED, r"\^": PART_OF_A_DAY}
_DWD = {"station": "stationsid", "date": "messdatum"}
_KNMI = {"station": "stn", "date": "yyyymmdd"}
_FRANCE = {"station": "numposte poste", "date": "aaaammjj aaaammjjhh date"}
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
    Network("DWD", "stationsid messdatum rsk", _DWD | {"amount": "rsk"}, "mm", (-999,), eod="30"),
    Network("DWD", "stationsid messdatum rs", _DWD | {"amount": "rs"}, "mm", (-999,), eod="30"),
    Network("DWD", "stationsid messdatum r1", _DWD | {"amount": "r1"}, "mm", (-999,), stamp="end"),
    Network(
        "DWD", "stationsid messdatum rws10", _DWD | {"amount": "rws10"}, "mm", (-999,), stamp="end"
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
    ),
    Network("KNMI", "stn yyyymmdd rh", _KNMI | {"amount": "rh"}, "0.1 mm", eod="24", trace=-1),
    Network(
        "Meteo-France",
        "(num)?poste (aaaammjj|date) rr",
        _FRANCE | {"amount": "rr", "quality": "qrr"},
        flags={"2": FAILED},
        eod="30",
    ),
    Network(
        "Meteo-France",
        "(num)?poste (aaaammjjhh|date) rr1",
        _FRANCE | {"amount": "rr1", "quality": "qrr1"},
        flags={"2": FAILED},
        stamp="end",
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
    Network(
        "INMET",
        "hora(utc|medicao) (precipitacaototalhorario|chuva)mm",
        {
            "date": "data.*",
            "time": "hora(utc|medicao)",
            "amount": "(precipitacaototalhorario|chuva)mm",
        },
        missing=(-9999,),
        stamp="end",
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


def network_of(names: Sequence[str], stations: Sequence[str]) -> Network | None:
    """By a header's names, and the first cells of some rows under it."""
    for network in (each for each in NETWORKS if not each.first_row):
        marked = all(any(re.fullmatch(m, name) for name in names) for m in network.marks.split())
        if marked and all(re.match(network.stations, each) for each in stations):
            return network
    return None
