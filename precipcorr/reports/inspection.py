"""Saying what is in files, as ``correct`` would read them, and refusing what it would."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import FileError, InputError, LongSteps, NothingThere, UnknownVariable
from ..formats.backgrounds import era5, geos
from ..formats.cf.stations import holds_stations
from ..formats.containers.content import SELF_DESCRIBING, kind_of
from ..formats.containers.opening import open_container
from ..formats.finding import find_files
from ..formats.gauges.sheets import is_table
from ..formats.observations import cpcu
from ..pipeline.earlier_product import open_background
from ..pipeline.period import writable_plans
from ..pipeline.planning import Planner
from ..pipeline.product import Product, store_in
from ..pipeline.sanity_checks import check_inputs
from ..settings import Settings
from ..sources import unused
from ..sources.find_background import background_from
from ..sources.find_observations import observations_from
from ..sources.readings import file_names
from ..windows.calendar import hour_text, listed
from . import descriptions
from .descriptions import Rows, StartAndEnd

_MOST_DESCRIBED_SINGLY = 5  # files that do not fit together; tables have no limit


def inspect(
    paths: Sequence[str], settings: Settings, period: StartAndEnd
) -> list[Rows | InputError]:
    """Give a description, or the reason for a refusal, for each kind of file found."""
    if len(paths) == 1 and Path(paths[0]).is_dir():
        with suppress(NothingThere):
            return [descriptions.output_rows(store_in(Path(paths[0])))]
    files = find_files(paths)
    groups: dict[str, list[Path]] = {}
    for path in files:
        groups.setdefault(_family(path), []).append(path)
    inspector = _Inspector(settings, period, files)
    found = [each for group in groups.values() for each in inspector.findings(group)]
    inspector.check_options()
    return found


def check_before_run(settings: Settings, period: StartAndEnd, out: Path) -> list[Rows]:
    """Describe the inputs that the settings name. With both, make the checks before a run."""
    found = []
    if has_background := bool(settings.background or settings.background_product):
        background = open_background(settings, period[0])
        found.append(descriptions.background_rows(background, period))
        unused.check_background_options(background, settings)
    if settings.obs:
        observations = observations_from(find_files(settings.obs), settings, period[0])
        found.append(descriptions.observation_rows(observations, period))
        unused.check_observation_options(observations, alone=not has_background)
    if has_background and settings.obs:
        product = Product.simple(out, settings)
        named = "layout" in settings.model_fields_set
        planner = Planner(product if named else product.in_layout_of_folder(), near=period[0])
        plans = writable_plans(planner, *period)
        check_inputs(planner, plans)
        planner.product.store.layout.check(planner.provenance(plans[0]))
        found.append([("Can be corrected", listed(plan.day for plan in plans))])
    return found


def _family(path: Path) -> str:
    """Give the key that the files of one product and collection share.

    Their names differ only in their digits and endings.
    """
    if name := geos.parse_name(path.name):
        return f"{name.product} {name.collection} {name.unusable}"
    if cpcu.claims(path) or is_table(path):  # tables go together, as one may place another's gauges
        return "cpcu" if cpcu.claims(path) else "tables"
    return "".join(letter for letter in path.name.removesuffix(".gz") if not letter.isdigit())


class _Inspector:
    def __init__(self, settings: Settings, period: StartAndEnd, files: list[Path]) -> None:
        self._settings, self._period, self._files = settings, period, files
        self._has_background = self._has_observations = False

    def check_options(self) -> None:
        """Warn of the options for a kind of input that was not among the files."""
        if self._has_observations and not self._has_background:
            unused.warn_unused(self._settings, unused.OF_BACKGROUND, "these are observations")
        if self._has_background and not self._has_observations:
            unused.warn_unused(self._settings, unused.OF_OBSERVATIONS, "this is a background")

    def findings(self, group: list[Path]) -> list[Rows | InputError]:
        """Describe a group of files; one by one, if they do not fit together and are few."""
        try:
            return [self._describe(group)]
        except InputError as error:
            if len(group) == 1 or (len(group) > _MOST_DESCRIBED_SINGLY and not is_table(group[0])):
                return [error]
            each = [found for path in group for found in self.findings([path])]
            return each if any(isinstance(found, InputError) for found in each) else [*each, error]

    def _describe(self, group: list[Path]) -> Rows:
        first, name = group[0], geos.parse_name(group[0].name)
        if cpcu.is_eod_file(first):
            return descriptions.end_of_day_rows(first)
        if name and name.collection == "inst-lfo":
            held = {h for path in group if (n := geos.parse_name(path.name)) for h in n.hours}
            return [*_temperature(group), *descriptions.period_rows(held, hour_text)]
        if name:
            return self._background(group)
        has_obs_options = any(value for key, value in self._settings if key.startswith("obs_"))
        if (
            has_obs_options
            or is_table(first)
            or kind_of(first) not in SELF_DESCRIBING
            or holds_stations(first)
        ):
            return self._observations(group)
        try:
            return self._background(group)
        except LongSteps:
            return self._observations(group)
        except UnknownVariable as error:
            with suppress(UnknownVariable):
                return self._observations(group)
            if len(self._files) > len(group) and open_container(first).find(*era5.TEMPERATURES):
                return _temperature(group)
            raise FileError(
                first, f"{error.problem} For observations, use --obs-variable."
            ) from None

    def _background(self, group: list[Path]) -> Rows:
        others = list(filter(_is_container, sorted(set(self._files) - set(group))))
        background = background_from(group, self._settings, self._period[0], siblings=others)
        unused.check_background_options(background, self._settings)
        self._has_background = True
        return descriptions.background_rows(background, self._period)

    def _observations(self, group: list[Path]) -> Rows:
        observations = observations_from(group, self._settings, self._period[0])
        unused.check_observation_options(observations, alone=True)
        self._has_observations = True
        return descriptions.observation_rows(observations, self._period)


def _is_container(path: Path) -> bool:
    with suppress(FileError):
        return bool(geos.parse_name(path.name) or kind_of(path) in SELF_DESCRIBING)
    return False


def _temperature(group: list[Path]) -> Rows:
    return [("Kind", "temperature for option M"), ("Files", file_names(group))]
