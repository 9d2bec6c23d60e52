"""What the headings of a gauge table mean: which column is which, and in what units."""

import re
import unicodedata

Positions = dict[str, tuple[int, ...]]  # by role, the columns whose cells together make it up

# The usual headings of each column, the likeliest first, without spaces and units.
_HEADINGS = {
    "station": "stationid station stationcode stationno stationnumber stnid stn stid siteid site "
    "gaugeid gauge gageid gage id code stationname sitename gaugename name location "
    "staid stationsid codigo",
    "lat": "lat latitude stationlat stationlatitude geobreite geogrbreite",
    "lon": "lon longitude long lng stationlon stationlongitude geolaenge geogrlaenge",
    "date": "date obsdate observationdate datum fecha datetime timestamp time yyyymmdd "
    "timeend timestart timelocal datetimeend datetimestart datetimelocal datetimelst validtime",
    "year": "year yr yyyy ano anio anno annee jahr",
    "month": "month mon mm mes mese mois monat",
    "day": "day dd dia giorno jour",
    "amount": "precip precipitation prcp prec totalprecip totalprecipitation preciptotal rain "
    "rainfall precipamount precipitationamount precipitationheight rainamount rainfallamount "
    "totalrain totalrainfall dailyrain dailyrainfall dailyprecip dailyprecipitation pcp ppt pr rr "
    "rf tp amount value",
    "eod": "eod eodhour endofday endofdayhour endhour",
    "units": "units unit",
    "element": "element variable parameter datatype",
    "time": "time hour hr hh hora timelocal timelst",
    "zone": "tz tzcd timezone",
    "quality": "qualityflag qcflag qflag quality qualitycode qc flag",
    "days": "days ndays numdays accumulationdays accumdays period perioddays",
}
# The columns that complete a coordinate: its minutes, seconds and hemisphere.
_PARTS = {
    role: (
        f"{stem}(m|min|mins|minutes?)",
        f"{stem}(s|sec|secs|seconds?)",
        f"({stem})?({sides}|{sides[::-1]})|{stem}(hem.*|dir.*|sign)",
    )
    for role, stem, sides in (("lat", "lat(itude)?", "ns"), ("lon", "lon(g|gitude)?", "ew"))
}
_DEPTH = r"mm|cm|in|inch|inches|millimet(?:er|re)s?"
_DECORATION = re.compile(
    rf"{_DEPTH}|per|d|dd|deg|degrees|utc|24h?|hrs?|[nsew]|north|south|east|west"
)
_UNIT_AFTER_NAME = re.compile(
    r"(.+?)(?: ?[(\[]|, ?|[_ ])(?P<unit>(?:0\.1 ?)?(?:in|(?i:inch(?:es)?|mm|cm))"
    r"(?: ?/ ?\w+)?)\.?[)\]]?"
)
_FIRST_NOT_LATIN = "\u0370"  # Greek begins here
# How each month's name begins in English, Spanish, Portuguese, French, German and Italian.
_MONTHS = (
    "jan|ene|gen",
    "fe[bv]",
    "ma[er]|mrz",
    "a[pbv]r",
    "ma[yig]",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|aou",
    "se[pt]",
    "o[ck]t|out|ott",
    "nov",
    "de[cz]|dic",
)
_SCALE = r"tenths?|hundredths?|x?\d.*"


def roles(header: list[str]) -> Positions:
    """Return the columns of each role that is known by its heading."""
    names = [_bare(heading) for heading in header]
    found = Positions()
    for role, usual in _HEADINGS.items():
        free = [each for each in usual.split() if each in names]
        name = next(
            (each for each in free if role != "time" or (names.index(each),) != found.get("date")),
            None,
        )
        if name and (role != "amount" or names.count(name) == 1):  # else the user must choose
            found[role] = (names.index(name),)
    for role in found.keys() & _PARTS.keys():
        found[role] += _completions(header, role, found[role][0])
    (hour,) = found.get("time", (-2,))
    if re.fullmatch("mi|mins?|minutes?", "".join(names[hour + 1 : hour + 2])):
        found["time"] = hour, hour + 1
    return found


def own_flag(header: list[str], amount: int) -> Positions:
    """Find the column of quality that is named after the amount's, as rain_flag or QRR."""
    name = re.escape(_bare(header[amount]))
    pattern = f"qc?{name}|{name}(flag|qflag|qc|quality|status|attributes)"
    flags = [at for at, heading in enumerate(header) if re.fullmatch(pattern, _bare(heading))]
    return {"quality": (flags[0],)} if flags else {}


