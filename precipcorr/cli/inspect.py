"""The ``inspect`` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from . import console
from .options import (
    ALL_GROUPS,
    PATH,
    Command,
    force_option,
    period_options,
    settings_from,
    settings_options,
    worker_options,
)


@click.command(cls=Command)
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@click.option(
    "--out", type=PATH, default=".", metavar="DIR", help="As in correct; nothing is written."
)
@period_options
@force_option
@worker_options
@settings_options(*ALL_GROUPS)
def inspect(
    paths: tuple[str, ...],
    out: Path,
    start: int | None,
    end: int | None,
    force: bool,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Say what is in files or folders: product, grid, steps, period, gaps and values.

    It takes the options of correct. With --background and --obs, it also makes the checks that
    correct makes before it writes.
    """
    from ..reports import inspection

    settings = settings_from(options)
    if not (paths or settings.background or settings.obs):
        raise click.UsageError("Give a PATH, or --background and --obs.")
    if paths and (settings.background or settings.obs):
        raise click.UsageError(f"Give {paths[0]} with --background or --obs, as the other input.")
    found: Sequence[inspection.Rows | InputError] = (
        inspection.inspect(paths, settings, (start, end))
        if paths
        else inspection.check_before_run(settings, (start, end), out)
    )
    if len(found) == 1 and isinstance(found[0], InputError):
        raise found[0]
    for number, each in enumerate(found):
        click.echo("", nl=number > 0)  # an empty line between two descriptions
        console.show([("Refused", str(each))] if isinstance(each, InputError) else each)
    if all(isinstance(each, InputError) for each in found):
        raise InputError("None of these files can be used, for the reasons above.")
