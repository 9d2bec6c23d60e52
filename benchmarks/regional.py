"""The benchmark of the job that most users have: a small region over many years."""

import shutil
import sys
from pathlib import Path

from . import catchment
from .measuring import PRECIPCORR, Bench, Command

_YEARS = 5
# What a user might write: daily sums, the nearest observation, a product, and one file.
_SCRIPT = """
import sys, xarray as xr
model = xr.open_mfdataset(sys.argv[1] + "/*.nc").tp.load() * 1000
model["valid_time"] = model.valid_time.to_index().shift(-30, "min")
sums = model.resample(valid_time="D").sum()
seen = xr.open_dataarray(sys.argv[2]).load().rename(time="valid_time")
seen = seen.sel(lat=model.latitude, lon=model.longitude, method="nearest")
factor = (seen / sums.where(sums > 1e-4)).fillna(1).astype("f4")
result = model * factor.reindex(valid_time=model.valid_time, method="ffill") / 3600
result.to_dataset(name="PRECTOT").to_netcdf(sys.argv[3], encoding={"PRECTOT": {"zlib": True}})
"""
_IN_PYTHON = """
import sys, xarray as xr, precipcorr
model, seen = xr.open_mfdataset(sys.argv[1] + "/*.nc"), xr.open_dataarray(sys.argv[2])
precipcorr.correct(model, seen, "BM").compute()
"""
_SERIES = """
import sys, precipcorr
precipcorr.open_product(sys.argv[1]).PRECTOT.sel(lat=17.5, lon=79).values
"""
_WHOLE = "import sys, precipcorr; precipcorr.open_product(sys.argv[1]).PRECTOT.values"
# What xarray itself takes of `correct` and of the series, with no precipcorr.
_LOADING = "import sys, xarray as xr; xr.open_mfdataset(sys.argv[1] + '/*.nc').load()"
_SELECTING = "import xarray as xr; xr.DataArray([0.0], {'lat': [17.5]}).sel(lat=17.5).values"


def _correct(bench: Bench, years: int, layout: str, out: Path, table: bool = False) -> Command:
    observed = (catchment.gauges if table else catchment.gridded)(bench.folder, years)
    files = "--background", catchment.era5(bench.folder, years), "--obs", observed, "--out", out
    return (*PRECIPCORR, "correct", *files, "--eod", 24, "--layout", layout)


def regional(bench: Bench) -> None:
    """Five years of ERA5 on 21 x 21 cells, method BM, beside a short xarray script"""
    inputs = catchment.era5(bench.folder, _YEARS), catchment.gridded(bench.folder, _YEARS)
    stores = {layout: bench.folder / f"regional-{layout}" for layout in ("cf-yearly", "cf")}
    for layout, store in stores.items():
        shutil.rmtree(store, ignore_errors=True)
        bench.once(_correct(bench, _YEARS, layout, store))
    python = sys.executable, "-c"
    cases: dict[str, tuple[Command, float]] = {
        "cf-yearly": (_correct(bench, _YEARS, "cf-yearly", bench.out), 0.5),
        "cf-yearly, from 294 gauges": (_correct(bench, _YEARS, "cf-yearly", bench.out, True), 1),
        "daily files": (_correct(bench, _YEARS, "cf", bench.out), 2),
        "on xarray objects, computed": ((*python, _IN_PYTHON, *inputs), 0.5),
        "a rerun of cf-yearly": (_correct(bench, _YEARS, "cf-yearly", stores["cf-yearly"]), 0.25),
        "a rerun of daily files": (_correct(bench, _YEARS, "cf", stores["cf"]), 0.25),
        "a series from cf-yearly": ((*python, _SERIES, stores["cf-yearly"]), 0.25),
    }
    script = {"the script": (*python, _SCRIPT, *inputs, bench.folder / "script.nc")}
    floors = {
        "xarray only loading the background": (*python, _LOADING, inputs[0]),
        "xarray only starting and selecting": (*python, _SELECTING),
    }
    times = bench.race(script | floors | {name: command for name, (command, _) in cases.items()})
    for name, (_, most) in cases.items():
        bench.judge(f"Ratio: {name}", times[name].seconds / times["the script"].seconds, most=most)


def catchments(bench: Bench) -> None:
    """1,000 catchments from those five years, beside reading all of the store"""
    regions = catchment.outlines(bench.folder)
    for layout in ("cf-yearly", "cf"):
        store = bench.folder / f"regional-{layout}"
        bench.once(_correct(bench, _YEARS, layout, store))
        extract = *PRECIPCORR, "extract", store, "--regions", regions, "--out"
        runs = {
            f"{layout}: reading": (sys.executable, "-c", _WHOLE, store),
            "days as CSV": (*extract, bench.out / "days.csv", "--step", "day"),
            "hours as NetCDF": (*extract, bench.out / "hours.nc"),
        }
        reading, *others = bench.race(runs).values()
        for name, measure in zip(list(runs)[1:], others, strict=True):
            bench.judge(f"Ratio: {layout}, {name}", measure.seconds / reading.seconds, most=2)


def decades(bench: Bench) -> None:
    """The same region for four years and for forty"""
    runs = {f"{years} years": _correct(bench, years, "cf-yearly", bench.out) for years in (4, 40)}
    short, long = bench.race(runs).values()
    bench.judge("Ten times the years: time", long.seconds / short.seconds, most=11)
    bench.judge("Ten times the years: memory", long.gigabytes / short.gigabytes, most=1.2)
