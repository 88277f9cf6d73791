"""Extracts a plan's columns from Protobuf. The schema is compiled to tables, by which a kernel walks each record."""

from typing import Any, NamedTuple

import numpy as np

from scoda_stream.limits import MAX_ID_BYTES, MAX_NESTING
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import MIN_INTEGER, key_of, load_up_to, text_key
from scoda_stream.native.keys import TEXT as FIRST_TEXT_KEY
from scoda_stream.native.scan import is_utf8, varint, zigzag
from scoda_stream.native.words import hash_word
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.values import (
    BYTES,
    DECIMAL,
    INTEGER,
    KIND_BITS,
    LIST,
    LONGEST_TEXT,
    MAX_SCALE,
    NULL,
    REAL,
    SYMBOL,
    TEXT,
    Values,
)
from scoda_stream.records.paths import Steps

# The types of field, numbered as in descriptor.proto.
_DOUBLE, _FLOAT, _INT64, _UINT64, _INT32, _FIXED64, _FIXED32, _BOOL, _STRING, _GROUP = range(1, 11)
_MESSAGE, _BYTES, _UINT32, _ENUM, _SFIXED32, _SFIXED64, _SINT32, _SINT64 = range(11, 19)
_VARINT, _EIGHT_BYTES, _DELIMITED, _FOUR_BYTES = 0, 1, 2, 5
_WIRE_TYPES = np.array([-1, 1, 5, 0, 0, 0, 1, 5, 0, 2, -1, 2, 2, 0, 0, 5, 1, 0, 0])
# A message is a run of rows in the table of fields, and a run in that of defaults: what its columns hold when their
# fields are not sent. A field's _LINK is the message that it holds, or where its enum's symbols start.
_FIRST_FIELD, _END_FIELD, _FIRST_DEFAULT, _END_DEFAULT = range(4)
_NUMBER, _TYPE, _REPEATED, _USE, _COLUMN, _LINK = range(6)
_CHECK, _ENTER, _KEEP, _APPEND, _SECONDS, _NANOS, _SCALE, _GIVE_UP = range(8)
_MICROS, _WHOLE_DECIMAL = INTEGER | 10**6 << KIND_BITS, BYTES | DECIMAL << KIND_BITS
_TRUE_WORD, _FALSE_WORD = hash_word("true"), hash_word("false")
_PARTS = {
    "google.protobuf.Timestamp": (_MICROS, {"seconds": _SECONDS, "nanos": _NANOS}),
    "confluent.type.Decimal": (_WHOLE_DECIMAL, {"value": _KEEP, "scale": _SCALE}),
}
_Default = tuple[int, int, int]  # A column, its kind and its word.


class _Tables(NamedTuple):
    messages: Array
    fields: Array
    defaults: Array
    symbols: Array  # For each enum, how many symbols it has, and then each one's number and hash.


class _Work(NamedTuple):
    stamps: Array  # For each field, the last record in which it was seen.
    stack: Array
    bits: Array
    single: Array  # `bits` as a float.
    reals: Array


class _UnsupportedError(Exception):
    pass


