"""The fast path for JSON and text records: one kernel over a whole batch.

It accepts a record only after checking all of it. Every other record is left to `events`, which defines what a record
means and reports what is wrong with it. The helpers that skip over text return the position after it, or -1 if they
cannot accept it.
"""

import math

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids, spans
from scoda_stream.edges.values import epoch_seconds
from scoda_stream.limits import MAX_ID_BYTES, MAX_NESTING, MAX_RECORD_BYTES
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import key_of, load_up_to, same_bytes
from scoda_stream.native.scan import byte_at, decimal, skip_character, skip_digits, skip_plain

# The wanted paths form a tree with one row per path step, and these are its columns. _NAME_PREFIX is the name's first 7
# bytes, _POSITION is its number as an array item, and _CHILD_FILTER has one bit set per child name. Row 0 is the record
# itself, and row 1 stands for any value that is not wanted.
_CHILD, _SIBLING, _NAME, _NAME_LENGTH, _NAME_PREFIX, _POSITION, _CHILD_FILTER = range(7)
_ROOT, _UNWANTED = 0, 1
# The columns of `found`, which locates the value at each step of the tree. The stamp identifies the record that a row
# was written for, so the table never needs clearing.
_STAMP, _KIND, _START, _END = range(4)
_INTEGER, _STRING, _FRACTION, _OTHER = range(4)
# A template describes the last fully parsed record. It has a row for each scalar, with the fixed text that leads up to
# it, and a final row for the text after the last scalar.
_LEAD, _LEAD_LENGTH, _STEP, _QUOTED = range(4)
_LAST, _MAX_SCALARS = -1, 128

_TRUE, _FALSE, _NULL, _ADD, _INSERT, _DELETE = (
    int.from_bytes(word, "little") for word in (b"true", b"false", b"null", b"add", b"insert", b"delete")
)
_IS_SHORT_ESCAPE = np.isin(np.arange(256), list(b'"\\/bfnrt'))
_IS_SPACE = np.isin(np.arange(256), list(b" \t\r\n"))
_IS_WORD_BYTE = np.isin(np.arange(256), list(set(range(33, 127)) - set(b',"')))
_IS_HEX = np.isin(np.arange(256), list(b"0123456789abcdefABCDEF"))


class Scanner:
    """Extracts the fields of an edge from many JSON or text records at once."""

    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self._row_by_path: dict[tuple[str, ...], int] = {(): _ROOT}
        self._tree, self._names = [[0] * 7, [0] * 7], bytearray()
        # A record with one of these members may come from Kafka Connect, so it is left to `envelopes`.
        wrapped = any(path and path.startswith(("payload", "schema")) for path in vars(fields).values())
        envelope_members = ["__deleted", "schema"] if wrapped else ["__deleted"]
        extras = [
            self._tree_row(path.split(".")) if path else 0
            for path in (fields.weight, fields.time, "op", *envelope_members)
        ]
        pairs = [self._tree_row(path.split(".")) for pair in fields.value_pairs for path in pair]
        self._kernel_arguments = (
            np.array(self._tree, np.uint64).view(np.int64),
            np.frombuffer(self._names, np.uint8),
            np.array(pairs, np.int64),
            np.array(extras, np.int64),
            fields == Fields(),
        )

    def scan(self, values: list[bytes]) -> tuple[EdgeBatch, Array]:
        """Return one edge per value and a mask of the accepted values. The other edges are meaningless."""
        return self.scan_spans(*spans(values))

    def scan_spans(self, buffer: Array, starts: Array, ends: Array) -> tuple[EdgeBatch, Array]:
        """Like `scan`, for values that are already in one buffer."""
        count = len(ends)
        keys, numbers = np.empty(2 * count, np.uint64), np.zeros((2, count))
        deletes, accepted = np.zeros(count, np.bool_), np.empty(count, np.bool_)
        found, stack = np.full((len(self._tree), 4), -1), np.empty((MAX_NESTING, 2), np.int64)
        template = np.empty((_MAX_SCALARS, 4), np.int64)
        _scan(buffer, starts, ends, *self._kernel_arguments, found, stack, template, keys, numbers, deletes, accepted)
        columns = {"deletes": deletes} if deletes.any() else {}
        if self._fields.weight:
            columns["weights"] = numbers[0]
        if self._fields.time:
            columns["times"] = epoch_seconds(numbers[1])
        return EdgeBatch(Ids(keys, buffer), columns), accepted

    def _tree_row(self, path: list[str]) -> int:
        """Return the tree row for `path`, adding it and its parents if they are new."""
        if tuple(path) not in self._row_by_path:
            parent, name = self._tree[self._tree_row(path[:-1])], path[-1].encode()
            prefix = int.from_bytes(name[:7], "little")
            position = int(name) if name.isdigit() and len(name) < 10 else 0
            self._tree.append([0, parent[_CHILD], len(self._names), len(name), prefix, position, 0])
            parent[_CHILD_FILTER] |= 1 << ((prefix + len(name)) & 63)
            self._names += name
            self._row_by_path[tuple(path)] = parent[_CHILD] = len(self._tree) - 1
        return self._row_by_path[tuple(path)]


