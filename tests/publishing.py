"""Committing chosen snapshots through the product's own writer, without a processor."""

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.contract import Changes
from scoda_stream.job.state import JobState
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.topics import ensure
from scoda_stream.settings import Settings
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Input, Summary
from scoda_stream.store.snapshot_writer import Contents, SnapshotWriter


class Publisher:
    def __init__(self, bootstrap, topic, partitions=4):
        cluster, self._topic = Cluster({"bootstrap.servers": bootstrap}), topic
        ensure(cluster, topic, 1)
        self.writer = SnapshotWriter(cluster, Job(topic), partitions, 60)
        self.writer.take_over()
        self._state, self._consumer = JobState(Settings("classic", 2)), cluster.consumer(topic)

    def publish(self, labels, interval=1):
        state = self._state
        (indexes, fresh), (names, more) = (state.table.intern(Ids.of(ids)) for ids in (labels, labels.values()))
        state.engine.admit(np.concatenate([fresh, more]), None)
        state.engine.changes = lambda _: [Changes(indexes, names, np.ones(len(names), bool))]
        state.settle()
        counts = state.assignments.nodes, state.assignments.communities
        summary = Summary(
            state.settings.stored(), state.scalars(), Input(self._topic, "", {0: 0}), *counts, 0, interval
        )
        manifest = self.writer.commit(state, Contents(summary, [], self._consumer.consumer_group_metadata()))
        state.committed()
        return manifest
