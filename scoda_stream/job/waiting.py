"""How the processor and a relay wait: without looking stalled, and only until they are told to stop."""

import logging
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.monitoring.health import Health

log = logging.getLogger(__name__)
_NEW_TOPIC_SECONDS = 2  # How long it may take until every broker knows of a new topic.


def require_topics(cluster: Cluster, names: Iterable[str]) -> None:
    """For a run that is meant to end, and so must not wait for its input to be created."""
    deadline = time.monotonic() + _NEW_TOPIC_SECONDS
    for name in names:
        while not topics.describe(cluster, name):
            if time.monotonic() > deadline:
                raise ScodaError(
                    f"Kafka at {cluster.address} has no topic {name}. Check -t, or leave out -e to wait for the topic."
                )
            time.sleep(0.25)


@dataclass(frozen=True)
class Waiter:
    health: Health
    stop: threading.Event

    def pause(self, phase: str, seconds: float = 0) -> bool:
        """Report `phase` to the health check and sleep. Returns whether the process should stop."""
        self.health.progress(phase)
        return self.stop.wait(seconds)

    def for_topic(self, cluster: Cluster, name: str, phase: str = "waiting for the input topic") -> topics.Topic | None:
        """The topic, once it exists; None if the process is told to stop first."""
        if not (topic := topics.describe(cluster, name)):
            log.info("Waiting for the topic %s to be created.", name)
        while not topic and not self.pause(phase, 0.5):
            topic = topics.describe(cluster, name)
        return topic
