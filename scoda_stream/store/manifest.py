"""The manifest: the last record of each snapshot, which says what the snapshot consists of.

It is JSON under the key `manifest` in partition 0 of the state topic.
The value is `{"version": 1, "crc32": ..., "manifest": {...}}`, and the CRC covers the bytes of that `Manifest`.
Format 2 adds `summary.more_inputs`. Format 3 adds `summary.scalars.clock.offset` and `summary.settings.ignore_case`.

`summary.scalars.checksum` is the sum, modulo 2^64, of a hash of each node with its community. A reader reads the
communities topic up to `ends`, and shows the result only if it has that checksum: a transaction does not reach all
partitions at once, and compaction can remove a record before the reader gets there.
"""

import itertools
import zlib
from collections import deque
from collections.abc import Iterable
from typing import Any, Self

import msgspec

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import Message, TopicReader
from scoda_stream.store.job_topics import Job

VERSION = 3
KEY = b"manifest"
SweepPosition = tuple[int, int]  # How many times the checkpoint's sweep has been through a table, and its next row.


class DamagedError(ScodaError):
    def __init__(self, job: Job, what: str) -> None:
        super().__init__(
            f"The checkpoint of the job {job.name} {what}. Restore the job's topics from a backup, "
            "or start over with `scoda reset`."
        )


class TableLog(msgspec.Struct, frozen=True):
    """One table's chunks are numbered from `first` up to `next`; its sweep stands at `mark`."""

    first: int = 0
    next: int = 0
    mark: SweepPosition = (0, 0)


class Checkpoint(msgspec.Struct, frozen=True):
    """Where in the state topic the chunks lie."""

    partition: int
    start: int
    end: int
    tables: dict[str, TableLog]


class Input(msgspec.Struct, frozen=True):
    topic: str
    topic_id: str
    offsets: dict[int, int]


class Summary(msgspec.Struct, frozen=True):
    """What the processor's state says of a snapshot."""

    settings: dict[str, Any]
    scalars: dict[str, Any]
    input: Input
    nodes: int
    communities: int
    rejected: int
    interval: float
    more_inputs: list[Input] | msgspec.UnsetType = msgspec.UNSET
    fields: list[str] | msgspec.UnsetType = msgspec.UNSET  # The flags that records were read with. Only for warnings.

    @property
    def inputs(self) -> list[Input]:
        return [self.input, *(self.more_inputs or ())]

    @property
    def ignores_case(self) -> bool:
        return bool(self.settings.get("ignore_case"))


class ReportEnds(msgspec.Struct, frozen=True):
    """Where a snapshot ends in each partition of the topics of `--profiles`, and how many profiles it has."""

    profiles: dict[int, int]
    profiles_id: str
    count: int
    events: dict[int, int]


class Manifest(msgspec.Struct, frozen=True):
    job_id: str  # Random, and new when a job starts over.
    snapshot: int
    time: float
    summary: Summary
    ends: dict[int, int]  # Where the snapshot ends in each partition of the communities topic.
    checkpoint: Checkpoint
    communities_id: str = ""  # The id of that topic.
    reports: ReportEnds | msgspec.UnsetType = msgspec.UNSET  # Left out without `--profiles`. It is false then.
    tombstones_checked: bool = False  # Whether every removed node is known to have had its tombstone.


class _Envelope(msgspec.Struct):
    version: int
    crc32: int = 0
    manifest: msgspec.Raw = msgspec.Raw(b"")


def encode(manifest: Manifest) -> bytes:
    body = msgspec.json.encode(manifest)
    return msgspec.json.encode(_Envelope(_oldest_format(manifest.summary), zlib.crc32(body), msgspec.Raw(body)))


def _oldest_format(summary: Summary) -> int:
    """The oldest that holds it, so that older releases read what they can."""
    if summary.ignores_case or summary.scalars.get("clock", {}).get("offset"):
        return 3
    return 2 if summary.more_inputs else 1


def decode(value: bytes, job: Job) -> Manifest:
    try:
        envelope = msgspec.json.decode(value, type=_Envelope)
        if envelope.version > VERSION:
            raise ScodaError(
                f"The job {job.name} was written in format {envelope.version}, and this release reads up to "
                f"format {VERSION}. Upgrade scoda-stream, or start over with `scoda reset`."
            )
        if zlib.crc32(envelope.manifest) == envelope.crc32:
            return msgspec.json.decode(envelope.manifest, type=Manifest)
    except (msgspec.DecodeError, ValueError):
        pass
    raise DamagedError(job, "has a damaged manifest")


def refuse_if_manifest_is_lost(cluster: Cluster, job: Job) -> None:
    """For a job that has no manifest. That is fine only if it has published nothing."""
    if has_assignments(cluster, job):
        raise DamagedError(job, f"is missing, though {job.communities} holds assignments")


def has_assignments(cluster: Cluster, job: Job) -> bool:
    if not (topic := topics.describe(cluster, job.communities)):
        return False
    starts, ends = (topics.offsets(cluster, topic.name, range(topic.partitions), at) for at in ("start", "stable"))
    if starts == ends:
        return False
    with TopicReader(cluster, topic.name, starts, job.group) as reading:
        return any(reading.until(ends))


class Manifests:
    """Follows a job's committed manifests."""

    def __init__(self, cluster: Cluster, job: Job) -> None:
        self._cluster, self._job = cluster, job
        self._reading: TopicReader | None = None
        self._value: bytes | None = None
        self._seen = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._reading:
            self._reading.consumer.close()
            self._reading = None

    def latest(self, at: str = "stable") -> Manifest | None:
        """The last one as of now. With `at="end"`, wait out open transactions: only after fencing."""
        end = topics.offsets(self._cluster, self._job.state, [0], at)
        if self._reading:
            self._take(self._reading.until(end))
            return self._decoded()
        start = topics.offsets(self._cluster, self._job.state, [0], "start")[0]
        for step in itertools.count(1):
            self.__exit__()
            first = max(start, end[0] - 8**step)  # Aborted snapshots may stand after the last good one.
            tuning = {"fetch.wait.max.ms": 50}
            self._reading = TopicReader(self._cluster, self._job.state, {0: first}, self._job.group, **tuning)
            self._take(self._reading.until(end))
            if self._seen or first == start:
                break
        return self._decoded()

    def recent(self, count: int) -> list[Manifest]:
        """The last ones that the topic still holds, newest first."""
        starts, ends = (topics.offsets(self._cluster, self._job.state, [0], at) for at in ("start", "stable"))
        values: deque[bytes] = deque(maxlen=count)
        with TopicReader(self._cluster, self._job.state, starts, self._job.group) as reading:
            for record in itertools.chain.from_iterable(reading.until(ends)):
                if record.key() == KEY and (value := record.value()):
                    values.append(value)
        return [decode(value, self._job) for value in reversed(values)]

    def wait(self, seconds: float) -> Manifest | None:
        """The last one that has arrived, after a wait. Call `latest` once first."""
        assert self._reading
        self._take([self._reading.poll(seconds)])
        return self._decoded()

    def _take(self, reads: Iterable[list[Message]]) -> None:
        for record in itertools.chain.from_iterable(reads):
            if record.key() == KEY:
                self._value, self._seen = record.value(), True

    def _decoded(self) -> Manifest | None:
        return None if self._value is None else decode(self._value, self._job)
