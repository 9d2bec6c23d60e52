"""The picture of a column analysis: the rain, and below it omega, Q1 and Q2."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.figure import Figure

from ..reports.drawing import ACCENT, INK, plain_text, save

# By variable: the title, the factor from SI to the unit shown, that unit, and the colour map.
_PANELS = {
    "omega": ("Omega (negative is upward)", 36, "hPa/h", "RdBu_r"),
    "q1": ("Q1, the apparent heat source", 86400, "K/day", "RdBu_r"),
    "q2": ("Q2, the apparent moisture sink", 86400, "K/day", "BrBG"),
}


@plain_text
def draw_column(analysis: xr.Dataset, path: Path, remark: str = "") -> None:
    """Draw the result of `analyse_column` into a file. ``remark`` goes into the title."""
    figure = Figure(figsize=(12, 10), layout="constrained")
    figure.suptitle(f"Column budgets{remark}; constraints: {analysis.constraints}", weight="bold")
    rain, *panels = figure.subplots(4, sharex=True, height_ratios=(1, 2, 2, 2))
    times, hpa = analysis.time.values, analysis.pressure.values / 100
    if "precipitation" in analysis:
        rain.fill_between(times, 3600 * analysis.precipitation.values, step="mid", color=ACCENT)
    else:
        rain.text(0.5, 0.5, "No rain was given", color=INK, ha="center", transform=rain.transAxes)
    rain.set(title="Rain over the array", ylabel="mm/h", ylim=(0, None))
    for axes, (name, (title, factor, unit, colours)) in zip(panels, _PANELS.items(), strict=True):
        values = factor * analysis[name].values.T
        most = float(np.quantile(np.abs(values), 0.995)) or 1.0
        mesh = axes.pcolormesh(
            times, hpa, values, cmap=colours, vmin=-most, vmax=most, rasterized=True
        )
        figure.colorbar(mesh, ax=axes, label=unit, extend="both", pad=0.01)
        axes.set(title=title, ylabel="hPa", ylim=(hpa[-1], hpa[0]))
    panels[-1].xaxis.set_major_formatter(
        dates.ConciseDateFormatter(panels[-1].xaxis.get_major_locator())
    )
    save(figure, path)
