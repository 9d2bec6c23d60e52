"""The applications of Table 3 in Reichle and Liu (2014), as data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from ..core.calendar import day_of
from ..errors import InputError
from ..formats.backgrounds.geos import TRIPLET
from ..settings import NEEDS_LETTER, Settings, validated
from .product import Leg

FACTORS = "cmap-factors"  # the source that holds the file from rescale-cmap
SOURCES = ("merra", "merra2", "fp", "fp-it", "geos-it", "cpcu", "cmap", "gpcp", FACTORS)
SUCCESSORS = {"merra": "merra2", "fp-it": "geos-it"}  # used when the first is not configured
_FLUXES = ("PRECTOT", "PRECCON", "PRECSNO")


@dataclass(frozen=True)
class Row:
    """Later backgrounds take over where earlier ones end; later layers fill in on the map."""

    first: date
    last: date | None
    backgrounds: tuple[str, ...]
    layers: tuple[tuple[str, str], ...]  # observations and method


@dataclass(frozen=True)
class Recipe:
    title: str
    variables: tuple[str, ...]
    rows: tuple[Row, ...]
    tapers: bool = False  # whether the key ``taper`` adds option T


# GPCP 2.1 ends with August 2009, inside the pentad of 29 August to 2 September. That pentad is
# never split: it comes from GPCP if GPCP has it, and otherwise from CMAP.
_START, _GPCP_LAST, _CMAP_FIRST = date(1979, 1, 1), date(2009, 9, 2), date(2009, 8, 29)
_LAND = ("cpcu", "BMX")

RECIPES = {
    "seasonal-forecast": Recipe(
        "GEOS-5 seasonal forecast initialization",
        _FLUXES,
        (
            Row(_START, _GPCP_LAST, ("merra",), (("gpcp", "A"),)),
            Row(_CMAP_FIRST, None, ("merra", "fp-it", "fp"), (("cmap", "A"),)),
        ),
    ),
    "merraero": Recipe(
        "MERRA aerosol reanalysis",
        _FLUXES,
        (Row(date(2002, 7, 1), None, ("merra",), (("cmap", "A"),)),),
    ),
    "merra-land": Recipe(
        "MERRA-Land", _FLUXES, (Row(_START, None, ("merra",), (("cpcu", "BM"),)),)
    ),
    "smap-nature-run": Recipe(
        "SMAP Nature Run v3",
        TRIPLET,
        (
            Row(date(2000, 1, 1), date(2013, 12, 31), ("fp-it",), (("cpcu", "BMTX"),)),
            Row(date(2014, 1, 1), None, ("fp",), (("cpcu", "AMTX"),)),
        ),
    ),
    "smap-l4": Recipe(
        "SMAP Level 4 soil moisture, initial version",
        TRIPLET,
        (Row(date(2015, 1, 1), None, ("fp",), (("cpcu", "AMTX"),)),),
    ),
    "merra-2": Recipe(
        "MERRA-2: gauges over land, pentads over the ocean and Africa",
        _FLUXES,
        (
            Row(_START, _GPCP_LAST, ("merra",), (_LAND, ("gpcp", "A"))),
            Row(_CMAP_FIRST, None, ("merra", "fp-it"), (_LAND, ("cmap", "A"))),
        ),
        tapers=True,  # the model did that itself, before its land saw the rain
    ),
}


def legs_of(
    recipe: Recipe, sources: Mapping[str, tuple[str, ...]], options: Mapping[str, Any], where: str
) -> tuple[Leg, ...]:
    """A recipe with the user's sources and options. ``background`` replaces all of its own."""
    if decided := options.keys() & {"method", "obs", "obs_format"}:
        raise InputError(f"{where}the recipe decides {min(decided)}. Drop one of the two keys.")
    if "rescale" in options:
        sources = {**sources, FACTORS: (options["rescale"],)}
    legs, rows = [], recipe.rows
    if recipe.tapers and "taper" in options:
        rows = tuple(replace(r, layers=tuple((obs, f"{m}T") for obs, m in r.layers)) for r in rows)
    for row in rows:
        for background in row.backgrounds[: 1 if "background" in options else None]:
            if background not in sources and SUCCESSORS.get(background) in sources:
                background = SUCCESSORS[background]
            needs = [obs for obs, _ in row.layers] + [background] * ("background" not in options)
            absent = [name for name in needs + [FACTORS] * ("cmap" in needs) if name not in sources]
            shared: dict[str, Any] = {
                "variables": recipe.variables,
                "background": sources.get(background, ()),
            }
            if "background" not in options:
                shared["background_format"] = background
            layers = tuple(
                validated(Settings, shared | _layer(obs, method, sources, options), where)
                for obs, method in row.layers
            )
            last = day_of(row.last) if row.last else None
            legs.append(Leg(layers, day_of(row.first), last, _lacking(absent)))
    taken = {key for row in rows for layer in row.layers for key in _layer(*layer, {}, options)}
    if idle := options.keys() - taken:
        raise InputError(f"{where}{min(idle)} has no effect in this recipe. Drop it.")
    return tuple(legs)


def _layer(
    obs: str, method: str, sources: Mapping[str, tuple[str, ...]], options: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings of one layer: the user's options go only where they mean something."""
    fits = {"eod": obs == "cpcu", "rescale": obs == "cmap"}
    fits |= {key: letter in method for key, letter in NEEDS_LETTER.items()}
    values = {key: value for key, value in options.items() if fits.get(key, True)}
    if obs == "cmap" and FACTORS in sources:
        values["rescale"] = sources[FACTORS][0]
    return values | {"obs": sources.get(obs, ()), "obs_format": obs, "method": method}


def _lacking(absent: list[str]) -> str | None:
    hint = " (precipcorr rescale-cmap makes its file)" if FACTORS in absent else ""
    return f"an entry for {' and '.join(absent)} under [sources]{hint}" if absent else None
