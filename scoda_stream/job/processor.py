"""Poll, decode, apply, snapshot.

The main thread polls, decodes and looks up ids, and at a snapshot repairs communities and copies what has changed.
Kernels and the Kafka client release the interpreter's lock, so these threads run beside it:

    scoda-worker       applies large batches to the engine, in order
    scoda-commit       encodes a snapshot's copy and commits it, one transaction at a time
    scoda-full-pass    refines a frozen copy of the sample, whose labels are adopted at a later snapshot
    scoda-kernel       a pool that shares out id look-ups, the reading of labels, a full pass, and `--threads`
    scoda-membership   keeps the process in its election group
    scoda-shard        two for each shard, which send it the calls of the input and those of a full pass

The arrays cannot be rolled back. So a failed transaction is sent again from its copy, and if that cannot be done the
process drops its state and restores. Full passes and shards hold nothing that must survive.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Mapping

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.errors import ScodaError
from scoda_stream.graph.id_table import TooManyNodesError
from scoda_stream.graph.time_warnings import TimeWarnings
from scoda_stream.job.input.all_topics import Inputs
from scoda_stream.job.input.source import Batch, Source
from scoda_stream.job.schedule import Held, JobSchedule, Status, Step, Timing
from scoda_stream.job.snapshots import Snapshots
from scoda_stream.job.state import JobState
from scoda_stream.kafka.reading import OffsetLostError, reached
from scoda_stream.monitoring.metrics import Metrics
from scoda_stream.store.snapshot_writer import SnapshotWriter

log = logging.getLogger(__name__)
_READ_AGAIN = "To read them again with other flags, run `scoda reset` first."


class Processor:
    def __init__(
        self,
        state: JobState,
        inputs: Inputs,
        source: Source,
        writer: SnapshotWriter,
        timing: Timing,
        metrics: Metrics,
    ) -> None:
        self._state, self._inputs, self._source, self._writer = state, inputs, source, writer
        self._timing, self._metrics = timing, metrics
        self._snapshots = Snapshots(state, writer, metrics, timing.snapshot_interval, source.reader.fields)
        self._offsets = dict(source.reading.positions)  # Of what has been applied, not of what has been read.
        self._read_offsets, self._schedule = self._offsets, JobSchedule(timing, time.monotonic())
        self._waiting: deque[tuple[int, Batch]] = deque()  # Each with the count of edges at which it has been applied.
        self._time_warnings, self._untimely = TimeWarnings(state.untimely), state.untimely
        self._first_counts = state.edges, self._snapshots.rejects.total
        last = writer.last
        if last and (
            last.summary.settings != state.settings.stored()
            or writer.must_republish
            or writer.has_strays
            or writer.was_copied
            or inputs.have_moved
            or (state.clock and state.clock.starts_anew)
        ):
            self._snapshots.next.note()
        if state.reporter and writer.report_topics and not writer.report_topics.hold(last, state.settings):
            state.reporter.republish(writer.report_topics.profiled_communities())
            if last:
                self._snapshots.next.note()
        if state.refinement:
            state.refinement.keep_passes_in_background(state.assignments.labels)
        metrics.observe_restored(state, last)

    def run(self, stopped: Callable[[], bool], until_end: bool) -> bool:
        """Process until stopped, or to where the input ended at the start; then take a last snapshot.

        Returns whether that end was reached.
        """
        try:
            return self._run(stopped, self._inputs.offsets("stable") if until_end else None)
        finally:
            if self._state.refinement:
                self._state.refinement.cancel_pass()
            self._snapshots.close()

    def _run(self, stopped: Callable[[], bool], ends: Mapping[int, int] | None) -> bool:
        halt, finished = None, False
        while not halt and not finished and not stopped():
            try:
                halt = self._read_batch()
                if ends and not halt:
                    self._metrics.health.fail_if_stalled()
                    finished = reached(self._read_offsets, ends)
                if not halt and not finished:
                    self._do_what_is_due()
            except (TooManyNodesError, OffsetLostError) as error:
                halt = error
        if finished:
            self._drain()
        self._snapshot_and_wait(final=finished)
        self._writer.await_visible()
        self._source.reader.report(final=True)
        self._report_times(final=True)
        if halt:
            raise halt
        if finished:
            self._report_the_end()
        elif ends:
            unread = sum(max(0, end - self._offsets.get(partition, 0)) for partition, end in ends.items())
            log.warning(
                "Stopped before the end of %s, with %s edges taken in and about %s records unread. "
                "The same command goes on from there.",
                *(self._inputs, f"{self._state.edges:,}", f"{unread:,}"),
            )
        return finished

    def _report_the_end(self) -> None:
        """A run that has found no edge among its records must not look like a success."""
        rejected, read = self._snapshots.rejects.total, self._metrics.values["records_total"]
        new_edges, newly_rejected = self._state.edges - self._first_counts[0], rejected - self._first_counts[1]
        if newly_rejected and not new_edges:
            raise ScodaError(
                f"No edge was read from {self._inputs}: {newly_rejected:,} records were rejected, as shown above. "
                f"`scoda inspect` shows how they are read. {_READ_AGAIN}"
            )
        if rejected and not self._state.edges:
            raise ScodaError(f"The job has no edges: earlier runs rejected all {rejected:,} records. {_READ_AGAIN}")
        if not read:
            earlier = f" Earlier runs rejected {rejected:,}. {_READ_AGAIN}" if rejected else ""
            log.info("There are no new records in %s.%s", self._inputs, earlier)

    def _read_batch(self) -> ScodaError | None:
        """Returns why the input cannot go on, if it cannot."""
        reading, batch = self._source.reading, self._source.poll()
        if len(batch.edges):
            with self._metrics.batch_seconds.time():
                self._apply(batch.edges)
        if batch.records:
            self._schedule.records_read(time.monotonic())
        # Commit markers count too: an offset left before one would seem lost once it expires.
        if batch.offsets != self._read_offsets:
            self._read_offsets = batch.offsets
            self._waiting.append((self._state.edges + self._state.waiting_edges, batch._replace(edges=EdgeBatch())))
        self._note_applied_batches()
        self._metrics.observe_oddities(self._source.reader.take_counts())
        self._metrics.observe_input(batch.records, reading.lag(), self._inputs.reachable)
        return batch.halt

    def _note_applied_batches(self) -> None:
        """A batch that waits for the clock is no part of a snapshot, so a restart reads it again."""
        while self._waiting and self._waiting[0][0] <= self._state.edges:
            _, batch = self._waiting.popleft()
            self._offsets = batch.offsets
            self._snapshots.rejects.add(batch.rejects)
            self._snapshots.next.note(batch.oldest)
            if self._state.clock:
                self._schedule.held_edges_applied()

    def _report_times(self, final: bool = False) -> None:
        untimely = self._state.untimely
        for kind, count in (untimely - self._untimely).items():
            self._metrics.values[f"{kind}_edges_total"] += count
        self._untimely = untimely
        for warning in self._time_warnings.news(self._state, growth=1 if final else 10):
            log.warning("%s", warning)

    def _do_what_is_due(self) -> None:
        state = self._state
        for step in self._schedule.due(time.monotonic(), self._status()):
            if step is Step.DRAIN:
                self._drain()
            elif step is Step.STOP_WAITING:
                state.stop_waiting_for_first_batch()
                self._note_applied_batches()
            elif step is Step.SNAPSHOT:
                self._snapshots.next.note()
                self._snapshot(final=False, overlap=True)
            elif state.refinement:
                state.refinement.start_pass_if_due(state.assignments.labels, self._timing.snapshot_interval)
        self._report_times()
        self._source.reading.add(self._inputs.watch())
        self._metrics.observe_state(state, self._snapshots.uncommitted_since)

    def _status(self) -> Status:
        snapshots, held = self._snapshots, Held.FOR_A_SHUFFLE if self._state.reservoir.fill else Held.NONE
        if self._state.waiting_edges:
            held = Held.FOR_NEW_RECORDS if self._source.has_caught_up else Held.FOR_THE_BACKLOG
        changes = snapshots.has_changes, snapshots.next.oldest_record < math.inf
        return Status(held, self._state.work, *changes, snapshots.is_committing(), snapshots.is_urgent)

    def _apply(self, edges: EdgeBatch) -> None:
        try:
            self._state.apply(edges)
        except TooManyNodesError:
            # A snapshot frees the indexes of nodes that have gone, unless a full pass may still name them.
            self._snapshot_and_wait(final=bool(self._state.refinement and self._state.refinement.holds_indexes))
            self._state.apply(edges)

    def _drain(self) -> None:
        self._state.wait()
        if self._state.reservoir.fill or self._state.waiting_edges:
            self._state.drain()
            self._note_applied_batches()
            self._schedule.held_edges_applied()
            self._snapshots.next.note()

    def _snapshot_and_wait(self, final: bool) -> None:
        if final and not self._state.is_final:
            self._snapshots.next.note()
        self._metrics.health.progress("taking a snapshot", allow=self._timing.transaction_timeout)
        self._snapshots.await_commit()
        self._snapshot(final, overlap=False)

    def _snapshot(self, final: bool, overlap: bool) -> None:
        if self._snapshots.has_changes:
            self._metrics.health.progress("taking a snapshot", allow=self._timing.transaction_timeout)
            positions = self._inputs.positions(self._offsets)
            self._snapshots.take(positions, self._source.reading.consumer.consumer_group_metadata(), final, overlap)
            self._schedule.snapshot_taken(time.monotonic())
            self._metrics.health.progress("running")
