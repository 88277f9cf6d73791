"""`scoda detect`: detect communities in a file, with no broker."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options, setting_options
from scoda_stream.cli.file_graph import FileGraph, graph_options
from scoda_stream.cli.id_lists import print_ranking, read_ids
from scoda_stream.errors import ScodaError
from scoda_stream.settings import Settings

if TYPE_CHECKING:
    from scoda_stream.graph.state import GraphState

log = logging.getLogger(__name__)
_NEARLY_ALL = 0.95


@click.command("detect")
@graph_options
@click.option("--watch", type=options.FILE, metavar="IDS", help="Rank the nodes by their ties to those in this file.")
@click.option("--events", type=options.FILE, help="With --every: write the events of the replay to this .jsonl file.")
@click.option("--profiles", type=options.FILE, help="Also write each community's profile to this .jsonl file.")
@setting_options.option("profile_min_size")
@click.option("--save", type=options.FILE, help="Also save the detector to this file, for --load, explore or Python.")
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    help="Write to a .tsv, .csv, .jsonl, .parquet, .graphml or .gexf file.",
)
@click.option("--community", metavar="ID", help="With a .graphml or .gexf file: write only this community.")
def command(
    *,
    source: FileGraph,
    watch: Path | None,
    events: Path | None,
    profiles: Path | None,
    profile_min_size: int,
    save: Path | None,
    output: Path | None,
    community: str | None,
) -> None:
    """Print the community of each node of FILE (- for stdin), with no broker."""
    from scoda_stream.files.output import check_objects_path, check_path, graph_format, write_pieces, writer_for

    writes_graph = bool(graph_format(output))
    if bool(events) != bool(source.every):
        raise ScodaError("A replay takes --time, --every and --events, as in --every 7d --events events.jsonl.")
    if community is not None and not writes_graph:
        raise ScodaError("--community picks what goes into a graph file. Add -o with a .graphml or .gexf file.")
    if watch and writes_graph:
        raise ScodaError("--watch writes a ranking, which a graph file cannot hold. Give -o a .csv or .tsv file.")
    if watch and str(watch) == "-" and "-" in (str(source.file), str(source.load)):
        raise ScodaError("The edges and --watch cannot both come from standard input. Put one of them in a file.")
    if output:
        check_path(output, besides=[source.load, watch, source.file if writes_graph else None])
        if not writes_graph:
            writer_for(output)
    if save:
        check_path(save, besides=[source.file, watch, output, events, profiles])
    for path, other in ((profiles, events), (events, None)):
        if path:
            check_objects_path(path, besides=[source.file, source.load, watch, output, other])
    listed = read_ids(watch) if watch else None

    def check(settings: Settings) -> None:
        if writes_graph and settings.engine == "classic":
            raise ScodaError("The classic engine keeps no edges to put in a graph file. Use --engine sketch.")

    is_described = bool(profiles or events)
    with source.opened(check=check, profiles=is_described, profile_min_size=profile_min_size) as (state, replayed):
        if events:
            write_pieces((event + b"\n" for event in replayed), events)
        if profiles:
            _write_profiles(state, profiles)
        if output:  # Before saving, so that a run that fails can be repeated without its edges counting twice.
            _write_result(state, listed, output, community)
        if save:
            from scoda_stream.graph import saved

            saved.save(state, source.notes, save)
        if not output:  # After saving, since `| head` ends the command.
            _write_result(state, listed, output, community)
        _log_summary(state, state.edges - source.notes.get("lone_nodes", 0))


def _write_result(state: "GraphState", listed: list[str] | None, output: Path | None, community: str | None) -> None:
    from scoda_stream.files.output import graph_format, write_pieces, write_rows

    kind = graph_format(output)
    if not listed and not kind:
        write_rows(state.assignments.memberships(), output)
        return
    from scoda_stream.graph.analysis import export, sampled, suspects

    graph = sampled.SampledGraph.of(state)
    if listed:
        print_ranking(suspects.suspects(graph, listed), output)
    elif kind:
        write_pieces(export.graph_text(graph, kind, community), output)


def _write_profiles(state: "GraphState", path: Path) -> None:
    import msgspec

    from scoda_stream.files.output import write_objects
    from scoda_stream.graph.profiles import all_profiles

    found = (msgspec.to_builtins(profile) for profile in all_profiles(state))
    write_objects(({name: value for name, value in each.items() if value is not None} for each in found), path)


def _log_summary(state: "GraphState", edges: int) -> None:
    from scoda_stream.graph.remarks import remark, try_auto

    assignments, settings, late = state.assignments, state.settings, state.untimely["late"]
    log.info(
        "%s edges%s, %s nodes, %s communities, the largest of %s nodes%s.",
        *(f"{edges:,}", f" ({late:,} too late to count)" if late else ""),
        *(f"{count:,}" for count in (assignments.nodes, assignments.communities, assignments.largest)),
        remark(settings.refine, state.engine.scalars(), ";"),
    )
    if settings.refine or settings.weighted:
        _log_coverage(state)
    if not settings.refine:
        log.info("%s", try_auto(settings))


def _log_coverage(state: "GraphState") -> None:
    from scoda_stream.graph.analysis.coverage import advice, coverage_of

    if (coverage := coverage_of(state)) and (warning := advice(state, coverage)):
        log.warning("%s", warning)
    elif coverage and min(coverage) < _NEARLY_ALL:
        log.info("%s.", coverage)
