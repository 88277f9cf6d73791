"""The options that say how a file of edges is laid out, where detection is not enough."""

import logging
from typing import TYPE_CHECKING, Any

import click

from scoda_stream.cli import options
from scoda_stream.files.layout import Layout

if TYPE_CHECKING:
    from scoda_stream.files.reader import EdgeFile

log = logging.getLogger(__name__)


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


def log_detected(edges: "EdgeFile") -> None:
    log.info("Read %s as %s.", edges.name, edges.description)
