"""Whether a source holds running totals, and since when they run."""

import logging
from dataclasses import replace

import numpy as np

from ....core.calendar import (
    DAY,
    HOUR,
    length_text,
)
from ....errors import FileError
from ..units import is_amount, is_rate
from .evidence import Evidence
from .producers import ECMWF
from .question import Behaviour, Stamps, Wishes
from .running import RUN, Strength, Verdict
from .timing import Timing

log = logging.getLogger(__name__)
_PERIODS = {"none": None, "daily": DAY, "run": RUN}


def with_accumulation(
    timing: Timing, source: Stamps, wishes: Wishes, behaviour: Behaviour
) -> Timing:
    first, option = source.first, wishes.option("accumulation")
    if wishes.accumulation:
        period, reason = _PERIODS[wishes.accumulation], option
        if period is None and timing.by_bounds:
            raise FileError(first.file, f"has the time bounds of running totals. Drop {option}.")
    elif timing.by_bounds:
        period, reason = RUN, timing.reasons[0]
    elif first.producer and first.producer.running:
        period, reason = RUN, f"{first.producer.title}'s convention"
    elif all(_cannot_run(timing, each) for each in source.files[:2]):
        period, reason = None, timing.reasons[0]
    else:
        period, reason = _by_the_values(behaviour(source, timing), timing, first, option)
    if period is None:
        if first.delivered and timing.step > HOUR and first.bounds is None and reason != option:
            raise FileError(
                first.file,
                f"has a step every {length_text(timing.step)}, but each of ERA5's values covers "
                "one hour. Download every hour; or, if each value is that of its whole step, set "
                f"{option} none.",
            )
        return timing.because(reason)
    timing = timing.because(reason, period=period, usual="end")
    return _run(timing, source) if period == RUN else timing


def _cannot_run(timing: Timing, first: Evidence) -> bool:
    """Rates, and means stamped off the hour; but users convert and restamp ERA5-Land as it is."""
    if not is_amount(first.units):
        return not (first.land and is_rate(first.units))
    midway = timing.stamped(first) == "middle" and np.any(first.stamps % HOUR) and not timing.stamp
    return bool(midway) and first.producer is not ECMWF


def _by_the_values(
    verdict: Verdict, timing: Timing, first: Evidence, option: str
) -> tuple[int | None, str]:
    if verdict.irregular and not (first.land and first.converted and verdict.period == DAY):
        raise FileError(
            first.file,
            "seems to hold running totals, but they start anew neither at 00 UTC nor with a run "
            f"that it names. Give it with its original stamps, or one run at a time; or set "
            f"{option} none if each value is the rain of its own step.",
        )
    period, strength, ecmwf = verdict.period, verdict.strength, first.producer is ECMWF
    if period is None:
        return None, "values that rise and fall"
    if period == RUN and ecmwf and first.runs is None and not verdict.crosses_midnight:
        period = DAY
    if first.land and (strength or first.delivered) and (first.bounds is None or first.grib):
        return period, "values that never fall within a day, as ERA5-Land's"
    stated = timing.stamped(first) in ("start", "middle") or first.bounds is not None
    if (stated or (first.producer and first.producer.step)) and strength < Strength.CERTAIN:
        return None, timing.reasons[0]
    if first.bounds is not None and not (first.grib and ecmwf):
        raise FileError(
            first.file,
            "never falls, as running totals do not, but its time bounds say that each value is "
            f"the rain of its own step. Set {option} to {'daily' if period else 'run'} or none.",
        )
    if strength >= Strength.LIKELY or (strength and ecmwf and verdict.keeps):
        return period, "values that fall only when they start anew"
    if strength:
        log.warning(
            "%s never falls, but shows no other sign of running totals. Taking each value as the "
            "rain of its own step; set %s if it is not.",
            first.file,
            option,
        )
    return None, "values that show no running totals"


def _run(timing: Timing, source: Stamps) -> Timing:
    """When an undated run began, and from when on its steps are longer, as a forecast's become."""
    earliest = min(source.files, key=lambda each: each.stamps[0])
    start = source.across(lambda each: timing.edges(each)[0])[0]
    if earliest.epoch == start and earliest.runs is None and not source.later:
        timing = replace(timing, origin=int(start))
    leads = np.unique(
        np.concatenate([timing.edges(each)[1] - timing.origins(each) for each in source.files])
    )
    gaps = np.diff(leads)
    sizes, firsts, counts = np.unique(gaps, return_index=True, return_counts=True)
    if source.later or np.any(np.diff(gaps) < 0) or np.any(counts < 2):
        return timing
    longer = zip(leads[firsts].tolist(), sizes.tolist(), strict=True)
    return replace(timing, longer=tuple(pair for pair in longer if timing.step < pair[1] < DAY))
