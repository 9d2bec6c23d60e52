"""All that one file says of the time of its values. `gathering` finds it, `decision` weighs it."""

import re
from dataclasses import dataclass

import numpy as np

from ....grids.base import Grid
from .producers import Producer

SUMMED = re.compile(r"(day|mon|tim|timsel|hour)(sum|mean|avg)|_reduce|resample")  # in a history


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one file says of the time of its values.

    Times are minutes since 1970, rising. ``index`` says where each step is stored.
    """

    file: str
    grid: Grid
    index: np.ndarray
    stamps: np.ndarray
    bounds: np.ndarray | None = None
    runs: np.ndarray | None = None  # when the model run of each step began
    dated_by: str = "time axis"  # or "attributes" or "name"
    coverage: tuple[int, int] | None = None  # of a lone step, by the attributes
    epoch: int | None = None
    zone: int | None = 0  # minutes east of UTC; None if it is only named
    bounds_have_units: bool = False  # other than the stamps'
    units: str = ""
    words: str = ""  # the file's name and titles, in lower case
    history: str = ""
    method: str = ""  # of its cell_methods over time
    producer: Producer | None = None
    grib: bool = False  # whether it is GRIB, or was converted from it by cfgrib
    copied_by_cdo: bool = False  # from GRIB
    step_type: str = ""  # GRIB's: instant, accum or avg
    # Of ECMWF's files:
    land: bool = False  # whether it is ERA5-Land
    converted: bool = False  # whether it has the marks of ECMWF's converters, or its name
    delivered: bool = False  # whether its steps are still those that the CDS gave
    summed: bool = False  # whether it shows that its steps were made from shorter ones
    grib_class: str = ""  # ECMWF's code for the product
    since_run: bool = False  # whether its marks are those of totals since the start of a run
    summands: np.ndarray | None = None  # for each step, the stored steps that add up to it

    @property
    def gap(self) -> int | None:
        """The least time between two stamps."""
        return least_gap(self.stamps)


def least_gap(times: np.ndarray) -> int | None:
    """Return the least gap between two different times; None if there are no two."""
    gaps = np.diff(np.sort(times, axis=None))
    return int(gaps[gaps > 0].min()) if gaps.any() else None
