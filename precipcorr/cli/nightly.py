"""The ``nightly`` command."""

import logging
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import click

from ..core.calendar import day_of
from ..errors import InputError
from .options import (
    Command,
    Day,
    config_option,
)


@click.command(cls=Command)
@config_option
@click.option("--today", type=Day(), help="The UTC date to act as on. Default: the clock's.")
@click.option("--dry-run", is_flag=True, help="Show the plan; download and write nothing.")
def nightly(config: Path, today: int | None, dry_run: bool) -> None:
    """Bring every product up to date, and leave a JSON status.

    Exit status 1 means that something failed, that a source is stale, or that another run is
    under way.
    """
    from filelock import FileLock, Timeout

    from ..nightly.job import Night
    from ..output.store import STATE_FOLDER
    from ..pipeline.config import load_config

    loaded = load_config(config)
    if not loaded.products:
        raise InputError(f"{config}: has no products. Add a [products.NAME] table.")
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    for handler in logging.getLogger("precipcorr").handlers:
        handler.setFormatter(formatter)
    night = Night(loaded, day_of(datetime.now(UTC).date()) if today is None else today, dry_run)
    with ExitStack() as stack:
        try:
            if not dry_run:  # the system frees the lock however its holder ends
                stack.enter_context(
                    FileLock(loaded.store / STATE_FOLDER / "nightly.lock", timeout=1)
                )
        except Timeout:
            raise click.ClickException(
                f"Another nightly run is at work on {loaded.store}."
            ) from None
        night.run()
    if night.errors:
        raise click.exceptions.Exit(1)
