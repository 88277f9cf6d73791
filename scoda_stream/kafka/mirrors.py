"""What MirrorMaker leaves on the cluster that it copies to: renamed topics, and translations of groups' offsets."""

import itertools
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from scoda_stream.kafka import topics
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import REQUEST_SECONDS, Cluster
from scoda_stream.kafka.reading import TopicReader

_SEPARATORS = "._-"  # The first is the default.
_TRANSLATIONS_TOPIC = re.compile(rf".+[{_SEPARATORS}]checkpoints[{_SEPARATORS}]internal")
_VALUE = struct.Struct(">hqq")  # Format, the original's offset, the copy's. The group's note follows.


class Translation(NamedTuple):
    """Whoever had read a partition up to `original` misses nothing by reading its copy from `copy`."""

    original: int
    copy: int


def prefix_of(copy: str, original: str) -> str:
    """What was put before a topic's name, such as "a." for a.edges and edges. Empty if the names are not related so."""
    prefix = copy.removesuffix(original)
    return prefix if prefix != copy and prefix.endswith(tuple(_SEPARATORS)) else ""


def topic_names(cluster: Cluster) -> list[str]:
    """Those that this user may see."""
    with cluster.trying_to("list the topics"):
        return sorted(cluster.admin.list_topics(timeout=REQUEST_SECONDS).topics)


def copies_beside(cluster: Cluster, original: str, neighbour: str) -> list[str]:
    """The topics that are named like a copy of `original`, with a prefix that the topic `neighbour` has too."""
    prefixes = ((name, prefix_of(name, original)) for name in topic_names(cluster))
    return [name for name, prefix in prefixes if prefix and neighbour.startswith(prefix)]


def translations(cluster: Cluster, group: str, copy: str, original: str) -> dict[int, list[Translation]]:
    """Those that are still on record for each partition, oldest first. Empty if this user may not read them."""
    prefix, found = prefix_of(copy, original), dict[int, list[Translation]]()
    # Groups keep their names, but ours are made of topics' names, and so have gained the prefix since.
    keys = {_text(name) + _text(copy) for name in (group, group.replace(f"-{prefix}", "-"))}
    for name in filter(_TRANSLATIONS_TOPIC.fullmatch, topic_names(cluster)):
        # The translations for a copy of a copy start from offsets that are not the original's.
        for key, value in _records(cluster, name, group) if name.startswith(prefix) else ():
            if key[:-4] in keys and len(value) >= _VALUE.size:
                version, *offsets = _VALUE.unpack_from(value)
                if version == 0:
                    found.setdefault(int.from_bytes(key[-4:]), []).append(Translation(*offsets))
    return found


def _text(text: str) -> bytes:
    encoded = text.encode()
    return len(encoded).to_bytes(2) + encoded


def _records(cluster: Cluster, topic: str, group: str) -> Iterator[tuple[bytes, bytes]]:
    """A key is a group, a topic and a partition. MirrorMaker writes to partition 0 only."""
    with suppress(RefusedError):
        starts, ends = (topics.offsets(cluster, topic, [0], at) for at in ("start", "stable"))
        with TopicReader(cluster, topic, starts, group) as reading:
            for record in itertools.chain.from_iterable(reading.until(ends)):
                yield record.key() or b"", record.value() or b""
