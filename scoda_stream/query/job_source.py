"""A job on Kafka, as a server's source."""

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query.activity import Activity
from scoda_stream.query.follower import Follower, Listener
from scoda_stream.query.status import Stats, stats_of
from scoda_stream.query.view import View
from scoda_stream.store.job_topics import Job


class JobSource:
    """Meets `Source`."""

    def __init__(self, cluster: Cluster, job: Job) -> None:
        self._follower = Follower(cluster, job)
        self._activity = Activity(cluster, self._follower)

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
