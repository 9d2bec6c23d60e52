"""Which days the inputs cover, and refusing a period that they do not.

A period is judged for the product's last member, since members may need more than the product.
"""

from collections.abc import Sequence

from ..errors import GapError, InputError
from ..sources.base import Gaps
from ..windows.calendar import day_text, listed, stretches
from .planning import Plan, Planner

_MOST_DAYS_BEYOND = 1000  # the background's; a longer period is taken for a slip in the year


def covered_days(planner: Planner, on_gap: str = "error", unobserved: bool = False) -> list[int]:
    """List the days that the inputs cover: wholly, or with ``keep-background`` in part.

    ``unobserved`` then takes in days that have a background and no observation at all.
    """

    def is_covered(plan: Plan) -> bool:
        if plan.segment is None or on_gap == "error":
            return not plan.gaps
        return unobserved or planner.inputs(plan.segment).is_observed(plan.day)

    member = planner.members[-1]
    days = planner.background_days()
    short = {d for d in planner.doubtful(days, member) if not is_covered(planner.plan(d, member))}
    days = [day for day in days if day not in short]
    for end in (0, -1):  # the last file of a source often holds less than its name says
        while days and not is_covered(planner.confirmed([days[end]], member)[0]):
            days.pop(end)
    return days


def period_of(planner: Planner, start: int | None, end: int | None, on_gap: str) -> range:
    """Give the days that were asked for. An open end goes as far as the inputs do."""
    if start is None or end is None:
        if not (covered := covered_days(planner, on_gap)):
            raise GapError(f"The inputs do not cover one whole day together. {planner.holdings()}")
        start = covered[0] if start is None else start
        end = covered[-1] if end is None else end
        if end < start:
            raise GapError(f"The inputs cover only {listed(covered)}. Choose dates among these.")
    elif end < start:
        raise InputError(f"The end, {day_text(end)}, is before the start. Swap the dates.")
    days = range(start, end + 1)
    excess = len(days) - _MOST_DAYS_BEYOND
    if excess > 0 and excess > len(planner.background_days()):
        raise GapError(f"Cannot correct {listed([start])} to {listed([end])}. {planner.holdings()}")
    return days


def writable_plans(planner: Planner, start: int | None, end: int | None) -> list[Plan]:
    """Plan a whole period at once, refuse its gaps, and give the days that can be written."""
    on_gap = planner.product.settings.on_gap
    plans = planner.confirmed(period_of(planner, start, end, on_gap), planner.members[-1])
    refuse_gaps(planner, plans, on_gap)
    return [plan for plan in plans if plan.segment is not None]


def refuse_gaps(planner: Planner, plans: Sequence[Plan], on_gap: str) -> None:
    """Name what is missing and what could be done, unless the gaps may be kept."""
    short = [plan for plan in plans if plan.gaps]
    if not short or (on_gap != "error" and any(plan.segment is not None for plan in plans)):
        return
    gaps = Gaps()
    for plan in short:
        gaps.add(plan.gaps)
    covered = covered_days(planner)
    remedy = f"The inputs cover {listed(covered)}." if covered else planner.holdings()
    could_keep = any(plan.segment is not None for plan in short)
    raise GapError(
        f"Cannot correct {listed(plan.day for plan in short)}. Missing: "
        f"{'; '.join(gaps.describe())}. {remedy} Add the files or change the dates"
        + (", or use --on-gap keep-background." if could_keep else ".")
    )


def refuse_gaps_in_names(planner: Planner, days: range, on_gap: str, keep_finished: bool) -> None:
    """Refuse what the names of the files show to be missing, opening only those near a gap."""
    short = [day for day in planner.doubtful(days) if planner.plan(day).gaps]
    if keep_finished:
        short = [day for day in short if not planner.product.store.version(day)]
    if short and (on_gap == "error" or len(short) == len(days)):
        # The file before a gap may hold more than its name says.
        planner.confirmed(gap.start - 1 for gap in stretches(short))
        refuse_gaps(planner, planner.confirmed(short), on_gap)


def lack_outside(planner: Planner, day: int) -> str | None:
    """Say what a day next to the period lacks, if it has a background and some observation."""
    plan = planner.plan(day, planner.members[-1])
    if plan.segment is None or not planner.inputs(plan.segment).is_observed(day):
        return None
    return "; ".join(plan.gaps.describe())
