"""Taking snapshots: the changes are copied on the input's thread, and encoded and committed on another."""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial

import msgspec

from scoda_stream.edges.fields import Fields
from scoda_stream.graph.analysis.coverage import SampleWarning
from scoda_stream.graph.remarks import remark
from scoda_stream.job.state import JobState
from scoda_stream.monitoring.metrics import Metrics
from scoda_stream.native.threads import in_background
from scoda_stream.store.manifest import Input, Manifest, Summary
from scoda_stream.store.rejects import PendingRejects, Rejected, log_committed
from scoda_stream.store.snapshot_writer import Contents, SnapshotWriter

log = logging.getLogger(__name__)


@dataclass
class Uncommitted:
    """What is known of the changes that a snapshot will commit. Both times are infinite while there are none."""

    since: float = math.inf  # On the monotonic clock.
    oldest_record: float = math.inf  # An epoch time.

    def note(self, oldest_record: float = math.inf) -> None:
        self.since, self.oldest_record = min(self.since, time.monotonic()), min(self.oldest_record, oldest_record)


@dataclass
class _Commit:
    changes: Uncommitted
    rejects: list[Rejected]
    moved_nodes: int
    began: float
    manifest: "Future[Manifest]" = field(default_factory=Future)


class Snapshots:
    """One transaction is open at a time. If it fails, the state is ahead of Kafka and must be restored."""

    def __init__(
        self, state: JobState, writer: SnapshotWriter, metrics: Metrics, interval: float, fields: Fields
    ) -> None:
        self._field_flags = fields.as_flags()
        self._state, self._writer, self._metrics, self._interval = state, writer, metrics, interval
        self.rejects = PendingRejects(writer.last.summary.rejected if writer.last else 0, metrics.rejects)
        self.next = Uncommitted()
        self._sample_warning = SampleWarning()
        self._commit: _Commit | None = None

    @property
    def has_changes(self) -> bool:
        return self.next.since < math.inf

    @property
    def uncommitted_since(self) -> float:
        return (self._commit.changes if self._commit else self.next).since

    @property
    def is_urgent(self) -> bool:
        """Whether a snapshot cannot wait for its time, so that input should rather wait for the last commit."""
        return self.rejects.full or self._state.has_many_removed_nodes or self._state.backlog > self._writer.capacity

    def is_committing(self) -> bool:
        """Raises what the last commit raised."""
        if self._commit and self._commit.manifest.done():
            self.await_commit()
        return self._commit is not None

    def await_commit(self) -> None:
        if commit := self._commit:
            self._commit = None
            commit.manifest.result()

    def close(self) -> None:
        """Wait until no thread uses the writer, whatever becomes of the commit."""
        if self._commit:
            wait([self._commit.manifest])

    def take(self, positions: list[Input], group: object, final: bool, overlap: bool) -> None:
        """Begin a snapshot. With `overlap`, and the memory for it, return while it is being committed."""
        self.await_commit()
        state, began = self._state, time.monotonic()
        state.settle(final)
        if warning := self._sample_warning.news(state):
            log.warning("%s A job's sample is fixed, so that takes a new job.", warning)
        reports = state.reporter.take(self._writer.next_number, final, state.unsaved) if state.reporter else None
        counts = state.assignments.nodes, state.assignments.communities
        summary = Summary(
            state.settings.stored(),
            state.scalars(),
            positions[0],
            *counts,
            self.rejects.total,
            self._interval,
            positions[1:] or msgspec.UNSET,
            self._field_flags,
        )
        commit = _Commit(self.next, self.rejects.take(), state.moved_nodes, began)
        contents = Contents(summary, commit.rejects, group, reports)
        self._metrics.observe_assignments(state)
        if overlap and state.has_room_to_copy_changes:
            write = self._writer.freeze(state, contents)
            commit.manifest = in_background(partial(self._run, write, commit), "scoda-commit")
            self._commit = commit
        else:
            self._run(partial(self._writer.commit, state, contents), commit)
        state.committed()
        self.next = Uncommitted()

    def _run(self, write: Callable[[], Manifest], commit: _Commit) -> Manifest:
        manifest = write()
        summary, delay = manifest.summary, time.time() - commit.changes.oldest_record
        self._metrics.observe_commit(manifest, time.monotonic() - commit.began, commit.moved_nodes, delay)
        self._metrics.values["transaction_timeout_used_ratio"] = self._writer.timeout_used
        log_committed(commit.rejects)
        log.info(
            "Snapshot %d: %s edges, %s nodes, %s communities%s.",
            manifest.snapshot,
            *(f"{count:,}" for count in (summary.scalars["edges"], summary.nodes, summary.communities)),
            remark(summary.settings["refine"], summary.scalars, ","),
        )
        return manifest
