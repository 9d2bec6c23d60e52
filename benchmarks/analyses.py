"""The benchmarks of method V."""

import importlib.util
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from . import catchment, data
from .batch import correct
from .measuring import PRECIPCORR, Bench, Command

_DAYS, _LARGE_DAYS, _GLOBAL_DAYS = 60, 4, 8
_MEMBER_DAYS = 20
# MET Norway's optimal interpolation of the same days, with no reading or writing of hours.
_GRIDPP = """
import sys, numpy as np, pandas as pd, gridpp
gridpp.set_omp_threads(1)
table = pd.read_csv(sys.argv[1])
lat, lon = np.meshgrid(14.9 + 0.05 * np.arange(105), 76.9 + 0.05 * np.arange(105), indexing="ij")
grid, background = gridpp.Grid(lat, lon), np.full(lat.shape, 5.0)
for date in sorted(set(table.date))[: int(sys.argv[2])]:
    day = table[table.date == date]
    points = gridpp.Points(day.lat.values, day.lon.values)
    given = day.precip_mm.values, np.full(len(day), 0.1), gridpp.bilinear(grid, points, background)
    gridpp.optimal_interpolation(grid, background, points, *given, gridpp.BarnesStructure(30e3), 20)
"""


def _run(bench: Bench, background: Path, gauges: Path, method: str, *more: object) -> Command:
    files = "--background", background, "--obs", gauges, "--out", bench.out, "--eod", 24
    return (*PRECIPCORR, "correct", *files, "--method", method, "--workers", 1, *more)


def fine(bench: Bench) -> None:
    """60 days of 294 gauges at 0.05 degrees on one core, beside gridpp's analyses alone"""
    if not importlib.util.find_spec("gridpp"):
        print("  gridpp is not installed, so it was not run.")
        return
    era5, gauges = catchment.era5(bench.folder, 1), catchment.gauges(bench.folder, 1)
    last = pd.Timestamp(catchment.FIRST_YEAR, 1, 1) + pd.Timedelta(days=_DAYS - 1)
    ours = _run(bench, era5, gauges, "VM", "--grid", 0.05, "--end", last.date())
    peer = sys.executable, "-c", _GRIDPP, gauges, _DAYS
    own, theirs = bench.race({"precipcorr": ours, "gridpp": peer}).values()
    bench.judge("Times as fast as gridpp", theirs.seconds / own.seconds, least=2)


def network(bench: Bench) -> None:
    """5,000 gauges on 500 x 500 cells, on one core"""
    inputs = _large_network(bench.folder)
    times = bench.race({method: _run(bench, *inputs, method) for method in ("BM", "VM")})
    bench.judge("VM's time over BM's", times["VM"].seconds / times["BM"].seconds, most=5)
    bench.judge("GB for VM", times["VM"].gigabytes, most=2)


def variational(bench: Bench) -> None:
    """Weak V on global days of CPCU, on one core"""
    inputs = data.merra2(bench.folder, _GLOBAL_DAYS), data.cpcu(bench.folder, _GLOBAL_DAYS)
    runs = {name: correct(bench, *inputs, name, _GLOBAL_DAYS, workers=1) for name in ("BM", "VM")}
    times = bench.race(runs)
    bench.judge("VM's time over BM's, global", times["VM"].seconds / times["BM"].seconds, most=3)
    bench.judge("GB for global days of VM", times["VM"].gigabytes, most=2)


def members(bench: Bench) -> None:
    """V's members on one core: ten among 294 gauges, and two on global days of CPCU"""
    era5, gauges = catchment.era5(bench.folder, 1), catchment.gauges(bench.folder, 1)
    last = pd.Timestamp(catchment.FIRST_YEAR, 1, 1) + pd.Timedelta(days=_MEMBER_DAYS - 1)
    regional = _run(bench, era5, gauges, "VM", "--members", 10, "--end", last.date())
    inputs = data.merra2(bench.folder, _GLOBAL_DAYS), data.cpcu(bench.folder, _GLOBAL_DAYS)
    plain = correct(bench, *inputs, "BM", _GLOBAL_DAYS, workers=1)
    times = bench.race(
        {
            "0.25 degrees": regional,
            "0.05 degrees": (*regional, "--grid", 0.05),
            "global, BM": (*plain, "--members", 2),
            "global, VM": (*plain, "--members", 2, "--method", "VM"),
        }
    )
    bench.judge("GB, the most of these", max(each.gigabytes for each in times.values()), most=1)


def _large_network(root: Path) -> tuple[Path, Path]:
    """Cells of 0.05 degrees; each day one gauge in fifty is silent."""
    background, table = root / "large-background.nc", root / "large-gauges.csv"
    if table.exists():
        return background, table
    root.mkdir(parents=True, exist_ok=True)
    random, centres = np.random.default_rng(0), 25 + 0.05 * np.arange(500)
    cells, days = random.integers(0, 500, (2, 5000)), []
    axes = {"time": 0.5 + np.arange(24 * _LARGE_DAYS), "lat": centres, "lon": centres}
    units = {"time": f"hours since {data.FIRST}", "lat": "degrees_north", "lon": "degrees_east"}
    with netCDF4.Dataset(background, "w") as file:
        for name, values in axes.items():
            file.createDimension(name, values.size)
            axis = file.createVariable(name, "f8", (name,))
            axis[:], axis.units = values, units[name]
        field = file.createVariable("pr", "f4", tuple(axes), "zlib", chunksizes=(1, 250, 250))
        field.units = "kg m-2 s-1"
        for number, day in enumerate(data.days(_LARGE_DAYS)):
            field[24 * number : 24 * number + 24] = rain = data.weather(number, (500, 500))[
                "PRECTOT"
            ]
            true = 3600 * rain.sum(axis=0) * np.exp(0.6 * data.smooth(number + 50, (500, 500), 12))
            lat, lon = centres[cells] + np.random.default_rng(1).uniform(-0.02, 0.02, cells.shape)
            rows = {"lat": lat, "lon": lon, "date": day, "precip_mm": true[*cells].round(1)}
            days.append(pd.DataFrame(rows)[random.random(5000) > 0.02])
    pd.concat(days).to_csv(table, index_label="station")
    return background, table
