"""The ``score`` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..settings import NEEDS_LETTER
from . import console
from .options import PATH, Command, period_options, settings_from, settings_options

if TYPE_CHECKING:
    from ..reports.measures import Ensemble, Score, Scores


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
    default=5,
    metavar="N",
    help="Groups of gauges to withhold in turn. Default: 5.",
)
@click.option("--blocks", is_flag=True, help="Make the groups whole sides of the network.")
@click.option("--withheld", type=PATH, metavar="FILE", help="Test on this table of gauges instead.")
@click.option(
    "--hourly", type=PATH, metavar="FILE", help="Score the hours at these gauges, withholding none."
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
        "obs",
        "eod",
        "bbox",
        "grid",
        "rescale",
        "rescale_background",
        "dry_threshold",
        "max_factor",
        "taper",
        "mask",
        "weighting",
        "members",
        "seed",
        "member_totals",
    ],
    required=["background", "obs"],
)
def score(
    methods: tuple[str, ...],
    folds: int,
    blocks: bool,
    withheld: Path | None,
    hourly: Path | None,
    out: Path,
    start: int | None,
    end: int | None,
    **options: Any,
) -> None:
    """Compare methods by their daily totals at withheld gauges, or by their hours."""
    from ..reports.hourly_scoring import score_hours
    from ..reports.score_plot import plot_scores
    from ..reports.scoring import score_days

    variants = []
    for code in ",".join(methods or ["AM,BM,VM"]).upper().replace(",", " ").split():
        own = {key: value for key, value in options.items() if NEEDS_LETTER.get(key, "") in code}
        variants.append(settings_from(own | {"method": code}))
    if not variants:
        raise click.BadParameter("name at least one, such as VM.", param_hint="--methods")
    if blocks + bool(withheld) + bool(hourly) > 1:
        raise click.UsageError("Give either --blocks or --withheld or --hourly.")
    if (
        hourly
        and click.get_current_context().get_parameter_source("folds") != ParameterSource.DEFAULT
    ):
        raise click.UsageError("With --hourly nothing is withheld. Drop --folds.")
    if variants[0].members == 1:
        raise click.BadParameter("a spread needs at least two.", param_hint="--members")
    if variants[0].members and not (hourly or any(each.uses("V") for each in variants)):
        raise click.UsageError("Members of A and B differ only in their hours. Add --hourly or V.")
    with console.progress_bar("Scoring") as progress:
        if hourly:
            scores = score_hours(variants, hourly, start, end, progress)
        else:
            scores = score_days(variants, folds, withheld, start, end, progress, blocks)
    _show(scores)
    plot_scores(scores, out)
    click.echo(f"\nPicture: {out}")


def _show(scores: "Scores") -> None:
    click.echo(scores.description)
    digits = 3 if scores.step.name == "hour" else 2
    _table("Method", scores.methods, scores.measures, digits)
    if scores.ensembles:
        _table(
            f"{len(scores.ensembles[0].members)} members",
            scores.ensembles,
            scores.ensemble_measures,
            digits,
        )
        click.echo()
    for each in scores.ensembles:
        click.echo(f"{each.name}, ranks of the gauge: {' '.join(map(str, each.ranks()))}")
    for name, implied in scores.errors.items():
        background, observations = implied.deviations()
        click.echo(
            f"{name}, errors by Desroziers: {background:.2f} mm/day in the background, "
            f"{observations:.2f} in the observations"
        )


def _table(
    heading: str, rows: "Sequence[Score | Ensemble]", measures: dict[str, str], digits: int
) -> None:
    width = max(12, *(len(each.name) for each in rows))
    titles = "".join(f"{title:>15}" for title in measures.values())
    click.secho(f"\n{heading:<{width}}{titles}", bold=True)
    for each in rows:
        values = "".join(f"{getattr(each, name):>15.{digits}f}" for name in measures)
        click.echo(f"{each.name:<{width}}{values}")
