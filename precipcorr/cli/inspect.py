"""The ``inspect`` command."""

from typing import Any

import click

from ..errors import InputError
from . import console
from .options import Command, settings_from, settings_options


@click.command(cls=Command)
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@settings_options("Detection", only=["stations", "date_order"])
def inspect(paths: tuple[str, ...], **options: Any) -> None:
    """Say what is in files or folders: product, grid, variables, units, period and gaps."""
    from ..reports import inspection

    found = inspection.inspect(paths, settings_from(options))
    if len(found) == 1 and isinstance(found[0], InputError):
        raise found[0]
    for number, each in enumerate(found):
        click.echo("", nl=number > 0)
        console.show([("Refused", str(each))] if isinstance(each, InputError) else each)
    if all(isinstance(each, InputError) for each in found):
        raise InputError("None of these files can be used, for the reasons above.")
