"""Parses one JSON or text record in plain Python."""

import codecs
import csv
import re
from typing import Any

import msgspec

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.limits import MAX_NESTING, MAX_RECORD_BYTES

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_QUOTED_JSON = re.compile(rb'\s*"[{\[].*[}\]](\\[nr])*"\s*', re.DOTALL)


def check_size(value: bytes) -> None:
    if len(value) > MAX_RECORD_BYTES:
        raise BadRecordError("size", f"a record takes at most {MAX_RECORD_BYTES:,} bytes, got {len(value):,}")


def parse(value: bytes, min_ids: int = 2) -> Any:
    """Parse a record as a JSON document, or as a list of text columns that starts with `min_ids` node ids."""
    check_size(value)
    value = value.removeprefix(codecs.BOM_UTF8)
    if (first := value.lstrip()[:1]) == b'"' and is_twice_encoded(value):
        return parse_json(msgspec.json.decode(value).encode())
    return parse_json(value) if first in (b"{", b"[") else _parse_text(value, min_ids)


def is_twice_encoded(value: bytes) -> bool:
    """Whether this is a JSON string that holds JSON, as when a producer serialises what is already JSON."""
    try:
        return bool(_QUOTED_JSON.fullmatch(value) and msgspec.json.decode(msgspec.json.decode(value), type=msgspec.Raw))
    except (msgspec.DecodeError, ValueError, RecursionError):
        return False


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
