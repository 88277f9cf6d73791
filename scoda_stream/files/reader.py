"""Streaming a file's edges in batches, whatever its format."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.id_rules import with_prefixes
from scoda_stream.edges.skipping import BadRows
from scoda_stream.errors import QuestionError, ScodaError, excerpt
from scoda_stream.files import encodings
from scoda_stream.files.formats import (
    adjacency,
    edge_list,
    json_lines,
    matrix_market,
    pajek,
    parquet,
    unsupported,
    workbook,
    xml_graphs,
)
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.opening import Progress, Source, check_exists, name_of, opened, seekable
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.files.text import cells

log = logging.getLogger(__name__)
_MAX_COMMENTS = 100
# While every time looks like a date, up to this many edges are held back, so that none is used before the question.
_HELD_EDGES = 1 << 21
_PLAIN_COMMENTS = re.compile(rb"(?:(?:[#%](?:[ \t][^\r\n]*+)?+)?+[\r\n]++(?=[#%][ \t\r\n]))*+")
_BLANK_LINES = re.compile(rb"[ \t\r\n]*[\r\n]")


class EdgeFile:
    """The edges of a file in its order; `-` is standard input. docs/files.md lists the formats.

    Once reading has begun, `description` says what was detected, and `unused` gives the columns that look like a
    weight or a time, by the flag that would read them. A batch stays valid while later ones are read.

    Without `ask_late`, a doubt that arises among the rows is not raised or logged, and only shows in `reading.review`.
    `duration` is that of the settings, which shows whether the times make sense.
    """

    def __init__(
        self,
        path: Path,
        fields: Fields,
        progress: Progress | None = None,
        layout: Layout | None = None,
        *,
        skip_bad_rows: bool = False,
        ask_late: bool = True,
        duration: float = 0,
    ) -> None:
        check_exists(path)
        self._path, self._progress, self._ask_late = path, progress, ask_late
        self.name, self.description = name_of(path), "a table"
        self.unused: Mapping[str, str] = {}
        self.reading = Reading(fields, layout or Layout(), Review(fields, duration), BadRows(skip_bad_rows))

    def __iter__(self) -> Iterator[EdgeBatch]:
        reading, empty = self.reading, True
        with ExitStack() as stack:
            source, report = stack.enter_context(opened(self._path, self._progress))
            if parquet.recognises(source):
                self._refuse_layout("Parquet", "adjacency", "sheet")
                result, report = parquet.read(self._path, source, reading, self._progress, stack), lambda: None
            else:
                result = self._read(source, stack)
            self.description = result.description + f", compressed with {source.compression}" * bool(source.compression)
            self.unused = result.unused
            for batch in self._reviewed(part for part in result.parts if len(part.edges)):
                empty = False
                report()
                yield with_prefixes(batch, reading.fields)
        if self._ask_late:
            self._log_the_outcome(empty)

    def _reviewed(self, parts: Iterator[Part]) -> Iterator[EdgeBatch]:
        review, held = self.reading.review, list[Part]()
        for part in parts:
            review.observe(part.edges)
            held.append(part)
            if self._ask_late and (question := review.question()):
                raise self._question(question, part)
            if not (self._ask_late and review.times.in_doubt):
                yield from (each.edges for each in held)
                held = []
            elif sum(len(each.edges) for each in held) > _HELD_EDGES:
                break
        if held:
            raise self._question(next(review.times.findings())._replace(row=0), held[0])

    def _question(self, finding: Finding, part: Part) -> QuestionError:
        place = self.name if finding.row is None else f"{self.name} {part.place_of(finding.row)}"
        return QuestionError(f"{place}: {finding.problem}. {finding.way_out}.", finding.flags)

    def _log_the_outcome(self, empty: bool) -> None:
        if empty:
            self.reading.bad_rows.refuse_if_any(self.name)
            log.warning("There are no edges in %s.", self.name)
        for line in (*self.reading.bad_rows.summary(), *self.reading.review.findings()):
            log.warning("%s", line)

    def _read(self, source: Source, stack: ExitStack) -> ReadResult:
        if source.head.startswith(b"PK\x03\x04") and workbook.recognises(file := seekable(self._path, source, stack)):
            self._refuse_layout("a workbook", "encoding", "separator")
            stream, title = workbook.open_sheet(source.name, file, self.reading.layout.sheet, stack)
            self.reading.layout = replace(self.reading.layout, separator=",")
            result = self._read_table(Lines(source.name, stream), [])
            sheet = f"the workbook's sheet {excerpt(title)}"
            return result._replace(description=result.description.replace("a comma-separated list", sheet, 1))
        unsupported.refuse_binary(source.name, source.head)
        self._refuse_layout("not a workbook", "sheet")
        if kind := xml_graphs.kind_of(source.head):
            self._refuse_layout(kind, "encoding", "header", "separator", "adjacency")
            return xml_graphs.read(source, kind, self.reading)
        text, encoding = encodings.as_utf8(source, self.reading.layout.encoding)
        lines = Lines(source.name, text)
        unsupported.refuse_text(source.name, bytes(lines.block[: min(lines.filled, 4096)]))
        json_lines.refuse_document(lines)
        result = self._read_detected_format(lines, _leading_comments(lines))
        return result if encoding == "utf-8" else result._replace(description=f"{result.description}, in {encoding}")

    def _read_detected_format(self, lines: Lines, comments: list[str]) -> ReadResult:
        if not lines.more():
            return ReadResult("an empty list", iter(()))
        if json_lines.recognises(lines):
            self._refuse_layout("JSON Lines", "adjacency")
            return json_lines.read(lines, self.reading)
        if pajek.recognises(lines):
            self._refuse_layout("a Pajek network", "adjacency")
            return pajek.read(lines, self.reading)
        if matrix_market.recognises(lines, comments, self.reading.layout):
            self._refuse_layout("a Matrix Market file", "adjacency")
            return matrix_market.read(lines, comments, self.reading)
        return self._read_table(lines, comments)

    def _read_table(self, lines: Lines, comments: list[str]) -> ReadResult:
        if self.reading.layout.adjacency:
            return adjacency.read(lines, self.reading)
        return edge_list.read(lines, comments, self.reading)

    def _refuse_layout(self, kind: str, *options: str) -> None:
        for option in options:
            if getattr(self.reading.layout, option) != getattr(Layout, option):
                raise ScodaError(f"{self.name} is {kind}, so --{option} has no use. Leave it out.")


def _leading_comments(lines: Lines) -> list[str]:
    """Consume the comments and blank lines at the top. Returns the first `_MAX_COMMENTS` comments and the last."""
    comments: list[str] = []
    while lines.more() and (cells.is_comment(line := lines.peek()) or _is_percent_comment(line, comments)):
        lines.take()
        lines.edgeless.slow_rows += 1
        if line.strip():
            comments[_MAX_COMMENTS:] = [line]
        lines.skip(_BLANK_LINES)
        if len(comments) > _MAX_COMMENTS:
            lines.skip(_PLAIN_COMMENTS)
    return comments


def _is_percent_comment(line: str, comments: list[str]) -> bool:
    """Whether this is a `%comment` with no space.

    That counts if the first comment starts with %, as a Matrix Market banner does.
    """
    return line.startswith("%") and bool(comments) and comments[0].startswith("%")
