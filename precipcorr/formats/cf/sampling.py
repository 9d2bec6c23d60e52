"""Reading just enough of a source to see whether its values are running totals."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.grids import Bounds, Grid
from ...errors import FileError
from ..containers.opening import Source
from .reader import Opened, Reader
from .steps.running import Field, Strength, Verdict, judge
from .steps.timing import Timing
from .values import StepReader, remove_negatives

_PATCH = 96  # cells along each side of the part of a large grid that is looked at first
_COMPARED = 8  # files
_BATCH = 12  # steps


def behaviour(
    reader: Reader, name: str, opened: Sequence[Source], ordered: Sequence[Source], timing: Timing
) -> Verdict:
    """``ordered`` are all the files, by time; of these, the ``opened`` ones must also agree."""
    model = reader.open(opened[0], name)
    quantum = reader.quantum(model, timing.step)

    def judged(sources: Sequence[Source], part: Reader, small: bool) -> Verdict:
        return judge(_fields(part, name, sources, timing, small), timing.step, quantum)

    # A dry or empty part says nothing, so look further, in the end even outside the user's box.
    reader = replace(reader, steps=StepReader())
    views = [(reader, True)] + [(reader, False)] * (max(model.axes.grid.shape) > _PATCH)
    for view in views + [(replace(reader, box=None), False)] * bool(reader.box):
        if (verdict := judged(ordered, *view)).strength >= Strength.LIKELY:
            break
    long = [each for each in opened if reader.open(each, name).evidence.stamps.size > 1]
    places = np.unique(np.linspace(0, len(long) - 1, _COMPARED).astype(int)) if long[1:] else ()
    own = {long[at]: judged([long[at]], reader, True) for at in places}
    sure = {
        each.period is None: file for file, each in own.items() if each.strength == Strength.CERTAIN
    }
    if len(sure) > 1:
        raise FileError(
            sure[False].name,
            f"holds running totals, but {sure[True].name} the rain of each step. Give files of "
            "one kind.",
        )
    return verdict


def _fields(
    reader: Reader, name: str, sources: Sequence[Source], timing: Timing, small: bool
) -> Iterator[Field]:
    for source in sources:
        with suppress(FileError):  # it matters only if its days are wanted
            opened = reader.open(source, name)
            evidence, ends = opened.evidence, timing.edges(opened.evidence)[1]
            scale = reader.millimetres(opened, timing.step)
            if small:
                opened = Opened(
                    opened.container, opened.axes.cut(_middle(opened.axes.grid)), evidence
                )
            batch = _BATCH if small else 1
            for first in range(0, len(ends), batch):
                stored = reader.read(opened, evidence.index[first : first + batch])
                for at, values in enumerate(stored, first):
                    rain = np.multiply(values, scale, dtype=float)
                    remove_negatives(rain)
                    run = None if evidence.runs is None else int(evidence.runs[at])
                    yield Field(int(ends[at]), run, rain)


def _middle(grid: Grid) -> Bounds:
    lat, lon = (
        axis.centres[max(axis.size - _PATCH, 0) // 2 :][:_PATCH] for axis in (grid.lat, grid.lon)
    )
    return Bounds(lon[0], lat[0], lon[-1], lat[-1])
