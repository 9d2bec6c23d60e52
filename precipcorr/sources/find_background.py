"""Recognising the background among the user's files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..disaggregation.scaling import needs_temperature
from ..errors import FileError, InputError, OtherData
from ..formats.backgrounds import geos
from ..formats.backgrounds.components import FieldSelection, choose_fields
from ..formats.backgrounds.opener import Collections, Opener, without_text
from ..formats.backgrounds.output_grid import refinement_to
from ..formats.catalog import Skipped
from ..formats.cf.sources import series_of, time_source
from ..formats.cf.steps.evidence import Evidence
from ..formats.cf.steps.options import Role
from ..formats.cf.steps.producers import is_ecmwf
from ..formats.cf.variables import lone_rate, total_parts
from ..formats.containers.base import Container
from ..formats.containers.opening import DataFile
from ..formats.survey import survey
from ..messages import get_logger
from ..settings import Settings
from .background import Background
from .factors import CMAP_FORMAT_VERSION, Factors
from .find_temperature import find_temperature

log = get_logger(__name__)
_RAIN_COLLECTIONS = ("flx", "int", "lfo")  # in order of preference


def background_from(
    sources: Sequence[DataFile],
    settings: Settings,
    near: int | None = None,
    skipped: Skipped | None = None,
    siblings: Sequence[DataFile] = (),
    grid: DataFile | None = None,
    role: Role = "background",
) -> Background:
    """Recognise the product. Where names tell the dates, only files ``near`` a day are opened.

    The temperature is sought in the ``siblings`` too, and ``grid`` stands in for the file
    that the settings name.
    """
    collections, unnamed = _sort_by_name(sources, settings)
    opener = Opener(settings, near, skipped, role)
    background = (
        _from_collections(opener, collections) if collections else _from_files(opener, unnamed)
    )
    if collections and unnamed:
        log.warning(
            "Passing over %d files without GEOS names, such as %s.", len(unnamed), unnamed[0].name
        )
    if settings.wants_temperature and needs_temperature(background.fields.written):
        if siblings:
            chosen = background.product if collections else None
            collections, unnamed = _sort_by_name(
                [*sources, *siblings], settings.changed(background_format=chosen)
            )
        temperature = find_temperature(opener, background, collections, unnamed, settings.uses("M"))
        background = replace(background, temperature=temperature)
    background = replace(background, refinement=refinement_to(settings, background.grid, grid))
    if not settings.rescale_background:
        return background
    factors = Factors.open(Path(settings.rescale_background), background.grid)
    if factors.version == CMAP_FORMAT_VERSION:
        raise FileError(
            factors.path, "rescales CMAP. Make the background's with precipcorr rescale."
        )
    return replace(background, factors=factors)


def _sort_by_name(
    sources: Sequence[DataFile], settings: Settings
) -> tuple[Collections, list[DataFile]]:
    """Sort the files into those of GEOS, by collection, and the rest."""
    names = {s: geos.parse_name(s.name) for s in sources if isinstance(s, Path)}
    usable = {path: name for path, name in names.items() if name and not name.unusable}
    products = sorted({name.product for name in usable.values()})
    if len(products) > 1 and settings.background_format not in products:
        raise InputError(
            f"The background mixes {' and '.join(products)} files. Give the folder of one, or "
            "choose with --background-format."
        )
    collections: Collections = {}
    for path, name in usable.items():
        if len(products) == 1 or name.product == settings.background_format:
            collections.setdefault(name.collection, {})[path] = name
    others = [source for source in sources if not (isinstance(source, Path) and names[source])]
    if not collections.keys() & set(_RAIN_COLLECTIONS) and (others or not collections):
        return {}, others or list(sources)[:1]  # its header will say why it is of no use
    return collections, others


def _from_collections(opener: Opener, collections: Collections) -> Background:
    asked = opener.settings.collection
    if asked and asked not in collections:
        raise InputError(
            f"The background has no {asked} files, only {', '.join(collections)}. "
            "Check --collection."
        )
    refusals = []
    usual = [key for key in _RAIN_COLLECTIONS if key in collections]
    for key in [asked] if asked else usual or list(collections):
        try:
            sample = opener.sample(collections[key])
            fields = choose_fields(opener.open(sample), opener.settings.variables)
        except OtherData as error:
            refusals.append(error)
            continue
        product = next(iter(collections[key].values())).product
        reader = opener.rain_reader()
        series, first = opener.named(reader, sample, fields.stored, collections[key])
        return Background(product, fields, series, first, collection=key)
    raise refusals[0]


def _from_files(opener: Opener, sources: Sequence[DataFile]) -> Background:
    reader = opener.rain_reader()
    first: list[FieldSelection] = []  # the fields of the first file, once it has been opened

    def look(source: DataFile) -> Evidence:
        container, asked = opener.open(source), opener.settings.variables
        if opener.role == "timing" and not asked and not total_parts(container):
            asked = lone_rate(container)
        fields = choose_fields(container, asked)
        evidence = opener.look(reader, source, (first[0] if first else fields).stored)
        if not first:
            first.append(fields)
        return evidence

    found = survey(without_text(sources), look, lambda e: e.stamps, opener.near, opener.skipped)
    fields = first[0]
    names = fields.stored
    timed = time_source(reader, next(iter(names.values()))[0], found.seen, found.unopened)
    container = opener.open(next(iter(timed.seen)))
    product = opener.settings.background_format or _product(container)
    series = series_of(reader, timed, names, opener.skipped)
    return Background(product, fields, series, timed.first, revised=container.revised)


def _product(container: Container) -> str:
    name = geos.original_name(container)
    if name:
        return name.product
    return "era5" if is_ecmwf(container) else "cf"
