"""A job on Kafka, as a server's source."""

from functools import partial

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query.activity import Activity
from scoda_stream.query.follower import Follower, Listener
from scoda_stream.query.sources.checkpoint_graph import GraphCache, check_loadable, load_dated
from scoda_stream.query.sources.source import DatedGraph, GraphRefusedError
from scoda_stream.query.status import Stats, stats_of
from scoda_stream.query.view import View
from scoda_stream.store.job_topics import Job


class JobSource:
    """Meets `Source`. Without `shows_graph`, it never reads the checkpoint."""

    def __init__(self, cluster: Cluster, job: Job, shows_graph: bool = True) -> None:
        self._follower = Follower(cluster, job)
        self._activity = Activity(cluster, self._follower)
        self._graphs = GraphCache(partial(load_dated, cluster, job)) if shows_graph else None

    def start(self) -> None:
        self._follower.start()
        self._activity.start()

    def close(self) -> None:
        self._activity.close()
        self._follower.close()

    @property
    def view(self) -> View | None:
        return self._follower.view

    @property
    def error(self) -> ScodaError | None:
        return self._follower.error

    @property
    def connected(self) -> bool:
        return self._follower.connected

    def listen(self, listener: Listener) -> None:
        self._follower.listeners.append(listener)

    def stats(self, view: View) -> Stats:
        return stats_of(view, self._follower, self._activity)

    def graph(self, view: View, needs_edges: bool) -> DatedGraph:
        if not self._graphs:
            raise GraphRefusedError("This needs the job's sampled edges, and the server runs with --no-graph.")
        manifest = view.manifest
        assert manifest
        check_loadable(self._follower.job, manifest, needs_edges)
        return self._graphs.get(manifest)
