"""Keeping a view at a job's latest snapshot."""

import logging
import threading
import time
from collections.abc import Callable

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.query.view import Moves, View
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest
from scoda_stream.store.snapshot_reader import SnapshotReader

log = logging.getLogger(__name__)
_CHECK_SECONDS = 2
_CONTACT_SECONDS = 10

# Told of each snapshot shown. The moves are None when the view was loaded afresh.
Listener = Callable[[Manifest, list[Moves] | None], None]


def load(cluster: Cluster, job: Job) -> View:
    """The latest snapshot, once."""
    view = View()
    with SnapshotReader(cluster, job) as reader:
        _catch_up(view, reader, reader.latest(), lambda: False)
    return view


def _catch_up(view: View, reader: SnapshotReader, manifest: Manifest, stopped: Callable[[], bool]) -> list[Moves]:
    """Show this snapshot, or a later one if compaction has already replaced part of it."""
    while True:
        for records in reader.up_to(manifest):
            if stopped():
                return []
            view.stage(records)
        if view.holds(manifest):
            return view.show(manifest)
        if (newer := reader.latest()).snapshot <= manifest.snapshot:
            raise ScodaError(
                f"The communities topic does not add up to snapshot {manifest.snapshot}: records were lost from "
                "it, or written by something else. Stop the job, delete that topic, and start it again."
            )
        manifest = newer


class Follower:
    """A thread that follows a job. Through any trouble, `view` stays the last whole snapshot."""

    def __init__(self, cluster: Cluster, job: Job) -> None:
        self._cluster, self.job = cluster, job
        self.view: View | None = None
        self.error: ScodaError | None = None
        self.listeners: list[Listener] = []
        self.tried = threading.Event()  # Set once there is a view or an error.
        self._heard = time.monotonic()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="scoda-follower", daemon=True)

    @property
    def connected(self) -> bool:
        return self.error is None and time.monotonic() < self._heard + _CONTACT_SECONDS

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join(5)

    def _run(self) -> None:
        while not self.stopped:
            try:
                self._follow()
            except Exception as error:
                self._report(error)
                self._stop.wait(1)

    def _report(self, error: Exception) -> None:
        expected = isinstance(error, ScodaError)
        told = error if isinstance(error, ScodaError) else ScodaError(f"Reading the job failed: {error!r}.")
        if self.tried.is_set() and str(told) != str(self.error):
            log.warning("%s Still trying.", told, exc_info=not expected)
        self.error = told
        self.tried.set()

    def _follow(self) -> None:
        """Load afresh, then follow until the job starts over."""
        with SnapshotReader(self._cluster, self.job) as reader:
            view, manifest = View(), reader.latest()
            job_id, checked = manifest.job_id, time.monotonic()
            while not self.stopped and manifest.job_id == job_id:
                try:
                    if view.manifest is None or manifest.snapshot > view.manifest.snapshot:
                        self._show(view, _catch_up(view, reader, manifest, self._beat))
                    if time.monotonic() > checked + _CHECK_SECONDS:
                        if reader.replaced():
                            return
                        manifest, checked, self.error = reader.latest(), time.monotonic(), None
                        self._beat()
                    manifest = reader.manifests.wait(0.02) or manifest
                except UnavailableError as error:  # What is staged stays good.
                    self._report(error)
                    self._stop.wait(1)

    def _beat(self) -> bool:
        self._heard = time.monotonic()
        return self.stopped

    def _show(self, view: View, moves: list[Moves]) -> None:
        if view.manifest and not self.stopped:
            afresh, self.view, self.error = view is not self.view, view, None
            for listener in list(self.listeners):
                listener(view.manifest, None if afresh else moves)
            self.tried.set()
