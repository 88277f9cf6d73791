"""How far the relays have read a topic.

Their group's offsets say so, but Kafka deletes those a week after the last relay has stopped. So each transaction's
frames also carry the offsets in a header, from which they can be found again. On another cluster, that header
also tells how far the copy of the frames has come.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import msgspec

from scoda_stream.job.input import relay_header
from scoda_stream.kafka import mirrors, topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.headers import header_values, headers_of
from scoda_stream.kafka.reading import TopicReader

HEADER = "scoda.position"


class Position(msgspec.Struct, omit_defaults=True):
    topic: str
    topic_id: str
    partitions: int  # How many the topic had.
    offsets: dict[int, int]
    more: bool = False  # Whether the transaction has more frames in this partition. A copy may end before those.


class Relayed(NamedTuple):
    """How far one partition was relayed, and the name and id that the input had then."""

    topic: str
    topic_id: str
    offset: int


class Recovered(NamedTuple):
    found: dict[int, Relayed]
    uncertain: list[int]  # The partitions that may have been relayed, though there is no record of how far.


def position_header(topic: topics.Topic, offsets: Mapping[int, int], more: bool) -> tuple[str, bytes]:
    return HEADER, msgspec.json.encode(Position(topic.name, topic.id, topic.partitions, dict(offsets), more))


def recover(
    cluster: Cluster, source: topics.Topic, wanted: Collection[int], target: topics.Topic, group: str
) -> Recovered:
    """Read `target` backwards for the last position of each of the `wanted` partitions of `source`, or its original."""

    @cache
    def is_the_source(name: str, topic_id: str) -> bool:
        if not mirrors.prefix_of(source.name, name):
            return name == source.name
        # A topic that is on this cluster is another input, with a name that only looks like the original's.
        here = topics.describe(cluster, name) if name in mirrors.topic_names(cluster) else None
        return not here or here.id != topic_id

    starts, ends = (topics.offsets(cluster, target.name, range(target.partitions), at) for at in ("start", "stable"))
    scans = [
        _scan(_backwards(cluster, target.name, place, starts[place], ends[place], group), wanted, is_the_source)
        for place in starts
    ]
    had_partitions = max(scan.had_partitions for scan in scans)
    has_history = any(starts.values()) or any(scan.has_history for scan in scans)
    found, uncertain = {}, []
    for number in sorted(wanted):
        seen = [scan.last[number] for scan in scans if number in scan.last]
        if own := [each for each in seen if (each.topic, each.topic_id) == (source.name, source.id)]:
            found[number] = max(own)
        elif len(seen) == len(scans):  # Each partition of a copy has come its own way, and the slowest counts.
            found[number] = min(seen, key=lambda each: each.offset)
        elif seen or (has_history and number < (had_partitions or number + 1)):
            uncertain.append(number)
    return Recovered(found, uncertain)


class _Scan(NamedTuple):
    """What one partition of the target shows."""

    last: dict[int, Relayed]
    had_partitions: int
    has_history: bool  # Whether frames were written whose position is not known.


def _scan(
    positions: Iterable[Position | None], wanted: Collection[int], is_the_source: Callable[[str, str], bool]
) -> _Scan:
    last, missing, had_partitions, has_history = dict[int, Relayed](), set(wanted), 0, False
    for position in positions:
        has_history |= position is None
        if position and not position.more and is_the_source(position.topic, position.topic_id):
            for number in position.offsets.keys() & missing:
                last[number] = Relayed(position.topic, position.topic_id, position.offsets[number])
            had_partitions = max(had_partitions, position.partitions)
            missing = {number for number in missing - position.offsets.keys() if number < position.partitions}
            if not missing:
                break
    return _Scan(last, had_partitions, has_history)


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
