"""Extracts a plan's columns from Avro. The schema is compiled to a short program, which a kernel runs."""

from typing import Any

import numpy as np

from scoda_stream.limits import MAX_ID_BYTES, MAX_NESTING
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import MIN_INTEGER, key_of, load_up_to, text_key
from scoda_stream.native.scan import is_utf8, varint, zigzag
from scoda_stream.native.words import hash_word
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.values import (
    BYTES,
    INTEGER,
    KIND_BITS,
    LIST,
    LONGEST_TEXT,
    NULL,
    REAL,
    SYMBOL,
    TEXT,
    UNKNOWN,
    Values,
    logical_type,
)
from scoda_stream.records.paths import Steps

# A step is an action, its argument, and the column and kind under which to keep the value.
_ACTION, _ARGUMENT, _COLUMN, _KIND = range(4)
_VARINT, _BYTES, _FIXED, _ENUM, _UNION, _JUMP, _BLOCK, _REPEAT, _SET, _GIVE_UP = range(10)
_UNWANTED, _ITEM = -1, 1 << 16  # `_ITEM` is added to the column of a list, for the ids in it.
_PRIMITIVES = {
    "int": (_VARINT, 0, INTEGER),
    "long": (_VARINT, 0, INTEGER),
    "string": (_BYTES, 0, TEXT),
    "bytes": (_BYTES, 0, BYTES),
    "double": (_FIXED, 8, REAL),
    "float": (_FIXED, 4, REAL),
    "boolean": (_FIXED, 1, SYMBOL),
    "null": (_SET, 0, NULL),
}
_TRUE_WORD, _FALSE_WORD = hash_word("true"), hash_word("false")
_KIND_MASK = (1 << KIND_BITS) - 1
_MAX_STEPS = 10_000


class AvroScanner:
    def __init__(self, schema: Any, named: dict[str, Any], plan: Plan) -> None:
        self._named, self._plan = named, plan
        self._columns = {path: column for column, path in enumerate(plan.columns)}
        self._closed = {path: set(names) for path, names in plan.closed}
        self._steps: list[list[int]] = []
        self._symbols: list[int] = []  # The hashes of every enum's symbols. A step's argument is where its own start.
        self._compile(schema, (), ())
        self._program = np.array(self._steps, np.int64).reshape(-1, 4), np.array(self._symbols, np.uint64)

    def scan(self, text: Array, starts: Array, ends: Array, accepted: Array) -> Values:
        values = Values.empty(len(ends), len(self._columns), len(text) * self._plan.has_lists)
        scratch, reals = np.zeros(1, np.uint32), values.words.view(np.float64)
        work = np.zeros(len(self._steps), np.int64), scratch, scratch.view(np.float32), reals
        return values._replace(items=values.items[: _scan(text, starts, ends, *self._program, work, values, accepted)])

    def accepts(self, payload: bytes) -> bool:
        accepted, span = np.ones(1, np.bool_), np.array([0, len(payload)])
        self.scan(np.frombuffer(bytearray(payload), np.uint8), span[:1], span[1:], accepted)
        return bool(accepted[0])

    def _add_step(self, action: int, argument: int = 0, column: int = _UNWANTED, kind: int = UNKNOWN) -> list[int]:
        self._steps.append([action, argument, column, kind])
        return self._steps[-1]

    def _compile(self, schema: Any, path: Steps | None, enclosing: tuple[str, ...], item_of: int = _UNWANTED) -> None:
        """Append the steps that read `schema` at `path`, which is None inside an array or a map.

        `enclosing` names the records around it, to detect recursion.
        """
        if isinstance(schema, list):
            return self._compile_union(schema, path, enclosing, item_of)
        schema = self._named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
        column = _UNWANTED if path is None else self._columns.get(path, _UNWANTED)
        too_much = schema.get("name") in enclosing or len(enclosing) > MAX_NESTING or len(self._steps) > _MAX_STEPS
        if too_much or not self._fits_the_plan(schema, path, item_of):
            self._add_step(_GIVE_UP)
        elif schema["type"] == "record":
            for field in schema["fields"]:
                self._compile(
                    field["type"], path if path is None else (*path, field["name"]), (*enclosing, schema["name"])
                )
        elif schema["type"] in ("array", "map"):
            if column != _UNWANTED:
                self._add_step(_SET, 0, column, LIST)
            start, block = len(self._steps), self._add_step(_BLOCK)
            if schema["type"] == "map":
                self._add_step(_BYTES)
            self._compile(schema.get("items", schema.get("values")), None, (*enclosing, ""), column)
            self._add_step(_REPEAT, start)
            block[_ARGUMENT] = len(self._steps)
        elif schema["type"] != "null" or column != _UNWANTED:
            self._compile_value(schema, column if item_of == _UNWANTED else item_of + _ITEM)
        return None

    def _fits_the_plan(self, schema: dict[str, Any], path: Steps | None, item_of: int) -> bool:
        kind = schema["type"]
        if item_of != _UNWANTED:
            return kind in ("int", "long", "string") and not _logical_type(schema)
        if path in self._closed and kind != "null":
            return kind == "record" and {field["name"] for field in schema["fields"]} == self._closed[path]
        return path not in self._plan.absent and not (path in self._columns and kind in ("record", "map"))

    def _compile_union(self, branches: list[Any], path: Steps | None, enclosing: tuple[str, ...], item_of: int) -> None:
        self._add_step(_UNION, len(branches))
        exits = []
        for branch, entry in zip(branches, [self._add_step(_JUMP) for _ in branches], strict=True):
            entry[_ARGUMENT] = len(self._steps)
            self._compile(branch, path, enclosing, item_of)
            exits.append(self._add_step(_JUMP))
        for step in exits:
            step[_ARGUMENT] = len(self._steps)

    def _compile_value(self, schema: dict[str, Any], column: int) -> None:
        if schema["type"] == "enum":
            action, argument, kind = _ENUM, len(self._symbols), SYMBOL
            self._symbols += [len(schema["symbols"]), *map(hash_word, schema["symbols"])]
        elif schema["type"] == "fixed":
            action, argument, kind = _FIXED, schema["size"], BYTES
        else:
            action, argument, kind = _PRIMITIVES.get(schema["type"], (_GIVE_UP, 0, UNKNOWN))
        self._add_step(action, argument, column, kind | _logical_type(schema) << KIND_BITS)


