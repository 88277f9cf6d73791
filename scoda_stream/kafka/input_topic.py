"""Keeping an eye on the input topic: that it exists, is the same one, and how far behind we are."""

import logging
import time
from collections.abc import Callable
from typing import Any

from confluent_kafka import TopicPartition

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.kafka.manifest import Input
from scoda_stream.kafka.reading import Reading

log = logging.getLogger(__name__)
_CHECK_SECONDS = 3


def wait_for(cluster: Cluster, name: str, pause: Callable[[], bool]) -> topics.Topic | None:
    """The topic once it exists; None if `pause` returns true first."""
    if not (topic := topics.describe(cluster, name)):
        log.info("Waiting for the topic %s to be created.", name)
    while not topic and not pause():
        topic = topics.describe(cluster, name)
    return topic


class InputTopic:
    def __init__(self, cluster: Cluster, topic: topics.Topic, group: str) -> None:
        self._cluster, self.topic, self._group = cluster, topic, group
        self._request: Any = None
        self._asked = time.monotonic()
        self.reachable = True

    def offsets(self, at: str) -> dict[int, int]:
        return topics.offsets(self._cluster, self.topic.name, range(self.topic.partitions), at)

    def open(self, stored: Input | None) -> Reading:
        """Read every partition, from the stored offsets or else from the start."""
        starts = self.offsets("start")
        return Reading(self._cluster, self.topic.name, starts | (stored.offsets if stored else {}), self._group)

    def watch(self, reading: Reading) -> None:
        """Ask the cluster about the topic now and then, without waiting for the answer."""
        if self._request is None and time.monotonic() > self._asked + _CHECK_SECONDS:
            self._request = topics.ask_about(self._cluster, self.topic.name, _CHECK_SECONDS)
        if self._request is None or not self._request.done():
            return
        request, self._request, self._asked = self._request, None, time.monotonic()
        self._cluster.admin.poll(0)
        try:
            self._follow(topics.answer(self._cluster, self.topic.name, request), reading)
        except UnavailableError as error:
            if self.reachable:
                log.warning("%s Still trying.", error)
            self.reachable = False
        else:
            if not self.reachable:
                log.info("Kafka answers again.")
            self.reachable = True

    def lag(self, reading: Reading) -> int:
        """Offsets not read yet, as of the last fetch."""
        return sum(
            max(
                0,
                reading.consumer.get_watermark_offsets(TopicPartition(reading.topic, partition), cached=True)[1] - at,
            )
            for partition, at in reading.positions.items()
        )

    def check(self, stored: Input) -> None:
        """Refuse offsets that were taken in another topic."""
        if stored.topic != self.topic.name:
            raise ScodaError(
                f"-t {self.topic.name} contradicts the checkpoint, which was made from {stored.topic}. "
                "Use that topic, or another --name."
            )
        if stored.topic_id and self.topic.id and stored.topic_id != self.topic.id:
            raise self._deleted()

    def _follow(self, found: topics.Topic | None, reading: Reading) -> None:
        if found is None or found.id != self.topic.id:
            raise self._deleted()
        if added := range(self.topic.partitions, found.partitions):
            reading.add(topics.offsets(self._cluster, found.name, added, "start"))
            self.topic = found
            log.info("%s now has %d partitions.", found.name, found.partitions)

    def _deleted(self) -> ScodaError:
        return ScodaError(
            f"The topic {self.topic.name} was deleted since the job began, so the job's offsets mean nothing. "
            "Start a new job under another --name."
        )
