"""The whole pipeline in one process: produce, process, read back."""

import logging
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from prometheus_client import CollectorRegistry

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.shuffle import shuffled
from scoda_stream.files.escapes import tsv_cell
from scoda_stream.job.runner import JobRunner
from scoda_stream.job.schedule import Timing
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.producer import BatchProducer
from scoda_stream.local.payments import FORGET_AFTER_SECONDS, HALF_LIFE_SECONDS, TICK_SECONDS, payments
from scoda_stream.monitoring.metrics import Metrics
from scoda_stream.query.follower import load
from scoda_stream.query.view import View
from scoda_stream.query.web.server import serving
from scoda_stream.scoring.generators import planted_partition
from scoda_stream.scoring.scores import score
from scoda_stream.settings import Settings
from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)
TOPIC = "edges"
GROUPS, GROUP_SIZE = 100, 80
_EDGES_PER_TICK = 1500


class Demo:
    def __init__(self, bootstrap: str, settings: Settings, stop: threading.Event) -> None:
        self._cluster, self._stop = Cluster({"bootstrap.servers": bootstrap}), stop
        # The classic engine takes no weights. They are applied when the edges are shuffled, before they are sent.
        self._settings = replace(settings, weighted=False) if settings.engine == "classic" else settings

    def run(self, edges: Iterable[EdgeBatch] | None) -> Iterator[str]:
        """Process the edges, or a generated graph, without and then with refinement. Yield the lines to print."""
        truth = None
        if edges is None:
            pairs, groups = planted_partition(GROUPS, GROUP_SIZE, seed=self._settings.seed)
            edges, truth = [EdgeBatch(Ids.of(pairs.ravel()))], dict(enumerate(groups.tolist()))
        self._produce(edges)
        results = {}
        for settings in self._settings_to_compare():
            metrics = Metrics(CollectorRegistry())
            runner = JobRunner(self._cluster, [TOPIC], Job(TOPIC), settings, metrics, self._stop, gives_advice=False)
            runner.run(until_end=True)
            if self._stop.is_set():
                return
            view = results[f"--refine {settings.refine}" if settings.refine else "plain SCoDA"] = load(
                self._cluster, Job(TOPIC)
            )
        yield from _comparison_lines(results, truth)
        yield from _largest_community_lines(view)

    def _settings_to_compare(self) -> list[Settings]:
        if self._settings.engine == "classic":
            return [self._settings]
        plain = self._settings.unrefined()
        return [plain, replace(self._settings, refine=self._settings.refine or "auto")]

    def stay(self, edges: Iterable[EdgeBatch] | None, port: int) -> Iterator[str]:
        """Keep the stream, the processor and the server going until stopped. Yields the page's address."""
        producer = BatchProducer(self._cluster, TOPIC, "packed")
        settings, metrics = self._settings_to_compare()[-1], Metrics(CollectorRegistry())
        if settings.engine == "sketch":
            settings = replace(settings, profiles=True)
            if edges is None:
                settings = replace(
                    settings,
                    half_life=settings.half_life or HALF_LIFE_SECONDS,
                    forget_after=settings.forget_after or FORGET_AFTER_SECONDS,
                )
        runner = JobRunner(self._cluster, [TOPIC], Job(TOPIC), settings, metrics, self._stop, timing=Timing(1, 1))
        with ThreadPoolExecutor(1) as pool, serving(self._cluster, Job(TOPIC), "127.0.0.1", port) as address:
            processing = pool.submit(runner.run, until_end=False)
            try:
                yield address
                batches = _split_into_ticks(self._shuffle_if_classic(edges)) if edges else payments(settings.seed)
                while not self._stop.wait(TICK_SECONDS) and not processing.done():
                    producer.send(next(batches, EdgeBatch()))
                    producer.flush()
            finally:
                self._stop.set()
            processing.result()

    def _shuffle_if_classic(self, edges: Iterable[EdgeBatch]) -> Iterable[EdgeBatch]:
        return shuffled(edges, self._settings.seed) if self._settings.engine == "classic" else edges

    def _produce(self, edges: Iterable[EdgeBatch]) -> None:
        producer = BatchProducer(self._cluster, TOPIC, "packed")
        for batch in self._shuffle_if_classic(edges):
            if self._stop.is_set():
                break
            producer.send(batch)
        producer.flush()
        log.info("Sent %s edges to the topic %s.", f"{producer.edges:,}", TOPIC)


def _split_into_ticks(batches: Iterable[EdgeBatch]) -> Iterator[EdgeBatch]:
    return (
        batch[start : start + _EDGES_PER_TICK] for batch in batches for start in range(0, len(batch), _EDGES_PER_TICK)
    )


def _comparison_lines(results: dict[str, View], truth: dict[Any, int] | None) -> Iterator[str]:
    yield f"\n{'':16}{'nodes':>10}{'communities':>13}{'largest':>9}" + (f"{'F1':>7}{'NMI':>7}" if truth else "")
    for name, view in results.items():
        assignments = view.assignments
        line = f"{name:16}{assignments.nodes:>10,}{assignments.communities:>13,}{assignments.largest:>9,}"
        if truth:
            labels = {
                node: community
                for block in assignments.rows()
                for node, community in zip(*(ids.strings() for ids in block), strict=True)
            }
            scores = score(labels, truth)
            line += f"{scores['f1']:>7.2f}{scores['nmi']:>7.2f}"
        yield line
    if truth:
        yield f"{'planted truth':16}{len(truth):>10,}{GROUPS:>13,}{GROUP_SIZE:>9,}"


def _largest_community_lines(view: View) -> Iterator[str]:
    assignments = view.assignments
    yield "\nThe largest communities:"
    for label in np.argsort(-assignments.sizes, kind="stable")[: min(3, assignments.communities)]:
        members = view.table.ids(np.flatnonzero(assignments.labels == label)[:8]).strings()
        ellipsis = " ..." if assignments.sizes[label] > len(members) else ""
        yield f"{assignments.sizes[label]:>7,} nodes: {' '.join(map(tsv_cell, members))}{ellipsis}"
