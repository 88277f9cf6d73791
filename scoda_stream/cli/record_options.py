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
_REGISTRY_PROPERTY = click.Option(
    ["--registry-property"],
    multiple=True,
    metavar="NAME=VALUE",
    help="For the registry: bearer.auth.token, the bearer.auth.* of OAuth, or ssl.ca.location.",
)
_ON_TOMBSTONE = click.Option(
    ["--on-tombstone"],
    type=click.Choice(["skip", "delete"]),
    default="skip",
    help="Whether a record with no value deletes the edge that its key names.",
)
_KEY_FORMAT = click.Option(
    ["--key-format"],
    type=click.Choice(KEY_FORMATS),
    help="How @key is written; long and int are Java's binary integers. [default: text, JSON or the registry's]",
)


def _build_records(
    fields: Fields,
    registry: str | None,
    registry_property: tuple[str, ...],
    on_tombstone: str,
    key_format: str | None,
    on_bad_record: str = "reject",
) -> "Records":
    from scoda_stream.job.input.record_reader import Records
    from scoda_stream.kafka.properties import parse_pairs
    from scoda_stream.kafka.registry import SchemaRegistry

    if registry_property and not registry:
        raise click.UsageError("--registry-property needs --registry.")
    pairs = [(f"--registry-property number {number}", pair) for number, pair in enumerate(registry_property, 1)]
    if len(properties := parse_pairs(pairs)) < len(pairs):
        raise click.UsageError("--registry-property gives one name twice. Give each once.")
    if on_tombstone == "delete" and click.get_current_context().params.get("engine") == "classic":
        raise click.UsageError("--on-tombstone delete needs --engine sketch, since the classic engine cannot delete.")
    fields = replace(fields, key_format=key_format, on_tombstone=None if on_tombstone == "skip" else on_tombstone)
    return Records(fields, on_bad_record == "fail", SchemaRegistry(registry, properties) if registry else None)


def decoding(command: Callable[..., Any], *more: click.Option) -> Callable[..., Any]:
    """Add the options for decoding records, and pass them to the command as one `records` argument."""
    bundle = options.bundle(
        "records", _build_records, *more, _REGISTRY, _REGISTRY_PROPERTY, _KEY_FORMAT, _ON_TOMBSTONE, also=["fields"]
    )
    return options.fields(bundle(command))


def records(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `decoding`, for a command that must also know what to do with a bad record."""
    return decoding(command, click.Option(["--on-bad-record"], type=click.Choice(["reject", "fail"]), default="reject"))
