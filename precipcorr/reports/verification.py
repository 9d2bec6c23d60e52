"""Checking written days against what their method promises.

Every hour is compared with what the engine gives now. Since the engine could be wrong too, each
window's total is also checked by other code, which is in `promises`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..analysis.methods import has_observation, taper_weight
from ..errors import FileError, InputError
from ..pipeline.planning import Planner
from ..pipeline.product import OF_LAYOUTS, Product, member_folder
from ..pipeline.progress import Progress, no_progress
from ..settings import RECORDED_DEFAULTS, Settings
from ..sources.observation_source import ObservationSource
from ..sources.timing import is_cleared
from ..store.folders import other_layouts
from ..windows.calendar import day_text, listed, within
from . import soundness
from .promises import PROMISES, WrittenWindow
from .written import Engines, WrittenDays, WrittenStretch

TOLERANCE = 1e-5  # relative; it allows for the rounding of single precision
_FLOOR = 1e-6  # mm/day; a smaller difference is rounding
_WET = 1.0  # mm/day; the misfit of drier observations says little
_MISS_STEPS = 2000  # misses are counted in a histogram, to 0.05 %
_WHY_A_MISS = (
    "The miss is no fault: a cell blends the observations around it, and so meets none of them "
    "exactly. Passing means that the promise holds; precipcorr score measures skill."
)


@dataclass
class Verdict:
    """What ``verify`` found. It has passed if nothing is ``broken``."""

    days: int = 0
    windows: int = 0
    unmet: int = 0
    members: int = 0
    worst: float = 0.0
    broken: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    promises: set[str] = field(default_factory=set)
    misses: np.ndarray = field(default_factory=lambda: np.zeros(_MISS_STEPS + 1, int))

    def add(self, other: "Verdict", where: str) -> None:
        self.days += other.days
        self.windows += other.windows
        self.unmet += other.unmet
        self.misses += other.misses
        self.worst = max(self.worst, other.worst)
        self.promises |= other.promises
        self.broken += [f"{where}, {text}" for text in other.broken]
        self.notes += [text for text in other.notes if text not in self.notes]

    def rows(self) -> list[tuple[str, str]]:
        rows = [("Days checked", f"{self.days:,}"), ("Windows totalled", f"{self.windows:,}")]
        if self.members:
            rows.append(("Members checked", str(self.members)))
        rows += [("Promise", promise) for promise in sorted(self.promises)]
        if self.promises:
            rows.append(("Largest departure", f"{self.worst:.1e} (allowed: {TOLERANCE:.0e})"))
        if self.unmet:
            rows.append(("Reported as not met", f"{self.unmet:,} observations"))
        if count := self.misses.sum():
            median = np.searchsorted(self.misses.cumsum(), count / 2) / _MISS_STEPS
            rows.append(
                (
                    "Median miss",
                    f"{100 * median:.1f} % at {count:,} observations of 1 mm/day or more",
                )
            )
            if median > 0:
                rows.append(("", _WHY_A_MISS))
        return rows


def verify(
    product: Product,
    start: int | None = None,
    end: int | None = None,
    progress: Progress = no_progress,
) -> Verdict:
    """Check all days in a folder, also those that earlier runs left in other layouts."""
    products = [product, *_in_other_layouts(product)]
    due = [p for p in products if any(within(day, start, end) for day in p.store.days())]
    first, *others = due or [product]
    verdict = _with_members(first, start, end, progress)
    for other in others:
        layout = other.settings.layout
        days = listed(day for day in other.store.days() if within(day, start, end))
        try:
            own = _with_members(other, start, end, progress)
        except InputError as error:
            verdict.notes.append(f"Not checked: {days} in the layout {layout}. {error}")
            continue
        verdict.add(own, f"in the layout {layout}")
        verdict.notes.append(f"The folder also holds {days} in the layout {layout}.")
    return verdict


def _in_other_layouts(product: Product) -> Iterator[Product]:
    """Give the product in each other layout, with the names that its days were made under."""
    for store in other_layouts(product.store):
        record = next(filter(None, map(store.legible_record, store.days())), None)
        recorded = record.settings[0] if record else vars(store.spec)
        names: dict[str, Any] = {
            name: recorded.get(name, RECORDED_DEFAULTS.get(name))
            for name in OF_LAYOUTS | {"layout"}
        }
        yield product.with_settings(partial(Settings.changed, **names))


def _with_members(
    product: Product, start: int | None, end: int | None, progress: Progress
) -> Verdict:
    """Check a product and its members. Each of them must have all the product's days."""
    days = {day for day in product.store.days() if within(day, start, end)}
    planner, engines = Planner(product, near=min(days, default=None)), Engines()
    verdict = _verify(planner, planner.members[0], start, end, progress, engines)
    if not product.members and member_folder(product.folder, 1).is_dir():
        verdict.notes.append("The last run made no members, so those here were not checked.")
    for number, member in enumerate(product.members, 1):
        held = days.intersection(member.store.days())
        try:
            own = _verify(planner, number, start, end, progress, engines) if held else Verdict()
        except FileError as error:
            own = Verdict(broken=[error.problem])
        absent = [f"{listed(days - held)}: absent"] if held != days else []
        verdict.broken += [f"member {number}, {text}" for text in absent + own.broken]
        verdict.notes += [
            f"Member {number}: {text}" for text in own.notes if text not in verdict.notes
        ]
        verdict.members, verdict.worst = number, max(verdict.worst, own.worst)
    return verdict


