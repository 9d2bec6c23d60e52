"""The ``nightly`` command."""

import logging
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError
from ..windows.calendar import day_of
from .options import (
    Command,
    Day,
    config_option,
)

if TYPE_CHECKING:
    from ..pipeline.config import Config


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
    from ..nightly.status import now, write_status
    from ..store.state import STATE_FOLDER

    today = day_of(datetime.now(UTC).date()) if today is None else today
    loaded = _load(config, today, dry_run)
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    for handler in logging.getLogger("precipcorr").handlers:
        handler.setFormatter(formatter)
    night = Night(loaded, today, dry_run)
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
        except OSError as error:
            with suppress(OSError):
                write_status(loaded.status_file, today, now(), [str(error)])
            raise
        night.run()
    if night.errors:
        raise click.exceptions.Exit(1)


def _load(config: Path, today: int, dry_run: bool) -> "Config":
    """Load the configuration. If that fails, replace last night's status by the error."""
    from ..nightly.status import now, write_status
    from ..pipeline.config import load_config, status_file_of

    try:
        loaded = load_config(config)
        if not loaded.products:
            raise InputError(f"{config}: has no products. Add a [products.NAME] table.")
    except InputError as error:
        if not dry_run and (file := status_file_of(config)):
            with suppress(OSError):
                write_status(file, today, now(), [str(error)])
        raise
    return loaded
