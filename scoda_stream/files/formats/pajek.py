"""Pajek: numbered vertices with labels, and then sections of edges between the numbers."""

import re
from collections.abc import Iterator

from scoda_stream.edges.events import ABSENT, Event, events_from
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.names import is_number
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.skipping import MEND_LINE_HINT
from scoda_stream.edges.values import float_or_nan
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells
from scoda_stream.files.text.rows import decoded
from scoda_stream.files.text.tables import read_row_by_row

_Entry = tuple[str, str, str]  # An edge's two vertex numbers and its weight.


def recognises(lines: Lines) -> bool:
    return bool(re.match(r"(?i)\s*\*(vertices\s+\d|network(\s|$))", lines.peek()))


def read(lines: Lines, reading: Reading) -> ReadResult:
    fields = reading.fields
    if fields.paths not in ({}, {"weight": "3"}, {"weight": "weight"}) or fields.delete_when:
        raise ScodaError(f"{lines.name} is a Pajek network, whose columns are fixed. Name none but --weight 3.")
    network = _Network(lines, reading)
    description = f"a Pajek network (ids are its vertices' {'labels' if network.labels else 'numbers'})"
    return ReadResult(description, read_row_by_row(lines, network.rows(), Fields(weight=fields.weight)))


class _Network:
    def __init__(self, lines: Lines, reading: Reading) -> None:
        """Consume the section of vertices."""
        self._lines, self._reading = lines, reading
        self._count = self._first_mode = 0  # In a two-mode network, the first so many vertices are one kind.
        self._section, self._matrix_values = "", 0
        self.labels: dict[int, str] = {}
        while lines.more() and not re.match(r"(?i)\s*\*(?!vertices|network)", lines.peek()):
            try:
                self._take_vertex(_split(lines.take()))
            except BadRecordError as error:
                raise lines.error(str(error), getattr(error, "way_out", MEND_LINE_HINT)) from None
        if len(set(self.labels.values())) < self._count:
            self.labels = {}

    def rows(self) -> Iterator[list[Event]]:
        # The sections that end the loop describe vertices, and come last in a project file.
        while self._lines.more() and self._section not in ("*partition", "*vector"):
            try:
                yield [event for entry in self._entries(_split(self._lines.take())) for event in self._events(entry)]
            except BadRecordError as error:
                self._reading.bad_rows.handle(self._lines.place(), error, getattr(error, "way_out", MEND_LINE_HINT))
                yield []
        self._end_section()

    def _take_vertex(self, row: list[str]) -> None:
        known = len(self.labels)
        if len(row) > 1 and row[0].lower() == "*vertices" and is_number(row[1][:19]):
            self._count, self._first_mode = int(row[1][:19]), int(row[2][:19]) if is_number("".join(row[2:3])) else 0
        elif len(row) > 1 and row[1] and not row[0].startswith("*"):
            self.labels[self._vertex_number(row[0])] = row[1]
        self._lines.edgeless.found_edges(len(self.labels) - known)
        self._lines.edgeless.slow_rows += not is_number("".join(row[:1]))

    def _entries(self, row: list[str]) -> list[_Entry]:
        if not row:
            return []
        if row[0].startswith("*"):
            self._end_section()
            self._section, self._matrix_values = row[0].lower(), 0
            if self._section not in ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix", "*partition", "*vector"):
                raise self._lines.error(f"the section {excerpt(row[0])} is not one of edges", "Save one network alone")
            return []
        if self._section == "*matrix":
            return self._matrix_entries(row)
        if self._section.endswith("list"):
            return [(row[0], target, "1") for target in row[1:]]
        if len(row) < 2:
            raise BadRecordError("fields", f"expected two vertex numbers, got {excerpt(row)}")
        return [(row[0], row[1], row[2] if len(row) > 2 and not row[2].isalpha() else "1")]

    def _matrix_shape(self) -> tuple[int, int]:
        return self._first_mode or self._count, self._count - self._first_mode

    def _matrix_entries(self, row: list[str]) -> list[_Entry]:
        """A matrix is its values in order, however they are spread over lines."""
        first, self._matrix_values, (_, width) = (
            self._matrix_values,
            self._matrix_values + len(row),
            self._matrix_shape(),
        )
        if bad := next((cell for cell in row if float_or_nan(cell) != float_or_nan(cell)), None):
            raise self._lines.error(f"expected a number in the matrix, got {excerpt(bad)}", MEND_LINE_HINT)
        places = (divmod(place, max(1, width)) for place in range(first, first + len(row)))
        return [
            (str(source + 1), str(self._first_mode + target + 1), cell)
            for (source, target), cell in zip(places, row, strict=True)
            if float(cell)
        ]

    def _end_section(self) -> None:
        height, width = self._matrix_shape()
        if self._section == "*matrix" and self._matrix_values != height * width:
            problem = f"a matrix of {height:,} by {width:,} has {height * width:,} values, got {self._matrix_values:,}"
            raise self._lines.error(problem, "Fetch the file again, or mend its number of vertices")

    def _events(self, entry: _Entry) -> list[Event]:
        source, target = (self.labels.get(number, number) for number in map(self._vertex_number, entry[:2]))
        fields = self._reading.fields
        return events_from(source, target, entry[2] if fields.weight else ABSENT, ABSENT, False, fields)

    def _vertex_number(self, cell: str) -> int:
        if not (is_number(cell) and len(cell) < 20 and 1 <= int(cell) <= self._count):
            raise BadRecordError("id", f"expected a vertex number from 1 to {self._count}, got {excerpt(cell)}")
        return int(cell)


def _split(raw: bytes) -> list[str]:
    if raw.lstrip().startswith((b"%", b"#")):
        return []
    line = decoded(raw)
    try:
        return cells.split(line, SPACE)
    except ValueError as error:
        raise BadRecordError("syntax", f"{error}, in {excerpt(line.strip())}") from None
