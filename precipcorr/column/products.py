"""The products of the analysis, as a CF dataset (Zhang et al. 2001, section 3.4)."""

from typing import Any

import numpy as np
import xarray as xr

from ..store.variables import ATTRIBUTES
from ..version import __version__
from .budgets import ColumnBudgets, Q, S, U, V
from .physics import GRAVITY, HEAT_CAPACITY, LATENT_HEAT, edges_between

FORMAT_VERSION = 1  # written as the attribute precipcorr_column_version
_DIMENSIONS = ("time", "pressure", "point")  # a variable has the first one, two or three
# By heading in the surface table: the name, the factor to SI, the units and the standard name.
_SURFACE = {
    "precip_mm_h": ("precipitation", 1 / 3600, "kg m-2 s-1", "precipitation_flux"),
    "latent_w_m2": ("latent_heat_flux", 1, "W m-2", "surface_upward_latent_heat_flux"),
    "sensible_w_m2": ("sensible_heat_flux", 1, "W m-2", "surface_upward_sensible_heat_flux"),
    "net_top_w_m2": ("net_radiation_top", 1, "W m-2", "toa_net_downward_radiative_flux"),
    "net_surface_w_m2": (
        "net_radiation_surface",
        1,
        "W m-2",
        "surface_net_downward_radiative_flux",
    ),
    "liquid_kg_m2": (
        "liquid_water_path",
        1,
        "kg m-2",
        "atmosphere_mass_content_of_cloud_liquid_water",
    ),
    "stress_u_pa": ("eastward_stress", 1, "Pa", "surface_downward_eastward_stress"),
    "stress_v_pa": ("northward_stress", 1, "Pa", "surface_downward_northward_stress"),
}
# By variable of the state: the units and the standard name.
_STATE = {
    "u": ("m s-1", "eastward_wind"),
    "v": ("m s-1", "northward_wind"),
    "temperature": ("K", "air_temperature"),
    "mixing_ratio": ("kg kg-1", "humidity_mixing_ratio"),
    "dry_static_energy": ("K", None),
    "height": ("m", None),
}
_BUDGET_UNITS = {"mass": "kg m-2 s-1", "water": "kg m-2 s-1", "energy": "W m-2"}


class _Builder(dict[str, Any]):
    """The variables of a dataset by name, in the form that xarray takes."""

    def add(
        self,
        name: str,
        values: np.ndarray,
        units: str,
        about: str = "",
        standard: str | None = None,
    ) -> None:
        attrs = {"long_name": about or name.replace("_", " "), "units": units}
        self[name] = (
            _DIMENSIONS[: values.ndim],
            values,
            attrs | ({"standard_name": standard} if standard else {}),
        )


def dataset(
    column: ColumnBudgets,
    state: np.ndarray,
    surface: dict[str, np.ndarray],
    attributes: dict[str, Any],
) -> xr.Dataset:
    """Build the output dataset from the adjusted state, the first one and the surface terms."""
    found = _Builder()
    array = column.array
    words = "surface pressure" if "ps_hpa" in surface else "assumed surface pressure"
    found.add("surface_pressure", column.layers.surface, "Pa", words, "surface_air_pressure")
    found.add("thickness", column.layers.thickness, "Pa", "thickness of the layer, for integrals")
    for heading in (each for each in _SURFACE if each in surface):
        name, factor, units, standard = _SURFACE[heading]
        found.add(name, factor * surface[heading], units, standard=standard)
    for suffix, when, own in (
        ("", "", state),
        ("_before", ", before the adjustment", column.first),
    ):
        omega = _omega_at_edges(column, own)
        found.add(
            f"divergence{suffix}",
            column.divergence(own),
            "s-1",
            f"divergence{when}",
            "divergence_of_wind",
        )
        middle = _at_levels(column, omega)
        found.add(
            f"omega{suffix}",
            middle,
            "Pa s-1",
            f"omega{when}",
            "lagrangian_tendency_of_air_pressure",
        )
        for name, values in _state(column, own).items():
            found.add(
                f"{name}_at_points{suffix}", values, _STATE[name][0], name.replace("_", " ") + when
            )
        for budget in column.sources:
            terms = column.terms(own, budget)
            units = _BUDGET_UNITS.get(budget, "Pa")
            for term in (*terms._fields, "residual"):
                found.add(
                    f"{budget}_{term}{suffix}",
                    getattr(terms, term),
                    units,
                    f"{budget} {term}{when}".replace("_", " "),
                )
    _add_profiles(found, column, state)
    coordinates = {
        "time": ("time", column.times.astype("M8[s]").astype("M8[ns]"), ATTRIBUTES["time"]),
        "pressure": (
            "pressure",
            column.layers.levels,
            {"standard_name": "air_pressure", "units": "Pa", "positive": "down", "axis": "Z"},
        ),
        "station": ("point", np.array(array.names, object), {"long_name": "name of the point"}),
    }
    for axis, centre in zip(("lat", "lon"), array.middle, strict=True):
        about = {key: value for key, value in ATTRIBUTES[axis].items() if key != "axis"}
        found[axis] = (), centre, about
        found[f"point_{axis}"] = "point", getattr(array.points, axis), about
    for name, weights, units in (
        ("mean", array.mean, "1"),
        ("east", array.east, "m-1"),
        ("north", array.north, "m-1"),
    ):
        found[f"{name}_weight"] = (
            "point",
            weights,
            {"long_name": f"weight in the {name}", "units": units},
        )
    constants = {
        "gravity": GRAVITY,
        "heat_capacity": HEAT_CAPACITY,
        "latent_heat": LATENT_HEAT,
        "area_m2": array.area,
    }
    about_file = {
        "Conventions": "CF-1.8",
        "title": "Large-scale forcing by constrained variational analysis",
        "history": f"precipcorr {__version__} column",
        "references": "Zhang et al. (2001), ARM TR-005",
        "precipcorr_column_version": FORMAT_VERSION,
    }
    result = xr.Dataset(found, coordinates, about_file | constants | attributes)
    result.time.encoding |= {"units": "seconds since 1970-01-01", "dtype": "f8", "_FillValue": None}
    result.pressure.encoding["_FillValue"] = None
    return result


