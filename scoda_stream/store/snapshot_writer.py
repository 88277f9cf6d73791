"""A job's output: taking it over, restoring from it, and committing snapshots to it."""

import itertools
import logging
import math
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import msgspec

from scoda_stream.edges.ids import Ids, joined, render_rows
from scoda_stream.errors import ScodaError
from scoda_stream.graph.assignments import NewAssignments
from scoda_stream.graph.chunks import Table
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import TopicReader, reached
from scoda_stream.kafka.transactions import Transactions
from scoda_stream.native.jit import Array
from scoda_stream.records.encoder import json_escaped
from scoda_stream.store import manifest
from scoda_stream.store.checkpoint import CheckpointLog, Entry
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest, Manifests, Summary, has_assignments, refuse_if_manifest_is_lost
from scoda_stream.store.rejects import Rejected, RejectedTopic
from scoda_stream.store.reports import Reports, ReportTopics

log = logging.getLogger(__name__)
_MANIFESTS_TRIED = 1000
_NODES_A_SECOND, _LEAST_CAPACITY = 100_000, 10_000  # A cautious guess, halved whenever it proves too high.


class Contents(NamedTuple):
    """What a snapshot writes besides the state. `group` is the consumer group's metadata."""

    summary: Summary
    rejects: Sequence[Rejected]
    group: object
    reports: Reports | None = None


class State(Protocol):
    @property
    def tables(self) -> Mapping[str, Table]: ...

    def reserve(self, scalars: Mapping[str, Any]) -> None: ...

    def unpublished(self) -> Iterable[NewAssignments]: ...


