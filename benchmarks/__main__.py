"""Run the benchmarks, and print each ratio beside its target."""

import compileall
import os
import sys
import tempfile
from pathlib import Path

import click

import precipcorr

from . import analyses, batch, column, gauges, pattern, projected, regional, service, timing
from .measuring import Bench

PARTS = {
    part.__name__: part
    for part in (
        batch.peers,
        regional.regional,
        regional.catchments,
        regional.decades,
        batch.hours,
        batch.fp,
        batch.formats,
        batch.scaling,
        batch.first_day,
        analyses.fine,
        projected.lambert,
        projected.national,
        timing.timing,
        pattern.pattern,
        analyses.network,
        analyses.variational,
        analyses.members,
        column.column,
        batch.start,
        gauges.gauges,
        gauges.tables,
        service.service,
    )
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--days", default=30, show_default=True, help="The length of the period.")
@click.option("--repeats", default=3, show_default=True, help="Runs to take the median of.")
@click.option(
    "--folder", type=click.Path(path_type=Path), help="Keep the inputs here for next time."
)
@click.option(
    "--against",
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
    help="Another checkout of precipcorr, to be timed in turn with this one.",
)
def main(
    parts: tuple[str, ...], days: int, repeats: int, folder: Path | None, against: Path | None
) -> None:
    """Run some PARTS, or all. All of them need about 30 GB of disk for 30 days."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    compileall.compile_dir(Path(precipcorr.__file__).parent, quiet=1)  # as an installer does
    if against:
        compileall.compile_dir(against / "precipcorr", quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench((folder or Path(scratch)).absolute(), days, repeats, against)
        for name in parts or PARTS:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](bench)
    print(f"\nMissed: {'; '.join(bench.missed)}" if bench.missed else "\nEvery target was met.")
    sys.exit(bool(bench.missed))


if __name__ == "__main__":
    main()
