"""The ``plot`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import console
from .options import PATH, Command, Day
from .verify import moved_inputs, recalled

if TYPE_CHECKING:
    from ..pipeline.product import Product


@click.command(cls=Command)
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--date", type=Day(), help="The observation's date. Default: a wet one.")
@click.option("--point", metavar="LAT,LON", help="Default: the wettest observed cell.")
@click.option("--out", type=PATH, metavar="FILE", help="Default: DIR/precipcorr.png.")
@moved_inputs
def plot(
    folder: Path, date: int | None, point: str | None, out: Path | None, **options: Any
) -> None:
    """Draw background, observation, result and factor for one window, and the hours at a point."""
    place = None
    if point:
        try:
            lat, lon = map(float, point.split(","))
        except ValueError:
            raise click.BadParameter("give LAT,LON, as 17.4,78.5.", param_hint="--point") from None
        place = lat, lon
    draw(recalled(folder, options), out or folder / "precipcorr.png", date, place)


def draw(
    product: "Product",
    out: Path,
    day: int | None = None,
    point: tuple[float, float] | None = None,
    remark: str = "",
) -> None:
    """Draw the picture of a correction, save it, and print its path."""
    from ..reports import coasts
    from ..reports.drawing import save
    from ..reports.plotting import draw_correction

    save(draw_correction(product, day, point, remark), out)
    console.show([("Picture", str(out))])
    if not coasts.are_installed():
        console.warn(["For coasts and borders, install the extra: pip install 'precipcorr[maps]'"])
