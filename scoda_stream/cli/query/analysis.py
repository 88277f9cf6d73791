"""`scoda query why`, and its answer in words."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.cli.query.steps import json_option, load_sampled_graph
from scoda_stream.cli.query.tables import describe_age, describe_snapshot, print_rows
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.escapes import tsv_cell

if TYPE_CHECKING:
    from scoda_stream.graph.analysis.why import Tie, Why
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.store.job_topics import Job

_TIE_COLUMNS = ["community", "size", "edges", "weight", "share", "strongest neighbours"]


@click.command()
@click.argument("node")
@options.cluster
@options.job
@json_option
def why(node: str, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print why NODE is in its community: where its sampled edges lead."""
    from scoda_stream.edges.ids import id_bytes
    from scoda_stream.graph.analysis.sampled import UnknownNodeError

    id_bytes(node)
    dated = load_sampled_graph(cluster, job, needs_edges=True)
    try:
        answer = dated.why(node)
    except UnknownNodeError:
        raise ScodaError(f"Snapshot {dated.snapshot} of {job.name} has no node {excerpt(node)}.") from None
    if as_json:
        print_rows([asdict(answer)], [], as_json)
    else:
        _print_in_words(answer)


def _print_in_words(answer: "Why") -> None:
    members = "1 member" if answer.size == 1 else f"{answer.size:,} members"
    lines = [f"{tsv_cell(answer.node)} is in the community {tsv_cell(answer.community)}, which has {members}."]
    if answer.ties:
        lines += ["", *_aligned([_TIE_COLUMNS, *map(_tie_cells, answer.ties)]), "", _verdict(answer)]
        held = "all" if answer.coverage == 1 else f"about {_percent(answer.coverage)}"
        lines.append(f"The sample holds {held} of the node's activity.")
    else:
        lines.append("The sample holds none of its edges.")
    if answer.snapshot is not None and answer.time is not None:
        lines.append(f"{describe_snapshot(answer.snapshot, answer.time)}, {describe_age(answer.age_seconds or 0)}.")
    click.echo("\n".join(lines).encode())


def _verdict(answer: "Why") -> str:
    if answer.runner_up is None:
        return "All of its sampled edges stay in its community."
    runner_up, points = tsv_cell(answer.runner_up), f"{100 * abs(answer.margin):.0f}"
    if points == "0":
        return f"Its ties to the runner-up, {runner_up}, are as strong."
    if answer.margin > 0:
        return f"Its community leads the runner-up, {runner_up}, by {points} points of share."
    return (
        f"The runner-up, {runner_up}, is ahead by {points} points of share. "
        "Ties to a large community count for less, since chance gives more of them."
    )


def _tie_cells(tie: "Tie") -> list[str]:
    strongest = ", ".join(f"{tsv_cell(node)} ({weight:g})" for node, weight in tie.strongest)
    numbers = f"{tie.size:,}", f"{tie.edges:,}", f"{tie.weight:g}", _percent(tie.share)
    return [tsv_cell(tie.community), *numbers, strongest]


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"


def _aligned(rows: list[list[str]]) -> list[str]:
    """The first and last columns are text, and those between are numbers."""
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, numbers, widths), last]) for name, *numbers, last in rows]
