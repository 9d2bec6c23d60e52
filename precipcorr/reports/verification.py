"""Checking written days against what their method promises.

The promises are worked out here from the observations, without the factors that made the files.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..analysis.methods import has_observation, taper_weight
from ..analysis.ratios import RatioMethod
from ..errors import FileError, InputError
from ..grids.latlon import LatLonGrid, as_latlon
from ..pipeline.planning import Planner
from ..pipeline.product import OF_LAYOUTS, Product, member_folder
from ..pipeline.progress import Progress, no_progress
from ..settings import RECORDED_DEFAULTS, Settings
from ..sources.observation_source import ObservationSource
from ..store.folders import other_layouts
from ..windows.calendar import day_text, listed, within
from . import soundness
from .written import Engines, WrittenDays, WrittenStretch

TOLERANCE = 1e-5  # relative
_FLOOR = 1e-6  # mm/day
_WET = 1.0  # mm/day; the misfit of drier observations says little
_MISS_STEPS = 2000  # misses are counted in a histogram, to 0.05 %
_WHY_A_MISS = (
    "The miss is no fault: a cell blends the observations around it, and so meets none of them "
    "exactly. Passing means that the promise holds; precipcorr score measures skill."
)


@dataclass
class Verdict:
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
        rows += [("Members checked", str(self.members))] * bool(self.members)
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
            rows += [("", _WHY_A_MISS)] * bool(median > 0)
        return rows


def verify(
    product: Product,
    start: int | None = None,
    end: int | None = None,
    progress: Progress = no_progress,
) -> Verdict:
    """All days in the product's folder, also those that earlier runs left in other layouts."""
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
    """With the names that each layout's own days were made under."""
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
    """Each member must have all the product's days."""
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
        absent = [f"{listed(days - held)}: absent"] * (held != days)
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
    """Without its inputs a product can fail, but cannot pass."""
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
    """Totals cannot show a fault in a component, or in hours whose window is partly elsewhere."""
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
    source = stretch.inputs.observation_sources[number]
    observed = source.observations.read(label)
    result = stretch.result.window_mean(number, label)
    background = stretch.engine.background.window_mean(number, label)
    cells = ~np.isnan(result) & ~np.isnan(background)
    if number:
        cells &= ~claimed
    elif len(stretch.inputs.observation_sources) > 1:
        cells &= has_observation(stretch.correction(0, label))
    if observed is None or not cells.any():
        return
    weight = (
        np.ones(cells.shape) if source.method.excluded is None else 1.0 - source.method.excluded
    )
    if source.settings.uses("T"):
        weight *= taper_weight(source.grid.lat.centres, source.settings.taper)[:, None]
    verdict.windows += 1
    _count_misses(source, observed.values, np.where(cells & (weight == 1), result, np.nan), verdict)

    window = _Window(source, observed.values, background, result, weight, cells)
    if source.settings.uses("V"):
        promise, got, expected = _check_v(window, stretch, label, verdict)
    else:
        promise, got, expected = (_check_a if source.settings.uses("A") else _check_b)(window)
    departure = np.abs(got - expected) / (np.abs(expected) + _FLOOR / TOLERANCE)
    verdict.promises.add(promise)
    verdict.worst = max(verdict.worst, float(departure.max(initial=0)))
    if count := np.count_nonzero(departure > TOLERANCE):
        worst = departure.argmax()
        verdict.broken.append(
            f"{source.observations.text(label)}: {got[worst]:.6g} mm/day where "
            f"{expected[worst]:.6g} is promised"
            + (f", and {count - 1:,} more cells" if count > 1 else "")
        )


class _Window(NamedTuple):
    source: ObservationSource
    observed: np.ndarray
    background: np.ndarray
    result: np.ndarray
    weight: np.ndarray  # of options T and X
    cells: np.ndarray  # where this source made the whole of the window


Outcome = tuple[str, np.ndarray, np.ndarray]  # the promise, what was written, what it calls for


