"""The ``run`` command."""

from pathlib import Path
from typing import Any

import click

from .correct import make
from .options import (
    Command,
    config_option,
    force_option,
    given,
    period_options,
    settings_options,
    worker_options,
)


@click.command(cls=Command)
@click.argument("product")
@config_option
@period_options
@force_option
@worker_options
@settings_options(only=["on_gap"])
def run(
    product: str,
    config: Path,
    start: int | None,
    end: int | None,
    force: bool,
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
        force,
    )
