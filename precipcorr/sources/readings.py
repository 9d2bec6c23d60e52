"""One line for each input that says what it was read as, and marks what was assumed."""

from pathlib import Path

import numpy as np

from ..formats.catalog import Catalog
from ..formats.cf.series import Series
from ..formats.gauges.records import Gauges
from ..local_time import LocalTime
from ..windows.calendar import DAY, HOUR, length_text, minute_text
from ..windows.end_of_day import UNKNOWN, EndOfDay, ShiftingEnd
from ..windows.schedule import Schedule
from .background import Background
from .observations import Observations

_WINTER_AND_SUMMER = 18262, 18444  # 1 January and 1 July 2020
End = int | EndOfDay | ShiftingEnd
ASSUMED = " (assumed)"
_MOST_SHOWN = 3  # reading times, or spans that are left out


def background_line(background: Background) -> str:
    """Say in one line what the background was read as."""
    rain, first = background.rain, background.first
    stored = ", ".join(" + ".join(rain.names[name]) for name in background.fields.total)
    covers = rain.timing.covers(first) + (ASSUMED if rain.timing.assumed else "")
    parts = [f"{background.title}, {files_of(rain.files)}: {stored} in {first.units}"]
    if rain.timing.period is None:
        parts.append(f"each value covers {covers}")
    return "; ".join(filter(None, [*parts, *step_notes(rain, "hour")]))


def observations_line(observations: Observations, end: End | None) -> str:
    """Say in one line what the observations were read as.

    ``end`` is the end of their days, if they are daily.
    """
    header, series = observations.header, observations.series
    if observations.gauges:
        parts = _gauge_parts(observations.gauges)
    else:
        units = observations.settings.obs_units if "obs_units" in header.options else None
        source = f"{header.name}, {files_of(observations.files)}"
        covers = header.covers or f"one {header.calendar.unit}"
        parts = [f"{source}: {header.variable} in {units or header.units}"]
        if not series or series.timing.period is None:
            parts.append(f"each value covers {covers}{ASSUMED if header.assumed else ''}")
        parts += step_notes(series, "day") if series else []
    if end is not None:
        assumed = isinstance(end, int) and not observations.states_end
        parts.append(window_text(end) + (ASSUMED if assumed else ""))
    return "; ".join(filter(None, parts))


def _gauge_parts(gauges: Gauges) -> list[str]:
    networks = dict.fromkeys(each.network for each in gauges.origins if each.network)
    files = file_names([Path(name) for name in dict.fromkeys(o.name for o in gauges.origins)])
    units = dict.fromkeys(o.units + ("" if o.stated else ASSUMED) for o in gauges.origins)
    count = f"{len(gauges.stations):,} gauge{'s' if len(gauges.stations) > 1 else ''}"
    steps = f"steps of {length_text(gauges.step)}, summed to days" if gauges.step else "by day"
    source = ", ".join([*networks, files])
    return [f"{source}: {count}, amounts in {' and '.join(units)}", steps, *gauges.notes]


def step_notes(series: Series, unit: str) -> list[str]:
    """Say what is done with the steps of a series, and which of them cannot be used."""
    timing = series.timing
    treatment = timing.treatment(unit) or ""
    by_values = timing.period is not None and timing.assumed
    parts = [treatment.replace(", turned", f"{ASSUMED}, turned") if by_values else treatment]
    if strays := series.files.stray_parts():
        spans = (
            f"{minute_text(each.start * timing.tick)} to {minute_text(each.stop * timing.tick)}"
            for each in strays[:_MOST_SHOWN]
        )
        more = f" and {len(strays) - _MOST_SHOWN:,} more" if len(strays) > _MOST_SHOWN else ""
        parts.append(f"leaving out what makes up no whole {unit}: {', '.join(spans)}{more}")
    return parts


def window_text(end: End) -> str:
    """Say which hours in UTC a date stands for.

    >>> window_text(3)
    'each date is from 03 UTC on the day before to 03 UTC on that day'
    """
    if isinstance(end, ShiftingEnd):
        times = [end.schedule.times[n] for n in np.unique(end.schedule.which)]
        hours = np.array([time.hour(day) for time in times for day in _WINTER_AND_SUMMER])
        named = ", ".join(map(str, times[:_MOST_SHOWN])) + (
            " and more" if len(times) > _MOST_SHOWN else ""
        )
        return f"each date ends at {named}: {_between(hours)}"
    hours = np.array([end]) if isinstance(end, int) else end.hours[end.hours != UNKNOWN]
    if np.ptp(hours):
        return f"each date ends, by place, {_between(hours)}"
    return f"each date is from {_hour(int(hours[0]) - 24)} to {_hour(int(hours[0]))}"


def clock_window_text(time: LocalTime) -> str:
    """Say which hours in UTC a date stands for, if it ends at this local time."""
    hours = {time.hour(day) for day in _WINTER_AND_SUMMER}
    return window_text(hours.pop() if len(hours) == 1 else ShiftingEnd(Schedule.of(time)))


def _between(hours: np.ndarray) -> str:
    first, last = _hour(int(hours.min())), _hour(int(hours.max()))
    return f"at {first}" if first == last else f"between {first} and {last}"


def _hour(hour: int) -> str:
    """Name an hour that is counted from 00 UTC of a date."""
    days = {-2: "two days before", -1: "on the day before", 0: "on that day", 1: "on the day after"}
    return f"{hour % 24:02d} UTC {days.get(hour * HOUR // DAY, 'two days after')}"


def files_of(catalog: Catalog) -> str:
    return file_names([Path(entry.source.name) for entry in catalog.entries])


def file_names(paths: list[Path]) -> str:
    return paths[0].name + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
