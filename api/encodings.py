"""Answers to data queries as CoverageJSON, CSV and NetCDF."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson

from precipcorr.core.calendar import day_text
from precipcorr.core.grids import Grid
from precipcorr.output.netcdf import write_netcdf
from precipcorr.output.provenance import describe_days
from precipcorr.output.variables import ATTRIBUTES

from .extraction import Selection, Series

CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_REFERENCING = [
    {"coordinates": ["x", "y"], "system": {"type": "GeographicCRS", "id": CRS84}},
    {"coordinates": ["t"], "system": {"type": "TemporalRS", "calendar": "Gregorian"}},
]


def parameter(name: str, localised: bool = True) -> dict[str, Any]:
    """CoverageJSON gives its texts by language; a collection's description does not."""

    def text(value: str) -> Any:
        return {"en": value} if localised else value

    about = ATTRIBUTES[name]
    observed = {"label": text(about["long_name"]), "id": name}
    if standard := about.get("standard_name"):
        observed["id"] = f"http://vocab.nerc.ac.uk/standard_name/{standard}/"
    return {
        "type": "Parameter",
        "description": text(f"Hourly mean {about['long_name']}"),
        "unit": {"label": text("kilograms per square metre and second"), "symbol": about["units"]},
        "observedProperty": observed,
    }


def day_lists(selection: Selection) -> dict[str, list[str]]:
    return {
        f"{s}_days": [day_text(d) for d in selection.days(s)] for s in ("provisional", "absent")
    }


def series_json(selection: Selection, series: Sequence[Series], several: bool) -> bytes:
    coverages = [
        _coverage(selection, "PointSeries", [each.lon], [each.lat], each.fields) for each in series
    ]
    if not several:
        return _json(coverages[0])
    parameters = coverages[0]["parameters"]
    collection = {"type": "CoverageCollection", "parameters": parameters, "coverages": coverages}
    return _json(collection | day_lists(selection))


def cube_json(selection: Selection, grid: Grid, fields: Mapping[str, np.ndarray]) -> bytes:
    return _json(_coverage(selection, "Grid", grid.lon.centres, grid.lat.centres, fields))


def series_csv(selection: Selection, series: Sequence[Series]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["time", "lon", "lat", *selection.names, "status"])
    statuses = [selection.status(hour // 24) for hour in selection.hours]
    for each in series:
        columns = [np.where(np.isnan(v), "", v.astype(str)) for v in each.fields.values()]
        for stamp, *values in zip(_stamps(selection), *columns, statuses, strict=True):
            writer.writerow([stamp, each.lon, each.lat, *values])
    return text.getvalue()


def cube_netcdf(selection: Selection, grid: Grid, fields: Mapping[str, np.ndarray]) -> bytes:
    lists = {name: " ".join(days) or "none" for name, days in day_lists(selection).items()}
    attributes = describe_days(selection.records.values()) | {"history": "cut out by precipcorr"}
    write_netcdf(file := io.BytesIO(), selection.hours, grid, fields, attributes | lists)
    return file.getvalue()


def _coverage(
    selection: Selection, kind: str, x: Any, y: Any, fields: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    axes = {"x": {"values": x}, "y": {"values": y}, "t": {"values": _stamps(selection)}}
    ranges = {
        name: {
            "type": "NdArray",
            "dataType": "float",
            "axisNames": ["t", "y", "x"][: values.ndim],
            "shape": values.shape,
            "values": values.ravel(),
        }
        for name, values in fields.items()
    }
    return {
        "type": "Coverage",
        "domain": {"type": "Domain", "domainType": kind, "axes": axes, "referencing": _REFERENCING},
        "parameters": {name: parameter(name) for name in fields},
        "ranges": ranges,
        **day_lists(selection),
    }


def _stamps(selection: Selection) -> list[str]:
    return [f"{day_text(hour // 24)}T{hour % 24:02d}:30:00Z" for hour in selection.hours]


def _json(document: dict[str, Any]) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)  # NaN becomes null
