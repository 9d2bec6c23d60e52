"""An extraction as CSV, or as a CF file of time series. Both are written block by block."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import netCDF4
import numpy as np
import orjson

from ..atomic import replacing
from ..errors import InputError
from ..formats.containers.base import LIBRARY_LOCK
from ..pipeline.progress import Progress
from ..store.findings import escape_formula
from ..store.variables import ATTRIBUTES, FILL, TIME_ENCODING
from ..version import __version__
from .series import STATUS_NAMES, Extraction, SeriesBlock
from .steps import time_texts

_AMOUNT = {
    "standard_name": "lwe_thickness_of_precipitation_amount",
    "units": "mm",
    "coordinates": "lat lon name",
}


def check_name(path: Path) -> None:
    """Raise `InputError` unless a path can name a CSV or NetCDF file."""
    if path.suffix.lower() not in (".csv", ".nc", ".nc4") or path.is_dir():
        raise InputError(f"{path}: give the name of a file that ends in .csv or .nc.")


def write(path: Path, extraction: Extraction, progress: Progress) -> None:
    """Write an extraction as CSV or NetCDF, by the path's ending. The file appears only whole."""
    with replacing(path) as temporary:
        if path.suffix.lower() == ".csv":
            with temporary.open("wb") as stream:
                stream.writelines(_csv(extraction, extraction.blocks(progress)))
        else:
            _netcdf(temporary, extraction, extraction.blocks(progress))


def columns(extraction: Extraction, block: SeriesBlock) -> dict[str, np.ndarray]:
    """Return the table's columns after name, start and end, by heading, as (step, place)."""
    found = {"precip_mm": block.millimetres(extraction.fields[0]), "status": block.status}
    if extraction.places.has_areas:
        found["data_share"] = block.share.astype(np.float32)
    return found | {f"{name}_mm": block.millimetres(name) for name in extraction.companions}


def _csv(extraction: Extraction, blocks: Iterable[SeriesBlock]) -> Iterator[bytes]:
    """Yield the CSV's header, and then the text of each block.

    The lines of a block are filled into one template at once, which is ten times as fast as one by
    one. In the template, a NUL byte stands for the step's start and end.
    """
    names = [_field(name).replace(b"%", b"%%") for name in extraction.places.names]
    statuses = np.array([each.encode() for each in STATUS_NAMES], object)
    lines = b""
    for block in blocks:
        table = columns(extraction, block)
        if not lines:
            yield ",".join(["name", "start", "end", *table]).encode() + b"\n"
            lines = b"".join(name + b",\0" + b",%s" * len(table) + b"\n" for name in names)
        cells: list[bytes] = [b""] * (block.status.size * len(table))
        for at, (heading, values) in enumerate(table.items()):
            texts = statuses[values.ravel()].tolist() if heading == "status" else _numbers(values)
            cells[at :: len(table)] = texts
        spans = (f"{start},{end}".encode() for start, end in pairwise(time_texts(60 * block.edges)))
        yield b"".join(lines.replace(b"\0", span) for span in spans) % tuple(cells)


def _numbers(values: np.ndarray) -> list[bytes]:
    """Format numbers as CSV fields, with an empty one for NaN. orjson does that fast."""
    text = orjson.dumps(np.ascontiguousarray(values).ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[1:-1].replace(b"null", b"").split(b",")


def _field(name: str) -> bytes:
    text = escape_formula(name).encode(errors="replace")
    return b'"%s"' % text.replace(b'"', b'""') if set(name) & set('",;') else text


def _netcdf(path: Path, extraction: Extraction, blocks: Iterable[SeriesBlock]) -> None:
    with LIBRARY_LOCK:
        file = netCDF4.Dataset(path, "w")
    try:
        with LIBRARY_LOCK:
            _define(file, extraction)
        first = 0
        for block in blocks:
            steps = slice(first, first + len(block.status))
            first = steps.stop
            table = columns(extraction, block)
            members = [table.pop(f"{name}_mm") for name in extraction.companions]
            if members:
                table["members_mm"] = np.array(members)
            with LIBRARY_LOCK:
                for name, values in table.items():
                    file[name][..., steps, :] = np.fmin(values, FILL) if "mm" in name else values
    finally:
        with LIBRARY_LOCK:
            file.close()


def _define(file: netCDF4.Dataset, extraction: Extraction) -> None:
    """Create the dimensions and variables of the NetCDF file, and write its coordinates."""
    places = extraction.places
    edges = extraction.steps.edges
    member_count = len(extraction.companions)
    file.set_fill_off()
    file.setncatts(
        {
            "Conventions": "CF-1.8",
            "featureType": "timeSeries",
            "title": "Observation-corrected precipitation at places",
            "history": f"precipcorr {__version__} extracted {extraction.fields[0]}",
        }
    )
    for name, size in (("time", edges.size - 1), ("place", len(places.names)), ("bounds", 2)):
        file.createDimension(name, size)

    def add(name: str, kind: object, dims: str, values: object = None, **about: object) -> None:
        fill = FILL if name.endswith("_mm") else None
        variable = file.createVariable(name, kind, dims.split(), fill_value=fill)  # type: ignore[call-overload]
        variable.setncatts(about)
        variable.set_auto_maskandscale(False)
        if values is not None:
            variable[:] = values

    time = ATTRIBUTES["time"] | TIME_ENCODING
    add("time", "f8", "time", (edges[:-1] + edges[1:]) / 2, bounds="time_bounds", **time)
    add("time_bounds", "f8", "time bounds", np.column_stack([edges[:-1], edges[1:]]))
    add(
        "name",
        str,
        "place",
        np.array(places.names, object),
        cf_role="timeseries_id",
        long_name="name",
    )
    for axis in ("lat", "lon"):
        about = {key: value for key, value in ATTRIBUTES[axis].items() if key != "axis"}
        add(axis, "f8", "place", getattr(places.middles, axis), **about)
    amount = _AMOUNT | {"cell_methods": "area: mean time: sum"}
    add(
        "precip_mm",
        "f4",
        "time place",
        long_name=ATTRIBUTES[extraction.fields[0]]["long_name"],
        **amount,
    )
    flags = {
        "flag_values": np.arange(len(STATUS_NAMES), dtype="i1"),
        "flag_meanings": " ".join(STATUS_NAMES),
    }
    add("status", "i1", "time place", long_name="status of the step", **flags)
    if places.has_areas:
        add(
            "data_share", "f4", "time place", long_name="share of the area that had data", units="1"
        )
    if member_count:
        file.createDimension("member", member_count)
        add("member", "i4", "member", np.arange(1, member_count + 1), **ATTRIBUTES["member"])
        add(
            "members_mm",
            "f4",
            "member time place",
            long_name="the members' precipitation",
            **amount,
        )