def _verify(
    planner: Planner,
    member: int,
    start: int | None,
    end: int | None,
    progress: Progress,
    engines: Engines,
) -> Verdict:
    """Check one member's store. Without its inputs it can fail, but cannot pass."""
    try:
        written = WrittenDays(planner, start, end, member)
    except InputError as error:
        store = planner.index(member).store
        if not (days := [day for day in store.days() if within(day, start, end)]):
            raise
        causes = {day: cause for day in days if (cause := store.audit(day))}
        if broken := list(soundness.faults(store, causes, soundness.holes(store, start, end)[0])):
            return Verdict(len(days), broken=broken, notes=[f"No total was checked. {error}"])
        raise InputError(f"{error} The days themselves show no damage.") from None
    return _against_inputs(written, soundness.holes(written.store, start, end), progress, engines)


def _against_inputs(
    written: WrittenDays, holes: tuple[set[int], set[int]], progress: Progress, engines: Engines
) -> Verdict:
    verdict, store = Verdict(), written.store
    causes: dict[int, str] = {}

    def finish(day: int, agrees: bool | None = None) -> None:
        if agrees is not None and day not in written.changed:
            soundness.judge_unchecked(store, day, agrees)
        if cause := store.audit(day):
            causes[day] = cause
        verdict.days += 1
        progress(verdict.days, len(written.days))

    for stretch in written.stretches(True, engines):
        _check_stretch(stretch, verdict, finish)
    for day in written.damaged + written.foreign:
        finish(day)
    verdict.broken[:0] = soundness.faults(store, causes, holes[0])
    verdict.notes = list(_notes(written, verdict, holes[1]))
    return verdict


def _notes(written: WrittenDays, verdict: Verdict, holes: set[int]) -> Iterator[str]:
    if holes:
        yield f"The period has holes: {listed(holes, most=20)}."
    if written.foreign:
        yield (
            "Not checked against the inputs, being made from other inputs or settings: "
            f"{listed(written.foreign)}."
        )
    if written.changed:
        yield f"Input files have changed since {listed(written.changed)} were made."
    if verdict.broken:
        yield "The next run or job makes damaged and absent days again; --force makes any."
    elif not verdict.windows:
        yield "No whole window lies in these days, so make a longer period."


