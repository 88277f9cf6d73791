"""The whole pipeline in one process: produce, process, read back."""

import logging
import threading
from collections.abc import Iterable, Iterator

import numpy as np
from prometheus_client import CollectorRegistry

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.escapes import tsv_cell
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.shuffle import shuffled
from scoda_stream.job import JobRunner
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.producer import BatchProducer
from scoda_stream.kafka.snapshot_reader import SnapshotReader
from scoda_stream.kafka.topics import Job
from scoda_stream.metrics import Metrics
from scoda_stream.query.follower import catch_up
from scoda_stream.query.view import View
from scoda_stream.scoring.generators import planted_partition
from scoda_stream.settings import Settings

log = logging.getLogger(__name__)
TOPIC = "edges"


class Demo:
    def __init__(self, bootstrap: str, settings: Settings, stop: threading.Event) -> None:
        self._cluster, self._settings, self._stop = Cluster({"bootstrap.servers": bootstrap}), settings, stop

    def run(self, edges: Iterable[EdgeBatch] | None) -> Iterator[str]:
        """The lines to print."""
        if edges is None:
            edges = [EdgeBatch(Ids.of(planted_partition(200, 50, seed=self._settings.seed)[0].ravel()))]
        self._produce(edges)
        job, metrics = Job(TOPIC), Metrics(CollectorRegistry())
        JobRunner(self._cluster, TOPIC, job, self._settings, metrics, self._stop).run(until_end=True)
        if self._stop.is_set():
            return
        view = View()
        with SnapshotReader(self._cluster, job) as reader:
            catch_up(view, reader, reader.latest())
        found = view.assignments
        yield f"{found.nodes:,} nodes in {found.communities:,} communities. The largest:"
        for label in np.argsort(-found.sizes)[: min(5, found.communities)]:
            members = view.table.ids(np.flatnonzero(found.labels == label)[:8]).strings()
            yield f"{found.sizes[label]:>7,}  {' '.join(map(tsv_cell, members))} ..."

    def _produce(self, edges: Iterable[EdgeBatch]) -> None:
        producer = BatchProducer(self._cluster, TOPIC, "json")
        for batch in shuffled(edges, self._settings.seed):
            if self._stop.is_set():
                break
            producer.send(batch)
        producer.flush()
        log.info("Sent %s edges to the topic %s.", f"{producer.edges:,}", TOPIC)
