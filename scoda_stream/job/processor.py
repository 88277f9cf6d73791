"""Poll, decode, apply, snapshot."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.errors import ScodaError
from scoda_stream.graph.id_table import TooManyNodesError
from scoda_stream.job.input_topic import InputTopic
from scoda_stream.job.source import Source
from scoda_stream.job.state import JobState
from scoda_stream.kafka.reading import OffsetLostError, reached
from scoda_stream.monitoring.metrics import Metrics
from scoda_stream.store.manifest import Input, Summary
from scoda_stream.store.rejects import PendingRejects
from scoda_stream.store.snapshot_writer import SnapshotWriter

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timing:
    snapshot_interval: float = 5
    buffer_wait: float = 10
    transaction_timeout: float = 600

    def __post_init__(self) -> None:
        if self.transaction_timeout < 1:
            raise ScodaError(f"--transaction-timeout takes 1s or more, got {self.transaction_timeout:g}s.")


class Processor:
    def __init__(
        self,
        state: JobState,
        topic: InputTopic,
        source: Source,
        writer: SnapshotWriter,
        timing: Timing,
        metrics: Metrics,
    ) -> None:
        self._state, self._topic, self._source, self._writer = state, topic, source, writer
        self._timing, self._metrics = timing, metrics
        self._rejects = PendingRejects(writer.last.summary.rejected if writer.last else 0, metrics.rejects)
        self._offsets = dict(source.reading.positions)  # Of what has been applied, not of what has been read.
        self._changed_at = self._held_since = math.inf
        self._snapshot_at = time.monotonic()
        if writer.last and (
            writer.last.summary.settings != state.settings.stored() or writer.communities_recreated or topic.gaps
        ):
            self._changed_at = self._snapshot_at
        metrics.observe_snapshot(state, writer.last)

    def run(self, stopped: Callable[[], bool], until_end: bool) -> bool:
        """Process until stopped, or to where the input ended at the start; then take a last snapshot.

        Returns whether that end was reached.
        """
        ends = self._topic.offsets("stable") if until_end else None
        halt, finished = None, False
        while not halt and not finished and not stopped():
            try:
                halt = self._step()
            except (TooManyNodesError, OffsetLostError) as error:
                halt = error
            if ends and not halt:
                self._metrics.health.fail_if_stalled()
                finished = reached(self._offsets, ends)
        if finished:
            self._drain()
            if not self._metrics.values["records_total"]:
                log.info("There are no new records in %s.", self._topic.topic.name)
        self._snapshot()
        self._writer.await_visible()
        if halt:
            raise halt
        return finished

    def _step(self) -> ScodaError | None:
        reading, batch = self._source.reading, self._source.poll()
        now = time.monotonic()
        if batch.records:
            with self._metrics.batch_seconds.time():
                self._apply(batch.edges)
            self._rejects.add(batch.rejects)
        # Commit markers count too: an offset left before one would seem lost once it expires.
        if batch.offsets != self._offsets:
            self._offsets, self._changed_at = batch.offsets, min(self._changed_at, now)
        self._held_since = min(self._held_since, now) if self._state.reservoir.fill else math.inf
        if now > self._held_since + self._timing.buffer_wait:
            self._drain()
        if now > self._snapshot_at + self._timing.snapshot_interval or self._snapshot_is_urgent():
            self._snapshot()
        reading.add(self._topic.watch())
        self._metrics.observe_input(batch.records, reading.lag(), self._topic.reachable)
        self._metrics.observe_state(self._state, self._changed_at)
        return batch.halt

    def _snapshot_is_urgent(self) -> bool:
        """Whether a snapshot cannot wait for its time."""
        return self._rejects.full or self._state.has_many_removed_nodes or self._state.backlog > self._writer.capacity

    def _apply(self, edges: EdgeBatch) -> None:
        try:
            self._state.apply(edges)
        except TooManyNodesError:
            self._snapshot()  # It frees the indexes of nodes that have gone.
            self._state.apply(edges)

    def _drain(self) -> None:
        self._state.wait()
        if self._state.reservoir.fill:
            self._state.drain()
            self._held_since = math.inf
            self._changed_at = min(self._changed_at, time.monotonic())

    def _snapshot(self) -> None:
        if self._changed_at == math.inf:
            return
        state, topic = self._state, self._topic.topic
        self._metrics.health.progress("taking a snapshot", allow=self._timing.transaction_timeout)
        with self._metrics.snapshot_seconds.time():
            state.settle()
            summary = Summary(
                state.settings.stored(),
                state.scalars(),
                Input(topic.name, topic.id, self._offsets),
                state.assignments.nodes,
                state.assignments.communities,
                self._rejects.total,
                self._timing.snapshot_interval,
            )
            group = self._source.reading.consumer.consumer_group_metadata()
            manifest = self._writer.commit(state, summary, self._rejects.pending, group)
        state.committed()
        self._rejects.committed()
        self._changed_at, self._snapshot_at = math.inf, time.monotonic()
        self._metrics.observe_snapshot(state, manifest)
        self._metrics.values["transaction_timeout_used_ratio"] = self._writer.timeout_used
        log.info(
            "Snapshot %d: %s edges, %s nodes, %s communities, D = %d.",
            manifest.snapshot,
            *(f"{count:,}" for count in (state.edges, summary.nodes, summary.communities)),
            state.engine.threshold,
        )
