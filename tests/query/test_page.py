"""The page of `scoda serve` in headless Chromium, over a real job."""

import csv
import itertools
import json
import re
import uuid
from contextlib import contextmanager

import browsing
import networkx as nx
import pytest
from browsing import choose_on_map, click, downloaded, needs_chromium, search
from commands import create, eventually, run_words, running, send
from playwright.sync_api import expect
from serving import table

MARKUP = "<img src=x onerror=alert(1)>"
RING = [f"ring-{number}" for number in range(6)]
FIVES = [[f"{name}{number}" for number in range(5)] for name in "fg"]
ODD_IDS = {  # And how the page shows each.
    ".": ".",
    "..": "..",
    " padded ": "␣padded␣",
    "evil\u202egnp": "evil⟨U+202E⟩gnp",
    "evil⟨U+202E⟩gnp": "evil⟨U+27E8⟩U+202E⟩gnp",
    "zero\u200b\x07": "zero⟨U+200B⟩⟨U+0007⟩",
    MARKUP: MARKUP,
}

pytestmark = needs_chromium
browser, page = browsing.browser, browsing.page


@contextmanager
def served(bootstrap, topic, folder, run):
    """Yields the page's address and the server's process."""
    serve = ["serve", "-b", bootstrap, "-t", topic, "--port", 0, "--token", "sesame"]
    with running(folder / "run", *run, "--snapshot-interval", "300ms"), running(folder / "serve", *serve) as server:
        yield eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+", (folder / "serve").read_text()))[0], server


