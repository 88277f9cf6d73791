"""However a run ends, the next one goes on from Kafka alone."""

import random
import signal
import time

import pytest
from commands import (
    as_text,
    create,
    eventually,
    export,
    metrics_address,
    published,
    random_edges,
    read,
    run_words,
    running,
    scoda,
    scrape,
    send,
)
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions
from oracles import algorithm_1

IN_ORDER = ("--buffer", 0, "--threshold", 4)


def compact_eagerly(bootstrap, topic):
    config = {"segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    entries = [ConfigEntry(*pair, incremental_operation=AlterConfigOpType.SET) for pair in config.items()]
    admin = AdminClient({"bootstrap.servers": bootstrap})
    (request,) = admin.incremental_alter_configs([ConfigResource("topic", topic, incremental_configs=entries)]).values()
    request.result()


def places(bootstrap, topic):
    return {(record.partition(), record.offset()) for record in read(bootstrap, topic)}


def superseded(bootstrap, topic):
    """The places of the records whose key has a later one."""
    records = read(bootstrap, topic)
    last = {record.key(): record for record in records}
    return {(record.partition(), record.offset()) for record in records if last[record.key()] is not record}


@pytest.mark.slow
def test_kills_and_compaction_change_nothing(bootstrap, topic, tmp_path):
    edges, draw, sent = random_edges(30_000, 9_000), random.Random(1), 0
    words = run_words(bootstrap, topic, *IN_ORDER, "--snapshot-interval", "1ms")
    create(bootstrap, topic)
    producer = Producer({"bootstrap.servers": bootstrap, "enable.idempotence": True})

    def feed(count):
        nonlocal sent
        for value in as_text(edges[sent : sent + count]):
            producer.produce(topic, value)
        assert producer.flush(30) == 0
        sent += count

    def run_and_kill(log, snapshots):
        with running(log, *words) as process:
            for _ in range(snapshots):
                seen = log.read_text().count("Snapshot")
                feed(draw.randrange(300, 1200))
                eventually(lambda seen=seen: log.read_text().count("Snapshot") > seen)
            feed(1000)
            time.sleep(draw.uniform(0.02, 0.1))
            assert process.poll() is None, log.read_text()

    for number in range(3):
        run_and_kill(tmp_path / f"{number}.log", 4)
    outputs = {name: superseded(bootstrap, name) for name in (f"{topic}-communities", f"{topic}-state")}
    assert {partition for partition, _ in outputs[f"{topic}-state"]} == {0, 1}, "manifests and chunks"
    for name in outputs:
        compact_eagerly(bootstrap, name)
    run_and_kill(tmp_path / "rolling.log", 3)
    for name, stale in outputs.items():
        assert stale
        eventually(lambda name=name, stale=stale: stale.isdisjoint(places(bootstrap, name)))
    feed(len(edges) - sent)
    log = scoda(*words, "-e").stderr
    scoda(*words, "-e", "--name", f"{topic}-unbroken")

    assert "30,000 edges" in log
    assert export(bootstrap, topic) == published(bootstrap, f"{topic}-unbroken") == algorithm_1(edges, 4)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "SIGINT"])
def test_a_signal_takes_a_last_snapshot_with_the_held_edges(bootstrap, topic, tmp_path, number):
    log, pairs = tmp_path / "log", [(f"a{n}", f"b{n}") for n in range(500)]
    create(bootstrap, topic)
    send(bootstrap, topic, as_text(pairs))
    words = run_words(bootstrap, topic, "--buffer", 200, "--buffer-wait", "1h", "--snapshot-interval", "1h")

    with running(log, *words, "--metrics-port", 0) as process:
        eventually(lambda: scrape(metrics_address(log))["scoda_edges_total"] == 500)
        process.send_signal(number)
        assert process.wait(30) == 0, log.read_text()
    stopped = published(bootstrap, topic)
    scoda(*words, "-e")
    drained = published(bootstrap, topic)

    assert sum(stopped[u] == stopped[v] for u, v in pairs) == 300
    assert all(drained[u] == drained[v] for u, v in pairs)


def test_max_nodes_stops_cleanly_and_resumes_when_raised(bootstrap, topic):
    edges = random_edges(6000, 4000)
    words = run_words(bootstrap, topic, *IN_ORDER, "-e")
    create(bootstrap, topic)
    send(bootstrap, topic, as_text(edges[:500]))
    scoda(*words, "--max-nodes", 1000)
    send(bootstrap, topic, as_text(edges[500:]))

    stopped = scoda(*words, "--max-nodes", 1000, check=False)

    assert stopped.returncode == 1
    assert "--max-nodes" in stopped.stderr.splitlines()[-1]
    assert 0 < len(published(bootstrap, topic)) <= 1000
    scoda(*words, "--max-nodes", 4000)
    assert published(bootstrap, topic) == algorithm_1(edges, 4)


def test_contradictions_are_refused_by_name_and_leave_the_running_job_alone(bootstrap, topic, tmp_path):
    log, other = tmp_path / "log", f"{topic}-other"
    for name in (topic, other):
        create(bootstrap, name)
    send(bootstrap, topic, [b"1 2"])

    with running(log, *run_words(bootstrap, topic, *IN_ORDER, "--snapshot-interval", "50ms")):
        eventually(lambda: "Snapshot 1" in log.read_text())
        settings = scoda(*run_words(bootstrap, topic, "-e", "--threshold", 5, "--seed", 9), check=False)
        source = scoda(*run_words(bootstrap, other, "-e", "--name", topic), check=False)
        send(bootstrap, topic, [b"3 4"])
        eventually(lambda: "3" in published(bootstrap, topic), 20)

    assert settings.returncode == source.returncode == 1
    assert all(fact in settings.stderr for fact in ("--threshold 5", "--threshold 4", "--seed 9", "--seed 0"))
    assert f"-t {other}" in source.stderr


def test_added_partitions_are_read_and_a_recreated_topic_is_refused(bootstrap, topic, tmp_path):
    log, admin = tmp_path / "log", AdminClient({"bootstrap.servers": bootstrap})
    words = run_words(bootstrap, topic, *IN_ORDER, "--snapshot-interval", "50ms")
    create(bootstrap, topic)
    send(bootstrap, topic, [b"1 2"])

    with running(log, *words) as process:
        eventually(lambda: "Snapshot 1" in log.read_text())
        admin.create_partitions([NewPartitions(topic, 2)])[topic].result()
        eventually(lambda: len(admin.list_topics(topic, timeout=10).topics[topic].partitions) == 2)
        send(bootstrap, topic, [b"3 4"], partition=1)
        eventually(lambda: "3" in published(bootstrap, topic), 20)
        admin.delete_topics([topic])[topic].result()
        eventually(lambda: "Waiting for the topic" in log.read_text())
        create(bootstrap, topic, 2)

        assert process.wait(30) == 1
        assert "deleted and made anew" in log.read_text().splitlines()[-1]
