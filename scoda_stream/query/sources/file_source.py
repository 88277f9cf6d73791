"""A graph that was read from a file, as a server's source."""

import threading
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import msgspec

from scoda_stream.errors import ScodaError
from scoda_stream.graph.analysis.sampled import SampledGraph
from scoda_stream.graph.state import GraphState
from scoda_stream.query.follower import Listener
from scoda_stream.query.reports import ListedFields, RawProfile, Reports
from scoda_stream.query.sources.source import DatedGraph
from scoda_stream.query.status import Stats, snapshot_stats
from scoda_stream.query.view import View
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Checkpoint, Input, Manifest, Summary
from scoda_stream.store.report_records import StoredEvent

_NO_PROFILES = "The classic engine keeps no edges, so it has no profiles or events. Use --engine sketch."


class Published(NamedTuple):
    """What a job would have published besides its assignments. `profiles` and `events` are as its topics hold them."""

    snapshot: int
    scalars: dict[str, Any]
    profiles: Iterable[tuple[bytes, bytes | None]]
    events: Iterable[bytes]


class FileSource:
    """Meets `Source`, with one snapshot. The state must be settled, and must not change any more."""

    error: ScodaError | None = None
    connected = True

    def __init__(self, name: str, state: GraphState, published: Published) -> None:
        self._name, self._state = name, state
        self._manifest = _manifest(name, state, published)
        reports = _NO_PROFILES if state.settings.engine == "classic" else _reports(published)
        self.view = View.fixed(state.table, state.assignments, self._manifest, reports)
        self._graph: DatedGraph | None = None
        self._graph_lock = threading.Lock()

    def listen(self, listener: Listener) -> None:
        listener(self._manifest, None)

    def start(self) -> None:
        """There is nothing to follow."""

    def close(self) -> None:
        """The state is the caller's."""

    def stats(self, view: View) -> Stats:
        return snapshot_stats(view, self._name, self.connected, lambda _: ("file", None))

    def graph(self, view: View, needs_edges: bool) -> DatedGraph:
        with self._graph_lock:
            if self._graph is None:
                manifest = self._manifest
                self._graph = DatedGraph(SampledGraph.of(self._state), "", manifest.snapshot, manifest.time)
            return self._graph


def _manifest(name: str, state: GraphState, published: Published) -> Manifest:
    settings, counts = state.settings.stored(), (state.assignments.nodes, state.assignments.communities)
    if state.settings.engine != "classic":
        settings["profile_min_size"] = state.settings.profile_min_size
    summary = Summary(settings, published.scalars, Input(name, "", {}), *counts, rejected=0, interval=0)
    return Manifest("", published.snapshot, time.time(), summary, {}, Checkpoint(0, 0, 0, {}))


def _reports(published: Published) -> Reports:
    reports = Reports(Job("file"))
    listed, event = msgspec.json.Decoder(ListedFields).decode, msgspec.json.Decoder(StoredEvent).decode
    reports.profiles = {key: RawProfile(listed(value), value) for key, value in published.profiles if value}
    reports.events.extend(map(event, published.events))
    return reports
