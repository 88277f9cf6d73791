"""Telling a deleted row from the one that Debezium makes up when PostgreSQL has sent only its key."""

import re
from collections.abc import Callable
from typing import Any

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records.events import look_up

# What stands in a NOT NULL column of which PostgreSQL sent nothing: zero, nil UUID, the epoch, empty JSON.
_MADE_UP_TEXT = re.compile(r"[0.:\-Z]*|AA==|1970-01-01[T0:.Z]*|\{\}")


def ends_made_up(row: dict[str, Any], columns: dict[str, Any], ends: list[str], key: Callable[[], Any]) -> bool:
    """A zero is real if it is part of the key, or if another column outside the key holds a real value."""
    blank = {name for name, value in row.items() if _is_blank(value) or value == columns.get(name, {}).get("default")}
    names = {path if path in row else path.split(".")[0] for path in ends}
    if blank.isdisjoint(names):
        return False
    keys = key_columns(key)
    if not (unkeyed := names - keys) or not unkeyed <= blank:
        return False
    # With no key or no schema, a key column or a column's default would pass for a real value.
    others = {name for name in row if not name.startswith("__")} - keys  # Transforms add fields such as __deleted.
    return len(unkeyed) == 2 or not (keys and columns) or others <= blank


def key_columns(key: Callable[[], Any]) -> set[str]:
    try:
        return set(columns) if isinstance(columns := key(), dict) else set()
    except BadRecordError:
        return set()


def no_old_row(change: dict[str, Any]) -> BadRecordError:
    table = look_up(change, "source.table")
    name = table if isinstance(table, str) and table.isidentifier() and len(table) < 64 else "<table>"
    return BadRecordError(
        "delete", f"the change does not say which edge the row held; run ALTER TABLE {name} REPLICA IDENTITY FULL"
    )


def _is_blank(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_blank, value.values()))
    return not value or value == b"\0" or (isinstance(value, str) and bool(_MADE_UP_TEXT.fullmatch(value)))
