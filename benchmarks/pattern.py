"""The benchmark of ``pattern`` and ``--pattern``."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from . import catchment
from .measuring import PRECIPCORR, Bench

_GAUGES, _YEARS = 500, 30


def pattern(bench: Bench) -> None:
    """A fit to 30 years of 500 gauges at 0.05 degrees, and 60 days of VM with it, on one core"""
    era5, (table, terrain) = catchment.era5(bench.folder, 2), _mountains(bench.folder)
    fitted, shared = (
        bench.folder / "pattern.nc",
        ("--background", era5, "--eod", 24, "--grid", 0.05),
    )
    fit = (*PRECIPCORR, "pattern", *shared, "--obs", table, "--terrain", terrain, "--out", fitted)
    bench.judge("Seconds for the fit", bench.race({"pattern": fit})["pattern"].seconds, most=60)
    own = "--obs", catchment.gauges(bench.folder, 1), "--method", "VM", "--end", "1980-02-29"
    plain = (*PRECIPCORR, "correct", *shared, *own, "--workers", 1, "--out", bench.out)
    without, using = bench.race(
        {"VM": plain, "VM, pattern": (*plain, "--pattern", fitted)}
    ).values()
    bench.judge(
        "Time with the pattern over that without", using.seconds / without.seconds, most=1.2
    )


def _mountains(root: Path) -> tuple[Path, Path]:
    """Write a ridge, and gauges whose rain rises with height. A tenth of the reports is missing."""
    table, terrain = root / "mountain-gauges.csv", root / "mountain-terrain.nc"
    if not table.exists():
        random, axes = np.random.default_rng(0), np.arange(0, 6, 0.01)
        ridge = np.outer(np.ones(axes.size), 1500 + 1400 * np.sin(3 * axes))
        heights = xr.DataArray(ridge, {"lat": 14.5 + axes, "lon": 76.5 + axes}, name="elevation")
        heights.to_netcdf(terrain)
        lat, lon = random.uniform((15.5, 77.5), (19.5, 81.5), (_GAUGES, 2)).round(4).T
        height = np.interp(lon, heights.lon, ridge[0]).round()
        dates = pd.date_range(f"{catchment.FIRST_YEAR}-01-01", periods=round(365.25 * _YEARS))
        weather = random.gamma(0.4, 8, (dates.size, 1)) * random.gamma(
            4, 0.25, (dates.size, _GAUGES)
        )
        columns = {"station": np.arange(_GAUGES), "lat": lat, "lon": lon, "elevation": height}
        rows = pd.DataFrame({name: np.tile(each, dates.size) for name, each in columns.items()})
        rows["date"] = np.repeat(dates.strftime("%Y-%m-%d"), _GAUGES)
        rows["precip_mm"] = (weather * (0.5 + height / 2000)).round(1).ravel()
        rows[random.random(len(rows)) > 0.1].to_csv(table, index=False)
    return table, terrain
