"""`scoda inspect`: show how a file or a topic would be read."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import input_options, options
from scoda_stream.edges.fields import Fields
from scoda_stream.files.layout import Layout
from scoda_stream.settings import flag

if TYPE_CHECKING:
    from scoda_stream.job.input.record_reader import Records
    from scoda_stream.kafka.cluster import Cluster

_FILE_ONLY = ("encoding", "header", "separator", "adjacency", "sheet")
_TOPIC_ONLY = (
    "topic",
    "brokers",
    "property",
    "properties_file",
    "oauth_callback",
    "registry",
    "registry_property",
    "key_format",
    "on_tombstone",
)


@click.command("inspect")
@click.argument("file", type=options.FILE, required=False)
@options.optional_cluster
@click.option("-t", "--topic", help="The topic of edges.")
@input_options.decoding
@input_options.layout
def command(
    file: Path | None, cluster: "Callable[[], Cluster]", topic: str | None, records: "Records", layout: Layout
) -> None:
    """Show how FILE (- for stdin) or a topic would be read, what looks suspicious, and a command to start from.

    It reads a sample, tries the command on that, and writes nothing. If no command works, it asks.
    """
    if not file and not topic:
        raise click.UsageError("Give a FILE, or a topic with -b and -t.")
    for name in _TOPIC_ONLY if file else _FILE_ONLY:
        options.refuse_if_typed(name, f"{flag(name)} has no use for a {'file' if file else 'topic'}.")
    if file:
        from scoda_stream.inspection.of_file import inspect_file
        from scoda_stream.native.first_run import interpreting_if_small

        with interpreting_if_small(file):
            report = inspect_file(file, [*records.fields.as_flags(), *layout.as_flags()], _parse)
    else:
        from scoda_stream.inspection.of_topic import inspect_topic

        connection = [word for name in ("-F", "--oauth-callback") for word in _given(name)]
        report = inspect_topic(cluster(), str(topic), records, connection, lambda words: _parse(words)[0])
    for line in report.lines():
        click.echo(line)


@click.command()
@input_options.decoding
@input_options.layout
def _reading_options(records: "Records", layout: Layout) -> tuple[Fields, Layout]:
    return records.fields, layout


def _parse(words: Sequence[str]) -> tuple[Fields, Layout]:
    with _reading_options.make_context("inspect", list(words)) as context:
        parsed: tuple[Fields, Layout] = _reading_options.invoke(context)
    return parsed


def _given(spelling: str) -> list[str]:
    context = click.get_current_context()
    [option] = (option for option in context.command.params if spelling in option.opts)
    return [spelling, str(value)] if (value := context.params.get(option.name or "")) else []
