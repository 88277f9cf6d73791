"""All of a job's input topics, read as one. Partitions are numbered as `kafka.reading` describes."""

import logging
from collections.abc import Mapping, Sequence

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.topic import InputTopic, Recovery
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import PARTITION_STRIDE, TopicReader, number_partitions
from scoda_stream.kafka.topics import Topic
from scoda_stream.store.manifest import Input

log = logging.getLogger(__name__)


class Inputs:
    def __init__(self, cluster: Cluster, topics: Sequence[Topic], group: str, recovery: Recovery) -> None:
        self._cluster, self._group = cluster, group
        self._each = [InputTopic(cluster, topic, group, recovery) for topic in topics]
        self.names = [topic.name for topic in topics]
        self.most_partitions = max(topic.partitions for topic in topics)

    def __str__(self) -> str:
        return ", ".join(self.names)

    @property
    def gaps(self) -> int:
        return sum(topic.gaps for topic in self._each)

    @property
    def have_moved(self) -> bool:
        """Whether reading does not go on from the stored offsets, so that new ones should be stored at once."""
        return any(topic.gaps or topic.is_a_copy for topic in self._each)

    @property
    def reachable(self) -> bool:
        return all(topic.reachable for topic in self._each)

    def offsets(self, at: str) -> dict[int, int]:
        return number_partitions(topic.offsets(at) for topic in self._each)

    def warn_if_compacted(self, fields: Fields) -> None:
        for topic in self._each:
            topic.warn_if_compacted(fields)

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
        group = self._cluster.properties.get("group.id", self._group)
        starts = number_partitions(each.starts(each.resumed(known.get(each.topic.name), group)) for each in self._each)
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
