"""The page of `scoda serve` in headless Chromium, over a real job."""

import json
import re
import shutil

import pytest
from commands import create, eventually, run_words, running, send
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
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")


@pytest.fixture
def page():
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser.new_page(viewport={"width": 1920, "height": 1080}, reduced_motion="reduce")
        browser.close()


def star(hub, leaves):
    """Edges that put all of `leaves` in the community of `hub`, under a threshold above their number."""
    return [json.dumps([leaf, hub]).encode() for leaf in leaves]


def search(page, node):
    page.get_by_label("Node id").fill(node)
    page.keyboard.press("Enter")


def unlock(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_the_page_follows_a_job(bootstrap, topic, tmp_path, page):
    requests, faults = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    members, banner = page.locator("#members li"), page.get_by_role("alert")
    create(bootstrap, topic)
    send(bootstrap, topic, star("hub", [f"n{leaf:02}" for leaf in range(49)]) + star("a/b ?#é", ["x", "y"]))

    run = run_words(bootstrap, topic, "--threshold", 100, "--buffer", 0, "--snapshot-interval", "300ms")
    serve = ["serve", "-b", bootstrap, "-t", topic, "--port", 0, "--token", "sesame"]
    with running(tmp_path / "run", *run), running(tmp_path / "serve", *serve) as server:
        address = eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+", (tmp_path / "serve").read_text()))[0]
        page.goto(address)
        unlock(page, "wrong")
        expect(banner).to_contain_text("refused")
        unlock(page, "sesame")
        expect(page.locator("#nodes")).to_have_text("53")
        expect(banner).to_be_hidden()

        expect(members).to_have_count(40)
        page.get_by_role("button", name="Next").click()
        expect(members).to_have_text([f"n{leaf}" for leaf in range(39, 49)])
        page.get_by_role("button", name=re.compile(", 3 nodes")).click()
        expect(members).to_have_text(["a/b ?#é", "x", "y"])
        page.keyboard.press("ArrowLeft")
        page.keyboard.press("Enter")
        expect(page.locator("#size")).to_have_text("50 nodes")
        search(page, "n07")
        expect(page.locator("#members .sought")).to_have_text("n07")

        search(page, MARKUP)
        expect(page.get_by_role("status")).to_contain_text(f"no node {MARKUP}")
        send(bootstrap, topic, star(MARKUP, ["z"]))
        expect(page.locator("#nodes")).to_have_text("55")
        expect(members).to_have_text([MARKUP, "z"])
        expect(page.locator("#moves")).to_contain_text(MARKUP)
        expect(page.locator(".bubble b", has_text=MARKUP)).to_have_count(1)
        expect(page.locator("main img")).to_have_count(0)
        assert page.evaluate("() => document.documentElement.scrollHeight") == 1080

        server.kill()
        expect(banner).to_contain_text("stale")
        expect(page.locator("#nodes")).to_have_text("55")

    assert [url for url in requests if not url.startswith(f"{address}/")] == []
    assert faults == []
