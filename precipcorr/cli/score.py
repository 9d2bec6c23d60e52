"""The ``score`` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import console
from .options import (
    PATH,
    Command,
    period_options,
    require_background,
    settings_from,
    settings_options,
)

if TYPE_CHECKING:
    from ..reports.measures import Ensemble, Scale, Score, Scores


@click.command(cls=Command)
@click.option(
    "--methods",
    "--method",
    multiple=True,
    metavar="CODE,...",
    help="The methods to compare. Default: AM,BM,VM.",
)
@click.option(
    "--folds",
    type=click.IntRange(2),
    metavar="N",
    help="Groups of gauges to withhold in turn. Default: 5.",
)
@click.option("--blocks", is_flag=True, help="Make the groups whole sides of the network.")
@click.option("--withheld", type=PATH, metavar="FILE", help="Test on this table of gauges instead.")
@click.option(
    "--hourly",
    type=PATH,
    metavar="FILE",
    help="Score the hours at these gauges. --folds, --blocks or --timing withhold them in turn.",
)
@click.option(
    "--fit-pattern",
    is_flag=True,
    help="Also score each method with a pattern, fitted in each fold.",
)
@click.option(
    "--terrain", type=PATH, metavar="FILE", help="Heights for that pattern; implies --fit-pattern."
)
@click.option(
    "--out", type=PATH, default="score.png", metavar="FILE", help="The picture. Default: score.png."
)
@period_options
@settings_options(
    "Method V",
    "Gauges",
    "Detection",
    only=[
        "background",
        "background_product",
        "obs",
        "pattern",
        "eod",
        "bbox",
        "grid",
        "crs",
        "rescale",
        "rescale_background",
        "dry_threshold",
        "max_factor",
        "taper",
        "mask",
        "weighting",
        "timing",
        "members",
        "seed",
        "member_totals",
    ],
    required=["obs"],
)
def score(
    methods: tuple[str, ...],
    folds: int | None,
    blocks: bool,
    withheld: Path | None,
    hourly: Path | None,
    fit_pattern: bool,
    terrain: Path | None,
    out: Path,
    start: int | None,
    end: int | None,
    **options: Any,
) -> None:
    """Compare methods by their daily totals at withheld gauges, or by their hours."""
    from ..reports import score_request
    from ..reports.score_plot import plot_scores

    require_background(options)
    by_method = score_request.options_by_method(methods or ["AM,BM,VM"], options)
    variants = [settings_from(each) for each in by_method]
    truth = score_request.Truth(folds, blocks, withheld, hourly, fit_pattern, terrain)
    with console.progress_bar("Scoring") as progress:
        scores = score_request.score(variants, truth, start, end, progress)
    _show(scores)
    plot_scores(scores, out)
    click.echo(f"\nPicture: {out}")


def _show(scores: "Scores") -> None:
    from ..reports.measures import GOOD_RATIOS

    click.echo(scores.description)
    digits, columns = 2, scores.measures
    if by_hour := scores.step.name == "hour":  # a sixth column would make the table too wide
        digits, columns = 3, {key: text for key, text in columns.items() if key != "mean_rmse"}
    _table("Method", scores.methods, columns, digits)
    if by_hour:
        means = "; ".join(f"{each.name} {each.mean_rmse:.3f}" for each in scores.methods)
        click.echo(f"\nRMSE of the period's mean: {means} mm/h")
    if scores.ensembles:
        _table(
            f"{len(scores.ensembles[0].members)} members",
            scores.ensembles,
            scores.ensemble_measures,
            digits,
        )
        for name, scales in scores.scales.items():
            _show_scales(name, scales, digits)
        click.echo("\nSpread / error is good from {:g} to {:g}.".format(*GOOD_RATIOS))
    for each in scores.ensembles:
        click.echo(f"{each.name}, ranks of the gauge: {' '.join(map(str, each.ranks()))}")
    for name, implied in scores.errors.items():
        background, observations = implied.deviations()
        click.echo(
            f"{name}, errors by Desroziers: {background:.2f} mm/day in the background, "
            f"{observations:.2f} in the observations"
        )


def _show_scales(name: str, scales: "Sequence[Scale]", digits: int) -> None:
    if not scales:
        click.echo(f"\n{name}: too few gauges and steps to score means over areas or over time.")
        return
    unit = scales[0].means.single.step.unit
    titles = f"Spread ({unit})", f"Error ({unit})", "Spread / error", "Cases"
    heading = f"{name}, averaged over"
    width = max(len(heading), *(len(each.name) for each in scales))
    click.secho(f"\n{heading:<{width}}" + "".join(f"{each:>17}" for each in titles), bold=True)
    for each in scales:
        values = *each.means.spread_and_error(1)[:, 0], each.means.spread_ratio
        columns = "".join(f"{value:>17.{digits}f}" for value in values)
        click.echo(f"{each.name:<{width}}{columns}{each.means.single.observed.size:>17,}")


def _table(
    heading: str, rows: "Sequence[Score | Ensemble]", measures: dict[str, str], digits: int
) -> None:
    width = max(12, *(len(each.name) for each in rows))
    titles = "".join(f"{title:>15}" for title in measures.values())
    click.secho(f"\n{heading:<{width}}{titles}", bold=True)
    for each in rows:
        values = "".join(f"{getattr(each, name):>15.{digits}f}" for name in measures)
        click.echo(f"{each.name:<{width}}{values}")
