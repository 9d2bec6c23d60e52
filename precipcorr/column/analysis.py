"""The report's four steps: input, preprocessing, analysis and products."""

import logging
import os
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import FileError, InputError, blamed_on
from ..formats.gauges.reading import read_places
from ..settings import suggest
from ..windows.calendar import minute_text
from ..xarray_api.arguments import PathLike, as_files, as_list
from . import products
from .array import Array
from .budgets import Column, adjust, uncertainties
from .interpolation import Frame
from .model import Model
from .physics import HEAT_CAPACITY, LATENT_HEAT, edges_between
from .soundings import Profiles
from .surface import product_rain, read_surface
from .tables import read_rows
from .upper_air import UpperAir, analyse_upper_air

log = logging.getLogger(__name__)
Table: TypeAlias = pd.DataFrame | PathLike | None
_WIND = "lat", "lon", "u_ms", "v_ms"
_NEEDS = {
    "mass": ("ps_hpa",),
    "water": ("ps_hpa", "precip_mm_h", "latent_w_m2"),
    "energy": ("ps_hpa", "precip_mm_h", "sensible_w_m2", "net_top_w_m2", "net_surface_w_m2"),
    "momentum": ("ps_hpa", "stress_u_pa", "stress_v_pa", "height_m"),
}
_MODEL_TOP, _LOW_TOP, _THIN = 5000, 25_000, 1500  # Pa
_DEEPEST = 7500, 15_000  # Pa from the lowest level to the ground, for close and for distant levels
_LARGE = 2.0  # standard deviations: an adjustment of this mean size puts the inputs in doubt


