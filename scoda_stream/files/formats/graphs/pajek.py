"""Pajek: numbered vertices with labels, and then sections of edges between the numbers."""

import bisect
import logging
import re
from collections.abc import Iterator, Sequence

from scoda_stream.edges.columns.names import is_number
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.one_row import ABSENT, Event, events_from
from scoda_stream.edges.rejects import MEND_LINE_HINT, BadRecordError
from scoda_stream.edges.values import float_or_nan
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.formats.graphs.declared import keep_lone_nodes
from scoda_stream.files.layout import SPACE
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells
from scoda_stream.files.text.rows import decoded
from scoda_stream.files.text.tables import read_row_by_row
from scoda_stream.limits import MAX_UNLISTED_VERTICES

log = logging.getLogger(__name__)
_OF_EDGES = ("*edges", "*arcs", "*links", "*edgeslist", "*arcslist", "*matrix", "*bipartite")
_OF_VERTICES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_VALUES = re.compile(rb"(?:[^*\r\n]*+[\r\n])*+")
_Entry = tuple[str, str, str]  # An edge's two vertex numbers and its weight.


def read(lines: Lines, reading: Reading) -> ReadResult:
    """Any lines above the first section are a title."""
    fields = reading.fields
    if fields.paths not in ({}, {"weight": "3"}, {"weight": "weight"}) or fields.delete_when:
        raise ScodaError(f"{lines.name} is a Pajek network, whose columns are fixed. Name none but --weight 3.")
    if reading.layout.header or reading.layout.separator not in (None, SPACE, "\t"):
        raise ScodaError(f"{lines.name} is a Pajek network, so --header and --separator have no use. Leave them out.")
    while not re.match(r"(?i)\s*\*(vertices|network)", lines.peek()) and lines.more():
        lines.take()
    network = _Network(lines, reading)
    description = f"a Pajek network (ids are its vertices' {'labels' if network.labels else 'numbers'})"
    parts = read_row_by_row(lines, network.rows(), Fields(weight=fields.weight))
    return ReadResult(description, keep_lone_nodes(lines.name, parts, reading, *network.kinds()))


class _Network:
    def __init__(self, lines: Lines, reading: Reading) -> None:
        """Consume the section of vertices."""
        self._lines, self._fields, self._bad_rows = lines, reading.fields, reading.bad_rows
        self._count = self._first_mode = 0  # In a two-mode network, the first so many vertices are one kind.
        self._section, self._matrix_values, self._ended = "", 0, False
        self.labels: dict[int, str] = {}
        while lines.more() and not re.match(r"(?i)\s*\*(?!vertices|network)", lines.peek()):
            try:
                self._take_vertex(_split(lines.take()))
            except BadRecordError as error:
                raise lines.error(str(error), error.way_out) from None
        self._listed = sorted(self.labels)
        if found := re.match(r"(?i)\s*\*bipartite\s+([0-9]{1,18})", lines.peek()):
            self._first_mode = max(0, int(found[1]) - 1)  # It gives the first vertex of the second kind.
        if len(set(self.labels.values())) < self._count:
            self.labels = {}

    def rows(self) -> Iterator[list[Event]]:
        while not self._ended and self._lines.more():
            if self._section in _OF_VERTICES:  # A project file has these beside its network.
                self._lines.skip(_VALUES)
            try:
                yield [event for entry in self._entries(_split(self._lines.take())) for event in self._events(entry)]
            except BadRecordError as error:
                self._bad_rows.handle(self._lines.place(), error)
                yield []
        self._end_section()

    def kinds(self) -> list[Iterator[str]]:
        """The node ids of all the vertices, or of each of two modes."""
        numbers: Sequence[int] = range(1, self._count + 1)
        if self._count - len(self._listed) > MAX_UNLISTED_VERTICES:
            log.warning(
                "%s counts %s vertices that it does not list. Any of them with no edge is left out.",
                self._lines.name,
                f"{self._count - len(self._listed):,}",
            )
            numbers = self._listed
        cut = bisect.bisect(numbers, self._first_mode)
        modes = [numbers[:cut], numbers[cut:]] if self._first_mode else [numbers]
        return [(self.labels.get(number, str(number)) for number in mode) for mode in modes]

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
            self._start_section(row[0])
            return []
        if self._section in _OF_VERTICES:
            return []
        if self._section == "*matrix":
            return self._matrix_entries(row)
        if self._section.endswith("list"):
            return [(row[0], target, "1") for target in row[1:]]
        if len(row) < 2:
            raise BadRecordError("fields", f"expected two vertex numbers, got {excerpt(row)}")
        return [(row[0], row[1], row[2] if len(row) > 2 and not row[2].isalpha() else "1")]

    def _start_section(self, word: str) -> None:
        if self._section in _OF_VERTICES and word.lower() == "*vertices":
            return
        if self._section in _OF_VERTICES and word.lower() == "*network":  # The first network is complete.
            log.warning("%s starts a second network. Only the first is read.", self._lines.place())
            self._ended = True
            return
        self._end_section()
        self._section, self._matrix_values = word.lower(), 0
        if self._section not in _OF_EDGES + _OF_VERTICES:
            raise self._lines.error(f"the section {excerpt(word)} is not one of edges", "Save one network alone")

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
        fields = self._fields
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
