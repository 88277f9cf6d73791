"""Streaming a file's edges in batches, whatever its format."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.files import encodings
from scoda_stream.files.formats import edge_list, json_lines, matrix_market, pajek, parquet, unsupported
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.opening import Progress, Source, check_exists, name_of, opened
from scoda_stream.files.read_result import ReadResult
from scoda_stream.files.text import cells

log = logging.getLogger(__name__)
_MAX_COMMENTS = 100


class EdgeFile:
    """The edges of a file in its order; `-` is standard input. docs/files.md lists the formats.

    Once reading has begun, `description` says what was detected, and `unused` gives the columns that look like a
    weight or a time, by the flag that would read them. A batch stays valid while later ones are read.

    `columns` gives each column's name, or its number from 1, with up to three sample values. It is set even if reading
    then stops with a `QuestionError`. Without `ask_late`, a doubt that arises among the rows is not raised or logged,
    and only shows in `findings()`.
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
    ) -> None:
        check_exists(path)
        self._path, self._fields, self._progress, self._layout = path, fields, progress, layout or Layout()
        self.name, self.description = name_of(path), "an edge list"
        self.unused: Mapping[str, str] = {}
        self.columns: dict[str, list[str]] = {}
        self._skip_bad_rows, self._ask_late = skip_bad_rows, ask_late

    def findings(self) -> list[str]:
        """A sentence for each thing that looks suspicious in what has been read so far."""
        return []

    def __iter__(self) -> Iterator[EdgeBatch]:
        with ExitStack() as stack:
            source, report = stack.enter_context(opened(self._path, self._progress))
            if parquet.recognises(source):
                result, report = parquet.read(self._path, source, self._fields, self._progress, stack), lambda: None
            else:
                result = self._read_text(source)
            self.description = result.description + f", compressed with {source.compression}" * bool(source.compression)
            self.unused, empty = result.unused, True
            for batch in filter(len, result.batches):
                empty = False
                report()
                yield batch
        if empty:
            log.warning("There are no edges in %s.", self.name)

    def _read_text(self, source: Source) -> ReadResult:
        unsupported.refuse_binary(source.name, source.head)
        stream, encoding = encodings.as_utf8(source, self._layout.encoding)
        lines = Lines(source.name, stream)
        unsupported.refuse_text(source.name, bytes(lines.block[: min(lines.filled, 4096)]))
        json_lines.refuse_document(lines)
        result = self._read_detected_format(lines, _leading_comments(lines))
        return result if encoding == "utf-8" else result._replace(description=f"{result.description}, in {encoding}")

    def _read_detected_format(self, lines: Lines, comments: list[str]) -> ReadResult:
        if not lines.more():
            return ReadResult("an empty list", iter(()))
        if json_lines.recognises(lines):
            return json_lines.read(lines, self._fields)
        if pajek.recognises(lines):
            return pajek.read(lines, self._fields)
        if matrix_market.recognises(lines, comments, self._layout):
            return matrix_market.read(lines, comments, self._fields)
        return edge_list.read(lines, comments, self._fields, self._layout)


def _leading_comments(lines: Lines) -> list[str]:
    """Consume the comments and blank lines at the top. Returns the first `_MAX_COMMENTS` comments and the last."""
    comments: list[str] = []
    while lines.more() and (cells.is_comment(line := lines.peek()) or _is_percent_comment(line, comments)):
        lines.take()
        if line.strip():
            comments[_MAX_COMMENTS:] = [line]
    return comments


def _is_percent_comment(line: str, comments: list[str]) -> bool:
    """Whether this is a `%comment` with no space.

    That counts if the first comment starts with %, as a Matrix Market banner does.
    """
    return line.startswith("%") and bool(comments) and comments[0].startswith("%")
