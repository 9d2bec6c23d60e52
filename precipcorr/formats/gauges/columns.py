"""What the headings of a gauge table mean: which column is which, and in what units."""

import logging
import re

from ...errors import FileError, InputError
from ..cf.units import to_millimetres
from .tables import Table, words

log = logging.getLogger(__name__)

# The usual headings of each column, the likeliest first, without spaces and units.
_HEADINGS = {
    "station": "stationid station stationcode stationno stationnumber stnid stn stid siteid site "
    "gaugeid gauge gageid gage id code stationname sitename gaugename name location",
    "lat": "lat latitude stationlat stationlatitude",
    "lon": "lon longitude long lng stationlon stationlongitude",
    "date": "date obsdate observationdate datum fecha datetime timestamp time",
    "year": "year yr yyyy",
    "month": "month mon mm",
    "day": "day dd",
    "amount": "precip precipitation prcp prec rain rainfall precipamount precipitationamount "
    "rainamount rainfallamount totalprecip totalprecipitation preciptotal totalrain totalrainfall "
    "dailyrain dailyrainfall dailyprecip dailyprecipitation pcp ppt pr rr rf tp amount value",
    "eod": "eod eodhour endofday endofdayhour endhour",
    "units": "units unit",
    "element": "element variable parameter datatype",
}
_DEPTH = r"mm|cm|in|inch|inches|millimet(?:er|re)s?"
_DECORATION = re.compile(
    rf"{_DEPTH}|per|d|dd|deg|degrees|utc|24h?|hrs?|[nsew]|north|south|east|west"
)
_SCALE = r"tenths?|hundredths?|x?\d.*"


def roles(header: list[str], variable: str | None) -> dict[str, int]:
    """The position of each known column. An amount counts only beside a date."""
    names, found = [_bare(heading) for heading in header], {}
    for role, usual in _HEADINGS.items():
        name = next((each for each in usual.split() if each in names), None)
        if name and (role != "amount" or names.count(name) == 1):  # else the user must choose
            found[role] = names.index(name)
    if variable:
        found.pop("amount", None)
        spelled = [words(heading) for heading in header]
        if words(variable) in spelled:
            found["amount"] = spelled.index(words(variable))
    if found.keys() >= {"year", "month", "day"}:
        found.pop("date", None)  # which may be a mere time of day
        return found
    if "day" in found:
        found.setdefault("date", found["day"])
    dropped = ("year", "month", "day") if "date" in found else ("year", "month", "amount")
    return {role: position for role, position in found.items() if role not in dropped}


def _bare(heading: str) -> str:
    first, *rest = words(re.sub(r"(?<=.)[(\[].*", "", heading)) or [""]
    if any(re.fullmatch(_DEPTH, word) for word in rest):
        rest = [word for word in rest if word != "day"]
    return first + "".join(word for word in rest if not _DECORATION.fullmatch(word))


def names_precipitation(text: str) -> bool:
    """Whether an entry in a column of elements stands for rain."""
    return _bare(text) in _HEADINGS["amount"].split()


def counts_backwards(heading: str) -> bool:
    """Whether a coordinate's heading says that it counts south or west."""
    return bool({"s", "south", "w", "west"} & set(words(heading))) and not (
        {"n", "north", "e", "east"} & set(words(heading))
    )


def millimetres(table: Table, given: str | None) -> float:
    """The rain for an amount of 1. Without any word of units it is 1 mm, and the log says so."""
    heading = table.headings["amount"]
    stated = {text for text in table.columns.get("units", ()) if text}
    units = given or " and ".join(sorted(stated)) or _units_in(heading)
    try:
        if not units:
            hinted = re.search(
                r"inch|\bcm\b|tenth|hundredth|0[.,]1 ?mm|^in$", table.remarks, re.I | re.M
            )
            if hinted or "element" in table.columns:
                raise InputError("its units are unclear")
            log.info(
                "%s: taking %s to be in mm; set --obs-units if it is not.", table.path, heading
            )
            return 1.0
        scale = to_millimetres(units, 86400)
        if not given and re.search(r"[/ ](h|hr|hour|s|min)\b", units):
            raise InputError(f"{units!r} is no unit for a day's total")
    except InputError as error:
        raise FileError(table.path, f"{heading}: {error}. Set --obs-units, as '0.1 mm'.") from None
    return scale


def _units_in(heading: str) -> str:
    """What is left of a heading without its name and its mention of 24 hours.

    >>> [_units_in(text) for text in ("rain_in", "Rain in 24h", "Rainfall in mm", "RR (l/m2)")]
    ['in', '', 'mm', 'l/m2']
    """
    text = re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower().replace("_", " ")
    text = re.sub(r"((\b(in|per|over)|/) *)?24[ -]*h(rs?|ours?)?\b", " ", text)
    text = re.sub(r"\bin +(?=[\w(\[])", " ", text)  # the preposition, not the inch
    start = re.search(rf"[(\[]|\b({_DEPTH}|{_SCALE})\b", text)
    return " ".join(re.sub(r"[()\[\],]", " ", text[start.start() :]).split()) if start else ""
