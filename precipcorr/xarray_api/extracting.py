"""``precipcorr.extract``: series at places, as a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..extraction import requests, tables
from ..extraction.series import STATUS_NAMES
from .arguments import PathLike, When, as_files, to_day


def extract(
    folder: PathLike,
    *,
    point: Sequence[float] | None = None,
    points: pd.DataFrame | PathLike | None = None,
    regions: Any = None,
    bbox: Sequence[float] | None = None,
    start: When = None,
    end: When = None,
    step: str = "hour",
    eod: int | str | None = None,
    variable: str = "PRECTOT",
    members: bool = True,
    name_field: str | None = None,
    layer: str | None = None,
) -> pd.DataFrame:
    """Series in mm from an output folder, with the columns of ``precipcorr extract``'s CSV.

    Parameters
    ----------
    point, points, regions, bbox
        Where, by one of these: latitude and longitude; a table with name, lat and lon; a file of
        polygons, GeoJSON as a dict, a shapely geometry or a GeoDataFrame; west, south, east, north.
    start, end
        The first and last date. By default, all whole days.
    step
        "hour", "day", "month" or "total".
    eod
        When a day ends: hours after 00 UTC of its date, or a time like "09:00 Australia/Sydney".
    members
        Whether those of the folder's last run come along, each as a column.
    name_field, layer
        The attribute that names the regions, and their layer in a file of several.

    Returns
    -------
    A row for each step and place. ``start`` and ``end`` are in UTC, and ``precip_mm`` is NaN where
    ``status`` is "absent" or "missing".
    """
    for when in (each for each in (start, end) if to_day(each) is not None):
        if pd.Timestamp(when) != pd.Timestamp(when).normalize():
            raise InputError(f"{when} has a time of day. Give a date, and the day's end as eod.")
    with as_files(points=points) as files:
        places = requests.places_from(point, files.get("points"), regions, bbox, name_field, layer)
    extraction = requests.extraction_from(
        Path(folder), places, to_day(start), to_day(end), step, eod, variable, members
    )
    block = extraction.whole()
    times = block.edges.astype("M8[h]").astype("M8[ns]")
    columns = {name: values.ravel() for name, values in tables.columns(extraction, block).items()}
    return pd.DataFrame(
        {
            "name": np.tile(np.array(places.names, object), len(extraction.steps)),
            "start": times[:-1].repeat(len(places.names)),
            "end": times[1:].repeat(len(places.names)),
            **columns | {"status": np.array(STATUS_NAMES, object)[columns["status"]]},
        }
    )