class ProtobufScanner:
    @classmethod
    def compile(cls, descriptor: Any, plan: Plan) -> "ProtobufScanner | None":
        try:
            return cls(descriptor, plan)
        except (_UnsupportedError, RecursionError):
            return None

    def __init__(self, descriptor: Any, plan: Plan) -> None:
        self._plan, self._columns = plan, {path: column for column, path in enumerate(plan.columns)}
        self._messages: list[tuple[list[list[int]], list[_Default]]] = []
        self._checked: dict[str, int] = {}  # The messages that hold no column, by name.
        self._symbols: list[int] = []
        self._unplaced = set(plan.columns)
        self._add_message(descriptor, ())
        if self._unplaced:  # Such as an item of a list.
            raise _UnsupportedError
        fields, defaults = ([row for message in self._messages for row in message[part]] for part in range(2))
        ends = np.cumsum([[len(rows) for rows in message] for message in self._messages], axis=0)
        starts = np.vstack([[0, 0], ends[:-1]])
        self._tables = _Tables(
            np.column_stack([starts[:, 0], ends[:, 0], starts[:, 1], ends[:, 1]]),
            np.array(fields, np.int64),
            _as_words([cell for row in defaults for cell in row]).reshape(-1, 3),
            _as_words(self._symbols),
        )

    def scan(self, text: Array, starts: Array, ends: Array, accepted: Array) -> Values:
        values, bits = (
            Values.empty(len(ends), len(self._columns), len(text) * self._plan.has_lists),
            np.zeros(1, np.uint32),
        )
        stamps, stack = np.full(len(self._tables.fields), -1), np.empty((MAX_NESTING, 2), np.int64)
        work = _Work(stamps, stack, bits, bits.view(np.float32), values.words.view(np.float64))
        return values._replace(items=values.items[: _scan(text, starts, ends, self._tables, work, values, accepted)])

    def _new_message(self) -> tuple[int, list[list[int]], list[_Default]]:
        self._messages.append(([], []))
        return len(self._messages) - 1, *self._messages[-1]

    def _add_checked(self, descriptor: Any) -> int:
        if descriptor.full_name not in self._checked:
            self._checked[descriptor.full_name], rows, _ = self._new_message()
            rows += [self._checked_row(field) for field in descriptor.fields]
        return self._checked[descriptor.full_name]

    def _checked_row(self, field: Any) -> list[int]:
        link = self._add_checked(field.message_type) if field.type == _MESSAGE else 0
        return [field.number, field.type, field.is_repeated, _CHECK, 0, link]

    def _add_message(self, descriptor: Any, path: Steps) -> int:
        """A message on the way to a column."""
        number, rows, defaults = self._new_message()
        wanted = {column[len(path)] for column in self._columns if column[: len(path)] == path}
        is_converted = descriptor.full_name in _PARTS or descriptor.file.name == "google/protobuf/wrappers.proto"
        if is_converted or {field.name for field in descriptor.fields} != set(dict(self._plan.closed)[path]):
            raise _UnsupportedError
        for field in descriptor.fields:
            if (inner := (*path, field.name)) in self._columns:
                rows.append(self._column_row(field, self._columns[inner], defaults))
                self._unplaced.discard(inner)
            elif field.name in wanted and field.type == _MESSAGE and not field.is_repeated:
                rows.append([field.number, field.type, False, _ENTER, 0, self._add_message(field.message_type, inner)])
            else:
                rows.append(self._checked_row(field))
            rivals = field.containing_oneof.fields if field.containing_oneof else ()
            if any(rival.name in wanted and rival.name != field.name for rival in rivals):
                rows[-1][_USE] = _GIVE_UP  # Setting it would clear the field that is wanted.
        return number

    def _column_row(self, field: Any, column: int, defaults: list[_Default]) -> list[int]:
        if field.is_repeated:
            if field.type in (_DOUBLE, _FLOAT, _BOOL, _GROUP, _MESSAGE, _BYTES, _ENUM):
                raise _UnsupportedError
            defaults.append((column, LIST, 0))
            return [field.number, field.type, True, _APPEND, column, 0]
        defaults.append((column, NULL, 0) if field.has_presence else (column, *self._zero(field)))
        if field.type == _MESSAGE:
            return [
                field.number,
                field.type,
                False,
                _ENTER,
                column,
                self._add_scalar_message(field.message_type, column),
            ]
        link = len(self._symbols)
        if field.type == _ENUM:
            symbols = field.enum_type.values_by_number
            self._symbols += [
                len(symbols),
                *(cell for number in symbols for cell in (number, hash_word(symbols[number].name))),
            ]
        return [field.number, field.type, False, _KEEP, column, link]

    def _add_scalar_message(self, descriptor: Any, column: int) -> int:
        """A timestamp, a decimal or a wrapper, which stands for one value."""
        number, rows, defaults = self._new_message()
        if descriptor.file.name == "google/protobuf/wrappers.proto":
            rows.append(self._column_row(descriptor.fields[0], column, defaults))
            return number
        if descriptor.full_name not in _PARTS:
            raise _UnsupportedError
        kind, uses = _PARTS[descriptor.full_name]
        defaults.append((column, kind, 0 if kind == _MICROS else FIRST_TEXT_KEY))
        rows += [
            [field.number, field.type, False, uses.get(field.name, _CHECK), column, 0] for field in descriptor.fields
        ]
        return number

    def _zero(self, field: Any) -> tuple[int, int]:
        if field.type in (_BOOL, _ENUM):
            return SYMBOL, hash_word(field.enum_type.values_by_number[0].name if field.enum_type else "false")
        if field.type in (_STRING, _BYTES):
            return TEXT if field.type == _STRING else BYTES, FIRST_TEXT_KEY
        return REAL if field.type in (_DOUBLE, _FLOAT) else INTEGER, 0


