"""The state at the analysis points before any constraint, from soundings, profilers and a model."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from ..errors import FileError
from ..grids.base import Points
from ..windows.calendar import minute_text
from .interpolation import Frame, Samples, interpolate, nearest_times
from .model import Model
from .physics import GRAVITY, ZERO_CELSIUS, Layers, mixing_ratio
from .soundings import Profiles
from .tables import Rows

log = logging.getLogger(__name__)
_PROFILER_WEIGHT, _PROFILER_REACH = 0.5, 2.0  # the second in radii of the array
_DRY_ALOFT, _DRY_PERCENT = 30_000, 10.0  # above so many Pa, for a humidity that no station has
_MOST_TILT = 50.0  # m over the array's radius, beyond what balances the wind
_WORDS = {"kelvin": "temperature", "vapour": "humidity", "u": "wind", "v": "wind"}
Gridded = dict[str, np.ndarray]


@dataclass(frozen=True)
class UpperAir:
    """As (time, level, point)."""

    frame: Frame
    layers: Layers
    fields: dict[str, np.ndarray]  # kelvin, vapour, u and v
    geopotential: np.ndarray
    has_heights: bool  # or else it counts from a level ground


def analyse_upper_air(
    frame: Frame,
    surface: np.ndarray,
    soundings: Profiles | None,
    profilers: Rows | None,
    model: Model | None,
    rejected: list[str],
) -> UpperAir:
    """The top is lowered until every level has enough observations at every time."""
    seen: list[tuple[Gridded, float]] = []
    if soundings:
        seen.append((_on_frame(soundings, frame, rejected), 1.0))
        if model is None and not soundings.are_one_off:
            _refuse_silence(frame, soundings)

    def analysed(*names: str) -> dict[str, np.ndarray]:
        guesses = [model.guess(name, frame) if model else None for name in names]
        return dict(zip(names, interpolate(frame, *_samples(seen, names), guesses), strict=True))

    winds = "u", "v"
    fields = analysed("height", "kelvin", "vapour", *(() if profilers else winds))
    fields["vapour"], heights = fields["vapour"].clip(0), fields.pop("height")
    if profilers:
        from_ground = soundings is not None and "height" not in seen[0][0]
        datum = np.nan * heights if from_ground else heights
        geopotential, _ = _geopotential(Layers(frame.levels, surface), fields, datum)
        profiles = Profiles.of(_with_pressures(profilers, frame, geopotential), ascents=False)
        seen.append((_on_frame(profiles, frame, rejected), _PROFILER_WEIGHT))
        fields |= analysed(*winds)
    file = soundings.file if soundings else model.file if model else ""
    top = _first_whole_level(frame, fields, file)
    frame, fields = (
        replace(frame, levels=frame.levels[top:]),
        {k: v[:, top:] for k, v in fields.items()},
    )
    layers = Layers(frame.levels, surface)
    air = UpperAir(frame, layers, fields, *_geopotential(layers, fields, heights[:, top:]))
    if air.has_heights:
        _check_heights(air, heights[:, top:], file)
    return air


def _on_frame(profiles: Profiles, frame: Frame, rejected: list[str]) -> Gridded:
    """Checked, on its times and levels, and in SI units."""
    levels = frame.levels
    gridded = profiles.screened(rejected).gridded(frame.times, levels / 100, rejected)
    found = {key: gridded[key] for key in ("lat", "lon", "seconds")} | {
        "u": gridded["u_ms"],
        "v": gridded["v_ms"],
    }
    if "t_degc" in gridded:
        percent, kelvin = gridded["rh_percent"], gridded["t_degc"] + ZERO_CELSIUS
        count = np.sum(~np.isnan(percent), axis=2, keepdims=True)
        mean = np.nansum(percent, axis=2, keepdims=True) / count.clip(1)
        unmeasured = np.isnan(percent) & (count < 3) & (levels < _DRY_ALOFT)[:, None]
        percent = np.where(unmeasured, np.where(count, mean, _DRY_PERCENT), percent)
        found |= {
            "kelvin": kelvin,
            "vapour": mixing_ratio(kelvin, percent, levels[:, None]),
        }
        found |= {"height": gridded["height_m"]} if "height_m" in gridded else {}
    return found


def _samples(
    seen: list[tuple[Gridded, float]], names: tuple[str, ...]
) -> tuple[Samples, np.ndarray, np.ndarray]:
    """With the values as (variable, sample), and the weights."""
    parts = [np.zeros((5 + len(names), 0))]
    for own, weight in seen:
        known = ~np.isnan(own["lat"] + own["lon"])
        columns = [
            own.get(key, np.nan * own["lat"])[known] for key in ("lat", "lon", "seconds", *names)
        ]
        parts.append(np.array([known.nonzero()[1], np.full(known.sum(), weight), *columns]))
    level, weights, lat, lon, seconds, *values = np.hstack(parts)
    return Samples(lat, lon, seconds, level.astype(int)), np.array(values), weights


def _refuse_silence(frame: Frame, soundings: Profiles) -> None:
    """A station on the outline must launch within reach of every time."""
    corners = {frame.array.names[at] for at in frame.array.outline}
    for number, name in enumerate(soundings.names):
        launches = np.r_[-np.inf, soundings.launch[soundings.station == number], np.inf]
        after = launches.searchsorted(frame.times)
        apart = np.minimum(launches[after] - frame.times, frame.times - launches[after - 1])
        if name in corners and (gap := frame.times[apart > frame.reach - frame.step / 2]).size:
            raise FileError(
                soundings.file,
                f"station {name} has a gap around {minute_text(gap[0] // 60)} that is too long to "
                "bridge. Give a longer --step or a first guess with --model, leave the station "
                "out, or narrow --start and --end.",
            )


def _first_whole_level(frame: Frame, fields: dict[str, np.ndarray], file: str) -> int:
    """Levels are given up only in the upper half of the column."""
    holes = np.asarray(np.isnan(list(fields.values())).any(axis=3))
    if not (lacking := np.flatnonzero(holes.any(axis=(0, 1)))).size:
        return 0
    variable, time = np.argwhere(holes[..., level := lacking[-1]])[0]
    where = (
        f"too little {_WORDS[list(fields)[variable]]} at {frame.levels[level] / 100:g} hPa "
        f"around {minute_text(frame.times[time] // 60)}"
    )
    if frame.levels[level] > frame.levels[-1] / 2 or level > frame.levels.size - 4:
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
    """Hydrostatic, and moved to fit any heights. A level that is lacking is like the one below."""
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
    """Wrong heights would pass for a pressure gradient, and the budgets would make it a wind."""
    array, known, own = air.frame.array, ~np.isnan(given), air.geopotential / GRAVITY
    if np.ptp(own[known]) > 1000 and not 0.7 < given[known].std() / own[known].std() < 1.4:
        raise FileError(file, "has heights that do not fit its pressures. Give them in metres.")
    heights, u, v = (each.mean(axis=(0, 1)) for each in (own, air.fields["u"], air.fields["v"]))
    departures, slope = heights - heights @ array.mean, np.hypot(*array.gradient() @ heights)
    balanced = abs(array.coriolis) * np.hypot(u @ array.mean, v @ array.mean) / GRAVITY
    if (slope - balanced) * np.sqrt(array.area / np.pi) > _MOST_TILT:
        worst = np.abs(departures).argmax()
        raise FileError(
            file,
            f"has heights at {array.names[worst]} that are {departures[worst]:+.0f} m from the "
            "array's mean, more than the wind explains. Give all above sea level, or none.",
        )


def _with_pressures(rows: Rows, frame: Frame, geopotential: np.ndarray) -> Rows:
    """Those near the array, with pressures from the analysed heights where they have none."""
    values = dict(rows.values)
    if "p_hpa" not in values and "height_m" not in values:
        raise FileError(rows.file, "has no column height_m or p_hpa. Add one of them.")
    pressure = values.get("p_hpa", np.full(rows.seconds.size, np.nan))
    if (heights := values.pop("height_m", None)) is not None:
        slots = nearest_times(frame.times, rows.seconds)
        order, means = (
            np.argsort(slots, kind="stable"),
            geopotential[:, ::-1] @ frame.array.mean / GRAVITY,
        )
        for mean, own in zip(
            means, np.split(order, slots[order].searchsorted(range(1, len(means)))), strict=True
        ):
            found = np.exp(
                np.interp(heights[own], mean, np.log(frame.levels[::-1] / 100), np.nan, np.nan)
            )
            pressure[own] = np.where(np.isnan(pressure[own]), found, pressure[own])
    own, theirs = (
        np.hypot(*frame.array.flat(each).T)
        for each in (frame.array.points, Points(values["lat"], values["lon"]))
    )
    if not (close := theirs <= _PROFILER_REACH * own.max()).any():
        raise FileError(rows.file, "has no profiler near the array. Check lat and lon.")
    return replace(rows, values=values | {"p_hpa": np.where(close, pressure, np.nan)})
