"""The ``verify`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import console
from .options import PATH, Command, given, period_options, settings_options

if TYPE_CHECKING:
    from ..pipeline.product import Product

moved_inputs = settings_options(only=["background", "obs", "eod"])


@click.command(cls=Command)
@click.argument("folder", type=PATH, metavar="DIR")
@period_options
@moved_inputs
def verify(folder: Path, start: int | None, end: int | None, **options: Any) -> None:
    """Total the days in DIR over the observation windows, and compare with the observations.

    The inputs are those of the last run into DIR; give them again only if they have moved.
    Exit status 1 means that a promise of the method is broken.
    """
    check(recalled(folder, options), start, end)


def check(product: "Product", start: int | None = None, end: int | None = None) -> None:
    """Verify a product and print the verdict. Exit with status 1 if it fails."""
    from ..reports import verification

    with console.progress_bar("Verifying") as progress:
        verdict = verification.verify(product, start, end, progress)
    broken = [("Broken", text) for text in verdict.broken[:20]]
    outcome = f"FAILED, {len(verdict.broken)} faults" if broken else "passed"
    if not broken and not verdict.windows:
        outcome = "the hours agree with the inputs, but no total could be checked"
    console.show([*verdict.rows(), *broken, ("Verification", outcome)])
    console.warn(verdict.notes)
    if broken:
        raise click.exceptions.Exit(1)


def recalled(folder: Path, options: dict[str, Any]) -> "Product":
    """Give the product of the last run into a folder, with the new paths of moved inputs."""
    from ..pipeline.product import Product

    return Product.recall(folder).with_moved_inputs(given(options))
