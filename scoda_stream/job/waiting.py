"""How the processor and a relay wait: without looking stalled, and only until they are told to stop."""

import logging
import threading
from dataclasses import dataclass

from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.monitoring.health import Health

log = logging.getLogger(__name__)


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
