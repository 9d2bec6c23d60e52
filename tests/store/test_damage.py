"""Damage to a stored day is an error and never a number, and the next run mends it."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, needs
from makers import centred, daily, dates, flip, globe, merra2, spoil
from processes import started

from precipcorr import InputError, open_product
from precipcorr.pipeline.product import store_in
from precipcorr.store.checksums import Checksums

DAYS = dates("2020-07-01", "2020-07-03")
SECOND = 18445
LAYOUTS = {
    "cf": "*/precipcorr.20200702.nc4",
    "geosldas": "*_corr.20200702_0530z.nc4",
    "geosldas-daily": "*_corr.20200702.nc4",
    "agcm": "*_corr.20200702_2330z.nc",
    "zarr": "PRECLS/1.0.0",
}


@pytest.fixture
def run(cli):
    merra2("model", DAYS, globe(7, 8), "int")
    daily(40, centred(30), days=3).to_netcdf("obs.nc")

    def make(layout="cf", **options):
        files = {"background": "model", "obs": "obs.nc", "out": "out", "method": "B"}
        return " ".join(cli("correct", layout=layout, **files | options).out.split())

    return make


def only(pattern, folder="out"):
    (path,) = Path(folder).rglob(pattern)
    return path


def read_or_refused(folder):
    shutil.rmtree(Path(folder, ".precipcorr/damaged"), ignore_errors=True)
    try:
        return open_product(folder).compute(scheduler="synchronous")
    except InputError:
        return None


def refusals(path, bits, folder="out"):
    """Flip each bit in turn. What is then read must be right; gives how often nothing is."""
    right, count = read_or_refused(folder), 0
    for bit in bits:
        flip(path, bit)
        if (found := read_or_refused(folder)) is None:
            count += 1
        else:
            xr.testing.assert_identical(found, right)
        flip(path, bit)
    return count


def index_bits(path):
    """Every seventh bit of the first entry in each chunk index of a field."""
    content, bits = path.read_bytes(), []
    start = -1
    while (start := content.find(b"TREE\x01", start + 1)) >= 0:
        bits += range(8 * (start + 4), 8 * (start + 72), 7)
    return bits[-156:]


@pytest.mark.parametrize(
    "layout, pattern",
    [("cf", LAYOUTS["cf"]), ("zarr", "PRECLS/1.0.0"), ("zarr", "20200702.json")],
)
def test_no_flipped_bit_gives_a_wrong_number(run, layout, pattern):
    run(layout, start=DAYS[0], end=DAYS[1])
    path = only(pattern)
    bits = [*range(0, 128, 5), *np.random.default_rng(0).integers(8 * path.stat().st_size, size=40)]
    assert refusals(path, bits) > 20


@pytest.mark.parametrize("version", [1, 2])
def test_nor_does_one_in_a_chunk_index(run, version):
    if version == 1:
        shutil.copytree(ROOT / "tests/stored/v1/store/cf", "out")
    else:
        run(end=DAYS[0])
    assert refusals(only("*.nc4"), index_bits(only("*.nc4"))) > 50


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("finder", ["verify", "a reader"])
def test_damage_is_remembered_and_the_next_run_mends_it(run, cli, layout, finder):
    run(layout)
    right = open_product("out").compute()
    spoil(only(LAYOUTS[layout]))
    if finder == "verify":
        outcome = cli("verify", "out", check=False)
        assert outcome.status == 1 and "2020-07-02: damaged" in outcome.out
    else:
        with pytest.raises(InputError, match="is damaged"):
            open_product("out").compute()
    with pytest.raises(InputError, match="2020-07-02: is damaged"):
        open_product("out")
    assert "written 1 (2020-07-02) Made again after damage 1" in run(layout)
    xr.testing.assert_identical(open_product("out").compute(), right)
    cli("verify", "out")


@pytest.mark.parametrize("harm", ["deleted", "swapped", "cut"])
def test_a_zarr_chunk_that_is_gone_or_another_days(run, harm):
    run("zarr")
    chunk = only("PRECLS/1.0.0")
    content = {"swapped": only("PRECLS/2.0.0").read_bytes(), "cut": chunk.read_bytes()[:99]}
    chunk.unlink() if harm == "deleted" else chunk.write_bytes(content[harm])
    assert read_or_refused("out") is None


@pytest.mark.parametrize(
    "pattern", ["*.zarr/.zattrs", ".zmetadata", "PRECLS/.zarray", "lat/0", "time/0", "status/0"]
)
def test_what_zarr_days_share_is_checked_and_mended(run, cli, pattern):
    run("zarr")
    right, ours = xr.open_zarr(only("*.zarr")).compute(), open_product("out").compute()
    only(pattern).unlink()
    xr.testing.assert_identical(open_product("out").compute(), ours)
    assert "axes or attributes are damaged" in cli("verify", "out", check=False).out
    assert "Already up to date 3" in run("zarr")
    xr.testing.assert_identical(xr.open_zarr(only("*.zarr")).compute(), right)
    cli("verify", "out")


def test_an_altered_coordinate_fails_verify(run, cli):
    run()
    with h5py.File(only(LAYOUTS["cf"]), "r+") as file:
        file["lat"][3] = 1
    assert "its coordinates have been altered" in cli("verify", "out", check=False).out


def test_a_day_that_is_restored_is_cleared_by_verify(run, cli):
    run("zarr")
    spoil(chunk := only(LAYOUTS["zarr"]))
    cli("verify", "out", check=False)
    spoil(chunk)
    cli("verify", "out")
    assert not store_in(Path("out")).damaged()


def test_verify_checks_days_whose_inputs_are_gone(run, cli):
    run()
    only("*0702.nc4", "model").unlink()
    cli("verify", "out")
    shutil.rmtree("model")
    cli("verify", "out", check=False).refused("model", "no damage")
    spoil(only(LAYOUTS["cf"]))
    assert "2020-07-02: damaged" in cli("verify", "out", check=False).out


def test_a_version_1_day_is_judged_by_its_inputs(run, cli):
    run("zarr")
    record = json.loads((path := only("20200702.json")).read_text())
    old = {key: record[key] for key in record.keys() - {"seal", "checks", "coverage"}}
    path.write_text(json.dumps(old | {"format_version": 1}))
    assert "Already up to date 3" in run("zarr") and cli("verify", "out")
    shutil.copy(only("PRECLS/0.0.0"), only("PRECLS/1.0.0"))
    assert cli("verify", "out", check=False).status == 1
    assert "Made again after damage 1" in run("zarr")


def test_verify_fails_a_day_that_has_vanished_and_names_one_that_was_never_made(run, cli):
    for day in DAYS[::2]:
        run(start=day, end=day)
    assert "holes: 2020-07-02" in cli("verify", "out").err
    run()
    only(LAYOUTS["cf"]).unlink()
    outcome = cli("verify", "out", check=False)
    assert outcome.status == 1 and "2020-07-02: absent" in outcome.out
    cli("verify", "out", start=DAYS[2])
    only("*0703.nc4").unlink()
    assert "2020-07-02 to 2020-07-03: absent" in cli("verify", "out", check=False).out


def test_a_version_1_zarr_chunk_that_is_gone():
    shutil.copytree(ROOT / "tests/stored/v1/store/zarr", "out")
    only("PRECLS/0.0.0").unlink()
    assert read_or_refused("out") is None


@pytest.mark.parametrize("layout, pattern", [("cf", "*.2020070%d.nc4"), ("zarr", "*070%d.json")])
def test_a_day_restored_under_another_date_is_damage(run, layout, pattern):
    run(layout)
    shutil.copy(only(pattern % 1), only(pattern % 2))
    with pytest.raises(InputError, match="holds another day"):
        open_product("out")
    assert "written 1 (2020-07-02)" in run(layout)


def test_a_zarr_group_without_its_records_is_made_again(run, cli):
    run("zarr")
    shutil.rmtree(only("status"))
    assert "written 3" in run("zarr") and cli("verify", "out")


def test_force_makes_sound_days_again(run):
    run()
    assert "written 2 (2020-07-02 to 2020-07-03)" in run(force=True, start=DAYS[1])


@needs("nccopy")
def test_a_day_that_was_compressed_anew_is_not_damaged(run, cli):
    run()
    right, path = open_product("out").compute(), only(LAYOUTS["cf"])
    with started("nccopy", "-d9", "-c", "time/5,lat/3,lon/3", path, "copy") as copying:
        assert copying.wait() == 0
    Path("copy").replace(path)
    xr.testing.assert_identical(open_product("out").compute(), right)
    cli("verify", "out")


def test_a_box_is_checked_by_just_the_tiles_that_hold_it():
    values = np.random.default_rng(0).random((24, 7, 8), "f4")
    values[3, 0, 0] = -np.nan
    checks = Checksums.of({"rain": values}, (3, 5))
    values[3, 0, 0] = np.nan
    values[[1, 2], 6, 7] = values[[2, 1], 6, 7]
    for rows, columns, sound in (
        ((0, 8), (0, 5), True),
        ((2, 6), (4, 8), True),
        ((6, 7), (5, 6), False),
    ):
        box = slice(9, 11), slice(rows[0], min(rows[1], 7)), slice(*columns)
        found = checks.read("rain", box, (7, 8), lambda part: values[part])
        assert np.array_equal(found, values[box]) if sound else found is None


def test_damage_to_the_heap_neither_passes_nor_hangs(run):
    """A size of 0 in place of 8 sends HDF5 into a loop; another address spoils a dimension."""
    run(end=DAYS[0])
    path, store = only("*.nc4"), store_in(Path("out"))
    heap = path.read_bytes().index(b"GCOL")
    for bit in (8 * (heap + 24) + 3, 8 * (heap + 32), 8 * (heap + 8) + 4):
        flip(path, bit)
        assert store.audit(SECOND - 1)
        flip(path, bit)
    assert store.audit(SECOND - 1) is None
