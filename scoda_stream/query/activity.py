"""Whether a processor runs, and whether the snapshots keep up with the input."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeVar

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import groups, topics
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import number_partitions, reached
from scoda_stream.query.follower import Follower
from scoda_stream.store.job_topics import election_group
from scoda_stream.store.manifest import Input, Manifest

log = logging.getLogger(__name__)
JobStatus = Literal["caught up", "behind", "no processor", "disconnected", "unknown", "file"]
_Answer = TypeVar("_Answer")
_POLL_SECONDS, _RETRY_REFUSED_SECONDS = 1, 60
_MIN_GRACE_SECONDS = _FIRST_POLL_SECONDS = 5


class _Sighting(NamedTuple):
    """Where the input ended at a time of the monotonic clock."""

    at: float
    ends: dict[int, int]


class Activity:
    """Polls the election group and the input's offsets in a thread, so that no request waits for Kafka.

    Input is as old as the first poll that saw it: a record's own timestamp may be any time that its sender chose.
    Transaction markers need no care here, because a processor's snapshots move past them as they do past records.
    """

    def __init__(self, cluster: Cluster, follower: Follower) -> None:
        self._cluster, self._follower = cluster, follower
        self._running: bool | None = None
        self._sightings: deque[_Sighting] = deque()  # Of the grace period, and the last one before it.
        self._job_id = ""
        self._refused_at: dict[str, float] = {}
        self._lock, self._stop, self._has_polled = threading.Lock(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="scoda-activity", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def start_and_wait(self) -> None:
        """Start, unless that is done, and give the first poll a moment."""
        with self._lock:
            if self._thread.ident is not None or self._stop.is_set():
                return
            self.start()
        self._has_polled.wait(_FIRST_POLL_SECONDS)

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(1)

    def status_and_lag(self, manifest: Manifest) -> tuple[JobStatus, int | None]:
        if not self._follower.connected:
            return "disconnected", None
        offsets, lag = number_partitions(position.offsets for position in manifest.summary.inputs), None
        status: JobStatus = "unknown"
        with self._lock:
            if self._sightings and self._job_id == manifest.job_id:
                oldest, newest = self._sightings[0], self._sightings[-1]
                lag = sum(max(0, end - offsets.get(partition, 0)) for partition, end in newest.ends.items())
                if reached(offsets, oldest.ends):
                    status = "caught up"
                elif newest.at - oldest.at >= _grace_seconds(manifest):  # Until then, its age is not known.
                    status = "behind"
            return "no processor" if self._running is False else status, lag

    def _run(self) -> None:
        while not self._stop.is_set():
            manifest = (view := self._follower.view) and view.manifest
            if manifest:
                self._poll(manifest)
                self._has_polled.set()
            self._stop.wait(_POLL_SECONDS if manifest else 0.02)

    def _poll(self, manifest: Manifest) -> None:
        group = election_group(self._cluster, self._follower.job)
        running = self._ask("whether a processor runs", lambda: groups.has_members(self._cluster, group))
        ends = self._ask("the lag", lambda: self._ends_of_all(manifest.summary.inputs))
        now = time.monotonic()
        with self._lock:
            if ends is None or self._job_id != manifest.job_id:
                self._sightings.clear()
            self._running, self._job_id = running, manifest.job_id
            if ends is not None:
                self._sightings.append(_Sighting(now, ends))
            while len(self._sightings) > 1 and self._sightings[1].at <= now - _grace_seconds(manifest):
                self._sightings.popleft()

    def _ends_of_all(self, sources: list[Input]) -> dict[int, int] | None:
        found = [ends for source in sources if (ends := self._input_ends(source)) is not None]
        return number_partitions(found) if len(found) == len(sources) else None

    def _input_ends(self, source: Input) -> dict[int, int] | None:
        """None if the topic is gone or was made anew, so that the snapshot's offsets mean nothing in it."""
        topic = topics.describe(self._cluster, source.topic)
        if topic is None or (source.topic_id and topic.id != source.topic_id):
            return None
        return topics.offsets(self._cluster, topic.name, range(topic.partitions), "stable")

    def _ask(self, what: str, request: Callable[[], _Answer]) -> _Answer | None:
        if time.monotonic() < self._refused_at.get(what, -math.inf) + _RETRY_REFUSED_SECONDS:
            return None
        try:
            return request()
        except RefusedError as error:
            if what not in self._refused_at:
                log.info("/v1/stats cannot tell %s. %s", what, error)
            self._refused_at[what] = time.monotonic()
        except ScodaError as error:  # The follower reports a cluster that is out of reach.
            log.debug("/v1/stats cannot tell %s. %s", what, error)
        return None


def _grace_seconds(manifest: Manifest) -> float:
    """How long input may wait for its snapshot before the job counts as behind."""
    return max(_MIN_GRACE_SECONDS, 3 * manifest.summary.interval)
