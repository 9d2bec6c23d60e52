"""The files, names and folders that GEOSldas and the GEOS AGCM look for."""

import re
import shutil
import time
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path

from ...atomic import remove_leftovers, replacing
from ...errors import FileError, InputError
from ...formats.backgrounds.geos import TRIPLET, parse_name
from ...formats.backgrounds.streams import crossing_stream
from ...grids.latlon import LatLonGrid
from ...messages import get_logger
from ...settings import SAFE_NAME
from ...windows.calendar import date_of, hours_of
from ..provenance import Provenance
from ..state import Damage
from ..stored_day import Fields
from .base import LayoutSpec, NewDays, days_in_names, stamp
from .daily import NetcdfDays, record_in

log = get_logger(__name__)

# The first year of each stream. GEOSldas never asks for a reprocessed one such as 401.
_STREAMS = {
    "merra": {0: "d5_merra_jan79", 1993: "d5_merra_jan89", 2001: "d5_merra_jan98"},
    "merra2": {0: "MERRA2_100", 1992: "MERRA2_200", 2001: "MERRA2_300", 2011: "MERRA2_400"},
    "geos-it": {0: "d5294_geosit_jan98", 2008: "d5294_geosit_jan08", 2018: "d5294_geosit_jan18"},
    "fp": {0: "GEOS.fp.asm"},
}
_PUBLIC_FP = "GEOS.fp.asm"
_AT_REST = 2  # seconds without a change, after which the list of a folder's files is cached
_MISREAD_IN_NAME = ("__", "bkg", "geosit")  # GEOSldas looks for these anywhere in MET_TAG


class _GeosFiles(NetcdfDays):
    """Days under ``Yyyyy/Mmm`` in the folder of a stream."""

    geos_style = True
    hourly = True

    @abstractmethod
    def stream_folders(self) -> list[Path]:
        """List the existing folders that hold ``Yyyyy``."""

    def check(self, provenance: Provenance) -> None:
        rows, columns = provenance.grid.shape
        if rows < 2 or provenance.grid != LatLonGrid.geos(rows, columns):
            raise InputError(
                f"The {self.spec.layout} layout needs a global grid centred on the poles and "
                f"on 180 W, because the model would misread any other without a word. The "
                f"background has {provenance.grid}. Give global files, or use --layout cf."
            )

    def paths(self, day: int) -> list[Path]:
        """Name the files of the copy that was written last. Each stream may have its own."""
        groups = [
            g
            for f in self.stream_folders()
            for g in _listing(f / _month(day)).get(stamp(day), {}).values()
        ]
        whole = [paths for paths in groups if len(paths) == (24 if self.hourly else 1)]
        return max(whole, key=lambda paths: paths[-1].stat().st_mtime_ns, default=[])

    def days(self) -> list[int]:
        return days_in_names(p for f in self.stream_folders() for p in f.glob("Y*/M*/[!.]*_corr.*"))

    def remove_leftovers(self, day: int) -> None:
        for folder in self.stream_folders():
            remove_leftovers(folder / _month(day), stamp(day))


