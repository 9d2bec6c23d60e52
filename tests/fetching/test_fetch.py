"""Downloads, only ever from a server of the test's own on loopback."""

import gzip
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from makers import CPCU, cmap_text, cpcu_bytes, daily, granules, merra2, pentad_bytes, weather
from mirror import LOGIN_PAGE, mirror

from precipcorr import open_background, open_observations

DAY = date(2020, 9, 1)
EOD = {f"/DOCU/{CPCU}_EOD.lnx": np.full((360, 720), 24, "<f4").tobytes()}
TODAY = f"/RT/2020/{CPCU}.lnx.20200901.RT"


@pytest.fixture
def server():
    with mirror() as running:
        yield running


@pytest.fixture
def waits(monkeypatch):
    seconds = []
    monkeypatch.setattr("precipcorr.fetching.client.sleep", seconds.append)
    return seconds


@pytest.fixture
def fetch(cli, server, waits):
    def run(source, start=DAY, end=None, more="", check=True):
        Path("c.toml").write_text(
            f'[sources.{source}]\npath = "data"\nurl = "{server.url}/"\n{more}'
        )
        return cli("fetch", config="c.toml", start=start, end=end or start, check=check)

    return run


def held():
    return sorted(
        p.name for p in Path("data").rglob("*") if p.is_file() and not p.name.endswith(".http")
    )


@pytest.mark.parametrize(
    "path",
    [
        "V1.0/2005/{}20051231.gz",
        "RT/2006/{}20060101RT.gz",
        "RT/2008/{}20080301.RT.gz",
        "RT/2009/{}20090401.RT.gz",
        "RT/2009/{}20090301.RT",
    ],
)
def test_cpcu_under_each_years_name_with_its_eod_file(server, fetch, path):
    content = gzip.compress(cpcu_bytes(7)) if path.endswith("gz") else cpcu_bytes(7)
    server.files = EOD | {"/" + path.format(f"{CPCU}.lnx."): content}
    assert "2 downloaded" in fetch("cpcu", path.partition("{}")[2][:8]).out
    opened = open_observations("data")
    assert opened.max() == 7 and opened.eod.max() == 24


def test_only_what_changed_comes_again_and_unpublished_days_are_no_error(server, fetch):
    server.files = EOD | {TODAY: cpcu_bytes(1)}
    assert "2 downloaded, 0 unchanged, 1 not published" in fetch("cpcu", end="2020-09-02").out
    assert "0 downloaded, 2 unchanged" in fetch("cpcu").out
    server.files[TODAY] = cpcu_bytes(2)
    fetch("cpcu")
    assert server.statuses(TODAY) == [200, 304, 200] and open_observations("data").max() == 2
    next(Path("data").rglob("P*.RT")).write_bytes(b"damaged here")
    assert "1 downloaded" in fetch("cpcu").out


def test_pentads_and_daily_gpcp(server, fetch):
    server.files = {
        "/pentad/cmap_pen_v9810_06.txt.gz": b"old",
        "/pentad/cmap_pen_v0905_06.txt.gz": gzip.compress(cmap_text(2006, [73])),
        "/pentad_rt/cmap_pen_rt_v0011_out.lnx.2007": pentad_bytes(3, count=2),
        "/gpcp_pen_v2.2.sgi.2007": pentad_bytes(4, ">"),
        "/2020/gpcp_v01r03_daily_d20200901_c20201210.nc": bytes(daily(5, start=DAY).to_netcdf()),
    }
    fetch("cmap", "2006-12-31", "2007-01-05")
    assert open_observations("data").sizes["time"] == 3
    server.files["/pentad_rt/cmap_pen_rt_v0011_out.lnx.2007"] = pentad_bytes(3, count=1)
    assert "holds less" in fetch("cmap", "2007-01-05", check=False).err
    fetch("gpcp", "2007-06-01")
    fetch("gpcp-daily")
    assert (
        open_observations("data/gpcp_pen*").max() == 4 and open_observations("data/2020").max() == 5
    )


def test_fp_takes_later_versions_and_the_collections_that_products_read(server, fetch):
    for collection, minute, names in (
        ("tavg1_2d_lfo", 30, ["PRECCU", "PRECLS", "PRECSNO"]),
        ("inst1_2d_lfo", 0, ["TLML"]),
    ):
        pattern = f"Y2020/M09/D01/GEOS.fp.asm.{collection}_Nx.{{:%Y%m%d_%H%M}}.V01.nc4"
        granules(
            "site",
            pattern,
            [DAY],
            lambda day, names=names: weather(day, names=names),
            minute=minute,
        )
    server.files = {
        f"/{p.relative_to('site')}": p.read_bytes() for p in Path("site").rglob("*.nc4")
    }
    first = next(path for path in server.files if "_0030" in path)
    server.files[first.replace("V01", "V02")] = server.files[first]
    assert "48 downloaded" in fetch("fp", more='[products.p]\nrecipe = "smap-l4"').out
    assert sum("V02" in name for name in held()) == 1 and len(server.requests) == 49
    assert list(open_background("data")) == ["PRECCU", "PRECLS", "PRECSNO", "TLML"]


