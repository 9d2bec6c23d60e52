"""Deciding, before anything is written, how each day will be made and whether it can be."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ..errors import GapError, InputError, NothingThere
from ..formats.catalog import Catalog, Skipped
from ..formats.cf.series import too_short
from ..formats.containers.content import identity
from ..settings import PATH_SETTINGS
from ..sources.observation_source import declared_settings
from ..store.index import DayIndex
from ..store.provenance import ALGORITHM_REVISION, ANALYSIS_REVISION, TITLE, Provenance
from ..windows.calendar import day_text, hour_text, listed, stretches
from .inputs import Gaps, Inputs
from .overwrite import Losses, undoes
from .product import Product

log = logging.getLogger(__name__)
_MANY_DAYS = 1000


@dataclass(frozen=True)
class Plan:
    """One day. Without a segment it cannot be written at all."""

    day: int
    segment: int | None
    gaps: Gaps
    provenance: Provenance | None = None
    up_to_date: bool = False
    undoes: bool = False  # whether it would replace the stored day by a poorer one
    forced: bool = False  # made again whatever the store says
    kept: bool = False  # the store stays as it is, for want of inputs to make the day as good
    loss: str | None = None  # why that is an error: observations were lost


class Planner:
    """Knows a product's sources as they were when it first looked at them."""

    def __init__(
        self,
        product: Product,
        near: int | None = None,
        skipped: Skipped | None = None,
        opened: Inputs | None = None,
        like: "Planner | None" = None,
    ) -> None:
        """A member's planner may take its inputs from one that it is ``like``."""
        self.product, self._near, self._skipped, self._like = product, near, skipped, like
        self._opened: dict[int, Inputs | str] = {0: opened} if opened else {}
        self._identity = cache(lambda path: (path.name, *identity(path)))

    def with_members(self) -> list["Planner"]:
        """Members open the inputs anew only if they may want a temperature that this does not."""
        planners, settings = [self], self.product.settings
        like = self if settings.uses("M") or settings.moves_hours else None
        for member in self.product.members:
            skipped: Skipped | None = None if self._skipped is None else []
            planners.append(Planner(member, self._near, skipped, like=like))
            like = like or planners[-1]
        return planners

    def has_inputs(self, segment: int) -> bool:
        return isinstance(self._open(segment), Inputs)

    def inputs(self, segment: int) -> Inputs:
        opened = self._open(segment)
        assert isinstance(opened, Inputs)
        return opened

    def _open(self, number: int) -> Inputs | str:
        """A segment's inputs, or why there are none."""
        if number not in self._opened and self._like:
            found, member = self._like._open(number), self.product.settings.member
            self._opened[number] = found if isinstance(found, str) else found.of_member(member)
        elif number not in self._opened:
            segment = self.product.segments[number]
            try:
                self._opened[number] = segment.lacks or Inputs.open(
                    segment, self._near, self._skipped
                )
            except NothingThere as error:
                if len(self.product.segments) == 1:
                    raise
                self._opened[number] = f"files in {error.file}"
        return self._opened[number]

    def plan(self, day: int) -> Plan:
        """Take the first segment whose sources reach the day."""
        tried, unusable = [], set()
        for number, segment in enumerate(self.product.segments):
            if not segment.applies(day):
                continue
            inputs = self._open(number)
            if isinstance(inputs, str):
                unusable.add(inputs)
                continue
            tried.append(Plan(day, number if inputs.has_day(day) else None, inputs.gaps(day)))
            if inputs.reaches(day):
                return tried[-1]
        if not tried:
            return Plan(day, None, Gaps(reasons=unusable or {"a row of the recipe for that date"}))
        best = min(
            tried, key=lambda plan: (plan.segment is None, bool(plan.gaps.hours), bool(plan.gaps))
        )
        if best.segment is None:
            best.gaps.reasons |= unusable
        return best

    def confirmed(self, days: Iterable[int], background: bool = True) -> list[Plan]:
        """Plans that rest on what the files hold, and no longer on their names."""
        return self._confirm([self.plan(day) for day in days], background)

    def _confirm(self, plans: list[Plan], background: bool = True) -> list[Plan]:
        """The same list, if every file holds what its name says."""
        while True:
            changed = False
            for segment in {plan.segment for plan in plans if plan.segment is not None}:
                inputs, mine = (
                    self.inputs(segment),
                    [plan.day for plan in plans if plan.segment == segment],
                )
                before = inputs.revision
                inputs.confirm_observations(mine)
                if background:
                    inputs.confirm_background(mine)
                changed |= inputs.revision != before
            if not changed:
                return plans
            plans = [self.plan(plan.day) for plan in plans]

    def planned(
        self, days: Iterable[int], keep_finished: bool = False, force: bool = False
    ) -> list[Plan]:
        """Plans compared with the store. Backgrounds are opened only for days that are due."""

        def compared(plan: Plan) -> Plan:
            wanted = None if plan.segment is None else self.provenance(plan)
            held = wanted is not None and self.ledger.holds(wanted) and not force
            return Plan(plan.day, plan.segment, plan.gaps, wanted, up_to_date=held, forced=force)

        plans = {plan.day: compared(plan) for plan in self.confirmed(days, background=False)}
        due = [plan for plan in plans.values() if not plan.up_to_date]
        if (confirmed := self._confirm(due)) is not due:
            plans |= {plan.day: compared(plan) for plan in confirmed}
            due = [plan for plan in plans.values() if not plan.up_to_date]
        plans |= {plan.day: plan for plan in self._sparing(due, keep_finished)}
        return list(plans.values())

    @cached_property
    def ledger(self) -> DayIndex:
        return DayIndex(self.product.store)

    def refuse_named_gaps(self, days: range, on_gap: str, keep_finished: bool) -> None:
        """Refuse what the names of the files show to be missing, opening only those near a gap."""
        short = [day for day in days if self.plan(day).gaps]
        if keep_finished:
            short = [day for day in short if not self.product.store.version(day)]
        if short and (on_gap == "error" or len(short) == len(days)):
            self.confirmed(
                gap.start - 1 for gap in stretches(short)
            )  # it may hold more than it says
            self.refuse_gaps(self.confirmed(short), on_gap)

    def _sparing(self, due: list[Plan], keep_finished: bool) -> Iterator[Plan]:
        """Withdraw the plans that would spoil a stored day."""
        store = self.product.store
        losses = Losses(store, clearing=keep_finished)
        records = {plan.day: store.legible_record(plan.day) for plan in due}
        for plan in due:
            if plan.provenance and not plan.forced:
                losses.examine(
                    self.inputs(plan.provenance.segment), plan.provenance, records[plan.day]
                )
        for plan in due:
            stored, worse = records[plan.day], undoes(plan.provenance, records[plan.day])
            loss = None if plan.segment is None else losses.of(self.inputs(plan.segment), plan.day)
            if loss or (worse and keep_finished):
                segment = stored.segment if stored else plan.segment
                yield Plan(plan.day, segment, Gaps(), stored, up_to_date=True, kept=True, loss=loss)
            else:
                yield replace(plan, undoes=True) if worse else plan
        if losses.slight:
            first = next(iter(losses.slight.values()))
            log.warning("%s now have fewer observations: %s.", listed(losses.slight), first)

    def agrees(self, segment: int, recorded: list[dict[str, Any]]) -> bool:
        """Whether a stored day's settings are today's. Maps count only if they are at hand."""
        if segment >= len(self.product.segments):
            return False
        inputs = self._opened.get(segment)
        if isinstance(inputs, Inputs) and all(
            each.observations.files.span() for each in inputs.layers
        ):
            return recorded == [layer.recorded_settings for layer in inputs.layers]
        declared = [
            declared_settings(settings) for settings in self.product.segments[segment].layers
        ]
        return declared == [
            {key: value for key, value in each.items() if key not in (*PATH_SETTINGS, "members")}
            for each in recorded
        ]

    def background_days(self) -> list[int]:
        """Every day that some segment has a background for."""
        days: set[int] = set()
        for number, segment in enumerate(self.product.segments):
            if isinstance(inputs := self._open(number), Inputs):
                days.update(filter(segment.applies, inputs.background_days()))
        return sorted(days)

    def has_begun(self, day: int) -> bool:
        """Whether the sources begin early enough for a day ever to be final."""
        segment = self.plan(day).segment
        return segment is not None and self.inputs(segment).begins_by(day)

    def lack_at_end(self, day: int) -> str | None:
        """What a day beside the widest period lacks, if it has a background and observations."""
        plan = self.plan(day)
        if plan.segment is None or not self.inputs(plan.segment).is_observed(day):
            return None
        return "; ".join(plan.gaps.describe())

    def newest_days(self) -> Iterator[tuple[tuple[str, ...], int]]:
        """The paths of each input that has been opened, and the last day that it holds."""
        for inputs in (each for each in self._opened.values() if isinstance(each, Inputs)):
            if days := inputs.background_days():
                yield inputs.settings.background, days[-1] - (not inputs.has_day(days[-1]))
            for layer in inputs.layers:
                if labels := layer.observations.files.span():
                    yield layer.settings.obs, layer.observations.days(labels[-1])[-1]

    def possible(self, on_gap: str = "error", unobserved: bool = False) -> list[int]:
        """The days that the inputs cover: wholly, or with ``keep-background`` in part.

        ``unobserved`` then takes in days that have a background and no observation at all.
        """

        def good(plan: Plan) -> bool:
            if plan.segment is None or on_gap == "error":
                return not plan.gaps
            return unobserved or self.inputs(plan.segment).is_observed(plan.day)

        days = [day for day in self.background_days() if good(self.plan(day))]
        for end in (0, -1):  # the last file of a source often holds less than its name says
            while days and not good(self.confirmed([days[end]])[0]):
                days.pop(end)
        return days

    def period(self, start: int | None, end: int | None, on_gap: str) -> range:
        """The days asked for; where an end is open, as far as the inputs go."""
        if start is not None and end is not None:
            if end < start:
                raise InputError(f"The end, {day_text(end)}, is before the start. Swap the dates.")
            return self._plausible(range(start, end + 1))
        possible = self.possible(on_gap)
        if not possible:
            raise GapError(f"The inputs do not cover one whole day together. {self.holdings()}")
        first = possible[0] if start is None else start
        last = possible[-1] if end is None else end
        if last < first:
            raise GapError(f"The inputs cover only {listed(possible)}. Choose dates among these.")
        return self._plausible(range(first, last + 1))

    def _plausible(self, days: range) -> range:
        """A slip in the year is refused at once, not after planning centuries of gaps."""
        if len(days) > _MANY_DAYS and len(days) > len(self.background_days()) + _MANY_DAYS:
            raise GapError(
                f"Cannot correct {listed(days[:1])} to {listed(days[-1:])}. {self.holdings()}"
            )
        return days

    def refuse_gaps(self, plans: Sequence[Plan], on_gap: str) -> None:
        """Name what is missing and what could be done, unless the gaps may be kept."""
        short = [plan for plan in plans if plan.gaps]
        if not short or (on_gap != "error" and any(plan.segment is not None for plan in plans)):
            return
        gaps = Gaps()
        for plan in short:
            gaps.add(plan.gaps)
        possible = self.possible()
        remedy = f"The inputs cover {listed(possible)}." if possible else self.holdings()
        keep = any(plan.segment is not None for plan in short)
        raise GapError(
            f"Cannot correct {listed(plan.day for plan in short)}. Missing: "
            f"{'; '.join(gaps.describe())}. {remedy} Add the files or change the dates"
            + (", or use --on-gap keep-background." if keep else ".")
        )

    def holdings(self) -> str:
        """For messages: what each source holds."""
        held = set()
        for inputs in self._opened.values():
            if isinstance(inputs, str):
                held.add(f"There is a lack of {inputs}.")
                continue
            rain = inputs.background.rain
            hours = listed(rain.files.steps(), hour_text) or too_short(rain, "hour")
            held.add(f"The {inputs.background.title} background holds {hours}.")
            for observations in (layer.observations for layer in inputs.layers):
                labels = listed(observations.files.steps(), observations.text)
                lack = too_short(observations.series, "day") if observations.series else "nothing"
                held.add(f"The observations hold {labels or lack}.")
        return " ".join([*sorted(held), "A day needs every hour of each window that touches it."])

    def provenance(self, plan: Plan) -> Provenance:
        """What the day will record; its fingerprint says whether a stored day is the same."""
        assert plan.segment is not None
        inputs, day = self.inputs(plan.segment), plan.day
        background, hours = inputs.background, inputs.hours_read(day)
        files: dict[str, Any] = {"background": self._files(background.rain.files, hours)}
        if background.title != background.product.upper():
            files[TITLE] = background.title
        if background.reading:
            files["reading"] = background.reading
        if background.temperature:
            steps = background.temperature_hours(day)
            files["temperature"] = self._files(background.temperature.files, steps)
        if inputs.members:
            files["ensemble"] = [self._files(member.rain.files, hours) for member in inputs.members]
        files["observations"] = [
            (
                layer.observations.header.product,
                layer.observations.text(label),
                layer.observations.digest(label),
            )
            for layer in inputs.layers
            for label in layer.windows.labels(day)
            if label in layer.observations.files
        ]
        if ends := [digest for layer in inputs.layers for digest in layer.recorded_ends(day)]:
            files["ends"] = ends
        missing = Gaps(inputs.absent(hours))
        missing.add(plan.gaps)
        return Provenance(
            day,
            background.grid,
            background.fields.written,
            background.product,
            inputs.method,
            [layer.recorded_settings for layer in inputs.layers],
            files,
            tuple(missing.describe()),
            plan.segment,
            revision=ANALYSIS_REVISION if inputs.settings.uses("V") else ALGORITHM_REVISION,
        )

    def _files(self, catalog: Catalog, steps: range) -> list[tuple[str, int, int]]:
        return [
            self._identity(source) for source in catalog.sources(steps) if isinstance(source, Path)
        ]
