"""`scoda detect`: detect communities in a file, with no broker."""

import logging
from dataclasses import replace
from pathlib import Path

import click

from scoda_stream.cli import file_options, options
from scoda_stream.cli.console import progress_bar
from scoda_stream.edges.fields import Fields
from scoda_stream.files.layout import Layout
from scoda_stream.settings import Settings

log = logging.getLogger(__name__)


@click.command("detect")
@click.argument("file", type=options.FILE)
@options.settings
@options.shards
@click.option("--profiles", type=options.FILE, help="Also write each community's profile to this .jsonl file.")
@options.profile_min_size
@options.fields
@file_options.layout
@file_options.on_bad_record
@options.output
def command(
    file: Path,
    settings: Settings,
    profiles: Path | None,
    profile_min_size: int,
    fields: Fields,
    layout: Layout,
    skip_bad_rows: bool,
    output: Path | None,
) -> None:
    """Print the community of each node of FILE (- for stdin), with no broker."""
    import msgspec

    from scoda_stream.files.output import check_objects_path, write_objects, write_rows, writer_for
    from scoda_stream.files.reader import EdgeFile
    from scoda_stream.graph.profiles import all_profiles
    from scoda_stream.graph.remarks import remark, try_auto
    from scoda_stream.graph.state import GraphState
    from scoda_stream.graph.time_warnings import TimeWarnings
    from scoda_stream.native.threads import read_ahead
    from scoda_stream.workers.pool import open_shards

    if output:
        writer_for(output)
    if profiles:
        check_objects_path(profiles, besides=[file, output])
    settings = replace(settings, profiles=bool(profiles), profile_min_size=profile_min_size)
    state = GraphState(settings, click.get_current_context().with_resource(open_shards(settings)))
    with progress_bar(f"Reading {file.name}") as report:
        edges = EdgeFile(file, fields, report, layout, skip_bad_rows=skip_bad_rows, duration=settings.duration)
        for batch in read_ahead(edges):
            state.take(batch)
        state.drain()
        state.settle(final=True)
    assignments = state.assignments
    write_rows(assignments.memberships(), output)
    if profiles:
        found = (msgspec.to_builtins(profile) for profile in all_profiles(state))
        write_objects(({name: value for name, value in each.items() if value is not None} for each in found), profiles)
    file_options.log_detected(edges)
    for warning in TimeWarnings().news(state):
        log.warning("%s", warning)
    late = state.untimely["late"]
    log.info(
        "%s edges%s, %s nodes, %s communities, the largest of %s nodes%s.",
        *(f"{state.edges:,}", f" ({late:,} too late to count)" if late else ""),
        *(f"{count:,}" for count in (assignments.nodes, assignments.communities, assignments.largest)),
        remark(settings.refine, state.engine.scalars(), ";"),
    )
    if not settings.refine:
        log.info("%s", try_auto(settings))
