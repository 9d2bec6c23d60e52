"""Every option of a correction, in one object for the command line, TOML files and Python."""

import codecs
import difflib
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from .errors import InputError
from .local_time import HOURS, UTC, LocalTime, zone_name
from .messages import get_logger
from .restarts import Restart

log = get_logger(__name__)


def _lower(value: Any) -> Any:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


def _separated(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _metres(text: str) -> float | None:
    """Read a length such as 1km or 250 m."""
    length = re.fullmatch(r"(\d*\.?\d+) ?(k?)m", text.lower())
    return round(float(length[1]) * (1000 if length[2] else 1), 9) if length else None


AnyCase = BeforeValidator(_lower)
OneOrMore = BeforeValidator(_listed)
Paths = Annotated[tuple[str, ...], OneOrMore]
Texts = Paths
BackgroundFormat = Literal["merra", "merra2", "fp", "fp-it", "geos-it", "era5", "cf"]
ObsFormat = Literal["cpcu", "cmap", "gpcp", "cf", "gauges"]
Stamp = Literal["start", "middle", "end"]
LayoutName = Literal["cf", "cf-monthly", "cf-yearly", "geosldas", "geosldas-daily", "agcm", "zarr"]
METHOD_LETTERS = "ABV"  # the keys of `analysis.registry.METHODS`
NEEDS_LETTER = {"taper": "T", "mask": "X"} | dict.fromkeys(
    ("constraint", "ensemble", "ensemble_weight", "length_scale", "obs_error", "member_totals"), "V"
)
_OF_MODEL_FILES = (
    "background_format",
    "collection",
    "background_units",
    "time_stamp",
    "accumulation",
)
# The options for reading timing, each with the option of the observations that it stands for.
TIMING_OPTIONS = {
    "timing_variable": "obs_variable",
    "timing_units": "obs_units",
    "timing_time_stamp": "obs_time_stamp",
    "timing_accumulation": "obs_accumulation",
    "timing_timezone": "obs_timezone",
    "timing_columns": "columns",
}
COLUMN_ROLES = [
    "station",
    "lat",
    "lon",
    "height",
    "date",
    "time",
    "year",
    "month",
    "day",
    "amount",
    "units",
    "element",
    "quality",
    "days",
    "eod",
]
_ACCUMULATIONS = "none|daily|run|6h|..."
_ENSEMBLE_SHARE = 0.1  # of method V's covariance, if --ensemble is given
OUTSIDE_NORTH_AMERICA = "outside-north-america"  # a mask that needs no file
GRID_NAMES = ("ease2-m09", "ease2-m36")  # the keys of `grids.projected.EASE2_GRIDS`
SAFE_NAME = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"


def option(default: Any, text: str, group: str, shown: str | None = None, **rules: Any) -> Any:
    """Declare a setting, with its line in ``--help`` and the heading that it stands under.

    ``shown`` stands for its value there. With PATH or FILE in it, it is one of `PATH_SETTINGS`.
    """
    return Field(
        default, description=text, title=shown, json_schema_extra={"group": group}, **rules
    )


class Model(BaseModel):
    """A frozen set of values that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Settings(Model):
    """How one product is made. On the command line ``dry_threshold`` is ``--dry-threshold``."""

    background: Paths = option(
        (), "Model files, in steps of minutes or hours: a file, folder or glob.", "Input", "PATH"
    )
    background_product: str | None = option(
        None,
        "In place of --background: the folder of an earlier product, to be corrected again.",
        "Input",
        "PATH",
    )
    obs: Paths = option((), "Grids, by hour to month, or a table of gauges.", "Input", "PATH")
    eod: int | str | None = option(
        None,
        "End of the observation day: hours after 00 UTC of its date (-24 to 48), a local time "
        'like "09:00 Australia/Sydney", or a map. Default: the data\'s own, or 24.',
        "Input",
        "HOUR|TIME|FILE",
    )
    bbox: Annotated[tuple[float, float, float, float] | None, BeforeValidator(_separated)] = option(
        None, "Read and write only this part of the background, in degrees.", "Input", "W,S,E,N"
    )
    rescale: str | None = option(
        None, "Climatological factors for the observations.", "Input", "FILE"
    )
    rescale_background: str | None = option(None, "The same for the background.", "Input", "FILE")
    pattern: str | None = option(
        None,
        "Long-term rain that shapes the result between the observations: a file from precipcorr "
        "pattern, or a climatology.",
        "Input",
        "PATH",
    )
    on_gap: Annotated[Literal["error", "keep-background"], AnyCase] = option(
        "error", "What a missing input does.", "Input"
    )

    method: str = option("BM", "A, B or V, then any of the options M, T and X.", "Method", "CODE")
    dry_threshold: float = option(
        1e-4, "A window mean up to this is dry.", "Method", "MM_PER_DAY", ge=0
    )
    max_factor: float | None = option(None, "Cap on the factor.", "Method", "NUMBER", ge=1)
    taper: Annotated[tuple[float, float], BeforeValidator(_separated)] = option(
        (42.5, 62.5), "Latitudes between which option T fades the correction.", "Method", "LAT,LAT"
    )
    mask: str | None = option(
        None, "NetCDF map for option X in place of Africa; non-zero is left out.", "Method", "FILE"
    )
    weighting: Annotated[Literal["area", "simple"], AnyCase] = option(
        "area", "Spherical areas, or the paper's plain average.", "Method"
    )
    regridder: Annotated[Literal["exchange", "xesmf"], AnyCase] = option(
        "exchange", "Where the regridding weights come from.", "Method"
    )

    hours: Annotated[Literal["model", "smooth"], AnyCase] = option(
        "model", "The model's own timing, or the best estimate of each hour.", "Hours and members"
    )
    timing: Paths = option(
        (),
        "Gauges or a grid, such as radar, that say in which hours the rain fell. The best comes "
        "first, and --hours fills in.",
        "Hours and members",
        "PATH",
    )
    members: int = option(
        0, "The size of an ensemble of realistic rain.", "Hours and members", "N", ge=0, le=999
    )
    seed: int = option(0, "Chooses among ensembles.", "Hours and members", "K", ge=0, lt=2**63)
    member_totals: Annotated[Literal["filter", "filter-free"] | None, AnyCase] = option(
        None,
        "How V's members get their totals. Default: filter for gauges or with --ensemble.",
        "Hours and members",
    )

    constraint: Annotated[Literal["weak", "strong"], AnyCase] = option(
        "weak", "Allow for observation error, or meet every total.", "Method V"
    )
    ensemble: Paths = option(
        (), "One member. Without any, the background is shifted.", "Method V", "PATH"
    )
    ensemble_weight: float | None = option(
        None,
        "The ensemble's share of the covariance. Default: 0.1 with --ensemble, or else 0.",
        "Method V",
        "NUMBER",
        ge=0,
        lt=1,
    )
    length_scale: float | None = option(
        None,
        "Correlation length. Default: estimated; 15 for grids.",
        "Method V",
        "KM",
        ge=1,
        le=2000,
    )
    obs_error: float | None = option(
        None,
        "Observation over background error variance. Default: estimated; 0.1 for grids.",
        "Method V",
        "RATIO",
        gt=0,
    )

    stations: str | None = option(None, "Table of gauge coordinates.", "Gauges", "FILE")
    columns: str | None = option(
        None,
        "Headings of a table's columns, as station=District+Mandal,date=Day,amount=RR.",
        "Gauges",
        "ROLE=HEADING,...",
    )
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, AnyCase] = option(
        None, "How to read a date such as 01/02/2024.", "Gauges"
    )
    gauge_gridding: Annotated[Literal["barnes", "cressman"], AnyCase] = option(
        "barnes", "How methods A and B put gauges on a grid.", "Gauges"
    )
    gauge_radius: float = option(50.0, "Length scale of that gridding.", "Gauges", "KM", gt=0)
    qc: bool | None = option(
        None, "Quality control. Default: on for gauges, off for grids.", "Gauges"
    )

    background_format: Annotated[BackgroundFormat | None, AnyCase] = option(
        None, "The background product, if not detected.", "Detection"
    )
    collection: Annotated[Literal["flx", "lfo", "int"] | None, AnyCase] = option(
        None, "The GEOS collection, where there are several.", "Detection"
    )
    variables: Annotated[tuple[str, ...], BeforeValidator(_separated)] = option(
        (), "Background fields to correct. Default: all precipitation.", "Detection", "NAME,..."
    )
    background_units: str | None = option(None, "Units of the background.", "Detection", "UNITS")
    time_stamp: Annotated[Stamp | None, AnyCase] = option(
        None, "Where in its step a background value is stamped.", "Detection"
    )
    accumulation: Annotated[str | None, AnyCase] = option(
        None,
        "When the background's running total starts anew: daily at 00 UTC, with each run, or "
        "every 6h. With none, each value is the rain of its own step.",
        "Detection",
        _ACCUMULATIONS,
    )
    obs_format: Annotated[ObsFormat | None, AnyCase] = option(
        None, "The observation product, if not detected.", "Detection"
    )
    obs_variable: str | None = option(None, "The observed variable or column.", "Detection", "NAME")
    obs_units: str | None = option(None, "Units of the observations.", "Detection", "UNITS")
    obs_time_stamp: Annotated[Stamp | None, AnyCase] = option(
        None, "As --time-stamp, for the observations.", "Detection"
    )
    obs_accumulation: Annotated[str | None, AnyCase] = option(
        None, "As --accumulation, for the observations.", "Detection", _ACCUMULATIONS
    )
    obs_timezone: str | None = option(
        None,
        "The zone of the times in a table: like Asia/Seoul, UTC+9 or UTC; or local for each "
        "gauge's own, and standard for that without summer time. Default: the table's, or UTC.",
        "Detection",
        "ZONE",
    )
    obs_encoding: str | None = option(
        None, "The code page of a table, like cp949, if it is not Unicode.", "Detection", "NAME"
    )
    timing_variable: Texts = option((), "As --obs-variable, for --timing.", "Detection", "NAME")
    timing_units: Texts = option((), "As --obs-units, for --timing.", "Detection", "UNITS")
    timing_time_stamp: Texts = option(
        (), "As --obs-time-stamp, for --timing.", "Detection", "start|middle|end"
    )
    timing_accumulation: Texts = option(
        (), "As --obs-accumulation, for --timing.", "Detection", _ACCUMULATIONS
    )
    timing_timezone: Texts = option(
        (), "As --obs-timezone, for --timing. Default: that one.", "Detection", "ZONE"
    )
    timing_columns: Texts = option(
        (), "As --columns, for --timing.", "Detection", "ROLE=HEADING,..."
    )

    grid: float | str | None = option(
        None,
        "The output's grid: a step in degrees, a size such as 1km, ease2-m09, ease2-m36, or a "
        "file's grid. Default: the background's.",
        "Output",
        "STEP|NAME|FILE",
    )
    crs: str | None = option(
        None, "The projection of a --grid in km, such as EPSG:3035.", "Output", "CODE"
    )
    layout: Annotated[LayoutName, AnyCase] = option("cf", "How the output is stored.", "Output")
    diagnostics: bool = option(False, "Also write factor, added amount and flag.", "Output")
    ldas_name: str = option(
        "precipcorr", "NAME in GEOSldas's precip_corr_NAME.", "Output", "NAME", pattern=SAFE_NAME
    )
    ldas_merra2: Annotated[Literal["m2cor", "m2int"], AnyCase] = option(
        "m2cor", "The MERRA-2 forcing tag that GEOSldas runs with.", "Output"
    )
    stream: str | None = option(
        None, "GEOS stream in file names. Default: by date.", "Output", "NAME", pattern=SAFE_NAME
    )
    fast_io: bool = option(True, "Use the fast deflate path; same values either way.", "Output")

    @field_validator("method")
    @classmethod
    def _order_method(cls, code: str) -> str:
        letters = code.strip().upper()
        if not re.fullmatch(f"[{METHOD_LETTERS}][MTX]*", letters) or len(set(letters)) < len(
            letters
        ):
            first = f"{', '.join(METHOD_LETTERS[:-1])} or {METHOD_LETTERS[-1]}"
            raise ValueError(f"use {first} followed by any of M, T and X, such as BMTX")
        return letters[0] + "".join(sorted(letters[1:]))

    @field_validator("eod", mode="before")
    @classmethod
    def _hour_or_file(cls, value: Any) -> Any:
        if value is None:
            return None
        try:
            hour = float(value)
        except (TypeError, ValueError):
            time = LocalTime.parse(str(value))
            if time and LocalTime.lacks_zone(str(value)):
                log.warning(
                    "--eod %s names no time zone, so each day ends at %02d UTC. For a local time, "
                    'add its zone, as in "%s Asia/Kolkata"; or add UTC.',
                    value,
                    time.hour(0) % 24,
                    value,
                )
            if time is None or time.zone != UTC or time.minutes % 60:
                return str(time or value)
            hour = time.minutes / 60
        if not (hour.is_integer() and int(hour) in HOURS):
            raise ValueError("the end of day is a whole hour from -24 to 48; 24 is the UTC day")
        return int(hour)

    @field_validator("accumulation", "obs_accumulation")
    @classmethod
    def _restart(cls, value: str | None) -> str | None:
        return value if value is None else str(Restart.parse(value) or "none")

    @field_validator("obs_timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        return value if value is None else zone_name(value.strip())

    @field_validator("obs_encoding")
    @classmethod
    def _known_code_page(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "a".encode(value)
        except (LookupError, ValueError):
            raise ValueError("name a code page, such as cp1251, cp949, gbk or shift_jis") from None
        return codecs.lookup(value).name

    @field_validator("grid", mode="before")
    @classmethod
    def _step_or_file(cls, value: Any) -> Any:
        if value is None:
            return None
        text = os.fspath(value) if isinstance(value, os.PathLike) else str(value).strip()
        if text.lower() in GRID_NAMES:
            return text.lower()
        if (metres := _metres(text)) is not None:
            if not 1 <= metres <= 5e6:
                raise ValueError("give a size from 1m to 5000km")
            return f"{metres / 1000:.12g}km"
        if re.fullmatch(r"\d+/[1-9]\d*", text):  # as 1/120, which no decimal gives exactly
            text = str(float(Fraction(text)))
        try:
            step = float(text)
        except ValueError:
            if isinstance(value, str | os.PathLike) and not re.fullmatch(r"[\d.,x ]*", text):
                return text
            step = 0
        if not 0 < step <= 90:
            raise ValueError("give a step in degrees, such as 0.05 or 1/120, or a file")
        return step

    @field_validator("crs", mode="before")
    @classmethod
    def _code_or_definition(cls, value: Any) -> Any:
        if value is None:
            return None
        text = value.to_wkt() if hasattr(value, "to_wkt") else str(value).strip()
        return f"EPSG:{text}" if text.isdigit() else text

    @field_validator("*", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("columns", mode="before")
    @classmethod
    def _roles_and_headings(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            value = ",".join(f"{role}={'+'.join(_listed(h))}" for role, h in value.items())
        if value is not None:
            column_headings(str(value))
        return value

    @field_validator("bbox", mode="wrap")
    @classmethod
    def _box(cls, value: Any, parse: Callable[[Any], Any]) -> Any:
        try:
            box = parse(value)
        except ValidationError:
            box = ()
        if box is not None and not (
            box and -90 <= box[1] <= box[3] <= 90 and max(abs(box[0]), abs(box[2])) <= 360
        ):
            raise ValueError("give west, south, east and north in degrees, such as -10,35,30,60")
        return box

    @field_validator("taper")
    @classmethod
    def _rising_band(cls, band: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= band[0] < band[1] <= 90:
            raise ValueError("give two rising latitudes from 0 to 90, such as 50,60")
        return band

    @model_validator(mode="after")
    def _options_take_effect(self) -> Self:
        for name, letter in NEEDS_LETTER.items():
            usual = Settings.model_fields[name].default, RECORDED_DEFAULTS.get(name)
            if getattr(self, name) not in usual and not self.uses(letter):
                raise ValueError(
                    f"{name} would have no effect: it needs {letter} in the method, "
                    f"which is {self.method}"
                )
        for name in ("seed", "member_totals"):
            if getattr(self, name) and not self.members:
                raise ValueError(f"{name} would have no effect: it needs members")
        if self.background and self.background_product:
            raise ValueError("background_product takes the place of background: give only one")
        for name in _OF_MODEL_FILES if self.background_product else ():
            if getattr(self, name):
                raise ValueError(f"{name} would have no effect on an earlier product")
        for name in TIMING_OPTIONS:
            if getattr(self, name) and not self.timing:
                raise ValueError(f"{name} would have no effect: it needs timing")
        if self.crs is not None and not (self.grid_metres or isinstance(self.grid, float)):
            raise ValueError("crs would have no effect: it needs grid to be a size, such as 1km")
        if self.regridder == "xesmf" and self.weighting == "simple":
            raise ValueError("xESMF has no simple weighting; drop one of the two options")
        return self

    @property
    def local_eod(self) -> LocalTime | None:
        return LocalTime.parse(self.eod) if isinstance(self.eod, str) else None

    @property
    def grid_metres(self) -> float | None:
        """The side of the output's cells, if that was given as a length."""
        return _metres(self.grid) if isinstance(self.grid, str) else None

    @property
    def grid_file(self) -> str | None:
        """The path of the file with the output's grid, if one was given."""
        is_file = isinstance(self.grid, str) and self.grid not in GRID_NAMES
        return str(self.grid) if is_file and not self.grid_metres else None

    @property
    def ensemble_share(self) -> float:
        """The ensemble's share of V's covariance. A shifted background gets none unasked."""
        usual = _ENSEMBLE_SHARE if self.ensemble else 0.0
        return usual if self.ensemble_weight is None else self.ensemble_weight

    @property
    def member(self) -> int:
        """Which member these settings make; 0 is the central product."""
        return 0

    @property
    def moves_hours(self) -> bool:
        """Whether the hours are other than the model's."""
        return self.hours != "model" or self.member > 0 or bool(self.timing)

    @property
    def wants_temperature(self) -> bool:
        """Whether rain is added or moved, and so may have to be told from snow."""
        return self.uses("M") or self.moves_hours

    def of_member(self, number: int) -> "Settings":
        """Give the settings that make a member; for their own number, these themselves."""
        if number == self.member:
            return self
        own = self.model_dump(exclude_defaults=True, exclude={"hours"})
        return MemberSettings.model_validate(own | {"number": number})

    def recorded(self, exclude: Collection[str] = ()) -> dict[str, Any]:
        """Give, as JSON values, the settings that differ from `RECORDED_DEFAULTS`."""
        values = self.model_dump(mode="json", exclude=set(exclude))
        return {k: v for k, v in values.items() if getattr(self, k) != RECORDED_DEFAULTS.get(k)}

    def for_all_members(self) -> "Settings":
        """Give settings under which a background is opened with all that any member needs."""
        return self.of_member(1) if self.members and not self.member else self

    def uses(self, letter: str) -> bool:
        """Whether the method has this letter."""
        return letter in self.method

    def changed(self, **values: Any) -> "Settings":
        """A validated copy with other values."""
        return validated(type(self), self.model_dump(exclude_defaults=True) | values)


class MemberSettings(Settings):
    """The settings of one member, as its own folder records them."""

    number: int

    @property
    def member(self) -> int:
        return self.number


# What a stored record means where it leaves a setting out; None, for those that are not here.
# Never change a row: a new default must show in the records, so that old days are made again.
# A new setting gets the value that gives the results of the releases before it.
RECORDED_DEFAULTS: dict[str, Any] = {
    "background": (),
    "obs": (),
    "on_gap": "error",
    "method": "BM",
    "dry_threshold": 1e-4,
    "taper": (42.5, 62.5),
    "weighting": "area",
    "regridder": "exchange",
    "hours": "model",
    "members": 0,
    "seed": 0,
    "constraint": "weak",
    "ensemble": (),
    "gauge_gridding": "barnes",
    "gauge_radius": 50.0,
    "variables": (),
    "layout": "cf",
    "diagnostics": False,
    "ldas_name": "precipcorr",
    "ldas_merra2": "m2cor",
    "fast_io": True,
    "timing": (),
    **dict.fromkeys(TIMING_OPTIONS, ()),
}
# The settings that may name files, known by the word for their value in --help. Their paths are
# stored in full for `verify`, hidden by the service, and kept out of the fingerprint.
PATH_SETTINGS = tuple(
    name
    for name, field in Settings.model_fields.items()
    if re.search("PATH|FILE", field.title or "")
)
ModelType = TypeVar("ModelType", bound=BaseModel)


def column_headings(text: str) -> dict[str, str]:
    """The heading that ``--columns`` gives each role.

    >>> column_headings("Station=District+Mandal, amount=Rain, total")
    {'station': 'District+Mandal', 'amount': 'Rain, total'}
    """
    found = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", text):
        role, _, heading = (part.strip() for part in pair.partition("="))
        if not heading:
            raise ValueError("give pairs of role and heading, such as station=Name,amount=RR")
        if role.lower() not in COLUMN_ROLES:
            raise ValueError(f"{role} is no role; use one of {', '.join(COLUMN_ROLES)}")
        found[role.lower()] = heading
    return found


def choices(name: str) -> tuple[str, ...]:
    """The words that a setting accepts, if it is a choice."""
    arguments = get_args(Settings.model_fields[name].annotation)
    words = [word for part in arguments for word in get_args(part) or [part]]
    return tuple(word for word in words if isinstance(word, str))


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word.

    >>> suggest("metod", ["method", "mask"])
    "Did you mean 'method'?"
    """
    known = sorted(known)
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(known)}."


def validated(model: type[ModelType], values: Mapping[str, Any], where: str = "") -> ModelType:
    """Build a model, turning its first complaint into one plain message."""
    for key in values:
        if key not in model.model_fields:
            raise InputError(f"{where}unknown key {key!r}. {suggest(key, model.model_fields)}")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        text = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing" and len(first["loc"]) == 1:
            text = f"the key {first['loc'][0]!r} is missing"
        elif first["loc"]:
            name = str(first["loc"][0])
            text = f"{name} = {values[name]!r} is not valid: {text[0].lower()}{text[1:]}"
        raise InputError(f"{where}{text}.") from None
