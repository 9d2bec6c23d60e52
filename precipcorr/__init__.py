"""Observation-corrected hourly precipitation, after Reichle and Liu (2014).

The names in ``__all__`` are the whole public Python interface. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .column.analysis import analyse_column
    from .xarray_api.correction import correct
    from .xarray_api.extracting import extract
    from .xarray_api.opening import open_background, open_observations
    from .xarray_api.plotting import plot
    from .xarray_api.products import open_product
    from .xarray_api.regridder import Regridder
    from .xarray_api.scoring import score

__all__ = [
    "InputError",
    "Regridder",
    "analyse_column",
    "correct",
    "extract",
    "open_background",
    "open_observations",
    "open_product",
    "plot",
    "score",
]

# Loaded on first use: xarray takes longer to import than a short command takes to run.
_HOMES = {
    "Regridder": "xarray_api.regridder",
    "analyse_column": "column.analysis",
    "correct": "xarray_api.correction",
    "extract": "xarray_api.extracting",
    "open_background": "xarray_api.opening",
    "open_observations": "xarray_api.opening",
    "open_product": "xarray_api.products",
    "plot": "xarray_api.plotting",
    "score": "xarray_api.scoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'precipcorr' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
