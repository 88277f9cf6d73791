"""Starting a job: its topics, its checkpoint, its D; then the processor takes over."""

import gc
import itertools
import logging
import threading
import time
from dataclasses import dataclass, field, replace
from functools import partial

from scoda_stream.engines.classic import Classic
from scoda_stream.engines.threshold import FALLBACK
from scoda_stream.errors import ScodaError
from scoda_stream.graph_state import measure_threshold
from scoda_stream.job_state import JobState
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.input_topic import InputTopic, wait_for
from scoda_stream.kafka.manifest import Manifest
from scoda_stream.kafka.reading import Reading
from scoda_stream.kafka.snapshot_writer import SnapshotWriter
from scoda_stream.kafka.source import Records, Source
from scoda_stream.kafka.topics import Job
from scoda_stream.metrics import Metrics
from scoda_stream.processor import Processor, Timing
from scoda_stream.settings import Settings, flag

log = logging.getLogger(__name__)
DEFAULT_BUFFER = 100_000


@dataclass
class JobRunner:
    cluster: Cluster
    topic: str
    job: Job
    settings: Settings
    metrics: Metrics
    stop: threading.Event
    records: Records = field(default_factory=Records)
    timing: Timing = field(default_factory=Timing)

    def run(self, until_end: bool) -> None:
        if self.topic in (self.job.communities, self.job.state, self.job.rejected):
            raise ScodaError(f"The job {self.job.name} would read its own output, {self.topic}. Use another --name.")
        self.settings = self._completed(self.settings)
        if not (found := wait_for(self.cluster, self.topic, lambda: self._pause("waiting for the input topic", 0.5))):
            return
        topic = InputTopic(self.cluster, found, self.job.group)
        writer = SnapshotWriter(self.cluster, self.job, found.partitions, self.timing.transaction_timeout)
        self._check(topic, writer.peek())  # Before fencing, so that a mistyped flag does not stop a running job.
        self._check(topic, last := writer.take_over())
        state = self._restore(writer, last) if last else self._begin(topic)
        if self.stop.is_set():
            return
        gc.freeze()  # Each collection would otherwise walk all of numba's objects again.
        with topic.open(last.summary.input if last else None) as reading:
            source = self._source(reading)
            Processor(state, topic, source, writer, self.timing, self.metrics).run(self.stop, until_end)

    def _source(self, reading: Reading) -> Source:
        return Source(reading, self.records, self.settings, partial(self._pause, "waiting for the schema registry"))

    def _pause(self, phase: str, seconds: float = 0) -> bool:
        """Report progress, and return whether to stop."""
        self.metrics.health.progress(phase)
        return self.stop.wait(seconds)

    def _check(self, topic: InputTopic, last: Manifest | None) -> None:
        if last is None:
            return
        topic.check(last.summary.input)
        stored, wanted = dict(last.summary.settings), self.settings.fixed()
        # The classic engine's D stays as measured. So the default is no contradiction, and nor is that number.
        kept_as_is = (Settings.threshold, last.summary.scalars["threshold"])
        if self.settings.engine == "classic" and self.settings.threshold not in kept_as_is:
            wanted["threshold"] = self.settings.threshold
        if differing := [name for name in wanted if wanted[name] != stored[name]]:
            given, kept = (
                ", ".join(f"{flag(name)} {'unset' if side[name] is None else side[name]}" for name in differing)
                for side in (wanted, stored)
            )
            raise ScodaError(
                f"{given} contradicts the checkpoint of the job {self.job.name}, which has {kept}. "
                "Use the checkpoint's settings, or start a new job under another --name."
            )

    def _completed(self, settings: Settings) -> Settings:
        unset = settings.engine == "classic" and settings.buffer is None
        return replace(settings, buffer=DEFAULT_BUFFER) if unset else settings

    def _restore(self, writer: SnapshotWriter, last: Manifest) -> JobState:
        began = time.monotonic()
        kept = {"threshold": last.summary.settings["threshold"]} if self.settings.engine == "classic" else {}
        state = JobState(replace(self.settings, **kept))
        if last.summary.nodes > state.settings.node_limit:
            raise ScodaError(
                f"The checkpoint has {last.summary.nodes:,} nodes, past the limit of {state.settings.node_limit:,}. "
                "Raise --max-nodes if the memory allows it."
            )
        for _ in writer.restore(state):
            if self._pause("restoring"):
                return state
        state.resume(last.summary.scalars)
        log.info(
            "Restored snapshot %d in %.2f s: %s edges, %s nodes, D = %d.",
            *(last.snapshot, time.monotonic() - began, f"{state.edges:,}", f"{len(state.table):,}"),
            state.engine.threshold,
        )
        return state

    def _begin(self, topic: InputTopic) -> JobState:
        state = JobState(self.settings)
        if isinstance(state.engine, Classic) and not state.engine.threshold:
            with topic.open(None) as reading:
                batches = self._source(reading).edges_until(topic.offsets("stable"))
                measured = measure_threshold(
                    itertools.takewhile(lambda _: not self._pause("measuring degrees"), batches),
                    self.settings,
                )
            if self.stop.is_set():
                return state
            state.engine.threshold = measured or FALLBACK
            if measured:
                log.info("D = %d, the %s of the degrees in %s.", measured, self.settings.threshold, self.topic)
            else:
                log.warning("%s has no edges to measure, so D = %d. Set it with --threshold N.", self.topic, FALLBACK)
        return state
