"""What a hydrologist does on the page, at a desk and on a telephone."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browsing import NEEDS_BROWSER, browse, picture
from makers import written
from playwright.sync_api import expect
from serving import build_region, serve

import precipcorr

pytestmark = [NEEDS_BROWSER, pytest.mark.xdist_group("tasks")]
TRIANGLE = [[20.3, 10.2], [22.6, 10.4], [21.4, 11.8], [20.3, 10.2]]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = build_region(tmp_path_factory.mktemp("region"))
    with serve("--config", folder / "c.toml") as client:
        yield folder, client


@pytest.fixture(params=[(1280, 900), (375, 700)], ids=["desktop", "phone"])
def page(site, request):
    with browse(*request.param) as opened:
        opened.goto(str(site[1].base_url))
        expect(opened.locator("#day-status")).to_have_text("final")
        opened.fill("#start", "2020-07-02")
        opened.fill("#end", "2020-07-03")
        expect(opened.locator("#when")).to_contain_text("2 Jul 2020")
        yield opened
        assert opened.evaluate("document.documentElement.scrollWidth <= innerWidth")


def type_place(page, text):
    page.fill("#typed", text)
    page.keyboard.press("Enter")


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return pd.read_csv(io.BytesIO(Path(download.value.path()).read_bytes()))


def extracted(site, **where):
    period = {"start": "2020-07-02", "end": "2020-07-03"}
    return precipcorr.extract(site[0] / "store/basin", **period, **where).precip_mm


def test_the_chart_and_its_csv_have_the_chosen_period_in_mm(page, site):
    type_place(page, "21.3 E, 11.1 N")
    expected = extracted(site, point=(11.1, 21.3))
    expect(page.locator("#where")).to_have_text("Hours at 11°N, 21.25°E")
    expect(page.locator("#total")).to_have_text(f"{expected.sum():.1f} mm in all")
    expect(page.locator("#legend li:visible")).to_have_count(4)
    expect(page.locator("#legend")).to_contain_text("Observed, spread evenly, 60.0 mm in all")
    found = downloaded(page, "#download-series")
    np.testing.assert_allclose(found.PRECTOT_mm, expected, 1e-6)
    assert {"BACKGROUND_mm", "OBSERVED_mm", "MEMBERS_P10_mm"} < set(found)
    page.uncheck("#compare")
    page.select_option("#step", "day")
    expect(page.locator("#where")).to_contain_text("Days at")
    found = downloaded(page, "#download-series")
    assert list(found) == ["start", "end", "lon", "lat", "PRECTOT_mm", "status"] and len(found) == 2
    api = site[1].get(page.get_attribute("#series-address", "href"))
    assert pd.read_csv(io.StringIO(api.text)).equals(found)
    page.fill("#start", "2020-06-30")
    expect(page.locator("#total")).to_contain_text("in 2 of 4 steps")


def test_a_click_lands_where_it_is_aimed_while_a_notice_shows(page):
    type_place(page, "somewhere")
    expect(page.locator("#notice")).to_contain_text("Type the latitude")
    page.click("#map")
    expect(page.locator("#where")).to_contain_text("11°N")
    expect(page.locator("#notice")).to_be_hidden()


def test_maps_of_each_span_and_layer_and_their_download(page, site):
    rain = written(site[0] / "store/basin/2020").PRECTOT.astype(float) * 3600
    spans = {
        "hour": "2020-07-02T12",
        "day": "2020-07-02",
        "period": slice("2020-07-02", "2020-07-03"),
    }
    for span, times in spans.items():
        page.select_option("#span", span)
        expected = rain.sel(time=times).sum("time").values.ravel()
        np.testing.assert_allclose(downloaded(page, "#download-map").result_mm, expected, 1e-6)
    expect(page.locator("#gauge-key")).to_be_visible()
    seen, maps = set(), {}
    for layer in ("background", "difference"):
        with page.expect_response(re.compile(f"layer={layer}")):
            page.select_option("#layer", layer)
        maps[layer] = downloaded(page, "#download-map")[f"{layer}_mm"]
        seen.add(picture(page))
    np.testing.assert_allclose(maps["background"] + maps["difference"], expected, 1e-5)
    assert len(seen) == 2


def test_the_keyboard_and_the_mouse_move_the_map_and_a_link_keeps_the_view(page):
    def view():
        return page.evaluate("JSON.parse(decodeURIComponent(location.hash.slice(1))).view")

    whole = view()
    page.focus("#map")
    with page.expect_response(re.compile("/coasts")):
        for key in ("+", "ArrowUp", "ArrowUp", "ArrowLeft", "Enter"):
            page.keyboard.press(key)
    expect(page.locator("#where")).to_contain_text("11.5°N")
    near = view()
    assert near["width"] == pytest.approx(whole["width"] / 2, 1e-3) and near["lon"] < whole["lon"]
    page.hover("#map")
    box = page.locator("#map").bounding_box()
    with page.expect_response(re.compile("/coasts")):
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2)
        page.mouse.up()
    assert view()["lon"] == pytest.approx(near["lon"] + near["width"] / 4, abs=0.02)
    page.select_option("#span", "period")
    shown, last = [page.inner_text(each) for each in ("#when", "#where", "#total")], view()
    link = page.evaluate("document.getElementById('link').href")
    page.goto("data:,")
    page.goto(link)
    for each, text in zip(("#when", "#where", "#total"), shown, strict=True):
        expect(page.locator(each)).to_have_text(text)
    assert view() == last and "11.5°N" in shown[1]


def test_a_catchment_that_is_drawn_or_dropped(page, site):
    shape = {"type": "Polygon", "coordinates": [TRIANGLE]}
    total = f"{extracted(site, regions=shape).sum():.1f} mm in all"
    page.click("#draw")
    for lon, lat in TRIANGLE[:3]:
        type_place(page, f"{lat}, {lon}")
    page.click("#draw")
    expect(page.locator("#where")).to_have_text("Hours in the drawn catchment")
    expect(page.locator("#total")).to_have_text(total)

    name = "=1<img src=x onerror=alert(1)>"
    long = np.concatenate(
        [np.linspace(a, b, 400)[:-1] for a, b in zip(TRIANGLE, TRIANGLE[1:], strict=False)]
    )
    outline = {"type": "Polygon", "coordinates": [[*long.tolist(), TRIANGLE[0]]]}
    features = [
        {"type": "Feature", "properties": {"NAME": n}, "geometry": outline} for n in ("a", name)
    ]
    for text, shown, words in (
        ("PK", "#notice", "not GeoJSON"),
        (json.dumps({"type": "FeatureCollection", "features": features}), "#where", "Hours in a"),
    ):
        script = (
            "t => { const d = new DataTransfer(); d.items.add(new File([t], 'b.json')); return d }"
        )
        page.dispatch_event("#map", "drop", {"dataTransfer": page.evaluate_handle(script, text)})
        expect(page.locator(shown)).to_contain_text(words)
    page.select_option("#catchment", index=1)
    expect(page.locator("#where")).to_have_text(f"Hours in {name}")
    expect(page.locator("#total")).to_have_text(total)
    assert downloaded(page, "#download-series").name[0] == f"'{name}"
