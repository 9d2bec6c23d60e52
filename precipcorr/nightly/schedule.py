"""Which days of a product a night has to look at, to make, and to download."""

from collections.abc import Mapping
from contextlib import suppress

from ..analysis.registry import METHODS
from ..errors import NothingThere
from ..formats.containers.names import day_in_name
from ..formats.finding import find_files
from ..pipeline.config import Config, ProductConfig
from ..pipeline.earlier_product import ProductBackground
from ..pipeline.overwrite import DayDecision, decide
from ..pipeline.planning import Planner
from ..store.index import IndexEntry
from ..windows.calendar import pentad_days, pentad_of

_LONGEST_PENTAD = 6  # days; that of a leap day


def decide_night(
    product: ProductConfig,
    planner: Planner,
    stored: Mapping[int, IndexEntry],
    today: int,
    recent: int,
    member: int = 0,
) -> list[DayDecision]:
    """Decide on the days that are absent, provisional, to be rewound, or from ``recent`` on.

    At any age, so is a day whose earlier product has been made again.
    """
    held = [day for day in planner.background_days() if day <= _last(product, today)]
    first = product.start
    if first is None:
        first = next((day for day in held if day in stored or planner.has_begun(day)), None)
    if first is None or not held:
        return []

    def matters(day: int) -> bool:
        entry = stored.get(day)
        if entry is None or entry.status != "final" or day >= recent:
            return True
        if entry.earlier and planner.has_inputs(0):
            inputs = planner.inputs(0, member)
            if isinstance(earlier := inputs.background, ProductBackground):
                return entry.earlier != earlier.digest(inputs.needs_of(day))
        return entry.segment > 0 and planner.plan(day, member).segment in range(entry.segment)

    return decide(planner, filter(matters, range(first, held[-1] + 1)), member, keep_finished=True)


def days_to_fetch(
    config: Config,
    source: str,
    product: ProductConfig,
    stored: Mapping[int, IndexEntry],
    today: int,
) -> set[int]:
    """List the days of a source that the recent days and the unfinished days of a product need."""
    recent = today - config.nightly.look_back_days
    paths = set(config.sources[source].path)
    pentad_paths = {
        p for n in config.sources.keys() & {"cmap", "gpcp"} for p in config.sources[n].path
    }
    first = min([*stored, recent]) if product.start is None else product.start
    period = range(first, _last(product, today) + 1)
    days: set[int] = set()
    reached: dict[tuple[int | None, int | None], int] = {}  # by the earlier backgrounds of a row
    for number, segment in enumerate(product.product.segments):
        if segment.lacks:
            continue
        background, row = segment.settings.background, (segment.first, segment.last)
        observed = {path for each in segment.source_settings for path in each.obs}
        settled = {
            d for d, entry in stored.items() if entry.status == "final" and entry.segment <= number
        }
        wanted = [
            day for day in period if segment.applies(day) and (day >= recent or day not in settled)
        ]
        if paths <= observed or paths <= set(segment.settings.timing):
            days.update(day + shift for day in wanted for shift in (-1, 0, 1))
        if paths <= set(background):
            method = METHODS[segment.settings.method[0]]
            margin = 2 if method.uses_neighbours else 1  # see ObservationSource.hours_read
            # A stand-in is wanted only from the pentad in which the one before it ends.
            for day in (each for each in wanted if each > reached.get(row, each) - _LONGEST_PENTAD):
                days.update(range(day - margin, day + margin + 1))
                days.update(pentad_days(pentad_of(day)) if observed & pentad_paths else ())
        with suppress(NothingThere):
            dates = (day_in_name(path) or first for path in find_files(background))
            reached[row] = max(*dates, reached.get(row, first))
    return {day for day in days if day <= today}


def _last(product: ProductConfig, today: int) -> int:
    return today if product.end is None else min(product.end, today)
