"""Making the products of a configuration in order, where one is the background of another."""

from collections.abc import Iterator

from ..errors import InputError
from ..windows.calendar import days_of, stretches
from .config import Config, ProductConfig
from .earlier_product import Outlook
from .period import covered_days, period_of
from .planning import Planner


def outlook_for(config: Config, later: ProductConfig, on_gap: str | None = None) -> Outlook | None:
    """Tell what the product before another can make from its inputs as they are now.

    It is None if there is no such product, or if it can make nothing. Its stored days then serve.
    """
    if not (earlier := config.earlier(later)):
        return None
    planner = Planner(
        earlier.product, works_here=False, outlook=outlook_for(config, earlier, on_gap)
    )
    try:
        days = covered_days(planner, on_gap or earlier.product.settings.on_gap)
    except InputError:
        if earlier.product.store.days():  # its inputs have been cleared away
            return None
        raise
    if not (days := list(filter(earlier.allows, days))):
        return None
    return Outlook(earlier.product, days, planner.provenance(planner.confirmed(days[-1:])[0]))


def earlier_work(
    config: Config,
    later: ProductConfig,
    start: int | None,
    end: int | None,
    on_gap: str | None = None,
) -> Iterator[tuple[ProductConfig, range]]:
    """List the earlier products and their days that some days need, the first link first.

    ``on_gap`` replaces that setting in the whole chain.
    """
    if not (earlier := config.earlier(later)) or not (
        outlook := outlook_for(config, later, on_gap)
    ):
        return
    planner = Planner(later.product, near=start, works_here=False, outlook=outlook)
    days = period_of(planner, start, end, on_gap or later.product.settings.on_gap)
    opened = filter(planner.has_inputs, range(len(later.product.segments)))
    needed = {day for n in opened for day in days_of(planner.inputs(n).needs(days).hours)}
    for some in stretches(sorted(needed.intersection(outlook.days))):
        yield from earlier_work(config, earlier, some[0], some[-1], on_gap)
        yield earlier, some
