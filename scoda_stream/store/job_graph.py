"""A job's graph in this process's memory, from its last checkpoint. The job need not be running."""

from contextlib import suppress

from scoda_stream.errors import ScodaError
from scoda_stream.graph.state import GraphState
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.settings import Settings
from scoda_stream.store.checkpoint import CheckpointLog
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import DamagedError, Manifest, Manifests

_ATTEMPTS = 3


def load_graph(cluster: Cluster, job: Job) -> tuple[GraphState, Manifest]:
    """With the very labels of the manifest's snapshot."""
    if not topics.describe(cluster, job.state):
        raise ScodaError(f"There is no job {job.name}. Check the name, or start it with `scoda run`.")
    with Manifests(cluster, job) as manifests:
        for _ in range(_ATTEMPTS - 1):
            with suppress(DamagedError):  # A running job deletes the chunks that later snapshots have replaced.
                return _load_latest(cluster, job, manifests)
        return _load_latest(cluster, job, manifests)


def _load_latest(cluster: Cluster, job: Job, manifests: Manifests) -> tuple[GraphState, Manifest]:
    if not (manifest := manifests.latest()):
        raise ScodaError(f"The job {job.name} has published no snapshot yet. Try again once it has.")
    summary = manifest.summary
    settings = Settings(**{name: value for name, value in summary.settings.items() if not name.startswith("profile")})
    if summary.nodes > settings.node_limit:
        raise ScodaError(
            f"The graph of the job {job.name} has {summary.nodes:,} nodes, and this machine's memory holds about "
            f"{settings.node_limit:,}. Ask from a larger machine."
        )
    state = GraphState(settings)
    state.reserve(summary.scalars)
    for _ in CheckpointLog(cluster, job, manifest.checkpoint.partition).restore(manifest.checkpoint, state.tables):
        pass
    state.assignments.release_unused()  # The id of a node that has gone may since have come back at another index.
    state.resume(summary.scalars)
    state.births.snapshot = manifest.snapshot - 1
    state.births.note_snapshot(state.assignments.sizes)
    return state, manifest
