"""The state at the analysis points before any constraint, from soundings, profilers and a model."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import FileError
from ..grids.base import Points
from ..messages import get_logger
from ..windows.calendar import minute_text
from .interpolation import AnalysisGrid, Samples, interpolate, nearest_times
from .model import ModelFields
from .physics import GRAVITY, ZERO_CELSIUS, Layers, mixing_ratio
from .soundings import Profiles
from .tables import Measurements

log = get_logger(__name__)
_PROFILER_WEIGHT = 0.5  # of a sounding's weight (Zhang et al. 2001, section 3.2.3)
# The next four are chosen by judgement.
_PROFILER_REACH = 2.0  # radii of the array; profilers further from its middle are left out
_DRY_ALOFT = 30_000  # Pa; above this level, humidity that under three stations have is filled in
_DRY_PERCENT = 10.0  # the relative humidity that is filled in there if no station has any
_MOST_TILT = 50.0  # m over the array's radius, beyond what balances the wind
_WORDS = {"kelvin": "temperature", "vapour": "humidity", "u": "wind", "v": "wind"}
StationFields = dict[str, np.ndarray]  # by variable, as (time, level, station)


@dataclass(frozen=True)
class UpperAir:
    """The analysed fields before the adjustment, as (time, level, point), in SI units."""

    grid: AnalysisGrid
    layers: Layers
    fields: dict[str, np.ndarray]  # kelvin, vapour, u and v
    geopotential: np.ndarray
    has_heights: bool  # or else it counts from a level ground


def analyse_upper_air(
    grid: AnalysisGrid,
    surface: np.ndarray,
    soundings: Profiles | None,
    profilers: Measurements | None,
    model: ModelFields | None,
    rejected: list[str],
) -> UpperAir:
    """Check the observations and interpolate them to the grid.

    ``surface`` is the surface pressure by time, in Pa. The top of the column is lowered until every
    level has values at every time. A line for each rejected value is appended to ``rejected``.
    """
    observed: list[tuple[StationFields, float]] = []
    if soundings:
        observed.append((_on_grid(soundings, grid, rejected), 1.0))
        if model is None and not soundings.are_one_off:
            _check_launch_gaps(grid, soundings)

    def analysed(*names: str) -> dict[str, np.ndarray]:
        guesses = [model.guess(name, grid) if model else None for name in names]
        return dict(zip(names, interpolate(grid, *_samples(observed, names), guesses), strict=True))

    winds = "u", "v"
    fields = analysed("height", "kelvin", "vapour", *(() if profilers else winds))
    fields["vapour"] = fields["vapour"].clip(0)
    heights = fields.pop("height")
    if profilers:
        from_ground = soundings is not None and "height" not in observed[0][0]
        datum = np.nan * heights if from_ground else heights
        geopotential, _ = _geopotential(Layers(grid.levels, surface), fields, datum)
        profiles = Profiles.of(_with_pressures(profilers, grid, geopotential), ascents=False)
        observed.append((_on_grid(profiles, grid, rejected), _PROFILER_WEIGHT))
        fields |= analysed(*winds)
    file = soundings.file if soundings else model.file if model else ""
    top = _first_whole_level(grid, fields, file)
    grid = replace(grid, levels=grid.levels[top:])
    fields = {name: values[:, top:] for name, values in fields.items()}
    layers = Layers(grid.levels, surface)
    air = UpperAir(grid, layers, fields, *_geopotential(layers, fields, heights[:, top:]))
    if air.has_heights:
        _check_heights(air, heights[:, top:], file)
    return air


def _on_grid(profiles: Profiles, grid: AnalysisGrid, rejected: list[str]) -> StationFields:
    """Check profiles, put them on the grid's times and levels, and convert them to SI units."""
    levels = grid.levels
    gridded = profiles.screened(rejected).gridded(grid.times, levels / 100, rejected)
    found = {key: gridded[key] for key in ("lat", "lon", "seconds")} | {
        "u": gridded["u_ms"],
        "v": gridded["v_ms"],
    }
    if "t_degc" in gridded:
        percent = gridded["rh_percent"]
        kelvin = gridded["t_degc"] + ZERO_CELSIUS
        count = np.sum(~np.isnan(percent), axis=2, keepdims=True)
        mean = np.nansum(percent, axis=2, keepdims=True) / count.clip(1)
        unmeasured = np.isnan(percent) & (count < 3) & (levels < _DRY_ALOFT)[:, None]
        percent = np.where(unmeasured, np.where(count, mean, _DRY_PERCENT), percent)
        found |= {
            "kelvin": kelvin,
            "vapour": mixing_ratio(kelvin, percent, levels[:, None]),
        }
        if "height_m" in gridded:
            found["height"] = gridded["height_m"]
    return found


def _samples(
    observed: list[tuple[StationFields, float]], names: tuple[str, ...]
) -> tuple[Samples, np.ndarray, np.ndarray]:
    """Flatten the observations into positions, values as (variable, sample), and weights."""
    parts = [np.zeros((5 + len(names), 0))]
    for own, weight in observed:
        known = ~np.isnan(own["lat"] + own["lon"])
        columns = [
            own.get(key, np.nan * own["lat"])[known] for key in ("lat", "lon", "seconds", *names)
        ]
        parts.append(np.array([known.nonzero()[1], np.full(known.sum(), weight), *columns]))
    level, weights, lat, lon, seconds, *values = np.hstack(parts)
    return Samples(lat, lon, seconds, level.astype(int)), np.array(values), weights


