"""The ``plot`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..windows.calendar import listed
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
    from ..pipeline.planning import Planner
    from ..reports import coasts, plotting
    from ..reports.written import WrittenDays

    days = product.store.days()
    if day is None and days:
        day = plotting.wet_day(product)
    if day is None or day not in days:
        raise InputError(f"{product.folder} holds {listed(days) or 'no days'}. Check --date.")
    members = [member.store for member in product.members]
    plotting.plot(
        WrittenDays(Planner(product, near=day), day - 32, day + 32),
        out,
        day,
        point,
        remark,
        members,
    )
    console.show([("Picture", str(out))])
    if not coasts.are_installed():
        console.warn(["For coasts and borders, install the extra: pip install 'precipcorr[maps]'"])
