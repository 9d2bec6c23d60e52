"""The ways to encode days in files. A new one is a `Layout`, and a row in `LAYOUTS`."""

from .base import Layout
from .daily import DailyFiles
from .geos import Agcm, Ldas
from .periods import PeriodFiles
from .zarr import ZarrGroups

LAYOUTS: dict[str, type[Layout]] = {
    "cf": DailyFiles,
    "cf-monthly": PeriodFiles,
    "cf-yearly": PeriodFiles,
    "zarr": ZarrGroups,
    "geosldas": Ldas,
    "geosldas-daily": Ldas,
    "agcm": Agcm,
}
