"""One picture of a correction: maps of a window, and the hours at a point."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..analysis.methods import has_observation
from ..errors import InputError
from ..extraction.hourly_gauges import networks_of
from ..formats.findings import Finding
from ..grids.base import Grid, Points
from ..pipeline.planning import Planner
from ..pipeline.product import Product
from ..sources.observation_source import ObservationSource
from ..windows.base import DailyWindows
from ..windows.calendar import day_text, days_of, listed
from .drawing import GAUGE, INK, Picture, plain_text
from .hours_plot import draw_hours
from .map_views import MapView, view_of
from .member_spread import MemberSpread
from .written import WrittenDays

RAIN_LEVELS = (0.1, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)  # mm/day; the limits between colours
_RAIN_COLOURS = (
    "#ffffff #eef7d9 #cdebb4 #97d6b9 #5dc0c0 #2fa3c2 #2078b4 #234da0 #2c2479 #7a1a8a #e0359b"
)
_FACTOR_LEVELS = (0.1, 0.25, 0.5, 0.8, 0.99, 1.01, 1.25, 2, 4, 10)
_FACTOR_COLOURS = (
    "#6b3d07 #a96c1e #d2a654 #ecd59b #f7edd3 #ffffff #d5ece8 #9bd7cd #53ab9f #1a7e76 #004f45"
)
_NO_DATA = "#d9dce1"
_RED = "#e11d1d"
_DAYS_AROUND = 32  # on each side of the date, so that a month's window is whole
_SAMPLED_DAYS = 120  # among which a wet one is sought; for speed


@dataclass(frozen=True)
class _Scale:
    levels: tuple[float, ...]
    colours: str
    label: str

    def keywords(self) -> dict[str, object]:
        cmap, norm = colors.from_levels_and_colors(self.levels, self.colours.split(), "both")
        return {"cmap": cmap.with_extremes(bad=_NO_DATA), "norm": norm}


_RAIN = _Scale(RAIN_LEVELS, _RAIN_COLOURS, "mm/day")
_FACTOR = _Scale(_FACTOR_LEVELS, _FACTOR_COLOURS, "factor")


def wet_day(product: Product) -> int:
    """Find the day with the most observed rain in a sample of the stored days.

    Days that have both neighbours in the store are preferred.
    """
    days = product.store.days()
    means = {}
    held = set(days)
    inner = [day for day in days if {day - 1, day + 1} <= held] or days
    planner = Planner(product, near=inner[0])
    for plan in planner.confirmed(inner[:: -(-len(inner) // _SAMPLED_DAYS)], background=False):
        if plan.segment is not None:
            source = planner.inputs(plan.segment).primary
            observed = source.observations.read(source.observations.header.calendar.label(plan.day))
            seen = observed.values[source.geometry.operator.cover > 0] if observed else np.zeros(0)
            means[plan.day] = np.nansum(seen) / max(np.sum(~np.isnan(seen)), 1)
    return max(means, key=means.__getitem__, default=inner[0])


@plain_text
def draw_correction(
    product: Product,
    day: int | None = None,
    point: tuple[float, float] | None = None,
    remark: str = "",
) -> Figure:
    """Draw the window of a date, and the hours at a point. By default both are wet ones."""
    held = product.store.days()
    if day is None and held:
        day = wet_day(product)
    if day is None or day not in held:
        raise InputError(f"{product.folder} holds {listed(held) or 'no days'}. Check --date.")
    written = WrittenDays(Planner(product, near=day), day - _DAYS_AROUND, day + _DAYS_AROUND)
    members = [member.store for member in product.members]
    stretch = next((each for each in written.stretches() if day in each.days), None)
    if stretch is None:
        raise InputError(
            f"{day_text(day)} is not as the last run here would make it. Make it again."
        )
    source = stretch.inputs.primary
    label = source.observations.header.calendar.label(day)
    days = days_of(source.windows.hours(label))
    grid, observed = source.grid, source.observations.read(label)
    background = stretch.engine.background_totals.window_mean(0, label)
    correction = stretch.correction(0, label)
    # Where the window reaches past the written days, show what those days would complete.
    result = stretch.result.window_mean(0, label)
    result = np.where(np.isnan(result), correction.applied_to(background), result)
    factor = np.where(
        has_observation(correction) & ~np.isnan(background), correction.factor, np.nan
    )
    if len(stretch.inputs.observation_sources) > 1:  # the pentads' factor shows only in the result
        factor = np.divide(result, background, out=np.ones(grid.shape), where=background > 0)
    where = source.observations.where
    seen = observed.values if observed else np.full(where.shape, np.nan)
    cell = _cell(grid, point, np.nan_to_num(result + 1) * (1 + 1e6 * _observed_cells(source, seen)))

    view = view_of(grid)
    height = float(np.clip(5.4 * view.height_over_width, 2.2, 4.6))
    spread = MemberSpread(members, grid, source.windows) if len(members) > 1 else None
    rows = 3 if spread else 2
    figure = Picture(figsize=(12, rows * height + 4), layout="constrained")
    panels = figure.add_gridspec(2, 1, height_ratios=[rows * height + 1, 2.8])
    maps, series = figure.add_subfigure(panels[0]), figure.add_subfigure(panels[1])
    axes = maps.subplots(rows, 2, sharex=True, sharey=True).ravel()
    _map(
        axes[0],
        view,
        grid,
        background,
        _RAIN,
        f"Background ({stretch.inputs.background.title})",
    )
    _map(axes[1], view, where, seen, _RAIN, "Observation (grey: none)")
    if observed and observed.rejected:
        _mark_rejected(axes[1], view, observed.rejected)
    _map(axes[2], view, grid, result, _RAIN, "Result")
    for gauges in networks_of(stretch.inputs.timing):
        marks = view.xy(gauges.places[np.unique(gauges.during(source.windows.hours(label)).gauge)])
        axes[2].scatter(*marks, 14, GAUGE, marker="^", edgecolors="white", linewidths=0.4, zorder=3)
        axes[2].set_title("Result (triangles: hourly gauges)")
    _map(axes[3], view, grid, factor, _FACTOR, "Factor (white: unchanged; grey: unobserved)")
    if spread:
        _map(
            axes[4],
            view,
            grid,
            spread.of_totals(label),
            _RAIN,
            f"Spread of {len(members)} members' totals",
        )
        _map(axes[5], view, grid, spread.of_hours(label), _RAIN, "Spread of their hours, added up")
    place = view.xy(Points(*np.array(grid.centre_of(*cell))[:, None]))
    lines = view.coast_lines()
    for each in axes:
        for kind, colour in (("borders", INK), ("coasts", "#111827")):
            each.add_collection(LineCollection(lines[kind], colors=colour, linewidths=0.6), False)
        each.plot(*place, "o", mfc="none", mec=_RED, mew=1.8, ms=11)
    draw_hours(
        series.subplots(), stretch, range(days.start - 1, days.stop + 1), cell, label, spread
    )
    title = f"Method {stretch.inputs.method}, {source.observations.text(label)}"
    if isinstance(source.windows, DailyWindows) and np.ptp(source.windows.eod):
        title += ", each cell over its own day"
    figure.suptitle(f"{title} ({remark})" if remark else title, fontsize=15, weight="bold")
    return figure


def _observed_cells(source: ObservationSource, seen: np.ndarray) -> np.ndarray:
    """Mark the cells that hold a gauge with a report, or lie in an observed cell."""
    if isinstance(where := source.observations.where, Grid):
        return ~np.isnan(where.sample(seen, source.grid, np.nan))
    cells, gauges = np.zeros(np.add(source.grid.shape, 1), bool), where[~np.isnan(seen)]
    cells[source.grid.cells_of(gauges)] = True
    return cells[:-1, :-1]


def _mark_rejected(axes: Axes, view: MapView, rejected: list[Finding]) -> None:
    places = Points(*np.array([(each.lat, each.lon) for each in rejected]).T)
    label = f"{len(rejected):,} rejected"
    axes.scatter(*view.xy(places), 60, _RED, marker="x", zorder=3, label=label)
    axes.legend(loc="lower left")


def _cell(grid: Grid, point: tuple[float, float] | None, interest: np.ndarray) -> tuple[int, int]:
    if point is None:
        return divmod(int(interest.argmax()), grid.shape[1])
    row, column = (int(each[0]) for each in grid.cells_of(Points(*np.array(point, float)[:, None])))
    if min(row, column) < 0 or abs(point[0]) > 90:
        raise InputError(f"The point {point[0]:g},{point[1]:g} is outside {grid}. Give LAT,LON.")
    return row, column


def _map(
    axes: Axes, view: MapView, where: Grid | Points, values: np.ndarray, scale: _Scale, title: str
) -> None:
    axes.set(facecolor=_NO_DATA, title=title)
    keywords: dict[str, Any] = scale.keywords()
    drawn: ScalarMappable
    if isinstance(where, Grid):
        drawn = view.draw(axes, where, values, **keywords)
    else:
        drawn = axes.scatter(
            *view.xy(where), 34, values, edgecolors=INK, linewidths=0.3, **keywords
        )
    view.frame(axes)
    bar = axes.figure.colorbar(drawn, ax=axes, label=scale.label, ticks=scale.levels, shrink=0.9)
    bar.formatter = ticker.FormatStrFormatter("%g")