def _as_words(numbers: list[int]) -> Array:
    return np.array([number % (1 << 64) for number in numbers], np.uint64).view(np.int64)


@inline
def _read_value(text: Array, at: Word, end: Word, wire_type: Word) -> tuple[Word, Word, Word]:
    """Where a value's bytes start and end (-1 if it is broken), and its bits."""
    if wire_type in (_EIGHT_BYTES, _FOUR_BYTES):
        size = 8 if wire_type == _EIGHT_BYTES else 4
        return (at, at + size, load_up_to(text, at, size)) if size <= end - at else (at, -1, u64(0))
    after, bits = varint(text, at, end)
    if wire_type == _VARINT:
        return at, after, bits
    fits = wire_type == _DELIMITED and 0 <= after <= at + 4 and bits <= u64(end - after)
    return after, after + i64(bits) if fits else -1, bits


@inline
def _integer_key(field_type: Word, bits: Word) -> Word:
    """`FIRST_TEXT_KEY` for a number that has no key, or that the library would cut short."""
    if field_type in (_UINT64, _FIXED64):
        return bits if bits < u64(FIRST_TEXT_KEY) else u64(FIRST_TEXT_KEY)
    number = zigzag(bits) if field_type in (_SINT32, _SINT64) else i64(bits)
    number -= (1 << 32) * (field_type == _SFIXED32 and number >= 1 << 31)
    if field_type in (_INT64, _SINT64, _SFIXED64):
        fits = number >= MIN_INTEGER
    else:
        fits = 0 <= number < 1 << 32 if field_type in (_UINT32, _FIXED32) else -(1 << 31) <= number < 1 << 31
    return u64(number) if fits else u64(FIRST_TEXT_KEY)


@inline
def _keep(
    field: Array, start: Word, stop: Word, bits: Word, symbols: Array, work: _Work, values: Values, record: Word
) -> bool:
    field_type, use, column, kind = field[_TYPE], field[_USE], field[_COLUMN], INTEGER
    if use == _SCALE:
        values.kinds[record, column] = BYTES | (DECIMAL - i64(bits)) << KIND_BITS
        return bool(bits <= u64(MAX_SCALE))
    if use != _KEEP:
        values.words[record, column] += bits * u64(10**6) if use == _SECONDS else bits // u64(1000)
        return bool(bits < u64(1 << 31 if use == _NANOS else 1 << 40))
    if field_type in (_STRING, _BYTES):
        is_part = values.kinds[record, column] >> KIND_BITS != 0  # Of a decimal, whose scale may have come first.
        kind = values.kinds[record, column] if is_part else TEXT if field_type == _STRING else BYTES
        bits = text_key(start, min(stop - start, LONGEST_TEXT))
    elif field_type == _BOOL:
        kind, bits = SYMBOL, u64(_TRUE_WORD) if bits else u64(_FALSE_WORD)
    elif field_type == _ENUM:
        place, last = field[_LINK] + 1, field[_LINK] + 2 * symbols[field[_LINK]]
        while place < last and symbols[place] != i64(bits):
            place += 2
        if place >= last:
            return False
        kind, bits = SYMBOL, u64(symbols[place + 1])
    elif field_type in (_DOUBLE, _FLOAT):
        kind = REAL
    else:
        bits = _integer_key(field_type, bits)
    values.kinds[record, column], values.words[record, column] = kind, bits
    if field_type == _FLOAT:
        work.bits[0] = bits
        work.reals[record, column] = work.single[0]
    return bool(stop - start <= LONGEST_TEXT and not (kind == INTEGER and bits == u64(FIRST_TEXT_KEY)))


