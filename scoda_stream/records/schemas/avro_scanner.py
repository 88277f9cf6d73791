"""The fast path for Avro: a schema is compiled to a short program, which one kernel runs over a whole batch.

Like `records.scanner`, it accepts a record only when it is sure, and leaves the rest to fastavro.
"""

from typing import Any

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.values import epoch_seconds
from scoda_stream.limits import MAX_ID_BYTES, MAX_NESTING
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import MIN_INTEGER, key_of, load_up_to
from scoda_stream.native.scan import skip_character
from scoda_stream.records.schemas.logical_types import CONVERTED_TYPES, TICKS_PER_SECOND

# A step is an action, its argument, and the slot and kind under which to keep the value.
_ACTION, _ARGUMENT, _SLOT, _KIND = range(4)
_VARINT, _BYTES, _FIXED, _ENUM, _UNION, _JUMP, _BLOCK, _REPEAT, _GIVE_UP = range(9)
_SOURCE, _TARGET, _WEIGHT, _TIME, _OP, _UNWANTED = range(6)
# The kinds of value. For a timestamp, the kind is instead its number of ticks per second.
_ABSENT, _INTEGER, _TEXT, _DOUBLE, _FLOAT = range(5)
_PRIMITIVES = {
    "int": (_VARINT, 0, _INTEGER),
    "long": (_VARINT, 0, _INTEGER),
    "string": (_BYTES, 0, _TEXT),
    "bytes": (_BYTES, 0, _ABSENT),
    "double": (_FIXED, 8, _DOUBLE),
    "float": (_FIXED, 4, _FLOAT),
    "boolean": (_FIXED, 1, _ABSENT),
}
# The usual values of "op", and whether each deletes. The kernel packs one into 64 bits, with its length in the top
# byte.
_OPS = {"add": False, "insert": False, "": False, "delete": True}
_UNMATCHABLE = "."  # A path step that no field can match, since paths are split at dots.
_MAX_STEPS = 10_000
_LAST_SECOND = 250e9  # Short of the year 9999, where dates end.


