"""Pajek: numbered vertices with labels, and then sections of edges between the numbers."""

import itertools
import re
from collections.abc import Iterator

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import id_bytes
from scoda_stream.edges.values import parse_weight
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files import columns
from scoda_stream.files.columns import Role
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.read_result import ReadResult
from scoda_stream.files.text import cells
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.files.text.rows import MEND_LINE_HINT
from scoda_stream.files.text.tables import events_to_batch
from scoda_stream.records.events import Event

_BATCH_EDGES = 1 << 16


def recognises(lines: Lines) -> bool:
    return bool(re.match(r"(?i)\s*\*(vertices\s+\d|network(\s|$))", lines.peek()))


def read(lines: Lines, fields: Fields) -> ReadResult:
    if fields not in (Fields(), Fields(weight="3"), Fields(weight="weight")):
        raise ScodaError(f"{lines.name} is a Pajek network, whose columns are fixed. Give no flag but --weight 3.")
    count, labels = _read_vertices(lines)
    if len(set(labels.values())) < count:
        labels = {}
    dialect = Dialect(SPACE, {Role.WEIGHT: 2} if fields.weight else {})
    description = f"a Pajek network (ids are its vertices' {'labels' if labels else 'numbers'})"
    return ReadResult(description, _batches(_events(lines, count, labels, bool(fields.weight)), dialect))


def _read_vertices(lines: Lines) -> tuple[int, dict[int, str]]:
    """Consume the vertices section. Returns the number of vertices, and the labels of those that have one."""
    count, labels = 0, {}
    while lines.more() and not re.match(r"(?i)\s*\*(?!vertices|network)", lines.peek()):
        row = _take_row(lines)
        if len(row) > 1 and row[0].lower() == "*vertices" and columns.is_number(row[1]):
            count = int(row[1])
        elif len(row) > 1 and row[1] and not row[0].startswith("*"):
            labels[_vertex_number(lines, row[0], count)] = row[1]
    return count, labels


def _events(lines: Lines, count: int, labels: dict[int, str], weighted: bool) -> Iterator[Event]:
    for source, target, weight in _entries(lines):
        ends = [_vertex_number(lines, cell, count) for cell in (source, target)]
        try:
            first, second = (id_bytes(labels.get(end, end)) for end in ends)
            yield Event(first, second, parse_weight(weight) if weighted else 1.0, 0.0, False)
        except ScodaError as error:
            raise lines.error(str(error), MEND_LINE_HINT) from None


def _entries(lines: Lines) -> Iterator[tuple[str, str, str]]:
    """Each edge's two vertex numbers and its weight."""
    section, matrix_row = "", 0
    while lines.more():
        if not (row := _take_row(lines)):
            continue
        if row[0].startswith("*"):
            section, matrix_row = row[0].lower(), 0
            # These sections describe vertices and come last in a project file.
            if section in ("*partition", "*vector"):
                return
            if section not in ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix"):
                raise lines.error(f"the section {excerpt(row[0])} is not one of edges", "Save one network alone")
        elif section == "*matrix":
            matrix_row += 1
            yield from ((str(matrix_row), str(end), cell) for end, cell in enumerate(row, 1) if cell.strip("0."))
        elif section.endswith("list"):
            yield from ((row[0], target, "1") for target in row[1:])
        elif len(row) < 2:
            raise lines.error(f"expected two vertex numbers, got {excerpt(row)}", MEND_LINE_HINT)
        else:
            yield row[0], row[1], row[2] if len(row) > 2 and not row[2].isalpha() else "1"


def _take_row(lines: Lines) -> list[str]:
    raw = lines.take()
    if raw.lstrip().startswith((b"%", b"#")):
        return []
    line = lines.decoded(raw)
    try:
        return cells.split(line, SPACE)
    except ValueError as error:
        raise lines.error(f"{error}, in {excerpt(line.strip())}", MEND_LINE_HINT) from None


def _vertex_number(lines: Lines, cell: str, count: int) -> int:
    if not (columns.is_number(cell) and len(cell) < 20 and 1 <= int(cell) <= count):
        raise lines.error(f"expected a vertex number from 1 to {count}, got {excerpt(cell)}", MEND_LINE_HINT)
    return int(cell)


def _batches(events: Iterator[Event], dialect: Dialect) -> Iterator[EdgeBatch]:
    while chunk := list(itertools.islice(events, _BATCH_EDGES)):
        yield events_to_batch(chunk, dialect)
