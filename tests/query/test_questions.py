"""The same job asked through the shell, Python and HTTP."""

import json
import os
import pty
import subprocess
import uuid
from urllib.parse import quote

import pytest
from commands import command, eventually, running, scoda
from publishing import Publisher
from serving import served

from scoda_stream import Client, ScodaError

ODD = ["a/b c", "Ж?#%41", "line\nbreak\n", "[bold]=x"]
LABELS = {**dict.fromkeys([10, 9, -1, "x"], 9), **dict.fromkeys(ODD[:3], ODD[0]), ODD[3]: ODD[3]}


@pytest.fixture(scope="module")
def job(bootstrap):
    name = f"asked-{uuid.uuid4().hex[:8]}"
    publisher = Publisher(bootstrap, name)
    publisher.publish(LABELS)
    publisher.writer.await_visible()
    return name


def test_the_client_answers(bootstrap, job):
    with Client(bootstrap, job) as client:
        found = client.node("10")
        assert (found.community, found.size, found.snapshot) == ("9", 4, 1)
        assert [node.community for node in client.nodes([10, "nobody", ODD[2]])] == ["9", None, ODD[0]]
        assert client.members(9).members == ["-1", "9", "10", "x"]
        assert [(c.community, c.size) for c in client.largest(2)] == [("9", 4), (ODD[0], 3)]
        table = client.to_arrow()
        assert dict(zip(*table.to_pydict().values(), strict=True)) == {str(u): str(c) for u, c in LABELS.items()}
        assert table.schema.metadata[b"snapshot"] == b"1"
        with pytest.raises(KeyError):
            client.node("nobody")
    with pytest.raises(ScodaError, match="no job named"):
        Client(bootstrap, "no-such-job")


def test_the_shell_answers_in_rows_and_json(bootstrap, job):
    def query(*words, **options):
        return scoda("query", *words, "-b", bootstrap, "-t", job, **options)

    assert query("top", "-n", 2).stdout == "9\t4\na/b c\t3\n"
    assert query("members", "x").stdout == "-1\n9\n10\nx\n"
    answer = json.loads(query("node", ODD[2], "--json").stdout)
    assert (answer["node"], answer["community"], answer["snapshot"]) == (ODD[2], ODD[0], 1)
    assert answer in map(json.loads, query("export", "--json").stdout.splitlines())
    unknown = query("members", "nobody", check=False)
    assert (unknown.returncode, unknown.stdout) == (1, "")
    assert "'nobody'" in unknown.stderr


def test_a_terminal_gets_a_table_with_ids_as_text(bootstrap, job):
    ours, theirs = pty.openpty()
    subprocess.run(command("query", "top", "-b", bootstrap, "-t", job), stdout=theirs, check=True, timeout=100)
    screen = os.read(ours, 10_000).decode()

    assert "community" in screen
    assert "[bold]=x" in screen


def test_moves_reach_the_client_and_watch(bootstrap, topic, tmp_path):
    publisher, log = Publisher(bootstrap, topic), tmp_path / "log"
    publisher.publish({"a": "a", "b": "b"})
    publisher.writer.await_visible()
    with Client(bootstrap, topic) as client, running(log, "query", "watch", "-b", bootstrap, "-t", topic) as watch:
        eventually(lambda: "Watching" in log.read_text())
        changes = client.changes(timeout=60)
        publisher.publish({"a": "a", "b": "a", "c": "a"})

        moves = [next(changes), next(changes)]
        assert {(m.node, m.old, m.new, m.snapshot) for m in moves} == {("b", "b", "a", 2), ("c", None, "a", 2)}
        assert client.node("b").size == 3
        eventually(lambda: "b\tb\ta\t2\n" in log.read_text() and "c\t\ta\t2\n" in log.read_text())
        watch.terminate()
        assert watch.wait(20) == 0


def test_http_answers(bootstrap, job, tmp_path):
    with served(tmp_path / "log", bootstrap, job) as ask:
        eventually(lambda: ask("/readyz")[0] == 200)
        for node, community in LABELS.items():
            answer = ask(f"/v1/nodes/{quote(str(node), safe='')}")[1]
            assert (answer["node"], answer["community"], answer["snapshot"]) == (str(node), str(community), 1)
        assert ask("/v1/nodes/a/b%20c")[1]["size"] == 3
        assert [n["community"] for n in ask("/v1/nodes", {"nodes": [10, "nobody"]})[1]["nodes"]] == ["9", None]
        assert [c["size"] for c in ask("/v1/communities?offset=1")[1]["communities"]] == [3, 1]
        pages = [ask(f"/v1/communities/9?limit=3&offset={offset}&snapshot=1")[1] for offset in (0, 3)]
        assert [(page["members"], page["next_offset"]) for page in pages] == [(["-1", "9", "10"], 3), (["x"], None)]
        stats = ask("/v1/stats")[1]
        assert (stats["nodes"], [size["nodes"] for size in stats["sizes"]]) == (8, [1, 3, 4])
        assert "/v1/nodes/{id}" in ask("/openapi.json")[1]["paths"]
        assert b"scoda_reader_nodes 8.0" in ask("/metrics")[1]

        refused = [
            ask("/v1/nodes/nobody"),
            ask("/v1/communities/10"),
            ask("/v1/communities/9?snapshot=7"),
            ask("/v1/communities?limit=10001"),
            ask("/v1/nodes/" + "x" * 1025),
            ask("/v1/nodes", {"nodes": [1] * 10_001}),
            ask("/v1/nodes", {"nodes": ["x" * 1000] * 1050}),
            ask("/v1/stats", Host="elsewhere.example"),
            ask("/v1/why?id=x"),
            ask("/v1/graph.gexf"),
        ]
        assert [status for status, _ in refused] == [404, 404, 409, 422, 422, 422, 413, 403, 409, 409]
        assert "classic" in refused[-1][1]["detail"]


def test_http_needs_the_token_and_is_unavailable_until_loaded(bootstrap, topic, tmp_path):
    with served(tmp_path / "log", bootstrap, topic, SCODA_TOKEN="s3cret", SCODA_NO_GRAPH="1") as ask:
        assert [ask("/v1/stats")[0], ask("/v1/stats", Authorization="Bearer wrong")[0]] == [401, 401]
        assert [ask("/v1/stats", Authorization="Bearer s3cret")[0], ask("/readyz")[0]] == [503, 503]
        assert ask("/healthz")[0] == 200

        Publisher(bootstrap, topic).publish({"a": "a"})
        eventually(lambda: ask("/v1/nodes/a", Authorization="Bearer s3cret")[0] == 200)
        status, refusal = ask("/v1/watch", {"nodes": ["a"]}, Authorization="Bearer s3cret")
        assert (status, "--no-graph" in refusal["detail"]) == (409, True)
    assert "s3cret" not in (tmp_path / "log").read_text()
