"""Estimating, before work starts, whether a grid fits into this machine's memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..grids.latlon import LatLonGrid
from ..settings import Settings
from ..sources.background import Background

# Bytes for each cell. They were set a little below the peaks of runs on half a million cells, so
# that no run which would have fitted is refused.
_DAY = 24 * 4  # the hours of one field
_MAPS = 100  # sums, observations and corrections
_MESH = 40  # the places, areas and weights of a projected or curvilinear grid
_DIAGNOSTICS = 24 * (4 + 4 + 1)
_USUAL = 2.0  # times that least need, for a longer period with windows that cross midnight
_AMPLE = 3.5  # times that least need: the most that was seen, for gauges by method B
_PROGRAM = 0.5e9  # bytes of address space that Python and the libraries take
_CGROUP_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def least_bytes(background: Background, settings: Settings) -> int:
    """Estimate the least memory in which one worker can correct a day."""
    fields = len(background.fields.written)
    days = fields  # of one field each
    if settings.for_all_members().moves_hours:
        days += fields + 2  # a copy of the model's hours, their factors, and the change
    per_cell = _MAPS + days * _DAY + (_DIAGNOSTICS if settings.diagnostics else 0)
    per_cell += _DAY * len(settings.timing[:2])  # a day of a grid, or each cell's nearest gauges
    if not isinstance(background.grid, LatLonGrid):
        per_cell += _MESH
    return per_cell * math.prod(background.grid.shape)


def refuse_if_too_large(background: Background, settings: Settings) -> None:
    """Refuse a grid on which not even one day can be corrected here."""
    needed, available = least_bytes(background, settings), min(_of_machine(), _of_process())
    if needed <= available:
        return
    rows, columns = background.grid.shape
    share = max(available - _PROGRAM, available / 4) / (_AMPLE * needed)
    remedy = "Take a part of the background with --bbox"
    if background.refinement:
        grid = background.grid
        in_degrees = isinstance(grid, LatLonGrid)
        step = (grid.axes[0].step if in_degrees else grid.spacing) / math.sqrt(share)
        unit = 10 ** math.floor(math.log10(step))
        fits_globe = next(unit * each for each in (1, 2, 5, 10) if unit * each >= step)
        remedy += f", or larger cells such as --grid {fits_globe:g}{'' if in_degrees else 'km'}"
    raise InputError(
        f"A day on {rows:,} x {columns:,} cells needs at least {needed / 1e9:.2g} GB of memory, "
        f"and {available / 1e9:.2g} GB can be had here. That is enough for about "
        f"{float(f'{share * rows * columns:.2g}'):,.0f} cells. {remedy}."
    )


def workers_that_fit(background: Background, settings: Settings) -> float:
    """Estimate how many workers this machine has the memory for: at least one, or infinity."""
    return max(_of_machine() / (_USUAL * least_bytes(background, settings)), 1)


def _of_machine() -> float:
    """Give the bytes that all processes share: the machine's, or less in a container."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # it says "max" where there is no limit
            limits.append(int(Path(path).read_text()))
    return min(each for each in limits if each > 0)


def _of_process() -> float:
    """Give the bytes that one process may take, as ``ulimit -v`` sets them."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return limit
    return math.inf
