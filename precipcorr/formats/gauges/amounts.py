"""The amounts of a table: their units, and which of them their producer flags."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import FileError, InputError
from ...messages import get_logger
from ..cf.units import is_rate, rate_seconds, to_millimetres
from . import columns, spelling
from .networks import FAILED, NOT_MEASURED, SEVERAL_DAYS
from .rows import ReadingLog, tolerated_faults
from .tables import Table

log = get_logger(__name__)
_HINTS = re.compile(r"inch|\bcm\b|tenth|hundredth|0[.,]1 ?mm|^in$", re.IGNORECASE | re.MULTILINE)
_GOOD = (
    r"|good|ok|okay|valid|pass(ed)?|checked|verified|approved|correct|yes|true|y|t|trace|estimated"
)
_BAD = "suspect|suspicious|bad|fail|doubt|dubious|erro|wrong|invalid|reject|poor|question"
_FLAGS = {
    rf"(?i).*\b({_BAD})": FAILED,
    r"(?i).*\b(accum|multi)": SEVERAL_DAYS,
    r"(?i)missing": NOT_MEASURED,
}
_AND = " and "  # between the units of a table that has several
_MISSING_INCHES = 99.99  # GSOD's code
_WETTEST_INCHES = 45  # inches in any day of GHCN; a table with more is in other units


def with_blank_units_filled(table: Table, given: str) -> Table | None:
    """Return the table with the ``given`` unit for the stations' headings that have none.

    The result is None unless it has several amounts in a row, and only some with a unit.
    """
    column = table.columns.get("units")
    if not (column and table.layout.across and "" in column.texts):
        return None
    filled = column._replace(texts=[text or given for text in column.texts])
    return replace(table, columns=table.columns | {"units": filled})


def units_of(table: Table, given: str | None, timed: bool) -> tuple[str, bool]:
    """Return the units of the amounts, and whether they are stated. With no hint they are mm."""
    network = table.layout.network
    heading = table.layout.heading("amount")
    column = table.columns.get("units")
    listed = sorted(set(column.used())) if column else []
    own = _AND.join(filter(None, listed))
    own = own or ("" if table.layout.wide else columns.units_in(heading))
    try:
        if given or (own and not (network and network.name)):
            for each in [given] if given else own.split(_AND):
                to_millimetres(each, 86400)
                if not (given or timed) and is_rate(each) and rate_seconds(each) < 86400:
                    raise InputError(f"{each!r} is no unit for a day's total")
            if not given:
                _check_mixed(table, listed, timed)
            return given or own, True
        if _has_gsods_code(table) and not (network and network.units):
            raise InputError("its largest value is 99.99, GSOD's code for missing among inches")
        if network and network.name:
            units = network.units or _by_decimals(table.columns["amount"].used())
            if not network.stated:
                log.info(
                    "Taking %s's unit to be %r; set --obs-units if it is not.",
                    network.name,
                    units,
                )
            return units, network.stated
        remarks = "\n".join([table.titles, *(cell for row in table.remarks for cell in row)])
        if _HINTS.search(remarks) or "element" in table.columns:
            raise InputError("its units are unclear")
    except InputError as error:
        raise FileError(
            table.sheet.name, f"{heading}: {error}. Set --obs-units, as '0.1 mm'."
        ) from None
    log.info(
        "Taking amounts without units, as under %s, to be mm; set --obs-units if they are not.",
        heading,
    )
    return "mm", False


def _check_mixed(table: Table, listed: list[str], timed: bool) -> None:
    """Refuse a mix of units if some amounts have none, or if timed rows have rates among them."""
    named = [each for each in listed if each]
    by_station = table.layout.across and named not in (["mm"], ["mm/day"])
    if len(named) > 1 and timed and any(map(is_rate, named)):
        raise InputError(f"it mixes the units {_AND.join(named)}")
    if "" in listed and (len(named) > 1 or by_station):
        blank = table.columns["units"].where("".__eq__)
        if np.any(blank & ~table.columns["amount"].where(spelling.is_missing)):
            raise InputError(f"some amounts have the unit {named[0]!r}, and others have no unit")


def _has_gsods_code(table: Table) -> bool:
    column = table.columns["amount"]
    if table.layout.heading("amount").upper() != "PRCP" or "99.99" not in column.texts:
        return False
    return bool(np.nanmax(column.parsed(spelling.amount, 0.0)[0]) == 99.99)


def _by_decimals(texts: list[str]) -> str:
    """Tell the units of NOAA's amounts by their decimals.

    NOAA writes tenths as whole numbers, mm with one decimal and inches with two.

    >>> [_by_decimals(each) for each in (["191", "0"], ["19.1", "0.0"], ["0.75", "0.00"])]
    ['0.1 mm', 'mm', 'in']
    """
    numbers = [found for text in texts if (found := re.fullmatch(r"(\d+)(?:[.,](\d+))?", text))]
    decimals = max((len(each[2] or "") for each in numbers), default=0)
    largest = max((int(each[1]) for each in numbers), default=0)
    if decimals == 1 and largest and all(each[2] in (None, "0") for each in numbers):
        raise InputError(
            "NOAA gives it in inches, mm or tenths, and these numbers do not say which"
        )
    if not decimals:
        return "0.1 mm"
    return "in" if decimals == 2 and largest < _WETTEST_INCHES else "mm"


def read_amounts(
    table: Table, units: str, rate: bool, register: ReadingLog
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's mm (mm/h for a ``rate``), and the number of its fault or 0."""
    if _AND in units:
        values, faults = read_amounts(table, "mm", rate, register)
        scales = table.columns["units"].parsed(lambda text: to_millimetres(text, 86400), np.nan)[0]
        inches = (scales == to_millimetres("in", 1)) & (values == _MISSING_INCHES)
        return np.where(inches, np.nan, values * scales), faults
    column = table.columns["amount"]
    network = table.layout.network
    scale = to_millimetres(units, 3600 if rate else 86400)
    parse = partial(spelling.amount, points=any("." in text for text in column.used()))
    if network and network.name:
        parse = partial(spelling.coded_amount, missing=network.missing, trace=network.trace)
    unit = re.compile(r"(?<=\d) ?mm$" if scale == 1 else "$^")
    values, problems = column.parsed(lambda text: parse(unit.sub("", text)) * scale, np.nan)
    if scale == to_millimetres("in", 1):
        values[column.where(str(_MISSING_INCHES).__eq__)] = np.nan
    if column.numbers is not None:
        np.multiply(column.numbers, scale, out=values, where=~np.isnan(column.numbers))
    faults = np.where(np.isnan(values), 0, _flagged(table, register)).astype(np.int32)
    bad = np.flatnonzero(np.isin(column.codes, list(problems)))
    reasons = (f"{table.about('amount', row)}: {problems[column.codes[row]]}" for row in bad)
    name = table.sheet.name
    remedy = "Correct them, or check --columns."
    faults[bad] = [
        register.faults(f"{name}, {each}")
        for each in tolerated_faults(name, reasons, bad.size, values.size, remedy)
    ]
    return values, faults


def _flagged(table: Table, register: ReadingLog) -> np.ndarray | int:
    column = table.columns.get("quality")
    network = table.layout.network
    if column is None:
        return 0
    flags = network.flags if network and network.name else _FLAGS

    def fault(text: str) -> int:
        meaning = next((why for pattern, why in flags.items() if re.match(pattern, text)), None)
        return register.faults(meaning and f"{meaning} (flag {' '.join(text.split()) or 'blank'})")

    unknown = [t for t in column.used() if not fault(t) and not re.fullmatch(_GOOD, t.lower())]
    if flags is _FLAGS and unknown and len(column.used()) > 1:
        log.warning(
            "%s: the codes %s of %s are not known, so their values are used. Blank the bad ones, "
            "or write suspect there.",
            table.sheet.name,
            ", ".join(unknown[:8]),
            table.layout.heading("quality"),
        )
    return column.parsed(fault, 0)[0]