def _check_launch_gaps(grid: AnalysisGrid, soundings: Profiles) -> None:
    """Raise `FileError` if a station on the outline has no launch within reach of some time."""
    corners = {grid.array.names[at] for at in grid.array.outline}
    for number, name in enumerate(soundings.names):
        launches = np.r_[-np.inf, soundings.launch[soundings.station == number], np.inf]
        after = launches.searchsorted(grid.times)
        apart = np.minimum(launches[after] - grid.times, grid.times - launches[after - 1])
        if name in corners and (gap := grid.times[apart > grid.reach - grid.step / 2]).size:
            raise FileError(
                soundings.file,
                f"station {name} has a gap around {minute_text(gap[0] // 60)} that is too long to "
                "bridge. Give a longer --step or a first guess with --model, leave the station "
                "out, or narrow --start and --end.",
            )


def _first_whole_level(grid: AnalysisGrid, fields: dict[str, np.ndarray], file: str) -> int:
    """Return the index of the highest level from which the fields are complete downward.

    Raises `FileError` if a gap is in the lower half of the column, or leaves under three levels.
    """
    holes = np.asarray(np.isnan(list(fields.values())).any(axis=3))
    if not (lacking := np.flatnonzero(holes.any(axis=(0, 1)))).size:
        return 0
    variable, time = np.argwhere(holes[..., level := lacking[-1]])[0]
    where = (
        f"too little {_WORDS[list(fields)[variable]]} at {grid.levels[level] / 100:g} hPa "
        f"around {minute_text(grid.times[time] // 60)}"
    )
    if grid.levels[level] > grid.levels[-1] / 2 or level > grid.levels.size - 4:
        raise FileError(
            file,
            f"has {where}, a gap too long to bridge. Give a first guess with --model; or, "
            "unless a station stands above that level, narrow --start and --end.",
        )
    log.warning("%s has %s, so the column ends below that.", file, where)
    return int(level) + 1


def _geopotential(
    layers: Layers, fields: dict[str, np.ndarray], heights: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return the hydrostatic geopotential in m2 s-2, and whether it was fitted to heights.

    If every profile has some height, each is shifted by its mean misfit to them. A missing
    temperature is taken from the level below.
    """
    kelvin, vapour = fields["kelvin"].copy(), np.nan_to_num(fields["vapour"])
    for level in range(layers.levels.size - 2, -1, -1):
        kelvin[:, level] = np.where(
            np.isnan(kelvin[:, level]), kelvin[:, level + 1], kelvin[:, level]
        )
    own = layers.geopotential(kelvin, vapour)
    known = ~np.isnan(misfit := GRAVITY * heights - own)
    if not known.any(axis=1).all():
        return own, False
    return own + np.nansum(misfit, axis=1, keepdims=True) / known.sum(axis=1, keepdims=True), True


def _check_heights(air: UpperAir, given: np.ndarray, file: str) -> None:
    """Raise `FileError` if the heights are not in metres, or tilt more than the wind explains.

    The geostrophic slope is ``|f| |V| / g``. Wrong heights would pass for a pressure gradient, and
    the momentum budget would turn that into wind.
    """
    array = air.grid.array
    known = ~np.isnan(given)
    own = air.geopotential / GRAVITY
    if np.ptp(own[known]) > 1000 and not 0.7 < given[known].std() / own[known].std() < 1.4:
        raise FileError(file, "has heights that do not fit its pressures. Give them in metres.")
    heights, u, v = (each.mean(axis=(0, 1)) for each in (own, air.fields["u"], air.fields["v"]))
    departures = heights - heights @ array.mean
    slope = np.hypot(*array.gradient() @ heights)
    balanced = abs(array.coriolis) * np.hypot(u @ array.mean, v @ array.mean) / GRAVITY
    if (slope - balanced) * np.sqrt(array.area / np.pi) > _MOST_TILT:
        worst = np.abs(departures).argmax()
        raise FileError(
            file,
            f"has heights at {array.names[worst]} that are {departures[worst]:+.0f} m from the "
            "array's mean, more than the wind explains. Give all above sea level, or none.",
        )


def _with_pressures(
    rows: Measurements, grid: AnalysisGrid, geopotential: np.ndarray
) -> Measurements:
    """Return the profilers' rows with pressures, taken from the analysed heights where absent.

    Rows far from the array get NaN, and so are left out later.
    """
    values = dict(rows.values)
    if "p_hpa" not in values and "height_m" not in values:
        raise FileError(rows.file, "has no column height_m or p_hpa. Add one of them.")
    pressure = values.get("p_hpa", np.full(rows.seconds.size, np.nan))
    if (heights := values.pop("height_m", None)) is not None:
        slots = nearest_times(grid.times, rows.seconds)
        order = np.argsort(slots, kind="stable")
        means = geopotential[:, ::-1] @ grid.array.mean / GRAVITY
        for mean, own in zip(
            means, np.split(order, slots[order].searchsorted(range(1, len(means)))), strict=True
        ):
            found = np.exp(
                np.interp(heights[own], mean, np.log(grid.levels[::-1] / 100), np.nan, np.nan)
            )
            pressure[own] = np.where(np.isnan(pressure[own]), found, pressure[own])
    own, theirs = (
        np.hypot(*grid.array.flat(each).T)
        for each in (grid.array.points, Points(values["lat"], values["lon"]))
    )
    if not (close := theirs <= _PROFILER_REACH * own.max()).any():
        raise FileError(rows.file, "has no profiler near the array. Check lat and lon.")
    return replace(rows, values=values | {"p_hpa": np.where(close, pressure, np.nan)})
