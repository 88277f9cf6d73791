"""Reading one of a job's topics a snapshot at a time."""

import itertools
from collections.abc import Iterator, Mapping

from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import Message, TopicReader


class BoundedReader(TopicReader):
    """Stops at the offsets that a manifest names, and keeps what it has fetched beyond them for the next call."""

    def __init__(self, cluster: Cluster, topic: str, starts: Mapping[int, int], group: str) -> None:
        super().__init__(cluster, topic, starts, group, **{"fetch.wait.max.ms": 50})
        self._ahead: list[Message] = []

    def up_to(self, ends: Mapping[int, int]) -> Iterator[list[Message]]:
        """The records before `ends` that have not been given yet."""
        earlier, self._ahead = self._ahead, []
        for records in itertools.chain([earlier], self.until(ends)):
            within, beyond = self.split(records, ends)
            self._ahead += beyond
            if within:
                yield within
