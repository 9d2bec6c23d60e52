"""The spread of V's members over their error: ``python -m benchmarks.members TELANGANA CASES``.

TELANGANA is the folder of ``benchmarks.skill``. CASES has the folders ``mountains`` and
``projected``. Every ratio should lie between 0.7 and 1.4.
"""

import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import precipcorr

from .skill import NETWORKS

MEMBERS = 20
MOUNTAINS = {"boise": (24, 0.04), "peru": (12, 0.04), "valparaiso": (24, 0.05)}  # eod, grid
# Gauges in a box of Telangana. With the first it lies within the network. The second adds boxes on
# the rim, where both halves share the background's error, so that their difference hides it.
_FEWEST_GAUGES = 30, 15
_DAY = "2010-01-01"  # the twins' hours are all put on this date


def daily_members(model: Any, gauges: pd.DataFrame, eod: int, **options: Any) -> xr.DataArray:
    """Give the members' totals in the gauges' whole days, in mm, by the date of the day's end."""
    hours = precipcorr.correct(model, gauges, "VM", eod, members=MEMBERS, **options)
    hours = (hours if isinstance(hours, xr.DataArray) else hours.PRECTOT).compute()
    days = hours.assign_coords(time=hours.time + np.timedelta64(24 - eod, "h"))
    first = int(np.flatnonzero(days.time.dt.hour == 0)[0])
    days = days.isel(time=slice(first, None)).reset_coords("provisional", drop=True)
    return 3600 * days.coarsen(time=24, boundary="trim", coord_func="min").reduce(np.sum)


def box_means(maps: xr.DataArray, boxes: list[np.ndarray]) -> np.ndarray:
    """Give the mean in each box, along a last axis."""
    return np.stack([maps.values[..., each].mean(axis=-1) for each in boxes], axis=-1)


def boxes_of(lat: Any, lon: Any) -> np.ndarray:
    """Give a number to each box of 1 degree."""
    return np.asarray(np.floor(lat) * 1000 + np.floor(lon))


def halves(case: Path, splits: int, **options: Any) -> list[float]:
    """Compare the spread in boxes of 1 degree with the difference between two half networks."""
    gauges = pd.read_csv(case / "gauges.csv")
    stations = gauges.drop_duplicates("station")
    model = precipcorr.open_background(next(case.glob("era5*")), **options)
    numbers, counts = np.unique(boxes_of(stations.lat, stations.lon), return_counts=True)
    of_cells = boxes_of(model.lat.values[:, None], model.lon.values)
    enough = counts >= min(_FEWEST_GAUGES)
    numbers, counts = numbers[enough], counts[enough]
    boxes = [of_cells == each for each in numbers]
    variance, squares = np.zeros((2, len(boxes)))
    for seed in range(splits):
        first = gauges.station.isin(stations.station.sample(frac=0.5, random_state=seed))
        a, b = (box_means(daily_members(model, gauges[own], 3), boxes) for own in (first, ~first))
        variance += np.mean(a.var(axis=0, ddof=1) + b.var(axis=0, ddof=1), axis=0)
        squares += np.mean((a.mean(axis=0) - b.mean(axis=0)) ** 2, axis=0)
    chosen = (counts >= fewest for fewest in _FEWEST_GAUGES)
    return [float(np.sqrt(variance[each].sum() / squares[each].sum())) for each in chosen]


def radar_days(folder: Path) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
    """Give a background's total and the radar's, for three real days."""

    def total(path: Path) -> xr.DataArray:
        hours = precipcorr.open_background(path).PRECTOT.isel(time=slice(-24, None))
        return 3600 * hours.sum("time", skipna=False).compute()

    def day(path: Path) -> xr.DataArray:
        return precipcorr.open_observations(path).isel(time=0, drop=True).drop_vars("eod").compute()

    west, conus = folder / "west-2010-01-01", folder / "conus-2005-08-07"
    hurricane = total(folder / "test_stageiv_xyt.nc")
    return {
        "west": (day(west / "wrf/arw-fer-gep1.grib"), day(west / "ST4.2010010112.24h")),
        "conus": (total(conus / "wrf"), total(conus / "stage2")),
        "hurricane": (hurricane.copy(data=np.full(hurricane.shape, 60.0)), hurricane),
    }


