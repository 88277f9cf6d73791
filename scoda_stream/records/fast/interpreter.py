"""Turns the values that a scanner has extracted into edges, by the same rules as `edges.one_row`."""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.values import time_unit
from scoda_stream.limits import MAX_ID_BYTES, MAX_RECORD_EDGES
from scoda_stream.native.dates import BY_SIZE, PATTERN, iso_time, to_seconds
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import TEXT as FIRST_TEXT_KEY
from scoda_stream.native.keys import is_text, key_of, same_bytes, span
from scoda_stream.native.scan import decimal
from scoda_stream.native.words import NOT_ASCII, hash_text, hash_word
from scoda_stream.records.fast.plan import NO_COLUMN, Effect, Plan
from scoda_stream.records.fast.values import (
    BYTES,
    DAYS,
    DECIMAL,
    INTEGER,
    KIND_BITS,
    LIST,
    NULL,
    REAL,
    SYMBOL,
    TEXT,
    Values,
)
from scoda_stream.records.schemas.change_events import MAX_EPOCH_DAYS

_SOURCE, _TARGET, _WEIGHT, _TIME = range(4)
_COLUMN, _HASH, _KEY, _EFFECT = range(4)  # The parts of a mark. Its key is that of an integer, if its word is one.
_FILTER_SHIFT = 54
_DELETE, _NOTICE = int(Effect.DELETE), int(Effect.NOTICE)
_KIND_MASK = (1 << KIND_BITS) - 1
_NO_ID = FIRST_TEXT_KEY  # The key of the empty text.
_EMPTY_WORD = hash_word("")
_SLOW = -1
_EXACT = 1 << 53
_LAST_DAY = 2_932_896  # The end of the year 9999, where Python's dates end.
_POWERS_OF_TEN = 10 ** np.arange(19, dtype=np.int64)
_IN_PLACEHOLDER = np.isin(np.arange(256), list(b"0.:-Z"))
_BASE64 = np.array(
    [b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/".find(byte) for byte in range(256)]
)


class _Rules(NamedTuple):
    row: tuple[int, int, int, int]
    time_unit: int
    guessed: bool
    may_be_encoded: bool


class _Change(NamedTuple):
    op: int
    old_row: tuple[int, int, int, int]


class _Edges(NamedTuple):
    keys: Array
    numbers: Array  # Weights and times.
    deletes: Array


class Interpreter:
    def __init__(self, plan: Plan, fields: Fields) -> None:
        self._rules = _Rules(plan.row, time_unit(fields.time_format), plan.guessed, plan.may_be_encoded)
        # With None here, numba compiles the kernel without the code for change events.
        self._change = None if plan.op == NO_COLUMN else _Change(plan.op, plan.old_row)
        marks = [[column, hash_word(word), _integer_key(word), effect] for column, word, effect in sorted(plan.marks)]
        table, may_match = np.array(marks, np.uint64).reshape(-1, 4), np.zeros(1 << 64 - _FILTER_SHIFT, np.bool_)
        may_match[table[:, _HASH] >> _FILTER_SHIFT] = may_match[NOT_ASCII] = True
        self._marks = table, np.unique(table[:, _COLUMN]).astype(np.int64), may_match

    def edges(self, text: Array, values: Values, accepted: Array) -> tuple[EdgeBatch, Array]:
        """The edges of the accepted records, and how many each gave. Clears the flags of those that it cannot read."""
        room = len(accepted) * (2 if self._change else 1) + len(values.items)
        has_numbers = max(self._rules.row[_WEIGHT:]) != NO_COLUMN
        out = _Edges(np.empty(2 * room, np.uint64), np.empty((2, room * has_numbers)), np.zeros(room, np.bool_))
        counts = np.zeros(len(accepted), np.int64)
        reals = values.words.view(np.float64)
        used, any_deletes = _interpret(
            text, values, reals, self._rules, self._change, self._marks, accepted, counts, out
        )
        columns = {"deletes": out.deletes[:used]} if any_deletes else {}
        for name, place in (("weights", _WEIGHT), ("times", _TIME)):
            if self._rules.row[place] != NO_COLUMN:
                columns[name] = out.numbers[place - _WEIGHT, :used]
        return EdgeBatch(Ids(out.keys[: 2 * used], text), columns), counts


def _integer_key(word: str) -> int:
    ids = Ids.of([word[:30].encode(errors="replace").decode() or "none"])
    return _NO_ID if ids.is_text()[0] else int(ids.keys[0])


@inline
def _unscaled(text: Array, kind: Word, word: Word) -> tuple[Word, Word]:
    """Whether a decimal's bytes, or their base64, are a small integer that is not negative; and that integer."""
    start, length = span(word)
    value, count = 0, length
    if kind == BYTES:
        for at in range(start, start + min(length, 7)):
            value = value << 8 | i64(text[u64(at)])
    elif kind == TEXT and length % 4 == 0 and 0 < length <= 8:
        end = start + length
        padding = i64(text[u64(end - 1)] == ord("=")) + i64(text[u64(end - 1)] == text[u64(end - 2)] == ord("="))
        for at in range(start, end - padding):
            if _BASE64[text[u64(at)]] < 0:
                return False, 0
            value = value << 6 | _BASE64[text[u64(at)]]
        if value & ((1 << 2 * padding) - 1):
            return False, 0
        value, count = value >> 2 * padding, length // 4 * 3 - padding
    else:
        return False, 0
    return 0 < count <= 7 and not value >> (8 * count - 1) and value < _EXACT, value


@inline
def _id_key(text: Array, typed: Word, word: Word) -> Word:
    """The key of the id in a cell, or `_NO_ID`."""
    if typed == INTEGER:
        return word
    if typed == TEXT:
        start, length = span(word)
        return key_of(text, start, start + length) if 0 < length <= MAX_ID_BYTES else u64(_NO_ID)
    if typed >> KIND_BITS <= DECIMAL:
        fits, value = _unscaled(text, typed & _KIND_MASK, word)
        divisor = _POWERS_OF_TEN[DECIMAL - (typed >> KIND_BITS)]
        return u64(value // divisor) if fits and value % divisor == 0 else u64(_NO_ID)
    return u64(_NO_ID)


@inline
def _number(text: Array, typed: Word, word: Word, real: Word) -> Word:
    """The cell as a finite number that is not negative, or NaN."""
    if typed == INTEGER:
        return np.float64(word) if word < u64(FIRST_TEXT_KEY) else math.nan
    if typed == REAL:
        return real if 0 <= real < math.inf else math.nan
    if typed == TEXT:
        start, length = span(word)
        return decimal(text, start, start + length)
    if typed >> KIND_BITS <= DECIMAL:
        fits, value = _unscaled(text, typed & _KIND_MASK, word)
        return value / _POWERS_OF_TEN[DECIMAL - (typed >> KIND_BITS)] if fits else math.nan
    return math.nan


@inline
def _time(text: Array, typed: Word, word: Word, real: Word, unit: Word) -> Word:
    logical = typed >> KIND_BITS
    if unit == PATTERN:
        return math.nan
    if typed & _KIND_MASK == INTEGER and logical == DAYS:
        return 86400.0 * word if word <= u64(_LAST_DAY) else math.nan
    if typed & _KIND_MASK == INTEGER and logical > 0:
        ticks = u64(logical)
        if word // ticks >= u64(_EXACT // 10**6) or word >= u64(1 << 63):
            return math.nan
        return (word // ticks * u64(10**6) + word % ticks * u64(10**6) // ticks) / 1e6
    number = _number(text, typed, word, real)
    if typed == TEXT and math.isnan(number):
        start, length = span(word)
        return iso_time(text, start, start + length)
    seconds = to_seconds(number, unit)
    return seconds if seconds < math.inf else math.nan


@inline
def _deletes(text: Array, values: Values, marks: Word, record: Word) -> Word:
    """1 if the record's marks make it a delete, 0 if they do not, and `_SLOW` if that is for the slow path to say."""
    (table, columns, may_match), deletes = marks, 0
    for place in range(len(columns)):
        typed, word = values.kinds[record, columns[place]], values.words[record, columns[place]]
        start, length = span(word)
        hashed = word if typed == SYMBOL else u64(_EMPTY_WORD) if typed == NULL else u64(NOT_ASCII)
        hashed = hash_text(text, start, start + length) if typed == TEXT else hashed
        for mark in range(len(table) if may_match[hashed >> u64(_FILTER_SHIFT)] else 0):
            effect = i64(table[mark, _EFFECT])
            if i64(table[mark, _COLUMN]) != columns[place]:
                continue
            if word == table[mark, _KEY] if typed == INTEGER else hashed == table[mark, _HASH]:
                if effect != _DELETE:
                    return _SLOW
                deletes = 1
            elif hashed == u64(NOT_ASCII) and typed != INTEGER and effect != _NOTICE:
                return _SLOW
    return deletes


@inline
def _may_be_a_date(text: Array, typed: Word, word: Word) -> bool:
    start, length = span(word)
    return bool(typed == TEXT and length >= 10 and text[u64(start + 4)] == text[u64(start + 7)] == ord("-"))


@inline
def _may_be_base64(text: Array, typed: Word, word: Word) -> bool:
    start, length = span(word)
    return bool(typed == TEXT and length > 0 and text[u64(start + length - 1)] == ord("="))


@inline
def _may_be_placeholder(text: Array, key: Word) -> bool:
    """True for all that `debezium_placeholders` would doubt, and a few more."""
    if not is_text(key):
        return bool(key == u64(0))
    start, length = span(key)
    if (
        text[u64(start)] == ord("{")
        or text[u64(start + length - 1)] == ord("=")
        or (length > 4 and text[u64(start + 4)] == ord("-"))
    ):
        return True
    at = start
    while at < start + length and _IN_PLACEHOLDER[text[u64(at)]]:
        at += 1
    return bool(at == start + length)


@inline
def _same_id(text: Array, key: Word, other: Word) -> bool:
    if not (is_text(key) and is_text(other)):
        return bool(key == other)
    (start, length), (other_start, other_length) = span(key), span(other)
    return bool(length == other_length and same_bytes(text, start, text, other_start, length))


@inline
def _add_row(
    text: Array, values: Values, reals: Array, rules: _Rules, row: Word, record: Word, out: _Edges, used: Word
) -> Word:
    """Add the edges in these columns of the record, without their `deletes`. Returns how many, or `_SLOW`."""
    kinds, words = values.kinds, values.words
    weight, time = 1.0, 0.0
    if row[_WEIGHT] != NO_COLUMN:
        column = row[_WEIGHT]
        weight = _number(text, kinds[record, column], words[record, column], reals[record, column])
    if row[_TIME] != NO_COLUMN:
        column = row[_TIME]
        time = _time(text, kinds[record, column], words[record, column], reals[record, column], rules.time_unit)
        may_be_days = kinds[record, column] == INTEGER and words[record, column] < u64(MAX_EPOCH_DAYS)
        if rules.may_be_encoded and may_be_days and rules.time_unit == BY_SIZE:
            return _SLOW
    source_kind, source_word = kinds[record, row[_SOURCE]], words[record, row[_SOURCE]]
    target_kind, target_word = kinds[record, row[_TARGET]], words[record, row[_TARGET]]
    if math.isnan(weight + time) or (rules.guessed and _may_be_a_date(text, source_kind, source_word)):
        return _SLOW
    if rules.may_be_encoded and (
        _may_be_base64(text, source_kind, source_word) or _may_be_base64(text, target_kind, target_word)
    ):
        return _SLOW
    source, target = _id_key(text, source_kind, source_word), _id_key(text, target_kind, target_word)
    count, first, listed = 1, 0, -1
    if source == u64(_NO_ID) or target == u64(_NO_ID):
        if target_kind == LIST and (source != u64(_NO_ID) or row[_SOURCE] == row[_TARGET]):
            listed, first, count = _TARGET, i64(target_word >> u64(32)), i64(target_word & u64(0xFFFFFFFF))
        elif source_kind == LIST and target != u64(_NO_ID):
            listed, first, count = _SOURCE, i64(source_word >> u64(32)), i64(source_word & u64(0xFFFFFFFF))
        if listed < 0 or not 0 < count <= MAX_RECORD_EDGES:
            return _SLOW
    for edge in range(used, used + count):
        out.keys[u64(2 * edge)], out.keys[u64(2 * edge + 1)] = source, target
        if out.numbers.shape[1]:
            out.numbers[0, u64(edge)], out.numbers[1, u64(edge)] = weight, time
        if listed >= 0:
            out.keys[u64(2 * edge + listed)] = values.items[first + edge - used]
        if listed >= 0 and source == u64(_NO_ID):
            out.keys[u64(2 * edge)] = values.items[first + edge - used]
    return count


@inline
def _add_change(
    text: Array, values: Values, reals: Array, rules: _Rules, change: _Change, record: Word, out: _Edges, used: Word
) -> tuple[Word, Word]:
    """As `_add_row` for a change event. Also returns how many of the edges, from the first, are deletes."""
    start, length = span(values.words[record, change.op])
    op = text[u64(start)] if values.kinds[record, change.op] == TEXT and length == 1 else 0
    is_insert, is_update, old = op == ord("c") or op == ord("r"), op == ord("u"), change.old_row
    if not is_insert and (old[_SOURCE] == NO_COLUMN or not (is_update or op == ord("d"))):
        return _SLOW, 0
    count, keys, numbers = i64(0), out.keys, out.numbers
    for turn in range(is_insert, 1 + (op != ord("d"))):
        row = rules.row if turn else old
        has_list = values.kinds[record, row[_SOURCE]] == LIST or values.kinds[record, row[_TARGET]] == LIST
        added = (
            _SLOW
            if has_list and not is_insert
            else _add_row(text, values, reals, rules, row, record, out, used + count)
        )
        if added == _SLOW:
            return _SLOW, 0
        count += added
    if is_insert:
        return count, 0
    source, target = keys[2 * used], keys[2 * used + 1]
    if is_update:
        same_numbers = not numbers.shape[1] or (
            numbers[0, used] == numbers[0, used + 1] and numbers[1, used] == numbers[1, used + 1]
        )
        if same_numbers and _same_id(text, source, keys[2 * used + 2]):
            if _same_id(text, target, keys[2 * used + 3]):
                return 0, 0
        elif same_numbers and _same_id(text, source, keys[2 * used + 3]):
            return _SLOW, 0  # The ends may have swapped, which is no change unless they have prefixes.
    if _may_be_placeholder(text, source) or _may_be_placeholder(text, target):
        return _SLOW, 0
    if numbers.shape[1]:
        numbers[0, used], numbers[1, used] = 1.0, math.nan
    return count, 1


@kernel
def _interpret(
    text: Array,
    values: Values,
    reals: Array,
    rules: _Rules,
    change: _Change | None,
    marks: Word,
    accepted: Array,
    counts: Array,
    out: _Edges,
) -> tuple[int, bool]:
    """Returns the number of edges, and whether any is a delete."""
    used, any_deletes = i64(0), False  # A plain 0 would have numba compile each helper for that constant too.
    for record in range(len(accepted)):
        if not accepted[record]:
            continue
        deletes = _deletes(text, values, marks, record)
        if change is None:
            count, deleted = _add_row(text, values, reals, rules, rules.row, record, out, used), 0
        else:
            count, deleted = _add_change(text, values, reals, rules, change, record, out, used)
        if deletes == _SLOW:
            count = deleted = _SLOW
        accepted[record], counts[record] = count != _SLOW, max(count, 0)
        for edge in range(used, used + (count if deletes == 1 else deleted)):
            out.deletes[u64(edge)] = any_deletes = True
        used += max(count, 0)
    return used, any_deletes
