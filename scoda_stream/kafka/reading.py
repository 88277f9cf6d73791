"""Reading chosen partitions from chosen offsets, and knowing where they end."""

import logging
import time
from collections.abc import Iterator, Mapping
from typing import Any, Self

from confluent_kafka import KafkaError, Message, TopicPartition

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.cluster import Cluster, UnavailableError

# Other packages name the client's record through this module, since they may not import the client.
__all__ = ["Message", "OffsetLostError", "Reading", "reached"]

log = logging.getLogger(__name__)
STALL_SECONDS = 60
# Longer lists of records fall out of the cache; shorter ones cost more calls.
_MOST_RECORDS, _MOST_BYTES = 3000, 4 << 20
_LASTING = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError._BAD_COMPRESSION, KafkaError._BAD_MSG)


class OffsetLostError(ScodaError):
    """The offset to read from is no longer, or not yet, in the partition."""


def reached(offsets: Mapping[int, int], ends: Mapping[int, int]) -> bool:
    """Whether each partition stands at or past its end. One with no offset stands at 0."""
    return all(offsets.get(partition, 0) >= end for partition, end in ends.items())


class Reading:
    """Committed records of one topic. `positions` has the next offset of each partition.

    Commit markers and compaction leave gaps, so positions come from the client and from end-of-partition
    events, never from counting records.
    """

    def __init__(self, cluster: Cluster, topic: str, starts: Mapping[int, int], group: str, **tuning: Any) -> None:
        self._cluster, self.topic = cluster, topic
        self.consumer = cluster.consumer(group, **tuning)
        self.positions: dict[int, int] = {}
        self._count = 8
        with cluster.trying_to(f"read the topic {topic}"):
            self.consumer.list_topics(topic, timeout=STALL_SECONDS)  # Saves a second's wait for the leaders.
        self.add(starts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.consumer.close()

    def add(self, starts: Mapping[int, int]) -> None:
        self.positions.update(starts)
        if starts:
            self.consumer.incremental_assign([TopicPartition(self.topic, *start) for start in starts.items()])

    def poll(self, seconds: float) -> list[Message]:
        """Some records; none proves nothing."""
        with self._cluster.trying_to(f"read the topic {self.topic}"):
            records = self.consumer.consume(self._count, seconds)
        if any(map(Message.error, records)):
            records = [record for record in records if not self._handle(record)]
        places = [TopicPartition(self.topic, partition) for partition in self.positions]
        for place in self.consumer.position(places):
            self._advance(place.partition, place.offset)
        if records:
            size = 1 + max(len(records[0]), len(records[len(records) // 2]), len(records[-1]))
            self._count = max(1, min(_MOST_RECORDS, _MOST_BYTES // size, 4 * self._count))
        return records

    def lag(self) -> int:
        """Offsets not read yet, as of the last fetch."""
        watermarks = self.consumer.get_watermark_offsets
        return sum(
            max(0, watermarks(TopicPartition(self.topic, partition), cached=True)[1] - offset)
            for partition, offset in self.positions.items()
        )

    def until(self, ends: Mapping[int, int]) -> Iterator[list[Message]]:
        """Records up to `ends`, and perhaps some beyond."""
        deadline = time.monotonic() + STALL_SECONDS
        while not reached(self.positions, ends):
            before = dict(self.positions)
            yield self.poll(0.005)
            if self.positions != before:
                deadline = time.monotonic() + STALL_SECONDS
            elif time.monotonic() > deadline:
                raise UnavailableError(
                    f"Reading {self.topic} stood still for {STALL_SECONDS} s at {self.positions}, short of "
                    f"{dict(ends)}. Check the brokers, and for a transaction left open on the topic."
                )

    def split(self, records: list[Any], ends: Mapping[int, int]) -> tuple[list[Message], list[Message]]:
        """Records that have been read, as those before `ends` and those beyond."""
        if all(self.positions[partition] <= end for partition, end in ends.items()):
            return records, []
        parts: tuple[list[Message], list[Message]] = [], []
        for record in records:
            parts[record.offset() >= ends[record.partition()]].append(record)
        return parts

    def _advance(self, partition: int, offset: int) -> None:
        self.positions[partition] = max(self.positions[partition], offset)

    def _handle(self, event: Any) -> bool:
        """Deal with an event of the client's; False for an ordinary record."""
        if (error := event.error()) is None:
            return False
        if error.code() == KafkaError._PARTITION_EOF:
            self._advance(event.partition(), event.offset())
        elif error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE):
            raise OffsetLostError(f"{self.topic}[{event.partition()}] no longer holds the offset to read next.")
        elif error.fatal() or error.code() in _LASTING:
            raise self._cluster.explain(error, f"read the topic {self.topic}")
        elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # Assigned partitions need no group.
            log.warning("Reading %s: %s", self.topic, error.str())
        return True
