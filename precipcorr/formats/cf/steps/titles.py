"""The name by which people know the product in a file."""

from ....grids.mesh import MeshGrid
from ....restarts import RUN
from ....windows.calendar import DAY
from .evidence import Evidence
from .producers import ECMWF
from .timing import Timing

_ECMWF_CLASSES = {
    "ea": "ERA5",
    "l5": "ERA5-Land",
    "od": "IFS",
    "ai": "AIFS",
    "ei": "ERA-Interim",
    "s2": "S2S",
}


def product_title(evidence: Evidence, timing: Timing) -> str:
    """Name the product or its producer, as far as the file shows it; or else return ""."""
    if evidence.producer is not ECMWF:
        return evidence.producer.title if evidence.producer else ""
    if evidence.grib_class:
        return _ECMWF_CLASSES.get(evidence.grib_class, "ECMWF")
    if isinstance(evidence.grid, MeshGrid) and not evidence.land:
        return "ECMWF"
    if evidence.land or (timing.period == DAY and not evidence.since_run):
        return "ERA5-Land"
    if evidence.since_run or timing.period == RUN:
        return "IFS"
    return "ERA5" if timing.period is None else "ECMWF"
