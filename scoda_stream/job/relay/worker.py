"""A worker of a consumer group that decodes and thins the input for one processor."""

import logging
import math
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, wait
from dataclasses import dataclass, field
from functools import partial

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.record_reader import Records
from scoda_stream.job.input.source import Source
from scoda_stream.job.input.topic import InputTopic, Recovery
from scoda_stream.job.relay.forwarder import Forwarder
from scoda_stream.job.relay.resuming import resume
from scoda_stream.job.relay.thinning import Thinner, can_thin
from scoda_stream.job.waiting import Waiter
from scoda_stream.job.warmup import warm_up
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.kafka.membership import Membership, PartitionAssignment
from scoda_stream.kafka.reading import PARTITION_STRIDE, OffsetLostError, reached
from scoda_stream.kafka.transactions import ClientHungError, FencedError, TransactionTimeoutError
from scoda_stream.monitoring.metrics import RelayMetrics
from scoda_stream.native.threads import in_background
from scoda_stream.settings import Settings
from scoda_stream.store.job_topics import Job
from scoda_stream.store.rejects import PendingRejects, log_committed

log = logging.getLogger(__name__)
COMMIT_SECONDS = 0.25
_MOST_BYTES = 8 << 20


@dataclass
class Relay:
    cluster: Cluster
    topic: str
    target: str
    job: Job
    settings: Settings
    metrics: RelayMetrics
    stop: threading.Event
    records: Records
    thin: bool = True
    recovery: Recovery = field(default_factory=Recovery)
    place: int = 0  # Of its topic among all that are relayed.
    _rejected: int = 0
    _finished: PartitionAssignment | None = None

    def __post_init__(self) -> None:
        self._waiter = Waiter(self.metrics.health, self.stop)

    def run(self, until_end: bool) -> None:
        """Relay until stopped, or until the whole group has reached where the input ended at the start."""
        if self.topic in (self.target, self.job.rejected):
            raise ScodaError(f"The relay would read its own output, {self.topic}. Use another --to.")
        if not (topic := self._input()):
            return
        topic.warn_if_compacted(self.records.fields)
        self._out = Forwarder(self.cluster, self.topic, self.target, self.job, self.settings, self.records.fields)
        self._out.check_settings()
        warm_up(self.settings)
        starts, ends = topic.offsets("start"), topic.offsets("stable") if until_end else None
        with Membership(self.cluster, self._out.group, self.topic) as membership:
            while not self._waiter.pause("running" if membership.assignment else "joining", 0.05):
                if (assignment := membership.assignment) is not self._finished:
                    self._relay_assignment(assignment, ends)
                if ends and self._group_has_reached(topic, starts, ends):
                    break
        counts = (f"{self.metrics.values[name]:,.0f}" for name in ("relay_forwarded_edges_total", "relay_edges_total"))
        log.info("Forwarded %s of %s edges to %s.", *counts, self.target)
        if ends and self.stop.is_set():
            log.warning("Stopped before the end of %s. The same command goes on from there.", self.topic)
        elif ends and self._rejected and not self.metrics.values["relay_edges_total"]:
            raise ScodaError(
                f"No edge was read from {self.topic}: {self._rejected:,} records were rejected, as shown above. "
                "To read them again with other flags, relay to a new --to topic."
            )

    def _group_has_reached(self, topic: InputTopic, starts: dict[int, int], ends: Mapping[int, int]) -> bool:
        committed = self._out.committed(list(ends)) or {}
        current = {number: offset for number, (offset, note) in committed.items() if note in ("", topic.topic.id)}
        return reached(starts | current, ends) and (len(current) == len(ends) or not any(starts.values()))

    def _relay_assignment(self, assignment: PartitionAssignment | None, ends: Mapping[int, int] | None) -> None:
        """After any failure, what was not committed is dropped, and read again from the group's offsets."""
        try:
            if assignment and assignment.partitions and (topic := self._input()):
                self.metrics.values["relay_partitions"] = len(assignment.partitions)
                self._relay_partitions(topic, assignment, ends)
        except (FencedError, TransactionTimeoutError, ClientHungError, OffsetLostError, UnavailableError) as error:
            if isinstance(error, UnavailableError) and (ends or self.stop.is_set()):
                raise
            log.warning("%s Reading on from the committed offsets.", error)
            self.stop.wait(0.5)
        self.metrics.values.update(relay_partitions=0, lag_records=0)
        self.metrics.changed_at = math.inf

    def _relay_partitions(
        self, topic: InputTopic, assignment: PartitionAssignment, ends: Mapping[int, int] | None
    ) -> None:
        self._out.begin()
        if (found := resume(topic, self._out, sorted(assignment.partitions))) is None:
            return
        stored, in_group = found
        ends = ends and {partition: ends.get(partition, 0) for partition in assignment.partitions}
        if ends and in_group and reached(topic.offsets("start") | stored, ends):
            self._finished = assignment
            return
        log.info("Relaying %s%s to %s.", self.topic, sorted(assignment.partitions), self.target)
        with topic.open(stored, assignment.partitions) as reading:
            self.metrics.values["input_gaps_total"] += topic.gaps
            source = Source(
                reading,
                self.records,
                self.settings,
                partial(self._waiter.pause, "waiting for the registry"),
                self.place * PARTITION_STRIDE,
            )
            thinner = Thinner(self.settings) if self.thin and can_thin(self.settings) else None
            offsets = dict(reading.positions)
            if topic.gaps or not in_group:
                self._out.commit(EdgeBatch(), [], topic.topic, offsets, assignment)
            while not assignment.ended and not self.stop.is_set() and not (ends and reached(offsets, ends)):
                offsets = self._forward(topic, source, thinner, assignment, offsets)
                if ends:
                    self.metrics.health.fail_if_stalled()
            source.reader.report(final=True)

    def _forward(
        self,
        topic: InputTopic,
        source: Source,
        thinner: Thinner | None,
        assignment: PartitionAssignment,
        offsets: dict[int, int],
    ) -> dict[int, int]:
        """Gather one transaction and commit it. Returns the offsets after it."""
        kept, rejects, read = list[EdgeBatch](), PendingRejects(0, self.metrics.rejects), 0
        began = self.metrics.changed_at = time.monotonic()
        while True:
            batch = source.poll()
            kept.append(thinner.thinned(batch.edges) if thinner else batch.edges)
            rejects.add(batch.rejects)
            read += len(batch.edges)
            self.metrics.observe_oddities(source.reader.take_counts())
            self.metrics.observe_input(batch.records, source.reading.lag(), topic.reachable)
            full = rejects.full or sum(part.nbytes for part in kept) > _MOST_BYTES
            if batch.halt or full or time.monotonic() > began + COMMIT_SECONDS:
                break
        if batch.offsets != offsets and not assignment.ended:
            edges = EdgeBatch.concatenate(kept)
            self._out.commit(edges, rejects.pending, topic.topic, batch.offsets, assignment)
            log_committed(rejects.pending)
            self._rejected += rejects.total
            self.metrics.values["relay_edges_total"] += read
            self.metrics.values["relay_forwarded_edges_total"] += len(edges)
        if batch.halt:
            raise batch.halt
        topic.watch()
        return batch.offsets

    def _input(self) -> InputTopic | None:
        found = self._waiter.for_topic(self.cluster, self.topic)
        return found and InputTopic(self.cluster, found, self.job.group, self.recovery)


def relay_all(relays: Sequence[Relay], until_end: bool) -> None:
    """Each topic has a consumer group and a thread of its own, so topics can be added or dropped at any restart."""
    runs = [in_background(partial(relay.run, until_end), "scoda-relay") for relay in relays]
    wait(runs, return_when=FIRST_EXCEPTION)
    relays[0].stop.set()
    wait(runs)
    for run in runs:
        run.result()
