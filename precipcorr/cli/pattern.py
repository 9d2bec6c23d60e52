"""The ``pattern`` command."""

from pathlib import Path
from typing import Any

import click

from . import console
from .options import (
    PATH,
    Command,
    period_options,
    refuse_overwriting,
    require_background,
    settings_from,
    settings_options,
)

_OF_INPUTS = "background background_product obs eod bbox grid crs stations columns date_order"
_OF_READING = (
    "background_format collection variables background_units time_stamp accumulation obs_variable "
    "obs_units obs_time_stamp obs_accumulation obs_timezone obs_encoding"
)


@click.command(cls=Command)
@click.option("--terrain", type=PATH, metavar="FILE", help="Heights: GeoTIFF, NetCDF or geo_em.")
@click.option("--out", type=PATH, required=True, metavar="FILE", help="Where to save the pattern.")
@click.option("--picture", type=PATH, metavar="FILE", help="Default: as --out, ending in .png.")
@period_options
@settings_options(only=f"{_OF_INPUTS} {_OF_READING}".split(), required=["obs"])
def pattern(
    terrain: Path | None,
    out: Path,
    picture: Path | None,
    start: int | None,
    end: int | None,
    **options: Any,
) -> None:
    """Fit the long-term pattern of rain to the gauges, the terrain and the background's mean.

    Give the same inputs and --grid as to `correct`, and then use the result as its --pattern.
    """
    require_background(options)
    settings = settings_from(options | {"method": "B"})
    picture = picture or out.with_suffix(".png")
    refuse_overwriting(
        [out, picture], [terrain, settings.stations, *settings.obs, *settings.background]
    )
    refuse_overwriting([out], [picture])
    from ..pipeline.announcing import announce
    from ..pipeline.inputs import Inputs
    from ..pipeline.pattern_fitting import Record
    from ..pipeline.product import Segment
    from ..reports import pattern_report
    from ..sources.pattern_files import write_pattern

    inputs = Inputs.open(Segment((settings,)), start)
    announce(inputs, console.show)
    with console.progress_bar("Reading") as progress:
        record = Record.read(inputs, terrain, start, end, progress)
    fit = record.fit()
    rows = pattern_report.summary(record, fit)
    pattern_report.draw(record, fit, picture)
    write_pattern(out, inputs.background, fit.pattern, dict(rows)["Period"])
    console.show([("Output", str(out)), ("Picture", str(picture)), *rows])
    console.warn(pattern_report.doubts(fit))
