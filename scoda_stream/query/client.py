"""Reading a job's communities from Python."""

import contextlib
import queue
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from scoda_stream.edges.ids import NodeId
from scoda_stream.errors import ScodaError
from scoda_stream.files.output import arrow_table
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query import questions
from scoda_stream.query.answers import Community, Members, Move, Node
from scoda_stream.query.follower import Follower
from scoda_stream.query.view import Moves, View
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest

_MAX_QUEUED_SNAPSHOTS = 1000


class Client:
    """Loads a job's latest snapshot into memory, and follows it in the background. Safe to share among threads.

    `name` is the job's: by default, its input topic. `properties` are librdkafka's.
    """

    def __init__(self, brokers: str, name: str, properties: Mapping[str, Any] | None = None) -> None:
        self._follower = Follower(Cluster({**(properties or {}), "bootstrap.servers": brokers}), Job(name))
        self._follower.start()
        self._follower.first_attempt_done.wait()
        if self._follower.view is None:
            self.close()
            raise self._follower.error or AssertionError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._follower.close()

    @property
    def connected(self) -> bool:
        """False while Kafka is out of reach. Answers then come from the last snapshot seen."""
        return self._follower.connected and not self._follower.stopped

    def node(self, node: NodeId) -> Node:
        """Return the node's community. An unknown node raises `KeyError`."""
        if (found := questions.node(self._view, node)).community is None:
            raise KeyError(node)
        return found

    def nodes(self, nodes: Iterable[NodeId]) -> list[Node]:
        """Return an answer for each node, all from one snapshot. An unknown node has the community None."""
        if isinstance(nodes, str):
            raise ScodaError("nodes() takes a list of ids. For one id, call node().")
        return questions.nodes(self._view, nodes)

    def members(self, community: NodeId, limit: int | None = None, offset: int = 0) -> Members:
        """Return the community's members, or one page of them. An unknown community raises `KeyError`."""
        _check_page(limit or 0, offset)
        if (found := questions.members(self._view, community, limit, offset)) is None:
            raise KeyError(community)
        return found

    def largest(self, limit: int = 10, offset: int = 0) -> list[Community]:
        """Return communities in order of size, largest first."""
        _check_page(limit, offset)
        return questions.largest(self._view, limit, offset)

    def changes(self, timeout: float | None = None) -> Iterator[Move]:
        """Yield the moves from now on, until the client is closed or no move comes for `timeout` seconds."""
        return _MoveFeed(self._follower).moves(timeout)

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` of `node` and `community`, with the snapshot and time in its schema's metadata."""
        view = self._view
        with view.lock:
            table: Any = arrow_table(view.assignments.rows())
            snapshot, time = questions.snapshot_and_time(view)
        return table.replace_schema_metadata({"snapshot": str(snapshot), "time": str(time)})

    @property
    def _view(self) -> View:
        assert self._follower.view
        return self._follower.view


def _check_page(limit: int, offset: int) -> None:
    if limit < 0 or offset < 0:
        raise ScodaError(f"limit and offset must be 0 or more, got {limit} and {offset}.")


class _MoveFeed:
    """Passes each snapshot's moves from the follower's thread to the caller of `Client.changes`."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._queue: queue.SimpleQueue[tuple[Manifest, list[Moves] | None]] = queue.SimpleQueue()
        follower.listeners.append(self._on_snapshot)

    def moves(self, timeout: float | None) -> Iterator[Move]:
        idle_seconds = 0.0
        try:
            while not self._follower.stopped and (timeout is None or idle_seconds < timeout):
                try:
                    manifest, moves = self._queue.get(timeout=0.1)
                except queue.Empty:
                    idle_seconds += 0.1
                    continue
                if moves is None:
                    raise ScodaError(
                        f"The feed has a gap at snapshot {manifest.snapshot}: the job started over, or the feed "
                        "fell too far behind. Read the communities afresh, then follow the changes again."
                    )
                idle_seconds = 0.0 if moves else idle_seconds
                yield from questions.iter_moves(manifest, moves)
        finally:
            self._unsubscribe()

    def _on_snapshot(self, manifest: Manifest, moves: list[Moves] | None) -> None:
        """Queue the moves. If the caller has fallen too far behind, queue None to mark a gap, and stop listening."""
        if self._queue.qsize() >= _MAX_QUEUED_SNAPSHOTS:
            moves = None
            self._unsubscribe()
        self._queue.put((manifest, moves))

    def _unsubscribe(self) -> None:
        with contextlib.suppress(ValueError):
            self._follower.listeners.remove(self._on_snapshot)