class Ldas(_GeosFiles):
    """``precip_corr_NAME`` for GEOSldas's MET_PATH."""

    @classmethod
    def specs_to_try(cls, folder: Path, usual: LayoutSpec) -> list[LayoutSpec]:
        names = (each.name.removeprefix("precip_corr_") for each in folder.glob("precip_corr_*"))
        return [
            replace(usual, ldas_name=name) for name in sorted(names) if re.match(SAFE_NAME, name)
        ]

    @property
    def hourly(self) -> bool:  # type: ignore[override]
        return self.spec.layout == "geosldas"

    @property
    def root(self) -> Path:
        return self.folder / f"precip_corr_{self.spec.ldas_name}"

    def stream_folders(self) -> list[Path]:
        return [*self.root.glob("*/diag"), *self.root.glob("GEOSdas-2_1_4/*/diag")]

    def check(self, provenance: Provenance) -> None:
        super().check(provenance)
        self._stream(provenance)
        if part := next((p for p in _MISREAD_IN_NAME if p in self.spec.ldas_name), None):
            raise InputError(
                f"GEOSldas aborts if the name in its MET_TAG holds {part!r}, as "
                f"{self.spec.ldas_name!r} does. Choose another --ldas-name."
            )
        merra = provenance.background == "merra"
        needed = ("PRECTOT", "PRECCON", "PRECSNO") if merra else TRIPLET
        if not set(needed) <= set(provenance.fields):
            collection = {"merra": "flx", "merra2": "int"}.get(provenance.background, "lfo")
            raise InputError(
                f"GEOSldas reads {', '.join(needed)} with this background, but the fields are "
                f"{', '.join(provenance.fields)}. Give the {collection} files, with "
                f"--variables {','.join(needed)}."
            )

    def paths_for(self, provenance: Provenance) -> list[Path]:
        return self._paths_under(self._stream(provenance), provenance)

    def _copies(self, provenance: Provenance) -> list[list[Path]]:
        """Name the day's copies under other streams, where a run across streams looks for it."""
        own, hours = self._stream(provenance), hours_of(provenance.day)
        sought = {crossing_stream(own, hour) or own for hour in (hours[0], hours[-1])}
        others = () if self.spec.stream else sorted(sought - {own})
        return [self._paths_under(stream, provenance) for stream in others]

    def records_in_place_of(self, wanted: Provenance) -> list[Provenance | None]:
        places = self.paths_for(wanted), *self._copies(wanted)
        return [record_in(paths, wanted.day) for paths in places]

    def _paths_under(self, stream: str, provenance: Provenance) -> list[Path]:
        product, day = provenance.background, provenance.day
        collection = "lfo_tavg_1hr_glo_L576x361_slv" if product == "geos-it" else "tavg1_2d_lfo_Nx"
        if product == "merra2" and self.spec.ldas_merra2 == "m2int":
            collection = "tavg1_2d_int_Nx"
        root = self.root / "GEOSdas-2_1_4" if product == "merra" else self.root
        ending = ".V01.nc4" if stream == _PUBLIC_FP else ".nc" if product == "merra" else ".nc4"
        zulu = "" if stream == _PUBLIC_FP else "z"
        times = [f"_{hour:02d}30{zulu}" for hour in range(24)] if self.hourly else [""]
        folder = root / stream / "diag" / _month(day)
        return [folder / f"{stream}.{collection}_corr.{stamp(day)}{t}{ending}" for t in times]

    @contextmanager
    def writing(self, days: NewDays) -> Iterator[Sequence[Damage]]:
        (provenance,) = days.records.values()
        with super().writing(days) as lost:
            yield lost
        for copies in self._copies(provenance):
            for path, copy in zip(self.paths_for(provenance), copies, strict=True):
                with replacing(copy) as temporary:
                    _link(path, temporary)
        # GEOSldas prefers hourly files to a daily one, so a day must be there in one form only.
        other = replace(self.spec, layout="geosldas-daily" if self.hourly else "geosldas")
        twin = Ldas(self.folder, other)
        with suppress(FileError):  # somebody else's files stay
            if record_in(twin.paths(provenance.day), provenance.day):
                for path in chain(twin.paths_for(provenance), *twin._copies(provenance)):
                    path.unlink(missing_ok=True)

    def stored_names(self, provenance: Provenance) -> dict[str, str]:
        if provenance.background != "merra2":
            return {}
        if self.spec.ldas_merra2 == "m2int":
            return {"PRECSNO": "PRECSN"}
        return {name: f"{name}CORR" for name in TRIPLET}

    def _stream(self, provenance: Provenance) -> str:
        """Choose the stream: the user's, an in-house one in the file names, or the usual one."""
        if self.spec.stream:
            return self.spec.stream
        if provenance.background in ("fp", "fp-it"):
            for file, *_ in provenance.inputs["background"]:
                name = parse_name(file)
                if name and name.hours.start // 24 == provenance.day and "." not in name.stream:
                    return name.stream
        if streams := _STREAMS.get(provenance.background):
            return streams[max(year for year in streams if year <= date_of(provenance.day).year)]
        raise InputError(
            f"GEOSldas looks under a stream name, which {provenance.title} files do "
            "not give. Set --stream to that of your forcing, such as d5124_rpit_jan12."
        )


class Agcm(_GeosFiles):
    """The AGCM's stock PRECIP_FILE template, under ``d5_merra`` unless ``stream`` is set."""

    @classmethod
    def specs_to_try(cls, folder: Path, usual: LayoutSpec) -> list[LayoutSpec]:
        streams = sorted({path.parent.name for path in folder.glob("[!.]*/Y[0-9]*")})
        return [replace(usual, stream=name) for name in streams if re.match(SAFE_NAME, name)]

    @property
    def stream(self) -> str:
        return self.spec.stream or "d5_merra"

    def stream_folders(self) -> list[Path]:
        return [self.folder / self.stream]

    def check(self, provenance: Provenance) -> None:
        super().check(provenance)
        if "PRECTOT" not in provenance.fields and not set(TRIPLET) <= set(provenance.fields):
            raise InputError("The AGCM reads PRECTOT. Add it to --variables.")
        if provenance.settings[0].get("diagnostics"):
            raise InputError("The AGCM loads every variable as rain. Drop --diagnostics.")
        if "T" in provenance.method:
            _warn_of_taper()

    def paths_for(self, provenance: Provenance) -> list[Path]:
        stem = f"{self.stream}.tavg1_2d_lfo_Nx_corr.{stamp(provenance.day)}"
        folder = self.folder / self.stream / _month(provenance.day)
        return [folder / f"{stem}_{hour:02d}30z.nc" for hour in range(24)]

    def prepare(self, provenance: Provenance, fields: Fields) -> tuple[Provenance, Fields]:
        if "PRECTOT" not in fields:
            fields = {"PRECTOT": fields["PRECCU"] + fields["PRECLS"] + fields["PRECSNO"], **fields}
        return super().prepare(provenance, fields)


def _link(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path)
    except OSError:  # some file systems have no links
        shutil.copyfile(path, copy)


@cache
def _warn_of_taper() -> None:
    log.warning("Option T is on: leave the AGCM's USE_PP_TAPER off, or it will taper twice.")


def _listing(month: Path) -> dict[str, dict[str, list[Path]]]:
    """List the files of a month by date, and by what their names share.

    The list is cached once the folder has stopped changing.
    """
    try:
        changed = month.stat().st_mtime
    except OSError:
        return {}
    if time.time() - changed > _AT_REST:
        return _listed(month, changed)
    return _listed.__wrapped__(month, changed)  # without the cache


@lru_cache(maxsize=16)
def _listed(month: Path, _changed: float) -> dict[str, dict[str, list[Path]]]:
    days: dict[str, dict[str, list[Path]]] = {}
    for path in sorted(month.glob("[!.]*_corr.*")):
        if found := re.match(r"(.*_corr\.(\d{8})[._])", path.name):
            days.setdefault(found[2], {}).setdefault(found[1], []).append(path)
    return days


def _month(day: int) -> str:
    return f"{date_of(day):Y%Y/M%m}"
