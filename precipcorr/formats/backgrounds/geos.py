"""NASA's GEOS products: what their file names mean, and which variables they hold."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ...windows.calendar import date_of, day_of, hours_of
from ..containers.base import Container
from .streams import crossing_stream

TRIPLET = ("PRECCU", "PRECLS", "PRECSNO")  # these add up to the total
FIELDS = ("PRECTOT", "PRECCON", "PRECSNO", "PRECANV", "PRECLSC", "PRECCU", "PRECLS")
_SYNONYMS = {"PRECSN": "PRECSNO", "PRECRAINCU": "PRECCU", "PRECRAINLS": "PRECLS"}

_STREAMS = {
    "merra2": r"MERRA2_\d{3}|d5124_m2_\w+",
    "merra": r"MERRA\d{3}(?:\.\w+\.\w+)?|d5_merra\w*",
    "fp-it": r"(?:GEOS|DAS)\.fpit\.\w+|d5\d+_[rf]pit\w*",
    "geos-it": r"GEOS\.it\.\w+|d5\d+_geosit\w*",
    "fp": r"(?:GEOS|DAS)\.(?:fp|ops)\.\w+|[ef]5\w+_fp",
}
_NAME = re.compile(
    "(?:" + "|".join(f"(?P<{key.replace('-', '_')}>{text})" for key, text in _STREAMS.items()) + ")"
    r"\.(?:(?P<rate>(?:tavg|inst|const)\w?)_[23]d_(?P<group>\w+?)_\w\w"
    r"|(?P<group2>[a-z]+)_(?P<rate2>(?:tavg|inst|const)_\w+?)_glo_\w+)"
    r"\.(?:GEOS(?P<system>\d+)\.)?(?P<rest>.*)",
    re.IGNORECASE,
)
_STAMP = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)(?:[_T](\d\d)\d\d)?(?!\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Name:
    """What a GEOS file name says."""

    product: str
    stream: str
    collection: str  # flx, lfo, int and so on; "inst-lfo" for values on the hour
    hours: range
    rank: tuple[int, ...]
    unusable: str | None  # why this is not an hourly analysis


def parse_name(name: str) -> Name | None:
    """Read a public or in-house name, with whatever a subsetter put around it.

    >>> found = parse_name("GEOS.fp.asm.tavg1_2d_lfo_Nx.19700101_0530.V02.nc4")
    >>> found.product, found.collection, found.hours
    ('fp', 'lfo', range(5, 6))
    """
    match = _NAME.search(name)
    if not match:
        return None
    product = next(key for key in _STREAMS if match[key.replace("-", "_")])
    stream = match[product.replace("-", "_")]
    rate = (match["rate"] or match["rate2"]).lower().replace("_1hr", "1")
    collection = ("inst-" if "inst" in rate else "") + (match["group"] or match["group2"]).lower()
    hours = _hours(match["rest"])
    unusable = None
    if stream.lower().endswith(("fcst", "frcst")) or "+" in match["rest"]:
        unusable = "a forecast"
    elif "spinup" in name.lower() or re.match(r"merra\d+\.(?!prod\.assim)", stream.lower()):
        unusable = "a spin-up, an experiment or MERRA-Land"
    elif rate[4:] in ("m", "u", "_1mo") or match["rest"].startswith(("monthly", "diurnal")):
        unusable = "a monthly mean"
    elif rate in ("tavg3", "tavg6", "tavg_3hr", "tavg_6hr"):
        return None  # read as any other file with such steps
    elif rate not in ("tavg1", "inst1"):
        unusable = f"a {rate} collection"
    elif not hours:
        return None
    return Name(product, stream, collection, hours, _rank(match, stream, hours), unusable)


def _rank(match: re.Match[str], stream: str, hours: range) -> tuple[int, ...]:
    """Rank a file among those for the same hours. The highest rank is used.

    Reprocessed streams (401), later systems and later versions rank higher. But where in-house
    streams overlap, the one that GEOSldas takes its other forcing from ranks higher.
    """
    if number := re.match(r"MERRA2?_?(\d\d)(\d)", stream, re.IGNORECASE):
        return int(number[2]), int(number[1])
    system = re.search(r"\d+", match["system"] or stream)
    version = re.search(r"\.V(\d+)", match["rest"], re.IGNORECASE)
    begun = 0  # where in-house streams overlap, the later one is still spinning up
    if hours and (start := re.search(r"_(?:jan|jun)(\d\d)$", stream)):
        year = int(start[1]) + (1900 if int(start[1]) > 70 else 2000)
        begun = year if date_of(hours[0] // 24).year >= year else -1
    current = crossing_stream(stream, hours[0]) if hours else None
    if current:  # it stands for its system
        system = re.search(r"\d+", current)
    return (
        _system_order(current or stream, system[0] if system else ""),
        current == stream,
        begun,
        int(version[1]) if version else 0,
    )


def _hours(text: str) -> range:
    stamp = _STAMP.match(text)
    try:
        hours = hours_of(day_of(date(*map(int, stamp.groups()[:3])))) if stamp else range(0)
    except ValueError:
        return range(0)
    return hours[int(stamp[4]) : int(stamp[4]) + 1] if stamp and stamp[4] else hours


def _system_order(stream: str, digits: str) -> int:
    """Return a number that sorts the versions of GEOS by age.

    GEOS 5.9.1 is written 591 and 5.12.4 is 5124, but FP's f516 means 5.16.
    """
    return int(digits or 0) * (10 if stream.lower().startswith("f5") and len(digits) == 3 else 1)


def original_name(container: Container) -> Name | None:
    """Parse a file's name, or else the published name that its attributes have kept."""
    own = parse_name(Path(container.name).name)
    return own or parse_name(container.text("filename", "granuleid", "localgranuleid"))


def field_name(stored: str) -> str | None:
    """Return our name for a stored precipitation variable, corrected or not; None for others.

    >>> field_name("precsn"), field_name("PRECTOTCORR"), field_name("TLML")
    ('PRECSNO', 'PRECTOT', None)
    """
    name = stored.upper().removesuffix("CORR")
    name = _SYNONYMS.get(name, name)
    return name if name in FIELDS else None