class AvroScanner:
    def __init__(self, schema: Any, named: dict[str, Any], fields: Fields) -> None:
        self._fields, self._named = fields, named
        self._steps: list[list[int]] = []
        self._ops = {int.from_bytes(op.encode(), "little") | len(op) << 56: deletes for op, deletes in _OPS.items()}
        top_level_names = {field["name"] for field in schema.get("fields", ())} if isinstance(schema, dict) else set()
        pair = next(
            (pair for pair in fields.value_pairs if all(path.split(".")[0] in top_level_names for path in pair)), None
        )
        paths = (*(pair or (None, None)), fields.weight, fields.time, "op")
        # The decoder fills in the end that comes from the key. Until then, the other end is used for both.
        self._end_slots = [_TARGET, _TARGET] if fields.uses_key else [_SOURCE, _TARGET]
        self._slots = {tuple(path.split(".")): slot for slot, path in enumerate(paths) if path}
        if pair and top_level_names.isdisjoint(("before", "after", "__deleted")):
            self._compile(schema, (), ())
        self._program = np.array(self._steps, np.int64)

    def scan(self, buffer: Array, starts: Array, ends: Array) -> tuple[EdgeBatch, Array] | None:
        """Return one edge per payload and a mask of the accepted ones, or None if the schema has no fast path."""
        if not self._steps:
            return None
        words, kinds = np.zeros((_UNWANTED, len(ends)), np.uint64), np.zeros((_UNWANTED, len(ends)), np.int32)
        accepted = np.empty(len(ends), np.bool_)
        _scan(buffer, starts, ends, self._program, np.zeros(len(self._steps), np.int64), words, kinds, accepted)
        accepted &= kinds[self._end_slots].all(axis=0)
        columns = {}
        if (has_op := kinds[_OP] != _ABSENT).any():
            is_op = {deletes: np.zeros(len(ends), np.bool_) for deletes in (False, True)}
            for word, deletes in self._ops.items():
                is_op[deletes] |= has_op & (words[_OP] == word)
            accepted &= ~has_op | is_op[False] | is_op[True]
            columns = {"deletes": is_op[True]} if is_op[True].any() else {}
        with np.errstate(invalid="ignore"):
            if self._fields.weight:
                columns["weights"] = weights = _as_floats(words[_WEIGHT], kinds[_WEIGHT])
                accepted &= (weights >= 0) & np.isfinite(weights)
            if self._fields.time:
                timestamps = words[_TIME].view(np.int64) / kinds[_TIME].clip(1)
                numbers = epoch_seconds(_as_floats(words[_TIME], kinds[_TIME]))
                columns["times"] = times = np.where(kinds[_TIME] > _FLOAT, timestamps, numbers)
                accepted &= (times >= 0) & (times < _LAST_SECOND)
        return EdgeBatch(Ids(words[self._end_slots].T.ravel(), buffer), columns), accepted

    def _add_step(self, action: int, argument: int = 0, slot: int = _UNWANTED, kind: int = _ABSENT) -> list[int]:
        self._steps.append([action, argument, slot, kind])
        return self._steps[-1]

    def _compile(self, schema: Any, path: tuple[str, ...], enclosing: tuple[str, ...]) -> None:
        """Append the steps that read `schema` at `path`.

        `enclosing` names the records around it, to detect recursion.
        """
        if isinstance(schema, list):
            return self._compile_union(schema, path, enclosing)
        schema = self._named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
        if schema.get("name") in enclosing or len(path) > MAX_NESTING or len(self._steps) > _MAX_STEPS:
            self._add_step(_GIVE_UP)
        elif schema["type"] == "record":
            if {field["name"] for field in schema["fields"]} == {"scale", "value"}:
                path = (*path, _UNMATCHABLE)  # This is a Debezium decimal, whose parts cannot be chosen as fields.
            for field in schema["fields"]:
                self._compile(field["type"], (*path, field["name"]), (*enclosing, schema["name"]))
        elif schema["type"] in ("array", "map"):
            start, block = len(self._steps), self._add_step(_BLOCK)
            if schema["type"] == "map":
                self._add_step(_BYTES)
            self._compile(schema.get("items", schema.get("values")), (*path, _UNMATCHABLE), enclosing)
            self._add_step(_REPEAT, start)
            block[_ARGUMENT] = len(self._steps)
        elif schema["type"] != "null":
            self._compile_value(schema, self._slots.get(path, _UNWANTED))
        return None

    def _compile_union(self, branches: list[Any], path: tuple[str, ...], enclosing: tuple[str, ...]) -> None:
        if path in self._slots and sum(branch != "null" for branch in branches) > 1:
            self._add_step(_GIVE_UP)
        self._add_step(_UNION, len(branches))
        exits = []
        for branch, entry in zip(branches, [self._add_step(_JUMP) for _ in branches], strict=True):
            entry[_ARGUMENT] = len(self._steps)
            self._compile(branch, path, enclosing)
            exits.append(self._add_step(_JUMP))
        for step in exits:
            step[_ARGUMENT] = len(self._steps)

    def _compile_value(self, schema: dict[str, Any], slot: int) -> None:
        """Append the step that reads one scalar into `slot`, or gives up if the type does not suit the slot."""
        if schema["type"] == "enum":
            action, argument, kind = _ENUM, len(schema["symbols"]), _TEXT if slot == _OP else _ABSENT
            if slot == _OP:
                self._ops = {
                    place: _OPS[op] for place, op in enumerate(map(str.lower, schema["symbols"])) if op in _OPS
                }
        elif schema["type"] == "fixed":
            action, argument, kind = _FIXED, schema["size"], _ABSENT
        else:
            action, argument, kind = _PRIMITIVES.get(schema["type"], (_GIVE_UP, 0, _ABSENT))
        if (logical := schema.get("logicalType") or schema.get("connect.name")) in CONVERTED_TYPES:
            kind = TICKS_PER_SECOND.get(logical, _ABSENT) if (slot, kind) == (_TIME, _INTEGER) else _ABSENT
        fits = kind in (_INTEGER, _TEXT) if slot <= _TARGET else kind and (kind == _TEXT) == (slot == _OP)
        self._add_step(action if fits or slot == _UNWANTED else _GIVE_UP, argument, slot, kind)


