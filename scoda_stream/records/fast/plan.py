"""Working out, from one record that was read in Python, how a kernel can read all records of its shape."""

from enum import IntEnum
from typing import NamedTuple

from scoda_stream.edges.deletes import ACTION_NAMES, DELETE_OPS, OP_NAMES, REMOVAL_WORDS, action_names
from scoda_stream.edges.events import ABSENT
from scoda_stream.edges.fields import KEY, Fields, is_key_path
from scoda_stream.records.events import source_and_target_paths
from scoda_stream.records.fast.values import logical_type
from scoda_stream.records.paths import Steps, look_up, steps_to
from scoda_stream.records.schemas.envelopes import is_array_of_events, is_change_event, relative_to_row, rows_of
from scoda_stream.records.schemas.logical_types import field_schemas
from scoda_stream.records.schemas.registry_protocol import Document

NO_COLUMN = -1
_ANY_KEY = "key"


class Effect(IntEnum):
    """What follows if a column holds a mark's word."""

    DELETE = 0
    SLOW_PATH = 1
    NOTICE = 2  # The slow path too. But a value that the kernel cannot compare is taken to differ.


class Plan(NamedTuple):
    """`columns` are the paths to extract, which the other parts refer to by their place.

    A record fits only if it has none of `absent`, and each of its `closed` objects or arrays is null or has just the
    members that are named with it.
    """

    columns: tuple[Steps, ...]
    types: tuple[int, ...]  # The columns' logical types, for a format whose scanner cannot know them.
    row: tuple[int, int, int, int]  # The source, target, weight and time.
    marks: tuple[tuple[int, str, Effect], ...]
    absent: tuple[Steps, ...]
    closed: tuple[tuple[Steps, tuple[str, ...]], ...]
    guessed: bool  # Whether the user named neither end.
    has_lists: bool  # Whether an end may be a list.


def plan_for(document: Document, fields: Fields, watch_actions: bool) -> Plan | None:
    """None if records like this one need the slow path. The record must be one that gives edges."""
    value = document.value
    if not isinstance(value, dict | list) or is_array_of_events(value, fields) or is_change_event(value):
        return None
    try:
        return _Planner(document, fields, watch_actions).plan()
    except _NoPlanError:
        return None


class _NoPlanError(Exception):
    pass


class _Planner:
    def __init__(self, document: Document, fields: Fields, watch_actions: bool) -> None:
        self._document, self._watch_actions = document, watch_actions
        [self._row] = rows_of(document, fields)
        self._fields = fields if document.schema is None else relative_to_row(fields, self._row)
        self._columns: dict[Steps, int] = {}
        self._marks: list[tuple[int, str, Effect]] = []
        self._absent: list[Steps] = []
        self._has_lists = False
        # Whether the paths would be the same whatever other members a record had.
        self._open = document.schema is None and isinstance(self._row, dict)

    def plan(self) -> Plan:
        fields = self._fields
        source, target = self._end_columns()
        weight, time = (self._column_for(path) if path else NO_COLUMN for path in (fields.weight, fields.time))
        if isinstance(self._row, dict):
            self._add_marks()
        elif len(self._row) > 2 and not fields.paths and not fields.delete_when:
            raise _NoPlanError  # Whether the further items are numbers is for `events` to say.
        for path, word in fields.delete_when:
            self._add_condition(path, word)
        columns = tuple(self._columns)
        if any(one != other and one == other[: len(one)] for one in columns for other in (*columns, *self._absent)):
            raise _NoPlanError
        types, row = tuple(map(self._logical_type, columns)), (source, target, weight, time)
        guessed = not fields.source and not fields.target
        return Plan(
            columns, types, row, tuple(self._marks), tuple(self._absent), self._closed(), guessed, self._has_lists
        )

    def _end_columns(self) -> tuple[int, int]:
        """An end that is the record's key gets the other end's column, and is filled in afterwards."""
        pair = source_and_target_paths(self._row, self._fields, _ANY_KEY if self._fields.uses_key else ABSENT)
        pairs = self._fields.pairs
        self._open &= pair in pairs
        for earlier in pairs[: pairs.index(pair)] if self._open else ():
            lacking = [path for path in earlier if path != KEY and look_up(self._row, path, loose=False) is ABSENT]
            self._open &= bool(lacking) and "." not in lacking[0]
            self._absent += [(path,) for path in lacking[:1] if self._open]
        source, target = (self._column_for(other if path == KEY else path) for path, other in (pair, pair[::-1]))
        return source, target

    def _column_for(self, path: str) -> int:
        if is_key_path(path) or (steps := steps_to(self._row, path)) is None:
            raise _NoPlanError
        self._open &= steps == tuple(path.split(".")) and steps[0] not in ("payload", "schema")
        self._has_lists |= isinstance(look_up(self._row, path), list)
        return self._column(steps)

    def _column(self, steps: Steps) -> int:
        return self._columns.setdefault(steps, len(self._columns))

    def _add_marks(self) -> None:
        row = self._row
        for name in OP_NAMES:
            self._mark_or_forbid(name, DELETE_OPS, Effect.DELETE)
        if "op" in row:  # Some of its values would make this a change event.
            has_sides = "before" in row or "after" in row
            self._mark_or_forbid("op", tuple("rcudtm" if has_sides else "tm"), Effect.SLOW_PATH)
            self._absent += [] if has_sides else [("before",), ("after",)]
        self._mark_or_forbid("__deleted", ("true",), Effect.SLOW_PATH)
        for name in dict.fromkeys([*ACTION_NAMES, *action_names(map(str, row))] if self._watch_actions else ()):
            if name not in row or isinstance(row[name], str | None):
                self._mark_or_forbid(name, tuple(sorted(REMOVAL_WORDS)), Effect.NOTICE)

    def _mark_or_forbid(self, name: str, words: tuple[str, ...], effect: Effect) -> None:
        if name in self._row:
            self._marks += [(self._column((name,)), word, effect) for word in words]
        else:
            self._absent.append((name,))

    def _add_condition(self, path: str, word: str) -> None:
        if is_key_path(path) or look_up(self._row, path) is not ABSENT:
            self._marks.append((self._column_for(path), word.lower(), Effect.DELETE))
        elif "." in path:
            raise _NoPlanError
        self._open = False  # A record may have the field under another spelling.

    def _closed(self) -> tuple[tuple[Steps, tuple[str, ...]], ...]:
        """Every object and array on the way to a column."""
        closed: dict[Steps, tuple[str, ...]] = {}
        for steps in () if self._open else self._columns:
            value = self._document.value
            for depth, step in enumerate(steps):
                names = list(value) if isinstance(value, dict) else [str(place + 1) for place in range(len(value))]
                closed[steps[:depth]] = tuple(names)
                value = value[step] if isinstance(value, dict) else value[int(step) - 1]
        return tuple(closed.items())

    def _logical_type(self, steps: Steps) -> int:
        schema = self._document.schema
        for step in steps:
            schema = schema if isinstance(schema, dict) else {}
            if "items" in schema or "values" in schema:
                raise _NoPlanError
            schema = field_schemas(schema).get(step)
        schema = schema.get("items", schema) if isinstance(schema, dict) else None
        if not isinstance(schema, dict):
            return 0
        parameters = schema.get("parameters")
        return logical_type(schema.get("name"), parameters.get("scale") if isinstance(parameters, dict) else None)
