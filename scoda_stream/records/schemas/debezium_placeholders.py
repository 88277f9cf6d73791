"""Detects the placeholder values in the "before" row of a Debezium change event.

Unless a table has REPLICA IDENTITY FULL, PostgreSQL sends only the old row's primary key, and Debezium fills the
other columns with placeholders. Reading those as node ids would delete the wrong edge. The record's key is usually the
primary key, but with `message.key.columns` it is any columns of that row, placeholders included, and nothing says so.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

from scoda_stream.edges.fields import KEY, is_key_path
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records.paths import look_up, steps_to

# The placeholders for a NOT NULL column that PostgreSQL did not send: zero, the nil UUID, the epoch, empty JSON.
PLACEHOLDER_TEXT = re.compile(r"[0.:\-Z]*|AA==|1970-01-01[T0:.Z]*|\{\}")
_GENERAL_ADVICE = "have the database send the whole old row"
_ADVICE = {
    "postgresql": "run ALTER TABLE {} REPLICA IDENTITY FULL",
    "mysql": "set binlog_row_image=FULL on the server",
    "mariadb": "set binlog_row_image=FULL on the server",
    "oracle": "run ALTER TABLE {} ADD SUPPLEMENTAL LOG DATA (ALL) COLUMNS",
    "mongodb": "enable changeStreamPreAndPostImages on the collection, and set "
    "capture.mode=change_streams_update_full_with_pre_image and capture.mode.full.update.type=post_image on the "
    "connector",
}


class Ends(Enum):
    """What the source and target of an old row are."""

    REAL = auto()
    REAL_IF_PRIMARY_KEY = auto()  # Real, provided that the record's key is the table's primary key.
    FILLED_IN = auto()


def judge_ends(row: dict[str, Any], columns: dict[str, Any], paths: tuple[str, str], key: Callable[[], Any]) -> Ends:
    """Tell real node ids from placeholders. `columns` has the schemas of the row's columns, if they are known."""
    ends = [column_of(row, path) for path in paths]
    in_key = {end for end, path in zip(ends, paths, strict=True) if is_key_path(path)}
    row = row | {end: key() if end == KEY else look_up(key(), end) for end in in_key - row.keys()}
    placeholders = {
        name
        for name, value in row.items()
        if may_be_placeholder(value) or value == columns.get(name, {}).get("default")
    }
    if not (doubted := placeholders.intersection(ends)):
        return Ends.REAL
    keys = key_columns(key)
    in_key |= keys.intersection(ends)
    real = {name for name in row if not name.startswith("__")} - placeholders  # Transforms add such as __deleted.
    if doubted == set(ends):
        # A real value elsewhere would be that of the true primary key. Only with none are the ends that key.
        is_keyed_by_ends = in_key == doubted and not real and all(row[end] is not None for end in ends)
        return Ends.REAL_IF_PRIMARY_KEY if is_keyed_by_ends else Ends.FILLED_IN
    if doubted == set(ends) - in_key and not (keys and columns and real - keys):
        # With no key or no schema, a key column or a column's default would pass for a real value.
        return Ends.FILLED_IN
    return Ends.REAL_IF_PRIMARY_KEY if in_key or (keys and keys <= placeholders) else Ends.REAL


def column_of(row: dict[str, Any], path: str) -> str:
    """The column that a path leads into, as the row spells it. A field of the record's key is a copy of a column."""
    path = path.removeprefix(f"{KEY}.")
    return steps[0] if (steps := steps_to(row, path)) else path if path in row else path.split(".")[0]


def key_columns(key: Callable[[], Any]) -> set[str]:
    """Return the column names in the record's key, or an empty set if it has none or cannot be read."""
    try:
        return set(columns) if isinstance(columns := key(), dict) else set()
    except BadRecordError:
        return set()


def missing_old_row_error(change: dict[str, Any]) -> BadRecordError:
    return BadRecordError("delete", f"the change does not say which edge the row held; {_advice(change)}")


def trusted_key_warning(change: dict[str, Any]) -> str:
    return (
        "A change that may lack its old row was applied, on the assumption that the record's key is the table's "
        "primary key. If the connector sets message.key.columns, old edges can stay in the graph: unless the database "
        f"sends whole old rows already, {_advice(change)}."
    )


def _advice(change: dict[str, Any]) -> str:
    """The setting that makes this kind of database send the old row."""
    if not isinstance(change.get("source"), dict):
        return f"{_GENERAL_ADVICE}, as with REPLICA IDENTITY FULL on PostgreSQL"
    table, connector = (look_up(change, f"source.{name}", loose=False) for name in ("table", "connector"))
    advice = _ADVICE.get(connector, _GENERAL_ADVICE) if isinstance(connector, str) else _ADVICE["postgresql"]
    return advice.format(table if isinstance(table, str) and table.isidentifier() and len(table) < 64 else "<table>")


def may_be_placeholder(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(may_be_placeholder, value.values()))
    return not value or value == b"\0" or (isinstance(value, str) and bool(PLACEHOLDER_TEXT.fullmatch(value)))
