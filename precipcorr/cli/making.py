"""The commands that make data: correct, run with its recipes, and rescale-cmap."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import console
from .options import (
    PATH,
    Command,
    config_option,
    given,
    period_options,
    settings_from,
    settings_options,
    worker_options,
)

if TYPE_CHECKING:
    from ..pipeline.product import Product
    from ..pipeline.workers import Workers


@click.command(cls=Command)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="The folder to write to.")
@period_options
@worker_options
@settings_options(
    "Input", "Method", "Method V", "Gauges", "Detection", "Output", required=("background", "obs")
)
def correct(
    out: Path,
    start: int | None,
    end: int | None,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Scale a model's hours so that they add up to the observed totals.

    A rerun skips the days that are up to date.
    """
    settings = settings_from(options)
    from ..pipeline.product import Product
    from ..pipeline.workers import Workers

    product = Product.simple(out.absolute() if scheduler else out, settings)
    make(
        product.anchored(Path.cwd()) if scheduler else product,
        start,
        end,
        Workers(workers, scheduler),
    )


@click.command(cls=Command)
@click.argument("product")
@config_option
@period_options
@worker_options
@settings_options(only=["on_gap"])
def run(
    product: str,
    config: Path,
    start: int | None,
    end: int | None,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Make PRODUCT as the configuration file describes it."""
    from ..pipeline.config import load_config
    from ..pipeline.workers import Workers

    chosen = load_config(config).product(product)
    make(
        chosen.product.with_settings(lambda settings: settings.changed(**given(options))),
        chosen.start if start is None else start,
        chosen.end if end is None else end,
        Workers(workers, scheduler) if workers or scheduler else chosen.workers,
    )


def make(product: "Product", start: int | None, end: int | None, workers: "Workers") -> None:
    """Run with a progress bar, and show the summary."""
    from ..pipeline.running import run_product

    with console.progress_bar("Correcting") as progress:
        summary = run_product(product, start, end, workers, progress)
    console.show([("Output", str(product.folder)), *summary.rows()])
    console.warn(summary.warnings())


@click.command()
def recipes() -> None:
    """List the applications of Table 3 in Reichle and Liu (2014)."""
    from ..pipeline.recipes import RECIPES

    for name, recipe in RECIPES.items():
        click.echo(
            f"{click.style(name, bold=True)}: {recipe.title} ({', '.join(recipe.variables)})"
        )
        for row in recipe.rows:
            period = f"{row.first} to {row.last}" if row.last else f"from {row.first}"
            layers = ", elsewhere ".join(f"{obs} by {method}" for obs, method in row.layers)
            click.echo(f"  {period:26}{layers}; on {', then '.join(row.backgrounds)}")
    click.echo(
        "\ncmap is rescaled by the source cmap-factors. Without a source merra or fp-it, merra2 or"
        "\ngeos-it stands in."
    )


@click.command(cls=Command)
@click.option("--cmap", multiple=True, required=True, metavar="PATH", help="CMAP pentads.")
@click.option("--gpcp", multiple=True, required=True, metavar="PATH", help="GPCP pentads.")
@click.option("--out", type=PATH, required=True, metavar="FILE", help="Where to save the factors.")
@click.option("--years", default="1979-2008", show_default=True, help="The climatology's years.")
@click.option("--series", type=PATH, metavar="FILE", help="Also save all of CMAP, rescaled.")
def rescale_cmap(
    cmap: tuple[str, ...], gpcp: tuple[str, ...], out: Path, years: str, series: Path | None
) -> None:
    """Find the factors that give CMAP the climatology of GPCP (section 2.1.1 of the paper).

    Use them with `correct --rescale FILE`, or as the source cmap-factors of a recipe.
    """
    import numpy as np

    from ..pipeline import rescaling

    span = re.fullmatch(r"([12]\d{3})(?:-([12]\d{3}))?", years)
    if not span or int(span[1]) > int(span[2] or span[1]):
        raise click.BadParameter(
            "give the first and last year, as 1979-2008.", param_hint="--years"
        )
    period = range(int(span[1]), int(span[2] or span[1]) + 1)
    factors = rescaling.rescale_cmap(cmap, gpcp, period, out, series)
    low, median, high = np.percentile(factors, [0, 50, 100])
    text = f"median {median:.3f}, from {low:.3f} to {high:.3f}"
    console.show([("Output", str(out)), ("Years", years), ("Factors", text)])
