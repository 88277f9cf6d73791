"""Profiles, events and extra memberships of a real job, compared with what its topics hold."""

import csv
import io
import itertools
import json
import uuid
from dataclasses import asdict
from datetime import UTC, datetime

import pytest
from commands import create, eventually, read, running, scoda, send
from confluent_kafka import Producer
from serving import served, table

from scoda_stream import Client, ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster

SETTINGS = ["--refine", "coarse", "--overlap", "--snapshot-interval", "100ms"]


def clique(*nodes):
    return [json.dumps({"src": u, "dst": v}).encode() for u, v in itertools.combinations(nodes, 2)]


EDGES = [
    *clique(*range(10, 17)),
    *clique("=sum(1)", "..", "ada", "adam", "bo", "cy"),
    *clique(1, -1, -12, 120),
    *clique("x", "y"),
    *clique("ada", 10),
    *clique("ada", 11),
]


def plain(answer):
    return json.loads(json.dumps(asdict(answer)))


def in_full(events):
    """An answer has every field, where a record leaves out those that it has no value for."""
    return [dict.fromkeys(["event_time", "members", "other_members"]) | event for event in events]


class FinishedJob:
    def __init__(self, bootstrap, name):
        self.name, self.place = name, ["-b", bootstrap, "-t", name]
        create(bootstrap, name)
        send(bootstrap, name, EDGES)
        scoda("run", *self.place, *SETTINGS, "--profiles", "-e")
        self.profiles = table(bootstrap, f"{name}-profiles")
        self.events = [json.loads(record.value()) for record in read(bootstrap, f"{name}-events")]
        assignments = table(bootstrap, f"{name}-communities")
        self.memberships = {node: [found["community"], *found.get("also", [])] for node, found in assignments.items()}
        self.home, self.visited = self.memberships["ada"]

    def query(self, *words, **options):
        return scoda("query", *words, *self.place, **options)


@pytest.fixture(scope="module")
def job(bootstrap):
    return FinishedJob(bootstrap, f"profiled-{uuid.uuid4().hex[:8]}")


def test_the_client_gives_what_the_topics_hold(bootstrap, job):
    with Client(bootstrap, job.name) as client:
        for community, stored in job.profiles.items():
            found = plain(client.profile(community))
            added = {"community": community, "time": found["time"], "parent": None}
            assert found | {"snapshot": stored["snapshot"]} == stored | added
        assert list(map(plain, client.events())) == in_full(job.events)
        assert [event.community for event in client.events(node=120, kind="born")] == [job.memberships["120"][0]]
        assert list(client.events(since=datetime.now(UTC))) == list(client.events(kind=["grew", "split"])) == []
        assert [event.community for event in client.events(job.home, follow=True, timeout=0)] == [job.home]
        assert list(client.events(after=job.events[-1]["snapshot"])) == []
        ranked = [(c.cohesion, c.size) for c in client.largest(by="cohesion", min_size=5)]
        assert ranked == sorted((p["cohesion"], p["size"]) for p in job.profiles.values() if p["size"] > 4)[::-1]
        assert {n.node: [n.community, *n.also] for n in client.nodes(job.memberships)} == job.memberships
        assert {client.node("ada").also} == {(job.visited,)}
        assert (client.members(job.visited).size, client.members(job.visited).extra_members) == (7, ["ada"])
        assert client.to_arrow().num_rows == sum(map(len, job.memberships.values()))
        with pytest.raises(KeyError):
            client.profile(job.memberships["x"][0])


def test_the_shell_gives_what_the_topics_hold(job):
    assert f"community\t{job.home}\nsize\t6\n" in job.query("community", "--of-node", "bo").stdout.replace("\\", "")
    assert "--profile-min-size 3" in job.query("community", "x", check=False).stderr
    assert list(map(json.loads, job.query("events", "--json").stdout.splitlines())) == job.events
    of_node = job.query("events", "--node", 12, "--kind", "born", "--since", "2020-01-01").stdout
    assert of_node.split("\t")[-3:] == ["", "10, 11, 12, 13, 14, 15, 16", "\n"]
    assert "--until takes an epoch number" in job.query("events", "--until", "noon", check=False).stderr
    assert job.query("top", "--by", "cohesion", "-n", 1).stdout.split("\t")[1:3] == ["4", "1.0"]
    assert job.query("members", "--of-node", 12).stdout.split() == [*map(str, range(10, 17)), "ada"]
    assert job.query("node", "ada").stdout.replace("\\", "") == f"ada\t{job.home}\nada\t{job.visited}\n"
    exported = {}
    for row in map(json.loads, job.query("export", "--json").stdout.splitlines()):
        exported.setdefault(row["node"], []).append(row["community"])
    assert exported == job.memberships


