"""Reading chosen partitions of a topic from chosen offsets, and tracking how far each has been read."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from confluent_kafka import OFFSET_INVALID, KafkaError, Message, TopicPartition

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.cluster import Cluster, UnavailableError

# Other packages name the client's record through this module, since they may not import the client.
__all__ = ["PARTITION_STRIDE", "Message", "OffsetLostError", "TopicReader", "number_partitions", "reached"]

log = logging.getLogger(__name__)
STALL_SECONDS = 60
_OPEN_TRANSACTION_SECONDS = 1.5
# Where several topics are read as one, partition p of the i-th is numbered i * PARTITION_STRIDE + p.
PARTITION_STRIDE = 1 << 24
# Larger polls no longer fit in the CPU cache, and smaller ones need more calls.
_MAX_POLL_RECORDS, _MAX_POLL_BYTES = 3000, 4 << 20
_PERMANENT_ERRORS = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError._BAD_COMPRESSION, KafkaError._BAD_MSG)


class OffsetLostError(ScodaError):
    """The offset to read from is no longer, or not yet, in the partition."""


def reached(offsets: Mapping[int, int], ends: Mapping[int, int]) -> bool:
    """Whether every partition has been read up to its offset in `ends`. A missing offset counts as 0."""
    return all(offsets.get(partition, 0) >= end for partition, end in ends.items())


def number_partitions(of_each_topic: Iterable[Mapping[int, int]]) -> dict[int, int]:
    """The offsets of several topics' partitions as those of one."""
    return {
        place * PARTITION_STRIDE + partition: offset
        for place, offsets in enumerate(of_each_topic)
        for partition, offset in offsets.items()
    }


class TopicReader:
    """Committed records of a topic, or of several read as one. `positions` has the next offset of each partition.

    Commit markers and compaction leave gaps, so positions come from the client and from end-of-partition
    events, never from counting records.
    """

    def __init__(
        self, cluster: Cluster, topic: str | Sequence[str], starts: Mapping[int, int], group: str, **tuning: Any
    ) -> None:
        self._cluster, self._names = cluster, [topic] if isinstance(topic, str) else list(topic)
        self._firsts = {name: place * PARTITION_STRIDE for place, name in enumerate(self._names)}
        self.topic, self.has_several_topics = ", ".join(self._names), len(self._names) > 1
        # For one topic it is the client's own method, which is several times faster.
        self.partition_of: Callable[[Any], Any] = Message.partition if len(self._names) == 1 else self._number_of
        self.consumer = cluster.consumer(group, **tuning)
        self.positions: dict[int, int] = {}
        self.paused: set[int] = set()
        self._ends_met: dict[int, tuple[int, float]] = {}  # Each last end, and since when more has stood after it.
        self._poll_size = 8
        for name in self._names:
            with cluster.trying_to(f"read the topic {name}"):
                self.consumer.list_topics(name, timeout=STALL_SECONDS)  # Saves a second's wait for the leaders.
        self.add(starts)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.consumer.close()

    def add(self, starts: Mapping[int, int]) -> None:
        """Start reading these partitions too, each from the given offset."""
        self.positions.update(starts)
        if starts:
            self.consumer.incremental_assign([self._topic_partition(*start) for start in starts.items()])

    def poll(self, seconds: float) -> list[Message]:
        """Return the next records. An empty list does not mean that the end has been reached."""
        with self._cluster.trying_to(f"read the topic {self.topic}"):
            records = self.consumer.consume(self._poll_size, seconds)
        if any(map(Message.error, records)):
            records = [record for record in records if not self._handle_event(record)]
        for position in self.consumer.position(list(map(self._topic_partition, self.positions))):
            self._advance(self._firsts[position.topic] + position.partition, position.offset)
        if records:
            record_bytes = 1 + max(len(records[0]), len(records[len(records) // 2]), len(records[-1]))
            self._poll_size = max(1, min(_MAX_POLL_RECORDS, _MAX_POLL_BYTES // record_bytes, 4 * self._poll_size))
        return records

    def lag(self) -> int:
        """Return the number of offsets not read yet, as of the last fetch."""
        return sum(max(0, self._end_of(partition) - offset) for partition, offset in self.positions.items())

    def lagging(self) -> set[int]:
        """The partitions that have more to read as of the last fetch, or have not answered a fetch yet.

        Records that do not come soon to one that was read to its end are those of an open transaction.
        """
        now, found = time.monotonic(), set[int]()
        for partition, offset in self.positions.items():
            if not 0 <= self._end_of(partition) <= offset:
                end, since = self._ends_met.get(partition, (-1, now))
                self._ends_met[partition] = end, min(since, now)
                if end != offset or now < since + _OPEN_TRANSACTION_SECONDS:
                    found.add(partition)
        return found

    def pause_only(self, partitions: Iterable[int]) -> None:
        """Stop fetching these partitions, and go on with all others."""
        wanted = set(partitions)
        if more := wanted - self.paused:
            self.consumer.pause(list(map(self._topic_partition, more)))
        if fewer := self.paused - wanted:
            self.consumer.resume(list(map(self._topic_partition, fewer)))
        self.paused = wanted

    def name_of(self, partition: int) -> str:
        return f"{self._names[partition // PARTITION_STRIDE]}[{partition % PARTITION_STRIDE}]"

    def until(self, ends: Mapping[int, int]) -> Iterator[list[Message]]:
        """Yield lists of records until every partition has reached `ends`. Some records may lie beyond `ends`."""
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
        """Divide polled records into those before `ends` and those at or beyond it."""
        if all(self.positions[partition] <= end for partition, end in ends.items()):
            return records, []
        parts: tuple[list[Message], list[Message]] = [], []
        for record in records:
            parts[record.offset() >= ends[self.partition_of(record)]].append(record)
        return parts

    def _end_of(self, partition: int) -> int:
        """Negative before the first fetch."""
        return self.consumer.get_watermark_offsets(self._topic_partition(partition), cached=True)[1]

    def _number_of(self, record: Any) -> int:
        number: int = self._firsts[record.topic()] + record.partition()
        return number

    def _topic_partition(self, number: int, offset: int = OFFSET_INVALID) -> TopicPartition:
        return TopicPartition(self._names[number // PARTITION_STRIDE], number % PARTITION_STRIDE, offset)

    def _advance(self, partition: int, offset: int) -> None:
        self.positions[partition] = max(self.positions[partition], offset)

    def _handle_event(self, event: Any) -> bool:
        """Handle an error or an end-of-partition event and return True. Return False for an ordinary record."""
        if (error := event.error()) is None:
            return False
        if error.code() == KafkaError._PARTITION_EOF:
            self._advance(self.partition_of(event), event.offset())
            self._ends_met[self.partition_of(event)] = event.offset(), math.inf
        elif error.code() in (KafkaError._AUTO_OFFSET_RESET, KafkaError.OFFSET_OUT_OF_RANGE):
            raise OffsetLostError(
                f"{event.topic() or self.topic}[{event.partition()}] no longer holds the offset to read next."
            )
        elif error.fatal() or error.code() in _PERMANENT_ERRORS:
            raise self._cluster.explain(error, f"read the topic {self.topic}")
        # Partitions that we assign ourselves can be read without access to the group.
        elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
            log.warning("Reading %s: %s", self.topic, error.str())
        return True
