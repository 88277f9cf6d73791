"""JSON Lines: each line is decoded in the same way as a Kafka record."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scoda_stream.edges.fields import Fields
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.files.lines import Lines
from scoda_stream.files.reading import Part, Reading, ReadResult
from scoda_stream.files.text import cells
from scoda_stream.files.text.rows import decoded
from scoda_stream.limits import SAMPLE_ROWS
from scoda_stream.records.parsing import is_twice_encoded, parse_json

_JSON_START = re.compile(rb'\s*(\{\s*["}]|\[\s*(["{\[]|-?\d+\s*,))')
_DOCUMENT_START = re.compile(rb'\s*(\[\s*[{\[]|[{\[][ \t]*[\r\n]|\{"(directed|nodes|links|edges|elements)": ?[\[{tf])')


def recognises(lines: Lines) -> bool:
    return bool(_JSON_START.match(lines.block, lines.at)) or is_twice_encoded(lines.peek().encode())


def refuse_document(lines: Lines) -> None:
    """Raise if the file is one JSON document, such as an array, and not JSON Lines."""
    if recognises(lines) and _DOCUMENT_START.match(lines.block, lines.at) and not has_a_record_a_line(lines):
        raise ScodaError(
            f"{lines.name} is one JSON document, not JSON Lines. Write one edge a line: "
            "jq -c '.[]' does that for an array, and jq -c '.NAME[]' for one inside an object."
        )


def read(lines: Lines, reading: Reading) -> ReadResult:
    # Other formats start sooner without these.
    from scoda_stream.records.readers import Readers
    from scoda_stream.records.sampling import RecordSample

    fields, description = reading.fields, "JSON Lines"
    first = [line.strip(cells.PADDING).encode() for line in lines.sample(SAMPLE_ROWS) if not cells.is_comment(line)]
    sample = RecordSample(first, Readers(None), fields)
    reading.show_columns(sample.names, sample.samples)
    if ends := _zeek_ends(sample.names, fields) or sample.ends_to_name(lines.place(lines.number + 1)):
        fields = replace(fields, source=ends[0], target=ends[1])
        description += f" (source {excerpt(ends[0])}, target {excerpt(ends[1])})"
        reading.review.name_ends(*ends)
    keys = [name for name in sample.names if name in ("weight", "time", "timestamp", "ts")]
    unused = {"weight" if key == "weight" else "time": key for key in keys}
    unused = {flag: key for flag, key in unused.items() if not getattr(fields, flag)}
    return ReadResult(description, _parts(lines, fields, reading), unused)


def _zeek_ends(names: list[str], fields: Fields) -> tuple[str, str] | None:
    if fields.names_both_ends or "id.orig_h" not in names or "id.resp_h" not in names:
        return None
    return fields.source or "id.orig_h", fields.target or "id.resp_h"


def has_a_record_a_line(lines: Lines) -> bool:
    """Whether the first line is a whole array, or a whole object that another follows."""
    if re.compile(rb"\s*+\{[^\r\n]*\}[ \t]*+[\r\n]\s*+\{").match(lines.block, lines.at):
        return True
    first = re.compile(rb"\s*(\[[^\r\n]*)").match(lines.block, lines.at, lines.end)
    try:
        return bool(first and parse_json(bytes(first[1])))
    except BadRecordError:
        return False


def _parts(lines: Lines, fields: Fields, reading: Reading) -> Iterator[Part]:
    from scoda_stream.records.decoder import Decoder

    decoder = Decoder(fields, deletes=True, review=reading.review)
    reading.review.expect_delete_fields()
    while lines.more():
        first, values = lines.number + 1, lines.take_block()
        errors: dict[int, BadRecordError] = {}
        # The decoder would take other lines for text records.
        records = [value if value[:1] == b"{" else _trimmed(value, at, errors) for at, value in enumerate(values)]
        edges, counts, rejects = decoder.decode(records)
        for position, error in sorted((rejects | errors).items()):
            try:
                decoded(values[position])
            except BadRecordError as not_utf8:
                error = not_utf8
            reading.bad_rows.handle(lines.place(first + position), error)
        lines.edgeless.slow_rows += len(values) - values.count(b"") - int(np.count_nonzero(counts))
        lines.edgeless.found_edges(len(edges))
        edges, ends = edges.with_records(counts, decoder.frames) if fields.time else edges, counts.cumsum()
        yield Part(edges, lambda edge, at=first, ends=ends: f"line {at + ends.searchsorted(edge, side='right')}")  # type: ignore[misc]


def _trimmed(value: bytes, position: int, errors: dict[int, BadRecordError]) -> bytes | None:
    """Return the trimmed JSON of a line that does not start with "{", or None if it is blank, a comment or bad."""
    if not value or value.startswith((b"#", b"//")) or cells.is_comment(value.decode(errors="replace")):
        return None
    line = value.decode(errors="surrogateescape").strip(cells.PADDING).encode(errors="surrogateescape")
    if line.startswith((b"{", b"[")) or is_twice_encoded(line):
        return line
    shown = excerpt(line.decode(errors="replace"))
    errors[position] = BadRecordError("syntax", f"expected a JSON object or array, got {shown}")
    return None
