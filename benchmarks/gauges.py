"""The benchmarks of reading large tables of gauges."""

import logging
import sys
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import precipcorr

from .measuring import PRECIPCORR, Bench

_STATIONS, _DAYS = 2000, 5000
_CLEAN_ROWS = 2_000_000
_BARE_READ = "import csv, sys\nfor row in csv.reader(open(sys.argv[1])): pass"


def table(root: Path, kind: str) -> Path:
    """Ten million rows: GHCN's day by day, or else station by station, rounded or unrounded."""
    folder = root / f"gauges-{kind.lower()}"
    if (folder / "rain.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    names = [f"USC{number:08d}" for number in range(_STATIONS)]
    places = [f"{lat:.4f},{lon:.4f}" for lat, lon in random.uniform(25, 50, (_STATIONS, 2))]
    days = [date(2000, 1, 1) + timedelta(days=number) for number in range(_DAYS)]

    def tenths(count: int) -> list[float]:
        amounts = random.gamma(0.2, 150, count)
        return list((amounts if kind == "unrounded" else amounts.astype(int)).tolist())

    with (folder / ".rain").open("w") as file:
        if kind == "GHCN":
            listed = map(",".join, zip(["station", *names], ["lat,lon", *places], strict=True))
            (folder / "stations.csv").write_text("\n".join(listed))
            for stamp in (f"{day:%Y%m%d}" for day in days):
                pairs = zip(names, tenths(_STATIONS), strict=True)
                file.writelines(f"{name},{stamp},PRCP,{n},,,7,0700\n" for name, n in pairs)
        else:
            file.write("station,lat,lon,date,precip_mm\n")
            for name, place in zip(names, places, strict=True):
                pairs = zip(map(str, days), tenths(_DAYS), strict=True)
                file.writelines(f"{name},{place},{day},{n / 10}\n" for day, n in pairs)
    (folder / ".rain").rename(folder / "rain.csv")
    return folder


def gauges(bench: Bench) -> None:
    """Ten million rows of gauges, read by inspect, beside a mere splitting of them"""
    for name in ("plain", "unrounded", "GHCN"):
        folder = table(bench.folder, name)
        runs = {
            f"precipcorr, {name}": (*PRECIPCORR, "inspect", folder),
            f"csv, {name}": (sys.executable, "-c", _BARE_READ, folder / "rain.csv"),
        }
        own, bare = bench.race(runs).values()
        print(f"  {'Time over the csv module':<44}{own.seconds / bare.seconds:8.2f}")
        bench.judge(f"Seconds for ten million rows, {name}", own.seconds, most=60)
        bench.judge(f"GB for ten million rows, {name}", own.gigabytes, most=2)


def tables(bench: Bench) -> None:
    """Two million clean rows of gauges, opened in Python, beside pandas' read_csv and pivot"""
    logging.getLogger("precipcorr").setLevel(logging.ERROR)
    for name in ("by station", "by date", "hourly", "unrounded"):
        path = _clean_table(bench.folder, name)
        # In one process, since starting Python would hide a part of the difference.
        rounds = [(_timed(_opened, path), _timed(_pivoted, path)) for _ in range(bench.repeats + 1)]
        own, peer = np.median(rounds[1:], axis=0)
        print(f"  {f'precipcorr and pandas, {name}':<44}{own:8.2f} s {peer:.2f} s")
        bench.judge(f"Time over pandas, {name}", own / peer, most=1.5)
        quick = _opened(path)
        with path.open("a") as file:
            file.write("# A remark, which only the careful reader takes.\n")
        assert quick.identical(_opened(path)), "the two readers differ"


def _clean_table(folder: Path, kind: str) -> Path:
    random = np.random.default_rng(0)
    stations, step = (100, "h") if kind == "hourly" else (1000, "D")
    times = pd.date_range("2000-01-01", periods=_CLEAN_ROWS // stations, freq=step)
    amounts = random.gamma(0.2, 1 if kind == "hourly" else 15, _CLEAN_ROWS)
    columns = {
        "station": np.repeat([f"S{number:05d}" for number in range(stations)], times.size),
        "lat": np.repeat(random.uniform(25, 50, stations).round(4), times.size),
        "lon": np.repeat(random.uniform(25, 50, stations).round(4), times.size),
        "date": np.tile(times, stations),
        "precip_mm": amounts if kind == "unrounded" else amounts.round(1),
    }
    rows = pd.DataFrame(columns)
    rows = rows.sort_values("date", kind="stable") if kind == "by date" else rows
    folder.mkdir(parents=True, exist_ok=True)
    rows.to_csv(folder / "clean.csv", index=False)
    return folder / "clean.csv"


def _opened(path: Path) -> xr.DataArray:
    return precipcorr.open_observations(path).load()


def _pivoted(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path, parse_dates=["date"])
    return rows.pivot(index="date", columns="station", values="precip_mm")


def _timed(read: Callable[[Path], object], path: Path) -> float:
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start
