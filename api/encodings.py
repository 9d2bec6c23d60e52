"""Answers to data queries as CoverageJSON, CSV and NetCDF; but see `series_answers` for series."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

from precipcorr.extraction.selection import Selection
from precipcorr.extraction.steps import time_texts
from precipcorr.grids.base import Bounds, Grid, Points
from precipcorr.grids.latlon import LatLonGrid
from precipcorr.store.layouts.netcdf import write_netcdf
from precipcorr.store.provenance import describe_days
from precipcorr.store.variables import ATTRIBUTES
from precipcorr.windows.calendar import day_text

CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_REFERENCING = [
    {"coordinates": ["x", "y"], "system": {"type": "GeographicCRS", "id": CRS84}},
    {"coordinates": ["t"], "system": {"type": "TemporalRS", "calendar": "Gregorian"}},
]
# The long names of the series that can accompany a product's own.
_COMPANION_LONG_NAMES = {
    "BACKGROUND": "precipitation of the background",
    "OBSERVED": "observed precipitation, spread evenly over its window",
    "GAUGES": "precipitation at the nearest hourly gauge, or the mean of those in the area",
    "MEMBERS_P10": "precipitation at the members' 10th percentile",
    "MEMBERS_P90": "precipitation at the members' 90th percentile",
}
_SPANS = {"hour": "Hourly", "day": "Daily", "month": "Monthly", "total": "The period's"}
# By choice of units: the words for a step's value, the unit's name, and its symbol.
_UNITS = {
    "flux": ("mean", "kilograms per square metre and second", "kg m-2 s-1"),
    "mm": ("sum of", "millimetres", "mm"),
}


def parameter(
    name: str, localised: bool = True, step: str = "hour", units: str = "flux"
) -> dict[str, Any]:
    """Describe one field as a CoverageJSON parameter.

    ``localised`` gives the texts by language, as CoverageJSON does. A collection's description has
    plain texts.
    """

    def text(value: str) -> Any:
        return {"en": value} if localised else value

    about = ATTRIBUTES.get(name) or {"long_name": _COMPANION_LONG_NAMES[name]}
    kind, label, symbol = _UNITS[units]
    observed = {"label": text(about["long_name"]), "id": name}
    if (standard := about.get("standard_name")) and units == "flux":
        observed["id"] = f"http://vocab.nerc.ac.uk/standard_name/{standard}/"
    return {
        "type": "Parameter",
        "description": text(f"{_SPANS[step]} {kind} {about['long_name']}"),
        "unit": {"label": text(label), "symbol": symbol},
        "observedProperty": observed,
    }


def day_lists(selection: Selection) -> dict[str, list[str]]:
    """List the dates of a selection that are provisional, and those that are absent."""
    return {
        f"{s}_days": [day_text(d) for d in selection.days(s)] for s in ("provisional", "absent")
    }


def cube_json(
    selection: Selection, grid: Grid, box: Bounds, fields: Mapping[str, np.ndarray]
) -> bytes:
    """Encode a cube. The cells of a projected or curvilinear grid are listed as points."""
    times = time_texts(60 * np.array(selection.hours) + 30)
    if not isinstance(grid, LatLonGrid):
        inside = box.holds(grid.latitudes, grid.longitudes)
        centres = np.stack([(grid.longitudes + 180) % 360 - 180, grid.latitudes], -1)[inside]
        points = {"dataType": "tuple", "coordinates": ["x", "y"], "values": centres.round(7)}
        series = {name: values[:, inside] for name, values in fields.items()}
        domain = {"t": {"values": times}, "composite": points}
        return as_json(coverage(selection, "MultiPointSeries", domain, series))
    axes = {
        "x": grid.lon.centres,
        "y": grid.lat.centres,
        "t": times,
    }
    return as_json(coverage(selection, "Grid", {k: {"values": v} for k, v in axes.items()}, fields))


def map_csv(values: np.ndarray, cells: Points, layer: str) -> str:
    columns = ((cells.lon + 180) % 360 - 180).round(9), cells.lat, values.ravel().astype(np.float32)
    rows = [("lon", "lat", f"{layer}_mm"), *zip(*map(texts, columns), strict=True)]
    return "".join(f"{','.join(row)}\r\n" for row in rows)


def texts(values: np.ndarray) -> list[str]:
    """Format numbers as CSV fields, with an empty one for NaN."""
    return np.where(np.isnan(values), "", values.astype(str)).tolist()


def cube_netcdf(selection: Selection, grid: Grid, fields: Mapping[str, np.ndarray]) -> bytes:
    lists = {name: " ".join(days) or "none" for name, days in day_lists(selection).items()}
    attributes = describe_days(selection.records.values()) | {"history": "cut out by precipcorr"}
    write_netcdf(file := io.BytesIO(), selection.hours, grid, fields, attributes | lists)
    return file.getvalue()


def coverage(
    selection: Selection,
    kind: str,
    axes: dict[str, Any],
    fields: Mapping[str, np.ndarray],
    step: str = "hour",
    units: str = "flux",
) -> dict[str, Any]:
    """Build a CoverageJSON coverage whose domain type is ``kind``."""
    ranges = {
        name: {
            "type": "NdArray",
            "dataType": "float",
            "axisNames": ["t", "composite"] if values.ndim == 2 else ["t", "y", "x"][: values.ndim],
            "shape": values.shape,
            "values": values.ravel(),
        }
        for name, values in fields.items()
    }
    return {
        "type": "Coverage",
        "domain": {"type": "Domain", "domainType": kind, "axes": axes, "referencing": _REFERENCING},
        "parameters": {name: parameter(name, True, step, units) for name in fields},
        "ranges": ranges,
        **day_lists(selection),
    }


def as_json(document: dict[str, Any]) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)  # NaN becomes null
