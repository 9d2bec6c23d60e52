"""The web page and the API documentation, in headless Chromium."""

from pathlib import Path

import pytest
from browsing import NEEDS_BROWSER, browse, picture
from makers import contents, written
from playwright.sync_api import expect
from serving import build_site, serve

pytestmark = NEEDS_BROWSER


@pytest.fixture
def page():
    with browse() as opened:
        yield opened


def test_from_an_empty_store_to_a_download(page, tmp_path):
    with serve("--config", build_site(tmp_path), token="s3cret") as client:
        page.goto(str(client.base_url))
        for token in ("wrong", "s3cret"):
            page.fill("#token", token)
            page.click("text=Continue")
            expect(page.locator("#notice")).to_be_visible(visible=token == "wrong")
        expect(page.locator("#about")).to_have_text("<img src=x onerror=alert(1)> & rain")
        expect(page.locator("#no-map")).to_be_visible()

        page.click("[data-date='2020-07-20']")
        page.click("#submit")
        expect(page.locator("#notice")).to_contain_text("The inputs cover 2020-07-01 to 2020-07-09")

        page.select_option("#product", "early")
        expect(page.locator("#calendar .possible")).to_have_count(10)
        page.click("[data-date='2020-07-10']")
        page.click("[data-date='2020-07-08']")
        page.click("#submit")
        expect(page.locator("#jobs")).to_contain_text("Days: 3 made, 1 provisional.")
        expect(page.locator("#calendar .final")).to_have_text(["8", "9"])
        expect(page.locator("#calendar .provisional")).to_have_text(["10"])

        expect(page.locator("#no-map")).to_be_hidden()
        noon = picture(page)
        page.click("#forward")
        expect(page.locator("#when")).to_have_text("8 Jul 2020, 13:00–14:00 UTC")
        assert picture(page) != noon
        page.locator("#hour").fill("23")
        expect(page.locator("#when")).to_contain_text("23:00")
        page.click("#forward")
        expect(page.locator("#when")).to_have_text("9 Jul 2020, 00:00–01:00 UTC")

        page.click("#map")
        expect(page.locator("#where")).to_have_text("Hours at 0°, 0°")
        rain = written("store/early").PRECTOT.sel(lat=0, lon=0).astype(float) * 3600
        expect(page.locator("#total")).to_have_text(f"{rain.sum():.1f} mm in all")
        page.hover("#map", position={"x": 20, "y": 20})
        page.hover("#map")
        expect(page.locator("#readout")).to_contain_text(f"{rain[24]:.2f} mm/h")

        files = {}
        for button in ("#download-day", "#download-series"):
            with page.expect_download() as download:
                page.click(button)
            files[download.value.suggested_filename] = Path(download.value.path()).read_bytes()
        assert files["early.20200709.nc4"] == contents("store")["precipcorr.20200709.nc4"]
        assert len(files["early.csv"].splitlines()) == 73


def test_the_examples_in_the_documentation_work_offline(page):
    with serve("--demo") as client:
        page.goto(f"{client.base_url}docs")
        for summary, status in (("Hourly series at a point", "200"), ("Queue a job", "201")):
            block = page.locator(".opblock", has_text=summary)
            block.get_by_text(summary).click()
            block.locator("select").first.select_option("demo")
            block.get_by_role("button", name="Execute").click()
            expect(block.locator(".live-responses-table tbody .response-col_status")).to_have_text(
                status
            )
