"""Whether a source holds running totals, and since when they run."""

from dataclasses import replace

import numpy as np

from ....errors import FileError
from ....messages import get_logger
from ....restarts import RUN, Restart
from ....windows.calendar import DAY, HOUR, length_text
from ..units import is_amount, is_rate
from .accumulated import AccumulationVerdict, Strength
from .evidence import Evidence
from .options import Behaviour, ReadOptions, Stamps
from .producers import ECMWF
from .timing import Timing

log = get_logger(__name__)
_RestartAndReason = tuple[Restart | None, str]  # and the reason, for people


def with_accumulation(
    timing: Timing, source: Stamps, options: ReadOptions, behaviour: Behaviour
) -> Timing:
    """Return the timing, completed with whether and when its totals start anew.

    The user's option decides, or else the time bounds, the producer's rules, and last the values.
    """
    first = source.first
    option = options.option("accumulation")
    if options.accumulation:
        restart = Restart.parse(options.accumulation)
        reason = option
        _check_option(restart, timing, first, option)
    elif timing.by_bounds:
        restart = Restart(RUN)
        reason = timing.reasons[0]
    elif first.producer and first.producer.accumulated:
        restart = Restart(RUN)
        reason = f"{first.producer.title}'s convention"
    elif means := _means_since_restart(timing, source, behaviour, option):
        restart, reason = means
    elif all(_cannot_be_accumulated(timing, each) for each in source.files[:2]):
        restart = None
        reason = timing.reasons[0]
    else:
        restart, reason = _by_the_values(behaviour(source, timing), timing, first, option)
        if restart and not (first.since_run or first.land):
            timing = replace(timing, assumed=True)
    if restart is None:
        if first.delivered and timing.step > HOUR and first.bounds is None and reason != option:
            raise FileError(
                first.file,
                f"has a step every {length_text(timing.step)}, but each of ERA5's values covers "
                "one hour. Download every hour; or, if each value is that of its whole step, set "
                f"{option} none. If they are the totals of a forecast since its start, as IFS's "
                f"are, set {option} run.",
            )
        return timing.because(reason)
    timing = timing.restarting(restart).because(reason)
    if timing.step == DAY and not (timing.stamp or timing.by_bounds or first.producer):
        timing = replace(timing, assumed=True)
        log.warning(
            "%s: taking each total to end at its stamp, so that its rise is the rain of the day "
            "before. If it includes its own date, set %s start.",
            first.file,
            timing.option,
        )
    return _with_longer_steps(_with_origin(timing, source), source)


def _check_option(restart: Restart | None, timing: Timing, first: Evidence, option: str) -> None:
    if restart is None and timing.by_bounds:
        raise FileError(first.file, f"has the time bounds of running totals. Drop {option}.")
    if restart and restart.means and not is_rate(first.units):
        raise FileError(
            first.file,
            f"is in {first.units}, which is no rate. Drop -mean from {option} {restart}.",
        )


def _means_since_restart(
    timing: Timing, source: Stamps, behaviour: Behaviour, option: str
) -> _RestartAndReason | None:
    """Return the restart and its reason if the values are mean rates since one; or else None.

    NCEP's mean rates run since the last sixth hour, and converters drop the range that says so. A
    user may have made them the rates of each step and kept the marks, so the values must agree.
    """
    first = source.first
    producer = source.first.producer
    if not (producer and producer.restart and timing.step < producer.restart):
        return None
    if not is_rate(first.units) or first.bounds is not None or first.step_type == "instant":
        return None
    restart = Restart(producer.restart, means=True)
    verdict = behaviour(source, timing.restarting(restart))
    marked = first.step_type == "avg" and verdict.period is not None
    if marked or (verdict.period == restart.period and verdict.strength == Strength.CERTAIN):
        return restart, f"{producer.title}'s convention for mean rates"
    if verdict.period == restart.period and verdict.strength:
        raise FileError(
            first.file,
            f"may hold mean rates since every {length_text(restart.period)}, as GFS's do, but has "
            f"too little rain to show it. Set {option} to {restart} or none.",
        )
    return None


