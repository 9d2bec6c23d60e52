"""The benchmark of reading a very large table of gauges."""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from .measuring import PRECIPCORR, Bench

_STATIONS, _DAYS = 2000, 5000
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
