"""The ``recipes`` command."""

import click


@click.command()
def recipes() -> None:
    """List the applications of Table 3 in Reichle and Liu (2014)."""
    from ..pipeline.recipes import RECIPES

    for name, recipe in RECIPES.items():
        click.echo(
            f"{click.style(name, bold=True)}: {recipe.title} ({', '.join(recipe.variables)})"
        )
        for row in recipe.rows:
            period = f"{row.first} to {row.last}" if row.last else f"from {row.first}"
            sources = ", elsewhere ".join(f"{obs} by {method}" for obs, method in row.sources)
            click.echo(f"  {period:26}{sources}; on {', then '.join(row.backgrounds)}")
    click.echo(
        "\ncmap is rescaled by the source cmap-factors, and smap-l4-imerg needs cpcu-factors and"
        "\nfp-factors. Without a source merra or fp-it, merra2 or geos-it stands in."
    )
