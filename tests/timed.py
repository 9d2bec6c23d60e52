"""Inputs for the tests of --timing: a strip along the equator, with cells of 5.56 km."""

import numpy as np
import pandas as pd
from makers import MM_H, daily, hourly

from precipcorr import correct

STRIP = np.array([0, 0.05]), np.arange(60) * 0.05
CELL = 6371 * np.radians(0.05)  # km


def storm(*amounts, at=14, hours=24):
    rain = np.zeros(hours)
    rain[at : at + len(amounts)] = amounts
    return rain


def gauges(start="2020-07-01", lat=0.0, **by_name):
    """A table of hours. Each gauge is given as its longitude and its mm; NaN leaves a row out."""
    parts = []
    for name, (lon, rain) in by_name.items():
        ends = pd.date_range(f"{start} 01:00", periods=len(rain), freq="h")
        columns = {"station": name, "lat": lat, "lon": lon, "time_utc_end": ends, "precip_mm": rain}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts).dropna()


def radar(rain, grid=STRIP, **more):
    rain = np.asarray(rain, float)
    rain = rain[:, None, None] if rain.ndim == 1 else rain
    return hourly(rain, grid, units="mm/h", **more).rename("pr")


def timed(timing, total=24, model=None, **options):
    """Give the mm of one day as (hour, column). By default the model rains evenly."""
    model = hourly((np.ones(24) if model is None else model)[:, None, None] * MM_H, STRIP)
    result = correct(model, daily(total, STRIP), timing=timing, **options)
    return 3600 * result.isel(lat=0).values