def _state(column: ColumnBudgets, state: np.ndarray) -> dict[str, np.ndarray]:
    """Convert a state to the variables of `_STATE`. Dry static energy is divided by ``cp``."""
    geopotential = column.geopotential(state)
    kelvin = (state[S] - geopotential) / HEAT_CAPACITY
    values = state[U], state[V], kelvin, state[Q], state[S] / HEAT_CAPACITY, geopotential / GRAVITY
    return dict(zip(_STATE, values, strict=True))


def _omega_at_edges(column: ColumnBudgets, state: np.ndarray) -> np.ndarray:
    """Compute omega in Pa/s at the layers' edges, as (time, edge), by the continuity equation.

    ``omega(p) = dps/dt + (the integral of div V dp from p down to ps)``. If mass is conserved, it
    is 0 at the top.
    """
    gains = np.pad(column.divergence(state) * column.layers.thickness, ((0, 0), (0, 1)))
    gains[:, -1] = np.nan_to_num(column.differences @ column.layers.surface)
    return gains[:, ::-1].cumsum(axis=1)[:, ::-1]


def _at_levels(column: ColumnBudgets, at_edges: np.ndarray) -> np.ndarray:
    """Interpolate from the layers' edges to their levels, linearly in pressure."""
    layers = column.layers
    share = (layers.levels - edges_between(layers.levels)[:-1]) / layers.thickness
    return at_edges[:, :-1] + share.clip(max=1) * np.diff(at_edges)


def _add_profiles(found: _Builder, column: ColumnBudgets, state: np.ndarray) -> None:
    """Add each variable's area mean, tendency and advection; then Q1, Q2 and two series.

    Advection has the sign of the tendency that it causes. For area means::

        horizontal = X div V - div (V X)
        vertical = -omega dX/dp
        Q1 = (ds/dt - horizontal - vertical) / cp, in K/s
        Q2 = -L (dq/dt - horizontal - vertical) / cp, in K/s

    Q1 is the apparent heat source, and Q2 the apparent moisture sink. The differences are so taken
    that their integrals over the column give the budgets' terms.
    """
    thickness = column.layers.thickness
    omega = _omega_at_edges(column, state)
    change = column.differences
    divergence = column.divergence(state)
    apparent = {}
    for name, values in _state(column, state).items():
        units, standard = _STATE[name]
        mean = values @ column.array.mean
        words = name.replace("_", " ")
        long_name = f"{words} over the heat capacity" if name == "dry_static_energy" else words
        found.add(name, mean, units, long_name, standard)
        if name == "height":
            continue
        tendency = (change @ (mean * thickness) - mean * (change @ thickness)) / thickness
        horizontal = mean * divergence - column.divergence(state, values)
        crossing = omega[:, 1:-1] * np.diff(mean) / 2
        vertical = (
            -(np.pad(crossing, ((0, 0), (0, 1))) + np.pad(crossing, ((0, 0), (1, 0)))) / thickness
        )
        rate = "m s-2" if units == "m s-1" else f"{units} s-1"
        found.add(f"{name}_tendency", tendency, rate)
        found.add(
            f"{name}_horizontal_advection",
            horizontal,
            rate,
            f"tendency of {words} by horizontal advection",
        )
        found.add(
            f"{name}_vertical_advection",
            vertical,
            rate,
            f"tendency of {words} by vertical advection",
        )
        apparent[name] = tendency - horizontal - vertical
    found.add("q1", apparent["dry_static_energy"], "K s-1", "apparent heat source")
    found.add(
        "q2",
        -LATENT_HEAT / HEAT_CAPACITY * apparent["mixing_ratio"],
        "K s-1",
        "apparent moisture sink",
    )
    found.add(
        "precipitable_water",
        np.sum(column.masses * (state[Q] @ column.array.mean), axis=1),
        "kg m-2",
    )
    found.add("surface_omega", omega[:, -1], "Pa s-1", "tendency of the surface pressure")
