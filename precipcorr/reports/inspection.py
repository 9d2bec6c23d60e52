"""Saying what is in a file or a folder: product, grid, variables, units, period and gaps."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.calendar import day_text, hour_text, listed
from ..errors import FileError, InputError, OtherData
from ..formats.backgrounds import geos
from ..formats.backgrounds.recognition import background_from
from ..formats.catalog import Catalog
from ..formats.finding import find_files
from ..formats.gauges.reading import is_table
from ..formats.observations import cpcu
from ..formats.observations.maps import read_end_of_day
from ..formats.observations.recognition import observations_from
from ..output.provenance import Provenance
from ..output.store import Store
from ..pipeline.product import store_in
from ..settings import Settings

_FEW = 5
Rows = list[tuple[str, str]]


def inspect(paths: Sequence[str], settings: Settings) -> list[Rows | InputError]:
    """A description, or the reason for a refusal, for each kind of file found."""
    if len(paths) == 1 and Path(paths[0]).is_dir():
        with suppress(FileError):
            return [_output(store_in(Path(paths[0])))]
    groups: dict[str, list[Path]] = {}
    for path in find_files(paths):
        groups.setdefault(_family(path), []).append(path)
    return [each for members in groups.values() for each in _findings(members, settings)]


def _findings(members: list[Path], settings: Settings) -> list[Rows | InputError]:
    """Files that do not fit together are described one by one, if they are few."""
    try:
        return [_describe(members, settings)]
    except InputError as error:
        if not 1 < len(members) <= _FEW:
            return [error]
    return [each for path in members for each in _findings([path], settings)]


def _family(path: Path) -> str:
    """Files of one product and collection differ only in their digits and endings."""
    if name := geos.parse_name(path.name):
        return f"{name.product} {name.collection} {name.unusable}"
    if cpcu.claims(path):
        return "cpcu"
    return "".join(letter for letter in path.name.removesuffix(".gz") if not letter.isdigit())


def _describe(members: list[Path], settings: Settings) -> Rows:
    if cpcu.is_eod_file(members[0]):
        return _end_of_day(members[0])
    if is_table(members[0]):
        return _observations(members, settings)
    name = geos.parse_name(members[0].name)
    if name and name.collection == "inst-lfo":
        held = {h for path in members if (n := geos.parse_name(path.name)) for h in n.hours}
        rows = [("Kind", "temperature for option M"), ("Product", name.product.upper())]
        return [*rows, ("Files", _names(members)), *_period(held, hour_text)]
    try:
        return _background(members, settings)
    except InputError as error:
        hourly = isinstance(error, FileError) and "--time-stamp" in error.problem
        if name or hourly:
            raise
        refusal = error
    try:
        return _observations(members, settings)
    except OtherData as error:
        raise (refusal if "steps of 1 hours" in error.problem else error) from None


def _background(members: list[Path], settings: Settings) -> Rows:
    background = background_from(members, settings.changed(method="B"))
    rain, total = background.rain, background.fields.total[0]
    rain.files.confirm(list(rain.files.steps()))
    first = rain.files.span()[0]
    container, axes, _ = rain.reader.open(rain.files.entry(first).source, total)
    stored = [rain.reader.names[name] for name in background.fields.written]
    fields = [rain.read(first // 24, name)[0] for name in background.fields.total]
    return [
        ("Kind", "hourly background"),
        ("Product", background.product.upper()),
        ("Files", _files(rain.files)),
        ("Grid", str(background.grid)),
        ("Variables", ", ".join(stored + ["TLML"] * bool(container.find("TLML")))),
        ("Units", settings.background_units or axes.variable.text("units")),
        *_period(rain.files.steps(), hour_text, "hours"),
        ("First day", f"maximum {np.fmax.reduce(sum(fields), axis=None) * 3600:.2f} mm/h"),
    ]


def _observations(members: list[Path], settings: Settings) -> Rows:
    observations = observations_from(members, settings)
    observations.confirm(list(observations.files.steps()))
    header, steps = observations.header, observations.files.steps()
    unit = "pentads" if header.pentads else "days"
    rows = [
        ("Kind", "pentad observations" if header.pentads else "daily observations"),
        ("Product", header.product.upper()),
        ("Files", _files(observations.files)),
        ("Places" if observations.gauges else "Grid", str(header.where)),
        ("Variables", header.variable),
        ("Units", settings.obs_units or header.units),
        *_period(steps, observations.text, unit),
    ]
    if not header.pentads:
        try:
            end = observations.end_of_day()
            rows.append(("End of day", f"hour {end}" if isinstance(end, int) else "by place"))
        except InputError:
            rows.append(("End of day", f"needs {cpcu.EOD_NAME}, which is not beside these files"))
    if steps and (observed := observations.read(min(steps))):
        values = observed.values[~np.isnan(observed.values)]
        text = f"{values.size:,} valid values, maximum {values.max(initial=0):.2f} mm/day"
        rows.append((f"First {unit[:-1]}", text))
    return rows


def _end_of_day(path: Path) -> Rows:
    found = read_end_of_day(path)
    hours, counts = np.unique(found.hours[found.hours >= 0], return_counts=True)
    cells = ", ".join(f"{hour}: {count:,}" for hour, count in zip(hours, counts, strict=True))
    rows = [("Kind", "End-of-Day map"), ("Files", path.name), ("Grid", str(found.where))]
    return [*rows, ("Cells by hour", cells)]


def _output(store: Store) -> Rows:
    records = [record for day in store.days() if (record := store.provenance(day))]
    rows = [("Kind", "corrected precipitation"), ("Layout", store.settings.layout)]

    def by(label: str, trait: Callable[[Provenance], str]) -> Iterator[tuple[str, str]]:
        values = dict.fromkeys(map(trait, records))
        for value in values:
            days = listed(record.day for record in records if trait(record) == value)
            yield label, f"{value}: {days}" if len(values) > 1 else value

    rows += by("Made from", lambda record: f"{record.background.upper()} by method {record.method}")
    rows += by("Settings", _settings)
    rows += by("Grid", lambda record: str(record.grid))
    rows += by("Variables", lambda record: ", ".join(record.fields))
    rows += [
        ("Units", "kg m-2 s-1"),
        *_period({record.day for record in records}, day_text, "days"),
    ]
    return [*rows, ("Provisional", listed(r.day for r in records if r.missing) or "none")]


def _settings(record: Provenance) -> str:
    pairs = (f"{key} {value}" for layer in record.settings for key, value in layer.items())
    return (
        ", ".join(dict.fromkeys(pair for pair in pairs if not pair.startswith("method")))
        or "defaults"
    )


def _period(steps: Collection[int], text: Callable[[int], str], unit: str = "steps") -> Rows:
    if not steps:
        return [("Period", "none")]
    span = range(min(steps), max(steps) + 1)
    gaps = listed((step for step in span if step not in steps), text, most=10)
    return [("Period", f"{listed(span, text)} ({len(steps):,} {unit})"), ("Gaps", gaps or "none")]


def _files(catalog: Catalog) -> str:
    return _names([Path(entry.source.name) for entry in catalog.entries])


def _names(paths: list[Path]) -> str:
    return paths[0].name + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
