"""JSON Lines: each line is read as a record of a topic is."""

import re
from collections.abc import Iterator

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.lines import Lines
from scoda_stream.files.read_result import Reading
from scoda_stream.files.text import cells
from scoda_stream.files.text.rows import MEND

_START = re.compile(rb'\s*(\{\s*["}]|\[\s*(["{\[]|-?\d+\s*,))')
_DOCUMENT = re.compile(rb'\s*(\[\s*[{\[]|[{\[][ \t]*[\r\n]|\{"(directed|nodes|links|edges|elements)": ?[\[{tf])')


def recognises(lines: Lines) -> bool:
    return bool(_START.match(lines.block, lines.at))


def refuse_document(lines: Lines) -> None:
    if recognises(lines) and _DOCUMENT.match(lines.block, lines.at) and not _is_edge(lines):
        raise ScodaError(
            f"{lines.name} is one JSON document, not JSON Lines. Write one edge a line: "
            "jq -c '.[]' does that for an array, and jq -c '(.edges // .links)[]' for a graph."
        )


def read(lines: Lines, fields: Fields) -> Reading:
    keys = re.findall(r'"(weight|time|timestamp|ts)"\s*:', lines.peek())
    unused = {"weight" if key == "weight" else "time": key for key in keys}
    unused = {flag: key for flag, key in unused.items() if not getattr(fields, flag)}
    return Reading("JSON Lines", _batches(lines, fields), unused)


def _is_edge(lines: Lines) -> bool:
    """Whether a first line that starts as a graph does is followed by others like it."""
    return bool(re.compile(rb"\s*\{[^\r\n]*\}\s*[\r\n]\s*\{").match(lines.block, lines.at))


def _batches(lines: Lines, fields: Fields) -> Iterator[EdgeBatch]:
    from scoda_stream.records.decoder import Decoder  # Other formats start sooner without it.

    decoder = Decoder(fields, deletes=True)
    while lines.more():
        first, values = lines.number + 1, lines.take_block()
        # The decoder would take other lines for text records.
        records = [value if value[:1] == b"{" else _record(lines, value, at) for at, value in enumerate(values, first)]
        edges, _, rejects = decoder.decode(records)
        if rejects:
            place = min(rejects)
            lines.decoded(values[place], first + place)
            raise lines.error(str(rejects[place]), MEND, first + place)
        yield edges


def _record(lines: Lines, value: bytes, number: int) -> bytes | None:
    if cells.is_comment(value.decode(errors="replace")) or value.startswith((b"#", b"//")):
        return None
    line = lines.decoded(value, number).strip(cells.PADDING)
    if not line.startswith(("{", "[")):
        raise lines.error(f"expected a JSON object or array, got {excerpt(line)}", MEND, number)
    return line.encode()
