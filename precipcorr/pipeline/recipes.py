"""The applications of Table 3 in Reichle and Liu (2014), and a later one, as data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from ..errors import InputError
from ..formats.backgrounds.geos import TRIPLET
from ..settings import NEEDS_LETTER, OUTSIDE_NORTH_AMERICA, Settings, validated
from ..windows.calendar import day_of
from .product import Segment

FACTORS = "cmap-factors"  # the source that holds the file from rescale-cmap
SOURCES: tuple[str, ...] = (
    "merra",
    "merra2",
    "fp",
    "fp-it",
    "geos-it",
    "cpcu",
    "cmap",
    "gpcp",
    "imerg",
)
SOURCES += (FACTORS, "cpcu-factors", "imerg-factors", "fp-factors")
SUCCESSORS = {"merra": "merra2", "fp-it": "geos-it"}  # used when the first is not configured
_FLUXES = ("PRECTOT", "PRECCON", "PRECSNO")


@dataclass(frozen=True)
class Row:
    """One period of a recipe, with its backgrounds and observations.

    Later backgrounds take over where earlier ones end; later sources fill in on the map.
    """

    first: date
    last: date | None
    backgrounds: tuple[str, ...]
    sources: tuple[tuple[str, str], ...]  # observations and method


@dataclass(frozen=True)
class Recipe:
    """An application: which fields it corrects, and from which inputs in each period."""

    title: str
    variables: tuple[str, ...]
    rows: tuple[Row, ...]
    tapers: bool = False  # whether the key ``taper`` adds option T
    rescaled: tuple[str, ...] = ("cmap",)  # the sources that need a source NAME-factors
    options: Mapping[str, Any] = field(default_factory=dict)  # unless the user gives others


_START = date(1979, 1, 1)  # the first day of MERRA
# GPCP 2.1 ends with August 2009, inside the pentad of 29 August to 2 September. That pentad is
# never split: it comes from GPCP if GPCP has it, and otherwise from CMAP.
_GPCP_LAST = date(2009, 9, 2)
_CMAP_FIRST = date(2009, 8, 29)
_LAND = ("cpcu", "BMX")  # the observations and the method of merra-2 over land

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
    "smap-l4-imerg": Recipe(
        "SMAP Level 4 from version 6, as we read it: gauges in North America, IMERG elsewhere",
        TRIPLET,
        (Row(date(2015, 1, 1), None, ("fp",), (("cpcu", "AMTX"), ("imerg", "BMT"))),),
        rescaled=("cpcu", "fp"),
        options={"taper": (50, 60), "mask": OUTSIDE_NORTH_AMERICA},
    ),
}


def segments_of(
    recipe: Recipe, sources: Mapping[str, tuple[str, ...]], options: Mapping[str, Any], where: str
) -> tuple[Segment, ...]:
    """Turn a recipe into segments, with the user's sources and options.

    The option ``background`` replaces all of the recipe's own backgrounds.
    """
    if decided := options.keys() & {"method", "obs", "obs_format"}:
        raise InputError(f"{where}the recipe decides {min(decided)}. Drop one of the two keys.")
    options = {**recipe.options, **options}
    if "rescale" in options and "cmap" in recipe.rescaled:
        sources = {**sources, FACTORS: (options["rescale"],)}
    segments = []
    rows = recipe.rows
    if recipe.tapers and "taper" in options:
        rows = tuple(
            replace(r, sources=tuple((obs, f"{m}T") for obs, m in r.sources)) for r in rows
        )
    for row in rows:
        for background in row.backgrounds[: 1 if "background" in options else None]:
            if background not in sources and SUCCESSORS.get(background) in sources:
                background = SUCCESSORS[background]
            needs = [obs for obs, _ in row.sources]
            if "background" not in options:
                needs.append(background)
            needs += [f"{name}-factors" for name in needs if name in recipe.rescaled]
            absent = [name for name in needs if name not in sources]
            shared: dict[str, Any] = {
                "variables": recipe.variables,
                "background": sources.get(background, ()),
            }
            if "background" not in options:
                shared["background_format"] = background
                if background in recipe.rescaled and f"{background}-factors" in sources:
                    shared["rescale_background"] = sources[f"{background}-factors"][0]
            settings = tuple(
                validated(
                    Settings,
                    shared | _source_settings(recipe, obs, method, sources, options),
                    where,
                )
                for obs, method in row.sources
            )
            last = day_of(row.last) if row.last else None
            segments.append(Segment(settings, day_of(row.first), last, _lacking(absent)))
    taken = {
        key
        for row in rows
        for source in row.sources
        for key in _source_settings(recipe, *source, {}, options)
    }
    if idle := options.keys() - taken:
        raise InputError(f"{where}{min(idle)} has no effect in this recipe. Drop it.")
    return tuple(segments)


def _source_settings(
    recipe: Recipe,
    obs: str,
    method: str,
    sources: Mapping[str, tuple[str, ...]],
    options: Mapping[str, Any],
) -> dict[str, Any]:
    """Give the settings of one source. The user's options go only where they mean something."""
    fits = {"eod": obs == "cpcu", "rescale": obs == "cmap"}
    fits |= {key: letter in method for key, letter in NEEDS_LETTER.items()}
    values = {key: value for key, value in options.items() if fits.get(key, True)}
    if obs in (*recipe.rescaled, "imerg") and f"{obs}-factors" in sources:
        values["rescale"] = sources[f"{obs}-factors"][0]
    kind = "cf" if obs == "imerg" else obs
    return values | {"obs": sources.get(obs, ()), "obs_format": kind, "method": method}


def _lacking(absent: list[str]) -> str | None:
    command = "rescale-cmap" if FACTORS in absent else "rescale"
    lacks_factors = any("-factors" in name for name in absent)
    hint = f" (precipcorr {command} makes its file)" if lacks_factors else ""
    return f"an entry for {' and '.join(absent)} under [sources]{hint}" if absent else None
