"""The benchmark of ``--timing``."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from . import catchment
from .measuring import PRECIPCORR, Bench, Command

_GAUGES = 300
_SHORT, _LONG = "1980-02-29", "1980-08-28"  # the last of 60 days, and of four times as many


def timing(bench: Bench) -> None:
    """60 days at 0.05 degrees on one core, with a year of 300 hourly gauges"""
    era5, days = catchment.era5(bench.folder, 1), catchment.gauges(bench.folder, 1)
    hours = _hourly_gauges(bench.folder, era5)

    def run(last: str, *more: object) -> Command:
        files = "--background", era5, "--obs", days, "--out", bench.out
        options = "--eod", 24, "--method", "VM", "--grid", 0.05, "--workers", 1, "--end", last
        return (*PRECIPCORR, "correct", *files, *options, *more)

    runs = {
        "smooth hours": run(_SHORT, "--hours", "smooth"),
        "timing": run(_SHORT, "--timing", hours),
        "timing, four times the days": run(_LONG, "--timing", hours),
    }
    smooth, timed, longer = bench.race(runs).values()
    bench.judge("Timing's time over smooth hours'", timed.seconds / smooth.seconds, most=2)
    bench.judge("Memory for four times the days", longer.gigabytes / timed.gigabytes, most=1.25)


def _hourly_gauges(root: Path, era5: Path) -> Path:
    """Write the model's hours, one hour late, at random places. One in a hundred is missing."""
    if not (path := root / "hourly-gauges.csv").exists():
        random = np.random.default_rng(1)
        places = {
            name: xr.DataArray(random.uniform(low, low + 3.5, _GAUGES).round(4), dims="station")
            for name, low in (("latitude", 16), ("longitude", 77.5))
        }
        rain = 1000 * xr.load_dataset(next(era5.glob("*.nc"))).tp.astype(float).interp(places)
        table = rain.round(1).T.to_dataframe("precip_mm").reset_index()
        table["time_utc_end"] = table.pop("valid_time") + pd.Timedelta(hours=1)
        table[random.random(len(table)) > 0.01].to_csv(path, index=False)
    return path
