"""What ``pattern`` says and draws of a fit."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..analysis.patterns.kriging import LEVELLING
from ..pipeline.pattern_fitting import Fit, Gain, Record
from ..windows.calendar import listed
from .drawing import ACCENT, INK, plain_text, save
from .map_views import DegreesView, view_of

_HARM = 1.03  # times the RMSE without the pattern; less is chance, by judgement
_MOST_DOTS = 5000  # cells in the plot against height


def summary(record: Record, fit: Fit) -> list[tuple[str, str]]:
    length, error, trust, _ = fit.pattern.errors
    count = f"{fit.used.size:,} of {len(record.gauges.stations):,}"
    rows = [
        ("Period", listed(record.days)),
        ("Gauges", f"{count}, with {fit.means.min():.2f} to {fit.means.max():.2f} mm/day"),
        (
            "Maps",
            "one for each of four seasons" if len(fit.pattern.maps) > 1 else "one for the year",
        ),
    ]
    if (terrain := record.terrain) is not None:
        low, top = np.percentile(record.heights[fit.used], [0, 100])
        areas = np.broadcast_to(record.grid.cell_areas, record.grid.shape)
        above = f"{100 * areas[terrain > top + 1].sum() / areas.sum():.0f} % of the area"
        rows += [
            ("Heights", f"gauges {low:,.0f} to {top:,.0f} m; cells up to {terrain.max():,.0f} m"),
            ("Above the highest gauge", f"{above}; rain levels off there within {LEVELLING:.0f} m"),
        ]
    if length:
        errors = f"length scale {length:g} km; gauges' error {error:g}"
        rows.append(("For method V", f"{errors}; trust in the background's pattern {trust:g}"))
    return [
        *rows,
        ("At left-out gauges", "RMSE in mm/day, without and with the pattern"),
        ("  of the period's mean", _gain(fit.mean_gain)),
        *([("  of wet days", _gain(fit.day_gain))] if length else []),
    ]


def doubts(fit: Fit) -> list[str]:
    if any(each.fitted > _HARM * each.without for each in (fit.mean_gain, fit.day_gain)):
        return [
            "Note: left-out gauges are predicted better without this pattern. Check it with score."
        ]
    return []


def _gain(gain: Gain) -> str:
    change = f" ({100 * (gain.fitted / gain.without - 1):+.0f} %)" if gain.without else ""
    return f"{gain.without:.2f} and {gain.fitted:.2f}{change}"


@plain_text
def draw(record: Record, fit: Fit, path: Path) -> None:
    """Draw the year's map, and rain against height; without terrain, against the background."""
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    view, rain = view_of(record.grid), fit.pattern.maps.mean(axis=0)
    places = record.gauges.places[fit.used]
    colours = {"cmap": "YlGnBu", "vmin": 0, "vmax": max(rain.max(), fit.means.max())}
    figure.colorbar(
        view.draw(left, record.grid, rain, **colours), ax=left, label="mm/day", shrink=0.8
    )
    left.scatter(
        *view.xy(places), 36, fit.means, edgecolors="black", linewidths=0.6, zorder=3, **colours
    )
    view.frame(left)
    if isinstance(view, DegreesView):
        left.locator_params(axis="x", nbins=4)
    left.set_title("The pattern, and the gauges' own means")
    if record.terrain is None:
        cells, label = record.model, "The background's mean (mm/day)"
        gauges = record.inputs.primary.geometry.operator.mean(cells)[fit.used]
    else:
        cells, gauges, label = record.terrain, record.heights[fit.used], "Height (m)"
        right.axvline(gauges.max(), color=INK, linestyle="dashed", label="The highest gauge")
    step = max(rain.size // _MOST_DOTS, 1)
    right.scatter(
        cells.ravel()[::step], rain.ravel()[::step], 5, INK, alpha=0.3, linewidths=0, label="Cells"
    )
    right.scatter(gauges, fit.means, 30, ACCENT, label="Gauges")
    right.set(xlabel=label, ylabel="Long-term rain (mm/day)", ylim=(0, None))
    right.legend()
    figure.suptitle(f"Long-term rain, {listed(record.days, most=2)}", fontsize=14, weight="bold")
    save(figure, path)
