"""Turns a parsed record into edge additions and deletions, whatever it comes wrapped in."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scoda_stream.edges.deletes import as_word
from scoda_stream.edges.fields import KEY, Fields
from scoda_stream.edges.one_row import ABSENT, Event, check_edge_count
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError
from scoda_stream.records.one_record import events_in, source_and_target_paths
from scoda_stream.records.parsing import parse
from scoda_stream.records.paths import look_up
from scoda_stream.records.schemas.change_events import (
    ChangeEvent,
    MongoChange,
    Warn,
    refuse_base64_weight,
    refuse_encoded_values,
    relative_to_row,
)
from scoda_stream.records.schemas.debezium_placeholders import PLACEHOLDER_TEXT, trusted_key_warning
from scoda_stream.records.schemas.logical_types import ImplicitInteger, convert_logical_types, field_schemas
from scoda_stream.records.schemas.mongodb import is_mongodb_change, with_parsed_documents
from scoda_stream.records.schemas.registry_protocol import Document

FLATTENED_MARKS = frozenset(
    f"__{name}" for name in ("deleted", "op", "table", "db", "schema", "lsn", "ts_ms", "source_ts_ms")
)
_HEARTBEAT_FIELDS = {"ts_ms", "ts_us", "ts_ns"}


def events_of(document: Document, fields: Fields, key: Callable[[], Any], warn: Warn = lambda _: None) -> list[Event]:
    """Return the record's events in order. `key` returns its parsed key, and is called only if that is needed.

    `warn` is told of what had to be assumed.
    """
    value, schema = document
    if is_array_of_events(value, fields):
        events: list[Event] = []
        for item in value:
            events += _events_of_one(item, schema.get("items") if isinstance(schema, dict) else None, fields, key, warn)
            check_edge_count(len(events))
        return events
    return _events_of_one(value, schema, fields, key, warn)


def rows_of(document: Document, fields: Fields) -> list[Any]:
    """The parts of a record that paths are relative to: the record itself, its items, or a change's row."""
    value, schema = document
    if is_mongodb_change(value):
        value, schema = with_parsed_documents(value), None
    if is_array_of_events(value, fields):
        return [(item.get("after") or item.get("before")) if is_change_event(item) else item for item in value]
    if is_change_event(value):
        side = "after" if value.get("after") else "before"
        return [convert_logical_types(value.get(side) or {}, field_schemas(schema).get(side))]
    return [value if schema is None else convert_logical_types(value, schema)]


def is_array_of_events(value: Any, fields: Fields) -> bool:
    """Not if a path such as `1.id` picks from the array."""
    if not isinstance(value, list) or not all(isinstance(item, dict | list) for item in value):
        return False
    return not any(re.match(r"\d+\.", path) for path in fields.paths.values())


def _events_of_one(value: Any, schema: Any, fields: Fields, key: Callable[[], Any], warn: Warn) -> list[Event]:
    if is_mongodb_change(value) and is_change_event(change := with_parsed_documents(value)):
        return MongoChange(change, {}, fields, key, warn).events()
    if is_change_event(value):
        return ChangeEvent(value, field_schemas(schema), fields, key, warn).events()
    if isinstance(value, dict) and as_word(value.get("__deleted")) == "true":  # From ExtractNewRecordState.
        return ChangeEvent({"op": "d", "before": value}, {"before": schema}, fields, key, warn).events()
    if (value is None and schema is not None) or (
        isinstance(value, dict) and value and value.keys() <= _HEARTBEAT_FIELDS
    ):
        return []
    if schema is not None:
        value = convert_logical_types(value, schema)
        fields = relative_to_row(fields, value)
    if not schema and is_flattened_change(value):
        refuse_encoded_values(value, fields)
    if not schema and fields.weight and str(weight := look_up(value, fields.weight)).endswith("="):
        refuse_base64_weight(fields.weight, weight)
    if not fields.uses_key:
        return events_in(value, fields)
    return events_in([value] if isinstance(value, str | int) else value, fields, key())


def events_of_tombstone(key: Any, fields: Fields, warn: Warn) -> list[Event]:
    """The delete of the edge whose two ends the key names, as a row would name them or as `@key.` paths do."""
    ends = [path and path.removeprefix(f"{KEY}.") for path in (fields.source, fields.target)]
    in_key = replace(
        fields, source=None, target=None, weight=None, time=None, time_format=None, key_format=None, delete_when=()
    )
    try:
        row = parse(key.encode()) if isinstance(key, str) else key
        events = events_in(row, relative_to_row(replace(in_key, source=ends[0], target=ends[1]), row), delete=True)
    except ScodaError as error:
        raise BadRecordError("delete", f"the tombstone's key names no edge: {error}") from None
    if any(all(PLACEHOLDER_TEXT.fullmatch(end.decode()) for end in event[:2]) for event in events):
        warn(trusted_key_warning({}))
    return events


def count_unset_ends(document: Document, fields: Fields) -> int:
    """How many ends of a record that has edges may be 0 only because they were not set."""
    count = 0
    for row in rows_of(document, fields):
        with suppress(BadRecordError):
            paths = source_and_target_paths(row, relative_to_row(fields, row), KEY if fields.uses_key else ABSENT)
            count += sum(isinstance(end := look_up(row, path), ImplicitInteger) and not end for path in paths)
    return count


def is_flattened_change(value: Any) -> bool:
    """Whether the record has a field that Debezium's ExtractNewRecordState can add."""
    return isinstance(value, dict) and not FLATTENED_MARKS.isdisjoint(value)


def is_change_event(value: Any) -> bool:
    if not isinstance(value, dict) or value.get("op") not in ("r", "c", "u", "d", "t", "m"):
        return False
    if rows := [value[side] for side in ("before", "after") if side in value]:
        return all(isinstance(row, dict | None) for row in rows)
    return value["op"] in "tm" and isinstance(value.get("source"), dict)
