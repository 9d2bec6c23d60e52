"""The layouts by name, and recognising the one in a folder."""

from pathlib import Path

from ..errors import NothingThere
from ..settings import Settings
from .files import DailyFiles
from .geos import Agcm, Ldas
from .periods import Periods
from .store import Store
from .zarr import Zarr

LAYOUTS: dict[str, type[Store]] = {
    "cf": DailyFiles,
    "cf-monthly": Periods,
    "cf-yearly": Periods,
    "geosldas": Ldas,
    "geosldas-daily": Ldas,
    "agcm": Agcm,
    "zarr": Zarr,
}


def store_for(folder: Path, settings: Settings) -> Store:
    return LAYOUTS[settings.layout](folder, settings)


def find_store(folder: Path) -> Store:
    """The corrected days in a folder, whatever their layout."""
    guesses = [Settings(layout=name) for name in ("cf", "cf-monthly", "cf-yearly", "zarr")]
    for root in sorted(folder.glob("precip_corr_*")):
        name = root.name.removeprefix("precip_corr_")
        guesses += [Settings(layout="geosldas", ldas_name=name)]
        guesses += [Settings(layout="geosldas-daily", ldas_name=name)]
    for stream in sorted({path.parent.name for path in folder.glob("[!.]*/Y[0-9]*")}):
        guesses.append(Settings(layout="agcm", stream=stream))
    for settings in guesses:
        store = store_for(folder, settings)
        if any(store.version(day) for day in store.days()):
            return store
    raise NothingThere(folder, "holds no corrected days. Give the --out folder of a run.")
