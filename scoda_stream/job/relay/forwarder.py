"""A relay's output: frames, rejects and input offsets, in one transaction."""

import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.relay_header import (
    check_relay_settings,
    check_source_of_times,
    settings_header,
    time_header,
)
from scoda_stream.job.relay import positions
from scoda_stream.kafka import groups, mirrors, topics
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.membership import PartitionAssignment
from scoda_stream.kafka.reading import TopicReader
from scoda_stream.kafka.transactions import Transactions
from scoda_stream.records import already_read
from scoda_stream.records.encoder import as_frames
from scoda_stream.records.frames import pack
from scoda_stream.settings import Settings, disagreement
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifests
from scoda_stream.store.rejects import Rejected, RejectedTopic

# Short, because a transaction that a killed relay leaves open holds up the others and the processor for this long.
_TIMEOUT_SECONDS = 10


class Forwarder:
    """Relays are fenced by their group, so each process has a transactional id of its own."""

    def __init__(
        self, cluster: Cluster, source: str, target: str, job: Job, settings: Settings, fields: Fields
    ) -> None:
        self._headers = [settings_header(settings), already_read.header_for(fields), time_header(fields)]
        self._fields = fields
        self._cluster, self._source, self._job, self._settings = cluster, source, job, settings
        self.group = groups.group_for_role(cluster, Job(target).group, f"relay-{source}")
        self._identity = f"{Job(target).group}-relay-{uuid.uuid4().hex}"
        self.target = target
        self._target = topics.ensure(cluster, target, 1)
        self._rejected = RejectedTopic(cluster, job)

    def check_settings(self) -> None:
        """Hold ours against the processor's checkpoint and the last frames relayed, before any edge is dropped."""
        if topics.describe(self._cluster, self._job.state):
            with Manifests(self._cluster, self._job) as manifests:
                last = manifests.latest()
            if last and (differ := disagreement(self._settings.fixed(), last.summary.settings)):
                raise ScodaError(f"{differ[0]} contradicts the job {self._job.name}, which has {differ[1]}. Use that.")
        starts, ends = (topics.offsets(self._cluster, self._target.name, [0], at) for at in ("start", "stable"))
        with TopicReader(self._cluster, self._target.name, {0: max(starts[0], ends[0] - 8)}, self.group) as reading:
            for records in reading.until(ends):
                check_relay_settings(self._settings, records)
                if self._settings.timed:
                    check_source_of_times(self._fields, records)

    def begin(self) -> None:
        """Abort whatever this process has left open."""
        self._out = Transactions(self._cluster, self._identity, _TIMEOUT_SECONDS, self._target.name)

    def committed(self, partitions: Sequence[int]) -> dict[int, groups.Committed] | None:
        """The group's offsets, each with the input's topic id. None while a transaction on them is open."""
        return groups.committed_offsets(self._cluster, self.group, self._source, partitions)

    def recover(self, source: topics.Topic, partitions: Sequence[int]) -> positions.Recovered:
        recovered = positions.recover(self._cluster, source, partitions, self._target, self.group)
        if not recovered.found:
            self._refuse_to_overlook_a_copy(source, partitions)
        return recovered

    def _refuse_to_overlook_a_copy(self, source: topics.Topic, partitions: Sequence[int]) -> None:
        for name in mirrors.copies_beside(self._cluster, self.target, source.name):
            found = {}
            with suppress(RefusedError):
                if copy := topics.describe(self._cluster, name):
                    found = positions.recover(self._cluster, source, partitions, copy, self.group).found
            if any(each.topic != source.name for each in found.values()):
                raise ScodaError(
                    f"The relay would start over in {self.target}, though {name} is a copy of its output. To carry on, "
                    f"pass --to {name} and --on-copied-input. To start over, use another --to."
                )

    def commit(
        self,
        edges: EdgeBatch,
        rejects: Sequence[Rejected],
        source: topics.Topic,
        offsets: Mapping[int, int],
        assignment: PartitionAssignment,
    ) -> None:
        # By pair, so that a pair's events keep their order whichever relay has its input partition next.
        frames = {place: as_frames(part) for place, part in edges.partition_by_pair(self._target.partitions)}
        # Every partition gets the position, if only in an empty frame, so that its copy shows how far it has come.
        frames = {place: frames.get(place) or [pack(edges[:0])] for place in range(self._target.partitions)}
        out = self._out
        inner, last = ([*self._headers, positions.position_header(source, offsets, more)] for more in (True, False))

        def write() -> None:
            out.send_offsets({self._source: offsets}, assignment.group_metadata, source.id)
            for place, values in frames.items():
                for count, value in enumerate(values, 1):
                    out.send(self.target, value, partition=place, headers=inner if count < len(values) else last)
            self._rejected.send(out, rejects)

        out.run(write)
