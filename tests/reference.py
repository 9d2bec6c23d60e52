"""The method as the paper words it: slow loops over a real exchange grid, one cell at a time.

It shares no code with precipcorr. Amounts are window means in mm/day.
"""

import math
from datetime import timedelta
from itertools import product

import numpy as np


def holder(centres, place, wraps=False):
    """The index of the cell that holds a place; on an edge, the higher one."""
    step = centres[1] - centres[0]
    for index, centre in enumerate(centres):
        offset = place - (centre - step / 2)
        if 0 <= (offset % 360 if wraps else offset) < step:
            return index
    return len(centres) - 1 if not wraps and place == 90 == centres[-1] + step / 2 else None


def exchange_cells(source, target, simple, size=(5, 7.5)):
    """For each cell of a grid that nests in both: its source cell, target cell and weight."""
    for south, west in product(np.arange(-90, 90, size[0]), np.arange(0, 360, size[1])):
        lat, lon = south + size[0] / 2, west + size[1] / 2
        cells = [(holder(grid[0], lat), holder(grid[1], lon, True)) for grid in (source, target)]
        area = math.sin(math.radians(south + size[0])) - math.sin(math.radians(south))
        yield *(None if None in cell else cell for cell in cells), 1 if simple else area


def regrid(field, cells, target, outside=math.nan):
    amount, weight = np.zeros((2, len(target[0]), len(target[1])))
    for source_cell, target_cell, size in cells:
        value = outside if source_cell is None else field[source_cell]
        if target_cell is not None and not math.isnan(value):
            amount[target_cell] += size * value
            weight[target_cell] += size
    with np.errstate(invalid="ignore"):
        return amount / weight


def end_of_day(eod, obs_grid, lat, lon):
    cell = holder(obs_grid[0], lat), holder(obs_grid[1], lon, True)
    if None not in cell and eod[cell] >= 0:
        return int(eod[cell])

    def order(cell):
        y, x = obs_grid[0][cell[0]], obs_grid[1][cell[1]]
        a, b, turn = map(math.radians, (lat, y, x - lon))
        nearness = math.sin(a) * math.sin(b) + math.cos(a) * math.cos(b) * math.cos(turn)
        return round(nearness, 9), y, round(math.cos(turn), 9), math.sin(turn)

    return int(eod[max(zip(*np.nonzero(eod >= 0), strict=True), key=order)])


def factor_and_shortfall(observed, modelled, dry, cap):
    if math.isnan(observed) or math.isnan(modelled):
        return 1, 0
    factor = 1 if modelled <= dry else min(observed / modelled, cap)
    short = modelled <= dry or observed / modelled > cap
    return factor, max(observed - factor * modelled, 0) if short else 0


def correct(
    background, observations, method, eod=None, mask=None, dry=1e-4, cap=math.inf, simple=False
):
    """Every window that lies wholly in the background; other hours are NaN. No eod: pentads."""
    grid = background.lat.values, background.lon.values
    obs_grid = observations.lat.values, observations.lon.values
    there = list(exchange_cells(grid, obs_grid, simple))
    back = list(exchange_cells(obs_grid, grid, simple))
    starts = [time - timedelta(minutes=30) for time in background.indexes["time"]]
    names = [name for name in background if name != "TLML"]
    fields = {name: background[name].values.astype(float) for name in background}
    total = (
        fields["PRECTOT"]
        if "PRECTOT" in fields
        else fields["PRECCU"] + fields["PRECLS"] + fields["PRECSNO"]
    )
    result = {name: np.full(total.shape, np.nan) for name in names}
    cells = list(product(range(len(grid[0])), range(len(grid[1]))))
    ends = {
        c: end_of_day(eod, obs_grid, grid[0][c[0]], grid[1][c[1]]) for c in cells if eod is not None
    }

    for label, observed in zip(observations.indexes["time"], observations.values, strict=True):
        # (i)
        hours, modelled = {}, np.full(total.shape[1:], np.nan)
        for cell in cells:
            days = (
                1
                if ends
                else 6
                if label.is_leap_year and (label.month, label.day) == (2, 25)
                else 5
            )
            first = label + timedelta(hours=ends[cell] - 24) if ends else label
            inside = [n for n, t in enumerate(starts) if first <= t < first + timedelta(days=days)]
            if len(inside) == 24 * days:
                hours[cell] = inside
                modelled[cell] = sum(total[n][cell] * 3600 for n in inside) / days
        # (ii) to (iv)
        divide = np.vectorize(factor_and_shortfall, otypes=[float, float])
        if "A" in method:
            factor, added = divide(observed, regrid(modelled, there, obs_grid), dry, cap)
            factor = regrid(factor, back, grid, outside=1)
            added = regrid(added, back, grid, outside=0)
        else:
            factor, added = divide(regrid(observed, back, grid), modelled, dry, cap)
        # (v), with the options
        for cell, inside in hours.items():
            weight = min(max((62.5 - abs(grid[0][cell[0]])) / 20, 0), 1) if "T" in method else 1
            if ("X" in method and mask[cell]) or math.isnan(modelled[cell]):
                weight = 0
            offset = math.floor(grid[1][cell[1]] / 15 + 0.5)
            night = [n for n in inside if (starts[n].hour + offset) % 24 in (0, 1, 2)]
            for n, name in product(inside, names):
                value = fields[name][n][cell] * (weight * factor[cell] + (1 - weight))
                cold = "TLML" in fields and fields["TLML"][n][cell] < 273.15
                gets = {"PRECTOT": True, "PRECLSC": True, "PRECSNO": cold, "PRECLS": not cold}
                if "M" in method and n in night and gets.get(name):
                    value += weight * added[cell] * (len(inside) / 24) / len(night) / 3600
                result[name][n][cell] = value
    return result
