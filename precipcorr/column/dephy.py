"""An analysis in version 1 of the DEPHY format, in the form that single-column models read."""

from typing import Any

import numpy as np
import xarray as xr

from .physics import GAS_CONSTANT, HEAT_CAPACITY

# The time in which the model's wind is drawn to the analysed one, chosen by judgement.
_NUDGING_SECONDS = 3 * 3600
_SCALARS = "ta", "theta", "thetal", "qv", "qt", "rv", "rt"
# DEPHY's variables of the initial state, with their standard names and units.
_NAMES = {
    "pa": ("air_pressure", "Pa"),
    "zh": ("height", "m"),
    "ps": ("surface_air_pressure", "Pa"),
    "ua": ("eastward_wind", "m s-1"),
    "va": ("northward_wind", "m s-1"),
    "ta": ("air_temperature", "K"),
    "theta": ("air_potential_temperature", "K"),
    "thetal": ("air_liquid_potential_temperature", "K"),
    "qv": ("specific_humidity", "1"),
    "qt": ("mass_fraction_of_water_in_air", "1"),
    "ql": ("mass_fraction_of_cloud_liquid_water_in_air", "1"),
    "qi": ("mass_fraction_of_cloud_ice_water_in_air", "1"),
    "rv": ("humidity_mixing_ratio", "1"),
    "rt": ("water_mixing_ratio", "1"),
    "rl": ("cloud_liquid_water_mixing_ratio", "1"),
    "ri": ("cloud_ice_water_mixing_ratio", "1"),
    "tke": ("specific_turbulent_kinetic_energy", "m2 s-2"),
}


def as_dephy(analysis: xr.Dataset, case: str, surface_type: str) -> xr.Dataset:
    """Convert the result of `analyse_column` to the dataset of a DEPHY driver file.

    Its levels run upward, and are those that are always above the ground. Its advection is only the
    horizontal part: the model computes the vertical part from ``wap``, which is omega.
    """
    in_air = analysis.pressure.values <= analysis.surface_pressure.values.min()
    own = analysis.isel(pressure=np.flatnonzero(in_air)[::-1])
    pressure = own.pressure.values + 0 * own.u.values  # as (time, level)
    kelvin = own.temperature.values
    vapour = own.mixing_ratio.values
    surface = own.surface_pressure.values
    lowest = GAS_CONSTANT * kelvin[:, 0] * np.log(surface / pressure[:, 0]) / own.gravity
    ground = 0.0
    if own.heights_above == "sea level":
        ground = float(np.mean(own.height.values[:, 0] - lowest))
    heights = own.height.values - ground
    potential = (1e5 / pressure) ** (GAS_CONSTANT / HEAT_CAPACITY)  # theta over T
    heating, moistening = (
        own[f"{name}_horizontal_advection"].values for name in ("temperature", "mixing_ratio")
    )
    state = {"pa": pressure, "zh": heights, "ps": surface, "ua": own.u.values, "va": own.v.values}
    state |= _scalars(kelvin, kelvin * potential, vapour / (1 + vapour), vapour)
    rates = _scalars(heating, heating * potential, moistening / (1 + vapour) ** 2, moistening)
    found: dict[str, Any] = {}

    def add(name: str, values: Any, standard: str, units: str, time: str = "time") -> None:
        found[name] = (
            (time, "lev")[: np.ndim(values)],
            values,
            {"standard_name": standard, "units": units},
        )

    for name, (standard, units) in _NAMES.items():
        add(name, state.get(name, 0 * pressure)[:1], standard, units, "t0")
    for name in ("pa", "zh", "ps"):
        add(f"{name}_forc", state[name], f"{_NAMES[name][0]}_forcing", _NAMES[name][1])
    for name, values in rates.items():
        units = "s-1" if _NAMES[name][1] == "1" else "K s-1"
        add(f"tn{name}_adv", values, f"tendency_of_{_NAMES[name][0]}_due_to_advection", units)
    for name in ("ua", "va"):
        add(f"{name}_nud", state[name], f"nudging_{_NAMES[name][0]}", "m s-1")
    add("wap", own.omega.values, own.omega.standard_name, "Pa s-1")
    add("orog", ground + 0 * surface, "surface_altitude", "m")
    for name in ("lat", "lon"):
        add(name, own[name].values + 0 * surface, own[name].standard_name, own[name].units)
    for name, ours in (("hfss", "sensible_heat_flux"), ("hfls", "latent_heat_flux")):
        if ours in own:
            add(name, own[ours].values, own[ours].standard_name, "W m-2")
    if "eastward_stress" in own and "northward_stress" in own:
        stress = np.hypot(own.eastward_stress.values, own.northward_stress.values)
        add(
            "ustar",
            np.sqrt(stress * GAS_CONSTANT * kelvin[:, 0] / surface),
            "surface_friction_velocity",
            "m s-1",
        )

    start, end = (
        text.replace("T", " ") for text in np.datetime_as_string(own.time.values[[0, -1]], "s")
    )
    seconds = (own.time.values - own.time.values[0]) / np.timedelta64(1, "s")
    since = {"units": f"seconds since {start}", "calendar": "gregorian"}
    coordinates = {
        "t0": ("t0", [0.0], {"standard_name": "initial_time", **since}),
        "time": ("time", seconds, {"standard_name": "forcing_time", **since}),
        "lev": ("lev", heights[0], {"standard_name": "height", "units": "m"}),
    }
    attributes = {
        "case": case,
        "title": own.title,
        "reference": own.references,
        "author": "precipcorr",
        "version": own.history,
        "format_version": "DEPHY SCM format version 1",
        "modifications": "",
        "script": "precipcorr column",
        "comment": f"Constraints: {own.constraints}.",
        "start_date": start,
        "end_date": end,
        "forcing_scale": float(np.sqrt(own.area_m2)),
        **_switches(),
        "radiation": "on",
        "surface_type": surface_type,
        "surface_forcing_temp": "surface_flux" if "hfss" in found else "none",
        "surface_forcing_moisture": "surface_flux" if "hfls" in found else "none",
        "surface_forcing_wind": "ustar" if "ustar" in found else "none",
    }
    return xr.Dataset(found, coordinates, attributes)


def _scalars(
    kelvin: np.ndarray, potential: np.ndarray, specific: np.ndarray, ratio: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the scalars under DEPHY's names.

    With no cloud, the total water is the vapour, and the two potential temperatures are equal.
    """
    return dict(
        zip(_SCALARS, (kelvin, potential, potential, specific, specific, ratio, ratio), strict=True)
    )


def _switches() -> dict[str, Any]:
    """Return the attributes that tell a model which forcings to apply."""
    found = {
        f"{kind}_{name}": int(kind == "adv") for kind in ("adv", "nudging") for name in _SCALARS
    }
    for name in ("ua", "va"):
        found |= {
            f"adv_{name}": 0,
            f"nudging_{name}": _NUDGING_SECONDS,
            f"zh_nudging_{name}": 0,
            f"pa_nudging_{name}": 110_000,
        }
    return {
        key: np.int32(value)
        for key, value in (found | {"forc_wap": 1, "forc_wa": 0, "forc_geo": 0}).items()
    }
