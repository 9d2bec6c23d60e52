"""The ``extract`` command."""

from pathlib import Path

import click

from ..windows.calendar import listed
from . import console
from .options import PATH, Command, period_options, refuse_overwriting


@click.command(cls=Command)
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--out", type=PATH, required=True, metavar="FILE", help="A .csv, or a CF file as .nc."
)
@click.option(
    "--point", multiple=True, metavar="LAT,LON", help="The cell that holds it. May be repeated."
)
@click.option("--points", type=PATH, metavar="TABLE", help="With the columns name, lat and lon.")
@click.option("--regions", type=PATH, metavar="FILE", help="GeoJSON, a shapefile or a GeoPackage.")
@click.option("--bbox", metavar="W,S,E,N", help="The mean over a box, in degrees.")
@click.option("--name-field", metavar="NAME", help="The regions' attribute that names them.")
@click.option("--layer", metavar="NAME", help="Where the file of regions has several.")
@period_options
@click.option(
    "--step",
    type=click.Choice(["hour", "day", "month", "total"], case_sensitive=False),
    default="hour",
    help="What to add the hours up to. Default: hour.",
)
@click.option(
    "--eod", metavar="HOUR|TIME", help="When a day ends, as for correct. Default: 24, the UTC day."
)
@click.option("--variable", default="PRECTOT", metavar="NAME", help="Default: PRECTOT.")
@click.option(
    "--members/--no-members", default=True, help="Default: those of the last run come along."
)
def extract(
    folder: Path,
    out: Path,
    point: tuple[str, ...],
    points: Path | None,
    regions: Path | None,
    bbox: str | None,
    name_field: str | None,
    layer: str | None,
    start: int | None,
    end: int | None,
    step: str,
    eod: str | None,
    variable: str,
    members: bool,
) -> None:
    """Take series in mm from the days in DIR: at points, or as means over catchments."""
    from ..extraction import requests, tables

    tables.check_name(out)
    refuse_overwriting([out], [points])
    pairs = [each.replace(",", " ").split() for each in point] or None
    places = requests.places_from(pairs, points, regions, bbox, name_field, layer)
    extraction = requests.extraction_from(
        requests.stores_of(folder, members), places, start, end, step, eod, variable
    )
    with console.progress_bar("Extracting") as progress:
        tables.write(out, extraction, progress)
    rows = [("Output", str(out)), ("Places", f"{len(places.names):,}")]
    rows.append(
        ("Steps", f"{len(extraction.steps):,}, from the UTC days {listed(extraction.statuses)}")
    )
    if extraction.companions:
        rows.append(("Members", str(len(extraction.companions))))
    for status in ("provisional", "absent"):
        if days := [day for day, own in extraction.statuses.items() if own == status]:
            rows.append((status.capitalize(), listed(days)))
    console.show(rows)
