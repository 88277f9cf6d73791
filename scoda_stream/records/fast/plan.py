"""Working out, from one record that was read in Python, how a kernel can read all records of its shape."""

from enum import IntEnum
from typing import NamedTuple

from scoda_stream.edges.deletes import ACTION_NAMES, DELETE_OPS, OP_NAMES, REMOVAL_WORDS, action_names
from scoda_stream.edges.fields import KEY, Fields, is_key_path
from scoda_stream.edges.one_row import ABSENT
from scoda_stream.records.fast.values import logical_type
from scoda_stream.records.one_record import source_and_target_paths
from scoda_stream.records.paths import Steps, look_up, steps_to
from scoda_stream.records.schemas.change_events import relative_to_row
from scoda_stream.records.schemas.debezium_placeholders import may_be_placeholder
from scoda_stream.records.schemas.envelopes import (
    FLATTENED_MARKS,
    is_array_of_events,
    is_change_event,
    is_flattened_change,
    rows_of,
)
from scoda_stream.records.schemas.logical_types import ImplicitInteger, field_schemas
from scoda_stream.records.schemas.mongodb import is_mongodb_change
from scoda_stream.records.schemas.registry_protocol import Document

NO_COLUMN = -1
NO_ROW = NO_COLUMN, NO_COLUMN, NO_COLUMN, NO_COLUMN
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
    implicit_ends: tuple[bool, bool]  # Whether the source and the target read as 0 when they are unset.
    may_be_encoded: bool  # Whether values come from Debezium with no schema to say what they are.
    op: int  # Of a change event. Its `row` is the one after the change.
    old_row: tuple[int, int, int, int]  # Without it, a change's updates and deletes need the slow path.


