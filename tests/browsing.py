"""Headless Chromium, in which no script may fail and nothing may come from outside."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
NEEDS_BROWSER = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
expect.set_options(timeout=60_000)


@contextmanager
def browse(width=1280, height=900):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        opened = browser.new_page(viewport={"width": width, "height": height})
        faults, requests = [], []
        opened.on("pageerror", faults.append)
        opened.on("dialog", faults.append)
        opened.on("request", lambda request: requests.append(request.url))
        yield opened
        browser.close()
    assert not faults
    assert all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in requests)


def picture(page):
    return page.evaluate("document.getElementById('map').toDataURL()")