@contextmanager
def showing(page, bootstrap, job, log):
    """Opens the page of a job that has finished."""
    with running(log, "serve", "-b", bootstrap, "-t", job, "--port", 0):
        page.goto(eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+", log.read_text()))[0])
        yield


@pytest.fixture(scope="module")
def profiled_job(bootstrap, tmp_path_factory):
    """The address and topic of a job with a ring, a clique of odd ids that touches it, and 25 small cliques.

    Two of those have five nodes. The rest are triangles, which chance explains.
    """
    topic = f"page-{uuid.uuid4().hex[:8]}"
    edges = clique(RING) + clique(ODD_IDS) + 4 * clique(RING[:2])
    edges += star(RING[0], [".", ".."])
    edges += clique(FIVES[0]) + clique(FIVES[1])
    edges += [edge for number in range(23) for edge in clique(f"t{number}{corner}" for corner in "abc")]
    create(bootstrap, topic)
    send(bootstrap, topic, edges)
    flags = ["--profiles", "--overlap", "--refine", "fine", "--repeats", "count", "--resolution", 3]
    run = ["run", "-b", bootstrap, "-t", topic, *flags]
    with served(bootstrap, topic, tmp_path_factory.mktemp("page"), run) as (address, _):
        yield address, topic


@pytest.fixture
def front_page(page, profiled_job):
    page.add_init_script("sessionStorage.setItem('scoda-token', 'sesame')")
    page.goto(profiled_job[0])
    expect(page.locator("#events .born").nth(3)).to_be_attached(timeout=120_000)
    expect(page.locator("#communities")).to_have_text("27")
    return page


def star(hub, leaves):
    """Edges that put all of `leaves` in the community of `hub`, under a threshold above their number."""
    return [json.dumps([leaf, hub]).encode() for leaf in leaves]


def clique(nodes):
    return [json.dumps(pair).encode() for pair in itertools.combinations(nodes, 2)]


def unlock(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_a_community_shows_its_graph_neighbours_and_history(front_page):
    page = front_page

    search(page, "ring-0")

    expect(page.locator("#members li:not(.extra)")).to_have_text(RING)
    expect(page.locator("#graph .node")).to_have_count(6)
    expect(page.locator("#graph .edge")).to_have_count(15)
    expect(page.locator("#graph .edge title", has_text="weight 5")).to_contain_text(["ring-0"])
    expect(page.locator("#graph .central")).to_have_count(page.locator("#central li").count())
    expect(page.locator("#cohesion")).to_have_text("95.0%")  # The members have 40 ends of edges, and 2 lead outside.
    expect(page.locator("#history .kind")).to_have_text(["born"])
    expect(page.get_by_role("status")).to_contain_text("It also belongs to")
    picture = page.locator("#graph").inner_html()
    page.reload()
    expect(page.locator("#graph .node")).to_have_count(6)
    assert page.locator("#graph").inner_html() == picture
    page.locator("#neighbours a").click()
    expect(page.locator("#size")).to_have_text("7 nodes")
    expect(page.locator("#members .extra")).to_have_text(["ring-0"])
    page.go_back()
    expect(page.locator("#size")).to_have_text("6 nodes")


def test_a_job_behind_a_token_explains_a_node_and_gives_its_graph(front_page):
    page = front_page

    search(page, "ring-0")

    expect(page.locator("#why-ties td:nth-child(2)")).to_have_text(["81.8%", "18.2%"])  # 9 and 2 of its 11 edges.
    expect(page.locator("#why-age")).to_have_text(re.compile(r"as of .* ago, in snapshot \d"))
    assert sorted(nx.read_graphml(downloaded(page, "Download GraphML"))) == RING
    page.get_by_text("Its members then").click()
    expect(page.locator("#history details a:visible")).to_have_text(RING)


def test_a_large_sample_stays_until_the_reader_asks_for_the_latest(front_page):
    page = front_page

    def answer_with_another_sample(route):
        name = "a" if page.url.endswith("ring-0") else "b"
        route.fulfill(json=route.fetch().json() | {"links": [[name, f"{name}{leaf}", 1] for leaf in range(100)]})

    page.route("**/v1/community?*", answer_with_another_sample)
    search(page, "ring-0")
    expect(page.locator("#graph .edge")).to_have_count(100)
    search(page, "ring-1")
    expect(page.locator("#members .sought")).to_have_text("ring-1")

    expect(page.locator("#graph")).to_contain_text("a99")
    click(page, "Draw the latest sample")
    expect(page.locator("#graph")).to_contain_text("b99")
    page.unroute_all(behavior="wait")


def test_the_url_keeps_the_order_filter_and_page_of_the_list(front_page):
    page, sizes, pages = front_page, front_page.locator("#ranked td:nth-child(2)"), front_page.locator("#ranking-pages")

    click(page, "Next")
    expect(pages).to_contain_text(re.compile("21.27 of 27"))
    page.get_by_label("Smallest size").fill("6")
    click(page, "Filter")
    expect(sizes).to_have_text(["7", "6"])
    click(page, "Cohesion")
    page.locator("[aria-sort=descending] #by-cohesion").click()
    expect(sizes).to_have_text(["6", "7"])
    page.reload()
    expect(sizes).to_have_text(["6", "7"])
    expect(page.get_by_label("Smallest size")).to_have_value("6")
    for _ in range(3):
        page.go_back()
    expect(pages).to_contain_text(re.compile("21.27 of 27"))
    expect(page.get_by_label("Smallest size")).to_have_value("")
    page.go_forward()
    expect(sizes).to_have_text(["7", "6"])


def test_any_id_can_be_found_read_and_downloaded(front_page):
    page = front_page

    search(page, "  ring- ")
    expect(page.locator("#matches td:first-child")).to_have_text(RING)
    search(page, ".")
    page.locator("#matches td:first-child").get_by_text(".", exact=True).click()
    expect(page.locator("#members .sought")).to_have_text(".")
    for node, shown in list(ODD_IDS.items())[1:]:
        search(page, node)
        expect(page.locator("#members .sought")).to_have_text(shown)
    members = downloaded(page, "Download CSV")

    assert not set("\u202e\u200b\x07") & set(page.content())
    expect(page.locator("main img")).to_have_count(0)
    with members.open(encoding="utf-8-sig", newline="") as file:
        assert {row[0] for row in csv.reader(file)} >= set(ODD_IDS)


def test_a_phone_needs_no_sideways_scrolling(front_page):
    page = front_page
    page.set_viewport_size({"width": 375, "height": 700})

    choose_on_map(page, ", 6 nodes")
    assert page.evaluate("() => document.documentElement.scrollWidth") == 375
    page.keyboard.press("Enter")
    expect(page.locator("#graph .node")).to_have_count(6)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 375


def test_the_banner_tells_caught_up_from_behind_and_no_processor(front_page):
    page, banner, changed = front_page, front_page.get_by_role("alert"), {"stale": True}

    def answer_with_changes(route):
        route.fulfill(json=route.fetch().json() | changed)

    page.route("**/v1/stats*", answer_with_changes)
    changed.update(status="behind", lag=1234)
    expect(banner).to_contain_text("behind. The input has 1,234 records waiting.")
    changed.update(status="no processor")
    expect(banner).to_contain_text("No processor is running.")
    del changed["status"]
    expect(page.locator("#state")).to_have_text("Caught up")
    expect(banner).to_be_hidden()
    page.unroute_all(behavior="wait")


def test_communities_that_chance_explains_are_marked(front_page):
    page = front_page

    page.locator("#by-evidence").click()

    expect(page.locator("#ranked td:nth-child(4)")).to_have_text(4 * [re.compile(r"^\d")] + 16 * ["chance"])
    expect(page.locator("#shown")).not_to_contain_text("broad group")
    choose_on_map(page, "Chance explains it")
    expect(page.locator("#map-tip")).to_contain_text("3 nodes. Number 5 of 27")
    page.keyboard.press("Enter")
    expect(page.locator("#verdict")).to_have_text("chance explains it")
    expect(page.locator("#parent")).to_be_hidden()


def test_a_merged_community_keeps_its_history(bootstrap, profiled_job, front_page):
    """This changes the shared job, so it comes after the other tests of it."""
    page = front_page

    send(bootstrap, profiled_job[1], [edge for hub in FIVES[0] for edge in star(hub, FIVES[1])])
    page.locator("#events li", has_text="merged").get_by_role("link").last.click()

    expect(page.get_by_role("status")).to_contain_text("no such community")
    expect(page.locator("#history .kind")).to_have_text(["merged", "born"])


def test_a_community_names_its_parent(bootstrap, payments, tmp_path, page):
    profiles = table(bootstrap, f"{payments}-profiles")
    child, facts = next(item for item in profiles.items() if item[1]["parent"] != item[0])

    with showing(page, bootstrap, payments, tmp_path / "serve"):
        choose_on_map(page, f"Community {child},")
        expect(page.locator("#map-tip")).to_contain_text(f"In the broad group of {facts['parent']}.")
        expect(page.locator("#remark")).to_be_hidden()

        page.keyboard.press("Enter")
        evidence, born = f"{facts['evidence']:#.3g}", f"snapshot {facts['born']}"
        expect(page.locator("#evidence")).to_have_text(evidence)
        expect(page.locator("#born")).to_have_text(born)
        expect(page.locator("#history small")).to_have_text([f"evidence {evidence} · born in {born}"])
        page.locator("#parent a").click()
        expect(page.locator("#community")).to_have_text(facts["parent"])


def test_the_page_says_when_there_are_no_groups(bootstrap, noise, tmp_path, page):
    with showing(page, bootstrap, noise, tmp_path / "serve"):
        expect(page.locator("#remark")).to_have_text("This graph has no groups beyond what chance gives.")


def test_the_page_shows_profiles_of_an_earlier_release(bootstrap, earlier, tmp_path, page):
    with showing(page, bootstrap, earlier, tmp_path / "serve"):
        page.locator("#by-evidence").click()
        expect(page.locator("#refusal")).to_contain_text("an earlier release wrote them")
        expect(page.locator(".chance, #events small")).to_have_count(0)
        choose_on_map(page, "Number 1 ")
        page.keyboard.press("Enter")
        expect(page.locator("#cohesion")).to_contain_text("%")
        expect(page.locator("#summary dt:visible")).to_have_text(["Size", "Cohesion"])


def test_the_page_follows_a_job_without_profiles(bootstrap, topic, tmp_path, page):
    members, banner = page.locator("#members li"), page.get_by_role("alert")
    hint = page.locator(".without-profiles:visible")
    create(bootstrap, topic)
    send(bootstrap, topic, star("hub", [f"n{leaf:02}" for leaf in range(49)]) + star("a/b ?#é", ["x", "y"]))

    run = run_words(bootstrap, topic, "--threshold", 100, "--buffer", 0)
    with served(bootstrap, topic, tmp_path, run) as (address, server):
        page.goto(address)
        unlock(page, "wrong")
        expect(banner).to_contain_text("refused")
        unlock(page, "sesame")
        expect(page.locator("#nodes")).to_have_text("53")
        expect(banner).to_be_hidden()
        expect(hint).to_contain_text("--profiles")

        choose_on_map(page, ", 3 nodes")
        page.keyboard.press("Enter")
        expect(members).to_have_text(["a/b ?#é", "x", "y"])
        expect(hint).to_contain_text("drawn as a graph")
        page.go_back()
        expect(page.locator("#map")).to_be_focused()
        page.keyboard.press("p")
        page.keyboard.press("Enter")
        expect(page.locator("#size")).to_have_text("50 nodes")
        expect(members).to_have_count(40)
        click(page, "Next")
        expect(members).to_have_text([f"n{leaf}" for leaf in range(39, 49)])
        search(page, "n07")
        expect(page.locator("#members .sought")).to_have_text("n07")
        expect(page.locator("#why-summary")).to_contain_text("sample")
        expect(page.locator("#why table")).to_be_hidden()

        search(page, MARKUP)
        expect(page.get_by_role("status")).to_contain_text(f"no node whose id starts with {MARKUP}")
        send(bootstrap, topic, star(MARKUP, ["z"]))
        expect(members).to_have_text([MARKUP, "z"])
        page.get_by_role("link", name="All communities").click()
        expect(page.locator("#nodes")).to_have_text("55")
        expect(page.locator("#moves")).to_contain_text(MARKUP)
        expect(page.locator("#map")).to_have_accessible_name("Map of 3 communities")
        choose_on_map(page, f"Community {MARKUP}, 2 nodes")
        expect(page.locator("main img")).to_have_count(0)
        assert page.evaluate("() => document.documentElement.scrollHeight") == 1080

        server.kill()
        expect(banner).to_contain_text("stale")
        expect(page.locator("#nodes")).to_have_text("55")
