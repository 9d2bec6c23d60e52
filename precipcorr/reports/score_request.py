"""What the command ``score`` and the Python function both do: check the request, and score."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.registry import METHODS
from ..errors import InputError
from ..messages import get_logger
from ..pipeline.progress import Progress
from ..settings import NEEDS_LETTER, Settings
from .hourly_scoring import score_hours
from .measures import Scores
from .scoring import FOLDS, score_days

log = get_logger(__name__)


class Truth(NamedTuple):
    """The gauges that the methods are tested on. Each field has the name of its option."""

    folds: int | None
    blocks: bool
    withheld: Path | None
    hourly: Path | None
    fit_pattern: bool = False
    terrain: Path | None = None


def options_by_method(methods: Iterable[str], options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Give the options for each method: all, but for those that need a letter which it lacks."""
    codes = ",".join(methods).upper().replace(",", " ").split()
    if not codes:
        raise InputError("Name at least one method in --methods, such as VM.")
    for name, letter in NEEDS_LETTER.items():
        given = options.get(name) not in (None, (), [], Settings.model_fields[name].default)
        if given and not any(letter in code for code in codes):
            log.warning("--%s is not used: no method has %s.", name.replace("_", "-"), letter)
    return [
        {key: value for key, value in options.items() if NEEDS_LETTER.get(key, "") in code}
        | {"method": code}
        for code in codes
    ]


def score(
    variants: list[Settings], truth: Truth, start: int | None, end: int | None, progress: Progress
) -> Scores:
    """Score some methods by their days at withheld gauges, or by their hours."""
    folds, blocks, withheld, hourly, fit_pattern, terrain = truth
    fit_pattern = fit_pattern or terrain is not None
    if fit_pattern and (hourly or variants[0].pattern):
        raise InputError(
            f"Give either {'--hourly' if hourly else '--pattern'}, or --terrain and --fit-pattern, "
            "which score days with a pattern of their own."
        )
    if withheld and (blocks or hourly):
        raise InputError(f"Give either {'--blocks' if blocks else '--hourly'} or --withheld.")
    if variants[0].timing and not hourly:
        raise InputError("--timing changes no daily total. Add --hourly, with gauges to score at.")
    if withheld and folds is not None:
        log.warning("--folds is not used, since the gauges of --withheld are the one group.")
    if folds is not None and folds < 2:
        raise InputError("Cross-validation needs at least two groups. Raise --folds.")
    if variants[0].members == 1:
        raise InputError("A spread needs at least two members. Raise --members.")
    differ = any(METHODS[each.method[0]].members_differ for each in variants)
    if variants[0].members and not (hourly or differ):
        raise InputError("Members of A and B differ only in their hours. Add --hourly or V.")
    alike = [each.method for each in variants if not METHODS[each.method[0]].members_differ]
    if variants[0].members and alike and not hourly:
        log.warning("Members of %s are not scored: their days are all the same.", ", ".join(alike))
    if hourly:
        folds = folds or (FOLDS if blocks else None)
        return score_hours(variants, hourly, folds, blocks, start, end, progress)
    return score_days(
        variants, folds or FOLDS, withheld, start, end, progress, blocks, fit_pattern, terrain
    )
