"""Keeping a view at a job's latest snapshot."""

import logging
import threading
import time
from collections.abc import Callable

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.query.reports import ReportLoader
from scoda_stream.query.view import Moves, View
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest
from scoda_stream.store.snapshot_reader import SnapshotReader
from scoda_stream.store.stored_assignments import stored_assignments

log = logging.getLogger(__name__)
_CHECK_INTERVAL_SECONDS = 2
_CONTACT_TIMEOUT_SECONDS = 10
_LATE_ANSWER_SECONDS = 3

# A listener is called with each new snapshot. The moves are None if the view was loaded from scratch.
Listener = Callable[[Manifest, list[Moves] | None], None]


def load(cluster: Cluster, job: Job, profiles: bool = False) -> View:
    """Load the latest snapshot into a view that does not follow later ones. It has no events."""
    with SnapshotReader(cluster, job) as reader, ReportLoader(cluster, job, events=False) as reports:
        view = _new_view(cluster, job, reader, manifest := reader.latest(), lambda: False)
        _catch_up(view, reader, reports if profiles else None, manifest, lambda: False)
    return view


def _new_view(
    cluster: Cluster, job: Job, reader: SnapshotReader, manifest: Manifest, should_stop: Callable[[], bool]
) -> View:
    """With this snapshot staged already, if the checkpoint is the quicker way to it."""
    view = View()
    if not reader.copied_topic(manifest) and (stored := stored_assignments(cluster, job, manifest, should_stop)):
        view.stage_whole(*stored, manifest.summary.scalars["checksum"])
        reader.start_after(manifest)
    return view


def _catch_up(
    view: View,
    reader: SnapshotReader,
    reports: ReportLoader | None,
    manifest: Manifest,
    should_stop: Callable[[], bool],
) -> list[Moves]:
    """Bring the view up to this snapshot and return the moves.

    If compaction has already replaced part of the snapshot, go on to a later one.
    """
    while True:
        for records in reader.up_to(manifest):
            if should_stop():
                return []
            view.stage(records)
        has_assignments = view.staged_matches(manifest)
        complete = has_assignments and (reports is None or reports.stage(manifest, should_stop))
        if should_stop():
            return []
        if complete:
            break
        if (newer := reader.latest()).snapshot > manifest.snapshot:
            manifest = newer
        elif has_assignments and reports:
            reports.give_up(_does_not_add_up("profiles", manifest))
            break
        else:
            raise ScodaError(_does_not_add_up("communities", manifest))
    with view.lock:
        moves = view.show(manifest)
        if reports:
            view.reports = reports.show()
    return moves


def _does_not_add_up(topic: str, manifest: Manifest) -> str:
    return (
        f"The {topic} topic does not add up to snapshot {manifest.snapshot}: records were lost from "
        "it, or written by something else. If it was copied from a backup, `scoda run` mends it. Otherwise stop the "
        "job, delete that topic, and start it again."
    )


class Follower:
    """Follows a job's snapshots in a thread. After any failure, `view` still holds the last complete snapshot.

    `reports` says whether to follow the profiles and events too.
    """

    def __init__(self, cluster: Cluster, job: Job, reports: bool = True) -> None:
        self._cluster, self.job, self._wants_reports = cluster, job, reports
        self._warned_of_reports = self._warned_of_error = False
        self.view: View | None = None
        self.error: ScodaError | None = None
        self.listeners: list[Listener] = []
        self.first_attempt_done = threading.Event()  # Set once there is a view or an error.
        self._last_contact_at = time.monotonic()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="scoda-follower", daemon=True)

    @property
    def connected(self) -> bool:
        return self.error is None and time.monotonic() < self._last_contact_at + _CONTACT_TIMEOUT_SECONDS

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def start(self) -> None:
        self._thread.start()

    def start_and_wait(self) -> None:
        """Return once there is a view, or raise why there is none."""
        self.start()
        self.first_attempt_done.wait()
        if self.view is None:
            self.close()
            raise self.error or AssertionError

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5)

    def _run(self) -> None:
        while not self.stopped:
            try:
                self._follow()
            except Exception as error:
                self._record_error(error)
                self._stop.wait(1)

    def _record_error(self, error: Exception) -> None:
        """Keep the error for readers to see. Log it if it is new, unless it comes from the first attempt."""
        expected = isinstance(error, ScodaError)
        reported = error if isinstance(error, ScodaError) else ScodaError(f"Reading the job failed: {error!r}.")
        if self.first_attempt_done.is_set() and str(reported) != str(self.error):
            log.warning("%s Still trying.", reported, exc_info=not expected)
            self._warned_of_error = True
        self.error = reported
        self.first_attempt_done.set()

    def _clear_error(self, was_cut_off: bool = False) -> None:
        """An outage that ends within a request's timeout gives no error, but only a late answer."""
        if was_cut_off or isinstance(self.error, UnavailableError):
            log.info("Kafka at %s is back. Following the job %s again.", self._cluster.address, self.job.name)
        elif self._warned_of_error:
            log.info("The job %s can be read again.", self.job.name)
        self.error, self._warned_of_error = None, False
        self._note_contact()

    def _follow(self) -> None:
        """Load a new view and keep it up to date. Return when the job is reset or the follower is closed."""
        with (
            SnapshotReader(self._cluster, self.job) as reader,
            ReportLoader(self._cluster, self.job, events=True) as loader,
        ):
            manifest, reports = reader.latest(), loader if self._wants_reports else None
            view = _new_view(self._cluster, self.job, reader, manifest, self._note_contact)
            job_id, checked_at = manifest.job_id, time.monotonic()
            while not self.stopped and manifest.job_id == job_id:
                try:
                    if view.manifest is None or manifest.snapshot > view.manifest.snapshot:
                        self._publish(view, _catch_up(view, reader, reports, manifest, self._note_contact))
                    if time.monotonic() > checked_at + _CHECK_INTERVAL_SECONDS:
                        asked_at = time.monotonic()
                        if reader.replaced():
                            return
                        manifest, checked_at = reader.latest(), time.monotonic()
                        self._clear_error(was_cut_off=checked_at > asked_at + _LATE_ANSWER_SECONDS)
                    manifest = reader.manifests.wait(0.02) or manifest
                except UnavailableError as error:  # The records staged so far remain valid, so keep the view.
                    self._record_error(error)
                    self._stop.wait(1)

    def _note_contact(self) -> bool:
        """Record that Kafka has just answered, and return whether the follower has been told to stop."""
        self._last_contact_at = time.monotonic()
        return self.stopped

    def _publish(self, view: View, moves: list[Moves]) -> None:
        """Make `view` the one that readers see, and tell the listeners about its snapshot."""
        if view.manifest and not self.stopped:
            self._warn_once_of_missing_reports(view)
            is_new_view, self.view = view is not self.view, view
            self._clear_error()
            for listener in list(self.listeners):
                listener(view.manifest, None if is_new_view else moves)
            self.first_attempt_done.set()

    def _warn_once_of_missing_reports(self, view: View) -> None:
        if not isinstance(view.reports, str):
            self._warned_of_reports = False
        elif self._wants_reports and view.manifest and view.manifest.reports and not self._warned_of_reports:
            log.warning("%s All other queries still work.", view.reports)
            self._warned_of_reports = True
