"""Finding, before anything is written, which inputs each day would use and what it lacks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..errors import NothingThere
from ..formats.catalog import Skipped
from ..settings import PATH_SETTINGS
from ..sources.base import BACKGROUND, Gaps
from ..store.index import DayIndex
from ..store.provenance import Provenance
from .earlier_product import Outlook
from .inputs import Inputs, StandIns
from .product import Product
from .recording import Recorder, declared_settings

_DAYS_AT_ONCE = 32  # for speed


class Plan(NamedTuple):
    """How one day of one member would be made. Without a segment it cannot be written at all."""

    day: int
    member: int
    segment: int | None
    gaps: Gaps


class Planner:
    """Plans a product and its members, from the inputs as they were when it first looked.

    A method that takes a ``member`` plans by default for the product itself. ``near`` is a day
    whose files are opened first. If ``skipped`` is a list, bad files go there and raise no error.
    Unless it ``works_here``, this machine's memory sets no limit to the grid. With an
    ``outlook``, an earlier product counts as having the days that it has yet to make.
    """

    def __init__(
        self,
        product: Product,
        near: int | None = None,
        skipped: Skipped | None = None,
        opened: Inputs | None = None,
        works_here: bool = True,
        outlook: Outlook | None = None,
    ) -> None:
        self._given = StandIns(outlook=outlook)
        self.product = product
        self.members = product.member_numbers
        self._near = near
        self._works_here = works_here
        self._skipped = skipped
        # By segment: its inputs, or else what it lacks. A recipe can do without some sources.
        self._opened: dict[int, Inputs | str] = {0: opened} if opened else {}
        self._inputs: dict[tuple[int, int], Inputs] = {}
        self._recorders: dict[tuple[int, int], Recorder] = {}
        self._indexes: dict[int, DayIndex] = {}

    def has_inputs(self, segment: int) -> bool:
        return isinstance(self._open(segment), Inputs)

    def inputs(self, segment: int, member: int | None = None) -> Inputs:
        """Give the inputs of a segment that has some."""
        key = segment, self._number(member)
        if key not in self._inputs:
            opened = self._open(segment)
            assert isinstance(opened, Inputs)
            self._inputs[key] = opened.for_member(key[1])
        return self._inputs[key]

    def index(self, member: int | None = None) -> DayIndex:
        """Give the index of a member's store."""
        number = self._number(member)
        if number not in self._indexes:
            self._indexes[number] = DayIndex(self.product.of_member(number).store)
        return self._indexes[number]

    def plan(self, day: int, member: int | None = None) -> Plan:
        """Plan a day by the names of the files.

        It takes the first segment whose sources reach the day. A hole in them is a gap, and no
        reason to take the next segment.
        """
        member = self._number(member)
        tried, lacking = [], set()
        for number, segment in enumerate(self.product.segments):
            if not segment.applies(day):
                continue
            if isinstance(lack := self._open(number), str):
                lacking.add(lack)
                continue
            inputs = self.inputs(number, member)
            needs = inputs.needs_of(day)
            plan = Plan(day, member, number if inputs.has_day(day) else None, inputs.gaps(needs))
            if all(source.reaches(needs) for source in inputs.sources):
                return plan
            tried.append(plan)
        if not tried:
            reasons = lacking or {"a row of the recipe for that date"}
            return Plan(day, member, None, Gaps(reasons=reasons))
        best = min(
            tried, key=lambda p: (p.segment is None, BACKGROUND in p.gaps.steps, bool(p.gaps))
        )
        if best.segment is None:
            best.gaps.reasons |= lacking
        return best

    def doubtful(self, days: Sequence[int], member: int | None = None) -> list[int]:
        """List those of some rising days that may have a gap, judging a month of days at once."""
        if len(self.product.segments) > 1 or not self.has_inputs(0):
            return list(days)
        segment, inputs, found = self.product.segments[0], self.inputs(0, member), list[int]()
        for first in range(0, len(days), _DAYS_AT_ONCE):
            some = days[first : first + _DAYS_AT_ONCE]
            applies = segment.applies(some[0]) and segment.applies(some[-1])
            if not applies or inputs.gaps(inputs.needs(range(some[0], some[-1] + 1))):
                found += some
        return found

    def confirmed(
        self, days: Iterable[int], member: int | None = None, background: bool = True
    ) -> list[Plan]:
        """Plan days by what the files hold: all files, or those of the observations alone."""
        return self.confirm([self.plan(day, member) for day in days], background)

    def confirm(self, plans: list[Plan], background: bool = True) -> list[Plan]:
        """Open the files of one member's plans, and give the same list if nothing changes."""
        while True:
            changed = False
            for segment in {plan.segment for plan in plans if plan.segment is not None}:
                inputs = self.inputs(segment, plans[0].member)
                before = inputs.catalog_changes
                inputs.confirm([plan.day for plan in plans if plan.segment == segment], background)
                changed |= inputs.catalog_changes != before
            if not changed:
                return plans
            plans = [self.plan(plan.day, plan.member) for plan in plans]

    def provenance(self, plan: Plan) -> Provenance:
        """Give what the day will record. Its fingerprint tells whether a stored day is the same."""
        assert plan.segment is not None
        return self._recorder(plan.segment, plan.member).provenance(plan.day, plan.gaps)

    def agrees(
        self, segment: int, recorded: list[dict[str, Any]], member: int | None = None
    ) -> bool:
        """Tell whether a stored day has today's settings. Maps count only if they are at hand."""
        if segment >= len(self.product.segments):
            return False
        member, inputs = self._number(member), self._opened.get(segment)
        if isinstance(inputs, Inputs) and all(
            each.observations.files.span() for each in inputs.observation_sources
        ):
            return recorded == self._recorder(segment, member).settings
        sources = self.product.segments[segment].source_settings
        return [declared_settings(each.of_member(member)) for each in sources] == [
            {key: value for key, value in each.items() if key not in (*PATH_SETTINGS, "members")}
            for each in recorded
        ]

    def background_days(self) -> list[int]:
        """List every day that some segment has a background for."""
        days: set[int] = set()
        for number, segment in enumerate(self.product.segments):
            if isinstance(inputs := self._open(number), Inputs):
                days.update(filter(segment.applies, inputs.background_days()))
        return sorted(days)

    def has_begun(self, day: int) -> bool:
        """Tell whether the sources begin early enough for a day ever to be final."""
        if (segment := self.plan(day).segment) is None:
            return False
        inputs = self.inputs(segment)
        return all(source.begins_by(inputs.needs_of(day)) for source in inputs.sources)

    def newest_days(self) -> Iterator[tuple[tuple[str, ...], int]]:
        """Give the paths of each input that has been opened, and the last day that it holds."""
        for inputs in (each for each in self._opened.values() if isinstance(each, Inputs)):
            if days := inputs.background_days():
                last = days[-1] if inputs.has_day(days[-1]) else days[-1] - 1
                yield inputs.settings.background, last
            for timing in inputs.timing:
                if timing.span:
                    yield timing.paths, timing.span[-1] // 24
            for source in inputs.observation_sources:
                if labels := source.observations.files.span():
                    yield source.settings.obs, source.observations.days(labels[-1])[-1]

    def holdings(self) -> str:
        """Say, for an error message, what each source holds."""
        held = set()
        for inputs in self._opened.values():
            if isinstance(inputs, str):
                held.add(f"There is a lack of {inputs}.")
            else:
                held.update(text for source in inputs.sources for text in source.holdings())
        return " ".join([*sorted(held), "A day needs every hour of each window that touches it."])

    def _number(self, member: int | None) -> int:
        return self.members[0] if member is None else member

    def _open(self, number: int) -> Inputs | str:
        if number not in self._opened:
            segment = self.product.segments[number]
            try:
                found = segment.lacks or Inputs.open(
                    segment, self._near, self._skipped, self._given, self._works_here
                )
            except NothingThere as error:
                if len(self.product.segments) == 1:
                    raise
                found = f"files in {error.file}"
            self._opened[number] = found
        return self._opened[number]

    def _recorder(self, segment: int, member: int) -> Recorder:
        key = segment, member
        if key not in self._recorders:
            self._recorders[key] = Recorder(self.inputs(*key), *key)
        return self._recorders[key]
