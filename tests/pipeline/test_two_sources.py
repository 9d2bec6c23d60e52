"""A second source of observations fills in where the first has none."""

from pathlib import Path

import numpy as np
from makers import daily, dates, merra2, millimetres

from precipcorr import open_product
from precipcorr.pipeline.execution import run_product
from precipcorr.pipeline.product import Product, Segment
from precipcorr.pipeline.workers import Workers
from precipcorr.settings import Settings


def test_each_source_has_its_own_analysis_by_method_v():
    merra2("model", dates("2020-07-01", "2020-07-01"))
    daily(np.nan).to_netcdf("first.nc")
    daily(30).to_netcdf("second.nc")
    options = {"background": "model", "method": "VM", "constraint": "strong", "members": 1}
    sources = tuple(Settings(obs=name, **options) for name in ("first.nc", "second.nc"))
    run_product(Product(Path("out"), (Segment(sources),)), workers=Workers(1))
    np.testing.assert_allclose(millimetres(open_product("out").PRECTOT, "2020-07-01"), 30, 2e-3)