def _promised(
    observed: np.ndarray, background: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """The amount that scaling must reach, and what option M must add to it."""
    scaled = (
        observed
        if settings.max_factor is None
        else np.minimum(observed, settings.max_factor * background)
    )
    scaled = np.where(
        np.isnan(observed) | ~(background > settings.dry_threshold), background, scaled
    )
    return scaled, np.fmax(observed - scaled, 0) * settings.uses("M")


def _check_b(window: _Window) -> Outcome:
    source, observed, background, result, weight, cells = window
    regridded = source.geometry.remap(_observed_grid(source), source.grid).mean(
        source.geometry.gridded(observed, _observed_grid(source))
    )
    target = np.add(*_promised(regridded, background, source.settings))
    expected = background + weight * (target - background)
    return "B matches the regridded observation in each cell", result[cells], expected[cells]


def _check_a(window: _Window) -> Outcome:
    source, observed, background, result, weight, cells = window
    there = source.geometry.remap(source.grid, _observed_grid(source))
    back = source.geometry.remap(_observed_grid(source), source.grid)
    area = source.grid.row_areas[:, None] * cells

    def within_observed_cells(depth: np.ndarray) -> np.ndarray:
        if (source.settings.regridder, source.settings.weighting) == ("exchange", "area"):
            return there.apply(depth * cells) * _observed_grid(source).row_areas[:, None]
        return back.adjoint(depth * area)  # other weights measure overlaps in their own way

    aggregated, known = there.mean(background), np.nan_to_num(background)
    scaled, added = _promised(
        source.geometry.gridded(observed, _observed_grid(source)), aggregated, source.settings
    )
    growth = np.divide(
        scaled - aggregated, aggregated, out=np.zeros(scaled.shape), where=aggregated > 0
    )
    gain = growth * within_observed_cells(weight * known) + added * within_observed_cells(weight)
    totals = np.nansum(result * area), np.sum(known * area) + gain.sum()
    got, expected = (np.array([total / area.sum()]) for total in totals)
    return "A conserves the observed total over the domain", got, expected


def _check_v(window: _Window, stretch: WrittenStretch, label: int, verdict: Verdict) -> Outcome:
    from ..analysis.variational.analysis import unmet

    source, observed, background, result, weight, cells = window
    correction, operator = stretch.correction(0, label), source.geometry.operator
    analysis = background * correction.factor + correction.addition
    if source.settings.constraint == "strong" and not stretch.member:
        judged = operator.apply(~np.isnan(background) & ~(cells & (weight == 1))) == 0
        missed = judged & unmet(operator.mean(result), observed)
        reported = unmet(operator.mean(analysis), observed)
        verdict.unmet += int(np.count_nonzero(missed & reported))
        verdict.promises.add("strong V meets each observation to 0.1 %, or reports that it cannot")
        # Storing in single precision may tip a value that lay right at the limit.
        if count := np.count_nonzero(
            missed & ~reported & unmet(operator.mean(result), operator.mean(analysis))
        ):
            verdict.broken.append(
                f"{source.observations.text(label)}: {count:,} observations are not met"
            )
    return "V matches its analysis in each cell", result[cells], analysis[cells]


def _count_misses(
    source: ObservationSource, observed: np.ndarray, result: np.ndarray, verdict: Verdict
) -> None:
    """How far the result is from each observation, which only strong V promises to meet."""
    matched = source.geometry.operator.mean(result)
    wet = (observed >= _WET) & ~np.isnan(matched)
    miss = np.minimum(np.abs(matched[wet] / observed[wet] - 1), 1)
    verdict.misses += np.bincount(
        np.round(miss * _MISS_STEPS).astype(int), minlength=_MISS_STEPS + 1
    )


def _observed_grid(source: ObservationSource) -> LatLonGrid:
    assert isinstance(source.method, RatioMethod)
    return as_latlon(source.method.observed_grid)
