"""Reading just enough of a source to see whether its values are running totals."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ...errors import FileError
from ...restarts import RUN, Restart
from ...windows.calendar import DAY, length_text
from ..containers.opening import DataFile
from ..resets import changes_of, find_restart, find_restart_of_means
from .axes import Axes
from .reader import Reader
from .steps.accumulated import AccumulationVerdict, StepValues, Strength, judge
from .steps.timing import Timing
from .units import is_rate
from .values import StepReader, remove_negatives

# How much is read. All are chosen for speed.
_PATCH = 96  # cells along each side of the part of a large grid that is looked at first
_MOST_STEPS = 240  # steps, after which a part that shows nothing is given up
_COMPARED_PLACES = 8  # stretches of the source that are compared with each other
_COMPARED_STEPS = 48  # steps in each of those
_BATCH = 12  # steps of a patch that are read at once


def behaviour(
    reader: Reader, name: str, first: DataFile, files: Sequence[DataFile], timing: Timing
) -> AccumulationVerdict:
    """Judge by a sample of its values whether a source holds running totals.

    The ``files`` are in the order of time, and are read from ``first`` on. Stretches from all over
    the source are then compared, and files of both kinds are refused.
    """
    model = reader.open(first, name)
    at = files.index(first)
    usual = model.evidence.producer.restart if model.evidence.producer else None

    def judged(
        sources: Sequence[DataFile], view: tuple[Reader, bool], most: int | None
    ) -> AccumulationVerdict:
        fields = _fields(view[0], name, sources, timing, view[1])
        return judge(islice(fields, most), timing.step, usual)

    # A dry or empty part says nothing, so look further, in the end even outside the user's box.
    reader = replace(reader, steps=StepReader())
    views = [(reader, True)]  # a reader, and whether it takes only a patch in the middle
    if max(model.axes.grid.shape) > _PATCH:
        views.append((reader, False))
    if reader.box:
        views.append((replace(reader, box=None), False))
    for view in views:
        verdict = judged(
            [*files[at:], *files[:at]], view, None if view is views[-1] else _MOST_STEPS
        )
        if verdict.strength >= Strength.LIKELY:
            break
    together = -(-24 // model.evidence.stamps.size)  # files
    places = np.linspace(0, len(files) - together, _COMPARED_PLACES if view[1] else 2).astype(int)
    parts = {at: files[at : at + together] for at in places if len(files) >= 2 * together}
    verdicts = [(part[0], judged(part, view, _COMPARED_STEPS)) for part in parts.values()]
    sure = {v.period is None: file for file, v in verdicts if v.strength == Strength.CERTAIN}
    if len(sure) > 1:
        raise FileError(
            sure[False].name,
            f"holds running totals, but {sure[True].name} the rain of each step. Give files of "
            "one kind.",
        )
    if verdict.irregular:
        restart = _restart(reader, name, [*files[at:], *files[:at]], timing)
        return verdict._replace(restart=restart if restart and restart.period != RUN else None)
    return verdict


def refuse_running_totals(
    reader: Reader, name: str, files: Sequence[DataFile], timing: Timing
) -> None:
    """Refuse values that are to be read as the rain of each step, but behave as running totals.

    This is the last check; `resets.find_restart` has its rule.
    """
    if restart := _restart(replace(reader, steps=StepReader()), name, files, timing):
        option = reader.options.option("accumulation")
        behaves = "hardly ever falls"
        if restart.period != RUN:
            behaves = f"starts anew every {length_text(restart.period)}"
        kind = "mean rates since a restart" if restart.means else "running totals"
        stamp = f", with {timing.option} start if each includes its own date"
        remedy = f"{option} {restart}{stamp if timing.step == DAY else ''}"
        raise FileError(
            files[0].name,
            f"seems to hold {kind}, since it {behaves}. Set {remedy}; or, if each value "
            f"is the rain of its own step, {option} none.",
        )


def _restart(
    reader: Reader, name: str, files: Sequence[DataFile], timing: Timing
) -> Restart | None:
    seen: list[tuple[int, np.ndarray]] = []

    def steps() -> Iterator[tuple[int, np.ndarray]]:
        for field in islice(_fields(reader, name, files, timing, small=True), _MOST_STEPS):
            seen.append((field.end, field.values))
            yield seen[-1]

    following = steps()
    restart = find_restart(changes_of(following, timing.step), timing.step)
    if restart or not is_rate(reader.open(files[0], name).evidence.units):
        return restart
    return find_restart_of_means(chain(seen[:], following), timing.step)


def _fields(
    reader: Reader, name: str, sources: Sequence[DataFile], timing: Timing, small: bool
) -> Iterator[StepValues]:
    for source in sources:
        with suppress(FileError):  # it matters only if its days are wanted
            opened = reader.open(source, name)
            evidence = opened.evidence
            ends = timing.edges(opened.evidence)[1]
            scale = reader.millimetres(opened, timing.step)
            since = (ends - timing.origins(evidence)) / timing.step  # steps
            if small:
                opened = opened._replace(axes=_middle(opened.axes))
            batch = _BATCH if small else 1
            for first in range(0, len(ends), batch):
                stored = reader.read(opened, evidence.index[first : first + batch])
                for at, values in enumerate(stored, first):
                    rows, columns = (-(-size // (4 * _PATCH)) for size in values.shape)
                    rain = np.multiply(values[::rows, ::columns], scale, dtype=float)
                    remove_negatives(rain)
                    quantum = reader.quantum(opened, timing.step, rain)
                    if timing.means:
                        rain, quantum = rain * since[at], quantum * since[at]
                    run = None if evidence.runs is None else int(evidence.runs[at])
                    yield StepValues(int(ends[at]), None if run == ends[at] else run, rain, quantum)


def _middle(axes: Axes) -> Axes:
    starts = (max(size - _PATCH, 0) // 2 for size in axes.grid.shape)
    rows, columns = (slice(start, start + _PATCH) for start in starts)
    return replace(axes, orientation=axes.orientation.window(rows, columns))
