"""What a day records of its settings and inputs. The fingerprint is made from that."""

from typing import Any

import numpy as np

from ..disaggregation.registry import disaggregator_for
from ..grids.records import grid_identity
from ..settings import PATH_SETTINGS, Settings
from ..sources.base import BACKGROUND, Gaps
from ..sources.observation_source import ObservationSource
from ..sources.observations import array_digest
from ..store import provenance
from ..store.provenance import Provenance
from ..windows.base import DailyWindows
from ..windows.shifting import ShiftingWindows
from .inputs import Inputs

# These change no value, or only through the inputs, whose digests each day records.
_UNRECORDED = {*PATH_SETTINGS, "on_gap", "fast_io", "background_format", "obs_format", "members"}
_UNRECORDED |= {"obs_timezone", "obs_encoding", "crs"}
_OF_MEMBERS = {"seed", "member_totals"}


class Recorder:
    """Writes the provenance that the days of one segment and one member will have."""

    def __init__(self, inputs: Inputs, segment: int, member: int) -> None:
        self._inputs = inputs
        self._segment = segment
        self.settings = [_recorded_settings(each, member) for each in inputs.observation_sources]
        self._revision = _revision(inputs, member)

    def provenance(self, day: int, gaps: Gaps) -> Provenance:
        inputs, needs = self._inputs, self._inputs.needs_of(day)
        entries: dict[str, Any] = {}
        for source in inputs.sources:
            for key, value in source.record(needs).items():
                entries[key] = entries[key] + value if key in entries else value
        missing = Gaps.of(BACKGROUND, inputs.absent(needs.hours)).add(gaps)
        missing.add(inputs.background.provisional(needs))
        return Provenance(
            day,
            inputs.background.grid,
            inputs.background.fields.written,
            inputs.background.product_on(day),
            inputs.method,
            self.settings,
            entries,
            tuple(missing.describe()),
            self._segment,
            revision=self._revision,
        )


def _revision(inputs: Inputs, member: int) -> int:
    """Add up the revisions of the code that makes a day."""
    methods: dict[type, int] = {}
    for method in (each.method for each in inputs.observation_sources):
        methods[type(method)] = max(methods.get(type(method), 0), method.revision_of(member))
    hours = disaggregator_for(inputs.hours_spec(member))
    revision = provenance.ALGORITHM_REVISION + sum(methods.values())
    revision += hours.revision + sum(source.revision for source in inputs.sources)
    weights = (each.method.taper_weight() for each in inputs.observation_sources)
    if any(each is not None and np.any((each > 0) & (each < 1)) for each in weights):
        revision += hours.taper_revision
    return revision


def declared_settings(settings: Settings) -> dict[str, Any]:
    """Give those of a day's recorded settings that can be known without opening a file."""
    idle = _UNRECORDED if settings.member else _UNRECORDED | _OF_MEMBERS
    record = settings.recorded(exclude=idle)
    return record | {"method": settings.method}


def _recorded_settings(source: ObservationSource, member: int) -> dict[str, Any]:
    """Give all settings that decide the values, with the content of maps in place of paths."""
    settings, windows, method = source.settings.of_member(member), source.windows, source.method
    record = declared_settings(settings)
    if isinstance(windows, DailyWindows):
        eod = windows.eod
        record["eod"] = f"map {array_digest(eod)}" if np.ptp(eod) else int(eod.flat[0])
    if isinstance(windows, ShiftingWindows):
        record["eod"] = "by date"  # the hours themselves are among each day's inputs
    if settings.mask and method.excluded is not None:
        record["mask"] = f"map {array_digest(method.excluded)}"
    if member and method.couples_members:
        record["members"] = settings.members
    if settings.grid:
        record["grid"] = grid_identity(source.grid)
    if settings.timing:  # the hours themselves are among each day's inputs
        record["timing"] = True
    for name in (
        "rescale",
        "rescale_background",
        "pattern",
    ):  # the maps are among each day's inputs
        if getattr(settings, name):
            record[name] = True
    return record
