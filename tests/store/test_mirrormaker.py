"""A job and a relay that move to another cluster through MirrorMaker, which also translates their offsets."""

import itertools
import os
import subprocess
import uuid
from contextlib import contextmanager
from typing import NamedTuple

import pytest
from commands import as_text, create, eventually, export, published, random_edges, read, scoda, send
from confluent_kafka import Consumer, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient
from copies import restore_from_backup

from scoda_stream.local.broker import LocalBroker
from scoda_stream.local.jars import BROKER, class_path
from scoda_stream.records.frames import unpack

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]
PARTS = [as_text(random_edges(300, 200 + 100 * number, number)) for number in range(3)]
FROM_GROUP = ["--on-copied-input", "group"]
EXPIRED = 1000  # Before the mirroring began, so the copy's offsets are lower than the original's.


class Moved(NamedTuple):
    """The jobs and relays had read two parts, one at a time. The copy of the input has all three.

    The job "-older" had read only the first, in two snapshots, before the mirroring began.
    """

    bootstrap: str
    prefix: str
    topic: str
    expected: dict

    def copy(self, suffix=""):
        return f"{self.prefix}{self.topic}{suffix}"

    def run(self, job, *more, check=True):
        return scoda("run", "-b", self.bootstrap, "-t", self.copy(), "--name", job, "-e", *more, check=check)

    def relay(self, to, *more, check=True):
        return relay(self.bootstrap, self.copy(), to, *more, check=check)

    def forwarded(self, to):
        return sum(len(unpack(record.value())) for record in read(self.bootstrap, to))


def relay(bootstrap, topic, to, *more, check=True):
    return scoda("relay", "-b", bootstrap, "-t", topic, "--to", to, "--no-thinning", "-e", *more, check=check)


@contextmanager
def mirroring(source, target, topic, policy, folder):
    internal = ("checkpoints.topic", "heartbeats.topic", "offset-syncs.topic", "offset.storage", "status.storage")
    timers = ("emit.checkpoints", "sync.group.offsets", "refresh.groups")
    settings = {
        "clusters": "a, b",
        "a.bootstrap.servers": source,
        "b.bootstrap.servers": target,
        "a->b.enabled": "true",
        "a->b.topics": f"{topic}.*",
        "a->b.groups": f"scoda-{topic}.*",
        "b->a.emit.heartbeats.enabled": "false",
        "replication.policy.class": f"org.apache.kafka.connect.mirror.{policy}ReplicationPolicy",
        "sync.group.offsets.enabled": "true",
        "offset.lag.max": 0,  # Translate exactly.
        "offset.flush.interval.ms": 500,
        "replication.factor": 1,
        **{f"{kind}.replication.factor": 1 for kind in (*internal, "config.storage")},
        **{f"{kind}.storage.partitions": 1 for kind in ("offset", "status")},
        **{f"{timer}.interval.seconds": 1 for timer in timers},
    }
    (file := folder / "mirror.properties").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    jars = os.pathsep.join(map(str, class_path("org.apache.kafka:connect-mirror:4.1.1", *BROKER[1:])))
    java = ["java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-cp", jars, "org.apache.kafka.connect.mirror.MirrorMaker"]
    with (folder / "mirror.log").open("w") as log, subprocess.Popen([*java, file], stdout=log, stderr=log) as mirror:
        try:
            yield
        finally:
            mirror.kill()


def group_offset(bootstrap, group, topic):
    with Consumer({"bootstrap.servers": bootstrap, "group.id": group, "log_level": 0}) as consumer:
        try:
            return consumer.committed([TopicPartition(topic, 0)], 10)[0].offset
        except KafkaException:
            return None


