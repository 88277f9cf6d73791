"""A job's topics, copied with their keys, values and partitions, but not their offsets or ids."""

import os
import subprocess

import pytest
from commands import as_text, create, eventually, export, published, random_edges, read, scoda, send
from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from scoda_stream.local.broker import LocalBroker
from scoda_stream.local.jars import BROKER, class_path

PARTS = [as_text(random_edges(300, 200 + 100 * number, number)) for number in range(3)]
FLAGS = ["-e", "--repeats", "count", "--profiles"]  # An edge that is read twice would change the result.


def run(bootstrap, topic, *more, check=True):
    return scoda("run", "-b", bootstrap, "-t", topic, *FLAGS, *more, check=check)


def restore_from_backup(bootstrap, topic, keep=lambda records: records):
    admin, records = AdminClient({"bootstrap.servers": bootstrap}), read(bootstrap, topic)
    partitions = len(admin.list_topics(topic, timeout=10).topics[topic].partitions)
    admin.delete_topics([topic])[topic].result()
    eventually(lambda: topic not in admin.list_topics(timeout=10).topics)
    create(bootstrap, topic, partitions, {"cleanup.policy": "compact"} if topic.endswith(("state", "ies")) else {})
    producer = Producer({"bootstrap.servers": bootstrap, "enable.idempotence": True, "log_level": 0})
    producer.list_topics(topic, timeout=10)
    for record in keep(records):
        producer.produce(topic, record.value(), record.key(), partition=record.partition())
    assert producer.flush(60) == 0


@pytest.fixture
def expected(bootstrap, topic):
    """The job has read two parts, in two snapshots. This is what it gives once it has read all three."""
    for name in (topic, f"{topic}-whole"):
        create(bootstrap, name)
    for part in PARTS[:2]:
        send(bootstrap, topic, part)
        run(bootstrap, topic)
    send(bootstrap, topic, PARTS[2])
    send(bootstrap, f"{topic}-whole", [edge for part in PARTS for edge in part])
    run(bootstrap, f"{topic}-whole")
    return published(bootstrap, f"{topic}-whole")


def test_a_copy_that_was_cut_short_goes_back_to_its_last_whole_snapshot(bootstrap, topic, expected):
    def without_the_last_chunk(records):
        last = [record for record in records if record.partition() == 1 and record.value()][-1]
        return [record for record in records if record is not last]

    restore_from_backup(bootstrap, f"{topic}-state", without_the_last_chunk)
    send(bootstrap, f"{topic}-communities", [b'{"community": "1", "snapshot": 3}'], key=b"stray")
    restore_from_backup(bootstrap, f"{topic}-communities", lambda records: records[-20:])

    assert "Going back to snapshot 1" in run(bootstrap, topic).stderr
    assert published(bootstrap, topic) == export(bootstrap, topic) == expected
    assert "published again" not in run(bootstrap, topic).stderr


def test_the_state_topic_alone_and_a_copied_input(bootstrap, topic, expected):
    restore_from_backup(bootstrap, f"{topic}-state")
    restore_from_backup(bootstrap, topic)

    assert "--on-copied-input" in run(bootstrap, topic, check=False).stderr
    assert "has no offsets" in run(bootstrap, topic, "--on-copied-input", "group", check=False).stderr
    run(bootstrap, topic, "--on-copied-input", "same-offsets")
    assert export(bootstrap, topic) == expected


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_job_moves_to_another_cluster_through_mirrormaker(bootstrap, topic, expected, tmp_path):
    names = [topic, *(f"{topic}-{part}" for part in ("state", "communities", "profiles", "events"))]
    before = export(bootstrap, topic)
    with LocalBroker() as other:
        settings = {
            "clusters": "a, b",
            "a.bootstrap.servers": bootstrap,
            "b.bootstrap.servers": other.bootstrap,
            "a->b.enabled": "true",
            "a->b.topics": ", ".join(names),
            "a->b.groups": "none",
            "b->a.emit.heartbeats.enabled": "false",
            "replication.policy.class": "org.apache.kafka.connect.mirror.IdentityReplicationPolicy",
            "replication.factor": 1,
            **{
                f"{kind}.replication.factor": 1
                for kind in ("checkpoints.topic", "heartbeats.topic", "offset-syncs.topic")
            },
            **{f"{kind}.storage.replication.factor": 1 for kind in ("offset", "status", "config")},
        }
        (file := tmp_path / "mirror.properties").write_text(
            "".join(f"{key}={value}\n" for key, value in settings.items())
        )
        jars = os.pathsep.join(map(str, class_path("org.apache.kafka:connect-mirror:4.1.1", *BROKER[1:])))

        def has_all(name):
            try:
                return len(read(other.bootstrap, name)) >= len(read(bootstrap, name))
            except KafkaException:
                return False

        with (tmp_path / "mirror.log").open("w") as log:
            words = [
                "java",
                "-Xmx512m",
                "-XX:TieredStopAtLevel=1",
                "-cp",
                jars,
                "org.apache.kafka.connect.mirror.MirrorMaker",
                file,
            ]
            with subprocess.Popen(words, stdout=log, stderr=log) as mirror:
                try:
                    eventually(lambda: all(map(has_all, names)), 240)
                finally:
                    mirror.kill()
        admin = AdminClient({"bootstrap.servers": other.bootstrap})
        offsets = ConsumerGroupTopicPartitions(f"scoda-{topic}", [TopicPartition(topic, 0, 600)])
        (request,) = admin.alter_consumer_group_offsets([offsets]).values()
        request.result()

        assert export(other.bootstrap, topic) == before
        run(other.bootstrap, topic, "--on-copied-input", "group")
        assert export(other.bootstrap, topic) == expected
        assert "There are no new records" in run(other.bootstrap, topic).stderr
