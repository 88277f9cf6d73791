"""Extracts a plan's columns from JSON records. It accepts a record only after checking all of it."""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.limits import MAX_ID_BYTES, MAX_NESTING
from scoda_stream.native import json_tokens as tokens
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.json_tokens import skip_literal, skip_space, skip_string
from scoda_stream.native.keys import is_text, key_of, load_up_to, same_bytes, text_key
from scoda_stream.native.scan import byte_at, decimal
from scoda_stream.native.words import hash_word
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.values import (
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
)
from scoda_stream.records.paths import Steps

# The plan's paths form a tree with one row per step, and these are its columns. _NAME_PREFIX is the name's first 7
# bytes, _POSITION is its number as an array item, and _CHILD_FILTER has one bit set per child name. _USE is the plan's
# column that the value goes to, or one of the uses below. _MEMBERS is how many members a closed value has, or -1.
_CHILD, _SIBLING, _NAME, _NAME_LENGTH, _NAME_PREFIX, _POSITION, _CHILD_FILTER, _USE, _MEMBERS, _TYPE = range(10)
_SKIPPED, _FORBIDDEN = -1, -2
_ROOT, _UNWANTED = 0, 1  # The record itself, and any value that the tree does not name.
# A template describes the last record that was walked. It has a row for each scalar or list of ids, with the fixed
# text that leads up to it, and a final row for the text after the last one.
_LEAD, _LEAD_LENGTH, _STEP, _FORM = range(4)
_LITERAL, _QUOTED, _LISTED = range(3)
_LAST, _MAX_SCALARS = -1, 256
_CONTAINER, _IS_ARRAY, _COUNT = range(3)  # The columns of the stack.
_TRUE_WORD, _FALSE_WORD = hash_word("true"), hash_word("false")


class _Work(NamedTuple):
    tree: Array
    names: Array
    stamps: Array  # For each step, the last record in which it was seen.
    stack: Array
    template: Array
    items_used: Array
    reals: Array  # The values' words, as floats.


