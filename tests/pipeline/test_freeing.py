"""A finished task gives its memory back at once. The command seldom runs the garbage collector."""

import gc
import weakref

import pytest
from makers import daily, dates, merra2

from precipcorr.pipeline.cache import Cache


@pytest.mark.parametrize("options", [{"eod": 6}, {"method": "VM", "members": 2}])
def test_nothing_stays_in_the_cache_of_a_finished_task(cli, monkeypatch, options):
    merra2("model", dates("2020-07-01", "2020-07-03"))
    daily(12, days=4).to_netcdf("obs.nc")
    arrays, put = [], Cache.put

    def watched(cache, key, value, *rest):
        if key[0] == "correction":
            arrays.append(weakref.ref(value.factor))
        put(cache, key, value, *rest)

    monkeypatch.setattr(Cache, "put", watched)
    gc.disable()
    try:
        cli("correct", background="model", obs="obs.nc", out="out", **options)
        assert arrays and not any(each() is not None for each in arrays)
    finally:
        gc.enable()