@inline
def _skip_space(text: Array, at: Word, end: Word) -> Word:
    while _IS_SPACE[byte_at(text, at, end)]:
        at += 1
    return at


@inline
def _skip_escape(text: Array, at: Word, end: Word) -> Word:
    if _IS_SHORT_ESCAPE[byte_at(text, at + 1, end)]:
        return at + 2
    surrogate = byte_at(text, at + 2, end) | 32 == ord("d") and byte_at(text, at + 3, end) > ord("7")
    if byte_at(text, at + 1, end) != ord("u") or surrogate:
        return -1
    for i in range(2, 6):
        if not _IS_HEX[byte_at(text, at + i, end)]:
            return -1
    return at + 6


@inline
def _skip_string(text: Array, at: Word, end: Word) -> tuple[Word, Word]:
    """Starting after the opening quote, return the closing quote's position and the kind (`_OTHER` if escaped)."""
    kind = _STRING
    while at >= 0:
        at = skip_plain(text, at, end)
        byte = byte_at(text, at, end)
        if byte == ord('"'):
            break
        if byte == ord("\\"):
            at, kind = _skip_escape(text, at, end), _OTHER
        else:
            at = -1 if byte < 32 else at + 1 if byte < 128 else skip_character(text, at, end)
    return at, kind


@inline
def _skip_literal(text: Array, start: Word, end: Word) -> tuple[Word, Word]:
    """Return the end and kind of a number, true, false or null. Exponents are left to the slow path."""
    first = start + (byte_at(text, start, end) == ord("-"))
    at = skip_digits(text, first, end)
    if at == first:
        word = load_up_to(text, start, min(4, end - start))
        if word == u64(_TRUE) or word == u64(_NULL):
            return start + 4, _OTHER
        return start + 5 if load_up_to(text, start, min(5, end - start)) == u64(_FALSE) else -1, _OTHER
    if at - first > 100 or (text[first] == ord("0") and at - start > 1):
        return -1, _OTHER
    if byte_at(text, at, end) != ord("."):
        return at, _INTEGER
    last = skip_digits(text, at + 1, end)
    return last if last > at + 1 else -1, _FRACTION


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
    close, kind = _skip_string(text, at + 1, end)
    if close < 0 or kind != _STRING:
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
    colon = _skip_space(text, close + 1, end)
    return _skip_space(text, colon + 1, end) if byte_at(text, colon, end) == ord(":") else -1, step or _UNWANTED


@inline
def _store_found(found: Array, step: Word, stamp: Word, kind: Word, start: Word, end: Word) -> None:
    row = u64(step)
    found[row, _STAMP], found[row, _KIND], found[row, _START], found[row, _END] = stamp, kind, start, end


@inline
def _add_template_row(template: Array, row: Word, lead: Word, start: Word, step: Word, quoted: Word) -> None:
    template[row, _LEAD], template[row, _LEAD_LENGTH], template[row, _STEP], template[row, _QUOTED] = (
        lead,
        start - lead,
        step,
        quoted,
    )


@inline
def _match_template(text: Array, at: Word, end: Word, stamp: Word, found: Array, template: Array) -> bool:
    """A quicker `_walk_json` for a record that differs from the template only in its scalars, as most do."""
    for row in range(_MAX_SCALARS):
        start = at + template[row, _LEAD_LENGTH]
        if start > end or not same_bytes(text, at, text, template[row, _LEAD], start - at):
            return False
        if template[row, _STEP] == _LAST:
            return bool(start == end)
        at, kind = _skip_string(text, start, end) if template[row, _QUOTED] else _skip_literal(text, start, end)
        if at < 0:
            return False
        _store_found(found, template[row, _STEP], stamp, kind, start, at)
    return False


@inline
def _walk_json(
    text: Array,
    at: Word,
    end: Word,
    tree: Array,
    names: Array,
    stamp: Word,
    found: Array,
    stack: Array,
    template: Array,
) -> bool:
    """Validate one JSON document, locate the wanted values in `found`, and make it the new `template`."""
    depth, step, scalars, lead = 0, _ROOT, 0, at
    while at >= 0:
        if step != _UNWANTED and found[step, _STAMP] == stamp:
            return False  # A repeated name.
        byte, start, opened = byte_at(text, at, end), at, False
        if byte == ord('"'):
            start += 1
            stop, kind = _skip_string(text, start, end)
            at = stop + 1
        elif byte | 32 == ord("{"):  # Or "[".
            if depth == MAX_NESTING:
                return False
            stack[depth, 0], stack[depth, 1] = step, byte == ord("[")
            depth, stop, kind, at, opened = depth + 1, at, _OTHER, at + 1, True
        else:
            stop, kind = _skip_literal(text, at, end)
            at = stop
        if stop < 0:
            return False
        _store_found(found, step, stamp, kind, start, stop)
        if not opened and scalars < _MAX_SCALARS:
            _add_template_row(template, scalars, lead, start, step, byte == ord('"'))
            scalars, lead = scalars + 1, stop
        at = _skip_space(text, at, end)
        while depth and byte_at(text, at, end) == (ord("]") if stack[depth - 1, 1] else ord("}")):
            depth, at, opened = depth - 1, _skip_space(text, at + 1, end), False
        if not depth:
            if scalars < _MAX_SCALARS:
                _add_template_row(template, scalars, lead, end, _LAST, False)
            return bool(at == end)
        if not opened:
            if byte_at(text, at, end) != ord(",") or (depth == 1 and stack[0, 1] == 2):
                return False  # Whether a third item may follow a pair is for `events` to say.
            at = _skip_space(text, at + 1, end)
            stack[depth - 1, 1] += stack[depth - 1, 1] > 0
        at, step = _enter_member(text, at, end, tree, names, stack[depth - 1, 0], stack[depth - 1, 1])
    return False


