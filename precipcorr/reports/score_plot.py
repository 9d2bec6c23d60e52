"""The picture of some scores: the measures, each method against the gauges, and any ensembles."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from .drawing import ACCENT, INK, plain_text, save
from .measures import BACKGROUND, DAY, GAUGES, GOOD_RATIOS, Score, Scores


@plain_text
def plot_scores(scores: Scores, path: Path) -> None:
    """Draw the scores into a file: bars of the measures, scatter plots, and any ensembles."""
    methods, measures = scores.methods, scores.measures
    lines = -(-len(methods) // 5)
    heights = [max(3, 0.35 * len(methods)), 3.4 * lines]  # inches
    if scores.ensembles:
        heights.append(3)
    figure = Figure(figsize=(12, sum(heights) + 0.6), layout="constrained")
    title = "Skill at withheld gauges" if scores.step == DAY else "Skill of the hours"
    figure.suptitle(f"{title}\n{scores.description}", fontsize=12)
    rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    colours = [INK if each.name in (BACKGROUND, GAUGES) else ACCENT for each in methods]
    top = figure.add_subfigure(rows[0]).subplots(1, len(measures), sharey=True)
    for axes, (measure, title) in zip(top, measures.items(), strict=True):
        values = [getattr(each, measure) for each in methods]
        bars = axes.barh(range(len(methods)), values, color=colours, height=0.6)
        axes.bar_label(bars, fmt="%.2f", padding=3)
        axes.set(title=title, yticks=range(len(methods)), yticklabels=[m.name for m in methods])
        axes.margins(x=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    top[0].invert_yaxis()
    most = max(max(each.predicted.max(), each.observed.max(), 2) for each in methods)
    panels = figure.add_subfigure(rows[1]).subplots(lines, -(-len(methods) // lines), squeeze=False)
    for axes, each, colour in zip(panels.flat, methods, colours, strict=False):
        _scatter(axes, each, colour, most)
    for axes in panels.flat[len(methods) :]:
        axes.remove()
    for axes in panels[:, 0]:
        axes.set_ylabel(f"Predicted ({scores.step.unit})")
    if scores.ensembles:
        _ensembles(figure.add_subfigure(rows[2]), scores)
    save(figure, path)


def _ensembles(figure: SubFigure, scores: Scores) -> None:
    """Draw the rank histograms, the spread against the error, and their ratio at each scale."""
    ranks, spread_axes, by_scale = figure.subplots(1, 3, width_ratios=(3, 2, 2))
    _ratios(by_scale, scores)
    ensembles = scores.ensembles
    unit = ensembles[0].single.step.unit
    places = len(ensembles[0].members) + 1
    for each in ensembles:
        counts = each.ranks()
        shares = 100 * counts / max(counts.sum(), 1)
        ranks.stairs(shares, np.arange(places + 1) + 0.5, linewidth=2, label=each.name)
        spread_axes.plot(*np.sqrt(each.spread_and_error(10)), "o-")
    ranks.axhline(100 / places, color=INK, linewidth=0.8, label="Ideal")
    ranks.set(title="Rank of the gauge among the members", xlabel="From the driest", ylabel="%")
    ranks.legend(frameon=False, ncols=len(ensembles) + 1)
    ranks.margins(y=0.25)
    ranks.xaxis.get_major_locator().set_params(integer=True)
    spread_axes.axline((0, 0), slope=1, color=INK, linewidth=0.8)
    spread_axes.set(
        title="Spread against error", xlabel=f"Spread ({unit})", ylabel="RMSE of the mean"
    )
    for axis in (spread_axes.xaxis, spread_axes.yaxis):
        axis.set_major_formatter(lambda root, _: f"{root**2:.3g}")


def _ratios(axes: Axes, scores: Scores) -> None:
    axes.axvspan(*GOOD_RATIOS, color=INK, alpha=0.12, linewidth=0)
    axes.axvline(1, color=INK, linewidth=0.8)
    for each in scores.ensembles:
        ratios = {f"gauge, one {scores.step.name}": each.spread_ratio}
        ratios |= {scale.name: scale.means.spread_ratio for scale in scores.scales[each.name]}
        axes.plot(list(ratios.values()), list(ratios), "o")
    axes.set(title="By area and duration", xlabel="Spread / error (grey: good)")
    axes.set_xlim(0, max(axes.get_xlim()[1], 2))
    axes.margins(y=0.1)
    axes.invert_yaxis()


def _scatter(axes: Axes, score: Score, colour: str, most: float) -> None:
    """Plot predictions against gauges on square-root axes, where light and heavy rain both show."""
    step = max(score.observed.size // 50_000, 1)
    x, y = np.sqrt(score.observed[::step]), np.sqrt(score.predicted[::step])
    axes.scatter(x, y, s=7, color=colour, alpha=0.3, linewidths=0, rasterized=True)
    axes.axline((0, 0), slope=1, color="#111827", linewidth=0.8)
    ticks = [t for t in (0, 1, 10, 50, 200, 500, 1000) if t == 0 or most / 200 < t <= most]
    limits = -0.02 * np.sqrt(most), 1.03 * np.sqrt(most)
    axes.set(
        title=score.name, xlabel=f"Gauge ({score.step.unit})", aspect=1, xlim=limits, ylim=limits
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(np.sqrt(ticks), map(str, ticks))
