"""Encodes edges as Kafka record values: JSON, text or packed frames."""

import json
from collections.abc import Callable
from typing import Any

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids, joined, render_rows
from scoda_stream.errors import ScodaError
from scoda_stream.records import frames

FRAME_BYTES = 256 << 10  # Well under the 1 MB that brokers allow by default.
_CONTROL_BYTES = bytes(range(32))
_JSON_FIELD_NAMES = {"weights": b"weight", "times": b"time"}


def json_escaped(ids: Ids) -> Ids:
    """Escape the ids for use inside a JSON string."""
    return ids.rewritten(
        ids.containing(_CONTROL_BYTES + b'"\\'), lambda text: json.dumps(text, ensure_ascii=False)[1:-1]
    )


def as_json(edges: EdgeBatch) -> list[bytes]:
    numbers = _formatted_numbers(edges)
    around = [b'{"src":', b',"dst":', *(b',"%s":' % name for name in numbers), b"}"]
    ends = json_escaped(edges.ends)
    records = render_rows(around, [ends[0::2], ends[1::2], *numbers.values()], quoted=2)
    for row in edges.column("deletes").nonzero()[0].tolist():
        records[row] = records[row][:-1] + b',"op":"delete"}'
    return records


def as_text(edges: EdgeBatch) -> list[bytes]:
    """Encode each edge as space-separated columns, or as a JSON array if its ids would be misread that way."""
    if edges.column("deletes").any():
        raise ScodaError("A text record cannot delete an edge. Use --format json or packed.")
    numbers = list(_formatted_numbers(edges).values())
    separators = 1 + len(numbers)
    records = render_rows([b"", *[b" "] * separators, b""], [edges.sources, edges.targets, *numbers])
    needs_json: Any = edges.ends.containing(_CONTROL_BYTES + b' ,"\x7f', first=b"#%[{\xef").reshape(-1, 2).any(axis=1)
    ends = json_escaped(edges[needs_json].ends)
    columns = [ends[0::2], ends[1::2], *(column[needs_json] for column in numbers)]
    arrays = render_rows([b"[", *[b","] * separators, b"]"], columns, quoted=2)
    for row, record in zip(needs_json.nonzero()[0].tolist(), arrays, strict=True):
        records[row] = record
    return records


def as_frames(edges: EdgeBatch) -> list[bytes]:
    """Pack the edges into frames, halving a batch until its frame takes at most twice `FRAME_BYTES`."""
    step = FRAME_BYTES // 16
    if len(edges) > step:
        return [frame for start in range(0, len(edges), step) for frame in as_frames(edges[start : start + step])]
    if len(frame := frames.pack(edges)) <= 2 * FRAME_BYTES:
        return [frame] if len(edges) else []
    return as_frames(edges[: len(edges) // 2]) + as_frames(edges[len(edges) // 2 :])


def _formatted_numbers(edges: EdgeBatch) -> dict[bytes, Ids]:
    """Format the weights and times by JSON field name, as `Ids` so that `render_rows` takes them. NaN becomes 0."""
    return {
        field: Ids.parse(*joined([b"%r" % (value if value == value else 0) for value in edges.columns[name].tolist()]))
        for name, field in _JSON_FIELD_NAMES.items()
        if name in edges.columns
    }


ENCODERS: dict[str, Callable[[EdgeBatch], list[bytes]]] = {
    "json": as_json,
    "text": as_text,
    "packed": as_frames,
}