class SnapshotWriter:
    def __init__(self, cluster: Cluster, job: Job, partitions: int, timeout: float, profiles: bool = False) -> None:
        self._cluster, self._job, self._timeout = cluster, job, timeout
        # Two partitions, so that readers can follow manifests without fetching checkpoints. One works too.
        state = topics.ensure_compacted(cluster, job.state, 2)
        communities = topics.ensure_compacted(cluster, job.communities, partitions)
        self._partitions, self._topic_id = range(communities.partitions), communities.id
        self._rejected = RejectedTopic(cluster, job)
        self.report_topics = ReportTopics(cluster, job, communities.partitions) if profiles else None
        self._log = CheckpointLog(cluster, job, min(1, state.partitions - 1))
        self.last: Manifest | None = None
        self._committed_at = -math.inf
        self.must_republish = False  # Whether the communities topic is not as the last snapshot left it.
        self._strays: list[bytes] = []  # Its keys that are no nodes, for the next snapshot to delete.
        self._newest_number = 0
        self.timeout_used = 0.0
        self.capacity = _NODES_A_SECOND * timeout / 4  # How many changed nodes a snapshot can safely take.

    def peek(self, at: str = "stable") -> Manifest | None:
        """The last manifest, without disturbing whoever runs the job."""
        with Manifests(self._cluster, self._job) as manifests:
            return manifests.latest(at)

    def take_over(self) -> Manifest | None:
        # Fence first: a predecessor that is still alive could commit after we have read its checkpoint.
        identity = self._cluster.properties.get("transactional.id", self._job.group)
        self._transactions = Transactions(self._cluster, identity, self._timeout, self._job.communities)
        self.last = self.peek("end")
        if self.last is None:
            refuse_if_manifest_is_lost(self._cluster, self._job)
        elif not self._communities_are_intact(self.last):
            self.must_republish, self._newest_number = True, self.last.snapshot
            self.last = self._last_whole_snapshot(self.last)
        return self.last

    @property
    def was_copied(self) -> bool:
        """Whether the checkpoint was not found where its manifest says, as of `restore`."""
        return self._log.reads_by_key

    @property
    def has_strays(self) -> bool:
        return bool(self._strays)

    def find_strays(self, are_nodes: Callable[[Ids], Array]) -> None:
        """Have the next snapshot delete the keys of the communities topic that are no nodes.

        A copy of the topic can be ahead of the checkpoint. And earlier releases could publish a removed node with an
        empty community, so a job that one of them has run is searched once.
        """
        if not self.must_republish and self.last and self.last.tombstones_checked:
            return
        name, strays = self._job.communities, set[bytes]()
        starts, ends = (topics.offsets(self._cluster, name, self._partitions, at) for at in ("start", "stable"))
        with TopicReader(self._cluster, name, starts, self._job.group) as reading:
            for records in reading.until(ends):
                if keys := [record.key() or b"" for record in records]:
                    for place in (~are_nodes(Ids.parse(*joined(keys)))).nonzero()[0].tolist():
                        (strays.add if len(records[place]) else strays.discard)(keys[place])
        self._strays = sorted(strays)
        if strays:
            log.warning("%s names %s nodes that the job lacks. They will be removed.", name, f"{len(strays):,}")

    def restore(self, state: State) -> Iterator[None]:
        assert self.last
        state.reserve(self.last.summary.scalars)
        return self._log.restore(self.last.checkpoint, state.tables)

    @property
    def next_number(self) -> int:
        return max(self.last.snapshot if self.last else 0, self._newest_number) + 1

    def commit(self, state: State, contents: Contents) -> Manifest:
        """Commit straight from the state, which must not change meanwhile."""
        return self._commit(state.unpublished, partial(self._log.entries, state.tables), contents)

    def freeze(self, state: State, contents: Contents) -> Callable[[], Manifest]:
        """Copy what has changed, and return the call that commits the copy.

        That call may run on another thread while the state moves on. It must end before the next snapshot begins.
        """
        assignments = [part.copy() for part in state.unpublished()]
        entries = list(self._log.entries(state.tables))
        return partial(self._commit, lambda: assignments, lambda: entries, contents)

    def _commit(
        self,
        assignments: Callable[[], Iterable[NewAssignments]],
        entries: Callable[[], Iterable[Entry]],
        contents: Contents,
    ) -> Manifest:
        """One transaction: changed assignments and state, profiles, events, rejects, the manifest, input offsets."""
        (summary, rejects, group, reports), number = contents, self.next_number
        job_id = self.last.job_id if self.last else uuid.uuid4().hex
        out, job, chunks = self._transactions, self._job, self._log

        def write() -> Manifest:
            self._send_assignments(assignments(), number)
            self._send_checkpoint(entries())
            if reports and self.report_topics:
                self.report_topics.send(out, reports)
            self._rejected.send(out, rejects)
            out.flush()
            ends = topics.offsets(self._cluster, job.communities, self._partitions, "end")
            (end,) = topics.offsets(self._cluster, job.state, [chunks.partition], "end").values()
            checkpoint = chunks.locate(end)
            report_ends = self.report_topics.ends(reports) if reports and self.report_topics else msgspec.UNSET
            places = ends, checkpoint, self._topic_id, report_ends
            written = Manifest(job_id, number, time.time(), summary, *places, tombstones_checked=True)
            out.send(job.state, manifest.encode(written), manifest.KEY, partition=0)
            out.send_offsets({position.topic: position.offsets for position in summary.inputs}, group)
            return written

        self.last = out.run(write)
        chunks.committed()
        self._strays = []
        self._committed_at, self.timeout_used = time.monotonic(), out.elapsed / self._timeout
        if self.timeout_used > 0.5:
            self.capacity = max(_LEAST_CAPACITY, self.capacity / 2)
            log.warning("A snapshot took %.0f s of its %g s. Raise --transaction-timeout.", out.elapsed, self._timeout)
        return self.last

    def _send_assignments(self, assignments: Iterable[NewAssignments], snapshot: int) -> None:
        self._transactions.send_all(self._job.communities, [None] * len(self._strays), self._strays)
        for part in assignments:
            self._transactions.send_all(self._job.communities, _values(part, snapshot), part.nodes.encoded())

    def _send_checkpoint(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._transactions.send(self._job.state, entry.value(), entry.key, partition=self._log.partition)

    def await_visible(self) -> None:
        """A commit returns before its markers are written, and a reader that starts now should see it."""
        while time.monotonic() < self._committed_at + 5 and self.peek() != self.last:
            time.sleep(0.01)

    def _communities_are_intact(self, last: Manifest) -> bool:
        topic = self._job.communities
        ends = topics.offsets(self._cluster, topic, self._partitions, "end")
        if len(ends) != len(last.ends) and has_assignments(self._cluster, self._job):
            raise ScodaError(
                f"The topic {topic} has changed its number of partitions since snapshot {last.snapshot}. "
                "Delete that topic: the job will fill it again from its checkpoint."
            )
        if len(ends) == len(last.ends) and last.communities_id == self._topic_id and reached(ends, last.ends):
            return True
        log.warning("The topic %s is new, a copy, or has lost records, so every node will be published again.", topic)
        return False

    def _last_whole_snapshot(self, last: Manifest) -> Manifest:
        """In a copy, the manifests' partition can be ahead of the chunks'."""
        self._log.find_chunks_by_key(last.checkpoint.partition)
        if self._log.has_all_chunks(last.checkpoint):
            return last
        with Manifests(self._cluster, self._job) as manifests:
            earlier = manifests.recent(_MANIFESTS_TRIED)
        if whole := next((each for each in earlier if self._log.has_all_chunks(each.checkpoint)), None):
            log.warning(
                "The checkpoint of snapshot %d is incomplete. Going back to snapshot %d.", last.snapshot, whole.snapshot
            )
        return whole or last


def _values(assignments: NewAssignments, snapshot: int) -> list[bytes | None]:
    _, communities, extra_counts, extra = assignments
    rows = render_rows([b'{"community": "', b'", "snapshot": %d}' % snapshot], [json_escaped(communities)])
    if len(extra):
        names, places = render_rows([b'"', b'"'], [json_escaped(extra)]), extra_counts.nonzero()[0]
        spans = itertools.pairwise([0, *extra_counts[places].cumsum().tolist()])
        for place, (start, end) in zip(places.tolist(), spans, strict=True):
            rows[place] = b'%s, "also": [%s]}' % (rows[place][:-1], b", ".join(names[start:end]))
    values: list[bytes | None] = [*rows]
    for gone in communities.is_empty().nonzero()[0].tolist():
        values[gone] = None
    return values
