"""All of a job's input topics, read as one. Partitions are numbered as `kafka.reading` describes."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.topic import InputTopic, Recovery
from scoda_stream.kafka import groups, mirrors
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import PARTITION_STRIDE, TopicReader, number_partitions
from scoda_stream.kafka.topics import Topic
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Input, Manifests

log = logging.getLogger(__name__)


class Inputs:
    def __init__(self, cluster: Cluster, topics: Sequence[Topic], group: str, recovery: Recovery) -> None:
        self._cluster, self._group, self._recovery = cluster, group, recovery
        self._offsets_group = cluster.properties.get("group.id", group)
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
        known = self._by_present_name(stored)
        fits, is_renamed = len(known) == len(stored), any(name != each.topic for name, each in known.items())
        if not fits or (is_renamed and self._recovery.copied == "fail"):
            if_copied = " For a renamed copy, pass --on-copied-input; see docs/running.md." if fits else ""
            raise ScodaError(
                f"-t {' -t '.join(self.names)} contradicts the checkpoint, which was made from "
                f"{', '.join(position.topic for position in stored)}. Give -t for each of those, or use another --name."
                f"{if_copied}"
            )

    def open(self, stored: Sequence[Input]) -> TopicReader:
        """Read on from the stored positions. A topic with none is read from its start."""
        if not stored:
            self._check_that_the_job_is_new()
        known = self._by_present_name(stored)
        for name in sorted(set(self.names) - known.keys()) if stored else ():
            log.info("The job has not read %s before, and reads it from its start.", name)
        starts = (each.starts(each.resumed(known.get(each.topic.name), self._offsets_group)) for each in self._each)
        return TopicReader(self._cluster, self.names, number_partitions(starts), self._group)

    def _by_present_name(self, stored: Sequence[Input]) -> dict[str, Input]:
        """Each position under its topic's name, or that of the topic's copy. Those that have neither are left out."""
        known = {position.topic: position for position in stored if position.topic in self.names}
        # The longest names first: a.eu.edges is the copy of eu.edges rather than of edges.
        for position in sorted(stored, key=lambda position: -len(position.topic)):
            copies = [name for name in self.names if name not in known and mirrors.prefix_of(name, position.topic)]
            if position.topic not in self.names and len(copies) == 1:
                known[copies[0]] = position
        return known

    def _check_that_the_job_is_new(self) -> None:
        """A job that has moved here has no checkpoint under its old name, if its topics were renamed on the way."""
        job, first = Job(self._group.removeprefix("scoda-")), self._each[0].topic
        for state in mirrors.copies_beside(self._cluster, job.state, first.name):
            copy, last = Job(mirrors.prefix_of(state, job.state) + job.name), None
            with suppress(RefusedError), Manifests(self._cluster, copy) as manifests:
                last = manifests.latest()
            if last and any(name != each.topic for name, each in self._by_present_name(last.summary.inputs).items()):
                raise ScodaError(
                    f"The job {job.name} has no checkpoint and would start over, though {state} is a copy of one. To "
                    f"carry on from that, pass --name {copy.name} and --on-copied-input. "
                    "For a new job, use another --name."
                )
        # This user may not be allowed to see that topic. But groups are not renamed, so the job's own may have come.
        if "." in first.name and groups.committed_offsets(
            self._cluster, self._offsets_group, first.name, range(first.partitions)
        ):
            log.warning(
                "The job %s has no checkpoint and starts over, though the group %s has read %s before. "
                "If the job was copied here, see docs/running.md.",
                *(job.name, self._offsets_group, first.name),
            )

    def watch(self) -> dict[int, int]:
        """See `InputTopic.watch`."""
        return number_partitions(topic.watch() for topic in self._each)

    def positions(self, offsets: Mapping[int, int]) -> list[Input]:
        """These offsets as a manifest stores them."""
        positions = [Input(each.topic.name, each.topic.id, {}) for each in self._each]
        for number, offset in offsets.items():
            positions[number // PARTITION_STRIDE].offsets[number % PARTITION_STRIDE] = offset
        return positions
