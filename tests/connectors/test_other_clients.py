"""kcat, Python and Java clients on either side of a running job."""

import json
import os
import subprocess
from contextlib import contextmanager

import pytest
from commands import create, eventually, published, random_edges, read, running, send
from confluent_kafka import Producer
from connector_examples import java_with, needs, run, start, validator

from scoda_stream import Detector

PARTITIONS = 5
SENDERS = {
    "kcat": "kcat -P",
    "python-json": r"produce_edges\.py.* json",
    "python-packed": r"produce_edges\.py.* packed",
    "java-json": r"ProduceEdges.* json",
    "java-packed": r"ProduceEdges.* packed",
}


def edges_of(sender):
    """More than one frame's worth, on nodes that no other sender has."""
    awkward = [(sender, "Zoë 北京 🙂"), (sender, 'say "hi" \\ there'), (sender, "007"), (sender, "7")]
    return [(f"{sender}-{u}", f"{sender}-{v}") for u, v in random_edges(500, 150)] + awkward


def detected(edges):
    detector = Detector()
    detector.add(edges)
    return detector.labels()


@contextmanager
def job_holding(expected, bootstrap, topic, log):
    """A running job, which publishes `expected` once the block has sent its edges."""
    create(bootstrap, topic, PARTITIONS)
    create(bootstrap, f"{topic}-communities", PARTITIONS, {"cleanup.policy": "compact"})
    with running(log, "run", "-b", bootstrap, "-t", topic, "--snapshot-interval", "0.3s") as job:

        def arrived():
            assert job.poll() is None, log.read_text()
            return published(bootstrap, topic) == expected

        yield lambda: eventually(arrived)


def abort_an_assignment(bootstrap, topic, node):
    settings = {"transactional.id": f"{topic}-aborted", "partitioner": "murmur2_random"}
    producer = Producer({"bootstrap.servers": bootstrap, **settings})
    producer.init_transactions(30)
    producer.begin_transaction()
    producer.produce(f"{topic}-communities", b'{"community": "aborted", "snapshot": 99}', node)
    assert producer.flush(30) == 0
    producer.abort_transaction(30)


def table(output):
    lines = (line.split("\t") for line in output.splitlines())
    return {node: json.loads(assignment)["community"] for node, assignment in lines}


def java_partitions(keys, java, scratch):
    source = scratch / "Place.java"
    source.write_text(
        """class Place { public static void main(String[] args) throws Exception {
            for (String key : new String(System.in.readAllBytes(), "UTF-8").split("\\n"))
                System.out.println(org.apache.kafka.clients.producer.internals.BuiltInPartitioner
                    .partitionForKey(key.getBytes("UTF-8"), Integer.parseInt(args[0])));
        }}"""
    )
    words = ["java", source, str(PARTITIONS)]
    done = subprocess.run(words, input=b"\n".join(keys), capture_output=True, env=java, timeout=90)
    assert done.returncode == 0, done.stderr
    return [int(partition) for partition in done.stdout.split()]


@needs("kcat", "javac")
@pytest.mark.slow
def test_other_clients_write_to_and_read_from_a_running_job(bootstrap, topic, tmp_path):
    java = java_with("kafka-clients", tmp_path)
    variables = {"BROKERS": bootstrap, "TOPIC": topic, "EDGES": str(tmp_path / "edges.tsv"), **java}
    expected = detected([edge for sender in SENDERS for edge in edges_of(sender)])

    with job_holding(expected, bootstrap, topic, tmp_path / "log") as wait:
        for sender, command in SENDERS.items():
            (tmp_path / "edges.tsv").write_text("".join(f"{u}\t{v}\n" for u, v in edges_of(sender)), "utf-8")
            run(command, variables)
        wait()
        abort_an_assignment(bootstrap, topic, "kcat")

        assert table(run("kcat -C", variables)) == expected
        assert table(run("ReadCommunities", variables)) == expected

    assert not read(bootstrap, f"{topic}-rejected")
    assignments = read(bootstrap, f"{topic}-communities")
    json_edges = [record for record in read(bootstrap, topic) if record.value().startswith(b"{")]
    assert len(json_edges) == 2 * len(edges_of(""))
    for name, records in {"assignment": assignments, "edge": json_edges}.items():
        schema = validator(name)
        assert not [record.value() for record in records if not schema.is_valid(json.loads(record.value()))]
    keyed = assignments + json_edges
    chosen = java_partitions([record.key() for record in keyed], os.environ | java, tmp_path)
    assert [record.partition() for record in keyed] == chosen
    assert len(set(chosen)) == PARTITIONS


@pytest.mark.slow
@needs("javac")
def test_kafka_streams_joins_events_with_committed_communities(bootstrap, topic, tmp_path):
    variables = {"BROKERS": bootstrap, "TOPIC": topic, **java_with("kafka-streams", tmp_path)}
    expected = detected(edges_of("node"))
    with job_holding(expected, bootstrap, topic, tmp_path / "log") as wait:
        send(bootstrap, topic, [json.dumps(edge).encode() for edge in edges_of("node")])
        wait()
    abort_an_assignment(bootstrap, topic, "node")
    create(bootstrap, f"{topic}-events", PARTITIONS)
    create(bootstrap, f"{topic}-joined")
    producer = Producer({"bootstrap.servers": bootstrap, "partitioner": "murmur2_random"})
    for node in [*expected, "stranger"]:
        producer.produce(f"{topic}-events", b'{"amount": 5}', node)
    assert producer.flush(30) == 0

    def all_joined():
        assert join.poll() is None
        return len(read(bootstrap, f"{topic}-joined")) > len(expected)

    with start("JoinCommunities", variables) as join:
        try:
            eventually(all_joined)
        finally:
            join.kill()

    joined = {record.key().decode(): json.loads(record.value()) for record in read(bootstrap, f"{topic}-joined")}
    assert joined == {node: {"amount": 5, "community": expected.get(node)} for node in [*expected, "stranger"]}
