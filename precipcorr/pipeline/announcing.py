"""Telling the user, as a run begins, how its inputs were read."""

from collections.abc import Callable

from ..messages import get_logger
from ..sources.readings import background_line
from ..sources.timing import TimingGauges
from ..sources.unused import check_background_options, check_observation_options
from .inputs import Inputs

log = get_logger(__name__)
Lines = list[tuple[str, str]]  # each with its label
Show = Callable[[Lines], None]


def to_the_log(lines: Lines) -> None:
    for label, text in lines:
        log.info("%s: %s.", label, text)


def announce(inputs: Inputs, show: Show = to_the_log, check_options: bool = True) -> None:
    """Show one line for each input, and warn of the options that none of them uses."""
    lines = [("Background", background_line(inputs.background))]
    for number, member in enumerate(inputs.prior_ensemble.backgrounds, 1):
        lines.append((f"Ensemble member {number}", background_line(member)))
    sources = [source for source in inputs.observation_sources if source.reading]
    lines += [("Observations", source.reading) for source in sources]
    lines += [("Timing", each.reading) for each in inputs.timing]
    lines += [("Pattern", each.reading) for each in inputs.patterns]
    if inputs.background.refinement:
        lines.append(("Grid", str(inputs.background.grid)))
    show(lines)
    if check_options:
        check_background_options(inputs.background, inputs.settings)
        timed = (each.gauges for each in inputs.timing if isinstance(each, TimingGauges))
        used = {name for gauges in timed for name in gauges.options_used}
        for source in sources:
            check_observation_options(source.observations, used_for_timing=used)
