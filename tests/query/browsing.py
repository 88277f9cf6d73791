"""Headless Chromium, and what a reader does on the page."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A tab that fails its test on a script error, a dialog, or a request to anywhere but the page's own server."""
    page, requests, faults = browser.new_page(viewport={"width": 1920, "height": 1080}, reduced_motion="reduce"), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield page
    page.close()
    assert [url for url in requests if not url.removeprefix("blob:").startswith(requests[0])] == []
    assert faults == []


def search(page, node):
    page.get_by_label("Node id").fill(node)
    page.keyboard.press("Enter")


def click(page, button):
    page.get_by_role("button", name=button).click()


def choose_on_map(page, words):
    """Goes through the map by keyboard, largest first, to the first community that is announced with these words."""
    expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
    page.locator("#map").press("Home")
    while words not in (announced := page.locator("#map-tip").text_content()):
        page.keyboard.press("n")
        assert page.locator("#map-tip").text_content() != announced, f"Nothing on the map has {words!r}."


def downloaded(page, button):
    with page.expect_download() as download:
        click(page, button)
    return download.value.path()
