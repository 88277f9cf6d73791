"""A job driven in this process, so that its snapshots can be made to order."""

import numpy as np

from benchmarks.topics import cluster_at, unique
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.job.state import JobState
from scoda_stream.kafka import topics
from scoda_stream.settings import Settings
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Input, Summary
from scoda_stream.store.snapshot_writer import Contents, SnapshotWriter


class DrivenJob:
    def __init__(self, bootstrap, nodes, degree=4, **settings):
        self.cluster, self.name, self.nodes = cluster_at(bootstrap), unique("driven"), nodes
        self._topic = topics.ensure(self.cluster, self.name, 1)
        self.writer = SnapshotWriter(self.cluster, Job(self.name), 4, 600)
        self.writer.take_over()
        self.state, self._random = JobState(Settings(**settings)), np.random.default_rng(0)
        self._consumer = self.cluster.consumer(Job(self.name).group)
        for start in range(0, nodes, 100_000):
            sources = np.arange(start, min(nodes, start + 100_000)).repeat(degree // 2)
            self._apply(np.column_stack([sources, self._random.integers(0, nodes, len(sources))]))

    def add(self, edges):
        self._apply(self._random.integers(0, self.nodes, (edges, 2)))

    def snapshot(self):
        state = self.state
        state.settle()
        place, counts = (
            Input(self.name, self._topic.id, {0: 0}),
            (state.assignments.nodes, state.assignments.communities),
        )
        summary = Summary(state.settings.stored(), state.scalars(), place, *counts, 0, 1)
        manifest = self.writer.commit(state, Contents(summary, [], self._consumer.consumer_group_metadata()))
        state.committed()
        return manifest

    def _apply(self, edges):
        self.state.apply(EdgeBatch(Ids.of(edges.ravel())))
