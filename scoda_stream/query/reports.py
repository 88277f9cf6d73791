"""A snapshot's profiles and the recent events, held in memory, and how they are kept up to date."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import msgspec

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest, ReportEnds
from scoda_stream.store.report_reader import EventReader, ProfileReader, decode_report, not_published
from scoda_stream.store.report_records import StoredEvent

MAX_EVENTS = 100_000
MAX_MEMBER_BYTES = 128 << 20  # Fewer events are kept if the ids that they list take more.
_EVENT_REACH = 4 * MAX_EVENTS  # Commit markers and aborted events take offsets too.
_RETRY_SECONDS = 30


class ListedFields(msgspec.Struct, gc=False):
    """What a list of communities shows of a profile, and can be ranked by."""

    cohesion: float
    evidence: float | None = None
    parent: str | None = None
    born: int | None = None


class RawProfile(NamedTuple):
    """A profile's record. It is decoded when asked for, since Python objects would take ten times the memory."""

    listed: ListedFields
    value: bytes


class PackedEvent(NamedTuple):
    """An event without its members, which are unpacked when asked for, as a profile is."""

    head: StoredEvent
    members: bytes  # MessagePack, in which an id stands as its UTF-8.

    @classmethod
    def of(cls, event: StoredEvent) -> Self:
        members = msgspec.msgpack.encode((event.members, event.other_members))
        return cls(msgspec.structs.replace(event, members=None, other_members=None), members)

    def unpacked(self) -> StoredEvent:
        members, other_members = msgspec.msgpack.decode(self.members)
        return msgspec.structs.replace(self.head, members=members, other_members=other_members)


class RecentEvents:
    """The newest events that the limits allow, oldest first."""

    def __init__(self) -> None:
        self.held: deque[PackedEvent] = deque()
        self.seen = 0  # Including those that are no longer held.
        self._member_bytes = 0

    def __len__(self) -> int:
        return len(self.held)

    def extend(self, events: Iterable[StoredEvent]) -> None:
        for event in events:
            self._hold(PackedEvent.of(event))
            self.seen += 1

    def continue_with(self, later: Self) -> None:
        if later.seen > len(later):  # What is held must have no gap.
            self.held, self._member_bytes = deque(), 0
        for event in later.held:
            self._hold(event)
        self.seen += later.seen

    def _hold(self, event: PackedEvent) -> None:
        self.held.append(event)
        self._member_bytes += len(event.members)
        while len(self.held) > MAX_EVENTS or self._member_bytes > MAX_MEMBER_BYTES:
            self._member_bytes -= len(self.held.popleft().members)


class Reports:
    """What readers see. Hold the view's lock."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.profiles: dict[bytes, RawProfile] = {}
        self.events = RecentEvents()


class ReportLoader:
    """Stages the profiles and events of the next snapshot. A fault in their topics never holds up the assignments."""

    def __init__(self, cluster: Cluster, job: Job, events: bool) -> None:
        self._cluster, self._job, self._wants_events = cluster, job, events
        self._profile_reader, self._event_reader = ProfileReader(cluster, job), EventReader(cluster, job, _EVENT_REACH)
        self._problem: str | None = None  # Why there are no reports.
        self._retry_at, self._topic_id = -math.inf, ""
        self._profiles: dict[bytes, RawProfile] = {}  # What `_changes` apply to. Readers may be looking at it.
        self._changes: dict[bytes, RawProfile | None] = {}
        self._shown, self._events = Reports(job), RecentEvents()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._profile_reader.close()
        self._event_reader.close()

    def stage(self, manifest: Manifest, should_stop: Callable[[], bool]) -> bool:
        """Read up to this snapshot. Returns False if its profiles are incomplete, as after compaction."""
        if not (ends := manifest.reports):
            self._forget()
            self._problem, self._retry_at = not_published(self._job), -math.inf
            return True
        if ends.profiles_id != self._topic_id:
            self._forget_profiles()
            self._topic_id, self._retry_at = ends.profiles_id, -math.inf
        if time.monotonic() < self._retry_at:
            return True
        self._problem = None
        try:
            return self._stage_profiles(ends, should_stop) and self._stage_events(ends, should_stop)
        except UnavailableError:
            raise
        except RefusedError:  # It names the first request that failed, and allowing only that would not be enough.
            self.give_up(
                f"An ACL is missing. Allow this user Read on the topics {self._job.profiles} and {self._job.events}; "
                "see docs/security.md."
            )
        except ScodaError as error:
            self.give_up(str(error))
        return True

    def give_up(self, cause: str) -> None:
        """Do without reports, until a snapshot that comes a while later."""
        self._forget()
        self._problem = f"The profiles and events that --profiles publishes cannot be shown. {cause}"
        self._retry_at = time.monotonic() + _RETRY_SECONDS

    def show(self) -> Reports | str:
        """Apply what is staged. Returns the reports, or why there are none. Hold the view's lock."""
        if self._problem:
            return self._problem
        shown = self._shown
        shown.profiles = self._profiles
        for community, profile in self._changes.items():
            if profile:
                shown.profiles[community] = profile
            else:
                shown.profiles.pop(community, None)
        shown.events.continue_with(self._events)
        self._changes, self._events = {}, RecentEvents()
        return shown

    def _stage_profiles(self, ends: ReportEnds, should_stop: Callable[[], bool]) -> bool:
        if not self._profile_reader.can_read(ends):
            return False
        for records in self._profile_reader.up_to(ends):
            if should_stop():
                break
            for record in records:
                self._stage_profile(record.key() or b"", record.value())
        growth = sum(bool(profile) - (community in self._profiles) for community, profile in self._changes.items())
        return len(self._profiles) + growth == ends.count

    def _stage_profile(self, community: bytes, value: bytes | None) -> None:
        if value:
            self._changes[community] = RawProfile(decode_report(value, ListedFields, self._job.profiles), value)
        elif community in self._profiles:
            self._changes[community] = None
        else:
            self._changes.pop(community, None)

    def _stage_events(self, ends: ReportEnds, should_stop: Callable[[], bool]) -> bool:
        for event in self._event_reader.up_to(ends) if self._wants_events else ():
            if should_stop():
                break
            self._events.extend([event])
        return True

    def _forget(self) -> None:
        self._forget_profiles()
        self._event_reader.close()
        self._event_reader = EventReader(self._cluster, self._job, _EVENT_REACH)
        self._shown, self._events = Reports(self._job), RecentEvents()

    def _forget_profiles(self) -> None:
        self._profile_reader.close()
        self._profile_reader = ProfileReader(self._cluster, self._job)
        self._profiles, self._changes = {}, {}