def _check_stretch(
    stretch: WrittenStretch, verdict: Verdict, finish: Callable[[int, bool], None]
) -> None:
    sources, done = stretch.inputs.observation_sources, set()
    claimed = np.zeros(stretch.inputs.background.grid.shape, bool)  # by the first source
    for day in stretch.days:
        wrong = list(_wrong_hours(stretch, day))
        verdict.broken += wrong
        for label in sources[0].windows.labels(day):
            claimed |= has_observation(stretch.correction(0, label))
        for number, source in enumerate(sources):
            last = day == stretch.days[-1]
            for label in source.windows.labels(day):
                if (number, label) not in done and (
                    last or label not in source.windows.labels(day + 1)
                ):
                    done.add((number, label))
                    _check_window(stretch, number, label, claimed, verdict)
        finish(day, not wrong)


def _wrong_hours(stretch: WrittenStretch, day: int) -> Iterator[str]:
    """Compare a day with the engine's. Totals cannot show a fault in a component or an hour.

    Where the timing has been cleared away, only the totals can be checked.
    """
    record = stretch.store.legible_record(day) if stretch.inputs.timing else None
    if record and is_cleared(stretch.inputs.timing, record.inputs):
        return
    fresh = stretch.engine.correct(day, stretch.member).fields
    for name in stretch.inputs.background.fields.written:
        values = stretch.field(day, name)
        if values is None:
            yield f"{day_text(day)}: {name} is absent or cannot be read"
        elif not np.array_equal(values, fresh[name]):
            wrong = ~np.isclose(values, fresh[name], TOLERANCE, _FLOOR / 86400, equal_nan=True)
            if count := np.count_nonzero(wrong | (values < 0)):
                yield f"{day_text(day)}: {count:,} values of {name} are not what the inputs give"


def _check_window(
    stretch: WrittenStretch, number: int, label: int, claimed: np.ndarray, verdict: Verdict
) -> None:
    """Check one window against the promise of its method."""
    source = stretch.inputs.observation_sources[number]
    observed = source.observations.read(label)
    result = stretch.result.window_mean(number, label)
    background = stretch.engine.background_totals.window_mean(number, label)
    cells = ~np.isnan(result) & ~np.isnan(background)
    if number:
        cells &= ~claimed
    elif len(stretch.inputs.observation_sources) > 1:
        cells &= has_observation(stretch.correction(0, label))
    if observed is None or not cells.any():
        return
    weight = np.ones(cells.shape)
    if source.method.excluded is not None:
        weight[source.method.excluded] = 0
    if taper := source.method.spec.taper:
        weight *= taper_weight(source.grid.latitudes, taper)
    verdict.windows += 1
    _count_misses(source, observed.values, np.where(cells & (weight == 1), result, np.nan), verdict)

    totals = stretch.engine.window_totals(number, label, background, observed.values)
    correction = partial(stretch.engine.window_correction, number, label)
    window = WrittenWindow(source, totals, result, weight, cells, stretch.member, correction)
    found = PROMISES[source.method.spec.letter](window)
    written, expected = found.written, found.expected
    departure = np.abs(written - expected) / (np.abs(expected) + _FLOOR / TOLERANCE)
    verdict.promises.update(found.promises)
    verdict.unmet += found.unmet
    verdict.worst = max(verdict.worst, float(departure.max(initial=0)))
    if count := np.count_nonzero(departure > TOLERANCE):
        worst = departure.argmax()
        found.faults.append(
            f"{written[worst]:.6g} mm/day where {expected[worst]:.6g} is promised"
            + (f", and {count - 1:,} more cells" if count > 1 else "")
        )
    verdict.broken += [f"{source.observations.text(label)}: {text}" for text in found.faults]


def _count_misses(
    source: ObservationSource, observed: np.ndarray, result: np.ndarray, verdict: Verdict
) -> None:
    """Count how far the result is from each observation. Only strong V promises to meet them."""
    matched = source.geometry.operator.mean(result)
    wet = (observed >= _WET) & ~np.isnan(matched)
    miss = np.minimum(np.abs(matched[wet] / observed[wet] - 1), 1)
    verdict.misses += np.bincount(
        np.round(miss * _MISS_STEPS).astype(int), minlength=_MISS_STEPS + 1
    )
