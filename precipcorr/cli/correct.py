"""The ``correct`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from . import console
from .options import (
    ALL_GROUPS,
    PATH,
    Command,
    force_option,
    period_options,
    require_background,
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
@force_option
@worker_options
@settings_options(*ALL_GROUPS, required=["obs"])
def correct(
    out: Path,
    start: int | None,
    end: int | None,
    force: bool,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Scale a model's hours so that they add up to the observed totals.

    A rerun skips the days that are up to date.
    """
    require_background(options)
    settings = settings_from(options)
    from ..pipeline.product import Product
    from ..pipeline.workers import Workers

    product = Product.simple(out.absolute() if scheduler else out, settings)
    product = product if options["layout"] else product.in_layout_of_folder()
    make(
        product.anchored(Path.cwd()) if scheduler else product,
        start,
        end,
        Workers(workers, scheduler),
        force,
    )


def make(
    product: "Product",
    start: int | None,
    end: int | None,
    workers: "Workers",
    force: bool = False,
    keep_finished: bool = False,
) -> None:
    """Run with a progress bar, and show the summary."""
    from ..pipeline.execution import run_product

    with console.progress_bar("Correcting") as progress:
        summary = run_product(
            product, start, end, workers, progress, keep_finished, force, console.show
        )
    console.show([("Output", str(product.folder)), *summary.rows()])
    console.warn(summary.warnings())
    if refusal := summary.refusal():
        raise InputError(refusal)
