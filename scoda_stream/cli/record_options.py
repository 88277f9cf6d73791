"""The options that say how a topic's records are read."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from scoda_stream.cli import options
from scoda_stream.edges.fields import Fields

if TYPE_CHECKING:
    from scoda_stream.job.source import Records


def _build_records(fields: Fields, on_bad_record: str, registry: str | None) -> "Records":
    from scoda_stream.job.source import Records
    from scoda_stream.kafka.registry import SchemaRegistry

    return Records(fields, on_bad_record == "fail", SchemaRegistry(registry) if registry else None)


def records(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options for reading records, and pass them to the command as one `records` argument."""
    on_bad_record = click.Option(["--on-bad-record"], type=click.Choice(["reject", "fail"]), default="reject")
    registry = click.Option(
        ["--registry"], metavar="URL", help="A schema registry, for Avro, Protobuf and JSON Schema."
    )
    return options.fields(options.bundle("records", _build_records, on_bad_record, registry, also=["fields"])(command))
