"""What a published day records of how it was made. That alone says whether it is up to date."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

from ..core.calendar import day_text
from ..core.grids import Axis, Grid
from ..errors import FileError
from ..version import __version__

FORMAT_VERSION = 1
# Raise this when a release changes results, so that reruns make the stored days again.
ALGORITHM_REVISION = 1
ATTRIBUTE = "precipcorr_provenance"


@dataclass(frozen=True)
class Provenance:
    """Holds file names but no folders and no clock time, so equal inputs give equal bytes."""

    day: int
    grid: Grid
    fields: tuple[str, ...]
    background: str
    method: str
    settings: list[dict[str, Any]]  # those that differ from the default, for each observation
    inputs: dict[str, Any]
    missing: tuple[str, ...] = ()
    leg: int = 0  # which row of a recipe
    version: str = __version__
    revision: int = ALGORITHM_REVISION

    @property
    def status(self) -> str:
        return "provisional" if self.missing else "final"

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two days that have the same values and the same status."""
        made = [self.revision, self.day, self.background, self.fields, self.status]
        parts = [*made, self.settings, self.inputs]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]

    def to_json(self) -> str:
        grid = {"lat": vars(self.grid.lat), "lon": vars(self.grid.lon)}
        record = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return json.dumps({"format_version": FORMAT_VERSION, **record, "grid": grid})

    @classmethod
    def from_json(cls, text: str | bytes, file: str | PathLike[str]) -> "Provenance":
        record = json.loads(text)
        if (version := record.pop("format_version")) > FORMAT_VERSION:
            raise FileError(file, f"has format version {version}. Upgrade precipcorr to use it.")
        record["grid"] = Grid(Axis(**record["grid"]["lat"]), Axis(**record["grid"]["lon"]))
        record["fields"], record["missing"] = tuple(record["fields"]), tuple(record["missing"])
        return cls(**record)

    def attributes(self) -> dict[str, Any]:
        """The global attributes of the day's file."""
        return {
            **describe(self.method, self.background),
            "history": f"precipcorr {self.version} corrected {day_text(self.day)}",
            "precipcorr_format_version": FORMAT_VERSION,
            "precipcorr_status": self.status,
            ATTRIBUTE: self.to_json(),
        }


def describe_days(records: Collection[Provenance]) -> dict[str, str]:
    """The global attributes of several days together."""
    methods = dict.fromkeys(record.method for record in records)
    return describe(" or ".join(methods), "/".join(dict.fromkeys(r.background for r in records)))


def describe(method: str, background: str) -> dict[str, str]:
    """The global attributes that every kind of output has."""
    return {
        "Conventions": "CF-1.8",
        "title": "Observation-corrected hourly precipitation",
        "source": f"{background.upper()} background, corrected by method {method}",
        "references": "Reichle and Liu (2014), NASA/TM-2014-104606, Vol. 35",
    }