@inline
def _take_pair(text: Array, pairs: Array, stamp: Word, found: Array, keys: Array) -> bool:
    """Store the keys of the first source and target pair that was found. Returns whether both are valid ids."""
    for pair in range(0, len(pairs), 2):
        if found[pairs[pair], _STAMP] == stamp and found[pairs[pair + 1], _STAMP] == stamp:
            for side in range(2):
                step = pairs[pair + side]
                start, end = found[step, _START], found[step, _END]
                if found[step, _KIND] > _STRING or not 0 < end - start <= MAX_ID_BYTES:
                    return False
                keys[side] = key_of(text, start, end)
            return True
    return False


@inline
def _take_extras(text: Array, extras: Array, stamp: Word, found: Array, numbers: Array, deletes: Array) -> bool:
    """Store the weight, the time and whether the record deletes. Returns False if it needs the slow path.

    `extras` has the tree rows of the weight, the time and "op", and then those of the members that mark an envelope.
    """
    record = stamp >> 1
    for column in range(2):
        step = extras[column]
        if step:
            if found[step, _STAMP] != stamp or found[step, _KIND] == _STRING:
                return False
            numbers[column, record] = decimal(text, found[step, _START], found[step, _END])
            if math.isnan(numbers[column, record]):
                return False
    for member in range(3, len(extras)):
        if found[extras[member], _STAMP] == stamp:
            return False
    if found[extras[2], _STAMP] != stamp:
        return True
    op = load_up_to(text, found[extras[2], _START], found[extras[2], _END] - found[extras[2], _START])
    deletes[record] = op == u64(_DELETE)
    return bool(op == u64(_DELETE) or op == u64(_INSERT) or op == u64(_ADD))


@inline
def _skip_word(text: Array, at: Word, end: Word) -> Word:
    while _IS_WORD_BYTE[byte_at(text, at, end)]:
        at += 1
    return at


@inline
def _take_text_record(text: Array, start: Word, end: Word, record: Word, keys: Array) -> bool:
    """Store the keys of a text record that is just two ids and a separator. Returns False for any other."""
    gap = _skip_word(text, start, end)
    stop, separator = _skip_word(text, gap + 1, end), byte_at(text, gap, end)
    if not (separator == ord(" ") or separator == ord(",") or separator == ord("\t")):
        return False
    if not (0 < gap - start <= MAX_ID_BYTES and 0 < stop - gap - 1 <= MAX_ID_BYTES):
        return False
    keys[2 * record], keys[2 * record + 1] = key_of(text, start, gap), key_of(text, gap + 1, stop)
    ends_after_target = stop == end or (stop + 1 == end and text[stop] == ord("\n"))
    return bool(ends_after_target and text[start] != ord("#") and text[start] != ord("%"))


@kernel
def _scan(
    text: Array,
    starts: Array,
    ends: Array,
    tree: Array,
    names: Array,
    pairs: Array,
    extras: Array,
    plain_text: bool,
    found: Array,
    stack: Array,
    template: Array,
    keys: Array,
    numbers: Array,
    deletes: Array,
    accepted: Array,
) -> None:
    has_template = False  # Whether `template` describes an accepted record.
    for record in range(len(ends)):
        start, end = starts[record], ends[record]
        if end - start > MAX_RECORD_BYTES:
            accepted[record] = False
        elif byte_at(text, start, end) | 32 == ord("{"):
            fits = has_template and _match_template(text, start, end, 2 * record, found, template)
            # A new stamp discards whatever a failed match with the template wrote to `found`.
            stamp = 2 * record + (not fits)
            accepted[record] = (
                (fits or _walk_json(text, start, end, tree, names, stamp, found, stack, template))
                and _take_pair(text, pairs, stamp, found, keys[2 * record :])
                and _take_extras(text, extras, stamp, found, numbers, deletes)
            )
            has_template = fits or accepted[record]
        else:
            accepted[record] = plain_text and _take_text_record(text, start, end, record, keys)