def settled(found: Positions) -> Positions:
    """Return the roles with only one way to date a row, and without the amount if there is none."""
    found = dict(found)
    if found.keys() >= {"year", "month", "day"}:
        if "date" in found:  # which may be a mere time of day
            found.setdefault("time", found.pop("date"))
        return found
    if "day" in found:
        found.setdefault("date", found["day"])
    dropped = ("year", "month", "day") if "date" in found else ("year", "month", "amount")
    return {role: positions for role, positions in found.items() if role not in dropped}


def named(header: list[str], heading: str) -> tuple[int, ...]:
    """Find the column with a heading that the user gave, or the several that + joins; or none."""
    for spell in (str.casefold, compact):
        spelt = [spell(each) for each in header]
        for parts in ([heading], heading.split("+")):
            wanted = [spell(part.strip()) for part in parts]
            if all(each and each in spelt for each in wanted):
                return tuple(spelt.index(each) for each in wanted)
    return ()


def compact(heading: str) -> str:
    """Reduce a heading to its digits and letters, in lower case and without accents.

    >>> compact("Précip_Total (mm)"), compact("강수량(mm)")
    ('preciptotalmm', '강수량mm')
    """
    if heading.isascii():
        return re.sub("[^a-z0-9]", "", heading.lower())
    letters = unicodedata.normalize("NFKD", heading.lower())
    kept = (c for c in letters if c.isalnum() and (c.isascii() or c >= _FIRST_NOT_LATIN))
    return unicodedata.normalize("NFC", "".join(kept))


def months_of_year(header: list[str]) -> list[int]:
    """Find the columns headed January to December, in some languages, or 1 to 12."""
    names = [compact(heading) for heading in header]
    for first in range(len(names) - 11):
        pairs = enumerate(zip(_MONTHS, names[first : first + 12], strict=True), 1)
        named = all(re.fullmatch(f"({start})[a-z]*|m?0?{n}", name) for n, (start, name) in pairs)
        if named and "13" not in names:
            return list(range(first, first + 12))
    return []


def unit_after_name(heading: str) -> tuple[str, str]:
    """Split a station's heading into its name and its unit, if it has one. (IN) is Indiana.

    >>> [unit_after_name(text) for text in ("Ames (in)", "Boone_mm", "Gary (IN)")]
    [('Ames', 'in'), ('Boone', 'mm'), ('Gary (IN)', '')]
    """
    found = _UNIT_AFTER_NAME.fullmatch(heading)
    return (found[1], found["unit"]) if found else (heading, "")


def words(heading: str) -> list[str]:
    """Split a heading into lower-case words.

    >>> words("Précip_Total (mm)"), words("StationID")
    (['precip', 'total', 'mm'], ['station', 'id'])
    """
    bare = unicodedata.normalize("NFKD", heading).encode("ascii", "ignore").decode()
    return re.findall("[a-z0-9]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", bare).lower())


def _completions(header: list[str], role: str, degrees: int) -> tuple[int, ...]:
    names = [compact(heading) for heading in header]
    minutes, seconds, side = (
        [at for at, name in enumerate(names) if at != degrees and re.fullmatch(pattern, name)][:1]
        for pattern in _PARTS[role]
    )
    if any(name.startswith(role) and name.endswith("max") for name in names):  # so a minimum
        minutes = []
    return (*minutes, *(seconds if minutes else ()), *side)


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


def units_in(heading: str) -> str:
    """Return the units in a heading: what is left without its name and any mention of 24 hours.

    >>> [units_in(text) for text in ("rain_in", "Rain in 24h", "Rainfall in mm", "RR (l/m2)")]
    ['in', '', 'mm', 'l/m2']
    """
    text = re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower().replace("_", " ")
    text = re.sub(r"((\b(in|per|over)|/) *)?24[ -]*h(rs?|ours?)?\b", " ", text)
    text = re.sub(r"\bin +(?=[\w(\[])", " ", text)  # the preposition, not the inch
    text = re.sub(r"\b1/10 ?mm", "0.1 mm", re.sub(r"\bin\.", "in", text))
    start = re.search(rf"[(\[]|\b({_DEPTH}|{_SCALE})\b", text)
    return " ".join(re.sub(r"[()\[\],]", " ", text[start.start() :]).split()) if start else ""
