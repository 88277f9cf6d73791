"""Reading a job's snapshots from its topics. The processor need not be running."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Annotated, Self

import msgspec

from scoda_stream.edges.caseless import fold
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import Message
from scoda_stream.store.bounded_reader import BoundedReader
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest, Manifests, has_assignments, refuse_if_manifest_is_lost

Records = tuple[list[bytes | None], list[bytes | None]]  # Keys and values.


class NoSnapshotError(ScodaError):
    """The job does not exist, or has not committed anything yet."""


class Assignment(msgspec.Struct, gc=False):
    community: str
    also: Annotated[tuple[str, ...], msgspec.Meta(max_length=255)] = ()


_ASSIGNMENT_DECODER = msgspec.json.Decoder(Assignment)
_NO_COMMUNITY = b'{"community": "",'


def assignment_in(value: bytes) -> Assignment:
    try:
        return _ASSIGNMENT_DECODER.decode(value)
    except (msgspec.DecodeError, ValueError):
        raise ScodaError(
            f"The communities topic holds {excerpt(value)}, which is no assignment. Only the processor may write there."
        ) from None


def _with_tombstones_mended(values: list[bytes | None]) -> list[bytes | None]:
    """An earlier release could publish a removed node with an empty community."""
    if _NO_COMMUNITY not in b"".join(filter(None, values)):
        return values
    return [None if value and value.startswith(_NO_COMMUNITY) else value for value in values]


class SnapshotReader:
    """Gives the assignment records from the start of the topic, one manifest's worth at a time."""

    def __init__(self, cluster: Cluster, job: Job) -> None:
        self._cluster, self._job = cluster, job
        self._topics = self._describe()
        if not all(self._topics):
            refuse_if_manifest_is_lost(cluster, job)
            raise NoSnapshotError(
                f"There is no job named {job.name} at {cluster.address}. Check -t and --name, or start `scoda run`."
            )
        self._open = ExitStack()
        self.manifests = self._open.enter_context(Manifests(cluster, job))
        self._reading: BoundedReader | None = None
        self._starts: dict[int, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def latest(self) -> Manifest:
        manifest = self.manifests.latest()
        # A first snapshot's assignments can become visible a moment before its manifest does.
        published = manifest is None and has_assignments(self._cluster, self._job)
        if published and (manifest := self.manifests.latest("end")) is None:
            refuse_if_manifest_is_lost(self._cluster, self._job)
        if manifest is None:
            raise NoSnapshotError(f"The job {self._job.name} has no snapshot yet. Send it edges, and try again.")
        if copy := self.copied_topic(manifest):
            ends = topics.offsets(self._cluster, copy.name, range(copy.partitions), "stable")
            return msgspec.structs.replace(manifest, ends=ends)
        return manifest

    def copied_topic(self, manifest: Manifest) -> topics.Topic | None:
        """The communities topic, if it is a copy, which has offsets of its own."""
        communities = self._topics[1]
        return communities if communities and communities.id != manifest.communities_id else None

    def start_after(self, manifest: Manifest) -> None:
        """Leave out the records up to this snapshot. Call it before `up_to`."""
        self._starts = manifest.ends

    def replaced(self) -> bool:
        """Whether the job's topics have been deleted, or made anew, since this reader began."""
        return self._describe() != self._topics

    def _describe(self) -> list[topics.Topic | None]:
        return [topics.describe(self._cluster, name) for name in (self._job.state, self._job.communities)]

    def up_to(self, manifest: Manifest, partitions: Sequence[int] | None = None) -> Iterator[Records]:
        """The records not given yet that belong to this snapshot or an earlier one."""
        ends = {partition: manifest.ends[partition] for partition in partitions or manifest.ends}
        if self._reading is None:
            starts = self._starts or topics.offsets(self._cluster, self._job.communities, ends, "start")
            reading = BoundedReader(self._cluster, self._job.communities, starts, self._job.group)
            self._reading = self._open.enter_context(reading)
        for records in self._reading.up_to(ends):
            yield list(map(Message.key, records)), _with_tombstones_mended(list(map(Message.value, records)))

    def look_up(self, nodes: Sequence[bytes]) -> tuple[Manifest, dict[bytes, Assignment]]:
        """These nodes' communities, read from their partitions alone. They come under the ids that the job has."""
        manifest = self.latest()
        nodes = list(map(fold, nodes)) if manifest.summary.ignores_case else nodes
        wanted = set(nodes)
        partitions = sorted({topics.partition_of(node, len(manifest.ends)) for node in wanted})
        found: dict[bytes | None, bytes | None] = {}
        # Compaction may drop a record, as we read, in favour of a later snapshot's. So go on while snapshots
        # arrive that touch these nodes. Each round is shorter than the last, and the third is all but instant.
        for turn in range(3):
            touched = False
            for keys, values in self.up_to(manifest, partitions):
                if not wanted.isdisjoint(keys):
                    found.update(pair for pair in zip(keys, values, strict=True) if pair[0] in wanted)
                    touched = True
            if turn == 2 or (turn and not touched) or (newer := self.latest()) == manifest:
                break
            manifest = newer
        return manifest, {node: assignment_in(value) for node in nodes if (value := found.get(node))}
