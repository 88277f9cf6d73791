"""All of a job's input topics, read as one. Partitions are numbered as `kafka.reading` describes."""

import logging
from collections.abc import Mapping, Sequence

from scoda_stream.errors import ScodaError
from scoda_stream.job.input.topic import InputTopic
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import PARTITION_STRIDE, TopicReader, number_partitions
from scoda_stream.kafka.topics import Topic
from scoda_stream.store.manifest import Input

log = logging.getLogger(__name__)


class Inputs:
    def __init__(self, cluster: Cluster, topics: Sequence[Topic], group: str, skip_lost: bool = False) -> None:
        self._cluster, self._group = cluster, group
        self._each = [InputTopic(cluster, topic, group, skip_lost) for topic in topics]
        self.names = [topic.name for topic in topics]
        self.most_partitions = max(topic.partitions for topic in topics)

    def __str__(self) -> str:
        return ", ".join(self.names)

    @property
    def gaps(self) -> int:
        return sum(topic.gaps for topic in self._each)

    @property
    def reachable(self) -> bool:
        return all(topic.reachable for topic in self._each)

    def offsets(self, at: str) -> dict[int, int]:
        return number_partitions(topic.offsets(at) for topic in self._each)

    def check(self, stored: Sequence[Input]) -> None:
        """A job can gain topics. Losing one is more likely a slip, and its edges would stay in the graph."""
        if any(position.topic not in self.names for position in stored):
            raise ScodaError(
                f"-t {' -t '.join(self.names)} contradicts the checkpoint, which was made from "
                f"{', '.join(position.topic for position in stored)}. Give -t for each of those, or use another --name."
            )

    def open(self, stored: Sequence[Input]) -> TopicReader:
        """Read on from the stored positions. A topic with none is read from its start."""
        known = {position.topic: position for position in stored}
        for name in sorted(set(self.names) - known.keys()) if stored else ():
            log.info("The job has not read %s before, and reads it from its start.", name)
        starts = number_partitions(topic.starts(topic.resumed(known.get(topic.topic.name))) for topic in self._each)
        return TopicReader(self._cluster, self.names, starts, self._group)

    def watch(self) -> dict[int, int]:
        """See `InputTopic.watch`."""
        return number_partitions(topic.watch() for topic in self._each)

    def positions(self, offsets: Mapping[int, int]) -> list[Input]:
        """These offsets as a manifest stores them."""
        positions = [Input(each.topic.name, each.topic.id, {}) for each in self._each]
        for number, offset in offsets.items():
            positions[number // PARTITION_STRIDE].offsets[number % PARTITION_STRIDE] = offset
        return positions
