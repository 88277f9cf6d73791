"""Chooses a file's format. A format's module is imported only once the file's start or name suggests it."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files import encodings
from scoda_stream.files.formats import unsupported
from scoda_stream.files.layout import Layout
from scoda_stream.files.lines import Lines
from scoda_stream.files.opening import Progress, Source, seekable
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells

_MAX_COMMENTS = 100
_PLAIN_COMMENTS = re.compile(rb"(?:(?:[#%](?:[ \t][^\r\n]*+)?+)?+[\r\n]++(?=[#%][ \t\r\n]))*+")
_BLANK_LINES = re.compile(rb"[ \t\r\n]*[\r\n]")


def read(path: Path, source: Source, reading: Reading, progress: Progress | None, stack: ExitStack) -> ReadResult:
    """Start reading the file in the format that it has. What is opened for that is closed with `stack`."""
    if is_parquet(source):
        from scoda_stream.files.formats import parquet

        _refuse_layout(source.name, reading, "Parquet", "adjacency", "sheet")
        return parquet.read(path, source, reading, progress, stack)
    if source.head.startswith(b"PK\x03\x04") and (result := _read_workbook(path, source, reading, stack)):
        return result
    unsupported.refuse_binary(source.name, source.head)
    _refuse_layout(source.name, reading, "not a workbook", "sheet")
    if source.head.lstrip(b"\0\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        from scoda_stream.files.formats import xml_graphs

        if kind := xml_graphs.kind_of(source.head):
            _refuse_layout(source.name, reading, kind, "encoding", "header", "separator", "adjacency")
            return xml_graphs.read(source, kind, reading)
    text, encoding = encodings.as_utf8(source, reading.layout.encoding)
    result = _read_text(Lines(source.name, text), reading)
    return result if encoding == "utf-8" else result._replace(description=f"{result.description}, in {encoding}")


def is_parquet(source: Source) -> bool:
    if not source.head.startswith(b"PAR1"):
        return False
    from scoda_stream.files.formats import parquet

    return parquet.recognises(source)


def _read_workbook(path: Path, source: Source, reading: Reading, stack: ExitStack) -> ReadResult | None:
    from scoda_stream.files.formats import workbook

    if not workbook.recognises(file := seekable(path, source, stack)):
        return None
    _refuse_layout(source.name, reading, "a workbook", "encoding", "separator")
    stream, title = workbook.open_sheet(source.name, file, reading.layout.sheet, stack)
    reading.layout = replace(reading.layout, separator=",")
    result = _read_table(Lines(source.name, stream), [], reading)
    sheet = f"the workbook's sheet {excerpt(title)}"
    return result._replace(description=result.description.replace("a comma-separated list", sheet, 1))


def _read_text(lines: Lines, reading: Reading) -> ReadResult:
    head = bytes(lines.block[: min(lines.filled, 4096)])
    unsupported.refuse_text(lines.name, head)
    if head.lstrip().startswith((b"{", b"[")):
        from scoda_stream.files.formats import json_lines

        json_lines.refuse_document(lines)
    comments = _leading_comments(lines)
    if not lines.more():
        return ReadResult("an empty list", iter(()))
    first = lines.peek().lstrip()
    if first.startswith(("{", "[", '"{', '"[')):
        from scoda_stream.files.formats import json_lines

        if json_lines.recognises(lines):
            _refuse_layout(lines.name, reading, "JSON Lines", "adjacency")
            return json_lines.read(lines, reading)
    if first.startswith("*"):
        from scoda_stream.files.formats import pajek

        if pajek.recognises(lines):
            _refuse_layout(lines.name, reading, "a Pajek network", "adjacency")
            return pajek.read(lines, reading)
    if ".mtx" in lines.name.lower() or any("matrixmarket" in comment.lower() for comment in comments):
        from scoda_stream.files.formats import matrix_market

        if matrix_market.recognises(lines, comments, reading.layout):
            _refuse_layout(lines.name, reading, "a Matrix Market file", "adjacency")
            return matrix_market.read(lines, comments, reading)
    return _read_table(lines, comments, reading)


def _read_table(lines: Lines, comments: list[str], reading: Reading) -> ReadResult:
    if reading.layout.adjacency:
        from scoda_stream.files.formats import adjacency

        return adjacency.read(lines, reading)
    from scoda_stream.files.formats import edge_list

    return edge_list.read(lines, comments, reading)


def _refuse_layout(name: str, reading: Reading, kind: str, *options: str) -> None:
    for option in options:
        if getattr(reading.layout, option) != getattr(Layout, option):
            raise ScodaError(f"{name} is {kind}, so --{option} has no use. Leave it out.")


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
