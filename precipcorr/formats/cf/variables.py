"""Which variables of a file are precipitation."""

from ...errors import OtherData
from ..containers.base import Container, Variable
from .coordinates import is_field
from .steps.producers import unnamed_rain
from .units import is_rate

_USUAL_NAMES = [
    "precip",
    "precipitation",
    "precipitationcal",
    "pr",
    "prcp",
    "prate",
    "rainfall",
    "rain",
    "rf",
    "tp",
    "apcp",
]
_STANDARD_NAMES = (
    "precipitation_flux",
    "precipitation_amount",
    "lwe_precipitation_rate",
    "lwe_thickness_of_precipitation_amount",
)
# ARCO-ERA5, AORC, GLDAS, NLDAS in GRIB's names, E-OBS, CRU, NWM, and GPCC's monitoring product.
_PRODUCTS_NAMES = [
    "total_precipitation",
    "apcp_surface",
    "rainf_f_tavg",
    "a_pcp_110_sfc_acc1h",
    "rr",
    "pre",
    "rainrate",
    "p",
]
# What adds up to the total, and what belongs to it too if it is there: ALMA, WRF, ECMWF, CESM.
_PARTS = (
    (("Rainf", "Snowf"), ()),
    (("RAINNC", "RAINC"), ("RAINSH",)),
    (("lsp", "cp"), ()),
    (("PRECL", "PRECC"), ()),
)


def _by_standard_name(container: Container) -> Variable | None:
    standard = [
        variable
        for variable in container.variables.values()
        if variable.text("standard_name") in _STANDARD_NAMES and len(variable.dims) > 1
    ]
    return standard[0] if len(standard) == 1 else None


def _by_usual_name(container: Container) -> Variable | None:
    """Find the precipitation by one of its usual names.

    GFS has a mean rate and an instantaneous one under one name. The second is never chosen.
    """
    doubtful = doubtful_rates(container)
    for name in _USUAL_NAMES:
        found = container.find(name)
        if found and found not in doubtful:
            return found
        rest = [v for v in container.variables.values() if v.bare == name and v not in doubtful]
        if doubtful and len(rest) == 1:
            return rest[0]
    return None


def doubtful_rates(container: Container) -> list[Variable]:
    """Return the rates that may hold for an instant, and so are read only if they are named.

    CDO calls GFS's two rates prate and prate_2, and does not say which is which.
    """
    twins = "prate_2" in container.variables
    return [
        each
        for each in container.variables.values()
        if each.bare.removesuffix("_2") in _USUAL_NAMES
        and is_rate(each.text("units"))
        and (twins or each.text("GRIB_stepType") == "instant")
    ]


def why_doubtful(container: Container, option: str) -> str | None:
    """Explain, for a message, why a file's only precipitation was not chosen; or return None."""
    names = [each.name for each in doubtful_rates(container)]
    if not names:
        return None
    return (
        f"has only {' and '.join(names)}, which may be the rate at an instant and not the rain of "
        f"a step. Download the total or the mean rate; or, to use it as it is, set {option} "
        f"{names[-1]}."
    )


def total_parts(container: Container) -> tuple[str, ...]:
    """Name the variable that is all precipitation, or the several that add up to it, or none."""
    if variable := _by_usual_name(container):
        return (variable.name,)
    for needed, optional in _PARTS:
        if all(container.find(name) for name in needed):
            _refuse_buckets(container)
            return tuple(each.name for name in needed + optional if (each := container.find(name)))
    variable = _by_standard_name(container) or container.find(*_PRODUCTS_NAMES)
    variable = variable or unnamed_rain(container)
    if variable and variable.bare == "p" and not variable.text("units").startswith("mm"):
        variable = None  # pressure
    if (
        variable is None
        and "nldas" in f"{container.file_name} {container.text('title', 'shortname')}".lower()
    ):
        variable = container.find("Rainf")  # which there holds the snow too
    return (variable.name,) if variable else ()


def lone_rate(container: Container) -> tuple[str, ...]:
    """Name a file's only field, if it has the units of a rate of rain, as a radar's often does."""
    fields = list(filter(is_field, container.variables.values()))
    is_rain = len(fields) == 1 and fields[0].text("units").lower().startswith("mm")
    return (fields[0].name,) if is_rain and is_rate(fields[0].text("units")) else ()


def _refuse_buckets(container: Container) -> None:
    if container.find("I_RAINNC") and float(container.text("bucket_mm") or 0) > 0:
        raise OtherData(
            container.name,
            "keeps part of its totals in WRF's buckets. Add BUCKET_MM times I_RAINC and I_RAINNC "
            "to RAINC and RAINNC, and drop the two counters.",
        )
