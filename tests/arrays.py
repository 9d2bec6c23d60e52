"""Soundings of arrays whose fields are planes, built with none of precipcorr's code."""

import numpy as np
import pandas as pd

RADIUS, CP, G, L = 6371e3, 1004.64, 9.80665, 2.501e6
LEVELS = np.arange(125.0, 1000, 50)


def ring(count=5, lat=0.0, lon=20.0, radius=150e3):
    """Latitudes, longitudes, and metres east and north of the middle."""
    turn = 2 * np.pi * np.arange(count) / count + 0.3
    x, y = radius * np.cos(turn), radius * np.sin(turn)
    return (
        lat + np.degrees(y / RADIUS),
        lon + np.degrees(x / RADIUS) / np.cos(np.radians(lat)),
        x,
        y,
    )


def times(count):
    return pd.date_range("2020-07-01", periods=count, freq="3h")


def percent(kelvin, ratio, hpa):
    return (
        100
        * hpa
        * ratio
        / (0.622 + ratio)
        / (6.112 * np.exp(17.67 * (kelvin - 273.15) / (kelvin - 29.65)))
    )


def soundings(count=9, places=None, levels=LEVELS, **fields):
    """``fields`` replace columns, as (time, level, station). By default a steady west wind."""
    lat, lon, *_ = ring() if places is None else places
    hpa = np.asarray(levels)[:, None]
    columns = {
        "station": np.char.add("s", np.arange(len(lat)).astype(str)),
        "time": times(count).to_numpy()[:, None, None],
        "lat": lat,
        "lon": lon,
        "p_hpa": hpa,
        "t_degc": 298 * (hpa / 1000) ** 0.17 - 273.15,
        "rh_percent": 60.0,
        "u_ms": 5.0,
        "v_ms": 0.0,
    }
    shape = count, len(levels), len(lat)
    return pd.DataFrame(
        {key: np.broadcast_to(each, shape).ravel() for key, each in (columns | fields).items()}
    )


def surface(count=9, **columns):
    """By default rain equals evaporation, and radiation takes the heat away."""
    usual = {
        "time": times(count),
        "ps_hpa": 1000.0,
        "precip_mm_h": 3600 * 100 / L,
        "latent_w_m2": 100.0,
    }
    return pd.DataFrame(
        usual | {"sensible_w_m2": 10.0, "net_top_w_m2": 20.0, "net_surface_w_m2": 130.0} | columns
    )


def converging(places, size=1e-5, levels=LEVELS):
    """Winds with the divergence ``size * cos(...)``: convergence below, and divergence aloft."""
    divergence = size * np.cos(np.pi * (levels - 100) / 900)[:, None]
    return {"u_ms": 5 + divergence * places[2] / 2, "v_ms": divergence * places[3] / 2}, divergence[
        :, 0
    ]