def twin(model: xr.DataArray, radar: xr.DataArray, count: int, networks: int) -> list[float]:
    """Sample the radar with random gauges. Give the ratio in its cells and in boxes of 1 degree."""
    hours = (model / 24).expand_dims(time=pd.date_range(f"{_DAY} 00:30", periods=24, freq="h"))
    hours.attrs = model.attrs | {"units": "mm/h"}
    lat, lon, known = radar.lat.values, radar.lon.values, np.isfinite(radar.values + model.values)
    numbers, counts = np.unique(boxes_of(lat, lon)[known], return_counts=True)
    full = numbers[counts >= 0.7 * np.quantile(counts, 0.9)]
    boxes = [known & (boxes_of(lat, lon) == each) for each in full]
    squares = np.zeros((2, 2))
    for seed in range(networks):
        at = np.random.default_rng([seed, 1]).choice(np.flatnonzero(known), count, replace=False)
        table = {"lat": lat.flat[at], "lon": lon.flat[at], "precip_mm": radar.values.flat[at]}
        gauges = pd.DataFrame(table).assign(station=at, date=_DAY)
        members = daily_members(hours, gauges, 24, seed=seed, qc=False)[:, 0]
        pairs = (members.values[:, known], radar.values[known])
        means = box_means(members, boxes), box_means(radar, boxes)
        for row, (ours, truth) in zip(squares, (pairs, means), strict=True):
            variance = ours.var(axis=0, ddof=1) * (MEMBERS + 1) / MEMBERS
            row += variance.mean(), np.mean((ours.mean(axis=0) - truth) ** 2)
    return [float(np.sqrt(spread / error)) for spread, error in squares]


def _show(name: str, table: pd.DataFrame) -> None:
    wanted = table.filter(regex="crps|inside|spread_ratio($|_1deg|_month)").dropna(how="all")
    print(f"\n{name}\n{wanted.round(3).to_string()}", flush=True)


def main(telangana: Path, cases: Path) -> None:
    logging.disable(logging.WARNING)
    gauges, era5 = pd.read_csv(telangana / "gauges.csv"), next(telangana.glob("era5*"))
    numbers = gauges.station.str[2:5].astype(int)
    tables = {name: gauges[numbers.map(has)] for name, has in NETWORKS.items()}
    tables["means"] = telangana / "training_gauges_0p5.nc"
    common: dict[str, Any] = {"withheld": tables["withheld"], "eod": 3, "members": MEMBERS}
    trials: list[tuple[str, dict[str, Any]]] = [
        ("dense", {}),
        ("dense", {"grid": 0.05}),
        ("dense", {"member_totals": "filter-free"}),
        ("sparse", {}),
        ("means", {}),
    ]
    for name, more in trials:
        scores = precipcorr.score(era5, tables[name], "VM", **common, **more)
        _show(f"Telangana, {name} {more or ''}", scores)
    for name, (eod, grid) in MOUNTAINS.items():
        folder = cases / "mountains" / name
        files = folder / "background.nc", folder / "gauges.csv"
        terrain = next(folder.glob("terrain.*"))
        _show(
            name,
            precipcorr.score(*files, "VM", eod=eod, grid=grid, terrain=terrain, members=MEMBERS),
        )
    sides = precipcorr.score(era5, gauges, "VM", eod=3, members=MEMBERS, folds=4, blocks=True)
    _show("Telangana, beyond the network", sides)
    for step in (None, 0.1):
        within, with_rim = halves(telangana, 4, grid=step)
        print(f"Halves, grid {step}: {within:.2f} in boxes, {with_rim:.2f} with the rim")
    days = radar_days(cases / "projected")
    for name, counts in {"west": (70, 700), "conus": (300, 1500), "hurricane": (40, 300)}.items():
        for count in counts:
            cells, boxes = twin(*days[name], count, networks=8)
            print(f"Twin {name}, {count} gauges: {cells:.2f} in cells, {boxes:.2f} in boxes")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
