"""The commands that look at data: inspect, verify and plot."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..core.calendar import listed
from ..errors import InputError
from . import console
from .options import PATH, Command, Day, given, period_options, settings_from, settings_options

if TYPE_CHECKING:
    from ..pipeline.product import Product

_moved_inputs = settings_options(only=["background", "obs", "eod"])


@click.command(cls=Command)
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@settings_options("Detection", only=["stations", "date_order"])
def inspect(paths: tuple[str, ...], **options: Any) -> None:
    """Say what is in files or folders: product, grid, variables, units, period and gaps."""
    from ..reports import inspection

    found = inspection.inspect(paths, settings_from(options))
    if len(found) == 1 and isinstance(found[0], InputError):
        raise found[0]
    for number, each in enumerate(found):
        click.echo("", nl=number > 0)
        console.show([("Refused", str(each))] if isinstance(each, InputError) else each)
    if all(isinstance(each, InputError) for each in found):
        raise InputError("None of these files can be used, for the reasons above.")


@click.command(cls=Command)
@click.argument("folder", type=PATH, metavar="DIR")
@period_options
@_moved_inputs
def verify(folder: Path, start: int | None, end: int | None, **options: Any) -> None:
    """Total the days in DIR over the observation windows, and compare with the observations.

    The inputs are those of the last run into DIR; give them again only if they have moved.
    Exit status 1 means that a promise of the method is broken.
    """
    check(_recalled(folder, options), start, end)


def check(product: "Product", start: int | None = None, end: int | None = None) -> None:
    from ..reports import verification
    from ..reports.written import Written

    with console.progress_bar("Verifying") as progress:
        verdict = verification.verify(Written(product, start, end), progress)
    broken = [("Broken", text) for text in verdict.broken[:20]]
    outcome = f"FAILED, {len(verdict.broken)} faults" if broken else "passed"
    if not broken and not verdict.windows:
        outcome = "the hours agree with the inputs, but no total could be checked"
    console.show([*verdict.rows(), *broken, ("Verification", outcome)])
    console.warn(verdict.notes)
    if broken:
        raise click.exceptions.Exit(1)


@click.command(cls=Command)
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--date", type=Day(), help="The observation's date. Default: the middle one.")
@click.option("--point", metavar="LAT,LON", help="Default: the wettest corrected cell.")
@click.option("--out", type=PATH, metavar="FILE", help="Default: DIR/precipcorr.png.")
@_moved_inputs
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
    draw(_recalled(folder, options), out or folder / "precipcorr.png", date, place)


def draw(
    product: "Product",
    out: Path,
    day: int | None = None,
    point: tuple[float, float] | None = None,
    remark: str = "",
) -> None:
    from ..reports import plotting
    from ..reports.written import Written

    days = product.store.days()
    if day is None and days:
        day = days[len(days) // 2]
    if day is None or day not in days:
        raise InputError(f"{product.folder} holds {listed(days) or 'no days'}. Check --date.")
    plotting.plot(Written(product, day - 7, day + 7), out, day, point, remark)
    console.show([("Picture", str(out))])


def _recalled(folder: Path, options: dict[str, Any]) -> "Product":
    from ..pipeline.product import Product

    product, moved = Product.recall(folder), given(options)
    if moved and (len(product.legs) > 1 or len(product.legs[0].layers) > 1):
        raise InputError("A recipe has several inputs. Run it again to record where they are now.")
    return product.with_settings(lambda settings: settings.changed(**moved))
