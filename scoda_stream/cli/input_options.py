"""The options that say how edges are read: their fields, the layout of a file, and the records of a topic."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from scoda_stream.cli import options, setting_options
from scoda_stream.edges.fields import KEY_FORMATS, Fields, parse_condition
from scoda_stream.files.layout import Layout

if TYPE_CHECKING:
    from scoda_stream.job.input.record_reader import Records


def _build_fields(
    source_prefix: str | None,
    target_prefix: str | None,
    missing: tuple[str, ...],
    split: tuple[str, ...],
    delete_when: tuple[str, ...],
    **paths: Any,
) -> Fields:
    spellings = tuple(spelling.strip() for given in missing for spelling in given.split(","))
    return Fields(
        **paths,
        source_prefix=source_prefix or "",
        target_prefix=target_prefix or "",
        missing=spellings,
        split="".join(split).replace("\\t", "\t"),
        delete_when=tuple(map(parse_condition, delete_when)),
    )


fields = options.bundle(
    "fields",
    _build_fields,
    click.Option(["--source"], metavar="FIELD", help="One end of an edge: a path, a column name or a number from 1."),
    click.Option(["--target"], metavar="FIELD", help="The other end."),
    click.Option(["--weight"], metavar="FIELD", help="The edge's weight."),
    click.Option(["--time"], metavar="FIELD", help="The event's time: an epoch number or ISO 8601."),
    click.Option(
        ["--time-format"], metavar="FORMAT", help="s, ms, us, ns, days, excel, or a pattern such as '%d/%m/%Y'."
    ),
    click.Option(["--source-prefix"], metavar="TEXT", help="Put before each source, to keep two kinds of node apart."),
    click.Option(["--target-prefix"], metavar="TEXT", help="Put before each target."),
    click.Option(["--missing"], multiple=True, metavar="LIST", help="Spellings of a missing id, such as 'NULL,-1'."),
    click.Option(["--split"], multiple=True, metavar="CHARS", help="An end is a list, separated by any of these."),
    click.Option(["--delete-when"], multiple=True, metavar="FIELD=VALUE", help="Such an event removes its edge."),
    *setting_options.group("fields"),
)


class _BadRowOption(click.Option):
    """Ignores SCODA_ON_BAD_RECORD=reject, which is meant for `scoda run` and `scoda relay`."""

    def resolve_envvar_value(self, ctx: click.Context) -> Any:
        value = super().resolve_envvar_value(ctx)
        return None if value == "reject" else value


# The command gets `skip_bad_rows: bool`, to pass on to `EdgeFile`.
on_bad_record = options.bundle(
    "skip_bad_rows",
    lambda on_bad_record: on_bad_record == "skip",
    _BadRowOption(
        ["--on-bad-record"],
        type=click.Choice(["fail", "skip"]),
        default="fail",
        help="Stop at a row that cannot be read, or skip and count it.",
    ),
)
layout = options.bundle(
    "layout",
    Layout,
    click.Option(["--encoding"], metavar="NAME", help="Such as cp1252. [default: UTF-8, or as the file is marked]"),
    click.Option(["--header/--no-header"], default=None, help="Whether a row names the columns. [default: detect]"),
    click.Option(["--separator"], metavar="CHARACTER", help="Or tab, space, comma, semicolon, pipe. [default: detect]"),
    click.Option(["--adjacency"], is_flag=True, help="Each row is a node and its neighbours, or is a matrix's."),
    click.Option(
        ["--sheet"], metavar="TITLE", help="A workbook's sheet, or a UCINET file's matrix, if it has several."
    ),
)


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
    return fields(bundle(command))


def records(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `decoding`, for a command that must also know what to do with a bad record."""
    return decoding(command, click.Option(["--on-bad-record"], type=click.Choice(["reject", "fail"]), default="reject"))
