"""The ``fetch`` command."""

from datetime import UTC, datetime
from pathlib import Path

import click

from ..errors import InputError
from ..windows.calendar import day_of
from . import console
from .options import Command, Day, config_option


@click.command(cls=Command)
@click.argument("sources", nargs=-1, metavar="[SOURCE]...")
@config_option
@click.option("--start", type=Day(), required=True, help="First day.")
@click.option("--end", type=Day(), help="Last day. Default: today.")
def fetch(sources: tuple[str, ...], config: Path, start: int, end: int | None) -> None:
    """Download days of cpcu, cmap, gpcp, gpcp-daily, fp or merra2 into the configured sources.

    Without a SOURCE, each of these that is configured. Correcting a day needs the days on either
    side of it too. A day that is not published yet is no error.
    """
    from ..fetching.archives import ARCHIVES
    from ..fetching.sources import fetch_source
    from ..pipeline.config import load_config, source_name

    loaded = load_config(config)
    names = [source_name(name) for name in sources] or [n for n in loaded.sources if n in ARCHIVES]
    if not names:
        raise InputError(f"{config}: has no source to download. Add one of {', '.join(ARCHIVES)}.")
    days = range(start, (day_of(datetime.now(UTC).date()) if end is None else end) + 1)
    if not days:
        raise InputError("The end is before the start. Swap the dates.")
    failed = False
    for name in names:
        with console.progress_bar(name, "files") as progress:
            fetched = fetch_source(loaded, name, days, progress)
        click.echo(f"{name}: {fetched}")
        for message in fetched.errors:
            click.echo(f"Error: {message}", err=True)
        if fetched.errors:
            failed = True
    if failed:
        raise click.exceptions.Exit(1)