def test_retries_back_off_and_honour_retry_after(server, fetch, waits):
    server.files = EOD | {TODAY: cpcu_bytes(1)}
    server.faults[TODAY] = [
        (503,),
        "cut",
        (429, b"", {"Retry-After": "17"}),
        "cut quietly",
        "silence",
    ]
    fetch("cpcu", more="retries = 5\ntimeout = 2")
    assert waits == [1, 2, 17, 8, 16] and open_observations("data").max() == 1


@pytest.mark.parametrize(
    "fault, words",
    [
        ((200, LOGIN_PAGE), "login or error page"),
        ("cut", "was cut"),
        ("cut quietly", "cut off"),
        ((500,), "answers 500"),
        ((503, b"", {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}), "tried 1 times"),
        ((302, b"", {"Location": TODAY}), "redirects never end"),
    ],
)
def test_a_bad_download_never_becomes_data_or_replaces_it(server, fetch, fault, words):
    server.files = EOD | {TODAY: cpcu_bytes(1)}
    for before in ([f"{CPCU}_EOD.lnx"], [f"{CPCU}.lnx.20200901.RT", f"{CPCU}_EOD.lnx"]):
        server.faults[TODAY] = [fault] * 20
        outcome = fetch("cpcu", check=False)
        assert outcome.status == 1 and words in outcome.err and held() == before
        server.faults.clear()
        fetch("cpcu")


def test_credentials_go_to_the_login_host_alone_and_into_no_log(server, fetch):
    path = "/M2T1NXFLX.5.12.4/2020/09/MERRA2_401.tavg1_2d_flx_Nx.20200901.nc4"
    server.files[path] = merra2("site", [DAY], stream=401)[0].read_bytes()
    with mirror() as login:
        server.login, login.password = login, "ada:s3cret"
        setting = f'login_host = "{login.host}"'
        for text, words in (
            ("default login ada password s3cret", "401"),
            ("machine 127.0.0.1 s3cret", "cannot be read"),
        ):
            Path("netrc").write_text(text)
            refused = fetch("merra2", more=setting, check=False)
            assert refused.status == 1 and words in refused.err and "s3cret" not in refused.err
        Path("netrc").write_text("machine 127.0.0.1 login ada password s3cret")
        assert fetch("merra2", check=False).status == 1  # that server is not the login host
        assert not any(headers["Authorization"] for _, _, headers in login.requests)
        outcome = fetch("merra2", more=setting)
    assert held() == [Path(path).name] and "s3cret" not in outcome.out + outcome.err
    assert not any(headers["Authorization"] for _, _, headers in server.requests)


def test_a_source_that_cannot_be_fetched_is_named(cli):
    Path("c.toml").write_text('[sources]\nmerra = "m"')
    cli("fetch", config="c.toml", start=DAY, check=False).refused("no source to download")
    cli("fetch", "merra", config="c.toml", start=DAY, check=False).refused("Did you mean 'merra2'")


def test_bad_old_files_hold_back_no_new_ones(server, fetch):
    paths = [TODAY.replace("0901", f"09{day:02d}") for day in range(1, 21)]
    server.files = EOD | dict.fromkeys(paths[:-1], b"cut") | {paths[-1]: cpcu_bytes(1)}
    outcome = fetch("cpcu", end="2020-09-20", more="retries = 0", check=False)
    assert outcome.status == 1 and "not tried" in outcome.out and len(held()) == 2


def test_a_login_page_in_place_of_an_index_is_an_error(server, fetch):
    server.faults["/2020/"] = [(200, LOGIN_PAGE)]
    assert "login page" in fetch("gpcp-daily", check=False).err


def test_a_bearer_token_goes_to_the_login_host_alone_and_into_no_log(server, fetch, monkeypatch):
    path = "/M2T1NXFLX.5.12.4/2020/09/MERRA2_401.tavg1_2d_flx_Nx.20200901.nc4"
    setting = f'login_host = "{server.host}"'
    with mirror() as bucket:
        server.files[path] = bucket.files["/signed"] = merra2("site", [DAY])[0].read_bytes()
        server.faults[path] = [(401,), (302, b"", {"Location": f"{bucket.url}/signed"})]
        monkeypatch.setenv("EARTHDATA_TOKEN", "s3cret\n")
        refused = fetch("merra2", check=False)
        assert "EARTHDATA_TOKEN" in refused.err and "NASA GESDISC DATA ARCHIVE" in refused.err
        assert not any(headers["Authorization"] for _, _, headers in server.requests)
        outcome = fetch("merra2", more=setting)
    assert server.requests[-1][2]["Authorization"] == "Bearer s3cret" and held()
    assert [headers["Authorization"] for _, _, headers in bucket.requests] == [None]
    monkeypatch.setenv("EARTHDATA_TOKEN", "s3cret\nmore")
    broken = fetch("merra2", more=setting, check=False)
    assert "one word" in broken.err and "s3cret" not in broken.err + outcome.err + refused.err
