"""The page of `scoda explore` in headless Chromium, and the map that it draws."""

import itertools
import re
from collections import Counter
from pathlib import Path

import browsing
import networkx as nx
import pytest
from browsing import choose_on_map, click, downloaded, needs_chromium, search
from commands import eventually, running
from playwright.sync_api import expect

PAYMENTS = Path(__file__).parents[2] / "examples/payments.csv"
LAY_OUT = """async (answer) => {
  const { communities, families } = (await import("./page/map/layout.js")).layOut(answer, 1.5);
  const circle = ({ x, y, r }) => [x, y, r];
  return [communities.map(circle), families.map((family) => [family.place, circle(family)])];
}"""

pytestmark = needs_chromium
browser, page = browsing.browser, browsing.page


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    log = tmp_path_factory.mktemp("explore") / "log"
    with running(log, "explore", PAYMENTS, "--port", 0):
        yield eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+", log.read_text()))[0]


@pytest.fixture
def front_page(page, address):
    page.goto(address)
    expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
    return page


def ask(page, path, **fields):
    return page.request.get(f"{page.url.partition('#')[0]}v1/{path}", params=fields).json()


def made_up_map(count, family_size):
    """Sizes with a long tail, and a tie from each community to the one before it."""
    return {
        "total": count,
        "communities": [f"c{place}" for place in range(count)],
        "sizes": [1 + 3000 // (place + 1) for place in range(count)],
        "parents": [place % (count // family_size) for place in range(count)],
        "chance": [],
        "ties": {"source": list(range(count - 1)), "target": list(range(1, count)), "weight": [1] * (count - 1)},
        "snapshot": 1,
        "time": 1,
    }


def test_the_map_agrees_with_the_profiles(front_page):
    drawn, listed = ask(front_page, "map"), ask(front_page, "communities")["communities"]
    names, ties, expected = drawn["communities"], drawn["ties"], Counter()
    for name in names:
        for other, weight in ask(front_page, "community", id=name)["neighbours"]:
            expected |= {frozenset([name, other]): weight}

    found = zip(names, drawn["sizes"], (names[place] for place in drawn["parents"]), strict=True)
    assert list(found) == [(row["community"], row["size"], row["parent"]) for row in listed]
    pairs = [frozenset([names[u], names[v]]) for u, v in zip(ties["source"], ties["target"], strict=True)]
    assert dict(zip(pairs, ties["weight"], strict=True)) == expected
    assert ties["weight"] == sorted(expected.values(), reverse=True)


def test_circles_never_overlap_and_lie_in_the_outline_of_their_parent(front_page):
    for answer in (ask(front_page, "map"), made_up_map(1, 1), *(made_up_map(600, size) for size in (1, 2, 30, 600))):
        circles, outlines = front_page.evaluate(LAY_OUT, answer)

        circles = [(complex(x, y), r) for x, y, r in circles]
        assert [r * r for _, r in circles] == pytest.approx(answer["sizes"])
        assert all(abs(a - b) >= r + s for (a, r), (b, s) in itertools.combinations(circles, 2))
        assert {parent for parent, _ in outlines} == {
            parent for parent, n in Counter(answer["parents"]).items() if n > 1
        }
        for parent, (x, y, reach) in outlines:
            inside = [abs(at - complex(x, y)) + r <= reach for at, r in circles]
            assert inside == [each == parent for each in answer["parents"]]


def test_two_clicks_lead_to_a_node_and_why_it_is_there(front_page):
    page = front_page
    largest = ask(page, "map")["communities"][0]
    box = page.locator("#map").bounding_box()
    for column, line in itertools.product(range(1, 8), repeat=2):
        pixel = box["x"] + box["width"] * column / 8, box["y"] + box["height"] * line / 8
        page.mouse.move(*pixel)
        if f"Community {largest}," in page.locator("#map-tip").text_content():
            break

    page.mouse.wheel(0, -500)  # What is under the pointer stays there.
    expect(page.locator("#map")).to_have_class(re.compile("zoomed"))
    page.mouse.click(*pixel)
    expect(page.locator("#community")).to_have_text(largest)
    node = page.locator("#members a").first.inner_text()
    page.locator("#members a").first.click()

    why = ask(page, "why", id=node)
    expect(page.locator("#why-ties td:first-child")).to_have_text([tie["community"] for tie in why["ties"]])
    expect(page.locator("#why-ties td:nth-child(2)")).to_have_text([f"{tie['share']:.1%}" for tie in why["ties"]])
    expect(page.locator("#why-summary")).to_contain_text(f"holds {why['coverage']:.1%} of its activity")


def test_a_hundred_thousand_communities_are_drawn_and_reached_by_keyboard(page, address):
    page.route("**/v1/map?*", lambda route: route.fulfill(json=made_up_map(100_000, 50)))
    page.goto(address)

    choose_on_map(page, "Community c1,")
    page.keyboard.press("End")
    expect(page.locator("#map-tip")).to_contain_text("c99999, 1 node. Number 100,000 of 100,000 by size.")
    expect(page.locator("#map")).to_have_class(re.compile("zoomed"))
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#map-tip")).not_to_contain_text("Community c99999")


def test_known_cases_give_suspects_and_leave_no_trace(front_page):
    page, traces = front_page, []
    known = ask(page, "community", id=ask(page, "map")["communities"][-1])["members"][:5]
    expected = page.request.post(f"{page.url}v1/watch", data={"nodes": known, "limit": 200}).json()["suspects"]
    page.on("request", lambda request: traces.append(request.url))
    page.on("console", lambda line: traces.append(line.text))
    loading = {"status": 503, "headers": {"Retry-After": "1"}, "json": {"detail": "Still loading."}}
    page.route("**/v1/watch?*", lambda route: route.fulfill(**loading), times=1)

    page.get_by_role("link", name="Known cases").click()
    page.get_by_label("Known cases").fill("\n".join([*known, "", f" {known[0]} ", "<b>nobody</b>"]))
    click(page, "Who else?")

    expect(page.locator("#suspects td:first-child")).to_have_text([suspect["node"] for suspect in expected])
    expect(page.get_by_role("status")).to_contain_text("5 known cases")
    expect(page.locator("#unknown")).to_have_text("1 id not found: <b>nobody</b>")
    traces.append(page.evaluate("() => JSON.stringify([location.href, localStorage, sessionStorage, history.state])"))
    assert [trace for trace in traces if any(node in trace for node in known)] == []
    click(page, "Clear")
    expect(page.locator("#suspects tr")).to_have_count(0)


def test_the_whole_graph_can_be_downloaded(front_page):
    graph = nx.read_gexf(downloaded(front_page, "Download GEXF"))

    assert len(graph) == ask(front_page, "stats")["nodes"]


def test_the_page_of_a_file_does_not_speak_of_a_job(front_page):
    page, texts = front_page, []

    texts.append(page.locator("body").inner_text())
    search(page, "acct-0418")
    expect(page.locator("#why table")).to_be_visible()
    texts.append(page.locator("body").inner_text())
    for fragment in ("node=nobody", "community=nobody"):
        page.evaluate("(fragment) => location.hash = fragment", fragment)
        expect(page.get_by_role("status")).to_contain_text(re.compile(f"no (such )?{fragment.partition('=')[0]}"))
        texts.append(page.locator("body").inner_text())

    assert re.findall(r"(?i)\b(?:job|lag|live|moves|snapshot|kafka|processor|ago)\b", " ".join(texts)) == []
    expect(page.locator("#banner")).to_be_hidden()


def test_every_bar_of_sizes_is_labelled_with_its_range(page, address):
    bins = [{"min": 1 << power, "max": (2 << power) - 1, "communities": 1, "nodes": 1 << power} for power in range(8)]
    page.route("**/v1/stats?*", lambda route: route.fulfill(json=route.fetch().json() | {"sizes": bins}))
    page.goto(address)

    ranges = [re.compile(f"^{low}.{high}$") for low, high in [(1, 3), (4, 15), (16, 63), (64, 255)]]
    expect(page.locator("#sizes .bin")).to_have_text(ranges)
    page.unroute_all(behavior="wait")
