"""The checkpoint over a long life of small snapshots."""

import numpy as np
import pytest
from commands import create, read, scoda, send

from scoda_stream import ScodaError
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.job.state import JobState
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.settings import Settings
from scoda_stream.store.checkpoint import CheckpointLog
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Input, Summary
from scoda_stream.store.snapshot_writer import Contents, SnapshotWriter

SETTINGS = Settings(engine="classic", threshold=50, buffer=300)


def contents(state):
    return state.scalars(), {
        (name, column): values.tobytes()
        for name, table in state.tables.items()
        for column, values in table.dump(np.arange(len(table.unsaved), dtype=np.int32)).items()
    }


def test_the_log_stays_bounded_and_restores_exactly(bootstrap, topic):
    cluster, job = Cluster({"bootstrap.servers": bootstrap, "linger.ms": 0}), Job(topic)
    topics.ensure(cluster, topic, 1)
    with cluster.consumer(job.group) as consumer:
        group = consumer.consumer_group_metadata()
    draw, state = np.random.default_rng(0), JobState(SETTINGS)
    writer = SnapshotWriter(cluster, job, 1, 60)
    writer.take_over()

    for number in range(1, 201):
        state.apply(EdgeBatch(Ids.of(draw.integers(3000 + number, size=12_000 if number == 1 else 80))))
        if number % 37 == 0:
            state.engine.drain()
        state.settle()
        summary = Summary(SETTINGS.stored(), state.scalars(), Input(topic, "", {0: number}), 0, 0, 0, 1)
        writer.commit(state, Contents(summary, [], group))
        state.committed()
        if number % 40 == 0:
            writer, restored = SnapshotWriter(cluster, job, 1, 60), JobState(SETTINGS)
            last = writer.take_over()
            list(writer.restore(restored))
            restored.resume(last.summary.scalars)
            restored.settle()
            assert contents(restored) == contents(state)
            state = restored

    chunks = [record for record in read(bootstrap, job.state) if record.partition() == last.checkpoint.partition]
    whole = sum(len(record) for record in chunks if record.key() in (b"nodes/0", b"nodes/1", b"buffer/0"))
    uncompacted = sum(len(record) for record in chunks if record.offset() >= last.checkpoint.start)
    compacted = sum(map(len, {record.key(): record for record in chunks}.values()))
    assert compacted <= uncompacted < 3 * whole
    assert sum(map(len, chunks)) > 6 * whole


def test_a_job_writes_format_3_and_a_later_format_is_named(bootstrap, topic):
    words, state = ["run", "-b", bootstrap, "-t", topic, "-e"], f"{topic}-state"
    create(bootstrap, topic)
    send(bootstrap, topic, [b"1 2"])
    scoda(*words)
    [chunk] = [record.value() for record in read(bootstrap, state) if record.key() != b"manifest"]
    assert chunk[:4] == b"SCC\x03"

    log = CheckpointLog(Cluster({"bootstrap.servers": bootstrap}), Job(topic), 1)
    with pytest.raises(ScodaError, match=r"in format 4.*Upgrade"):
        log._decode_chunk(b"SCC\x04" + chunk[4:], 0)
