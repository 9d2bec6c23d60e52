"""Finding the temperature that tells whether added or moved rain is snow."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ..errors import FileError, OtherData
from ..formats.backgrounds import era5
from ..formats.backgrounds.hourly import TEMPERATURE
from ..formats.backgrounds.opener import Collections, Opener, without_text
from ..formats.cf.series import Series, StoredNames
from ..formats.cf.sources import series_of, time_source
from ..formats.cf.steps.evidence import Evidence
from ..formats.cf.steps.options import ReadOptions
from ..formats.cf.steps.producers import ECMWF
from ..formats.containers.opening import DataFile
from ..formats.survey import survey
from ..windows.calendar import HOUR
from .background import Background


def find_temperature(
    opener: Opener,
    background: Background,
    collections: Collections,
    unnamed: Sequence[DataFile],
    needed: bool,
) -> Series | None:
    """Find the series of temperatures that shares the most hours with the rain.

    It may be in the rain's own files or in flx files; or, on the hour, in inst1 lfo files and
    ECMWF's own. If there is none and it is ``needed``, raise `FileError`.
    """
    rain, first = background.rain, background.first
    noon = (24 * (opener.near or 0) + 12) * HOUR // rain.timing.tick
    nearby = min(rain.files.entries, key=lambda e: abs(next(iter(e.parts), 0) - noon)).source
    ecmwf = first.producer is ECMWF or background.product == "era5"
    found = []
    if (ecmwf or first.grib) and unnamed:
        with suppress(OtherData):
            found.append(_on_the_hour(opener, rain, without_text(unnamed)))
    if not collections and not found:
        geos_chem = first.producer and first.producer.title == "GEOS-Chem"
        other_names = ["T2M"] if geos_chem else []
        if with_rain := opener.open(nearby).find(TEMPERATURE, *other_names):
            timing = replace(rain.timing, period=None, means=False)
            return replace(rain, timing=timing, names={TEMPERATURE: (with_rain.name,)})
    for key, stamp in (("flx", "middle"), ("inst-lfo", "instant")):
        sample = opener.sample(collections[key]) if key in collections else None
        if sample and (variable := opener.open(sample).find(TEMPERATURE)):
            reader = opener.reader(ReadOptions(stamp=stamp, rain=False))
            names: StoredNames = {TEMPERATURE: (variable.name,)}
            found.append(
                replace(opener.named(reader, sample, names, collections[key])[0], grid=rain.grid)
            )
    if needed and not found:
        raise _lacking(background, nearby, ecmwf)

    def shared_hours(series: Series) -> int:
        held = series.files.steps()
        return sum(len(both) for each in rain.files.steps().ranges for both in held.within(each))

    return max(found, key=shared_hours, default=None)


def _on_the_hour(opener: Opener, rain: Series, sources: Sequence[DataFile]) -> Series:
    reader = opener.reader(ReadOptions(stamp="instant", rain=False))
    stored: list[str] = []  # the variable's name in the first file, once that has been opened

    def look(source: DataFile) -> Evidence:
        variable = opener.open(source).find(*stored, *era5.TEMPERATURES)
        opened = reader.open(source, variable.name if variable else "t2m", rain.grid)
        if not stored:
            stored.append(opened.axes.variable.name)
        return opened.evidence

    found = survey(sources, look, lambda each: each.stamps, opener.near, opener.skipped)
    timed = time_source(reader, stored[0], found.seen, found.unopened)
    return series_of(reader, timed, {TEMPERATURE: (stored[0],)}, opener.skipped)


def _lacking(background: Background, source: DataFile, ecmwf: bool) -> FileError:
    name, remedy = TEMPERATURE, "Add it to the files"
    if ecmwf:
        name, remedy = "t2m", "Add the 2 m temperature to the background, in any file"
    elif background.product != "cf":
        remedy = "Add the flx or inst1_2d_lfo_Nx files to the background"
    total = background.fields.stored.get("PRECTOT")
    instead = (
        f"write no snow field, as with --variables {','.join(total)}"
        if total
        else "leave M out of --method"
    )
    return FileError(
        source.name,
        f"comes without {name}, which option M needs to tell snow from rain. {remedy}, or "
        f"{instead}.",
    )
