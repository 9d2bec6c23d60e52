"""The column analysis from end to end: input, preprocessing, adjustment and products.

These are the four steps of Zhang et al. (2001, ARM TR-005, section 3).
"""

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
from ..messages import get_logger, names_keywords
from ..settings import suggest
from ..windows.calendar import minute_text
from ..xarray_api.arguments import PathLike, as_files, as_list
from . import products
from .array import StationArray
from .budgets import ColumnBudgets, adjust, uncertainties
from .interpolation import AnalysisGrid
from .model import ModelFields
from .physics import HEAT_CAPACITY, LATENT_HEAT, edges_between
from .soundings import Profiles
from .surface import product_rain, read_surface
from .tables import read_rows
from .upper_air import UpperAir, analyse_upper_air

log = get_logger(__name__)
TableInput: TypeAlias = pd.DataFrame | PathLike | None
_WIND = "lat", "lon", "u_ms", "v_ms"
# The headings of the inputs that each constraint needs.
_NEEDS = {
    "mass": ("ps_hpa",),
    "water": ("ps_hpa", "precip_mm_h", "latent_w_m2"),
    "energy": ("ps_hpa", "precip_mm_h", "sensible_w_m2", "net_top_w_m2", "net_surface_w_m2"),
    "momentum": ("ps_hpa", "stress_u_pa", "stress_v_pa", "height_m"),
}
# The limits below are chosen by judgement.
_MODEL_TOP = 5000  # Pa; without soundings, a model's levels above this one are left out
_LOW_TOP = 25_000  # Pa; a constrained column that ends below this level gets a warning
_QUIET_HALF_STEP = 1500  # Pa; if half the lowest step is more, an assumed ground gets a warning
# The ground may lie one step below the lowest level, but that allowance is kept within these two.
_LEAST_DEPTH_ALLOWED = 7500  # Pa
_MOST_DEPTH_ALLOWED = 15_000  # Pa
_LARGE_ADJUSTMENT = 2.0  # in assumed errors; a larger root mean square gets a warning


