"""Skill of the hours: ``python -m benchmarks.hours FOLDER``.

The folder holds tables of one place each, as NAME.csv.gz with the columns time_utc_end,
background_mm and truth_mm. The gauge is summed to days, the model is corrected with those on cells
of 1 km, and the hours are compared.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .measuring import PRECIPCORR

PLACES = {"porto-alegre": (-30.05, -51.18, 12), "the-hague": (52.14, 4.44, 8)}  # and the day's end


def write_case(table: Path, folder: Path) -> dict[str, object]:
    """The files of a case, as options of ``score``."""
    lat, lon, eod = next(place for name, place in PLACES.items() if table.name.startswith(name))
    hours = pd.read_csv(table, parse_dates=["time_utc_end"], index_col=0).asfreq("h")
    axes = {
        "time": hours.index.rename("time") - pd.Timedelta("30min"),
        "lat": [lat, lat + 0.01],
        "lon": [lon, lon + 0.01],
    }
    rain = np.tile(hours.background_mm.to_numpy("f4")[:, None, None], (1, 2, 2))
    model, gauge = folder / "model.nc", folder / "gauge.csv"
    xr.DataArray(rain, axes, name="pr", attrs={"units": "mm/h"}).to_netcdf(model)
    truth = pd.DataFrame({"station": "gauge", "lat": lat, "lon": lon, "precip_mm": hours.truth_mm})
    truth.to_csv(gauge)
    return {"background": model, "obs": gauge, "hourly": gauge, "eod": eod}


def main(cases: Path, scratch: Path) -> None:
    for table in sorted(cases.glob("*.csv.gz")):
        print(f"\nFrom {table.name}", flush=True)
        options = write_case(table, scratch) | {"methods": "BM", "members": 20}
        words = [f"--{key}={value}" for key, value in options.items()]
        subprocess.run([*PRECIPCORR, "score", *words, f"--out={scratch}/score.png"], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
