"""`Client.detector`, `watch` and `why`, which read a job's checkpoint."""

import itertools
from pathlib import Path

import pytest
from commands import as_text, create, eventually, running, send
from released.recordings import load, replay_topics

from scoda_stream import Client, Detector

RELEASED = Path(__file__).parents[1] / "released"


def published(client):
    return dict(zip(*client.to_arrow().to_pydict().values(), strict=True))


def test_a_jobs_graph_can_be_questioned_saved_and_added_to(bootstrap, payments, tmp_path):
    with Client(bootstrap, payments) as client:
        client.detector().save(tmp_path / "graph")
        detector = Detector.load(tmp_path / "graph")
        assert detector.labels() == published(client)
        for community in client.largest():
            ours, theirs = detector.profile(community.community), client.profile(community.community)
            assert (ours.size, ours.parent, ours.born) == (theirs.size, theirs.parent, theirs.born)
        ring = sorted(detector.communities()[-1])
        assert client.watch(ring[:3], 20) == detector.watch(ring[:3], 20)
        assert client.why(ring[0]).ties == detector.why(ring[0]).ties
        assert client.why(ring[0]).snapshot == client.node(ring[0]).snapshot
        detector.add([("new", node) for node in ring])
        assert detector.community("new") == detector.community(ring[0])
        with pytest.raises(KeyError):
            client.why("new")


def test_answers_follow_a_running_job(bootstrap, topic, tmp_path):
    def clique(name):
        return as_text(itertools.combinations([f"{name}-{number}" for number in range(6)], 2))

    create(bootstrap, topic)
    send(bootstrap, topic, clique("first") + clique("second"))
    flags = "-b", bootstrap, "-t", topic, "--refine", "auto", "--snapshot-interval", "200ms"
    with running(tmp_path / "log", "run", *flags):
        eventually(lambda: "napshot 1" in (tmp_path / "log").read_text())
        with Client(bootstrap, topic) as client:
            assert client.watch(["third-0"]).unknown == ["third-0"]
            send(bootstrap, topic, clique("third"))
            eventually(lambda: client.stats().nodes == 18)
            found = client.watch(["third-0", "third-1"], limit=4)

    assert sorted(suspect.node for suspect in found) == [f"third-{number}" for number in range(2, 6)]


@pytest.mark.parametrize("name", ["f0c3941/refined-weighted", "f0c3941/classic-buffer", "db177b4/sharded"])
def test_the_checkpoint_of_an_earlier_release_loads(bootstrap, topic, name):
    replay_topics(bootstrap, topic, load(RELEASED / f"{name}.json.gz")["topics"], topic)
    with Client(bootstrap, topic) as client:
        assert client.detector().labels() == published(client)
