"""What a published day records of how it was made. That alone says whether it is up to date."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from ..errors import DamagedDay, FileError
from ..grids.base import Grid
from ..grids.latlon import is_regular
from ..grids.records import StoredPlaces, grid_from_record, grid_record
from ..version import __version__
from ..windows.calendar import day_text
from .checksums import Checksums

FORMAT_VERSION = 3
_REGULAR_FORMAT_VERSION = 2  # version 3 adds only the other grids, so older releases read these
# Raise this when a release changes all results, so that reruns make the stored days again. A day
# records it plus the revisions of its own stages, so raising any of them changes the sum.
ALGORITHM_REVISION = 1
ATTRIBUTE = "precipcorr_provenance"
TITLE = "title"  # among the inputs: the background's name for people, which changes no value
EARLIER = "earlier_product"  # among the inputs: a digest of its days, if it is the background
_STORED_AS = {"segment": "leg"}  # the keys that differ from the attributes
# The inputs and settings in which a member may differ from its central product.
_OF_HOURS = {TITLE, "hours", "members", "number", "seed", "member_totals", "temperature"}


@dataclass(frozen=True)
class Provenance:
    """The record of how a day was made.

    It holds file names but no folders and no clock time, so equal inputs give equal bytes.
    """

    day: int
    grid: Grid
    fields: tuple[str, ...]
    background: str
    method: str
    settings: list[dict[str, Any]]  # for each source of observations; see `Settings.recorded`
    inputs: dict[str, Any]
    missing: tuple[str, ...] = ()
    segment: int = 0  # which row of a recipe
    version: str = __version__
    revision: int = ALGORITHM_REVISION
    # These are known only once the day has been made, and version 1 has neither.
    coverage: dict[str, int] | None = None  # of each window's observations: gauges, or km2
    checks: Checksums | None = None

    @property
    def format_version(self) -> int:
        return _REGULAR_FORMAT_VERSION if is_regular(self.grid) else FORMAT_VERSION

    @property
    def status(self) -> str:
        return "provisional" if self.missing else "final"

    @property
    def member(self) -> int:
        """Which member the day belongs to; 0 is the central product."""
        return int(self.settings[0].get("number", 0))

    @property
    def title(self) -> str:
        """The name of the background's product."""
        return self.inputs.get(TITLE) or self.background.upper()

    @cached_property
    def fingerprint(self) -> str:
        """A hash that is equal for two days with the same values and the same status."""
        made = [self.revision, self.day, self.background, self.fields, self.status]
        parts = [*made, self.settings, {k: v for k, v in self.inputs.items() if k != TITLE}]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]

    @property
    def origin(self) -> tuple[Any, ...]:
        """The inputs and settings that a day shares with the same day of its members."""
        parts = (self.inputs, *self.settings)
        return tuple({k: v for k, v in part.items() if k not in _OF_HOURS} for part in parts)

    @property
    def ensemble_settings(self) -> tuple[Any, ...]:
        """The settings that the members of one ensemble share."""
        return tuple(map(self.settings[0].get, ("seed", "member_totals", "members")))

    def to_json(self) -> str:
        """Write the record as JSON. Its last key, ``seal``, is a checksum of the others."""
        record = {
            _STORED_AS.get(name, name): getattr(self, name) for name in self.__dataclass_fields__
        }
        record = {"format_version": self.format_version, **record, "grid": grid_record(self.grid)}
        text = json.dumps(record)
        return f'{text[:-1]}, "seal": "{_seal(text)}"}}'

    @classmethod
    def from_json(
        cls,
        text: str | bytes,
        file: str | PathLike[str],
        day: int | None = None,
        places: StoredPlaces | None = None,
    ) -> "Provenance":
        """Read a record. Raise `DamagedDay` if it is altered, or is not that of ``day``.

        ``places`` reads a curvilinear grid from the file, if that is not yet in memory.
        """
        try:
            record = json.loads(text)
            if (version := record["format_version"]) <= FORMAT_VERSION:
                if day not in (None, record["day"]):
                    raise DamagedDay(file, "it holds another day")
                return cls._unsealed(record, places)
        except DamagedDay:
            raise
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DamagedDay(file, "its record has been altered") from None
        raise FileError(file, f"has format version {version}. Upgrade precipcorr to use it.")

    @classmethod
    def _unsealed(cls, record: dict[str, Any], places: StoredPlaces | None) -> "Provenance":
        if record["format_version"] != 1:
            if record.pop("seal") != _seal(json.dumps(record)):
                raise ValueError
            record["checks"] = record["checks"] and Checksums(*record["checks"])
        del record["format_version"]
        for name, key in _STORED_AS.items():
            record[name] = record.pop(key)
        record["grid"] = grid_from_record(record["grid"], places)
        record["fields"], record["missing"] = tuple(record["fields"]), tuple(record["missing"])
        return cls(**record)

    def checked(self, fields: Mapping[str, np.ndarray], tile: tuple[int, int]) -> "Provenance":
        """Give a copy with the checksums of the values that are about to be stored."""
        return replace(self, checks=Checksums.of(fields, tile))

    def attributes(self) -> dict[str, Any]:
        """Give the global attributes of the day's file."""
        return {
            **describe(self.method, self.title),
            "history": f"precipcorr {self.version} corrected {day_text(self.day)}",
            "precipcorr_format_version": self.format_version,
            "precipcorr_status": self.status,
            ATTRIBUTE: self.to_json(),
        }


def _seal(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def describe_days(records: Collection[Provenance]) -> dict[str, str]:
    """Give the global attributes of several days together."""
    methods = dict.fromkeys(record.method for record in records)
    return describe(" or ".join(methods), "/".join(dict.fromkeys(r.title for r in records)))


def describe(method: str, background: str) -> dict[str, str]:
    """Give the global attributes that every kind of output has."""
    return {
        "Conventions": "CF-1.8",
        "title": "Observation-corrected hourly precipitation",
        "source": f"{background} background, corrected by method {method}",
        "references": "Reichle and Liu (2014), NASA/TM-2014-104606, Vol. 35",
    }
