"""The one place that decides whether a day is made, skipped, kept or refused."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ..messages import get_logger
from ..sources.base import Gaps
from ..sources.timing import has_news, is_cleared
from ..store.provenance import Provenance
from ..store.store import Store
from ..windows.calendar import listed
from .losses import Losses, would_blank
from .planning import Plan, Planner

log = get_logger(__name__)


class Action(Enum):
    """What a run does about a day."""

    MAKE = auto()
    SKIP = auto()  # there is nothing to do, or nothing to do it with
    KEEP = auto()  # the stored day is out of date, but better than what could be made now
    REFUSE = auto()  # the stored day stays too, and the run fails


class Reason(Enum):
    """Why. Each reason has one action."""

    DUE = Action.MAKE, "it is absent, damaged or out of date"
    FORCED = Action.MAKE, "--force was given"
    FEWER_INPUTS = Action.MAKE, "it was asked for, though it now has fewer inputs"
    UP_TO_DATE = Action.SKIP, "it is stored with the same fingerprint"
    NO_BACKGROUND = Action.SKIP, "it has no whole day of background"
    INPUTS_CLEARED = Action.KEEP, "some of its inputs have been cleared away"
    OBSERVATIONS_LOST = Action.REFUSE, "its observations have shrunk"
    # Made again without its timing, a day would no longer add up with the day before.
    TIMING_LOST = Action.REFUSE, "it is out of date, and its timing has been cleared away"


@dataclass(frozen=True)
class DayDecision:
    """What becomes of one day of one member."""

    plan: Plan
    reason: Reason
    provenance: Provenance | None  # what the day has once the run is over, if it is there
    loss: str = ""  # for a refusal: what was lost

    @property
    def day(self) -> int:
        return self.plan.day

    @property
    def action(self) -> Action:
        return self.reason.value[0]

    def is_still_due(self, store: Store) -> bool:
        """Decide again in the worker. Another run may have made the day since it was planned."""
        assert self.provenance is not None
        if self.reason is Reason.FORCED or not store.version(self.day):
            return True
        stored = store.legible_record(self.day)
        if self.reason is not Reason.FEWER_INPUTS and _is_poorer(self.provenance, stored):
            return False
        return not store.holds(self.provenance)

    def may_store(self, store: Store, fields: Mapping[str, np.ndarray]) -> bool:
        """Decide once the values are known: a day full of holes does not replace a final one."""
        return self.reason is Reason.FORCED or not would_blank(store, self.day, fields)


def decide(
    planner: Planner,
    days: Iterable[int],
    member: int | None = None,
    keep_finished: bool = False,
    force: bool = False,
) -> list[DayDecision]:
    """Plan days, and compare them with the store. Backgrounds are opened only for those due.

    With ``keep_finished``, a final day stays even if some of its inputs have been cleared away.
    With ``force``, a day is made again whatever the store says.
    """
    index = planner.index(member)

    def compare(plan: Plan) -> DayDecision:
        if plan.segment is None:
            return DayDecision(plan, Reason.NO_BACKGROUND, None)
        wanted = planner.provenance(plan)
        if force:
            return DayDecision(plan, Reason.FORCED, wanted)
        return DayDecision(plan, Reason.UP_TO_DATE if index.holds(wanted) else Reason.DUE, wanted)

    def open_ones() -> list[DayDecision]:
        return [each for each in decisions.values() if each.reason is not Reason.UP_TO_DATE]

    decisions = {p.day: compare(p) for p in planner.confirmed(days, member, background=False)}
    plans = [each.plan for each in open_ones()]
    if (confirmed := planner.confirm(plans)) is not plans:
        decisions |= {plan.day: compare(plan) for plan in confirmed}
    guarded = _guard_stored_days(planner, index.store, open_ones(), keep_finished)
    return list((decisions | {each.day: each for each in guarded}).values())


def _guard_stored_days(
    planner: Planner, store: Store, decisions: list[DayDecision], keep_finished: bool
) -> list[DayDecision]:
    """Change the decisions that would replace a stored day by a poorer one."""
    losses = Losses(store, clearing=keep_finished)
    records = {each.day: store.legible_record(each.day) for each in decisions}
    for each in decisions:
        if each.provenance and each.reason is not Reason.FORCED:
            inputs = planner.inputs(each.provenance.segment, each.plan.member)
            losses.examine(inputs, each.provenance, records[each.day])
    if losses.slight:
        first = next(iter(losses.slight.values()))
        log.warning("%s now have fewer observations: %s.", listed(losses.slight), first)

    def guard(decision: DayDecision) -> DayDecision:
        plan, stored = decision.plan, records[decision.day]
        kept = plan._replace(segment=stored.segment if stored else plan.segment, gaps=Gaps())
        if plan.segment is not None and (loss := losses.of(planner.inputs(plan.segment), plan.day)):
            return DayDecision(kept, Reason.OBSERVATIONS_LOST, stored, loss)
        if not _is_poorer(wanted := decision.provenance, stored):
            if not (keep_finished and wanted and stored and wanted.settings == stored.settings):
                return decision
            if not is_cleared(planner.inputs(wanted.segment).timing, stored.inputs):
                return decision
            if has_news(wanted.inputs, stored.inputs):
                return DayDecision(kept, Reason.TIMING_LOST, stored)
        if keep_finished:
            return DayDecision(kept, Reason.INPUTS_CLEARED, stored)
        if decision.reason is Reason.DUE:
            return replace(decision, reason=Reason.FEWER_INPUTS)
        return decision

    return [guard(each) for each in decisions]


def _is_poorer(wanted: Provenance | None, stored: Provenance | None) -> bool:
    """Tell whether a stored day would give way to none, or to one with fewer or worse inputs."""
    if wanted is None or stored is None:
        return stored is not None
    is_stand_in = wanted.segment > stored.segment
    return stored.status == "final" and (wanted.status != "final" or is_stand_in)


def describe_losses(decisions: Sequence[DayDecision]) -> str | None:
    """Write the error message for the days that are refused, if there are any."""
    if not (lost := [each for each in decisions if each.action is Action.REFUSE]):
        return None
    if lost[0].reason is Reason.TIMING_LOST:
        return (
            f"Inputs have changed for {listed(each.day for each in lost)}, whose timing has been "
            "cleared away. These days stay as they are, and may no longer add up with the next. "
            "Restore the timing, and keep it for as long as the look-back."
        )
    return (
        f"{lost[0].loss}. These days stay as they are: {listed(each.day for each in lost)}. "
        "Restore the observations; or, if they are right, use correct or run with --force."
    )
