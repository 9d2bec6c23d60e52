"""Series at points or of an area, as CoverageJSON and CSV."""

import csv
import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from precipcorr.extraction.selection import Selection
from precipcorr.extraction.series import STATUS_NAMES, Extraction, SeriesBlock
from precipcorr.extraction.steps import time_texts
from precipcorr.grids.base import Points
from precipcorr.store.findings import escape_formula

from . import encodings

_PERCENTILES = {"MEMBERS_P10": 0.1, "MEMBERS_P90": 0.9}
_HEADINGS = {"mm": "mm", "flux": "kg_m-2_s-1"}


@dataclass
class SeriesAnswer:
    """Extracted series, ready to be encoded as CoverageJSON or CSV.

    ``bare`` asks for the form of release 1.0, with no units in headings and no status by step in
    JSON. It does not apply to areas.
    """

    selection: Selection
    extraction: Extraction
    block: SeriesBlock
    units: str
    bare: bool

    def __post_init__(self) -> None:
        if self.extraction.places.has_areas:
            self.bare = False

    @cached_property
    def fields(self) -> dict[str, np.ndarray]:
        """The series by name, as (place, step). Members are replaced by their percentiles."""
        convert = self.block.millimetres if self.units == "mm" else self.block.rates
        found = {name: convert(name) for name in self.block.sums}
        if members := [found.pop(name) for name in list(found) if name.isdigit()]:
            found |= {
                n: np.quantile(members, q, axis=0).astype("f4") for n, q in _PERCENTILES.items()
            }
        return {name: np.ascontiguousarray(values.T) for name, values in found.items()}

    @cached_property
    def centres(self) -> list[tuple[float, float]]:
        """The longitude and latitude to report for each place.

        For a point, that is the centre of its cell on the newest grid that holds it. For an area,
        it is a point inside.
        """
        places = self.extraction.places
        if places.has_areas:
            return [
                (round(float(places.middles.lon[0]), 6), round(float(places.middles.lat[0]), 6))
            ]
        found = [(each.x, each.y) for each in places.shapes]
        lon, lat = np.array(found).T
        grids = dict.fromkeys(record.grid for record in reversed(self.selection.records.values()))
        for grid in reversed(grids):
            rows, columns = grid.cells_of(Points(lat, lon))
            for at in np.flatnonzero((rows >= 0) & (columns >= 0)):
                north, east = grid.centre_of(rows[at], columns[at])
                found[at] = round((east + 180) % 360 - 180, 9), north
        return found

    def json(self, several: bool) -> bytes:
        """Encode the series as one coverage, or with ``several`` as a collection of them."""
        coverages = [self._coverage(at) for at in range(len(self.centres))]
        if not several:
            return encodings.as_json(coverages[0])
        parameters = coverages[0]["parameters"]
        collection = {
            "type": "CoverageCollection",
            "parameters": parameters,
            "coverages": coverages,
        }
        return encodings.as_json(collection | encodings.day_lists(self.selection))

    def csv(self, name: str | None) -> str:
        """Encode the series as CSV, place after place. A ``name`` fills a first column."""
        times = {"time": self._middles}
        edges = time_texts(60 * self.block.edges)
        if self.extraction.steps.kind != "hour":
            times = {"start": edges[:-1], "end": edges[1:]}
        unit = "" if self.bare else f"_{_HEADINGS[self.units]}"
        text = io.StringIO()
        writer = csv.writer(text)
        count = len(edges) - 1
        for at, (lon, lat) in enumerate(self.centres):
            table: dict[str, Any] = {} if name is None else {"name": [escape_formula(name)] * count}
            table |= times | {"lon": [lon] * count, "lat": [lat] * count}
            table |= {key + unit: encodings.texts(each[at]) for key, each in self.fields.items()}
            table |= self._about(at)
            if self.bare:
                table["status"] = [self.selection.status(h // 24) for h in self.selection.hours]
            if at == 0:
                writer.writerow(list(table))
            writer.writerows(zip(*table.values(), strict=True))
        return text.getvalue()

    @cached_property
    def _middles(self) -> list[str]:
        return time_texts(30 * (self.block.edges[:-1] + self.block.edges[1:]))

    def _about(self, at: int) -> dict[str, list[Any]]:
        """Return one place's status by step and, for an area, the share that had data."""
        about: dict[str, list[Any]] = {
            "status": [STATUS_NAMES[n] for n in self.block.status[:, at]]
        }
        if self.extraction.places.has_areas:
            about["data_share"] = self.block.share[:, at].astype(float).round(6).tolist()
        return about

    def _coverage(self, at: int) -> dict[str, Any]:
        lon, lat = self.centres[at]
        shape = self.extraction.places.shapes[at]
        kind = "PointSeries"
        axes: dict[str, Any] = {"x": {"values": [lon]}, "y": {"values": [lat]}}
        if shape.geom_type == "Polygon":
            outline = {
                "dataType": "polygon",
                "coordinates": ["x", "y"],
                "values": [shape.__geo_interface__["coordinates"]],
            }
            kind = "PolygonSeries"
            axes = {"composite": outline}
        axes["t"] = {"values": self._middles}
        if (step := self.extraction.steps.kind) != "hour":
            axes["t"]["bounds"] = time_texts(60 * self.block.edges.repeat(2)[1:-1])
        fields = {name: values[at] for name, values in self.fields.items()}
        coverage = encodings.coverage(self.selection, kind, axes, fields, step, self.units)
        return coverage if self.bare else coverage | self._about(at)