def test_http_gives_what_the_topics_hold(bootstrap, job, tmp_path):
    with served(tmp_path / "log", bootstrap, job.name) as ask:
        eventually(lambda: ask("/v1/stats")[1].get("status") == "no processor")

        def listed(parameters):
            answer = ask(f"/v1/communities?{parameters}")[1]
            return answer["total"], [community["size"] for community in answer["communities"]]

        def search(prefix):
            return [node["node"] for node in ask(f"/v1/search?prefix={prefix}")[1]["nodes"]]

        community, stored = ask(f"/v1/community?id={job.visited}")[1], job.profiles[job.visited]
        assert community == ask(f"/v1/communities/{job.visited}")[1]
        assert (community["links"], community["extra_members"]) == (stored["links"], ["ada"])
        assert ask("/v1/node?id=..")[1]["community"] == job.home
        assert listed("order=asc&min_size=3&max_size=6&limit=1") == (2, [4])
        assert listed("by=cohesion&order=asc") == (3, [6, 7, 4])
        assert listed(f"min_size={10**30}") == (0, [])
        assert ask("/v1/events")[1]["events"] == in_full(job.events[::-1])
        [of_node] = ask("/v1/events?node=bo&kind=born&kind=grew&since=2020-01-01")[1]["events"]
        assert of_node["members"] == ["..", "=sum(1)", "ada", "adam", "bo", "cy"]
        assert ask("/v1/events?until=2020-01-01")[1]["events"] == []
        assert ask("/v1/events?kind=birth")[0] == 422
        for prefix in ("1", "12", "-", "-1", "0", "ada", ".", "9" * 30):
            assert sorted(search(prefix)) == sorted(node for node in job.memberships if node.startswith(prefix))
        assert search("-1") == ["-1", "-12"]
        rows = list(csv.reader(io.StringIO(ask(f"/v1/members.csv?community={job.home}")[1].decode())))
        assert [row[0] for row in rows] == ["node", "..", "'=sum(1)", "ada", "adam", "bo", "cy"]
        stats = ask("/v1/stats")[1]
        assert [stats[key] for key in ("profiles", "profile_min_size", "overlap", "lag")] == [True, 3, True, 0]


def test_a_reader_that_is_refused_the_profiles_warns_and_answers_the_rest(bootstrap, job, monkeypatch, caplog):
    describe = topics.describe

    def refuse_profiles(cluster, name):
        if name.endswith(("-profiles", "-events")):
            raise RefusedError("An ACL is missing.")
        return describe(cluster, name)

    monkeypatch.setattr(topics, "describe", refuse_profiles)
    with Client(bootstrap, job.name) as client:
        assert client.node("ada").community == job.home
        with pytest.raises(ScodaError, match="ACL"):
            client.profile(job.home)
    assert caplog.text.count("An ACL is missing") == 1


def test_readers_follow_profiles_that_go_off_are_deleted_and_come_back(bootstrap, topic, tmp_path):
    job, followed = FinishedJob(bootstrap, topic), tmp_path / "events"
    with Client(bootstrap, topic) as client, served(tmp_path / "log", bootstrap, topic) as ask:
        moves = client.changes(timeout=0.2)
        send(bootstrap, topic, [*clique(1, 10), *clique(1, 11)])
        scoda("run", *job.place, *SETTINGS, "-e")
        eventually(lambda: client.node(1).also == (job.visited,) and ask("/v1/events")[0] == 409)
        assert list(moves) == []
        assert "--profiles" in ask("/v1/communities?by=cohesion")[1]["detail"]

        for name in ("profiles", "events"):
            topics.delete(Cluster({"bootstrap.servers": bootstrap}), f"{topic}-{name}")
        with running(tmp_path / "run", "run", *job.place, *SETTINGS, "--profiles"):
            eventually(lambda: client.largest(1)[0].cohesion)
            events = client.events(after=client.node(1).snapshot, follow=True, timeout=60)
            with running(followed, "query", "events", "--follow", *job.place) as following:
                producer = Producer({"bootstrap.servers": bootstrap, "transactional.id": topic})
                producer.init_transactions()
                producer.begin_transaction()
                for value in clique(*"pqrst"):
                    producer.produce(topic, value)
                producer.commit_transaction()

                born = next(events)
                assert (born.event, client.profile(born.community).size) == ("born", 5)
                eventually(lambda: f"born\t{born.community}\t5" in followed.read_text())
                following.terminate()
                assert following.wait(20) == 0

            producer.begin_transaction()
            producer.produce(topic, clique("never", "seen")[0])
            producer.flush()
            producer.abort_transaction()
            end = topics.offsets(Cluster({"bootstrap.servers": bootstrap}), topic, [0], "end")[0]
            eventually(lambda: client._view.manifest.summary.input.offsets[0] >= end, 20)
            eventually(lambda: [ask("/v1/stats")[1][key] for key in ("status", "lag")] == ["caught up", 0], 20)
