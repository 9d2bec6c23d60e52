"""Option T fades moved hours as it fades scaled ones."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from makers import cmap, daily, dates, merra2

from precipcorr import correct, open_background
from precipcorr.store.folders import find_store

GRID = [40.0, 48.0, 56.0, 64.0], [20.0, 22.0]
TAPER = 46, 56.04  # so the rows have the weights 1, 0.8008, 0.00398 and 0
WEIGHT = xr.DataArray([1, 8.04 / 10.04, 0.04 / 10.04, 0], {"lat": GRID[0]})


@pytest.mark.parametrize("hours", [{"hours": "smooth"}, {"members": 2}])
@pytest.mark.parametrize("step", ["days", "pentads"])
@pytest.mark.parametrize("method", ["AM", "BM"])
def test_every_hour_and_field_is_equation_1_of_the_untapered_result(hours, step, method):
    merra2("model", dates("2020-06-30", "2020-07-04"), GRID)
    model = open_background("model").load()
    amounts = np.array([30, 0, 2, 55, 9])[:, None, None]
    observed = daily(amounts, GRID, "2020-06-30", 5) if step == "days" else cmap("cmap", 2020)
    options = {"eod": 6 if step == "days" else None, **hours}
    whole = correct(model, observed, method, **options)
    tapered = correct(model, observed, f"{method}T", taper=TAPER, **options)
    for name in tapered:
        expected = whole[name] * WEIGHT + (1 - WEIGHT) * model[name]
        np.testing.assert_allclose(tapered[name], expected, rtol=2e-5, atol=1e-11)
        np.testing.assert_array_equal(tapered[name].sel(lat=40), whole[name].sel(lat=40))


@pytest.mark.parametrize(
    "options, revision",
    [
        ({"method": "BMT", "hours": "smooth"}, 2),
        ({"method": "VMT", "hours": "smooth"}, 4),
        ({"method": "BMT"}, 1),
        ({"method": "BMT", "hours": "smooth", "taper": "70,80"}, 1),
        ({"method": "VM", "hours": "smooth"}, 3),
    ],
)
def test_only_the_days_that_were_wrong_are_made_again(cli, options, revision):
    """Earlier releases recorded 1 for A and B, and 2 for V. V on a grid has one more since."""
    merra2("model", dates("2020-07-01", "2020-07-01"), GRID)
    daily(12, GRID).to_netcdf("obs.nc")
    cli("correct", background="model", obs="obs.nc", out="out", **options)
    assert find_store(Path("out")).record(18444).revision == revision
    cli("verify", "out")
