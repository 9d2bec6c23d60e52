"""The picture of a cross-validation: four measures, and each method against the gauges."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .plotting import ACCENT, INK, plain_text, save
from .scoring import BACKGROUND, GAUGES, Score, Scores

MEASURES = {
    "rmse": "RMSE (mm/day)",
    "bias": "Bias (mm/day)",
    "correlation": "Correlation",
    "wet_day_skill": "Wet-day skill",
}


@plain_text
def plot_scores(scores: Scores, path: Path) -> None:
    methods = scores.methods
    figure = Figure(figsize=(12, 7), layout="constrained")
    figure.suptitle(f"Skill at withheld gauges\n{scores.description}", fontsize=12)
    halves = figure.add_gridspec(2, 1, height_ratios=(1, 1.2))
    colours = [INK if each.name in (BACKGROUND, GAUGES) else ACCENT for each in methods]
    top = figure.add_subfigure(halves[0]).subplots(1, len(MEASURES), sharey=True)
    for axes, (measure, title) in zip(top, MEASURES.items(), strict=True):
        values = [getattr(each, measure) for each in methods]
        bars = axes.barh(range(len(methods)), values, color=colours, height=0.6)
        axes.bar_label(bars, fmt="%.2f", padding=3)
        axes.set(title=title, yticks=range(len(methods)), yticklabels=[m.name for m in methods])
        axes.margins(x=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    top[0].invert_yaxis()
    most = max(max(each.predicted.max(), each.observed.max(), 2) for each in methods)
    bottom = figure.add_subfigure(halves[1]).subplots(1, len(methods), sharey=True)
    for axes, each, colour in zip(bottom, methods, colours, strict=True):
        _scatter(axes, each, colour, most)
    bottom[0].set_ylabel("Predicted (mm/day)")
    save(figure, path)


def _scatter(axes: Axes, score: Score, colour: str, most: float) -> None:
    """On square-root axes, where light and heavy rain both show."""
    step = max(score.observed.size // 50_000, 1)
    x, y = np.sqrt(score.observed[::step]), np.sqrt(score.predicted[::step])
    axes.scatter(x, y, s=7, color=colour, alpha=0.3, linewidths=0, rasterized=True)
    axes.axline((0, 0), slope=1, color="#111827", linewidth=0.8)
    ticks = [t for t in (0, 1, 10, 50, 200, 500, 1000) if t == 0 or most / 200 < t <= most]
    limits = -0.02 * np.sqrt(most), 1.03 * np.sqrt(most)
    axes.set(title=score.name, xlabel="Gauge (mm/day)", aspect=1, xlim=limits, ylim=limits)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(np.sqrt(ticks), map(str, ticks))
