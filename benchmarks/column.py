"""The benchmark of the column analysis."""

from precipcorr.column.demo import made_up

from .measuring import PRECIPCORR, Bench, Command


def column(bench: Bench) -> None:
    """Three-hourly soundings at 12 points and 40 levels, for one month and for four"""
    runs: dict[str, Command] = {}
    bench.folder.mkdir(parents=True, exist_ok=True)
    for days in (30, 120):
        files = [bench.folder / f"{name}-{days}.csv" for name in ("soundings", "surface")]
        for path, table in zip(files, made_up(days, 12, 40), strict=True):
            table.to_csv(path, index=False)
        words = "--soundings", files[0], "--surface", files[1], "--out", bench.out / "column.nc"
        runs[f"{days} days"] = (*PRECIPCORR, "column", *words)
    month, months = bench.race(runs).values()
    bench.judge("Seconds for a month", month.seconds, most=30)
    bench.judge("Four times the days: time", months.seconds / month.seconds, most=4.4)
