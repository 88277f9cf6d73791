"""How far the relays have read a topic.

Their group's offsets say so, but Kafka deletes those a week after the last relay has stopped. So each transaction's
frames also carry the offsets in a header, from which they can be found again.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import msgspec

from scoda_stream.job.input import relay_header
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.headers import header_values, headers_of
from scoda_stream.kafka.reading import TopicReader

HEADER = "scoda.position"


class Position(msgspec.Struct):
    topic: str
    topic_id: str
    partitions: int  # How many the topic had.
    offsets: dict[int, int]


class Recovered(NamedTuple):
    offsets: dict[int, int]
    topic_id: str  # Of the input, when those were written.
    uncertain: list[int]  # The partitions that may have been relayed, though there is no record of how far.


def position_header(topic: topics.Topic, offsets: Mapping[int, int]) -> tuple[str, bytes]:
    return HEADER, msgspec.json.encode(Position(topic.name, topic.id, topic.partitions, dict(offsets)))


def recover(
    cluster: Cluster, source: topics.Topic, wanted: Collection[int], target: topics.Topic, group: str
) -> Recovered:
    """Read `target` backwards for the last position of each of the `wanted` partitions of `source`."""
    starts, ends = (topics.offsets(cluster, target.name, range(target.partitions), at) for at in ("start", "stable"))
    by_topic_id: dict[str, dict[int, int]] = {}
    had_partitions, has_history = 0, any(starts.values())  # Whether frames were written whose position is not known.
    for partition in starts:
        missing = set(wanted)
        for position in _backwards(cluster, target.name, partition, starts[partition], ends[partition], group):
            has_history |= position is None
            if position and position.topic == source.name:
                offsets = by_topic_id.setdefault(position.topic_id, {})
                for number in position.offsets.keys() & wanted:
                    offsets[number] = max(offsets.get(number, 0), position.offsets[number])
                had_partitions = max(had_partitions, position.partitions)
                missing = {number for number in missing - position.offsets.keys() if number < position.partitions}
                if not missing:
                    break
    topic_id = source.id if source.id in by_topic_id else next(iter(by_topic_id), source.id)
    offsets = by_topic_id.get(topic_id, {})
    unknown = [number for number in sorted(wanted) if number not in offsets and number < (had_partitions or number + 1)]
    return Recovered(offsets, topic_id, unknown if has_history else [])


def _backwards(
    cluster: Cluster, topic: str, partition: int, start: int, end: int, group: str
) -> Iterator[Position | None]:
    """The positions in one partition, last first. None stands for a relay's frame that has none."""
    step = 16
    while end > start:
        first, found = max(start, end - step), list[bytes]()
        with TopicReader(cluster, topic, {partition: first}, group) as reading:
            for records in reading.until({partition: end}):
                headers = headers_of(reading.split(records, {partition: end})[0])
                notes = (header_values(headers, name) for name in (HEADER, relay_header.HEADER))
                found += [position for position, settings in zip(*notes, strict=True) if settings]
        yield from map(_decoded, reversed(found))
        end, step = first, min(8 * step, 1 << 16)


def _decoded(header: bytes) -> Position | None:
    try:
        return msgspec.json.decode(header, type=Position)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
