"""The queries that read the assignments of the latest snapshot, or export it."""

import itertools
import logging
import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.cli.query.steps import (
    choose_community,
    json_option,
    load_sampled_graph,
    load_view,
    of_node_option,
    refuse_json_in_a_file,
)
from scoda_stream.cli.query.tables import describe_snapshot, print_fields, print_rows
from scoda_stream.edges.caseless import fold
from scoda_stream.errors import ScodaError, excerpt

if TYPE_CHECKING:
    from scoda_stream.files.output import GraphFormat
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)
_PROFILE_COLUMNS = ["cohesion", "evidence", "parent", "born"]


@click.command()
@click.argument("ids", nargs=-1, required=True)
@options.cluster
@options.job
@json_option
def node(ids: tuple[str, ...], cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the communities of each node, the main one first."""
    from scoda_stream.store.snapshot_reader import SnapshotReader

    with SnapshotReader(cluster, job) as reader:
        manifest, found = reader.look_up([os.fsencode(name) for name in ids])
    snapshot_fields = {"snapshot": manifest.snapshot, "time": manifest.time}
    rows: list[dict[str, object]] = []
    for name, assignment in found.items():
        main = {"node": name.decode(), "community": assignment.community, **snapshot_fields}
        if as_json:
            rows.append(main | {"also": assignment.also} if assignment.also else main)
        else:
            rows += [main | {"community": community} for community in (assignment.community, *assignment.also)]
    print_rows(rows, ["node", "community"], as_json)
    as_stored = fold if manifest.summary.ignores_case else bytes
    if unknown := [name for name in ids if as_stored(os.fsencode(name)) not in found]:
        raise ScodaError(f"Snapshot {manifest.snapshot} of {job.name} has no node {', '.join(map(excerpt, unknown))}.")
    log.info("%s.", describe_snapshot(manifest.snapshot, manifest.time))


@click.command()
@click.argument("wanted", metavar="ID")
@of_node_option
@options.cluster
@options.job
@json_option
def members(wanted: str, of_node: bool, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the members of the community ID; if there is none, of the node ID's community."""
    from scoda_stream.query.questions import lookups

    view = load_view(cluster, job)
    found = lookups.members(view, choose_community(view, job, wanted, of_node))
    assert found
    common_fields = {"community": found.community, "snapshot": found.snapshot, "time": found.time}
    main = ({"node": member, **common_fields} for member in found.members)
    extra = ({"node": member, **common_fields, "extra": True} for member in found.extra_members)
    print_rows(itertools.chain(main, extra), ["node"], as_json)


@click.command()
@click.option("-n", "--limit", type=click.IntRange(1), default=10, help="How many.")
@click.option(
    "--by",
    type=click.Choice(["size", "cohesion", "evidence"]),
    default="size",
    help="Cohesion and evidence need `scoda run --profiles`.",
)
@click.option("--min-size", type=click.IntRange(1), default=1, help="Leave out communities with fewer members.")
@options.cluster
@options.job
@json_option
def top(*, limit: int, by: str, min_size: int, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the communities with the most members, cohesion or evidence."""
    from scoda_stream.graph.remarks import no_groups
    from scoda_stream.query.questions.ranking import Ranking, page

    view = load_view(cluster, job, profiles=by != "size")
    assert view.manifest
    if remark := no_groups(view.manifest.summary.scalars):
        log.info("%s has %s.", job.name, remark)
    rows = list(map(asdict, page(view, Ranking(by, min_size=min_size), limit)))
    if by == "size":  # Profiles were not loaded, and null would say that there is none.
        rows = [{name: value for name, value in row.items() if name not in _PROFILE_COLUMNS} for row in rows]
    print_rows(rows, ["community", "size", *([] if by == "size" else _PROFILE_COLUMNS)], as_json)


@click.command()
@options.cluster
@options.job
@json_option
def stats(cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the job's counts, its clock and whether it keeps up."""
    from scoda_stream.query.client import Client

    with Client(cluster.address, job.name, cluster.properties) as client:
        found = asdict(client.stats())
    if as_json:
        print_rows([found], [], as_json)
    else:
        print_fields((name, value) for name, value in found.items() if name != "sizes" and value is not None)


@click.command()
@options.cluster
@options.job
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="Write to a .tsv, .csv, .jsonl or .parquet file, or the sampled edges too to a .graphml or .gexf file.",
)
@click.option("--community", metavar="ID", help="With .graphml or .gexf: only its members, and the edges among them.")
@json_option
def export(cluster: "Cluster", job: "Job", output: Path | None, community: str | None, as_json: bool) -> None:
    """Print every node and its community, with a line for each membership."""
    from scoda_stream.files.output import graph_format, write_json_lines, write_rows, writer_for
    from scoda_stream.query.questions.lookups import snapshot_and_time

    refuse_json_in_a_file(as_json, output)
    if output and not output.parent.is_dir():
        raise ScodaError(f"Cannot write {output}: the folder {output.parent} does not exist.")
    if output and (format := graph_format(output)):
        _export_graph(cluster, job, output, format, community)
        return
    options.refuse_if_typed(
        "community", "--community needs --output with a .graphml or .gexf file. For a list, use `scoda query members`."
    )
    if output:
        try:
            writer_for(output)
        except ScodaError as error:
            raise ScodaError(f"{error} For the sampled edges too, end it in .graphml or .gexf.") from None
    view = load_view(cluster, job)
    if as_json:
        write_json_lines(
            view.assignments.memberships(), sys.stdout.buffer, b', "snapshot": %d, "time": %r' % snapshot_and_time(view)
        )
    else:
        write_rows(view.assignments.memberships(), output)


def _export_graph(cluster: "Cluster", job: "Job", output: Path, format: "GraphFormat", community: str | None) -> None:
    from scoda_stream.files.output import write_pieces
    from scoda_stream.graph.analysis.export import graph_text
    from scoda_stream.graph.analysis.sampled import UnknownCommunityError

    dated = load_sampled_graph(cluster, job, needs_edges=True)
    try:
        pieces = graph_text(dated.graph, format, community)
    except UnknownCommunityError:
        raise ScodaError(
            f"Snapshot {dated.snapshot} of {job.name} has no community {excerpt(community)}. "
            "`scoda query top` lists some, and `scoda query node` gives a node's."
        ) from None
    write_pieces(pieces, output)
    log.info("%s.", describe_snapshot(dated.snapshot, dated.time))
