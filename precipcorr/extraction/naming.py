"""Choosing the attribute that names each region."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..messages import get_logger
from ..settings import suggest

log = get_logger(__name__)
_NAMES = ("name", "catchment", "basin", "station")  # in order of preference
# The keys of BasinMaker, HydroSHEDS, NextGen, NHDPlus and MERIT, CAMELS, SUMMA, SWAT and others.
_OWN_KEYS = re.compile(
    r"subid|hybasid|divideid|comid|featureid|hydroid|gaugeid|hruid|gruid|subbasin(id)?"
    r"|(basin|catchment|station)(id|no|code)|huc\d*"
)
# The beginnings of keys that point to another region, such as the next one downstream.
_POINTERS = re.compile(r"(to|from|next|down?|ds|us|up|parent|main|outlet)(_|stream|sub)")


def names_of(attributes: Sequence[Mapping[str, Any]], field: str | None) -> tuple[list[str], str]:
    """Return each region's name, and the attribute that gives the names.

    Unless the user names a ``field``, only an attribute that tells all regions apart is chosen. If
    there is none, the regions are numbered from 1, and the attribute is "".
    """
    keys = {str(key).lower(): key for each in attributes for key in each if _text(each[key])}
    if field and field.lower() not in keys:
        raise InputError(
            f"has no attribute {field}. {suggest(field, map(str, keys.values()))}".rstrip(".")
        )
    numbers = [str(number) for number in range(1, len(attributes) + 1)]
    repeating = []
    for key, blanks_allowed in [(field.lower(), True)] if field else _candidates(list(keys)):
        texts = [_text(each.get(keys[key])) for each in attributes]
        names = [text or number for text, number in zip(texts, numbers, strict=True)]
        if field or (len(set(names)) == len(names) and (blanks_allowed or all(texts))):
            return names, str(keys[key])
        repeating.append(str(keys[key]))
    if repeating:
        log.warning(
            "The regions are numbered from 1, since %s does not tell them all apart. Choose an "
            "attribute with --name-field.",
            " or ".join(dict.fromkeys(repeating)),
        )
    return numbers, ""


def _candidates(keys: list[str]) -> Iterator[tuple[str, bool]]:
    """Yield the keys to try, the likeliest first, each with whether a number may fill a blank.

    Among ids it may not, since it would pass for another region's id.
    """
    keys = [key for key in keys if not _POINTERS.match(key)]
    names = [key for key in _NAMES if key in keys]
    names += [key for key in keys if "name" in key and "file" not in key]
    own = [key for key in keys if _OWN_KEYS.fullmatch(key.replace("_", ""))]
    ids = [key for key in keys if key == "id"] + [key for key in keys if key.endswith("_id")]
    yield from ((key, False) for key in (*names, *own))
    yield from ((key, True) for key in names)
    yield from ((key, False) for key in ids)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    return "" if value is None else str(value).strip()
