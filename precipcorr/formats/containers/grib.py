"""GRIB 1 and 2, through ecCodes. The messages of each parameter become one array by time."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from ...errors import DamagedFile, OtherData, blamed_on, require
from ...messages import get_logger
from .base import LIBRARY_LOCK, Container, Variable, reading, shortened
from .chunks import Box
from .content import Unpacker
from .grib_grids import Definition, definition_of, grid_from, why_unread
from .grib_producers import Meaning, meaning_of

log = get_logger(__name__)
PACKING_ERROR = "GRIB_packingError"  # the attribute with the largest one, in the field's units
_MISSING = 1e20  # what ecCodes is to give for a missing value; above `cf.values.HUGE`
_DESCRIBING_KEYS = (
    "centre",
    "stepType",
    "iDirectionIncrementInDegrees",
    "jDirectionIncrementInDegrees",
)
_MINUTES = {"units": "minutes since 1970-01-01"}
_MAPPING = "crs"


class _Message(NamedTuple):
    """The times of one message in minutes since 1970, and its place in the file in bytes."""

    end: int
    start: int
    run: int
    offset: int
    size: int


class _Parameter(NamedTuple):
    attrs: dict[str, Any]
    grid: Definition
    messages: list[_Message]


class Grib(Container):
    """A GRIB file as a container, with one variable for each series of messages."""

    def __init__(self, path: Path, unpack: Unpacker | None = None) -> None:
        self.path = path
        self.name = str(path)
        self._unpack = unpack
        self.attrs, self.variables = {}, {}
        self._parameters: dict[str, _Parameter] = {}
        self._times: dict[str, np.ndarray] = {}
        found = self._index()
        self._names = shortened(found)
        for key, name in self._names.items():
            self._add(name, found[key])

    def find(self, *names: str, sibling: Variable | None = None) -> Variable | None:
        """Find a variable as any container does, but never in another group than the one named.

        Otherwise the mean rate of one file could be continued by the instantaneous rate of the
        next.
        """
        for name in names:
            if name in self._names:
                return self.variables[self._names[name]]
            of_group = "-member" in name and name not in self.variables
            if not of_group and (found := super().find(name, sibling=sibling)):
                return found
        return None

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        box = box or self.whole(name)
        if name in self._times:
            return self._times[name][box].copy()
        if name not in self._parameters:
            owner, _, axis = name.rpartition("/")
            grid = grid_from(self._parameters[owner].grid)
            return (grid.rows if axis in ("lat", "y") else grid.columns)[box].copy()
        _, definition, messages = self._parameters[name]
        shape = self.variables[name].shape[1:]
        order: Literal["F", "C"] = "F" if grid_from(definition).by_columns else "C"
        result = np.empty([part.stop - part.start for part in box], np.float32)
        with self._library() as eccodes, self._stream() as stream:
            for field, message in zip(result, messages[box[0]], strict=True):
                stream.seek(message.offset)
                handle = eccodes.codes_new_from_message(stream.read(message.size))
                try:
                    if eccodes.codes_get_size(handle, "values") != shape[0] * shape[1]:
                        raise DamagedFile(self.path, "has a message that does not fill its grid")
                    eccodes.codes_set(handle, "missingValue", _MISSING)
                    values = eccodes.codes_get_values(handle)
                finally:
                    eccodes.codes_release(handle)
                field[...] = values.reshape(shape, order=order)[box[1:]]
        return result

    def _index(self) -> dict[str, _Parameter]:
        regular: dict[str, _Parameter] = {}
        others: dict[str, _Parameter] = {}
        unread = set()
        with self._library() as eccodes, self._stream(on_disk=True) as stream:
            while handle := eccodes.codes_grib_new_from_file(stream):
                try:
                    keys = _Keys(eccodes, handle)
                    if kind := why_unread(keys):
                        unread.add(kind)
                    else:
                        self._note(keys, regular if keys["gridType"] == "regular_ll" else others)
                finally:
                    eccodes.codes_release(handle)
        if not (regular or others or unread):
            raise DamagedFile(self.path, "starts like GRIB, but holds no whole message")
        if not (regular or others):
            raise OtherData(
                self.path,
                f"is GRIB on a kind of grid that is not read ({min(unread)}). Regrid it, as with "
                "cdo remapcon.",
            )
        names = {key.rpartition("/")[2] for key in regular}
        for key in [key for key in others if key.rpartition("/")[2] in names]:
            unread.add(dict(others.pop(key).grid)["gridType"])
        if unread:
            text = "%s: leaving out its messages on another grid (%s). Regrid them if needed."
            log.warning(text, self.path, min(unread))
        return regular | others

    def _note(self, keys: "_Keys", found: dict[str, _Parameter]) -> None:
        name, attrs, start, end, run, revised = meaning_of(keys, keys.stated())
        # What tells apart two series of one parameter becomes its group.
        group = f"{keys['stepType']}-level{keys['level']}-member{keys['number'] or 0}"
        if name == "unknown":
            group += f"-parameter{keys['parameterNumber'] or keys['indicatorOfParameter']}"
        key = f"{group}/{name}"
        grid = definition_of(keys)
        if key not in found:
            attrs |= {f"GRIB_{each}": keys[each] for each in _DESCRIBING_KEYS}
            self.attrs["GRIB_edition"] = keys["edition"]
            found[key] = _Parameter(attrs | {PACKING_ERROR: 0.0}, grid, [])
        if found[key].grid == grid:
            offset = int(keys["offset"])
            size = keys["totalLength"]
            found[key].messages.append(_Message(end, start, run, offset, size))
            self.revised |= revised
            if keys["bitsPerValue"]:  # a constant field has none, and is exact
                error = keys["packingError"] or 0.0
                found[key].attrs[PACKING_ERROR] = max(found[key].attrs[PACKING_ERROR], error)
        elif name != "unknown":
            raise OtherData(self.path, f"holds {name} on two grids. Split it, as with grib_copy.")

    def _add(self, name: str, parameter: _Parameter) -> None:
        # GFS gives each time twice: since the last sixth hour, which is kept, and since its start.
        latest = {(each.end, each.run): each for each in sorted(parameter.messages)}
        messages = list(latest.values())
        self._parameters[name] = parameter._replace(messages=messages)
        with blamed_on(self.name):
            grid = grid_from(parameter.grid)
        attrs, axes = parameter.attrs, ("lat", "lon")
        if grid.mapping:
            attrs, axes = attrs | {"grid_mapping": _MAPPING}, ("y", "x")
            mapping = f"{name}/{_MAPPING}"
            self.variables[mapping] = Variable(mapping, (), (), grid.mapping)
        time, *dims = (f"{name}/{each}" for each in ("time", *axes))
        shape = grid.rows.size, grid.columns.size
        self.variables[name] = Variable(name, (time, *dims), (len(messages), *shape), attrs)
        for dim, size in zip(dims, shape, strict=True):
            self.variables[dim] = Variable(
                dim, (dim,), (size,), {"units": "m"} if grid.mapping else {}
            )
        ends, starts, runs = np.array(messages)[:, :3].T
        for key, values, about in (
            (time, ends, {}),
            (f"{time}_bnds", np.stack([starts, ends], axis=1), {}),
            (f"{name}/run", runs, {"standard_name": "forecast_reference_time"}),
        ):
            self._times[key] = values
            self.variables[key] = Variable(
                key, (time, "nv")[: values.ndim], values.shape, _MINUTES | about
            )

    @contextmanager
    def _library(self) -> Iterator[Any]:
        eccodes = require("eccodes", "grib", f"{self.path} is GRIB, and reading it")
        with LIBRARY_LOCK, reading(self.path, eccodes.CodesInternalError, ValueError):
            yield eccodes

    @contextmanager
    def _stream(self, on_disk: bool = False) -> Iterator[IO[bytes]]:
        if not self._unpack:
            with self.path.open("rb") as stream:
                yield stream
        elif on_disk:  # ecCodes finds messages only in a real file
            with tempfile.TemporaryFile() as copy:
                copy.write(self._unpack())
                copy.seek(0)
                yield copy
        else:
            yield io.BytesIO(self._unpack())


class _Keys:
    """The keys of one message; None for those that it lacks."""

    def __init__(self, eccodes: Any, handle: int) -> None:
        self._eccodes, self._handle = eccodes, handle

    def __getitem__(self, key: str) -> Any:
        try:
            return self._eccodes.codes_get(self._handle, key)
        except self._eccodes.KeyValueNotFoundError:
            return None

    def stated(self) -> Meaning:
        """Return what the message says of itself, before its producer's rules are applied."""
        run, end = (
            self._minute("dataDate", "dataTime"),
            self._minute("validityDate", "validityTime"),
        )
        first, last = (
            self._eccodes.codes_get_long(self._handle, k) for k in ("startStep", "endStep")
        )
        # The two steps share a unit, whatever it is, and the last leads to the time of validity.
        start = run + (end - run) * first // last if last else end
        attrs = {"units": self["units"], "long_name": self["name"]}
        return Meaning(self["cfVarName"] or "unknown", attrs, start, end, run)

    def _minute(self, date: str, time: str) -> int:
        when = datetime.strptime(f"{self[date]:08d}{self[time]:04d}", "%Y%m%d%H%M")
        return (when - datetime(1970, 1, 1)) // timedelta(minutes=1)
