"""Why, who else and the graph itself: of a job, through the shell and HTTP."""

import csv
import io
import json
from pathlib import Path

import networkx as nx
import pytest
from commands import eventually, running, scoda
from publishing import Publisher
from serving import served, table

EXAMPLES = Path(__file__).parents[2] / "examples"
RING = next(
    sorted(group)
    for line in (EXAMPLES / "payments-groups.txt").read_text().splitlines()
    if len(group := line.split()) == 7
)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("analysis") / "log"


@pytest.fixture(scope="module")
def ask(bootstrap, payments, log):
    with served(log, bootstrap, payments) as ask:
        eventually(lambda: ask("/v1/graph.gexf")[0] == 200)
        yield ask


@pytest.fixture
def query(bootstrap, payments):
    return lambda *words, **options: scoda("query", *words, "-b", bootstrap, "-t", payments, **options)


def test_why_counts_a_nodes_payments_by_published_community(bootstrap, payments, ask, query):
    labels = {node: value["community"] for node, value in table(bootstrap, f"{payments}-communities").items()}
    with (EXAMPLES / "payments.csv").open() as file:
        partners = nx.Graph((row["payer"], row["payee"]) for row in csv.DictReader(file))[RING[0]]

    why, printed = ask(f"/v1/why?id={RING[0]}")[1], query("why", RING[0]).stdout

    theirs = [labels[node] for node in partners]
    assert {tie["community"]: tie["edges"] for tie in why["ties"]} == {name: theirs.count(name) for name in theirs}
    assert (why["snapshot"], why["age_seconds"] > 0) == (ask("/v1/stats")[1]["snapshot"], True)
    assert printed.startswith(f"{RING[0]} is in the community {labels[RING[0]]}, which has 7 members.")
    assert all(tie["strongest"][0][0] in printed for tie in why["ties"])
    assert f"Snapshot {why['snapshot']}, " in printed
    assert printed.endswith(" ago.\n")


def test_part_of_a_ring_gives_the_rest_and_is_not_logged(ask, query, log):
    listed = [*RING[:3], "nobody"]

    answer = ask("/v1/watch", {"nodes": listed, "limit": 4})[1]
    printed = query("watch", "-", "--json", input="\n".join(listed))

    assert sorted(suspect["node"] for suspect in answer["suspects"]) == RING[3:]
    assert (answer["listed"], answer["unknown"], ask.headers.get_all("cache-control")) == (3, ["nobody"], ["no-store"])
    when = {"snapshot": answer["snapshot"], "time": answer["time"]}
    assert list(map(json.loads, printed.stdout.splitlines()[:4])) == [row | when for row in answer["suspects"]]
    assert "1 of the 4 listed ids: 'nobody'" in printed.stderr
    assert not any(node in log.read_text() for node in listed)


def test_a_community_is_exported_under_a_fixed_name(ask, query, tmp_path):
    community = ask(f"/v1/nodes/{RING[0]}")[1]["community"]

    text = ask(f"/v1/graph.graphml?community={community}")[1]
    query("export", "-o", tmp_path / "ring.gexf", "--community", community)

    assert ask.headers["content-disposition"] == 'attachment; filename="graph.graphml"'
    sent, written = nx.read_graphml(io.BytesIO(text)), nx.read_gexf(tmp_path / "ring.gexf")
    assert dict(sent.nodes(data="community")) == dict.fromkeys(RING, community)
    assert nx.is_connected(sent)
    assert set(map(frozenset, sent.edges)) == set(map(frozenset, written.edges))


def test_bad_requests_are_refused(ask):
    refused = [
        ask("/v1/why?id=nobody"),
        ask("/v1/graph.gexf?community=nobody"),
        ask("/v1/why?id="),
        ask("/v1/watch", {"nodes": []}),
        ask("/v1/watch", {"nodes": [""]}),
        ask("/v1/watch", {"nodes": ["a"], "limit": 0}),
        ask("/v1/watch", {"nodes": ["a"], "top": 5}),
        ask("/v1/watch", {"nodes": ["x" * 1000] * 1050}),
        ask("/v1/watch?nodes=a"),
    ]

    assert [status for status, _ in refused] == [404, 404, 422, 422, 422, 422, 422, 413, 405]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["export", "--community", "a"], "--community needs --output with a .graphml"),
        (["watch", "-o", "moves.csv"], "--output is for the ranking"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(query, words, message):
    assert message in query(*words, check=False).stderr


def test_following_a_list_prints_who_joins_and_leaves(bootstrap, topic, tmp_path):
    publisher, log, listed = Publisher(bootstrap, topic), tmp_path / "log", tmp_path / "ids"
    listed.write_text("a\nlater\n")
    publisher.publish({"a": "a", "b": "a", "c": "c"})
    publisher.writer.await_visible()

    with running(log, "query", "watch", listed, "--follow", "-b", bootstrap, "-t", topic) as watch:
        eventually(lambda: "Watching" in log.read_text())
        publisher.publish({"a": "c", "b": "b", "c": "c", "later": "later"})
        eventually(lambda: log.read_text().count("\t2\n") == 3)
        watch.terminate()
        assert watch.wait(20) == 0

    unknown, _, *lines = log.read_text().splitlines()
    assert unknown == "The graph lacks 1 of the 2 listed ids: 'later'."
    assert lines == ["left\tb\ta\ta\t2", "joined\tc\tc\ta\t2", "joined\tlater\tlater\tlater\t2"]
