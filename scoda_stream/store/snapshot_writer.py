"""A job's output: taking it over, restoring from it, and committing snapshots to it."""

import logging
import math
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

from scoda_stream.edges.ids import Ids, render_rows
from scoda_stream.errors import ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import TopicReader, reached
from scoda_stream.kafka.transactions import Transactions
from scoda_stream.native.keys import TEXT
from scoda_stream.records.encoder import json_escaped
from scoda_stream.store import manifest
from scoda_stream.store.checkpoint import CheckpointLog, Entry, Table
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import DamagedError, Manifest, Manifests, Summary
from scoda_stream.store.rejects import Rejected, RejectedTopic

log = logging.getLogger(__name__)
_NODES_A_SECOND, _LEAST_CAPACITY = 100_000, 10_000  # A cautious guess, halved whenever it proves too high.


class State(Protocol):
    @property
    def tables(self) -> Mapping[str, Table]: ...

    def reserve(self, scalars: Mapping[str, Any]) -> None: ...

    def unpublished(self) -> Iterable[tuple[Ids, Ids]]:
        """Nodes and their new communities; the empty id for a node that is gone."""


class SnapshotWriter:
    def __init__(self, cluster: Cluster, job: Job, partitions: int, timeout: float) -> None:
        self._cluster, self._job, self._timeout = cluster, job, timeout
        # Two partitions, so that readers can follow manifests without fetching checkpoints. One works too.
        state = topics.ensure_compacted(cluster, job.state, 2)
        communities = topics.ensure_compacted(cluster, job.communities, partitions)
        self._partitions, self._topic_id = range(communities.partitions), communities.id
        self._rejected = RejectedTopic(cluster, job)
        self._log = CheckpointLog(cluster, job, min(1, state.partitions - 1))
        self.last: Manifest | None = None
        self._committed_at = -math.inf
        self.communities_recreated = False  # Whether the communities topic was made anew, and has to be filled.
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
        if self.last is None and self._has_assignments():
            raise DamagedError(self._job, f"is missing, though {self._job.communities} holds assignments")
        if self.last:
            self._check_communities(self.last)
        return self.last

    def restore(self, state: State) -> Iterator[None]:
        assert self.last
        state.reserve(self.last.summary.scalars)
        return self._log.restore(self.last.checkpoint, state.tables)

    def commit(self, state: State, summary: Summary, rejects: Sequence[Rejected], group: object) -> Manifest:
        """Commit straight from the state, which must not change meanwhile."""
        return self._commit(state.unpublished, partial(self._log.entries, state.tables), summary, rejects, group)

    def freeze(
        self, state: State, summary: Summary, rejects: Sequence[Rejected], group: object
    ) -> Callable[[], Manifest]:
        """Copy what has changed, and return the call that commits the copy.

        That call may run on another thread while the state moves on. It must end before the next snapshot begins.
        """
        assignments = [(nodes.compact(), communities.compact()) for nodes, communities in state.unpublished()]
        entries = list(self._log.entries(state.tables))
        return partial(self._commit, lambda: assignments, lambda: entries, summary, rejects, group)

    def _commit(
        self,
        assignments: Callable[[], Iterable[tuple[Ids, Ids]]],
        entries: Callable[[], Iterable[Entry]],
        summary: Summary,
        rejects: Sequence[Rejected],
        group: object,
    ) -> Manifest:
        """One transaction: changed assignments, changed state, rejects, the manifest, and input offsets."""
        number = self.last.snapshot + 1 if self.last else 1
        job_id = self.last.job_id if self.last else uuid.uuid4().hex
        out, job, chunks = self._transactions, self._job, self._log

        def write() -> Manifest:
            self._send_assignments(assignments(), number)
            self._send_checkpoint(entries())
            self._rejected.send(out, rejects)
            out.flush()
            ends = topics.offsets(self._cluster, job.communities, self._partitions, "end")
            (end,) = topics.offsets(self._cluster, job.state, [chunks.partition], "end").values()
            checkpoint = chunks.locate(end)
            written = Manifest(job_id, number, time.time(), summary, ends, checkpoint, self._topic_id)
            out.send(job.state, manifest.encode(written), manifest.KEY, partition=0)
            out.send_offsets(summary.input.topic, summary.input.offsets, group)
            return written

        self.last = out.run(write)
        chunks.committed()
        self._committed_at, self.timeout_used = time.monotonic(), out.elapsed / self._timeout
        if self.timeout_used > 0.5:
            self.capacity = max(_LEAST_CAPACITY, self.capacity / 2)
            log.warning("A snapshot took %.0f s of its %g s. Raise --transaction-timeout.", out.elapsed, self._timeout)
        return self.last

    def _send_assignments(self, assignments: Iterable[tuple[Ids, Ids]], snapshot: int) -> None:
        for nodes, communities in assignments:
            self._transactions.send_all(self._job.communities, _values(communities, snapshot), nodes.encoded())

    def _send_checkpoint(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._transactions.send(self._job.state, entry.value(), entry.key, partition=self._log.partition)

    def await_visible(self) -> None:
        """A commit returns before its markers are written, and a reader that starts now should see it."""
        while time.monotonic() < self._committed_at + 5 and self.peek() != self.last:
            time.sleep(0.01)

    def _check_communities(self, last: Manifest) -> None:
        topic = self._job.communities
        ends = topics.offsets(self._cluster, topic, self._partitions, "end")
        same = len(ends) == len(last.ends) and last.communities_id == self._topic_id
        if same and reached(ends, last.ends):
            return
        if self._has_assignments():
            raise ScodaError(
                f"The topic {topic} has changed its partitions or lost records since snapshot {last.snapshot}. "
                "Delete that topic: the job will fill it again from its checkpoint."
            )
        log.warning("The topic %s is empty, so every node will be published again.", topic)
        self.communities_recreated = True

    def _has_assignments(self) -> bool:
        starts, ends = (
            topics.offsets(self._cluster, self._job.communities, self._partitions, at) for at in ("start", "stable")
        )
        if starts == ends:
            return False
        with TopicReader(self._cluster, self._job.communities, starts, self._job.group) as reading:
            return any(reading.until(ends))


def _values(communities: Ids, snapshot: int) -> list[bytes | None]:
    around = [b'{"community": "', b'", "snapshot": %d}' % snapshot]
    values: list[bytes | None] = [*render_rows(around, [json_escaped(communities)])]
    for gone in (communities.keys == TEXT).nonzero()[0].tolist():
        values[gone] = None
    return values
