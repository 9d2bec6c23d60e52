"""Whether a file's units still hold after its steps were summed or averaged."""

import re

from ....errors import FileError
from ....messages import get_logger
from ....windows.calendar import DAY
from ..units import is_rate, rate_seconds
from .evidence import Evidence
from .options import ReadOptions

log = get_logger(__name__)
_ARITHMETIC = re.compile(r"(mul|div)(c|dpm)|expr|ncap")  # by which a user may have mended it


def check_units(evidence: Evidence, step: int, options: ReadOptions) -> None:
    """Refuse, or warn of, units that no longer hold after steps were summed or averaged.

    CDO leaves the units as they were, so a sum of rates still looks like a rate.

    Producers label sound totals as means too, so ``cell_methods`` alone is no ground to refuse.
    """
    units = evidence.units
    if options.units or not options.rain or re.search("mon|pentad|dekad", units.lower()):
        return
    if is_rate(units):
        method, made = "sum", "sum"
        if rate_seconds(units) == 60 * step:  # as a day's mm/day is
            return
        meaning = f"a sum of rates, but is still in {units}"
        example = "mm for a sum of hourly mm/h or of daily mm/day"
    else:
        method, made = "mean", "(mean|avg)"
        meaning = f"a mean of amounts, but is still in {units}"
        example = f"{units}/h for a mean of hours, or {units}/day for one of days"
    advice = f"Set {options.option('units')} to what a value is, such as {example}."
    by_cdo = evidence.bounds is not None and re.search(
        rf"(?<![a-z])(hour|day|mon|tim|timsel){made}", evidence.history
    )
    if by_cdo and not _ARITHMETIC.search(evidence.history) and evidence.method == method:
        raise FileError(evidence.file, f"is {meaning}. {advice}")
    if evidence.method == method and (method == "sum" or step > DAY):
        log.warning(
            "%s says that it is %s, and is read as that. %s", evidence.file, meaning, advice
        )
