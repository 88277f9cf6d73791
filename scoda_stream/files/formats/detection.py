"""Chooses a file's format. A format's module is imported only once the file's start or name suggests it."""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from scoda_stream.edges.columns.names import source_and_target_columns
from scoda_stream.errors import excerpt
from scoda_stream.files import encodings
from scoda_stream.files.formats import unsupported
from scoda_stream.files.lines import Lines
from scoda_stream.files.opening import Progress, Source, seekable
from scoda_stream.files.reading import Reading, ReadResult
from scoda_stream.files.text import cells

_MAX_COMMENTS = 100
_PLAIN_COMMENTS = re.compile(rb"(?:(?:[#%](?:[ \t][^\r\n]*+)?+)?+[\r\n]++(?=[#%][ \t\r\n]))*+")
_BLANK_LINES = re.compile(rb"[ \t\r\n]*[\r\n]")
_TABLE_OPTIONS = "header", "separator", "adjacency"
_HEAD_BYTES, _HEAD_LINES = 1 << 14, 30
_ZEEK = re.compile(rb"\s*(?=#separator |#[^$]*?(?:id\.orig_h|[\r\n]#types\s))(?:#[^\r\n]*+[\r\n]++)*?#fields\W")
_GML = re.compile(rb'(?:\s++|#[^\r\n]*+|(?!graph\b)[A-Za-z]\w*+[ \t]++(?:"[^"]*+"|[\d.]++))*+graph\s*+\[\s*+[\w#\]]')
_UCINET = re.compile(rb"(?i)\s*dl[\s,]+(?:n[rcm]?(?:\s*=\s*|\s+)\d|format\b|title\b)(?s:.*\bdata\s*:|.{4000}|.*=)")
_JSON_START = re.compile(rb"\s*+[{\[]")
_PAJEK = re.compile(r"(?i)\s*\*(vertices\s+\d|network(\s|$))")
_CELL_BREAK = re.compile(r"[,;|\t]| +")
_MATRIX_CELL = re.compile(r'(?i)"?(?:[-+.\d][-+.\de]*|na|nan|n/a|null|x|true|false|)"?')