def _logical_type(schema: dict[str, Any]) -> int:
    return logical_type(schema.get("logicalType") or schema.get("connect.name"), schema.get("scale", 0))


@inline
def _keep(
    text: Array, start: Word, at: Word, word: Word, step: Array, work: Word, values: Values, record: Word
) -> bool:
    """Store the value that lies from `start` to `at`, or else is `word`. Returns whether that was possible."""
    column, kind = step[_COLUMN], step[_KIND] & _KIND_MASK
    if kind in (TEXT, BYTES):
        word = text_key(start, at - start)
        if at - start > LONGEST_TEXT or (kind == TEXT and not is_utf8(text, start, at)):
            return False
    elif step[_ACTION] == _FIXED:
        word = load_up_to(text, start, at - start)
        word = word if kind == REAL else u64(_TRUE_WORD) if word else u64(_FALSE_WORD)
    elif kind == INTEGER and i64(word) < MIN_INTEGER:
        return False
    values.words[record, column], values.kinds[record, column] = word, step[_KIND]
    if kind == REAL and at - start == 4:
        _, bits, single, reals = work
        bits[0] = word
        reals[record, column] = single[0]
    return True


@inline
def _run(
    text: Array,
    at: Word,
    end: Word,
    program: Array,
    symbols: Array,
    work: Word,
    values: Values,
    record: Word,
    used: Word,
) -> Word:
    """Run the program over one record. Returns how many of `values.items` are now in use, or -1 to refuse it."""
    counter, left, budget = 0, work[0], 4 * (end - at)
    while counter < len(program):
        step, counter = program[counter], counter + 1
        action, argument, column, start, word = step[_ACTION], step[_ARGUMENT], step[_COLUMN], at, u64(used) << u64(32)
        if action == _JUMP:
            counter = argument
        elif action == _REPEAT:
            left[argument], budget = left[argument] - 1, budget - 1
            if budget < 0:  # Arrays of items that take no bytes could otherwise multiply without end.
                return -1
            counter = argument + (left[argument] > 0)
        elif action == _FIXED:
            if argument > end - at:
                return -1
            at += argument
        elif action != _SET:
            at, word = varint(text, at, end)
            number = zigzag(word)
            most = i64(symbols[argument]) - 1 if action == _ENUM else argument - 1 if action == _UNION else end - at
            if at < 0 or action == _GIVE_UP or (action != _VARINT and not 0 <= number <= most):
                return -1
            word = symbols[argument + 1 + number] if action == _ENUM else u64(number)
            if action == _UNION:
                counter += number
            elif action == _BLOCK:
                left[counter - 1] = number
                counter = counter if number else argument
            elif action == _BYTES:
                start, at = at, at + number
        if column >= _ITEM:
            is_id = (
                0 < at - start <= MAX_ID_BYTES and is_utf8(text, start, at)
                if action == _BYTES
                else i64(word) >= MIN_INTEGER
            )
            if not is_id or used == len(values.items):
                return -1
            values.items[used], used = key_of(text, start, at) if action == _BYTES else word, used + 1
            values.words[record, column - _ITEM] += u64(1)
        elif column != _UNWANTED and not _keep(text, start, at, word, step, work, values, record):
            return -1
    return used if at == end else -1


@kernel
def _scan(
    text: Array, starts: Array, ends: Array, program: Array, symbols: Array, work: Word, values: Values, accepted: Array
) -> int:
    used = i64(0)
    for record in range(len(ends)):
        if accepted[record]:
            after = _run(text, starts[record], ends[record], program, symbols, work, values, record, used)
            accepted[record], used = after >= 0, max(used, after)
    return int(used)
