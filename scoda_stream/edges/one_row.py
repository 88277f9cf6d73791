"""From the values of one row or record to its edges. Every reader's slow path ends here."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.caseless import fold
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import BadIdError, Ids, id_bytes, joined
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.values import NO_TIME, float_or_nan, parse_time, parse_weight
from scoda_stream.errors import excerpt
from scoda_stream.limits import MAX_ID_BYTES, MAX_RECORD_EDGES

ABSENT: Any = object()
_BRACKETED = re.compile(r"\[(.*)\]|\{(.*)\}", re.DOTALL)  # As Python and PostgreSQL print a list.


class Event(NamedTuple):
    """The addition or deletion of one edge. `time` is in epoch seconds, or NaN if there is none."""

    source: bytes
    target: bytes
    weight: float
    time: float
    delete: bool


def events_from(source: Any, target: Any, weight: Any, time: Any, delete: bool, fields: Fields) -> list[Event]:
    """One event, or one for each id if an end is a list. The ids get their prefixes later, a batch at a time.

    `weight` and `time` are `ABSENT` if they are not read. A delete needs neither.
    """
    sources, targets = _ids_in(source, fields, fields.prefixes[0]), _ids_in(target, fields, fields.prefixes[1])
    if min(len(sources), len(targets)) > 1:
        problem = f"both ends are lists, {excerpt(source)} and {excerpt(target)}, so it is unclear which ids pair up"
        raise BadRecordError("id", problem)
    if weight is ABSENT or (delete and not 0 <= float_or_nan(weight) < math.inf):
        weight = 1.0
    has_time = time is not ABSENT and not (delete and (time is None or time == "" or float_or_nan(time) == NO_TIME))
    rest = parse_weight(weight), parse_time(time, fields.time_format) if has_time else math.nan, delete
    return [Event(one, other, *rest) for one in sources for other in targets]


def check_edge_count(count: int) -> None:
    if count > MAX_RECORD_EDGES:
        raise BadRecordError("size", f"one row or record holds at most {MAX_RECORD_EDGES:,} edges, got {count:,}")


def batch_of(events: Sequence[Event], fields: Fields) -> EdgeBatch:
    """Collect events into a batch, with a weight or time column only if `fields` asks for it."""
    ends = Ids.parse(*joined([end for event in events for end in event[:2]]))
    wanted = {
        "weights": fields.weight,
        "times": fields.time,
        "deletes": any(event.delete for event in events),
    }
    columns = {
        name: np.array([event[place] for event in events]) for place, name in enumerate(wanted, 2) if wanted[name]
    }
    return EdgeBatch(ends, columns)


def _ids_in(value: Any, fields: Fields, prefix: bytes) -> list[bytes]:
    items = value.tolist() if isinstance(value, np.ndarray) else value if isinstance(value, list) else [value]
    if fields.split:
        items = [piece for item in items for piece in _pieces(item, fields.split)]
    check_edge_count(len(items))
    return [_checked_id(item, fields, prefix) for item in items]


def _pieces(item: Any, separators: str) -> list[Any]:
    if not isinstance(item, str):
        return [item]
    bracketed = _BRACKETED.fullmatch(item)
    pieces = re.split(f"[{re.escape(separators)}]", item[1:-1] if bracketed else item)
    if bracketed:
        return [trimmed for piece in pieces if (trimmed := piece.strip().strip("'\""))]
    return pieces if len(pieces) == 1 else [trimmed for piece in pieces if (trimmed := piece.strip())] or [""]


def _checked_id(value: Any, fields: Fields, prefix: bytes) -> bytes:
    if "" in fields.missing and (value is None or (isinstance(value, str) and not value)):
        raise BadRecordError("id", "an empty id stands for a missing one, by --missing")
    try:
        encoded = id_bytes(value)
    except BadIdError as error:
        raise BadRecordError("id", str(error)) from None
    if fields.missing and (fold(encoded) if fields.ignore_case else encoded) in fields.missing_ids:
        raise BadRecordError("id", f"{excerpt(value)} stands for a missing id, by --missing")
    if len(prefix) + len(encoded) > MAX_ID_BYTES:
        raise BadRecordError(
            "id", f"a node id takes at most {MAX_ID_BYTES} bytes with its prefix, got {excerpt(value)}"
        )
    if fields.ignore_case and not (whole := prefix + encoded).isascii() and len(fold(whole)) > MAX_ID_BYTES:
        raise BadRecordError(
            "id", f"a node id takes at most {MAX_ID_BYTES} bytes once its case is folded, got {excerpt(value)}"
        )
    return encoded
