"""The ``score`` command."""

from pathlib import Path
from typing import Any

import click

from ..settings import NEEDS_LETTER
from . import console
from .options import PATH, Command, period_options, settings_from, settings_options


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
    ],
    required=["background", "obs"],
)
def score(
    methods: tuple[str, ...],
    folds: int,
    blocks: bool,
    withheld: Path | None,
    out: Path,
    start: int | None,
    end: int | None,
    **options: Any,
) -> None:
    """Compare methods by their daily totals at gauges that they were not given."""
    from ..reports import scoring
    from ..reports.score_plot import MEASURES, plot_scores

    variants = []
    for code in ",".join(methods or ["AM,BM,VM"]).upper().replace(",", " ").split():
        own = {key: value for key, value in options.items() if NEEDS_LETTER.get(key, "") in code}
        variants.append(settings_from(own | {"method": code}))
    if not variants:
        raise click.BadParameter("name at least one, such as VM.", param_hint="--methods")
    if blocks and withheld:
        raise click.UsageError("Give either --blocks or --withheld.")
    with console.progress_bar("Scoring") as progress:
        scores = scoring.score(variants, folds, withheld, start, end, progress, blocks)
    click.echo(f"{scores.description}\n")
    click.secho(
        f"{'Method':<12}" + "".join(f"{title:>15}" for title in MEASURES.values()), bold=True
    )
    for each in scores.methods:
        click.echo(f"{each.name:<12}" + "".join(f"{getattr(each, m):>15.2f}" for m in MEASURES))
    plot_scores(scores, out)
    click.echo(f"\nPicture: {out}")
