"""Warning of options that do not apply to the inputs, so that none is dropped in silence."""

from collections.abc import Collection, Iterable

from ..messages import get_logger
from ..restarts import RUN, Restart
from ..settings import Settings
from ..windows.calendar import DAYS
from .background import Background
from .observations import Observations

log = get_logger(__name__)
OF_BACKGROUND = (
    "background_format",
    "collection",
    "variables",
    "background_units",
    "time_stamp",
    "accumulation",
    "rescale_background",
    "grid",
    "crs",
)
OF_TABLES = ("stations", "columns", "date_order", "obs_timezone", "obs_encoding")
OF_ANY_TABLE = {"stations", "obs_timezone", "obs_encoding", "date_order"}  # timing's too
_OF_VALUES = ("obs_variable", "obs_units", "obs_time_stamp", "obs_accumulation")
OF_OBSERVATIONS = ("eod", "rescale", "qc", "obs_format", *_OF_VALUES, *OF_TABLES)
_OF_GAUGES = ("gauge_gridding", "gauge_radius")
_WHY_NOT_FOR_GAUGES = {
    "stations": "no gauge takes its place or its hour from that list",
    "columns": "the gauges are not in a table",
    "date_order": "the dates can be read in only one way",
    "obs_timezone": "the gauges report by the day. Set --eod to say when their day ends",
    "obs_encoding": "no table has letters outside Unicode",
    "obs_variable": "--columns names the amount",
    "obs_time_stamp": "the gauges report by the day. Set --eod to say when their day ends",
    "obs_accumulation": "the gauges report by the day. For totals over many days, set it to run",
}


def warn_unused(settings: Settings, names: Iterable[str], reason: str) -> None:
    """Warn that these options are not used, but only for those that the user has set."""
    for name in names:
        if getattr(settings, name) != Settings.model_fields[name].default:
            log.warning("--%s is not used: %s.", name.replace("_", "-"), reason)


def check_background_options(background: Background, settings: Settings) -> None:
    """Warn of the options that do not apply to this background."""
    if not background.collection:
        warn_unused(settings, ["collection"], "the background's files do not have GEOS's names")
    if settings.background_format not in (None, background.product):
        warn_unused(settings, ["background_format"], f"the files are named as {background.title}'s")


def check_observation_options(
    observations: Observations, alone: bool = False, used_for_timing: Collection[str] = ()
) -> None:
    """Warn of the options that do not apply to these observations.

    ``alone`` means that there is no background, to which ``--bbox`` would apply.
    """
    settings, header = observations.settings, observations.header
    shared = set(used_for_timing) & {
        *OF_ANY_TABLE,
        *(["obs_time_stamp"] if observations.gauges else []),
    }
    settings = settings.model_copy(update=dict.fromkeys(shared))
    if header.calendar != DAYS and settings.eod != 24:
        warn_unused(settings, ["eod"], f"a {header.calendar.unit} runs from 00 UTC")
    if gauges := observations.gauges:
        if alone:
            warn_unused(settings, ["bbox"], "all gauges are read, wherever they stand")
        for name, reason in _WHY_NOT_FOR_GAUGES.items():
            if name not in gauges.options_used:
                warn_unused(settings, [name], reason)
        return
    warn_unused(settings, (*OF_TABLES, *_OF_GAUGES), "the observations are a grid, not gauges")
    product = header.product.upper()
    if settings.obs_format and settings.obs_format not in header.product:
        warn_unused(settings, ["obs_format"], f"the files say that they are {product}'s")
    fixed = [name for name in _OF_VALUES if name not in header.options]
    warn_unused(settings, fixed, f"{product}'s own format settles that")
    restart = Restart.parse(settings.obs_accumulation or "none")
    if restart and not observations.series and "obs_accumulation" not in fixed:
        moves_the_day = header.calendar == DAYS and str(restart) == "daily"
        if restart.period == RUN or not moves_the_day:
            warn_unused(settings, ["obs_accumulation"], f"each step is a {header.calendar.unit}")