def analyse_column(
    soundings: Table = None,
    surface: Table = None,
    *,
    profilers: Table = None,
    model: PathLike | Sequence[PathLike] = (),
    points: Table = None,
    rain: PathLike | None = None,
    constraints: str | Sequence[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    step: float | None = None,
    level_step: float | None = None,
) -> xr.Dataset:
    """Large-scale forcing for a column, adjusted as little as closes its budgets.

    Parameters
    ----------
    soundings, surface, profilers
        Tables or their paths, with the columns of ``precipcorr column``.
    model
        NetCDF files on pressure levels: a first guess, or with ``points`` the only upper air.
    points
        The analysis points, with name, lat and lon. By default, the sounding stations.
    rain
        An output folder of precipcorr, whose mean over the array is the rain.
    constraints
        Among "mass", "water", "energy" and "momentum"; or "none". By default, all that have data.
    start, end
        The first and last time in UTC; a bare date is all of its day.
    step, level_step
        Hours and hPa. By default the soundings' own, or 10 hPa if they share no levels.

    Returns
    -------
    What ``precipcorr column`` writes. The attribute ``constraints`` names those that hold.
    """
    asked, rejected = _asked(constraints), list[str]()
    if not all(each is None or 0.1 <= each <= 250 for each in (step, level_step)):
        raise InputError("The step is in hours, and the level step in hPa. Give 0.1 to 250.")
    with as_files(
        soundings=soundings, surface=surface, profilers=profilers, points=points
    ) as files:
        profiles = None
        if "soundings" in files:
            rows = read_rows(
                files["soundings"],
                [*_WIND, "p_hpa", "t_degc", "rh_percent"],
                ["height_m", "circle"],
            )
            profiles = Profiles.of(rows)
        paths = [os.fspath(each) for each in as_list(model)]
        if not (profiles or (paths and "points" in files)):
            raise InputError("Give --soundings; or --model, with --points for the array's corners.")
        array = _array(profiles, files.get("points"))
        guess = Model.open(paths, array) if paths else None
        frame = _frame(array, profiles, guess, (start, end), step, level_step)
        given = {"precip_mm_h": product_rain(Path(rain), frame)} if rain else {}
        if "surface" in files:
            given |= read_surface(files["surface"], frame, set(given), rejected)
        winds = (
            read_rows(files["profilers"], _WIND, ["p_hpa", "height_m"])
            if "profilers" in files
            else None
        )
    if (
        guess
        and "ps_hpa" not in given
        and (own := guess.surface_pressure(array, frame.times)) is not None
    ):
        given["ps_hpa"] = own / 100
    frame, pressure = _above_ground(frame, given.get("ps_hpa"))
    air = analyse_upper_air(frame, pressure, profiles, winds, guess, rejected)
    result = _adjusted(air, given, asked)
    return result.assign(
        rejected=(
            "rejection",
            np.array(rejected, str),
            {"long_name": "values that failed a quality check"},
        )
    )


def _asked(constraints: str | Sequence[str] | None) -> list[str] | None:
    if constraints is None:
        return None
    words = (
        (constraints if isinstance(constraints, str) else ",".join(constraints))
        .lower()
        .replace(",", " ")
        .split()
    )
    for word in set(words) - {*_NEEDS, "none"}:
        raise InputError(f"There is no constraint {word!r}. {suggest(word, [*_NEEDS, 'none'])}")
    if (asked := [name for name in _NEEDS if name in words]) and "mass" not in asked:
        raise InputError("The other budgets mean nothing unless mass is conserved. Add mass.")
    return asked


def _array(profiles: Profiles | None, points: Path | None) -> Array:
    if points:
        places, names = read_places(points)
    else:
        assert profiles is not None
        names, places = profiles.sites()
    with blamed_on(str(points or (profiles and profiles.file))):
        return Array.of(names, places) if points else Array.of(names, places).evened()


def _frame(
    array: Array,
    profiles: Profiles | None,
    model: Model | None,
    period: tuple[str | date | None, str | date | None],
    step: float | None,
    level_step: float | None,
) -> Frame:
    seconds = round(3600 * step) if step else None
    if profiles:
        if seconds and seconds < profiles.interval and not model:
            raise InputError(
                f"The soundings are {profiles.interval / 3600:g} hours apart, and say nothing of "
                "shorter steps. Give a longer --step, or a first guess with --model."
            )
        times, levels = profiles.times(seconds), 100 * profiles.levels(level_step)
    else:
        assert model is not None
        times, levels = model.times, model.levels_in_air(array)
        usual = seconds or int(np.diff(times).min(initial=86400))
        times, levels = np.arange(times[0], times[-1] + 1, usual), levels[levels >= _MODEL_TOP]
        if level_step:
            levels = np.arange(levels[-1], levels[0] - 1, -100 * level_step)[::-1]
    first, last = _seconds(period[0], 0) or times[0], _seconds(period[1], 86399) or times[-1]
    if not (kept := times[(times >= first) & (times <= last)]).size:
        span = " to ".join(minute_text(each // 60) for each in times[[0, -1]])
        raise InputError(f"The inputs run from {span}. Choose --start and --end within that.")
    if levels.size < 3:
        raise FileError(
            profiles.file if profiles else "The model", "has under three levels. Give more."
        )
    if model:
        model.check_covers(kept)
    return Frame(array, kept, levels)


def _seconds(when: str | date | None, into_day: int) -> int | None:
    if when is None:
        return None
    try:
        return int(pd.Timestamp(when).timestamp()) + into_day * (len(str(when)) <= 10)
    except ValueError:
        raise InputError(f"{when!r} is not a time like 2020-07-01T12:00.") from None


def _above_ground(frame: Frame, hpa: np.ndarray | None) -> tuple[Frame, np.ndarray]:
    """The levels whose layers are always in the air, and the surface pressure or a stand-in."""
    levels, edges = frame.levels, edges_between(frame.levels)
    if hpa is None:
        assumed = min(edges[-1], max(levels[-1], 100_000))
        if edges[-1] - levels[-1] > _THIN:
            log.warning("Without ps_hpa, the surface is assumed at %g hPa.", assumed / 100)
        return frame, np.full(frame.times.size, assumed)
    levels = levels[(edges[:-1] < 100 * hpa.min() - 50) & (levels < 100 * hpa.max() + 50)]
    if levels.size < 3 or 100 * hpa.min() - levels[-1] > np.clip(np.diff(levels)[-1], *_DEEPEST):
        raise InputError(
            f"The surface is at {hpa.mean():.0f} hPa, but the upper air ends at "
            f"{frame.levels[-1] / 100:.0f} hPa. Give the pressure at the ground, not at sea level."
        )
    return Frame(frame.array, frame.times, levels), 100 * hpa


def _adjusted(air: UpperAir, given: dict[str, np.ndarray], asked: list[str] | None) -> xr.Dataset:
    frame, fields = air.frame, air.fields
    have = {*given, *["height_m"] * air.has_heights}
    lacking = {
        name: [each for each in needs if each not in have]
        + ["a second time"] * (frame.times.size < 2)
        for name, needs in _NEEDS.items()
    }
    for name in (each for each in asked or () if lacking[each]):
        raise InputError(
            f"The {name} budget needs {', '.join(lacking[name])}. Give that, or "
            f"leave it out of --constraints."
        )
    possible = [name for name in _NEEDS if not lacking[name]]
    held = possible if asked is None else asked
    energy = HEAT_CAPACITY * fields["kelvin"] + air.geopotential
    first = np.array([fields["u"], fields["v"], energy, fields["vapour"]])
    column = Column(frame.array, air.layers, frame.times, first, air.geopotential, {})
    column.sources.update(_sources(column, given, possible))
    errors = uncertainties(first, fields["kelvin"])
    state = adjust(column, errors, [each for each in column.sources if each.split("_")[-1] in held])
    if held and frame.levels[0] > _LOW_TOP:
        log.warning(
            "The column ends at %g hPa, and the budgets assume that nothing crosses its top.",
            frame.levels[0] / 100,
        )
    if (
        size := float(np.sqrt(np.mean(((state - first) / errors) ** 2, axis=(1, 2, 3))).max())
    ) > _LARGE:
        log.warning(
            "The adjustment is %.1f times the assumed errors. Check the inputs' units and signs.",
            size,
        )
    reasons = (
        f"{n} ({'lacks ' + ', '.join(lacking[n]) if lacking[n] else 'not asked for'})"
        for n in _NEEDS
        if n not in held
    )
    about = {
        "constraints": " ".join(held) or "none",
        "constraints_left_out": "; ".join(reasons) or "none",
        "heights_above": "sea level" if air.has_heights else "the ground",
    }
    return products.dataset(column, state, given, about)


def _sources(
    column: Column, given: dict[str, np.ndarray], budgets: list[str]
) -> Iterator[tuple[str, np.ndarray]]:
    zero = np.zeros(column.times.size)
    condensing = given.get("precip_mm_h", zero) / 3600 + column.differences @ given.get(
        "liquid_kg_m2", zero
    )
    if "mass" in budgets:
        yield "mass", zero
    if "water" in budgets:
        yield "water", given["latent_w_m2"] / LATENT_HEAT - condensing
    if "energy" in budgets:
        radiation = given["net_top_w_m2"] - given["net_surface_w_m2"]
        yield "energy", radiation + given["sensible_w_m2"] + LATENT_HEAT * condensing
    if "momentum" in budgets:  # the table has the air's stress on the surface
        yield from (
            ("eastward_momentum", -given["stress_u_pa"]),
            ("northward_momentum", -given["stress_v_pa"]),
        )
