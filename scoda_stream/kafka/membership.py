"""A share of a topic's partitions, dealt by Kafka's group protocol.

It elects a job's processor, and divides the input among relays. The member never fetches: whoever holds a
share reads it with a consumer of their own. So a rebalance cannot fall in the middle of a batch, and a long
snapshot does not look like a death.
"""

import logging
import threading
from dataclasses import dataclass
from typing import Self

from confluent_kafka import OFFSET_END, Consumer, KafkaException, TopicPartition

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import access_errors
from scoda_stream.kafka.cluster import Cluster

log = logging.getLogger(__name__)
_TUNING = {
    "session.timeout.ms": 6000,  # The least that brokers allow by default.
    "heartbeat.interval.ms": 500,
    "topic.metadata.refresh.interval.ms": 5000,
}
# Under the default strategy, a holder loses its partitions whenever another member joins.
_RULES = {"group.protocol": "classic", "partition.assignment.strategy": "cooperative-sticky"}


@dataclass(eq=False)
class Share:
    """Partitions held without a break. The broker takes offsets with `credentials` only while that lasts."""

    partitions: frozenset[int]
    credentials: object = None
    ended: bool = False


class Membership:
    """Joins on entering its block, and leaves at the end. `share` is None while the group has not answered."""

    def __init__(self, cluster: Cluster, group: str, topic: str) -> None:
        self._cluster = Cluster({**cluster.properties, **_RULES, "group.id": group})
        self._group, self._topic = group, topic
        self._share: Share | None = None
        self._held: frozenset[int] | None = None
        self._failure: ScodaError | None = None
        self._leave = threading.Event()
        self._thread = threading.Thread(target=self._attend, name="scoda-membership", daemon=True)

    def __enter__(self) -> Self:
        self._consumer = self._cluster.consumer(self._group, **_TUNING)
        self._consumer.subscribe([self._topic], self._assigned, self._revoked, self._lost)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leave.set()
        self._thread.join(5)  # With the brokers away, there is nobody to take leave of.

    @property
    def share(self) -> Share | None:
        if self._failure:
            raise self._failure
        return self._share

    def _attend(self) -> None:
        try:
            while not self._leave.is_set():
                self._poll()
        except KafkaException as failure:
            self._failure = self._cluster.explain(failure.args[0], f"join the group {self._group}")
        finally:
            self._end()
            self._consumer.close()

    def _poll(self) -> None:
        event = self._consumer.poll(0.05)
        if event is not None and (error := event.error()):
            if error.fatal() or error.code() in access_errors.DENIED or "JoinGroup failed" in error.str():
                raise KafkaException(error)
            log.debug("In the group %s: %s", self._group, error.str())
        if self._held is not None:
            # The client cannot give up a partition between polls, so these credentials go with these partitions.
            share = self._share or Share(self._held)
            share.credentials = self._consumer.consumer_group_metadata()
            self._share = share

    def _assigned(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        consumer.incremental_assign([TopicPartition(place.topic, place.partition, OFFSET_END) for place in places])
        consumer.pause(places)
        self._hold((self._held or frozenset()) | {place.partition for place in places})

    def _revoked(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        self._hold((self._held or frozenset()) - {place.partition for place in places})

    def _lost(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        self._hold(None)

    def _hold(self, partitions: frozenset[int] | None) -> None:
        if partitions != self._held:
            self._end()
        self._held = partitions

    def _end(self) -> None:
        if self._share:
            self._share.ended, self._share = True, None
