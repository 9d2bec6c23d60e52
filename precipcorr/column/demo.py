"""Made-up soundings of an array through which spells of ascent and rain pass."""

import numpy as np
import pandas as pd

from ..grids.base import EARTH_RADIUS
from .physics import GAS_CONSTANT, GRAVITY, HEAT_CAPACITY, LATENT_HEAT, ZERO_CELSIUS, mixing_ratio

# A made-up ring of stations in the southern Great Plains.
_LAT = 36.6  # degrees north, of its centre
_LON = -97.5  # degrees east
_RADIUS = 160e3  # m
_SURFACE = 1e5  # Pa
_TOP = 1e4  # Pa


def made_up(
    days: int = 5, stations: int = 6, levels: int = 36
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table of three-hourly soundings with random errors, and a surface table.

    The surface terms are derived from the budgets of the soundings without their errors.
    """
    random = np.random.default_rng(0)
    hours = np.arange(0, 24 * days + 1, 3)
    step = (_SURFACE - _TOP) / levels
    pressure = _TOP + step * (np.arange(levels)[:, None] + 0.5)
    depth = np.pi * (pressure - _TOP) / (_SURFACE - _TOP)
    ascent = 0.45 * np.maximum(np.sin(hours * np.pi / 26 - 1), 0)[:, None, None] ** 2 - 0.02  # Pa/s
    divergence = ascent * np.cos(depth) * np.pi / (_SURFACE - _TOP)
    kelvin = np.maximum(298 * (pressure / _SURFACE) ** 0.18, 212)
    percent = 35 + 40 * pressure / _SURFACE
    vapour = mixing_ratio(kelvin, percent, pressure)
    thickening = GAS_CONSTANT * kelvin * step / pressure
    energy = HEAT_CAPACITY * kelvin + thickening[::-1].cumsum(axis=0)[::-1] - thickening / 2
    moistening, heating = (
        -np.sum(divergence * each, axis=(1, 2)) * step / GRAVITY for each in (vapour, energy)
    )
    sun = np.maximum(np.cos((hours - 18) * np.pi / 12), 0)
    latent = np.maximum(40 + 160 * sun, -LATENT_HEAT * moistening)
    rain = moistening + latent / LATENT_HEAT
    sensible = 90 * sun
    net_surface = 400 * sun - 40
    times = pd.Timestamp("2020-07-01") + pd.to_timedelta(hours, "h")
    surface = {
        "time": times,
        "ps_hpa": _SURFACE / 100,
        "precip_mm_h": 3600 * rain.clip(0),
        "latent_w_m2": latent,
        "sensible_w_m2": sensible,
        "net_top_w_m2": np.clip(net_surface - heating - sensible - LATENT_HEAT * rain, -350, 900),
        "net_surface_w_m2": net_surface,
    }
    angle = 2 * np.pi * np.arange(stations) / stations
    shape = (hours.size, levels, stations)
    east, north = _RADIUS * np.cos(angle), _RADIUS * np.sin(angle)
    columns = {
        "station": np.char.add("S", np.arange(1, stations + 1).astype(str)),
        "time": times.to_numpy()[:, None, None],
        "lat": _LAT + np.degrees(north / 1000 / EARTH_RADIUS),
        "lon": _LON + np.degrees(east / 1000 / EARTH_RADIUS) / np.cos(np.radians(_LAT)),
        "p_hpa": pressure / 100,
        "t_degc": kelvin - ZERO_CELSIUS + random.normal(0, 0.2, shape),
        "rh_percent": percent * random.normal(1, 0.03, shape),
        "u_ms": 18
        - 14 * pressure / _SURFACE
        + divergence * east / 2
        + random.normal(0, 0.5, shape),
        "v_ms": divergence * north / 2 + random.normal(0, 0.5, shape),
    }
    soundings = {
        name: np.broadcast_to(each, shape).transpose(0, 2, 1).ravel()
        for name, each in columns.items()
    }
    decimals = dict.fromkeys(columns, 2) | {"lat": 4, "lon": 4}
    del decimals["time"]
    surface_decimals = dict.fromkeys(list(surface)[1:], 3)
    return pd.DataFrame(soundings).round(decimals), pd.DataFrame(surface).round(surface_decimals)
