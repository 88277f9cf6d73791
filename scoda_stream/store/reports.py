"""The topics of `--profiles`: each community's profile, and the events."""

from collections.abc import Iterable
from typing import Protocol

import msgspec

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import TopicReader, reached
from scoda_stream.kafka.transactions import Transactions
from scoda_stream.settings import Settings
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest, ReportEnds
from scoda_stream.store.report_records import StoredEvent, StoredProfile, event_values


class Reports(Protocol):
    """What one snapshot adds. It no longer depends on the graph, and can be read more than once."""

    @property
    def count(self) -> int:
        """How many communities have a profile after it."""

    def profiles(self) -> Iterable[tuple[bytes, bytes | None]]:
        """Keys and values of the profiles topic."""

    def events(self) -> Iterable[StoredEvent]: ...


def existing_report_topics(cluster: Cluster, job: Job) -> list[str]:
    """Those that the job has written, now or earlier. A topic such as `payments-events` may well be someone else's."""
    try:
        found = [topic for name in (job.profiles, job.events) if (topic := topics.describe(cluster, name))]
        verdicts = {topic.name: _is_ours(cluster, job, topic) for topic in found}
    except RefusedError:  # A job that never had profiles needs no ACLs for them.
        return []
    made_as_a_pair = len(found) == 2 and False not in verdicts.values()
    return [name for name, ours in verdicts.items() if ours or made_as_a_pair]


def _is_ours(cluster: Cluster, job: Job, topic: topics.Topic) -> bool | None:
    """Going by its first record that has a value; None if there is none."""
    starts, ends = (topics.offsets(cluster, topic.name, range(topic.partitions), at) for at in ("start", "stable"))
    if starts == ends:
        return None
    with TopicReader(cluster, topic.name, starts, job.group) as reading:
        values = (record.value() for records in reading.until(ends) for record in records)
        if (value := next(filter(None, values), None)) is None:
            return None
    try:
        msgspec.json.decode(value, type=StoredProfile if topic.name == job.profiles else StoredEvent)
    except (msgspec.DecodeError, ValueError):
        return False
    return True


class ReportTopics:
    """Creates the topics if they are missing. Events have one partition, so that they are read in order."""

    def __init__(self, cluster: Cluster, job: Job, partitions: int) -> None:
        self._cluster, self._job = cluster, job
        for name in (job.profiles, job.events):
            if (topic := topics.describe(cluster, name)) and _is_ours(cluster, job, topic) is False:
                raise ScodaError(
                    f"--profiles would write to the topic {name}, which holds other records. Use another --name."
                )
        self._profiles = topics.ensure_compacted(cluster, job.profiles, partitions)
        self._events = topics.ensure_uncompacted(cluster, job.events)

    def hold(self, last: Manifest | None, settings: Settings) -> bool:
        """Whether the profiles topic has just the profiles that these settings ask of the last snapshot."""
        if not last or not last.reports or last.summary.settings["profile_min_size"] != settings.profile_min_size:
            return False
        ends = self._offsets(self._profiles, "end")
        return last.reports.profiles_id == self._profiles.id and reached(ends, last.reports.profiles)

    def were_written(self) -> bool:
        """Whether the job has ever committed a profile or an event."""
        return any(_is_ours(self._cluster, self._job, topic) for topic in (self._events, self._profiles))

    def profiled_communities(self) -> set[bytes]:
        live: set[bytes] = set()
        starts, ends = (self._offsets(self._profiles, at) for at in ("start", "stable"))
        with TopicReader(self._cluster, self._job.profiles, starts, self._job.group) as reading:
            for records in reading.until(ends):
                for record in records:
                    (live.discard if record.value() is None else live.add)(record.key() or b"")
        return live

    def send(self, out: Transactions, reports: Reports) -> None:
        for key, value in reports.profiles():
            out.send(self._job.profiles, value, key)
        for event in reports.events():
            for value in event_values(event):
                out.send(self._job.events, value, event.community.encode())

    def ends(self, reports: Reports) -> ReportEnds:
        """Call once all that was sent is delivered."""
        profiles, events = (self._offsets(topic, "end") for topic in (self._profiles, self._events))
        return ReportEnds(profiles, self._profiles.id, reports.count, events)

    def _offsets(self, topic: topics.Topic, at: str) -> dict[int, int]:
        return topics.offsets(self._cluster, topic.name, range(topic.partitions), at)
