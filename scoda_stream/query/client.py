"""Reading a job's communities from Python."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

from scoda_stream.edges.ids import NodeId, id_bytes
from scoda_stream.errors import ScodaError
from scoda_stream.files.output import arrow_table
from scoda_stream.graph.analysis.in_python import Questions, Suspects
from scoda_stream.graph.analysis.why import Why
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query.activity import Activity
from scoda_stream.query.answers import Community, Event, Members, Move, Node, Profile
from scoda_stream.query.event_filter import EventFilter, Moment
from scoda_stream.query.feeds import EventFeed, MoveFeed
from scoda_stream.query.follower import Follower
from scoda_stream.query.questions import lookups, ranking, report_questions
from scoda_stream.query.sources.checkpoint_graph import load_dated
from scoda_stream.query.sources.source import DatedGraph
from scoda_stream.query.status import Stats, stats_of
from scoda_stream.query.view import View
from scoda_stream.store.job_graph import load_graph
from scoda_stream.store.job_topics import Job

if TYPE_CHECKING:
    from scoda_stream.graph.detector import Detector


class Client:
    """Loads a job's latest snapshot into memory, and follows it in the background. Safe to share among threads.

    `name` is the job's: by default, its input topic. `properties` are librdkafka's.
    """

    def __init__(self, brokers: str, name: str, properties: Mapping[str, Any] | None = None) -> None:
        self._cluster, self._job = Cluster({**(properties or {}), "bootstrap.servers": brokers}), Job(name)
        self._follower = Follower(self._cluster, self._job)
        self._activity = Activity(self._cluster, self._follower)  # It asks Kafka only once `stats` has been called.
        self._graph: DatedGraph | None = None
        self._loading = threading.Lock()
        self._follower.start_and_wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._activity.close()
        self._follower.close()

    @property
    def connected(self) -> bool:
        """False while Kafka is out of reach. Answers then come from the last snapshot seen."""
        return self._follower.connected and not self._follower.stopped

    def node(self, node: NodeId) -> Node:
        """Return the node's community. An unknown node raises `KeyError`."""
        if (found := lookups.node(self._view, node)).community is None:
            raise KeyError(node)
        return found

    def nodes(self, nodes: Iterable[NodeId]) -> list[Node]:
        """Return an answer for each node, all from one snapshot. An unknown node has the community None."""
        if isinstance(nodes, str):
            raise ScodaError("nodes() takes a list of ids. For one id, call node().")
        return lookups.nodes(self._view, nodes)

    def members(self, community: NodeId, limit: int | None = None, offset: int = 0) -> Members:
        """Return the community's members, or one page of them. An unknown community raises `KeyError`."""
        _check_page(limit or 0, offset)
        if (found := lookups.members(self._view, community, limit, offset)) is None:
            raise KeyError(community)
        return found

    def largest(self, limit: int = 10, offset: int = 0, *, by: str = "size", min_size: int = 1) -> list[Community]:
        """Return communities of at least `min_size` members, by falling "size", "cohesion" or "evidence".

        The last two need a job with `--profiles`, and leave out the communities that have no profile.
        """
        _check_page(limit, offset)
        return ranking.page(self._view, ranking.Ranking(by, min_size=min_size), limit, offset)

    def profile(self, community: NodeId) -> Profile:
        """Return the community's profile. `KeyError` means that it is unknown, or too small to have one.

        A job without `--profiles` raises `ScodaError`.
        """
        if (found := report_questions.profile(self._view, community)) is None:
            raise KeyError(community)
        return found

    def events(
        self,
        community: NodeId | None = None,
        *,
        node: NodeId | None = None,
        kind: str | Iterable[str] | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        after: int | None = None,
        follow: bool = False,
        timeout: float | None = None,
    ) -> Iterator[Event]:
        """Yield from the last 100,000 events, oldest first: those that name `community`, after the snapshot `after`.

        `node` matches only events that list it, and none lists the members of a community of over 100. `kind` is one
        or several, such as "born". `since` and `until` take an epoch number, ISO 8601 or a datetime, which is UTC if it
        has no zone. They go by an event's `event_time`, or else its `time`, and `until` is not included.

        With `follow`, go on with new ones until the client is closed or none comes for `timeout` seconds.
        """
        if timeout is not None and not follow:
            raise ScodaError(f"timeout={timeout} limits the wait for new events. Pass follow=True, or leave it out.")
        wanted = EventFilter.of(community=community, node=node, kind=kind, since=since, until=until, after=after)
        return EventFeed(self._follower, wanted).events(follow, timeout)

    def changes(self, timeout: float | None = None) -> Iterator[Move]:
        """Yield the moves from now on, until the client is closed or no move comes for `timeout` seconds.

        Rather than leave moves out, it raises `ScodaError` if the job is reset or the loop is 1,000 snapshots behind.
        """
        return MoveFeed(self._follower).moves(timeout)

    def stats(self) -> Stats:
        """Return the job's counts, its clock and whether it keeps up: the fields of `/v1/stats`."""
        self._activity.start_and_wait()
        return stats_of(self._view, self._follower, self._activity)

    def detector(self) -> "Detector":
        """Return the job's graph as of its last snapshot, to question or go on with. Nothing goes back to the job."""
        from scoda_stream.graph.detector import detector_of  # Only now, so that a client starts quickly.

        return detector_of(load_graph(self._cluster, self._job)[0])

    def watch(self, ids: Iterable[NodeId], limit: int | None = None) -> Suspects:
        """Given known cases, return the other nodes as (node, community, score), most suspect first.

        The ids stay in this process.
        """
        return _questions_of(self._sampled_graph()).watch(ids, limit)

    def why(self, node: NodeId) -> Why:
        """Return the node's sampled ties to each community, and the runner-up. An unknown node raises `KeyError`."""
        graph = self._sampled_graph()
        return graph.dated(_questions_of(graph).why(node))

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` of `node` and `community`, with the snapshot and time in its schema's metadata.

        It has a row for each membership, a node's main one first.
        """
        view = self._view
        with view.lock:
            table: Any = arrow_table(view.assignments.memberships())
            snapshot, time = lookups.snapshot_and_time(view)
        return table.replace_schema_metadata({"snapshot": str(snapshot), "time": str(time)})

    def _sampled_graph(self) -> DatedGraph:
        """Read from the checkpoint, and again whenever the job has moved on."""
        with self._loading:
            latest, graph = self._view.manifest, self._graph
            assert latest
            if not graph or graph.job_id != latest.job_id or graph.snapshot < latest.snapshot:
                graph = self._graph = None  # Its memory is needed.
                graph = self._graph = load_dated(self._cluster, self._job)
            return graph

    @property
    def _view(self) -> View:
        assert self._follower.view
        return self._follower.view


def _questions_of(dated: DatedGraph) -> Questions:
    return Questions(dated.graph, lambda nodes: [id_bytes(node).decode() for node in nodes], list)


def _check_page(limit: int, offset: int) -> None:
    if limit < 0 or offset < 0:
        raise ScodaError(f"limit and offset must be 0 or more, got {limit} and {offset}.")