@pytest.fixture(scope="module", params=["Default", "Identity"])
def moved(request, bootstrap, tmp_path_factory):
    topic, prefix = f"mirrored-{uuid.uuid4().hex[:8]}", "a." if request.param == "Default" else ""
    jobs, groups = [topic, f"{topic}-old"], [f"scoda-{topic}", f"scoda-{topic}-old", f"scoda-{topic}-to-relay-{topic}"]

    def process(part):
        send(bootstrap, topic, part)
        for job in jobs:
            scoda("run", "-b", bootstrap, "-t", topic, "--name", job, "-e")
        relay(bootstrap, topic, f"{topic}-to")

    def await_offsets(offset, *more_groups):
        for group in (*groups, *more_groups):
            eventually(lambda group=group: group_offset(other.bootstrap, group, prefix + topic) == offset, 300)

    def is_copied(name):
        return len(read(other.bootstrap, prefix + name)) >= len(read(bootstrap, name))

    for name in (topic, f"whole-{topic}"):
        create(bootstrap, name)
    send(bootstrap, topic, [b"0 1"] * EXPIRED)
    admin = AdminClient({"bootstrap.servers": bootstrap})
    (deletion,) = admin.delete_records([TopicPartition(topic, 0, EXPIRED)]).values()
    deletion.result()
    send(bootstrap, topic, PARTS[0][:100])
    scoda("run", "-b", bootstrap, "-t", topic, "--name", f"{topic}-older", "-e")
    process(PARTS[0][100:])
    scoda("run", "-b", bootstrap, "-t", topic, "--name", f"{topic}-older", "-e")
    with LocalBroker() as other:
        with mirroring(bootstrap, other.bootstrap, topic, request.param, tmp_path_factory.mktemp("mirror")):
            send(bootstrap, f"whole-{topic}", [edge for part in PARTS for edge in part])
            scoda("run", "-b", bootstrap, "-t", f"whole-{topic}", "-e")
            await_offsets(300, f"scoda-{topic}-older")
            process(PARTS[1])
            await_offsets(600)
            send(bootstrap, topic, PARTS[2])
            names = [topic, f"{topic}-to", f"{topic}-older-state"]
            names += (f"{job}-{part}" for job in jobs for part in ("state", "communities"))
            eventually(lambda: all(map(is_copied, names)))
        yield Moved(other.bootstrap, prefix, topic, published(bootstrap, f"whole-{topic}"))


def test_a_job_carries_on_where_it_was(moved, bootstrap):
    assert export(moved.bootstrap, moved.copy()) == export(bootstrap, moved.topic)
    assert "--on-copied-input" in moved.run(moved.copy(), check=False).stderr
    if moved.prefix:
        refused = moved.run(moved.topic, *FROM_GROUP, check=False)
        assert (refused.returncode, f"--name {moved.copy()}" in refused.stderr) == (1, True)

    assert "900 edges" in moved.run(moved.copy(), *FROM_GROUP).stderr
    assert export(moved.bootstrap, moved.copy()) == moved.expected
    assert "There are no new records" in moved.run(moved.copy()).stderr


def test_a_job_whose_state_lags_behind_its_group_skips_nothing(moved):
    job = moved.copy("-old")
    restore_from_backup(moved.bootstrap, f"{job}-state", without_the_last_manifest)

    assert "900 edges" in moved.run(job, *FROM_GROUP).stderr
    assert export(moved.bootstrap, job) == moved.expected


def test_a_state_that_is_older_than_every_translation_is_refused(moved):
    job = moved.copy("-older")
    restore_from_backup(moved.bootstrap, f"{job}-state", without_the_last_manifest)

    refused = moved.run(job, *FROM_GROUP, check=False)

    assert (refused.returncode, "edges may be skipped" in refused.stderr) == (1, True)
    assert "700 edges" in moved.run(job, *FROM_GROUP, "--on-lost-input", "continue").stderr


def test_a_relay_whose_output_lags_behind_its_group_skips_nothing(moved):
    def of_the_first_part(records):
        totals = itertools.accumulate(len(unpack(record.value())) for record in records)
        return [record for record, total in zip(records, totals, strict=True) if total <= len(PARTS[0])]

    to = moved.copy("-to")
    restore_from_backup(moved.bootstrap, to, of_the_first_part)
    assert moved.forwarded(to) == 300
    assert "--on-copied-input" in moved.relay(to, check=False).stderr
    if moved.prefix:
        assert f"--to {to}" in moved.relay(f"{moved.topic}-to", *FROM_GROUP, check=False).stderr

    moved.relay(to, *FROM_GROUP)
    assert moved.forwarded(to) == 900


def without_the_last_manifest(records):
    last = [record for record in records if record.key() == b"manifest"][-1]
    return [record for record in records if record is not last]
