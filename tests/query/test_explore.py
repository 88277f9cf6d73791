"""`scoda explore` answers for a file what `scoda serve` does for a job, with no broker."""

import io
import itertools
import json
import socket

import networkx as nx
from commands import scoda
from serving import answering

from scoda_stream import Detector

DAY = 86_400
GROUPS = [[f"{name}{number}" for number in range(8)] for name in "abcd"]
# The last group comes a week after the others.
EDGES = [
    (u, v, 1_700_000_000 + 7 * DAY * (group is GROUPS[-1]))
    for group in GROUPS
    for u, v in itertools.combinations(group, 2)
]


def test_a_replayed_file_has_the_profiles_and_events_of_detect(tmp_path):
    file, profiles, events = tmp_path / "my edges.csv", tmp_path / "profiles.jsonl", tmp_path / "events.jsonl"
    file.write_text("u,v,at\n" + "".join(f"{u},{v},{at}\n" for u, v, at in EDGES))
    flags = [file, "--time", "at", "--every", "1d", "--profile-min-size", 4]
    scoda("detect", *flags, "--refine", "auto", "--profiles", profiles, "--events", events)

    with answering(tmp_path / "log", "explore", *flags) as ask:
        stats = ask("/v1/stats")[1]
        assert [stats[name] for name in ("job", "status", "stale", "snapshot")] == ["my edges.csv", "file", False, 2]
        assert stats["profile_min_size"] == 4
        for profile in map(json.loads, profiles.read_text().splitlines()):
            shown = ask(f"/v1/communities/{profile['community']}")[1]
            assert {name: shown[name] for name in profile if name != "born"} == {
                name: value for name, value in profile.items() if name != "born"
            }
            assert shown["born"] == (2 if shown["members"] == GROUPS[-1] else 1)
        born = [(event["community"], event["members"]) for event in reversed(ask("/v1/events")[1]["events"])]
        assert born == [
            (each["community"], each["members"]) for each in map(json.loads, events.read_text().splitlines())
        ]
        assert sorted(members for _, members in born) == GROUPS
        assert ask("/v1/map")[1]["sizes"] == [8] * 4
        assert [ask(path)[0] for path in ("/", "/readyz", "/metrics", "/v1/moves")] == [200] * 4
        assert ask("/v1/stats", Host="elsewhere.example")[0] == 403


def test_a_saved_detector_answers_the_analysts_questions_behind_a_token(tmp_path):
    detector, token = Detector(refine="auto"), {"Authorization": "Bearer s3cret"}
    detector.add([edge[:2] for edge in EDGES])
    detector.save(tmp_path / "saved")

    with answering(tmp_path / "log", "explore", tmp_path / "saved", SCODA_TOKEN="s3cret") as ask:
        assert [ask("/v1/why?id=a0")[0], ask("/v1/watch", {"nodes": ["a0"]})[0], ask("/v1/graph.gexf")[0]] == [401] * 3
        assert [(tie["size"], tie["edges"]) for tie in ask("/v1/why?id=a0", **token)[1]["ties"]] == [(8, 7)]
        suspects = ask("/v1/watch", {"nodes": GROUPS[1][:3], "limit": 5}, **token)[1]["suspects"]
        assert sorted(suspect["node"] for suspect in suspects) == GROUPS[1][3:]
        graph = nx.read_gexf(io.BytesIO(ask("/v1/graph.gexf", **token)[1]))
        assert set(map(frozenset, graph.edges)) == {frozenset(edge[:2]) for edge in EDGES}
        listed = ask("/v1/communities?by=evidence", **token)[1]["communities"]
        assert [(each["evidence"] > 0, bool(each["parent"]), each["born"]) for each in listed] == [(True, True, 1)] * 4


def test_a_port_in_use_is_reported_before_the_file_is_read(tmp_path):
    (tmp_path / "edges").write_text("a b\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = scoda("explore", tmp_path / "edges", "--port", taken.getsockname()[1], check=False)

    assert done.returncode == 1
    assert done.stderr.startswith("Error: Cannot listen on")
