"""Units of precipitation, in their usual spellings."""

import re
import unicodedata
from functools import lru_cache

from ...errors import InputError

# Each word as its size and its powers of (mass, length, time), in kg, m and s.
_WORDS = {
    word: (size, powers)
    for words, size, powers in [
        ("kg kilogram", 1.0, (1, 0, 0)),
        ("g gram", 1e-3, (1, 0, 0)),
        ("m meter metre", 1.0, (0, 1, 0)),
        ("cm centimeter centimetre", 1e-2, (0, 1, 0)),
        ("mm millimeter millimetre", 1e-3, (0, 1, 0)),
        ("in inch inche", 0.0254, (0, 1, 0)),
        ("l liter litre", 1e-3, (0, 3, 0)),
        ("s sec second", 1.0, (0, 0, 1)),
        ("min minute", 60.0, (0, 0, 1)),
        ("h hr hour", 3600.0, (0, 0, 1)),
        ("d dy day", 86400.0, (0, 0, 1)),
    ]
    for word in words.split()
}
# What may stand between two slashes. Nothing is passed over, so mm*10 is refused, not misread.
_PART = re.compile(r"(?P<number>\d*\.?\d+(e-?\d+)?)?(?P<words>([ .*·]*[a-z]++([+-]?\d)?)*)")


@lru_cache(maxsize=64)
def to_millimetres(units: str, seconds: float) -> float:
    """Return the factor that turns a value in these units into mm over a step of ``seconds``.

    >>> to_millimetres("kg m**-2 s**-1", 3600), to_millimetres("m", 3600)
    (3600.0, 1000.0)
    """
    text = unicodedata.normalize("NFKC", units).lower().replace("−", "-")
    text = re.sub(r"(?<![\d.])10(\^|\*\*)\{?(-?\d)\}?", r"1e\2", text)
    text = re.sub(r"of water( equivalent)?|\*\*|[\^{}()\[\]]", "", text)
    text = re.sub(r"\bper\b|_per_", "/", text)
    size = 1.0
    powers = [0, 0, 0]
    for side, part in enumerate(text.split("/")):
        match = _PART.fullmatch(part.strip())
        if not match or not part.strip() or float(match["number"] or 1) == 0:
            raise _unknown(units)
        size *= float(match["number"] or 1) ** (-1 if side else 1)
        for word, power in re.findall(r"([a-z]+)([+-]?\d)?", match["words"]):
            unit = _WORDS.get(word) or (len(word) > 2 and _WORDS.get(word.removesuffix("s")))
            if not unit:
                raise _unknown(units)
            exponent = -abs(int(power or 1)) if side else int(power or 1)
            size *= unit[0] ** exponent
            powers = [old + exponent * new for old, new in zip(powers, unit[1], strict=True)]
    depth = {(0, 1): 1000.0, (1, -2): 1.0}.get((powers[0], powers[1]))
    if depth is None or powers[2] not in (0, -1):
        raise _unknown(units)
    return float(f"{size * depth * (seconds if powers[2] else 1):.14g}")


def is_rate(units: str) -> bool:
    """Whether these are units of rain per time.

    >>> is_rate("mm/3h"), is_rate("kg m-2"), is_rate("K")
    (True, False, False)
    """
    try:
        return to_millimetres(units, 1) != to_millimetres(units, 2)
    except InputError:
        return False


def is_amount(units: str) -> bool:
    """Whether these are units of rain, and not per time."""
    try:
        return to_millimetres(units, 1) == to_millimetres(units, 2)
    except InputError:
        return False


def rate_seconds(units: str) -> float:
    """Return the seconds in a rate's unit of time, or 0 if it has none.

    >>> rate_seconds("mm/day"), rate_seconds("kg m-2 s-1"), rate_seconds("mm/3h")
    (86400.0, 1.0, 10800.0)
    """
    found = re.findall(r"(\d*) *([a-z]+)", units.lower().replace("-1", " ").replace("-2", " "))
    for count, word in found[::-1]:
        size, powers = _WORDS.get(word) or _WORDS.get(word.removesuffix("s"), (0, (0, 0, 0)))
        if powers[2]:
            return float(int(count or 1) * size)
    return 0.0


def _unknown(units: str) -> InputError:
    return InputError(f"{units!r} is not a unit of precipitation such as mm, mm/day or kg m-2 s-1")
