"""``precipcorr.extract``: series at places, as a table."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..extraction import requests, tables
from ..extraction.series import STATUS_NAMES, DayReader
from ..messages import names_keywords
from .arguments import PathLike, When, as_files, to_day
from .result_days import ResultDays, ResultHours


@names_keywords
def extract(
    folder: PathLike | xr.Dataset | xr.DataArray,
    *,
    point: Sequence[float] | None = None,
    points: Sequence[Sequence[float]] | np.ndarray | pd.DataFrame | PathLike | None = None,
    regions: Any = None,
    bbox: Sequence[float] | None = None,
    start: When = None,
    end: When = None,
    step: Literal["hour", "day", "month", "total"] = "hour",
    eod: int | str | None = None,
    variable: str = "PRECTOT",
    members: bool = True,
    name_field: str | None = None,
    layer: str | None = None,
) -> pd.DataFrame:
    """Take series of rain in mm at points, or as the means over areas.

    Give the places by just one of ``point``, ``points``, ``regions`` and ``bbox``.

    Parameters
    ----------
    folder
        The ``--out`` folder of a run, or a result of `correct` or `open_product`.
    point
        Latitude and longitude.
    points
        A list of such pairs; or a table with name, lat and lon, from pandas or in a file.
    regions
        A file of polygons, GeoJSON as a dict, a shapely geometry or a GeoDataFrame.
    bbox
        West, south, east and north in degrees.
    start, end
        The first and last date. By default, all whole days.
    step
        What the hours are added up to.
    eod
        When a day ends: hours after 00 UTC of its date, or a time like "09:00 Australia/Sydney".
    variable
        The field, such as "PRECSNO". A DataArray has only its own.
    members
        Whether the members come along, each as a column.
    name_field, layer
        The attribute that names the regions, and their layer in a file of several.

    Returns
    -------
    pandas.DataFrame
        A row for each step and place, with the columns of the command's CSV file. ``start`` and
        ``end`` are in UTC, and ``precip_mm`` is NaN where ``status`` is "absent" or "missing".
        An ensemble in memory has no central product, so its ``precip_mm`` is the members' mean.

    Raises
    ------
    InputError
        If no place lies in the grid, or no day in the period, or a stored day is damaged.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr, precipcorr
    >>> time = pd.date_range("2020-07-01 00:30", periods=24, freq="h")
    >>> axes = {"time": time, "lat": [10.0, 10.25], "lon": [20.0, 20.25]}
    >>> model = xr.DataArray(np.ones((24, 2, 2)), axes, attrs={"units": "mm/h"})
    >>> observed = xr.full_like(model[:1], 48).assign_attrs(units="mm/day")
    >>> observed["time"] = pd.to_datetime(["2020-07-01"])
    >>> result = precipcorr.correct(model, observed)
    >>> table = precipcorr.extract(result, points=[(10.0, 20.0), (10.25, 20.25)], step="day")
    >>> table.precip_mm.round(3).tolist()
    [48.0, 48.0]
    """
    for when in (each for each in (start, end) if to_day(each) is not None):
        if pd.Timestamp(when) != pd.Timestamp(when).normalize():
            raise InputError(f"{when} has a time of day. Give a date, and the day's end as eod.")
    pairs: Any = point
    table: Any = points
    if not isinstance(points, pd.DataFrame | str | os.PathLike | None):
        if point is not None:
            raise InputError("Say where, by just one of --point and --points.")
        pairs, table = points, None
    with as_files(points=table) as files:
        places = requests.places_from(pairs, files.get("points"), regions, bbox, name_field, layer)
    stores: dict[int, DayReader]
    if isinstance(folder, xr.Dataset | xr.DataArray):
        hours = ResultHours(folder)
        stores = {n: ResultDays(hours, n) for n in [0, *(hours.members if members else ())]}
        if variable == "PRECTOT" and isinstance(folder, xr.DataArray):
            variable = hours.names[0]
    else:
        stores = requests.stores_of(Path(folder), members)
    period = to_day(start), to_day(end)
    extraction = requests.extraction_from(stores, places, *period, step, eod, variable)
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