class JsonScanner:
    def __init__(self, plan: Plan) -> None:
        self._columns, self._has_lists = len(plan.columns), plan.has_lists
        self._row_by_path: dict[Steps, int] = {(): _ROOT}
        self._tree, self._names = [[0] * 7 + [_SKIPPED, -1, 0] for _ in (_ROOT, _UNWANTED)], bytearray()
        for path, members in plan.closed:
            self._row(path)[_MEMBERS] = len(members)
            for name in members:
                self._row((*path, name))
        for column, (path, logical_type) in enumerate(zip(plan.columns, plan.types, strict=True)):
            self._row(path)[_USE], self._row(path)[_TYPE] = column, logical_type << KIND_BITS
        for path in plan.absent:
            self._row(path)[_USE] = _FORBIDDEN
        tree = np.array([[cell % (1 << 64) for cell in row] for row in self._tree], np.uint64).view(np.int64)
        self._arrays = tree, np.frombuffer(self._names, np.uint8)
        self._scratch = np.empty((MAX_NESTING, 3), np.int64), np.empty((_MAX_SCALARS, 4), np.int64)

    def scan(self, text: Array, starts: Array, ends: Array, accepted: Array) -> Values:
        values = Values.empty(len(ends), self._columns, len(text) // 2 * self._has_lists)
        stamps, used = np.full(len(self._tree), -1), np.zeros(1, np.int64)
        work = _Work(*self._arrays, stamps, *self._scratch, used, values.words.view(np.float64))
        _scan(text, starts, ends, work, values, accepted)
        return values._replace(items=values.items[: used[0]])

    def _row(self, path: Steps) -> list[int]:
        """Return the tree row for `path`, adding it and its parents if they are new."""
        if path not in self._row_by_path:
            parent, name = self._row(path[:-1]), path[-1].encode()
            prefix = int.from_bytes(name[:7], "little")
            position = int(name) if name.isdigit() and len(name) < 10 else 0
            self._tree.append([0, parent[_CHILD], len(self._names), len(name), prefix, position, 0, _SKIPPED, -1, 0])
            parent[_CHILD_FILTER] |= 1 << ((prefix + len(name)) & 63)
            self._names += name
            self._row_by_path[path] = parent[_CHILD] = len(self._tree) - 1
        return self._tree[self._row_by_path[path]]


@inline
def _enter_member(text: Array, at: Word, end: Word, tree: Array, names: Array, parent: Word, position: Word) -> Word:
    """Return where a member's value starts, and its tree row.

    `position` counts array items from 1, and is 0 inside an object.
    """
    step = tree[parent, _CHILD]
    if position:
        while step and tree[step, _POSITION] != position:
            step = tree[step, _SIBLING]
        return at, step or _UNWANTED
    if byte_at(text, at, end) != ord('"'):
        return -1, _UNWANTED
    close, kind = skip_string(text, at + 1, end)
    if close < 0 or kind != tokens.STRING:
        return -1, _UNWANTED
    length = close - at - 1
    prefix = i64(load_up_to(text, at + 1, min(7, length)))
    if not tree[parent, _CHILD_FILTER] >> ((prefix + length) & 63) & 1:
        step = 0  # Most names are not wanted, and this spares comparing them with each that is.
    while step and not (
        tree[step, _NAME_PREFIX] == prefix
        and tree[step, _NAME_LENGTH] == length
        and (length <= 7 or same_bytes(text, at + 1, names, tree[step, _NAME], length))
    ):
        step = tree[step, _SIBLING]
    colon = skip_space(text, close + 1, end)
    return skip_space(text, colon + 1, end) if byte_at(text, colon, end) == ord(":") else -1, step or _UNWANTED


@inline
def _take_scalar(
    text: Array, at: Word, end: Word, form: Word, step: Word, work: _Work, values: Values, record: Word
) -> Word:
    """Read a literal, or a string from after its opening quote. Returns where its content ends, or -1."""
    stop, token = skip_string(text, at, end) if form == _QUOTED else skip_literal(text, at, end)
    column = work.tree[u64(step), _USE]
    if column < 0 or stop < 0:
        return stop if work.tree[u64(step), _MEMBERS] < 0 or token == tokens.NULL else -1
    kind, word = UNKNOWN, u64(0)
    if token == tokens.WHOLE_NUMBER:
        word = key_of(text, at, stop)
        kind = UNKNOWN if is_text(word) else INTEGER
    elif token == tokens.STRING and stop - at <= LONGEST_TEXT:
        kind, word = TEXT, text_key(at, stop - at)
    elif token == tokens.TRUE or token == tokens.FALSE:
        kind, word = SYMBOL, u64(_TRUE_WORD) if token == tokens.TRUE else u64(_FALSE_WORD)
    elif token == tokens.NULL:
        kind = NULL
    values.words[u64(record), u64(column)] = word
    if token == tokens.FRACTION:
        work.reals[u64(record), u64(column)] = real = decimal(text, at, stop)
        kind = UNKNOWN if math.isnan(real) else REAL
    values.kinds[u64(record), u64(column)] = kind | work.tree[u64(step), _TYPE]
    return stop


@inline
def _take_list(text: Array, at: Word, end: Word, step: Word, work: _Work, values: Values, record: Word) -> Word:
    """Read an array of ids from after its opening bracket. Returns where the closing one is, or -1."""
    first = used = work.items_used[0]
    at = skip_space(text, at, end)
    while byte_at(text, at, end) != ord("]"):
        if used > first:
            at = skip_space(text, at + 1, end) if byte_at(text, at, end) == ord(",") else end
        quoted = byte_at(text, at, end) == ord('"')
        stop, token = skip_string(text, at + 1, end) if quoted else skip_literal(text, at, end)
        is_id = token == tokens.WHOLE_NUMBER or token == tokens.STRING
        if not is_id or not 0 < stop - at - quoted <= MAX_ID_BYTES or used == len(values.items):
            return -1
        values.items[used], used = key_of(text, at + quoted, stop), used + 1
        at = skip_space(text, stop + quoted, end)
    column, work.items_used[0] = work.tree[step, _USE], used
    values.kinds[record, column] = LIST | work.tree[step, _TYPE]
    values.words[record, column] = u64(first) << u64(32) | u64(used - first)
    return at


@inline
def _take(text: Array, at: Word, end: Word, form: Word, step: Word, work: _Work, values: Values, record: Word) -> Word:
    if form == _LISTED:
        return _take_list(text, at, end, step, work, values, record)
    return _take_scalar(text, at, end, form, step, work, values, record)


@inline
def _add_template_row(template: Array, row: Word, lead: Word, start: Word, step: Word, form: Word) -> None:
    if row < _MAX_SCALARS:
        template[row, _LEAD], template[row, _LEAD_LENGTH] = lead, start - lead
        template[row, _STEP], template[row, _FORM] = step, form


@inline
def _match_template(text: Array, at: Word, end: Word, work: _Work, values: Values, record: Word) -> bool:
    """A quicker `_walk` for a record that differs from the template only in its scalars, as most do."""
    template = work.template
    for row in range(_MAX_SCALARS):
        start = at + template[row, _LEAD_LENGTH]
        if start > end or not same_bytes(text, at, text, template[row, _LEAD], start - at):
            return False
        if template[row, _STEP] == _LAST:
            return bool(start == end)
        at = _take(text, start, end, template[row, _FORM], template[row, _STEP], work, values, record)
        if at < 0:
            return False
    return False


@inline
def _walk(text: Array, at: Word, end: Word, work: _Work, values: Values, record: Word) -> bool:
    """Validate one JSON document, extract its columns, and make it the new template."""
    tree, stack = work.tree, work.stack
    depth, step, scalars, lead = i64(0), i64(_ROOT), i64(0), at
    while at >= 0:
        if (step != _UNWANTED and work.stamps[step] == record) or tree[step, _USE] == _FORBIDDEN:
            return False  # The first is a repeated name.
        work.stamps[step], byte = record, byte_at(text, at, end)
        opened = byte | 32 == ord("{") and (byte == ord("{") or tree[step, _USE] < 0)
        if byte | 32 == ord("{") and depth == MAX_NESTING:  # Or "[".
            return False
        if opened:
            if tree[step, _USE] >= 0:
                return False
            stack[depth, _CONTAINER], stack[depth, _IS_ARRAY], stack[depth, _COUNT] = step, byte == ord("["), 0
            depth, at = depth + 1, at + 1
        else:
            form = _QUOTED if byte == ord('"') else _LISTED if byte == ord("[") else _LITERAL
            _add_template_row(work.template, scalars, lead, at + (form != _LITERAL), step, form)
            lead = _take(text, at + (form != _LITERAL), end, form, step, work, values, record)
            if lead < 0 or not depth:
                return False
            at, scalars = lead + (form != _LITERAL), scalars + 1
        at = skip_space(text, at, end)
        while depth and byte_at(text, at, end) == (ord("]") if stack[depth - 1, _IS_ARRAY] else ord("}")):
            depth, at, opened = depth - 1, skip_space(text, at + 1, end), False
            if 0 <= tree[stack[depth, _CONTAINER], _MEMBERS] != stack[depth, _COUNT]:
                return False
        if not depth:
            _add_template_row(work.template, scalars, lead, end, i64(_LAST), i64(_LITERAL))
            return bool(at == end)
        if not opened:
            at = skip_space(text, at + 1, end) if byte_at(text, at, end) == ord(",") else end
        parent, stack[depth - 1, _COUNT] = stack[depth - 1, _CONTAINER], stack[depth - 1, _COUNT] + 1
        position = stack[depth - 1, _COUNT] * stack[depth - 1, _IS_ARRAY]
        at, step = _enter_member(text, at, end, tree, work.names, parent, position)
        if step == _UNWANTED and (tree[parent, _MEMBERS] >= 0 or (parent == _ROOT and position)):
            return False
    return False


@kernel
def _scan(text: Array, starts: Array, ends: Array, work: _Work, values: Values, accepted: Array) -> None:
    has_template = False
    for record in range(len(ends)):
        start, end, items_used = starts[record], ends[record], work.items_used[0]
        if not accepted[record] or (has_template and _match_template(text, start, end, work, values, record)):
            continue
        work.items_used[0] = items_used
        for column in range(values.kinds.shape[1]):
            values.kinds[record, column] = 0
        if byte_at(text, start, end) | 32 == ord("{"):
            accepted[record] = has_template = _walk(text, start, end, work, values, record)
        else:
            accepted[record] = False
