"""The benchmarks of the batch command."""

import hashlib
import math
import shutil
import subprocess
import sys
import time
import timeit
from pathlib import Path

from . import data
from .measuring import PRECIPCORR, Bench, Command


def correct(
    bench: Bench, background: Path, obs: Path, method: str, days: int, workers: int = 2
) -> Command:
    period = "--start", data.FIRST, "--end", data.days(days)[-1]
    files = "--background", background, "--obs", obs, "--out", bench.out
    return (*PRECIPCORR, "correct", *files, *period, "--method", method, "--workers", workers)


def peer(bench: Bench, name: str, background: Path) -> Command:
    stamps = [f"{day:%Y%m%d}" for day in data.days(bench.days)]
    folders = background, bench.folder / "cpcu-netcdf", bench.out
    return (sys.executable, "-m", "benchmarks.peers", name, *folders, *stamps)


def peers(bench: Bench) -> None:
    """MERRA-2, method BM with a per-cell EOD, beside other ways of doing less"""
    merra2, cpcu = data.merra2(bench.folder, bench.days), data.cpcu(bench.folder, bench.days)
    print(f"  The input has {data.bytes_a_value(merra2):.2f} compressed bytes a value.")
    names = ["limit", "copy", "xarray"] + ["cdo"] * bool(shutil.which("cdo"))
    ours = {"precipcorr": correct(bench, merra2, cpcu, "BM", bench.days)}
    times = bench.race(ours | {name: peer(bench, name, merra2) for name in names})
    own = times["precipcorr"].seconds
    if "cdo" in times:
        bench.judge("Times as fast as CDO", times["cdo"].seconds / own, least=2.7)
    else:
        print("  CDO is not installed, so it was not run.")
    bench.judge("Times as fast as the xarray script", times["xarray"].seconds / own, least=1)
    bench.judge("Times as fast as the netCDF4 copy", times["copy"].seconds / own, least=1)
    bench.judge("Time over the limit's", own / times["limit"].seconds, most=1.35)
    bench.judge("GB a worker at 0.5 degrees", times["precipcorr"].gigabytes, most=1)


def hours(bench: Bench) -> None:
    """Smooth hours, and members, beside plain BM on MERRA-2"""
    inputs = data.merra2(bench.folder, bench.days), data.cpcu(bench.folder, bench.days)
    plain, count = correct(bench, *inputs, "BM", bench.days), 2
    runs = {"smooth": ("--hours", "smooth"), f"with {count} members": ("--members", count)}
    times = bench.race({"BM": plain} | {name: (*plain, *more) for name, more in runs.items()})
    own, smooth, members = (each.seconds for each in times.values())
    bench.judge("Smooth hours' time over BM's", smooth / own, most=1.5)
    bench.judge("A member's time over BM's", (members - own) / count / own, most=2)
    bench.judge("GB a worker, the most of these", max(m.gigabytes for m in times.values()), most=1)


def fp(bench: Bench) -> None:
    """FP at 0.25 degrees from hourly granules, method AMTX"""
    granules, cpcu = data.fp(bench.folder, bench.days), data.cpcu(bench.folder, bench.days)
    ours = correct(bench, granules, cpcu, "AMTX", bench.days)
    own, limit = bench.race({"precipcorr": ours, "limit": peer(bench, "limit", granules)}).values()
    bench.judge("Time over the limit's, FP", own.seconds / limit.seconds, most=2)
    bench.judge("GB a worker at 0.25 degrees", own.gigabytes, most=2)


def formats(bench: Bench) -> None:
    """MERRA in HDF4, and pentads, beside MERRA-2 with daily observations"""
    merra2, cpcu = data.merra2(bench.folder, bench.days + 5), data.cpcu(bench.folder, bench.days)
    cases = {
        "MERRA-2 and CPCU, BM": (merra2, cpcu, "BM"),
        "MERRA (HDF4) and CPCU, BM": (data.merra(bench.folder, bench.days), cpcu, "BM"),
        "MERRA-2 and CMAP pentads, A": (merra2, data.cmap(bench.folder), "A"),
    }
    times = bench.race({name: correct(bench, *case, bench.days) for name, case in cases.items()})
    first, *others = times.values()
    for name, measure in zip(list(times)[1:], others, strict=True):
        print(f"  {name:<44}{measure.seconds / first.seconds:8.2f}   times the first")
    bench.judge("GB a worker, the most of these", max(m.gigabytes for m in times.values()), most=1)


def scaling(bench: Bench) -> None:
    """More workers, and more days"""
    many = 10 * bench.days
    inputs = data.merra2(bench.folder, many), data.cpcu(bench.folder, many), "BM"
    runs = {
        "one worker": correct(bench, *inputs, bench.days, workers=1),
        "two workers": correct(bench, *inputs, bench.days),
        "two workers, ten times the days": correct(bench, *inputs, many),
    }
    one, two, long = bench.race(runs).values()
    bench.judge("Two workers, times as fast as one", one.seconds / two.seconds, least=1.7)
    bench.judge("Ten times the days: time", long.seconds / two.seconds, most=11)
    bench.judge("Ten times the days: memory", long.gigabytes / two.gigabytes, most=1.1)
    digests = []
    for command in list(runs.values())[:2]:
        bench.once(command)
        files = sorted(bench.out.rglob("*.nc4"))
        digests.append({hashlib.sha256(path.read_bytes()).digest() for path in files})
    bench.judge(
        "Files that differ between one worker and two",
        bench.days - len(digests[0] & digests[1]),
        most=0,
    )


def first_day(bench: Bench) -> None:
    """How long forty global years take to begin"""
    background, observations = data.archive(bench.folder, years=40)
    shutil.rmtree(bench.out, ignore_errors=True)
    files = "--background", background, "--obs", observations, "--out", bench.out
    begun = time.perf_counter()
    with subprocess.Popen([*PRECIPCORR, "correct", *map(str, files)]) as process:
        while process.poll() is None and not any(bench.out.glob("*/precipcorr.*")):
            time.sleep(0.1)
        seconds = time.perf_counter() - begun if process.poll() is None else math.inf
        process.kill()
    bench.judge("Seconds to the first day", seconds, most=30)


def start(bench: Bench) -> None:
    """Starting up"""
    from precipcorr.grids.latlon import LatLonGrid
    from precipcorr.grids.regridding import ExchangeGrid

    times = bench.race(
        {"--help": (*PRECIPCORR, "--help"), "correct --help": (*PRECIPCORR, "correct", "--help")}
    )
    bench.judge("Seconds for --help", times["--help"].seconds, most=0.3)
    build = timeit.timeit(
        lambda: ExchangeGrid(LatLonGrid.geos(721, 1152), LatLonGrid.cell_centred(0.5)), number=1
    )
    bench.judge("Milliseconds to build FP to CPCU weights", 1000 * build, most=50)