def read(path: Path, source: Source, reading: Reading, progress: Progress | None, stack: ExitStack) -> ReadResult:
    """Start reading the file in the format that it has. What is opened for that is closed with `stack`."""
    if is_parquet(source):
        from scoda_stream.files.formats import parquet

        reading.refuse(source.name, "Parquet", "adjacency", "sheet")
        return parquet.read(path, source, reading, progress, stack)
    if source.head.startswith(b"PK\x03\x04") and (result := _read_workbook(path, source, reading, stack)):
        return result
    unsupported.refuse_binary(source.name, source.head)
    if source.head.lstrip(b"\0\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        from scoda_stream.files.formats.graphs import xml_graphs

        if kind := xml_graphs.kind_of(source.head):
            reading.refuse(source.name, kind, "encoding", *_TABLE_OPTIONS, "sheet")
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
    reading.refuse(source.name, "a workbook", "encoding", "separator")
    stream, title = workbook.open_sheet(source.name, file, reading.layout.sheet, stack)
    reading.layout = replace(reading.layout, separator=",")
    result = _read_table(Lines(source.name, stream), [], reading)
    sheet = f"the workbook's sheet {excerpt(title)}"
    return result._replace(
        description=re.sub("a comma-separated (list|table)", lambda _: sheet, result.description, count=1)
    )


def _read_text(lines: Lines, reading: Reading) -> ReadResult:
    head = bytes(lines.block[: min(lines.filled, _HEAD_BYTES)])
    if _UCINET.match(head):
        from scoda_stream.files.formats.matrices import ucinet

        reading.refuse(lines.name, "a UCINET DL file", *_TABLE_OPTIONS)
        return ucinet.read(lines, reading)
    reading.refuse(lines.name, "not a workbook", "sheet")
    if _ZEEK.match(head):
        from scoda_stream.files.formats import zeek

        reading.refuse(lines.name, "a Zeek log", *_TABLE_OPTIONS)
        return zeek.read(lines, reading)
    if _GML.match(head):
        from scoda_stream.files.formats.graphs import gml

        reading.refuse(lines.name, "GML", *_TABLE_OPTIONS)
        return gml.read(lines, reading)
    unsupported.refuse_text(lines.name, head[:4096])
    # A document may be one line that is too long to take, so it is looked for before any is taken.
    comments = [] if head.lstrip().startswith((b"{", b"[")) else _leading_comments(lines)
    if _JSON_START.match(lines.block, lines.at):
        from scoda_stream.files.formats import json_lines
        from scoda_stream.files.formats.graphs import node_link

        if node_link.recognises(lines, reading.fields):
            reading.refuse(lines.name, "node-link JSON", *_TABLE_OPTIONS)
            return node_link.read(lines, reading)
        if not comments:
            json_lines.refuse_document(lines)
    return _read_rows(lines, comments or _leading_comments(lines), reading)


def _read_rows(lines: Lines, comments: list[str], reading: Reading) -> ReadResult:
    if not lines.more():
        return ReadResult("an empty list", iter(()))
    if lines.peek().lstrip().startswith(("{", "[", '"{', '"[')):
        from scoda_stream.files.formats import json_lines

        if json_lines.recognises(lines):
            reading.refuse(lines.name, "JSON Lines", "adjacency")
            return json_lines.read(lines, reading)
    if _is_pajek(first := _first_lines(lines)):
        from scoda_stream.files.formats.graphs import pajek

        reading.refuse(lines.name, "a Pajek network", "adjacency")
        return pajek.read(lines, reading)
    if ".mtx" in lines.name.lower() or any("matrixmarket" in comment.lower() for comment in comments):
        from scoda_stream.files.formats import matrix_market

        if matrix_market.recognises(lines, comments, reading.layout):
            reading.refuse(lines.name, "a Matrix Market file", "adjacency")
            return matrix_market.read(lines, comments, reading)
    if ".sif" in lines.name.lower() or _may_be_sif(first):
        from scoda_stream.files.formats.graphs import sif

        if sif.recognises(lines, reading):
            return sif.read(lines, reading)
    return _read_table(lines, comments, reading)


def _read_table(lines: Lines, comments: list[str], reading: Reading) -> ReadResult:
    if _may_be_a_matrix(_first_lines(lines)):
        from scoda_stream.files.formats.matrices import matrix_shape, matrix_table

        if shape := matrix_shape.find(lines, reading):
            return matrix_table.read(lines, shape, reading)
    if reading.layout.adjacency:
        from scoda_stream.files.formats import adjacency

        return adjacency.read(lines, reading)
    from scoda_stream.files.formats import edge_list

    return edge_list.read(lines, comments, reading)


def _first_lines(lines: Lines) -> list[str]:
    return [line.strip("\r\n ") for line in lines.bookmark().sample(_HEAD_LINES) if not cells.is_comment(line)]


def _is_pajek(first: list[str]) -> bool:
    """Below a title, only a whole line of `*Vertices` and its counts shows it, since an id may start with a star."""
    titled = any(re.fullmatch(r"(?i)\*vertices(\s+\d+){1,2}\s*", line) for line in first if line.startswith("*"))
    return titled or any(map(_PAJEK.match, first[:1]))


def _may_be_sif(first: list[str]) -> bool:
    """Whether a line has a word between two others, which says how they are related."""
    rows = [line.split("\t") if "\t" in line else line.split() for line in first]
    typed = [row for row in rows if len(row) > 2 and row[1].lstrip('"')[:1].isalpha()]
    return bool(typed) and not source_and_target_columns(typed[0])


def _may_be_a_matrix(first: list[str]) -> bool:
    """Whether the rows end in two numbers, under a first row that is not an edge or the usual header of edges."""
    if len(first) < 3:
        return False
    top, rows = _CELL_BREAK.split(first[0]), [_CELL_BREAK.split(line) for line in first[-3:]]
    if not any(len(row) > 2 and all(map(_MATRIX_CELL.fullmatch, row[-2:])) for row in rows):
        return False
    if len(top) <= 4 and all(cell.replace(".", "").isdigit() for cell in top):
        return len(first) - len(top) in (0, 1) and len(top) > 2 and "0" in first[-1]
    return len(top) > 8 or not source_and_target_columns(top)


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
