"""The date and time of each row of a table."""

import re
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...errors import AmbiguousDates
from ...messages import get_logger
from ...windows.calendar import day_text
from . import spelling
from .cells import CodedColumn, joined
from .rows import NO_TIME, SPAN, ReadingLog, tolerated_faults
from .tables import Table

log = get_logger(__name__)
_NO_DAY = -(10**8)  # in place of a day since 1970
_SAMPLED_CELLS = 2000  # distinct cells that are searched for a time of day; chosen for speed


def dated(table: Table, order: str | None, register: ReadingLog) -> tuple[Table, np.ndarray]:
    """Return the rows that have a date, and their days. Totals under the data are dropped."""
    network = table.layout.network
    columns = table.columns
    if "date" in columns:
        column = columns["date"]
        order = order or (network.order if network else None)
        if not all(re.match(r"\d{4}", text) for text in column.texts if text[:1].isdigit()):
            register.options_used.add("date_order")
    else:
        parts = [columns[role] for role in ("year", "month", "day")]
        column = joined(parts, "-")
        order = "ymd"
    bare = CodedColumn(column.codes, [spelling.without_clock(text) for text in column.texts])
    data = ~_totals(table, bare)
    order = order or _order(table, bare, data)
    days, problems = bare.parsed(cache(partial(spelling.day, order=order)), _NO_DAY)
    if table.layout.across in ("day", "month"):
        days = _in_month(days, columns["day"].codes) if "date" in columns else days
        data &= (days != _NO_DAY) | ~columns["amount"].where(_is_padding)
    bad = np.flatnonzero(data & (days == _NO_DAY))
    role = "date" if "date" in columns else "day"
    reasons = (
        f"{table.about(role, row)}: {problems.get(bare.codes[row], 'no such day')}" for row in bad
    )
    remedy = "Correct them, or check --date-order."
    for reason in tolerated_faults(table.sheet.name, reasons, bad.size, int(data.sum()), remedy):
        register.remark("rejected", table.sheet.name, reason)
    data &= days != _NO_DAY
    return table.rows(data), days[data]


def on_one_clock(table: Table, site: np.ndarray, days: np.ndarray, time_named: bool) -> Table:
    """Return the table with its date and its hour from one column, if one has both.

    Some tables have a stamp in UTC beside a local date or hour. Unless the user named the column
    of the hours, the stamp is followed.
    """
    date, time = table.columns.get("date"), table.columns.get("time")
    if time is None:
        return table
    positions = table.layout.positions
    if date and len({*map(_clock_of, date.texts[:_SAMPLED_CELLS])} - {None}) > 1:
        if not time_named or positions["time"] == positions["date"]:
            return _dated_by(table, "date")
        log.warning(
            "%s: taking the hours from %s, as --columns says, though %s has its own.",
            table.sheet.name,
            table.layout.heading("time"),
            table.layout.heading("date"),
        )
        return table
    dates = {spelling.without_clock(t) for t in time.texts[:_SAMPLED_CELLS] if ":" in t}
    if sum(map(spelling.is_date, dates)) < 2:
        return table
    several_a_day = np.unique(site * np.int64(SPAN) + days).size <= 0.75 * site.size
    return _dated_by(table, "time") if several_a_day else table


def _clock_of(text: str) -> str | None:
    """Return the hour and minute after a date, as they are written."""
    found = re.search(r"(?<![\d+-])\d{1,2}:\d\d", text)
    return found[0] if found else None


def _dated_by(table: Table, role: str) -> Table:
    unused = ("date", "time", "year", "month", "day")
    columns = {r: each for r, each in table.columns.items() if r not in unused}
    positions = {r: at for r, at in table.layout.positions.items() if r not in unused}
    layout = replace(table.layout, positions=positions | {"date": table.layout.positions[role]})
    return replace(table, layout=layout, columns=columns | {"date": table.columns[role]})


def minutes(table: Table) -> np.ndarray:
    """Return each row's minute of the day, from its own column or after the date; or NO_TIME."""
    found = np.full(table.lines.size, NO_TIME, np.int16)
    for role in table.columns.keys() & {"date", "time"}:
        times = [spelling.minute(text, alone=role == "time") for text in table.columns[role].texts]
        own = np.array([NO_TIME if t is None else t for t in times], np.int16)[
            table.columns[role].codes
        ]
        found = np.where((own != NO_TIME) & ((found == NO_TIME) | (role == "time")), own, found)
    return found


def _totals(table: Table, dates: CodedColumn) -> np.ndarray:
    """Mark the last rows, if they have no date and belong to no station that another row has."""
    found = np.zeros(table.lines.size, bool)
    stations = table.columns.get("station")
    counts = np.bincount(stations.codes) if stations else None
    for row in range(found.size - 1, -1, -1):
        if re.search(r"\d", dates.texts[dates.codes[row]]):
            break
        if (
            stations
            and counts is not None
            and table.cell("station", row)
            and counts[stations.codes[row]] > 1
        ):
            break
        found[row] = True
    return found


def _order(table: Table, dates: CodedColumn, data: np.ndarray) -> str:
    texts = dict.fromkeys(CodedColumn(dates.codes[data], dates.texts).used())
    (order, days), *others = spelling.date_orders(texts)
    if others:
        rival, read = others[0]
        text = next((text for text in days if text in read and days[text] != read[text]), None)
        if text is not None:
            row = int(np.argmax(dates.codes == dates.texts.index(text)))
            raise AmbiguousDates(
                table.sheet.name,
                f"{table.about('date', row)}: {text!r} is ambiguous: it may be "
                f"{day_text(days[text])} or {day_text(read[text])}.",
                f"Set --date-order to {order} or {rival}.",
            )
    return order


def _in_month(days: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Return the day ``later`` days after the first of each one's month; _NO_DAY past its end."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    found = months.astype("datetime64[D]") + later
    return np.where(
        (days != _NO_DAY) & (found.astype(months.dtype) == months), found.astype(int), _NO_DAY
    )


def _is_padding(text: str) -> bool:
    """Whether a text is one that may fill a month's row up to 31 days."""
    return spelling.is_missing(text) or bool(
        re.fullmatch(r"-\d.*|0([.,]0*)?|9{3,}([.,]\d*)?", text)
    )