def plan_for(document: Document, fields: Fields, watch_actions: bool) -> Plan | None:
    """None if records like this one need the slow path. The record must be one that gives edges."""
    value = document.value
    if not isinstance(value, dict | list) or is_array_of_events(value, fields) or is_mongodb_change(value):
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
        self._is_change = is_change_event(document.value)
        self._fields = fields if document.schema is None and not self._is_change else relative_to_row(fields, self._row)
        self._side: Steps = ("after",) if self._is_change else ()
        self._columns: dict[Steps, int] = {}
        self._marks: list[tuple[int, str, Effect]] = []
        self._absent: list[Steps] = []
        self._only_closed: list[Steps] = []  # Paths that are not read, but must lead through objects.
        self._has_lists, self._implicit = False, set[int]()
        # Whether the paths would be the same whatever other members a record had.
        self._open = document.schema is None and isinstance(self._row, dict) and not self._is_change

    def plan(self) -> Plan:
        fields = self._fields
        if self._is_change and fields.uses_key:
            raise _NoPlanError
        source, target = self._end_columns()
        weight = self._column_for(fields.weight) if fields.weight else NO_COLUMN
        row = source, target, weight, self._time_column(fields.time) if fields.time else NO_COLUMN
        if isinstance(self._row, dict):
            self._add_marks()
        elif len(self._row) > 2 and not fields.paths and not fields.delete_when:
            raise _NoPlanError  # Whether the further items are numbers is for `one_record` to say.
        for path, word in fields.delete_when:
            self._add_condition(path, word)
        op, old_row = (self._column(("op",)), self._old_row(row)) if self._is_change else (NO_COLUMN, NO_ROW)
        columns = tuple(self._columns)
        if any(one != other and one == other[: len(one)] for one in columns for other in (*columns, *self._absent)):
            raise _NoPlanError
        return Plan(
            columns,
            tuple(map(self._logical_type, columns)),
            row,
            tuple(self._marks),
            tuple(self._absent) if self._open else (),
            self._closed(),
            guessed=not fields.source and not fields.target,
            has_lists=self._has_lists,
            implicit_ends=(
                source in self._implicit and fields.source != KEY,
                target in self._implicit and fields.target != KEY,
            ),
            may_be_encoded=self._may_be_encoded(),
            op=op,
            old_row=old_row,
        )

    def _end_columns(self) -> tuple[int, int]:
        """An end that is the record's key gets the other end's column, and is filled in afterwards."""
        pair = source_and_target_paths(self._row, self._fields, _ANY_KEY if self._fields.uses_key else ABSENT)
        pairs = self._fields.pairs
        self._pair_is_usual = pair in pairs
        self._open &= self._pair_is_usual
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
        value, column = look_up(self._row, path), self._column((*self._side, *steps))
        self._has_lists |= isinstance(value, list)
        self._implicit |= {column} if isinstance(value, ImplicitInteger) else set()
        return column

    def _time_column(self, path: str) -> int:
        """A change's time may be in its envelope, as `source.ts_ms` is."""
        if self._is_change and look_up(self._row, path) is ABSENT:
            steps = steps_to(self._document.value, path)
            if not steps or steps[0] in ("before", "after") or self._logical_type(steps):
                raise _NoPlanError
            return self._column(steps)
        return self._column_for(path)

    def _old_row(self, row: tuple[int, int, int, int]) -> tuple[int, int, int, int]:
        """The same columns before the change. Not if an end's placeholder could be a default that looks real."""
        paths = list(self._columns)
        defaults = field_schemas(field_schemas(self._document.schema).get("before"))
        ends = (defaults.get(paths[column][1], {}).get("default") for column in row[:2])
        if "before" not in self._document.value:
            return NO_ROW
        if (
            self._fields.delete_when
            or self._fields.missing
            or self._fields.split
            or self._fields.ignore_case
            or not all(map(may_be_placeholder, ends))
        ):
            self._only_closed.append(("before", *paths[row[0]][1:]))
            return NO_ROW
        source, target, weight, time = (
            self._column(("before", *paths[column][1:])) if column >= 0 and paths[column][0] == "after" else column
            for column in row
        )
        return source, target, weight, time

    def _may_be_encoded(self) -> bool:
        schema = self._document.schema
        if not (
            not field_schemas(schema).get("after") if self._is_change else not schema and is_flattened_change(self._row)
        ):
            return False
        # The slow path would also look at the usual names that are not the ends.
        present = {path for pair in self._fields.pairs for path in pair if look_up(self._row, path) is not ABSENT}
        if len(present) > 2 or (present and not self._pair_is_usual):
            raise _NoPlanError
        return True

    def _column(self, steps: Steps) -> int:
        return self._columns.setdefault(steps, len(self._columns))

    def _add_marks(self) -> None:
        row = self._row
        for name in () if self._is_change else OP_NAMES:
            self._mark_or_forbid(name, DELETE_OPS, Effect.DELETE)
        if "op" in row and not self._is_change:  # Some of its values would make this a change event.
            has_sides = "before" in row or "after" in row
            self._mark_or_forbid("op", tuple("rcudtm" if has_sides else "tm"), Effect.SLOW_PATH)
            self._absent += [] if has_sides else [("before",), ("after",)]
        if not self._is_change:
            self._mark_or_forbid("__deleted", ("true",), Effect.SLOW_PATH)
            self._absent += [(name,) for name in sorted(FLATTENED_MARKS) if not is_flattened_change(row)]
        for name in dict.fromkeys([*ACTION_NAMES, *action_names(map(str, row))] if self._watch_actions else ()):
            if name not in row or isinstance(row[name], str | None):
                self._mark_or_forbid(name, tuple(sorted(REMOVAL_WORDS)), Effect.NOTICE)

    def _mark_or_forbid(self, name: str, words: tuple[str, ...], effect: Effect) -> None:
        if name in self._row:
            self._marks += [(self._column((*self._side, name)), word, effect) for word in words]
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
        for steps in () if self._open else (*self._columns, *self._only_closed):
            value = self._document.value
            if self._is_change:  # Both rows have the members of the one that this change has.
                row = value.get("after") or value.get("before")
                value = {name: row if name in ("before", "after") else member for name, member in value.items()}
                if steps[0] not in value:
                    raise _NoPlanError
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


NOTHING = Plan(
    (), (), NO_ROW, (), (), (), False, False, (False, False), False, NO_COLUMN, NO_ROW
)  # Only checks a record.
