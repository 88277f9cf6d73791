"""The whole pipeline in one process: produce, process, read back."""

import logging
import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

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
from scoda_stream.scoring.scores import score
from scoda_stream.settings import Settings

log = logging.getLogger(__name__)
TOPIC = "edges"
GROUPS, SIZE = 100, 80


class Demo:
    def __init__(self, bootstrap: str, settings: Settings, stop: threading.Event) -> None:
        self._cluster, self._settings, self._stop = Cluster({"bootstrap.servers": bootstrap}), settings, stop

    def run(self, edges: Iterable[EdgeBatch] | None) -> Iterator[str]:
        """The lines to print: the job's result as set up, and then with refinement switched on."""
        truth = None
        if edges is None:
            pairs, groups = planted_partition(GROUPS, SIZE, seed=self._settings.seed)
            edges, truth = [EdgeBatch(Ids.of(pairs.ravel()))], dict(enumerate(groups.tolist()))
        self._produce(edges)
        results = {}
        for settings in self._variants():
            JobRunner(self._cluster, TOPIC, Job(TOPIC), settings, Metrics(CollectorRegistry()), self._stop).run(True)
            if self._stop.is_set():
                return
            view = results[f"--refine {settings.refine}" if settings.refine else "plain SCoDA"] = self._read()
        yield from _comparison(results, truth)
        yield from _largest(view)

    def _variants(self) -> list[Settings]:
        if self._settings.engine == "classic":
            return [self._settings]
        plain = replace(self._settings, refine=None, resolution=Settings.resolution)
        return [plain, replace(self._settings, refine=self._settings.refine or "coarse")]

    def _read(self) -> View:
        view = View()
        with SnapshotReader(self._cluster, Job(TOPIC)) as reader:
            catch_up(view, reader, reader.latest())
        return view

    def _produce(self, edges: Iterable[EdgeBatch]) -> None:
        producer = BatchProducer(self._cluster, TOPIC, "json")
        for batch in shuffled(edges, self._settings.seed):
            if self._stop.is_set():
                break
            producer.send(batch)
        producer.flush()
        log.info("Sent %s edges to the topic %s.", f"{producer.edges:,}", TOPIC)


def _comparison(results: dict[str, View], truth: dict[Any, int] | None) -> Iterator[str]:
    yield f"\n{'':16}{'nodes':>10}{'communities':>13}{'largest':>9}" + (f"{'F1':>7}{'NMI':>7}" if truth else "")
    for name, view in results.items():
        found = view.assignments
        line = f"{name:16}{found.nodes:>10,}{found.communities:>13,}{found.largest:>9,}"
        if truth:
            labels = {u: c for block in found.rows() for u, c in zip(*(ids.strings() for ids in block), strict=True)}
            scores = score(labels, truth)
            line += f"{scores['f1']:>7.2f}{scores['nmi']:>7.2f}"
        yield line
    if truth:
        yield f"{'planted truth':16}{len(truth):>10,}{GROUPS:>13,}{SIZE:>9,}"


def _largest(view: View) -> Iterator[str]:
    found = view.assignments
    yield "\nThe largest communities:"
    for label in np.argsort(-found.sizes, kind="stable")[: min(3, found.communities)]:
        members = view.table.ids(np.flatnonzero(found.labels == label)[:8]).strings()
        more = " ..." if found.sizes[label] > len(members) else ""
        yield f"{found.sizes[label]:>7,} nodes: {' '.join(map(tsv_cell, members))}{more}"
