"""What one JSON or text record means. Plain Python, for whatever the scanner leaves."""

import codecs
import csv
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import BadIdError, Ids, id_bytes, joined
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.values import number, time_of, weight_of
from scoda_stream.errors import excerpt
from scoda_stream.limits import MAX_NESTING, MAX_RECORD_BYTES

ABSENT = object()
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_DELETES = {"delete", "remove", "d"}


class Event(NamedTuple):
    source: bytes
    target: bytes
    weight: float
    time: float
    delete: bool


def batch_of(events: Sequence[Event], fields: Fields) -> EdgeBatch:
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


def parse(value: bytes) -> Any:
    """A record as a JSON document, or as a list of its columns."""
    if len(value) > MAX_RECORD_BYTES:
        raise BadRecordError("size", f"a record takes at most {MAX_RECORD_BYTES:,} bytes, got {len(value):,}")
    value = value.removeprefix(codecs.BOM_UTF8)
    return _parse_json(value) if value.lstrip()[:1] in (b"{", b"[") else _parse_text(value)


def event_of(document: Any, fields: Fields) -> Event:
    """The edge in a parsed record."""
    source, target = _ends(document, fields)
    op = look_up(document, "op")
    try:
        return Event(
            id_bytes(source),
            id_bytes(target),
            weight_of(_required(document, fields.weight, "--weight")) if fields.weight else 1.0,
            time_of(_required(document, fields.time, "--time")) if fields.time else math.nan,
            isinstance(op, str) and op.lower() in _DELETES,
        )
    except BadIdError as error:
        raise BadRecordError("id", str(error)) from None


def look_up(document: Any, path: str) -> Any:
    """The value at a dotted path, or under a name that has those dots in it; else `ABSENT`."""
    value = document
    for step in path.split("."):
        if isinstance(value, dict):
            value = value.get(step, ABSENT)
        elif isinstance(value, list) and step.isascii() and step.isdigit() and 0 < int(step) <= len(value):
            value = value[int(step) - 1]
        else:
            value = ABSENT
    return document.get(path, ABSENT) if value is ABSENT and isinstance(document, dict) else value


def _parse_json(value: bytes) -> Any:
    try:
        document = msgspec.json.decode(value)
        if value.count(b"{") + value.count(b"[") <= MAX_NESTING or _depth(document) <= MAX_NESTING:
            return document
    except RecursionError:
        pass
    except (msgspec.DecodeError, ValueError) as error:
        raise BadRecordError("syntax", f"{error}, in {excerpt(value)}") from None
    raise BadRecordError("nesting", f"JSON nests at most {MAX_NESTING} deep, got {excerpt(value)}")


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [child for item in level for child in (item.values() if isinstance(item, dict) else item)]
    return depth


def _parse_text(value: bytes) -> list[str]:
    try:
        line = value.decode().strip(" \r\n")
        if not _CONTROL.search(line) and not line.startswith(("# ", "% ", "#\t", "%\t")):
            separator = "\t" if "\t" in line else "," if "," in re.sub('"[^"]*"', "", line) else " "
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
            columns = [cell.strip(" ") for cell in cells]
            if len(columns) >= 2 and all(columns[:2]):
                return columns
    except (UnicodeError, csv.Error):
        pass
    raise BadRecordError("syntax", f"expected two node ids, got {excerpt(value)}")


def _ends(document: Any, fields: Fields) -> tuple[Any, Any]:
    if isinstance(document, list) and fields == Fields():
        rest = document[2:]  # Room for a weight and a time; anything else suggests that this is no edge.
        if len(rest) > 2 or any(math.isnan(number(value)) for value in rest):
            raise BadRecordError(
                "fields",
                f"expected two node ids, got {excerpt(document)}; pick columns with --source and --target",
            )
    for paths in fields.pairs:
        source, target = (look_up(document, path) for path in paths)
        if source is not ABSENT and target is not ABSENT:
            return source, target
    source, target = fields.pairs[0]
    raise BadRecordError("fields", f"no {source!r} and {target!r} among {_shape(document)}; set --source and --target")


def _required(document: Any, path: str, flag: str) -> Any:
    if (value := look_up(document, path)) is ABSENT:
        raise BadRecordError("fields", f"no {path!r} among {_shape(document)}; check {flag}")
    return value


def _shape(document: Any) -> str:
    if not isinstance(document, dict):
        return f"the values {excerpt(document)}"
    paths = _paths(document)
    return "the fields " + (", ".join(map(excerpt, paths[:30])) or "(none)") + ", ..." * (len(paths) > 30)


def _paths(document: dict[str, Any]) -> list[str]:
    return [
        f"{name}{rest}"
        for name, value in document.items()
        for rest in ([f".{path}" for path in _paths(value)] if value and isinstance(value, dict) else [""])
    ]
