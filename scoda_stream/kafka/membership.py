"""Membership of a consumer group, through which Kafka assigns a topic's partitions to processes.

It elects a job's processor, and divides the input among relays. The member itself never fetches records: the process
reads its assigned partitions with a separate consumer. So a rebalance cannot interrupt a batch, and a long snapshot
does not make the group think that the process has died.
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
# Under the default strategy, every member loses its partitions whenever another member joins.
_REQUIRED_SETTINGS = {"group.protocol": "classic", "partition.assignment.strategy": "cooperative-sticky"}


@dataclass(eq=False)
class PartitionAssignment:
    """One assignment of partitions to this member. Any change to the partitions sets `ended`.

    `group_metadata` is the consumer's group metadata. The broker accepts offsets sent with it only while the assignment
    lasts.
    """

    partitions: frozenset[int]
    group_metadata: object = None
    ended: bool = False


class Membership:
    """A context manager that joins the group on entry, polls it from a thread, and leaves it on exit."""

    def __init__(self, cluster: Cluster, group: str, topic: str) -> None:
        self._cluster = Cluster({**cluster.properties, **_REQUIRED_SETTINGS, "group.id": group})
        self._group, self._topic = group, topic
        self._assignment: PartitionAssignment | None = None
        self._partitions: frozenset[int] | None = None
        self._failure: ScodaError | None = None
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._poll_until_leaving, name="scoda-membership", daemon=True)

    def __enter__(self) -> Self:
        self._consumer = self._cluster.consumer(self._group, **_TUNING)
        self._consumer.subscribe([self._topic], self._on_assign, self._on_revoke, self._on_lost)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._thread.join(5)  # Leaving cannot finish while the brokers are unreachable, so limit the wait.

    @property
    def assignment(self) -> PartitionAssignment | None:
        """The current assignment, or None while the group has made none. Raises if the membership has failed."""
        if self._failure:
            raise self._failure
        return self._assignment

    def _poll_until_leaving(self) -> None:
        try:
            while not self._leaving.is_set():
                self._poll()
        except KafkaException as failure:
            self._failure = self._cluster.explain(failure.args[0], f"join the group {self._group}")
        finally:
            self._end_assignment()
            self._consumer.close()

    def _poll(self) -> None:
        event = self._consumer.poll(0.05)
        if event is not None and (error := event.error()):
            if error.fatal() or error.code() in access_errors.AUTHORIZATION_ERRORS or "JoinGroup failed" in error.str():
                raise KafkaException(error)
            log.debug("In the group %s: %s", self._group, error.str())
        if self._partitions is not None:
            # The assignment changes only during a poll, so this group metadata belongs to these partitions.
            assignment = self._assignment or PartitionAssignment(self._partitions)
            assignment.group_metadata = self._consumer.consumer_group_metadata()
            self._assignment = assignment

    def _on_assign(self, consumer: Consumer, changed: list[TopicPartition]) -> None:
        """Accept the partitions, but pause them, because this consumer must not fetch."""
        consumer.incremental_assign([TopicPartition(each.topic, each.partition, OFFSET_END) for each in changed])
        consumer.pause(changed)
        self._set_partitions((self._partitions or frozenset()) | {each.partition for each in changed})

    def _on_revoke(self, consumer: Consumer, changed: list[TopicPartition]) -> None:
        self._set_partitions((self._partitions or frozenset()) - {each.partition for each in changed})

    def _on_lost(self, consumer: Consumer, changed: list[TopicPartition]) -> None:
        self._set_partitions(None)

    def _set_partitions(self, partitions: frozenset[int] | None) -> None:
        if partitions != self._partitions:
            self._end_assignment()
        self._partitions = partitions

    def _end_assignment(self) -> None:
        if self._assignment:
            self._assignment.ended, self._assignment = True, None