def _cannot_be_accumulated(timing: Timing, first: Evidence) -> bool:
    """Whether the header rules out running totals.

    Rates do, and so do stamps in the middle of their steps and off the hour. ECMWF's files are an
    exception, since users convert and restamp ERA5-Land's totals as they are.
    """
    if not is_amount(first.units):
        return not (first.land and is_rate(first.units))
    midway = timing.stamped(first) == "middle" and np.any(first.stamps % HOUR) and not timing.stamp
    return bool(midway) and first.producer is not ECMWF


def _by_the_values(
    verdict: AccumulationVerdict, timing: Timing, first: Evidence, option: str
) -> _RestartAndReason:
    if verdict.irregular and not (first.land and first.converted and verdict.period == DAY):
        when = verdict.restart
        remedy = f"Set {option} {when} if that is when they do; or give" if when else "Give"
        raise FileError(
            first.file,
            "seems to hold running totals, but they start anew neither at 00 UTC nor with a run "
            f"that it names. {remedy} it with its original stamps, or one run at a time. Set "
            f"{option} none only if each value is the rain of its own step.",
        )
    period = verdict.period
    strength = verdict.strength
    ecmwf = first.producer is ECMWF
    if period is None:
        return None, "values that rise and fall"
    if first.since_run:
        return Restart(RUN), "the marks of an ECMWF forecast"
    if period == RUN and ecmwf and first.runs is None and not verdict.crosses_midnight:
        period = DAY
    restart = Restart(period)
    if first.land and (strength or first.delivered) and (first.bounds is None or first.grib):
        return restart, "values that never fall within a day, as ERA5-Land's"
    stated = timing.stamped(first) in ("start", "middle") or first.bounds is not None
    if (stated or (first.producer and first.producer.step)) and strength < Strength.CERTAIN:
        return None, timing.reasons[0]
    if first.bounds is not None and not (first.grib and ecmwf):
        raise FileError(
            first.file,
            "never falls, as running totals do not, but its time bounds say that each value is "
            f"the rain of its own step. Set {option} to {restart} or none.",
        )
    if strength >= Strength.LIKELY or (strength and ecmwf and verdict.keeps):
        return restart, "values that fall only when they start anew"
    if strength and first.producer and period == first.producer.restart:
        raise FileError(
            first.file,
            f"may hold totals that start anew every {length_text(period)}, as GFS's do, but has "
            f"too little rain to show it. Set {option} to {restart} or none.",
        )
    if strength:
        log.warning(
            "%s never falls, but shows no other sign of running totals. Taking each value as the "
            "rain of its own step; set %s if it is not.",
            first.file,
            option,
        )
    return None, "values that show no running totals"


def _with_origin(timing: Timing, source: Stamps) -> Timing:
    """Return the timing with the start of a run that no file dates.

    That is the epoch of the time axis, if the first step begins there.
    """
    earliest = min(source.files, key=lambda each: each.stamps[0])
    start = source.across(lambda each: timing.edges(each)[0])[0]
    if timing.period == RUN and earliest.epoch == start and earliest.runs is None:
        return timing if source.later else replace(timing, origin=int(start))
    return timing


def _with_longer_steps(timing: Timing, source: Stamps) -> Timing:
    """Return the timing with the lead times from which the steps are longer.

    Any other hole is a missing step.

    A forecast's steps grow and then stay longer. And where several runs all leave out the same
    hours, those were never asked for.
    """
    if source.later:
        return timing
    all_leads = np.concatenate([timing.leads(each) for each in source.files])
    leads, runs = np.unique(all_leads, return_counts=True)
    if runs.max() > 1 and runs.min() >= max(2, runs.max() - 2) and 0 < leads[0] < DAY:
        leads = np.concatenate([[0], leads])
    elif np.any(np.diff(leads, 2) < 0) or np.any(_repeats(np.diff(leads)) < 2):
        return timing
    gaps = np.diff(leads)
    lengths = np.where(gaps < DAY, np.maximum(gaps, timing.step), timing.step)
    changes = np.flatnonzero(np.diff(lengths, prepend=timing.step))
    longer = zip(leads[changes].tolist(), lengths[changes].tolist(), strict=True)
    return replace(timing, longer=tuple(longer))


def _repeats(values: np.ndarray) -> np.ndarray:
    return np.unique(values, return_counts=True)[1]
