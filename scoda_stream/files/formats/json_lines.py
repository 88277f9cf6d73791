"""JSON Lines: each line is decoded in the same way as a Kafka record."""

import re
from collections.abc import Iterator

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.lines import Lines
from scoda_stream.files.read_result import ReadResult
from scoda_stream.files.text import cells
from scoda_stream.files.text.rows import MEND_LINE_HINT

_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*(["{\[]|-?\d+\s*,))')
_DOCUMENT_START = re.compile(rb'\s*(\[\s*[{\[]|[{\[][ \t]*[\r\n]|\{"(directed|nodes|links|edges|elements)": ?[\[{tf])')


def recognises(lines: Lines) -> bool:
    return bool(_JSON_START.match(lines.block, lines.at))


def refuse_document(lines: Lines) -> None:
    """Raise if the file is one JSON document, such as an array or a node-link graph, and not JSON Lines."""
    if recognises(lines) and _DOCUMENT_START.match(lines.block, lines.at) and not _has_object_per_line(lines):
        raise ScodaError(
            f"{lines.name} is one JSON document, not JSON Lines. Write one edge a line: "
            "jq -c '.[]' does that for an array, and jq -c '(.edges // .links)[]' for a graph."
        )


def read(lines: Lines, fields: Fields) -> ReadResult:
    keys = re.findall(r'"(weight|time|timestamp|ts)"\s*:', lines.peek())
    unused = {"weight" if key == "weight" else "time": key for key in keys}
    unused = {flag: key for flag, key in unused.items() if not getattr(fields, flag)}
    return ReadResult("JSON Lines", _batches(lines, fields), unused)


def _has_object_per_line(lines: Lines) -> bool:
    """Whether the first line is a complete object and another follows, which rules out a single document."""
    return bool(re.compile(rb"\s*\{[^\r\n]*\}\s*[\r\n]\s*\{").match(lines.block, lines.at))


def _batches(lines: Lines, fields: Fields) -> Iterator[EdgeBatch]:
    from scoda_stream.records.decoder import Decoder  # Other formats start sooner without it.

    decoder = Decoder(fields, deletes=True)
    while lines.more():
        first, values = lines.number + 1, lines.take_block()
        # The decoder would take other lines for text records.
        records = [
            value if value[:1] == b"{" else _trimmed_record(lines, value, at) for at, value in enumerate(values, first)
        ]
        edges, _, rejects = decoder.decode(records)
        if rejects:
            position = min(rejects)
            lines.decoded(values[position], first + position)
            raise lines.error(str(rejects[position]), MEND_LINE_HINT, first + position)
        yield edges


def _trimmed_record(lines: Lines, value: bytes, number: int) -> bytes | None:
    """Return the trimmed JSON of a line that does not start with "{", or None if it is blank or a comment."""
    if cells.is_comment(value.decode(errors="replace")) or value.startswith((b"#", b"//")):
        return None
    line = lines.decoded(value, number).strip(cells.PADDING)
    if not line.startswith(("{", "[")):
        raise lines.error(f"expected a JSON object or array, got {excerpt(line)}", MEND_LINE_HINT, number)
    return line.encode()
