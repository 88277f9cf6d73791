"""Reads one JSON or text record in plain Python.

This defines what a record means, and handles every record that the scanner does not accept.
"""

import codecs
import csv
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import KEY, Fields, is_key_path
from scoda_stream.edges.ids import BadIdError, Ids, id_bytes, joined
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.values import float_or_nan, parse_time, parse_weight
from scoda_stream.errors import excerpt
from scoda_stream.limits import MAX_NESTING, MAX_RECORD_BYTES

ABSENT = object()
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_DELETE_OPS = {"delete", "remove", "d"}
_NO_FIELDS_GIVEN = Fields()


class Event(NamedTuple):
    """The addition or deletion of one edge. `time` is in epoch seconds, or NaN if the record gave none."""

    source: bytes
    target: bytes
    weight: float
    time: float
    delete: bool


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


def check_size(value: bytes) -> None:
    if len(value) > MAX_RECORD_BYTES:
        raise BadRecordError("size", f"a record takes at most {MAX_RECORD_BYTES:,} bytes, got {len(value):,}")


def parse(value: bytes, min_ids: int = 2) -> Any:
    """Parse a record as a JSON document, or as a list of text columns that starts with `min_ids` node ids."""
    check_size(value)
    value = value.removeprefix(codecs.BOM_UTF8)
    return parse_json(value) if value.lstrip()[:1] in (b"{", b"[") else _parse_text(value, min_ids)


def event_of(document: Any, fields: Fields, key: Any = ABSENT, delete: bool | None = None) -> Event:
    """The edge in a parsed record. Unless `delete` is given, the record's "op" says whether it is removed."""
    source, target = (_id_at(document, key, path) for path in source_and_target_paths(document, fields, key))
    if delete is None:
        delete = isinstance(op := look_up(document, "op"), str) and op.lower() in _DELETE_OPS
    weight = _weight_or_time(document, key, fields.weight, "--weight", needed=not delete)
    time = _weight_or_time(document, key, fields.time, "--time", needed=not delete)
    return Event(
        source,
        target,
        1.0 if weight is ABSENT else parse_weight(weight),
        math.nan if time is ABSENT else parse_time(time),
        delete,
    )


def source_and_target_paths(document: Any, fields: Fields, key: Any) -> tuple[str, str]:
    """Return the first pair of source and target paths that this record has."""
    if isinstance(document, list) and _columns_are_ambiguous(document, fields):
        raise BadRecordError(
            "fields",
            f"expected {'one node id beside the key' if fields.uses_key else 'two node ids'}, got {excerpt(document)}; "
            "pick columns with --source and --target",
        )
    for source, target in (pairs := fields.pairs):
        if _value_at(document, key, source) is not ABSENT and _value_at(document, key, target) is not ABSENT:
            return source, target
    source, target = pairs[0]
    raise BadRecordError(
        "fields", f"no {source!r} and {target!r} among {_describe_record(document, key)}; set --source and --target"
    )


def look_up(document: Any, path: str) -> Any:
    """Return the value at a dotted path, or else under a name that contains the dots, or else `ABSENT`."""
    value = document
    for step in path.split("."):
        if isinstance(value, dict):
            value = value.get(step, ABSENT)
        elif isinstance(value, list) and step.isascii() and step.isdigit() and 0 < int(step) <= len(value):
            value = value[int(step) - 1]
        else:
            value = ABSENT
    return document.get(path, ABSENT) if value is ABSENT and isinstance(document, dict) else value


def parse_json(value: bytes) -> Any:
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


def _parse_text(value: bytes, min_ids: int) -> list[str]:
    try:
        line = value.decode().strip(" \r\n")
        if not _CONTROL_CHARACTER.search(line) and not line.startswith(("# ", "% ", "#\t", "%\t")):
            separator = "\t" if "\t" in line else "," if "," in re.sub('"[^"]*"', "", line) else " "
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
            columns = [cell.strip(" ") for cell in cells]
            if len(columns) >= min_ids and all(columns[:min_ids]):
                return columns
    except (UnicodeError, csv.Error):
        pass
    raise BadRecordError("syntax", f"expected {'two node ids' if min_ids == 2 else 'a node id'}, got {excerpt(value)}")


def _columns_are_ambiguous(columns: list[Any], fields: Fields) -> bool:
    """Whether the columns leave it unclear which are the node ids, so that the user must choose."""
    if fields.uses_key:
        return len(columns) > 1 and None in (fields.source, fields.target)
    rest = columns[2:]  # A weight and a time may follow the ids. Anything else suggests that this is not an edge.
    return fields == _NO_FIELDS_GIVEN and (len(rest) > 2 or any(math.isnan(float_or_nan(value)) for value in rest))


def _value_at(document: Any, key: Any, path: str) -> Any:
    """Return the value at `path`, from the record's key if the path starts with `@key`."""
    if not is_key_path(path):
        return look_up(document, path)
    return key if path == KEY else look_up(key, path.removeprefix(f"{KEY}."))


def _id_at(document: Any, key: Any, path: str) -> bytes:
    try:
        return id_bytes(value := _value_at(document, key, path))
    except BadIdError as error:
        hint = (
            f"; set --source and --target to two of {_describe_record(document, key)}"
            if isinstance(value, dict)
            else ""
        )
        raise BadRecordError("id", f"{error}{hint}") from None


def _weight_or_time(document: Any, key: Any, path: str | None, flag: str, needed: bool) -> Any:
    """Return the weight or time at `path`, or `ABSENT`. A missing value is an error only if it is `needed`."""
    value = _value_at(document, key, path) if path else ABSENT
    if path and needed and value is ABSENT:
        raise BadRecordError("fields", f"no {path!r} among {_describe_record(document, key)}; check {flag}")
    return value if needed or value is not None else ABSENT


def _describe_record(document: Any, key: Any) -> str:
    """Describe the record's fields or values for an error message."""
    if not isinstance(document, dict):
        return f"the values {excerpt(document)}" + ("" if key is ABSENT else f" and the key {excerpt(key)}")
    paths = _leaf_paths(document if key is ABSENT else {KEY: key, **document})
    return "the fields " + (", ".join(map(excerpt, paths[:30])) or "(none)") + ", ..." * (len(paths) > 30)


def _leaf_paths(document: dict[str, Any]) -> list[str]:
    return [
        f"{name}{rest}"
        for name, value in document.items()
        for rest in ([f".{path}" for path in _leaf_paths(value)] if value and isinstance(value, dict) else [""])
    ]
