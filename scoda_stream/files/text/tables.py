"""Reads the edges of a text table. The kernel in `scanner` reads the rows that it can, and `rows` reads the rest."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.one_row import Event, batch_of
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import ScodaError
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Part, Reading
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.rows import read_row
from scoda_stream.files.text.scanner import BlockScanner


def read_table(lines: Lines, dialect: Dialect, reading: Reading) -> Iterator[Part]:
    while lines.more():
        start, (edges, rows) = lines.bookmark(), _read_block(lines, dialect, reading)
        lines.edgeless.found_edges(len(edges))
        yield Part(edges, partial(_line_of_edge, start, dialect), rows)


def read_row_by_row(lines: Lines, rows: Iterator[list[Event]], wanted: Fields) -> Iterator[Part]:
    """For a format with no kernel. `rows` takes lines, and gives the events of each row."""
    events: list[Event] = []
    numbers: list[int] = []
    for found in rows:
        lines.edgeless.found_edges(len(found))
        lines.edgeless.slow_rows += not found
        events += found
        numbers += [lines.number] * len(found)
        if len(events) >= 1 << 16:
            yield Part(batch_of(events, wanted), line_numbers(numbers), len(set(numbers)))
            events, numbers = [], []
    yield Part(batch_of(events, wanted), line_numbers(numbers), len(set(numbers)))


def line_numbers(numbers: list[int]) -> Callable[[int], str]:
    return lambda edge: f"line {numbers[edge]}"


def _read_block(lines: Lines, dialect: Dialect, reading: Reading) -> tuple[EdgeBatch, int]:
    """The block's edges in file order, and how many rows gave them. The kernel and `read_row` take turns."""
    scanner, block = BlockScanner(lines, dialect, reading.review.watches_actions), lines.block
    events: list[Event] = []
    positions: list[int] = []
    rows = 0
    # A quoted cell with line breaks may run on into the next block.
    while lines.block is block and lines.at < lines.end:
        scanner.scan()
        if lines.at < lines.end:
            events += (found := read_row(lines, dialect, reading.bad_rows, reading.review))
            positions += [scanner.count] * len(found)
            lines.edgeless.slow_rows += not found
            rows += bool(found)
    if not events:
        return scanner.batch(), scanner.count
    order = np.insert(np.arange(scanner.count), positions, scanner.count + np.arange(len(events)))
    return EdgeBatch.concatenate([scanner.batch(), batch_of(events, dialect.wanted)])[order], scanner.count + rows


def _line_of_edge(start: Lines, dialect: Dialect, edge: int) -> str:
    """Find it by reading the block again, so that the kernel need not keep line numbers."""
    lines, bad_rows, review, number = start.bookmark(), BadRows(skip=True), Review(Fields()), start.number
    try:
        while edge >= 0 and lines.more():
            number = lines.number + 1
            edge -= len(read_row(lines, dialect, bad_rows, review))
    except ScodaError:  # The row runs on into the next block.
        pass
    return f"line {number}"
