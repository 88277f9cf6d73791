"""Reading the topics of `--profiles`, a snapshot at a time."""

import logging
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

import msgspec

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.kafka.reading import Message, OffsetLostError, reached
from scoda_stream.store.bounded_reader import BoundedReader
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest, ReportEnds
from scoda_stream.store.report_records import StoredEvent
from scoda_stream.store.snapshot_reader import SnapshotReader

log = logging.getLogger(__name__)
_Record = TypeVar("_Record")


class NoProfilesError(ScodaError):
    """The job publishes no profiles and events, or this reader cannot get them."""


def not_published(job: Job) -> str:
    return f"The job {job.name} has no profiles or events. Run it with `scoda run --profiles`."


def decode_report(value: bytes, kind: type[_Record], topic: str) -> _Record:
    try:
        return msgspec.json.decode(value, type=kind)
    except (msgspec.DecodeError, ValueError):
        raise ScodaError(
            f"The topic {topic} holds {excerpt(value)}, which the job did not write. Stop the job, delete that "
            "topic, and start it again."
        ) from None


class _ReportReader:
    def __init__(self, cluster: Cluster, job: Job) -> None:
        self._cluster, self._job = cluster, job
        self._reading: BoundedReader | None = None
        self._ends: dict[int, int] = {}  # All records before these offsets have been given.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._reading:
            self._reading.consumer.close()
            self._reading = None

    def _holds(self, topic: topics.Topic, ends: dict[int, int]) -> bool:
        """A topic that was made anew may never reach the offsets of an older manifest, so do not wait for that."""
        return reached(topics.offsets(self._cluster, topic.name, range(topic.partitions), "end"), ends)


class ProfileReader(_ReportReader):
    """Reads one incarnation of the profiles topic from its start."""

    def can_read(self, reports: ReportEnds) -> bool:
        """False if the topic is gone, or is no longer the one that this snapshot was written to."""
        if reports.profiles == self._ends:
            return True
        topic = topics.describe(self._cluster, self._job.profiles)
        return topic is not None and topic.id == reports.profiles_id and self._holds(topic, reports.profiles)

    def up_to(self, reports: ReportEnds) -> Iterator[list[Message]]:
        if self._reading is None:
            starts = topics.offsets(self._cluster, self._job.profiles, reports.profiles, "start")
            self._reading = BoundedReader(self._cluster, self._job.profiles, starts, self._job.group)
        yield from self._reading.up_to(reports.profiles)
        self._ends = reports.profiles


class EventReader(_ReportReader):
    """Gives each event once, oldest first. It skips those that have expired, and follows a topic that is made anew.

    With `reach`, it begins at most that many offsets before the end of the first snapshot that it is asked for.
    """

    def __init__(self, cluster: Cluster, job: Job, reach: int | None = None) -> None:
        super().__init__(cluster, job)
        self._reach = reach
        self._topic: topics.Topic | None = None
        self._next: dict[int, int] = {}

    def up_to(self, reports: ReportEnds) -> Iterator[StoredEvent]:
        ends = reports.events
        if ends == self._ends and self._topic == topics.describe(self._cluster, self._job.events):
            return
        while self._prepare(ends):
            try:
                yield from self._read(ends)
                return
            except OffsetLostError:  # Retention has overtaken us.
                self.close()

    def _prepare(self, ends: dict[int, int]) -> bool:
        """Open the topic as it now is. Returns whether it has this snapshot's offsets."""
        topic = topics.describe(self._cluster, self._job.events)
        if topic != self._topic or not reached(ends, self._ends):
            self.close()
            self._topic, self._next, self._ends = topic, {}, {}
        if topic is None or not self._holds(topic, ends):
            return False
        if self._reading is None or self._reading.positions.keys() != ends.keys():
            self.close()
            for partition, start in topics.offsets(self._cluster, topic.name, ends, "start").items():
                wanted = 0 if self._reach is None else ends[partition] - self._reach
                self._next[partition] = max(start, self._next.get(partition, wanted))
            self._reading = BoundedReader(self._cluster, topic.name, self._next, self._job.group)
        return True

    def _read(self, ends: dict[int, int]) -> Iterator[StoredEvent]:
        assert self._reading
        for records in self._reading.up_to(ends):
            for record in records:
                self._next[record.partition() or 0] = (record.offset() or 0) + 1
                yield decode_report(record.value() or b"", StoredEvent, self._job.events)
        self._ends = ends


def retained_events(
    cluster: Cluster, job: Job, on_start: Callable[[Manifest], None], keep_following: Callable[[], bool]
) -> Iterator[StoredEvent]:
    """Every event in the topic up to the latest snapshot; then those of later ones, while `keep_following()`."""
    with SnapshotReader(cluster, job) as snapshots, EventReader(cluster, job) as events:
        manifest: Manifest | None = snapshots.latest()
        assert manifest
        on_start(manifest)
        while manifest:
            if not manifest.reports:
                raise NoProfilesError(not_published(job))
            try:
                yield from events.up_to(manifest.reports)
            except UnavailableError as error:
                if not keep_following():
                    raise
                log.warning("%s Still trying.", error)
                continue
            manifest = _next_manifest(snapshots, manifest, job, keep_following)


def _next_manifest(
    snapshots: SnapshotReader, last: Manifest, job: Job, keep_following: Callable[[], bool]
) -> Manifest | None:
    waits = 0
    while keep_following():
        waits += 1
        try:
            started_over = waits % 20 == 0 and snapshots.replaced()
            manifest = last if started_over else snapshots.manifests.wait(0.1) or last
        except UnavailableError as error:
            log.warning("%s Still trying.", error)
            continue
        except OffsetLostError:
            started_over = True
        if started_over or manifest.job_id != last.job_id:
            raise ScodaError(f"The job {job.name} started over after snapshot {last.snapshot}. Follow it again.")
        if manifest.snapshot > last.snapshot:
            return manifest
    return None
