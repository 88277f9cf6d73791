"""A job with --ignore-case: its input, its restarts and the questions that it is asked."""

import json
from itertools import combinations

import pytest
from commands import create, published, read, scoda, send

from scoda_stream import Client, EdgeProducer, ScodaError

RINGS = [["Ada", "Bo", "Cy", "Di", "Ed", "Zoë"], ["Flo", "Gus", "Hal", "Ivy", "Jo", "Kit"]]


def test_a_job_remembers_and_folds_the_ids_in_questions(bootstrap, topic):
    where = ["-b", bootstrap, "-t", topic]
    create(bootstrap, topic)
    send(bootstrap, topic, [f"{u} {v.upper()}".encode() for ring in RINGS for u, v in combinations(ring, 2)])

    scoda("run", *where, "-e", "--ignore-case", "--refine", "auto", "--profiles")
    refused = scoda("run", *where, "-e", check=False)

    home = published(bootstrap, topic)["zoë"]
    assert set(published(bootstrap, topic)) == {name.lower() for ring in RINGS for name in ring}
    assert "leaving out --ignore-case contradicts the checkpoint" in refused.stderr
    manifests = [record.value() for record in read(bootstrap, f"{topic}-state") if record.key() == b"manifest"]
    assert {json.loads(value)["version"] for value in manifests} == {3}  # Which earlier releases refuse.
    assert scoda("query", "node", *where, "ZOE\u0308").stdout == f"zoë\t{home}\n"
    assert home in scoda("query", "events", *where, "--node", "ADA", "--community", home.upper()).stdout
    with Client(bootstrap, topic) as client:
        assert client.node("ZOË").community == client.nodes(["aDa"])[0].community == client.why("BO").community == home
        assert client.members(home.upper()).size == client.profile(home.upper()).size == 6
        assert [event.community for event in client.events(home.upper(), node="ADA")] == [home]
        assert client.watch(["ADA", "Ada", "Nobody"]).unknown == ["Nobody"]
        assert "ADA" in client.detector()


def test_a_relay_and_its_processor_must_agree(bootstrap, topic):
    create(bootstrap, topic)
    send(bootstrap, topic, [b"Ada Bo", b"ADA bo"])
    scoda("relay", "-b", bootstrap, "-e", "-t", topic, "--to", f"{topic}-frames")

    refused = scoda("run", "-b", bootstrap, "-e", "-t", f"{topic}-frames", "--ignore-case", check=False)

    assert "was relayed with 'no --ignore-case', which contradicts --ignore-case" in refused.stderr


def test_all_spellings_of_a_pair_go_to_one_partition(bootstrap, topic):
    create(bootstrap, topic, partitions=8)

    with EdgeProducer(bootstrap, topic, ignore_case=True) as producer:
        producer.send("Ada", "Bo")
        producer.send_many([("ADA", "bo"), ("bO", "adA")])
        producer.delete("aDa", "BO")
        with pytest.raises(ScodaError, match="one node would get two ids"):
            producer.send_many([("Ada", "Bo")], ignore_case=False)

    assert len({record.partition() for record in read(bootstrap, topic)}) == 1
