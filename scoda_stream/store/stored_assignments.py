"""A snapshot's assignments, read from the checkpoint: whole columns, where the topic has a record for each node."""

from collections.abc import Callable, Mapping

from scoda_stream.edges.ids import Ids
from scoda_stream.graph.assignments import Assignments
from scoda_stream.graph.id_table import IdTable
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.native.jit import Array
from scoda_stream.store.checkpoint import CheckpointLog
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import DamagedError, Manifest

LEAST_NODES = 200_000  # The topic gives fewer in a moment.
_COLUMNS = ("indexes", "keys", "text", "labels", "extra_counts", "extra_labels")


def stored_assignments(
    cluster: Cluster, job: Job, manifest: Manifest, should_stop: Callable[[], bool]
) -> tuple[IdTable, Assignments] | None:
    """None if they are better read from the communities topic, or the checkpoint does not have them all."""
    summary, table = manifest.summary, IdTable()
    # The lists must be fetched too, and with weights they are many times the size of the topic.
    if summary.nodes < LEAST_NODES or summary.settings.get("repeats") == "count" or summary.settings.get("half_life"):
        return None
    assignments = Assignments(table)
    for part in (table, assignments):
        part.reserve(summary.scalars["indexes"])

    def load(indexes: Array, columns: Mapping[str, Array]) -> None:
        if "keys" in columns:
            table.place(indexes, Ids(columns["keys"], columns["text"]))
        if "labels" in columns:
            assignments.load(indexes, columns, with_extra="overlap_sweeping" in summary.scalars)

    log = CheckpointLog(cluster, job, manifest.checkpoint.partition)
    try:
        if any(should_stop() for _ in log.load(manifest.checkpoint, {"nodes": load}, _COLUMNS)):
            return None
    except DamagedError:  # A running job deletes the chunks that later snapshots have replaced.
        return None
    assignments.release_unused()  # The id of a node that has gone may since have come back at another index.
    table.reindex()
    return (table, assignments) if assignments.checksum() == summary.scalars["checksum"] else None
