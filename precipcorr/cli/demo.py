"""The ``demo`` command."""

from pathlib import Path

import click

from .correct import make
from .options import PATH
from .plot import draw
from .verify import check


@click.command()
@click.option(
    "--out",
    type=PATH,
    default="demo-output",
    show_default=True,
    metavar="DIR",
    help="The folder to write to.",
)
def demo(out: Path) -> None:
    """Write made-up weather in the real formats, then correct, verify and draw it."""
    from ..demo import NOTICE, write_demo
    from ..pipeline.config import load_config
    from ..pipeline.workers import Workers

    click.echo(f"{NOTICE}\n")
    product = load_config(write_demo(out)).product("demo").product
    make(product, None, None, Workers(1))
    click.echo()
    check(product)
    click.echo()
    draw(product, out / "demo.png", remark="made-up weather")
    click.echo(
        f"\nThe same from the files alone:\n  precipcorr correct --background {out}/data/merra2 "
        f"--obs {out}/data/cpcu --method BM --out {out}/mine"
    )