@inline
def _append(
    text: Array, field: Array, start: Word, stop: Word, bits: Word, values: Values, record: Word, used: Word
) -> bool:
    word = values.words[record, field[_COLUMN]]
    first, count = i64(word >> u64(32)), i64(word & u64(0xFFFFFFFF))
    key = (
        key_of(text, start, min(stop, start + MAX_ID_BYTES))
        if field[_TYPE] == _STRING
        else _integer_key(field[_TYPE], bits)
    )
    if (
        key == u64(FIRST_TEXT_KEY)
        or not 0 < stop - start <= MAX_ID_BYTES
        or used == len(values.items)
        or (count and first + count != used)
    ):
        return False
    values.items[used], values.words[record, field[_COLUMN]] = key, u64(used - count) << u64(32) | u64(count + 1)
    return True


@inline
def _enter(tables: _Tables, message: Word, values: Values, record: Word) -> None:
    for row in range(tables.messages[message, _FIRST_DEFAULT], tables.messages[message, _END_DEFAULT]):
        column = tables.defaults[row, 0]
        values.kinds[record, column], values.words[record, column] = (
            tables.defaults[row, 1],
            u64(tables.defaults[row, 2]),
        )


@inline
def _walk(
    text: Array, at: Word, end: Word, tables: _Tables, work: _Work, values: Values, record: Word, used: Word
) -> Word:
    """Check one record and extract its columns. Returns how many of `values.items` are now in use, or -1."""
    message = depth = i64(0)
    _enter(tables, message, values, record)
    while at < end or depth:
        if at == end:
            depth -= 1
            message, end = work.stack[depth, 0], work.stack[depth, 1]
            continue
        after, tag = varint(text, at, end)
        if not 0 <= after <= at + 4 or tag < u64(8):
            return -1
        number, wire_type = i64(tag >> u64(3)), i64(tag & u64(7))
        start, at, bits = _read_value(text, after, end, wire_type)
        row, last = tables.messages[message, _FIRST_FIELD], tables.messages[message, _END_FIELD]
        while row < last and tables.fields[row, _NUMBER] != number:
            row += 1
        if at < 0:
            return -1
        if row == last:
            continue
        field = tables.fields[row]
        use, own_wire_type = field[_USE], _WIRE_TYPES[field[_TYPE]]
        is_packed = wire_type != own_wire_type
        if use == _GIVE_UP or own_wire_type < 0 or (is_packed and not (field[_REPEATED] and wire_type == _DELIMITED)):
            return -1
        if use not in (_CHECK, _APPEND):
            if work.stamps[row] == record:  # The library would merge the two.
                return -1
            work.stamps[row] = record
        if field[_TYPE] == _STRING and not is_utf8(text, start, at):
            return -1
        if field[_TYPE] == _MESSAGE:
            if depth == MAX_NESTING:
                return -1
            work.stack[depth, 0], work.stack[depth, 1] = message, end
            message, depth, at, end = field[_LINK], depth + 1, start, at
            _enter(tables, message, values, record)
        elif is_packed or use == _APPEND:
            item_end = start if is_packed else at
            while item_end < at or not is_packed:
                if is_packed:
                    start, item_end, bits = _read_value(text, item_end, at, own_wire_type)
                if item_end < 0 or (
                    use == _APPEND and not _append(text, field, start, item_end, bits, values, record, used)
                ):
                    return -1
                used, is_packed = used + (use == _APPEND), True
        elif use != _CHECK and not _keep(field, start, at, bits, tables.symbols, work, values, record):
            return -1
    return used


@kernel
def _scan(
    text: Array, starts: Array, ends: Array, tables: _Tables, work: _Work, values: Values, accepted: Array
) -> int:
    used = i64(0)
    for record in range(len(ends)):
        if accepted[record]:
            after = _walk(text, starts[record], ends[record], tables, work, values, record, used)
            accepted[record], used = after >= 0, max(used, after)
    return int(used)
