"""The hours at one cell: background, result, the observations, and the members' spread."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from ..extraction.hourly_gauges import nearest_gauge, networks_of
from ..grids.base import Points
from .drawing import ACCENT, GAUGE, degrees
from .member_spread import MemberSpread
from .written import WrittenStretch


def draw_hours(
    axes: Axes,
    stretch: WrittenStretch,
    around: range,
    cell: tuple[int, int],
    label: int,
    spread: MemberSpread | None,
) -> None:
    """Draw the hours of the days ``around`` at one cell, and shade the window ``label``."""
    days = [day for day in around if day in stretch.days]
    background, source = stretch.inputs.background, stretch.inputs.primary
    before = [
        sum(background.read(day, name)[0][:, *cell] for name in background.fields.total)
        for day in days
    ]
    after = np.hstack([stretch.hours(day)[:, *cell] for day in days]) * 3600
    edges = np.arange(24 * days[0], 24 * days[-1] + 25) / 24  # matplotlib counts days from 1970
    window = source.windows.hours_of_cell(label, cell)
    ends = window.start / 24, window.stop / 24
    axes.axvspan(*ends, color="#fdf3d6", label="The window in the maps")
    if spread:
        low, high = np.quantile(spread.series(days, cell), (0.1, 0.9), axis=0)
        axes.stairs(high, edges, baseline=low, fill=True, color="#b9d2ee", label="80 % of members")

    def named(name: str, mean: float) -> str:
        total = mean * len(source.observations.days(label))
        return name if np.isnan(total) else f"{name}, {total:.1f} mm"

    result = named("Result", stretch.result.window_mean(0, label)[cell])
    axes.stairs(after, edges, fill=not spread, lw=2 if spread else 0, color=ACCENT, label=result)
    model = named("Background", stretch.engine.background_totals.window_mean(0, label)[cell])
    axes.stairs(np.hstack(before) * 3600, edges, color="#111827", linewidth=1.3, label=model)
    if not np.isnan(seen := source.observed_in_cells(label)[cell]):
        rate = seen * len(source.observations.days(label)) / len(window)
        axes.hlines(rate, *ends, color="#0f9d6b", linewidth=2.5, label=named("Observed", seen))
    lat, lon = source.grid.centre_of(*cell)
    place, hours = Points(np.array([lat]), np.array([lon])), range(24 * days[0], 24 * days[-1] + 24)
    if gauge := nearest_gauge(networks_of(stretch.inputs.timing), place, hours, np.inf):
        text = f"Gauge {gauge.name}, {gauge.distance:.0f} km away"
        axes.stairs(gauge.hours, edges, baseline=None, color=GAUGE, linewidth=1.5, label=text)
    lon = (lon + 180) % 360 - 180
    title = f"Hours at {degrees(lat, 'SN')}, {degrees(lon, 'WE')} (UTC)"
    axes.set(ylabel="mm/h", title=title, xlim=edges[[0, -1]], ylim=(0, None))
    daily = len(days) < 10
    axes.xaxis.set_major_locator(dates.DayLocator(None if daily else range(1, 30, 5)))
    axes.xaxis.set_minor_locator(dates.HourLocator(byhour=(6, 12, 18) if daily else (0,)))
    axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
