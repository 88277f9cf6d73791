"""Reads the edges of a text table. The kernel in `scanner` reads the rows that it can, and `rows` reads the rest."""

from collections.abc import Iterator, Sequence

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.files.columns import Role
from scoda_stream.files.lines import Lines
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.rows import read_row
from scoda_stream.files.text.scanner import BlockScanner
from scoda_stream.records.events import Event, batch_of


def read_table(lines: Lines, dialect: Dialect) -> Iterator[EdgeBatch]:
    while lines.more():
        yield _read_block(lines, dialect)


def events_to_batch(events: Sequence[Event], dialect: Dialect) -> EdgeBatch:
    wanted = {role.name.lower(): role.name for role in (Role.WEIGHT, Role.TIME) if dialect.has(role)}
    return batch_of(events, Fields(**wanted))


def _read_block(lines: Lines, dialect: Dialect) -> EdgeBatch:
    """Read the current block, alternating between the kernel and `read_row`, and keep the edges in file order."""
    scanner, block = BlockScanner(lines, dialect), lines.block
    events, positions = [], []
    # A quoted cell with line breaks may run on into the next block.
    while lines.block is block and lines.at < lines.end:
        scanner.scan()
        if lines.at < lines.end and (event := read_row(lines, dialect)):
            events.append(event)
            positions.append(scanner.count)
    if not events:
        return scanner.batch()
    order = np.insert(np.arange(scanner.count), positions, scanner.count + np.arange(len(events)))
    return EdgeBatch.concatenate([scanner.batch(), events_to_batch(events, dialect)])[order]
