"""`scoda score`: score communities against the truth or the graph."""

import json
import logging
from pathlib import Path

import click

from scoda_stream.cli import input_options, options
from scoda_stream.edges.fields import Fields
from scoda_stream.files.layout import Layout

log = logging.getLogger(__name__)


@click.command("score")
@click.argument("result", type=options.FILE)
@click.option("--truth", type=options.FILE, help="The true communities: one a line, or `node label` rows.")
@click.option("--truth-format", type=click.Choice(["communities", "labels"]), help="Which of those. [default: detect]")
@click.option("--graph", type=options.FILE, help="The edges, for modularity, conductance and out-degree fraction.")
@input_options.fields
@input_options.layout
@input_options.on_bad_record
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    result: Path,
    truth: Path | None,
    truth_format: str | None,
    graph: Path | None,
    fields: Fields,
    layout: Layout,
    skip_bad_rows: bool,
    as_json: bool,
) -> None:
    """Score RESULT (- for stdin), as `detect` or `query export` wrote it."""
    from scoda_stream.files.reader import EdgeFile
    from scoda_stream.scoring.files import read_result, read_truth
    from scoda_stream.scoring.scores import score_memberships

    if not truth and not graph:
        raise click.UsageError("There is nothing to score against. Give --truth FILE, --graph FILE or both.")
    if not graph and (flag := _first_graph_flag(fields, layout, skip_bad_rows)):
        raise click.UsageError(f"{flag} is about the file of edges. Give --graph FILE too.")
    if [result, truth, graph].count(Path("-")) > 1:
        raise click.UsageError("Only one of the files can be standard input.")
    edges = EdgeFile(graph, fields, layout=layout, skip_bad_rows=skip_bad_rows) if graph else None
    found, expected = read_result(result), None
    if truth:
        known = set((found.folded() if fields.ignore_case else found).nodes)
        expected, description = read_truth(truth, truth_format, known, layout.encoding, fields.ignore_case)
        nodes = set((expected.folded() if fields.ignore_case else expected).nodes)
        counts = (f"{count:,}" for count in (len(set(expected.labels)), len(nodes), len(nodes & known)))
        log.info("Read %s as %s: %s communities over %s nodes, %s of them in the result.", truth, description, *counts)
    scores = score_memberships(
        found, expected, edges, weighted=fields.weight is not None, main_first=True, ignore_case=fields.ignore_case
    )
    if edges:
        edges.log_description()
    if truth and "nmi" not in scores:
        log.info("Communities overlap, so there is no ordinary NMI.")
    click.echo(json.dumps(scores) if as_json else "\n".join(f"{name}\t{value:.4f}" for name, value in scores.items()))


def _first_graph_flag(fields: Fields, layout: Layout, skip_bad_rows: bool) -> str | None:
    """Scripts that pass --source, --target or --time with no graph have always worked, so those are not refused."""
    given = {"--on-bad-record": skip_bad_rows, "--adjacency": layout.adjacency, "--sheet": layout.sheet}
    flags = [*fields.as_flags()[::2], *(flag for flag, value in given.items() if value)]
    return next((flag for flag in flags if flag not in ("--source", "--target", "--time", "--ignore-case")), None)
