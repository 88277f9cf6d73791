"""A job's sampled edges, for the questions that a view cannot answer. They come from its checkpoint."""

import gc
import logging
import math
import threading
import time
from collections.abc import Callable

from scoda_stream.errors import ScodaError
from scoda_stream.graph.analysis.sampled import NoSampleError, SampledGraph
from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query.sources.source import DatedGraph, GraphRefusedError, GraphUnavailableError
from scoda_stream.settings import Settings
from scoda_stream.store.job_graph import load_graph
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import Manifest

log = logging.getLogger(__name__)
_REST_FACTOR, _MIN_REST_SECONDS = 4, 1.0  # After a load, no other starts for this many times as long.
_FIRST_WAIT_SECONDS, _NEWER_WAIT_SECONDS = 5.0, 2.0  # From the start of a load, with no graph and with an older one.
_SIZING_SETTINGS = ("engine", "sample", "refine", "repeats", "half_life")


def check_loadable(job: Job, manifest: Manifest, needs_edges: bool) -> None:
    """Refuse, from the manifest alone, what would fail only after a long load."""
    if needs_edges and manifest.summary.settings["engine"] == "classic":
        raise NoSampleError(f"This needs sampled edges, and the job {job.name} keeps none: it is `classic`.")
    if not _fit_in_memory(manifest, graphs=1):
        raise GraphRefusedError(
            f"The graph of the job {job.name}, with {manifest.summary.nodes:,} nodes, does not fit in this machine's "
            "memory. Ask on a larger one. Questions about nodes, members and profiles work without it."
        )


def load_dated(cluster: Cluster, job: Job) -> DatedGraph:
    try:
        state, manifest = load_graph(cluster, job)
    except RefusedError as error:
        raise GraphRefusedError(f"The checkpoint of the job {job.name} cannot be read. {error}") from None
    return DatedGraph(SampledGraph.of(state), manifest.job_id, manifest.snapshot, manifest.time)


def _fit_in_memory(manifest: Manifest, graphs: int) -> bool:
    """A copy of the sample takes about as much as the full pass that `Settings` allows for."""
    settings = Settings(**{name: manifest.summary.settings[name] for name in _SIZING_SETTINGS})
    return settings.spare_bytes(graphs * manifest.summary.nodes) >= 0


class GraphCache:
    """Loads a graph in a thread, only when one is asked for, and for at most a fifth of the time."""

    def __init__(self, load: Callable[[], DatedGraph]) -> None:
        self._load = load
        self._changed = threading.Condition()
        self._graph: DatedGraph | None = None
        self._failure: ScodaError | None = None  # Of the last load.
        self._loading_since: float | None = None
        self._rest_until = -math.inf

    def get(self, latest: Manifest) -> DatedGraph:
        """The graph of this snapshot or a later one if that is quick, or else an older one of the same job."""
        with self._changed:
            if self._graph and self._graph.job_id != latest.job_id:
                self._graph = None
            if self._graph and self._graph.snapshot >= latest.snapshot:
                return self._graph
            if self._loading_since is None and time.monotonic() >= self._rest_until:
                self._graph = self._graph if _fit_in_memory(latest, graphs=2) else None
                self._loading_since = time.monotonic()
                threading.Thread(target=self._run, args=(self._loading_since,), name="scoda-graph", daemon=True).start()
            if self._loading_since is not None:
                deadline = self._loading_since + (_NEWER_WAIT_SECONDS if self._graph else _FIRST_WAIT_SECONDS)
                self._changed.wait_for(lambda: self._loading_since is None, deadline - time.monotonic())
            if self._graph and self._graph.job_id == latest.job_id:
                return self._graph
            raise self._why_none()

    def _why_none(self) -> ScodaError:
        if self._loading_since is not None or self._failure is None:
            return GraphUnavailableError("The job's sampled edges are still loading.")
        kind = GraphRefusedError if isinstance(self._failure, GraphRefusedError) else GraphUnavailableError
        return kind(str(self._failure))

    def _run(self, began: float) -> None:
        graph, failure = None, None
        try:
            graph = self._load()
        except Exception as error:
            expected = isinstance(error, ScodaError)
            # A new error, because the traceback of this one would keep the half-loaded graph in memory.
            kind = GraphRefusedError if isinstance(error, GraphRefusedError) else ScodaError
            failure = kind(str(error) if expected else f"Loading the job's sampled edges failed: {error!r}.")
            if str(failure) != str(self._failure):
                log.warning("%s", failure, exc_info=not expected)
        gc.collect()  # The restored engine has reference cycles, and its large arrays would pile up from load to load.
        ended = time.monotonic()
        with self._changed:
            self._graph, self._failure, self._loading_since = graph or self._graph, failure, None
            self._rest_until = ended + max(_MIN_REST_SECONDS, _REST_FACTOR * (ended - began))
            self._changed.notify_all()
