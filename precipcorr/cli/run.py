"""The ``run`` command."""

from pathlib import Path
from typing import Any

import click

from . import console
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
    """Make PRODUCT as the configuration file describes it.

    If its background is another product, the days that it needs of that one are made first.
    """
    from ..pipeline.chains import earlier_work
    from ..pipeline.config import ProductConfig, load_config
    from ..pipeline.workers import Workers

    def make_days(
        each: ProductConfig, first: int | None, last: int | None, is_chosen: bool
    ) -> None:
        make(
            each.product.with_settings(lambda settings: settings.changed(**given(options))),
            first,
            last,
            Workers(workers, scheduler) if workers or scheduler else each.workers,
            force and is_chosen,
            keep_finished=not is_chosen,
        )

    loaded = load_config(config)
    chosen = loaded.product(product)
    start, end = chosen.start if start is None else start, chosen.end if end is None else end
    for earlier, days in earlier_work(loaded, chosen, start, end, options["on_gap"]):
        make_days(earlier, days[0], days[-1], is_chosen=False)
    make_days(chosen, start, end, is_chosen=True)
    if later := [each.name for each in loaded.products.values() if loaded.earlier(each) is chosen]:
        console.warn([f"Note: this is the background of {', '.join(later)}. Run that too."])
