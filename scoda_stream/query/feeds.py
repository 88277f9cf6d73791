"""Passing what a follower sees to a caller's loop: moves and events."""

import contextlib
import itertools
import queue
import time
from collections.abc import Iterator

from scoda_stream.errors import ScodaError
from scoda_stream.query.answers import Event, Move
from scoda_stream.query.event_filter import EventFilter
from scoda_stream.query.follower import Follower
from scoda_stream.query.questions import lookups
from scoda_stream.query.questions.report_questions import matching_events, require_reports
from scoda_stream.query.reports import PackedEvent
from scoda_stream.query.view import Moves
from scoda_stream.store.manifest import Manifest

_MAX_QUEUED_SNAPSHOTS = 1000
_EVENT_POLL_SECONDS = 0.05


class MoveFeed:
    """Passes each snapshot's moves from the follower's thread to the caller of `Client.changes`."""

    def __init__(self, follower: Follower) -> None:
        self._follower = follower
        self._queue: queue.SimpleQueue[tuple[Manifest, list[Moves] | None]] = queue.SimpleQueue()
        follower.listeners.append(self._on_snapshot)

    def moves(self, timeout: float | None) -> Iterator[Move]:
        idle_seconds = 0.0
        try:
            while not self._follower.stopped and (timeout is None or idle_seconds < timeout):
                try:
                    manifest, moves = self._queue.get(timeout=0.1)
                except queue.Empty:
                    idle_seconds += 0.1
                    continue
                if moves is None:
                    raise ScodaError(
                        f"The feed has a gap at snapshot {manifest.snapshot}: the job started over, or the feed "
                        "fell too far behind. Read the communities afresh, then follow the changes again."
                    )
                idle_seconds = 0.0 if moves else idle_seconds
                yield from lookups.iter_moves(manifest, moves)
        finally:
            self._unsubscribe()

    def _on_snapshot(self, manifest: Manifest, moves: list[Moves] | None) -> None:
        """Queue the moves. If the caller has fallen too far behind, queue None to mark a gap, and stop listening."""
        if self._queue.qsize() >= _MAX_QUEUED_SNAPSHOTS:
            moves = None
            self._unsubscribe()
        self._queue.put((manifest, moves))

    def _unsubscribe(self) -> None:
        with contextlib.suppress(ValueError):
            self._follower.listeners.remove(self._on_snapshot)


class EventFeed:
    """Gives the events that the view holds when the feed is made, and then, if asked, those that it gains."""

    def __init__(self, follower: Follower, wanted: EventFilter) -> None:
        assert follower.view
        self._follower, self._view, self._wanted = follower, follower.view, wanted.for_job(follower.view.ignores_case)
        with self._view.lock:
            self._reports = require_reports(self._view)
            self._held, self._seen = list(self._reports.events.held), self._reports.events.seen

    def events(self, follow: bool, timeout: float | None) -> Iterator[Event]:
        held, self._held = self._held, []
        yield from matching_events(held, self._wanted)
        idle_since = time.monotonic()
        while follow and not self._follower.stopped:
            if fresh := list(matching_events(self._take_new(), self._wanted)):
                yield from fresh
                idle_since = time.monotonic()
            elif timeout is not None and time.monotonic() >= idle_since + timeout:
                return
            else:
                time.sleep(_EVENT_POLL_SECONDS)

    def _take_new(self) -> list[PackedEvent]:
        with self._view.lock:
            reports = require_reports(self._view)
            held, count, self._seen = reports.events.held, reports.events.seen - self._seen, reports.events.seen
            if self._follower.view is not self._view or reports is not self._reports or count > len(held):
                raise ScodaError(
                    f"The events have a gap at snapshot {lookups.snapshot_and_time(self._view)[0]}: the job started "
                    "over or went without --profiles, or the loop fell too far behind. Call events() again."
                )
            return list(itertools.islice(reversed(held), count))[::-1]
