"""What the commands of `scoda query` share: options, loading the snapshot, and finding the community meant."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli.query.tables import describe_snapshot
from scoda_stream.errors import ScodaError, excerpt

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.query.sources.source import DatedGraph
    from scoda_stream.query.view import View
    from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="One JSON object a line, with the snapshot and its time."
)
of_node_option = click.option("--of-node", is_flag=True, help="ID is a node, even if a community has that name.")


def load_view(cluster: "Cluster", job: "Job", profiles: bool = False) -> "View":
    """With `profiles`, a job that has none is an error."""
    from scoda_stream.query.follower import load
    from scoda_stream.query.questions.lookups import snapshot_and_time
    from scoda_stream.query.questions.report_questions import require_reports

    view = load(cluster, job, profiles)
    if profiles:
        require_reports(view)
    log.info("%s.", describe_snapshot(*snapshot_and_time(view)))
    return view


def load_sampled_graph(cluster: "Cluster", job: "Job", needs_edges: bool) -> "DatedGraph":
    """With `needs_edges`, a job that keeps none for such questions is an error."""
    from scoda_stream.query.sources.checkpoint_graph import check_loadable, load_dated
    from scoda_stream.store.snapshot_reader import SnapshotReader

    with SnapshotReader(cluster, job) as reader:
        check_loadable(job, reader.latest(), needs_edges)
    return load_dated(cluster, job)


def refuse_json_in_a_file(as_json: bool, output: Path | None) -> None:
    if as_json and output:
        raise click.UsageError("--json is for stdout. For a file, end the name of --output in .jsonl.")


def choose_community(view: "View", job: "Job", wanted: str, of_node: bool) -> str:
    """Return `wanted` if a community has that id. If none has, or with `of_node`, return that node's community."""
    from scoda_stream.query.questions import lookups

    node_community = lookups.node(view, wanted).community
    if not of_node and (lookups.community_size(view, wanted) or lookups.members(view, wanted, 0)):
        if node_community and node_community != view.stored_id(wanted).decode():
            log.info(
                "The node %s is itself in %s: --of-node lists that community.", excerpt(wanted), excerpt(node_community)
            )
        return wanted
    if not node_community:
        raise ScodaError(f"{job.name} has no {'node' if of_node else 'community or node'} {excerpt(wanted)}.")
    log.info("The node %s is in the community %s.", excerpt(wanted), excerpt(node_community))
    return node_community