@names_keywords
def analyse_column(
    soundings: TableInput = None,
    surface: TableInput = None,
    *,
    profilers: TableInput = None,
    model: PathLike | Sequence[PathLike] = (),
    points: TableInput = None,
    rain: PathLike | None = None,
    constraints: str | Sequence[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    step: float | None = None,
    level_step: float | None = None,
) -> xr.Dataset:
    """Compute the large-scale forcing of a column from an array of soundings.

    This is the constrained variational analysis of Zhang et al. (2001, ARM TR-005). The upper air
    is checked and interpolated to the analysis points. Then wind, dry static energy and humidity
    are changed as little as is needed to close the column's budgets of mass, water, energy and
    momentum. ``docs/column.md`` gives the equations and all headings.

    Parameters
    ----------
    soundings : pandas.DataFrame or path, optional
        A table with ``station``, ``time``, ``lat``, ``lon``, ``p_hpa``, ``t_degc``,
        ``rh_percent``, ``u_ms``, ``v_ms`` and, if known, ``height_m``. It is needed unless both
        ``model`` and ``points`` are given.
    surface : pandas.DataFrame or path, optional
        A table with ``time`` and the terms at the surface and at the top of the atmosphere, such
        as ``ps_hpa``, ``precip_mm_h`` and ``latent_w_m2``.
    profilers : pandas.DataFrame or path, optional
        A table of wind profiles, with ``station``, ``time``, ``lat``, ``lon``, ``u_ms``,
        ``v_ms``, and ``height_m`` or ``p_hpa``.
    model : path or sequence of paths, optional
        NetCDF files on pressure levels. They are the first guess or, without soundings, the
        upper air itself.
    points : pandas.DataFrame or path, optional
        The analysis points, with ``name``, ``lat`` and ``lon``. By default they are the sounding
        stations, with auxiliary points on long sides of their outline.
    rain : path, optional
        An output folder of precipcorr. Its mean over the array replaces ``precip_mm_h``.
    constraints : str or sequence of str, optional
        The budgets to close, among "mass", "water", "energy" and "momentum"; or "none". The
        other three need "mass". By default, all that have their data.
    start, end : str or datetime.date, optional
        The first and the last time, in UTC. A bare date stands for all of its day. By default,
        the whole period of the upper air.
    step : float, optional
        The hours between analysis times, from 0.1 to 250. By default, the usual interval of the
        soundings, or else that of the model.
    level_step : float, optional
        The hPa between levels, from 0.1 to 250. By default, the levels that the soundings share,
        or every 10 hPa if they share none; without soundings, the model's levels.

    Returns
    -------
    xarray.Dataset
        What ``precipcorr column`` writes, in SI units: ``omega``, ``q1``, ``q2``, and the mean
        state with its tendencies and advection, on ``(time, pressure)``; and the terms of each
        budget by time. The attribute ``constraints`` names the budgets that were closed, and the
        variable ``rejected`` lists the values that failed a quality check.

    Raises
    ------
    InputError
        If an input cannot be read, has wrong units or has a gap that is too long; if the points
        enclose no area; if a requested constraint lacks its data; or if the budgets cannot be
        closed. The message gives the cause and the remedy.

    Examples
    --------
    One day of made-up soundings, every three hours on 36 levels:

    >>> import precipcorr
    >>> from precipcorr.column.demo import made_up
    >>> soundings, surface = made_up(days=1)
    >>> forcing = precipcorr.analyse_column(soundings, surface)
    >>> forcing.attrs["constraints"]
    'mass water energy'
    >>> forcing["omega"].shape
    (9, 36)
    >>> bool(abs(forcing["water_residual"]).max() < 1e-10)  # kg m-2 s-1
    True
    """
    requested = _parse_constraints(constraints)
    rejected: list[str] = []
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
        guess = ModelFields.open(paths, array) if paths else None
        grid = _analysis_grid(array, profiles, guess, (start, end), step, level_step)
        surface_terms = {"precip_mm_h": product_rain(Path(rain), grid)} if rain else {}
        if "surface" in files:
            surface_terms |= read_surface(files["surface"], grid, set(surface_terms), rejected)
        winds = (
            read_rows(files["profilers"], _WIND, ["p_hpa", "height_m"])
            if "profilers" in files
            else None
        )
    if (
        guess
        and "ps_hpa" not in surface_terms
        and (own := guess.surface_pressure(array, grid.times)) is not None
    ):
        surface_terms["ps_hpa"] = own / 100
    grid, pressure = _above_ground(grid, surface_terms.get("ps_hpa"))
    air = analyse_upper_air(grid, pressure, profiles, winds, guess, rejected)
    result = _adjusted(air, surface_terms, requested)
    return result.assign(
        rejected=(
            "rejection",
            np.array(rejected, str),
            {"long_name": "values that failed a quality check"},
        )
    )


def _parse_constraints(constraints: str | Sequence[str] | None) -> list[str] | None:
    """Return the names of the requested constraints, or None if the data are to decide."""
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
    if (requested := [name for name in _NEEDS if name in words]) and "mass" not in requested:
        raise InputError("The other budgets mean nothing unless mass is conserved. Add mass.")
    return requested


def _array(profiles: Profiles | None, points: Path | None) -> StationArray:
    """Build the array from the given points, or else from the sounding stations."""
    if points:
        places, names = read_places(points)
    else:
        assert profiles is not None
        names, places = profiles.sites()
    with blamed_on(str(points or (profiles and profiles.file))):
        return StationArray.of(names, places) if points else StationArray.of(names, places).evened()


def _analysis_grid(
    array: StationArray,
    profiles: Profiles | None,
    model: ModelFields | None,
    period: tuple[str | date | None, str | date | None],
    step: float | None,
    level_step: float | None,
) -> AnalysisGrid:
    """Choose the times and levels of the analysis, from the soundings or else the model."""
    seconds = round(3600 * step) if step else None
    if profiles:
        if seconds and seconds < profiles.interval and not model:
            raise InputError(
                f"The soundings are {profiles.interval / 3600:g} hours apart, and say nothing of "
                "shorter steps. Give a longer --step, or a first guess with --model."
            )
        times = profiles.times(seconds)
        levels = 100 * profiles.levels(level_step)
    else:
        assert model is not None
        times = model.times
        levels = model.levels_in_air(array)
        usual = seconds or int(np.diff(times).min(initial=86400))
        times = np.arange(times[0], times[-1] + 1, usual)
        levels = levels[levels >= _MODEL_TOP]
        if level_step:
            levels = np.arange(levels[-1], levels[0] - 1, -100 * level_step)[::-1]
    first = _seconds(period[0], 0) or times[0]
    last = _seconds(period[1], 86399) or times[-1]
    if not (kept := times[(times >= first) & (times <= last)]).size:
        span = " to ".join(minute_text(each // 60) for each in times[[0, -1]])
        raise InputError(f"The inputs run from {span}. Choose --start and --end within that.")
    if levels.size < 3:
        raise FileError(
            profiles.file if profiles else "The model", "has under three levels. Give more."
        )
    if model:
        model.check_covers(kept)
    return AnalysisGrid(array, kept, levels)


def _seconds(when: str | date | None, into_day: int) -> int | None:
    """Convert a time to seconds since 1970. A bare date gets ``into_day`` seconds added."""
    if when is None:
        return None
    try:
        seconds = int(pd.Timestamp(when).timestamp())
    except ValueError:
        raise InputError(f"{when!r} is not a time like 2020-07-01T12:00.") from None
    is_bare_date = len(str(when)) <= len("2020-07-01")
    return seconds + into_day if is_bare_date else seconds


def _above_ground(grid: AnalysisGrid, hpa: np.ndarray | None) -> tuple[AnalysisGrid, np.ndarray]:
    """Drop the levels under the ground. Return the grid and the surface pressure in Pa.

    If ``hpa`` is None, the ground is assumed half a step under the lowest level, but not past 1000
    hPa unless that level is.
    """
    levels = grid.levels
    edges = edges_between(grid.levels)
    if hpa is None:
        assumed = min(edges[-1], max(levels[-1], 100_000))
        if edges[-1] - levels[-1] > _QUIET_HALF_STEP:
            log.warning("Without ps_hpa, the surface is assumed at %g hPa.", assumed / 100)
        return grid, np.full(grid.times.size, assumed)
    levels = levels[(edges[:-1] < 100 * hpa.min() - 50) & (levels < 100 * hpa.max() + 50)]
    if levels.size < 3 or 100 * hpa.min() - levels[-1] > np.clip(
        np.diff(levels)[-1], _LEAST_DEPTH_ALLOWED, _MOST_DEPTH_ALLOWED
    ):
        raise InputError(
            f"The surface is at {hpa.mean():.0f} hPa, but the upper air ends at "
            f"{grid.levels[-1] / 100:.0f} hPa. Give the pressure at the ground, not at sea level."
        )
    return AnalysisGrid(grid.array, grid.times, levels), 100 * hpa


def _adjusted(
    air: UpperAir, surface_terms: dict[str, np.ndarray], requested: list[str] | None
) -> xr.Dataset:
    """Close the requested budgets, or all that have their data, and derive the products."""
    grid, fields = air.grid, air.fields
    have = set(surface_terms)
    if air.has_heights:
        have.add("height_m")
    lacking = {name: [each for each in needs if each not in have] for name, needs in _NEEDS.items()}
    if grid.times.size < 2:
        for inputs in lacking.values():
            inputs.append("a second time")
    for name in (each for each in requested or () if lacking[each]):
        raise InputError(
            f"The {name} budget needs {', '.join(lacking[name])}. Give that, or "
            f"leave it out of --constraints."
        )
    possible = [name for name in _NEEDS if not lacking[name]]
    imposed = possible if requested is None else requested
    energy = HEAT_CAPACITY * fields["kelvin"] + air.geopotential
    first = np.array([fields["u"], fields["v"], energy, fields["vapour"]])
    column = ColumnBudgets(grid.array, air.layers, grid.times, first, air.geopotential, {})
    column.sources.update(_sources(column, surface_terms, possible))
    errors = uncertainties(first, fields["kelvin"])
    state = adjust(
        column, errors, [each for each in column.sources if each.split("_")[-1] in imposed]
    )
    if imposed and grid.levels[0] > _LOW_TOP:
        log.warning(
            "The column ends at %g hPa, and the budgets assume that nothing crosses its top.",
            grid.levels[0] / 100,
        )
    size = float(np.sqrt(np.mean(((state - first) / errors) ** 2, axis=(1, 2, 3))).max())
    if size > _LARGE_ADJUSTMENT:
        log.warning(
            "The adjustment is %.1f times the assumed errors. Check the inputs' units and signs.",
            size,
        )
    reasons = (
        f"{n} ({'lacks ' + ', '.join(lacking[n]) if lacking[n] else 'not requested for'})"
        for n in _NEEDS
        if n not in imposed
    )
    about = {
        "constraints": " ".join(imposed) or "none",
        "constraints_left_out": "; ".join(reasons) or "none",
        "heights_above": "sea level" if air.has_heights else "the ground",
    }
    return products.dataset(column, state, surface_terms, about)


def _sources(
    column: ColumnBudgets, surface_terms: dict[str, np.ndarray], budgets: list[str]
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each budget's name and its source at each time (Zhang et al. 2001, section 2.1).

        mass      0
        water     E - P - dl/dt                              kg m-2 s-1
        energy    R_top - R_surface + SH + L (P + dl/dt)     W m-2
        momentum  -stress                                    Pa

    ``E`` is evaporation, ``P`` rain, ``l`` the cloud's liquid water, ``R`` net downward radiation,
    ``SH`` the sensible heat flux and ``L`` the latent heat of vaporisation.
    """
    zero = np.zeros(column.times.size)
    rain = surface_terms.get("precip_mm_h", zero) / 3600
    condensing = rain + column.differences @ surface_terms.get("liquid_kg_m2", zero)
    if "mass" in budgets:
        yield "mass", zero
    if "water" in budgets:
        yield "water", surface_terms["latent_w_m2"] / LATENT_HEAT - condensing
    if "energy" in budgets:
        radiation = surface_terms["net_top_w_m2"] - surface_terms["net_surface_w_m2"]
        yield "energy", radiation + surface_terms["sensible_w_m2"] + LATENT_HEAT * condensing
    if "momentum" in budgets:  # the table has the air's stress on the surface
        yield from (
            ("eastward_momentum", -surface_terms["stress_u_pa"]),
            ("northward_momentum", -surface_terms["stress_v_pa"]),
        )
