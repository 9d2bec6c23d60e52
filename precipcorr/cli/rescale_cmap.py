"""The ``rescale-cmap`` command."""

from pathlib import Path

import click

from . import console
from .options import PATH, Command, Years


@click.command(cls=Command)
@click.option("--cmap", multiple=True, required=True, metavar="PATH", help="CMAP pentads.")
@click.option("--gpcp", multiple=True, required=True, metavar="PATH", help="GPCP pentads.")
@click.option("--out", type=PATH, required=True, metavar="FILE", help="Where to save the factors.")
@click.option(
    "--years", type=Years(), default="1979-2008", show_default=True, help="The climatology's years."
)
@click.option("--series", type=PATH, metavar="FILE", help="Also save all of CMAP, rescaled.")
def rescale_cmap(
    cmap: tuple[str, ...], gpcp: tuple[str, ...], out: Path, years: range, series: Path | None
) -> None:
    """Find the factors that give CMAP the climatology of GPCP (section 2.1.1 of the paper).

    Use them with `correct --rescale FILE`, or as the source cmap-factors of a recipe.
    """
    from ..pipeline.rescaling import find_cmap_factors

    console.show([("Output", str(out)), *find_cmap_factors(cmap, gpcp, years, out, series)])