def _as_floats(words: Array, kinds: Array) -> Array:
    """Interpret each 64-bit word as the number that its kind says. Other kinds give NaN."""
    choices: list[Array] = [words.view(np.int64), words.view(np.float64), words.astype(np.uint32).view(np.float32)]
    return np.select([kinds == _INTEGER, kinds == _DOUBLE, kinds == _FLOAT], choices, np.nan)


@inline
def _varint(text: Array, at: Word, end: Word) -> tuple[Word, Word]:
    """Where a zigzag integer ends (-1 if it is broken), and its value."""
    bits, shift = u64(0), 0
    while at < end and (shift < 63 or text[u64(at)] < 2):
        byte = text[u64(at)]
        bits |= u64(byte & 127) << u64(shift)
        at, shift = at + 1, shift + 7
        if byte < 128:
            return at, i64(bits >> u64(1)) ^ -i64(bits & u64(1))
    return -1, 0


@inline
def _is_id(text: Array, start: Word, end: Word) -> bool:
    """Whether the bytes are UTF-8 and have a valid length for a node id."""
    if not 0 < end - start <= MAX_ID_BYTES:
        return False
    bits = u64(0)
    for first in range(start, end, 8):
        bits |= load_up_to(text, first, end - first)
    at = start if bits & u64(0x8080808080808080) else end
    while 0 <= at < end:
        at = at + 1 if text[at] < 128 else skip_character(text, at, end)
    return bool(at == end)


@inline
def _run_program(
    text: Array, at: Word, end: Word, program: Array, items: Array, record: Word, words: Array, kinds: Array
) -> bool:
    """Run the program over one record, filling its slots in `words` and `kinds`. Returns whether it is accepted."""
    step = 0
    while step < len(program):
        action, argument, slot = program[step, _ACTION], program[step, _ARGUMENT], program[step, _SLOT]
        kind, step, number, word = program[step, _KIND], step + 1, 0, u64(0)
        if action == _JUMP:
            step = argument
        elif action == _REPEAT:
            items[argument] -= 1
            step = argument + (items[argument] > 0)
        elif action == _FIXED:
            if argument > end - at:
                return False
            word, at = load_up_to(text, at, argument), at + argument
        else:
            at, number = _varint(text, at, end)
            if at < 0 or action == _GIVE_UP:
                return False
            if action == _VARINT:
                word = u64(number)
                if slot <= _TARGET and number < MIN_INTEGER:
                    return False
            elif not 0 <= number <= (argument - 1 if _ENUM <= action <= _UNION else end - at):
                return False
            elif action == _ENUM:
                word = u64(number)
            elif action == _UNION:
                step += number
            elif action == _BLOCK:
                items[step - 1] = number
                step = step if number else argument
            elif action == _BYTES:
                if slot <= _TARGET:
                    if not _is_id(text, at, at + number):
                        return False
                    word = key_of(text, at, at + number)
                elif slot == _OP:
                    word = load_up_to(text, at, min(number, 7)) | u64(min(number, 8)) << u64(56)
                at += number
        if slot != _UNWANTED:
            words[slot, record], kinds[slot, record] = word, kind
    return bool(at == end)


@kernel
def _scan(
    text: Array, starts: Array, ends: Array, program: Array, items: Array, words: Array, kinds: Array, accepted: Array
) -> None:
    for record in range(len(ends)):
        accepted[record] = _run_program(text, starts[record], ends[record], program, items, record, words, kinds)
