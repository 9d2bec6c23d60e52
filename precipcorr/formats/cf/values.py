"""Turning stored numbers into rain: layout, packing, missing values and negatives."""

import math

import numpy as np

from ...errors import FileError, InputError
from ..containers.base import Container, Variable
from .axes import Axes
from .units import to_millimetres

HUGE = 1e14  # from here on a value is missing: GEOS fills with 1e15 and netCDF with 1e36
TINY_NEGATIVE = 0.1  # mm in a step, by judgement; anything further below zero means "missing"
_FEWEST_GAPS = 8  # between distinct values, by judgement; fewer could be multiples by chance
_MAX_BLOCK = 100_000_000  # values that are kept of a chunk with many steps; chosen for memory


class StepReader:
    """Reads time steps as (time, lat, lon) in the grid's order, with NaN for missing values.

    Where a chunk holds many days, as ERA5's do, its steps are kept for the calls that follow.
    """

    def __init__(self) -> None:
        self._blocks: dict[str, tuple[Axes, int, np.ndarray]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return StepReader, ()

    def read(self, container: Container, axes: Axes, steps: np.ndarray) -> np.ndarray:
        """Read the stored steps with these indices, unpacked."""
        first = int(steps.min())
        stop = int(steps.max()) + 1
        chunks = axes.variable.chunks
        time = axes.positions.get("time")
        length = chunks[time] * axes.size("lead") if chunks and time is not None else 1
        if stop - first < length <= _MAX_BLOCK // math.prod(axes.grid.shape):
            groups = np.split(steps, np.flatnonzero(np.diff(steps // length)) + 1)
            parts = [
                self._block(container, axes, g[0] - g[0] % length, length)[g % length]
                for g in groups
            ]
            stored = parts[0] if len(parts) == 1 else np.concatenate(parts)
        elif np.array_equal(steps, np.arange(first, stop)):
            stored = _stored(container, axes, first, stop)
        else:
            stored = np.concatenate([_stored(container, axes, s, s + 1) for s in steps.tolist()])
        values = unpack(axes.patch[2].arrange(stored), axes.variable)
        return values[:, 0] if values.shape[1] == 1 else np.fmax.reduce(values, axis=1)

    def _block(self, container: Container, axes: Axes, start: int, length: int) -> np.ndarray:
        kept = self._blocks.get(axes.variable.name)
        if kept is None or kept[0] is not axes or kept[1] != start:
            block = _stored(container, axes, int(start), min(int(start) + length, axes.steps))
            kept = self._blocks[axes.variable.name] = axes, start, block
        return kept[2]


def _stored(container: Container, axes: Axes, first: int, stop: int) -> np.ndarray:
    """Read raw steps as (time, anything else, lat, lon), from just the part with the grid."""
    rows, stretches, _ = axes.patch
    leads = axes.size("lead")
    runs = range(first // leads, -(-stop // leads))
    wanted = {"time": runs, "lat": rows} | (
        {"lead": range(first % leads, (stop - 1) % leads + 1)} if len(runs) == 1 else {}
    )
    pieces = [_part(container, axes, wanted | {"lon": columns}) for columns in stretches]
    stored = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
    return stored if len(runs) == 1 else stored[first % leads :][: stop - first]


def _part(container: Container, axes: Axes, wanted: dict[str, range]) -> np.ndarray:
    box = list(container.whole(axes.variable.name))
    for role in wanted.keys() & axes.positions.keys():
        box[axes.positions[role]] = slice(wanted[role].start, wanted[role].stop)
    stored = container.read(axes.variable.name, tuple(box))
    places = [axes.positions.get(role) for role in ("time", "lead", "lat", "lon")]
    time, lead, rows, columns = (1 if at is None else stored.shape[at] for at in places)
    others = [at for at in range(stored.ndim) if at not in places]
    order = [at for at in (*places[:2], *others, *places[2:]) if at is not None]
    return stored.transpose(order).reshape(time * lead, -1, rows, columns)


def sample(
    container: Container, axes: Axes, steps: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Read the values at some points of the grid, decoding only the chunks that hold them."""
    if math.prod(axes.variable.shape) > axes.size("time") * math.prod(axes.grid.shape):
        unique, which = np.unique(steps, return_inverse=True)
        return StepReader().read(container, axes, unique)[which, rows, columns]
    stored = {
        "time": steps,
        "lead": np.zeros_like(steps),
        "lat": axes.orientation.rows[rows],
        "lon": axes.orientation.columns[columns],
    }
    index = [np.zeros_like(steps) for _ in axes.variable.shape]
    for role, position in axes.positions.items():
        index[position] = stored[role]
    return unpack(container.sample(axes.variable.name, tuple(index)), axes.variable)


def unpack(stored: np.ndarray, variable: Variable) -> np.ndarray:
    """Turn stored numbers into values: NaN for the missing ones, then scale and offset.

    ``valid_range`` is ignored, because real rain exceeds what files claim.
    """
    codes = [
        float(code)
        for name in ("_FillValue", "missing_value", "fmissing_value")
        for code in np.ravel(variable.attrs.get(name, []))
    ]
    if stored.dtype.kind == "f":
        values = np.ascontiguousarray(stored, stored.dtype.newbyteorder("="))
    else:
        values = stored.astype(float)
        if not codes and stored.dtype.kind == "i" and stored.itemsize > 1:
            codes = [np.iinfo(stored.dtype).min + 1]  # netCDF's default fill
    low, high = _extremes(values)
    if not -HUGE < low <= high < HUGE:
        values[np.abs(values) >= HUGE] = np.nan
    for code in codes:
        # A header may give the code in another precision than the data have.
        for form in {code, float(np.float32(code))} if abs(code) < HUGE else ():
            if not (form < low or form > high):
                values[values == form] = np.nan
    if variable.text("_Unsigned").lower() == "true" and stored.dtype.kind == "i":
        values[values < 0] += 2.0 ** (8 * stored.itemsize)
    scale, offset = (
        float(np.ravel(variable.attrs.get(name, default))[0])
        for name, default in (("scale_factor", 1), ("add_offset", 0))
    )
    return values if (scale, offset) == (1, 0) else values.astype(float) * scale + offset


def _extremes(values: np.ndarray) -> tuple[float, float]:
    """Return bounds on the values; in one pass if they are float32, and none is negative or NaN."""
    if values.dtype == np.float32 and values.flags.c_contiguous:
        top = values.view(np.uint32).max()  # the sign bit and NaN both make this large
        if top < 0x7F800000:
            return 0.0, float(top.view(np.float32))
    return float(values.min()), float(values.max())


def packing_step(field: np.ndarray) -> float:
    """Return the power of two by which GRIB's packing spaced these values; 0 if it does not show.

    >>> packing_step(0.1 + np.arange(40) / 8), packing_step(np.arange(40) / 10)
    (0.125, 0.0)
    """
    gaps = np.diff(np.unique(field[np.isfinite(field)]))
    if gaps.size < _FEWEST_GAPS:
        return 0.0
    step = 2.0 ** round(math.log2(gaps.min()))
    return step if np.allclose(gaps / step, np.round(gaps / step), rtol=0, atol=0.01) else 0.0


def remove_negatives(values: np.ndarray, millimetres: float = 1.0) -> int:
    """Set tiny negatives to zero and count them; larger ones become missing.

    ``millimetres`` is the rain in one step for a value of 1.
    """
    return int(negatives_by_step(values[None], millimetres)[0])


def negatives_by_step(steps: np.ndarray, millimetres: float) -> np.ndarray:
    """Do as `remove_negatives` does, and return a count for each index of the first axis."""
    if _extremes(steps)[0] >= 0:
        return np.zeros(len(steps), int)
    steps[steps < -TINY_NEGATIVE / millimetres] = np.nan
    tiny = steps < 0
    steps[tiny] = 0
    return np.array([np.count_nonzero(step) for step in tiny])


def units_of(variable: Variable) -> str:
    units = variable.text("units") or variable.text("Units")
    return "" if units == "unknown" else units  # ecCodes' word for none


def millimetres(file: str, name: str, units: str, option: str, seconds: float) -> float:
    """Return the mm in one step for a value of 1. For unknown units, the error names ``option``."""
    try:
        if not units:
            raise InputError("no units are given")
        return to_millimetres(units, seconds)
    except InputError as error:
        raise FileError(file, f"{name}: {error}. Set {option}.") from None
