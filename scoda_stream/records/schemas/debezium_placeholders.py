"""Detects the placeholder values in the "before" row of a Debezium change event.

Unless a table has REPLICA IDENTITY FULL, PostgreSQL sends only the old row's primary key, and Debezium fills the
other columns with placeholders. Reading those as node ids would delete the wrong edge.
"""

import re
from collections.abc import Callable
from typing import Any

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records.paths import look_up

# The placeholders for a NOT NULL column that PostgreSQL did not send: zero, the nil UUID, the epoch, empty JSON.
PLACEHOLDER_TEXT = re.compile(r"[0.:\-Z]*|AA==|1970-01-01[T0:.Z]*|\{\}")
_GENERAL_ADVICE = "have the database send the whole old row"
_ADVICE = {
    "postgresql": "run ALTER TABLE {} REPLICA IDENTITY FULL",
    "mysql": "set binlog_row_image=FULL on the server",
    "mariadb": "set binlog_row_image=FULL on the server",
    "oracle": "run ALTER TABLE {} ADD SUPPLEMENTAL LOG DATA (ALL) COLUMNS",
    "mongodb": "enable changeStreamPreAndPostImages on the collection, and set "
    "capture.mode=change_streams_update_full_with_pre_image on the connector",
}


def ends_are_placeholders(
    row: dict[str, Any], columns: dict[str, Any], ends: list[str], key: Callable[[], Any]
) -> bool:
    """Whether the row's source and target are placeholders instead of real node ids.

    A value such as zero is real if it is part of the key, or if another column outside the key holds a real value.
    """
    placeholders = {
        name
        for name, value in row.items()
        if may_be_placeholder(value) or value == columns.get(name, {}).get("default")
    }
    names = {path if path in row else path.split(".")[0] for path in ends}
    if placeholders.isdisjoint(names):
        return False
    keys = key_columns(key)
    if not (ends_outside_key := names - keys) or not ends_outside_key <= placeholders:
        return False
    # With no key or no schema, a key column or a column's default would pass for a real value.
    others = {name for name in row if not name.startswith("__")} - keys  # Transforms add fields such as __deleted.
    return len(ends_outside_key) == 2 or not (keys and columns) or others <= placeholders


def key_columns(key: Callable[[], Any]) -> set[str]:
    """Return the column names in the record's key, or an empty set if it has none or cannot be read."""
    try:
        return set(columns) if isinstance(columns := key(), dict) else set()
    except BadRecordError:
        return set()


def missing_old_row_error(change: dict[str, Any]) -> BadRecordError:
    """With the setting that makes this kind of database send the old row."""
    table, connector = (look_up(change, f"source.{name}", loose=False) for name in ("table", "connector"))
    name = table if isinstance(table, str) and table.isidentifier() and len(table) < 64 else "<table>"
    advice = _ADVICE.get(connector, _GENERAL_ADVICE) if isinstance(connector, str) else _ADVICE["postgresql"]
    if not isinstance(change.get("source"), dict):
        advice = f"{_GENERAL_ADVICE}, as with REPLICA IDENTITY FULL on PostgreSQL"
    return BadRecordError("delete", f"the change does not say which edge the row held; {advice.format(name)}")


def may_be_placeholder(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(may_be_placeholder, value.values()))
    return not value or value == b"\0" or (isinstance(value, str) and bool(PLACEHOLDER_TEXT.fullmatch(value)))
