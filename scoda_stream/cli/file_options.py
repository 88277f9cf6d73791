"""The options that say how a file of edges is laid out, where detection is not enough."""

import logging
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.files.layout import Layout

if TYPE_CHECKING:
    from scoda_stream.files.reader import EdgeFile

log = logging.getLogger(__name__)

layout = options.bundle(
    "layout",
    Layout,
    click.Option(["--encoding"], metavar="NAME", help="Such as cp1252. [default: UTF-8, or as the file is marked]"),
    click.Option(["--header/--no-header"], default=None, help="Whether a row names the columns. [default: detect]"),
    click.Option(["--separator"], metavar="CHARACTER", help="Or tab, space, comma, semicolon, pipe. [default: detect]"),
)


def log_detected(edges: "EdgeFile") -> None:
    log.info("Read %s as %s.", edges.name, edges.description)
