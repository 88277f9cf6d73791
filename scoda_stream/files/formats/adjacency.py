"""Adjacency lists: each row is a node and then all its neighbours."""

from collections.abc import Iterator

from scoda_stream.edges.columns.roles import Role
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.one_row import ABSENT, Event, events_from
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells, headers, sniffing
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.rows import decoded, split_row
from scoda_stream.files.text.tables import read_row_by_row
from scoda_stream.limits import SAMPLE_ROWS


def read(lines: Lines, reading: Reading) -> ReadResult:
    fields = reading.fields
    if fields.paths or fields.delete_when:
        raise ScodaError(
            "With --adjacency every cell is a node. Leave out --source, --target, --weight, --time and --delete-when."
        )
    sample = [line for line in lines.sample(SAMPLE_ROWS) if not _is_comment(line)]
    # A row of one node has no separator, so it says nothing about which is used.
    longer = [line for line in sample if len(line.split()) > 1 or any(mark in line for mark in ",;|")]
    separator = reading.layout.separator or (sniffing.detect_separator(longer, fields) if longer else SPACE)
    first = cells.split_leniently(sample[0], separator) if sample else []
    if reading.layout.header or (reading.layout.header is None and _is_header(first, sample[1:], separator)):
        while lines.more() and _is_comment(lines.take().decode(errors="replace")):
            pass
    dialect = Dialect(separator, {Role.SOURCE: 0, Role.TARGET: 1})
    return ReadResult("an adjacency list", read_row_by_row(lines, _rows(lines, dialect, reading), Fields()))


def _is_comment(line: str) -> bool:
    return cells.is_comment(line) or line.startswith("#")  # NetworkX writes comments with no space after the mark.


def _is_header(first: list[str], below: list[str], separator: str) -> bool:
    ids = [cell for line in below for cell in cells.split_leniently(line, separator) if cell]
    over_numbers = (
        bool(ids) and not any(map(cells.is_number_or_date, first)) and all(cell.rstrip(":").isdigit() for cell in ids)
    )
    names_neighbours = any(cell.lower().startswith(("neighbo", "adjacen")) for cell in first[1:2])
    return over_numbers or names_neighbours or headers.has_end_names(first, Fields())


def _rows(lines: Lines, dialect: Dialect, reading: Reading) -> Iterator[list[Event]]:
    while lines.more():
        raw, number = lines.take(), lines.number
        try:
            is_comment = _is_comment(raw.decode(errors="replace"))
            yield [] if is_comment else _events(split_row(decoded(raw), lines, dialect), dialect, reading.fields)
        except BadRecordError as error:
            reading.bad_rows.handle(lines.place(number), error)
            yield []


def _events(row: list[str], dialect: Dialect, fields: Fields) -> list[Event]:
    if not any(row):
        return []
    node, *neighbours = row[: row.index("#")] if "#" in row[1:] else row
    if dialect.separator != SPACE and ": " in node:  # As in `1: 2, 3`.
        node, neighbour = node.split(": ", 1)
        neighbours.insert(0, neighbour.strip())
    node, neighbours = node.removesuffix(":"), [cell for cell in neighbours if cell not in ("", ":", "->")]
    if not neighbours and fields.source_prefix == fields.target_prefix:
        neighbours = [node]  # An edge to itself keeps the node in the graph.
    return events_from(node, neighbours, ABSENT, ABSENT, False, fields)
