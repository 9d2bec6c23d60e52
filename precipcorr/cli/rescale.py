"""The ``rescale`` command."""

from pathlib import Path
from typing import Any

import click

from . import console
from .options import PATH, Command, Years, settings_from, settings_options


@click.command(cls=Command)
@click.option(
    "--source", multiple=True, required=True, metavar="PATH", help="What is to be rescaled."
)
@click.option(
    "--reference",
    multiple=True,
    required=True,
    metavar="PATH",
    help="A series, or twelve monthly maps.",
)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="Where to save the factors.")
@click.option("--years", type=Years(), help="Such as 2001-2020. Default: all that there are.")
@click.option("--source-variable", metavar="NAME", help="If it is not detected.")
@click.option("--source-units", metavar="UNITS", help="In place of the files' own.")
@click.option("--reference-variable", metavar="NAME", help="If it is not detected.")
@click.option("--reference-units", metavar="UNITS", help="In place of the files' own.")
@settings_options(only=["bbox", "grid", "crs"])
def rescale(out: Path, years: range | None, **options: Any) -> None:
    """Find the factors by pentad that give a source the climatology of a reference.

    They lie on the reference's grid, or on --grid. Apply them with `correct --rescale FILE` to
    observations, or with `--rescale-background FILE`.
    """
    from ..pipeline.rescaling import RescaleInput, find_factors

    source, reference = (
        RescaleInput(role, *(options.pop(role + part) for part in ("", "_variable", "_units")))
        for role in ("source", "reference")
    )
    with console.progress_bar("Reading", "windows") as progress:
        rows = find_factors(source, reference, settings_from(options), years, out, progress)
    console.show([("Output", str(out)), *rows])
