"""The options that say how a topic's records are read."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from scoda_stream.cli import options
from scoda_stream.edges.fields import KEY_FORMATS, Fields

if TYPE_CHECKING:
    from scoda_stream.job.input.record_reader import Records

_REGISTRY = click.Option(["--registry"], metavar="URL", help="A schema registry, for Avro, Protobuf and JSON Schema.")
_KEY_FORMAT = click.Option(
    ["--key-format"],
    type=click.Choice(KEY_FORMATS),
    help="How @key is written; long and int are Java's binary integers. [default: text, JSON or the registry's]",
)


def _build_records(
    fields: Fields, registry: str | None, key_format: str | None, on_bad_record: str = "reject"
) -> "Records":
    from scoda_stream.job.input.record_reader import Records
    from scoda_stream.kafka.registry import SchemaRegistry

    fields = replace(fields, key_format=key_format)
    return Records(fields, on_bad_record == "fail", SchemaRegistry(registry) if registry else None)


def decoding(command: Callable[..., Any], *more: click.Option) -> Callable[..., Any]:
    """Add the options for decoding records, and pass them to the command as one `records` argument."""
    bundle = options.bundle("records", _build_records, *more, _REGISTRY, _KEY_FORMAT, also=["fields"])
    return options.fields(bundle(command))


def records(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `decoding`, for a command that must also know what to do with a bad record."""
    return decoding(command, click.Option(["--on-bad-record"], type=click.Choice(["reject", "fail"]), default="reject"))
