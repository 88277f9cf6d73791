"""The kernel that reads rows of a text table from a block of bytes. `scanner` sets it up.

It reads a row only when it is sure of its meaning, and stops at any other row. The inner loops need no bounds checks:
each stops at a line end, every block ends with one, and spare bytes follow it. Its parts stay in one file because
numba would not notice a change to one that it had inlined from another.
"""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.columns.roles import Role
from scoda_stream.files.text.cells import NUMBER_OR_DATE_CHARACTERS
from scoda_stream.native.dates import PATTERN, iso_time, to_seconds
from scoda_stream.native.digits import EACH_BYTE, ZEROS, non_digits, value_of
from scoda_stream.native.intrinsics import load_word, match16, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import is_text, key_of, load_up_to
from scoda_stream.native.scan import decimal, skip_character, skip_digits
from scoda_stream.native.words import NOT_ASCII, hash_text

_SOURCE, _TARGET, _WEIGHT, _TIME, _IGNORED, _NUMBER_OR_DATE, _PAST_END = map(int, Role)
_LF, _CR, _TAB, _SPACE, _QUOTE = b'\n\r\t "'
_POWERS_OF_TEN = 10 ** np.arange(9, dtype=np.uint64)
_IN_NUMBER_OR_DATE = np.isin(np.arange(256), list(NUMBER_OR_DATE_CHARACTERS.encode()))
_COLUMN, _HASH, _DELETES = range(3)  # The parts of a mark: a word that makes a row a delete, or needs a closer look.
LOWER_CASE = 0x2020202020202020  # Sets the bit that tells an ASCII letter's case, in each byte.
FILTER_SHIFT = 54
STARTS_A_LIST, SPLITS = 1, 2


class Options(NamedTuple):
    """The parts of the dialect that the kernel needs."""

    separator: int
    doubled: bool  # Whether the separator is written twice, as in `::`.
    min_cells: int
    spare_cells: int
    attributes: bool
    decimal_comma: bool
    hashtag_ids: bool
    checks_all_ids: bool  # Whether even an integer may be missing, or a list.
    longest_id: int
    time_unit: int


class Arrays(NamedTuple):
    roles: Array
    suspects: Array
    list_bytes: Array
    marks: Array
    may_match: Array  # For each column up to the last with a mark, a filter on the top bits of a hash.
    keys: Array
    numbers: Array
    deletes: Array


@inline
def _parse_digits(text: Array, at: Word) -> tuple[Word, Word]:
    """The value and the count of up to eight digits, without a branch."""
    word = load_word(text, at) ^ u64(ZEROS)
    count = trailing_zeros(non_digits(word)) >> 3
    return value_of(word << (u64(64 - 8 * count) & u64(63))), count


@inline
def _parse_short_integer(text: Array, at: Word, count: Word) -> tuple[Word, Word]:
    """The value of 1 to 8 bytes, and a flag that is zero if they are digits with no leading zero."""
    word = load_word(text, at) ^ u64(ZEROS)
    leading_zero = (word & u64(255) == u64(0)) & (count > 1)
    word <<= u64(64 - 8 * count)
    return value_of(word), non_digits(word) | u64(leading_zero)


@inline
def _parse_integer(text: Array, at: Word) -> tuple[Word, Word]:
    """The value and the end of up to 16 digits. With none, or a leading zero, the end is `at`."""
    value, count = _parse_digits(text, at)
    if count == 8:
        low, more = _parse_digits(text, at + 8)
        value, count = value * _POWERS_OF_TEN[more] + low if more else value, count + more
    if text[u64(at)] == ord("0") and count > 1:
        return value, at
    return value, at + count


@inline
def _next_line(text: Array, at: Word) -> Word:
    """Return the start of the next line if there is a line end at `at`, and otherwise -1."""
    if text[u64(at)] == _LF:
        return at + 1
    return at + 1 + (text[u64(at + 1)] == _LF) if text[u64(at)] == _CR else -1


@inline
def _skip_integers(text: Array, at: Word, separator: Word, most: Word) -> Word:
    """Return the start of the next line if only up to `most` integers remain on this one, and otherwise -1."""
    for _ in range(most):
        stop = _parse_integer(text, at + 1)[1] if text[u64(at)] == separator else at
        if stop <= at + 1:
            break
        at = stop
    return _next_line(text, at)


@inline
def _take_short_pairs(text: Array, at: Word, end: Word, separator: Word, keys: Array, row: Word) -> tuple[Word, Word]:
    """Read consecutive lines of two integers of up to 8 digits and an LF. Returns the new `at` and `row`.

    Line ends are found independently of parsing the numbers, so the CPU can work on several lines at once.
    """
    while at < end:
        gap = trailing_zeros(match16(text, at, 0xFF, separator))
        stop = trailing_zeros(match16(text, at + 2, 0xFF, _LF)) + 2
        if not (0 < gap <= 8 and 1 < stop - gap <= 9):
            break
        source, bad_source = _parse_short_integer(text, at, gap)
        target, bad_target = _parse_short_integer(text, at + gap + 1, stop - gap - 1)
        if bad_source | bad_target:
            break
        keys[u64(2 * row)], keys[u64(2 * row + 1)] = source, target
        at, row = at + stop + 1, row + 1
    return at, row


@inline
def _take_pairs(text: Array, at: Word, end: Word, options: Word, keys: Array, row: Word) -> tuple[Word, Word]:
    """Read consecutive rows of only integers, source and target first, which is by far the most common kind."""
    separator = options.separator
    at, row = _take_short_pairs(text, at, end, separator, keys, row)
    while at < end:
        source, gap = _parse_integer(text, at)
        if gap == at or text[u64(gap)] != separator:
            break
        target, stop = _parse_integer(text, gap + 1)
        after = stop + 1 if text[u64(stop)] == _LF else _skip_integers(text, stop, separator, options.spare_cells)
        if stop == gap + 1 or after < 0:
            break
        keys[u64(2 * row)], keys[u64(2 * row + 1)] = source, target
        at, row = after, row + 1
    return at, row


@inline
def _skip_text(text: Array, at: Word, stop: Word) -> Word:
    """Return the position of the first `stop`, quote, control character, or byte that is not UTF-8."""
    ones = u64(EACH_BYTE)
    while True:
        word = load_word(text, at)
        stops, quotes = word ^ ones * u64(stop), word ^ ones * u64(_QUOTE)
        special = ((stops - ones) | (quotes - ones) | (word - ones * u64(32)) | word) & ones << u64(7)
        if not special:
            at += 8
            continue
        at += trailing_zeros(special) >> 3
        after = skip_character(text, at, len(text)) if text[u64(at)] >= 128 else -1
        if after < 0:
            return at
        at = after


@inline
def _skip_padding(text: Array, at: Word, separator: Word) -> Word:
    while text[u64(at)] == _SPACE or (text[u64(at)] == _TAB and separator == _SPACE):
        at += 1
    return at


@inline
def _find_cell(text: Array, at: Word, separator: Word) -> tuple[Word, Word, Word]:
    """Return the start and end of a cell's trimmed content, and the end of the cell (-1 for an unclosed quote)."""
    quoted = text[u64(at)] == _QUOTE
    start = at + quoted
    stop = _skip_text(text, start, _QUOTE if quoted else separator)
    after = stop + quoted if not quoted or text[u64(stop)] == _QUOTE else -1
    while start < stop and text[u64(start)] == _SPACE:
        start += 1
    while start < stop and text[u64(stop - 1)] == _SPACE:
        stop -= 1
    return start, stop, after


@inline
def _may_be_padded(text: Array, start: Word, stop: Word) -> Word:
    """Whether a no-break space or a byte-order mark may start or end the cell."""
    first, last = text[u64(start)], load_up_to(text, max(start, stop - 2), min(2, stop - start))
    return first == 0xC2 or first == 0xEF or last == u64(0xA0C2) or last == u64(0xBFBB)


@inline
def _is_number_or_date(text: Array, start: Word, stop: Word) -> Word:
    fits = start == stop or ord("0") <= text[u64(start + (text[u64(start)] == ord("-")))] <= ord("9")
    for at in range(start, stop):
        fits &= _IN_NUMBER_OR_DATE[text[u64(at)]]
    return fits


@inline
def _take_id(text: Array, start: Word, stop: Word, key_index: Word, options: Word, arrays: Word) -> Word:
    """Store the id's key at `keys[key_index]`. Returns False if the id needs the slow path."""
    key, digits_end = _parse_integer(text, start)
    if digits_end != stop or start == stop or options.checks_all_ids:
        if not 0 < stop - start <= options.longest_id or _may_be_padded(text, start, stop):
            return False
        if text[u64(start)] == ord("#") and text[u64(start + 1)] < ord("a"):  # Perhaps a spreadsheet's #N/A.
            return False
        key = key_of(text, start, stop)
        signature = (load_up_to(text, start, stop - start) | u64(LOWER_CASE)) ^ u64(stop - start)
        for suspect in range(len(arrays.suspects)):
            if arrays.suspects[suspect] == signature:
                return False
        for at in range(start, stop if options.checks_all_ids else start):
            if arrays.list_bytes[text[u64(at)]] > (at > start):
                return False
    arrays.keys[u64(key_index)] = key
    return True


@inline
def _take_cell(text: Array, start: Word, stop: Word, role: Word, row: Word, options: Word, arrays: Word) -> Word:
    """Store or check one cell according to its role. Returns False if the cell needs the slow path."""
    if role <= _TARGET:
        return _take_id(text, start, stop, 2 * row + role, options, arrays)
    if role <= _TIME:
        value = decimal(text, start, stop)
        if role == _TIME and options.time_unit != PATTERN and math.isnan(value):
            value = iso_time(text, start, stop)
        elif role == _TIME:
            value = to_seconds(value, options.time_unit)
        arrays.numbers[role - _WEIGHT, row] = value
        doubtful = role == _WEIGHT and options.decimal_comma and skip_digits(text, start, stop) < stop
        return not math.isnan(value) and not doubtful
    return role == _IGNORED or start == stop or (role == _NUMBER_OR_DATE and _is_number_or_date(text, start, stop))


@inline
def _take_marks(text: Array, start: Word, stop: Word, column: Word, row: Word, arrays: Word) -> Word:
    """Note whether the cell makes its row a delete. Returns False if it needs the slow path."""
    marks, hashed = arrays.marks, hash_text(text, start, stop)
    for mark in range(len(marks) if arrays.may_match[column, hashed >> u64(FILTER_SHIFT)] else 0):
        if i64(marks[mark, _COLUMN]) == column:
            if hashed == marks[mark, _HASH] and marks[mark, _DELETES]:
                arrays.deletes[row] = True
                break
            if hashed == marks[mark, _HASH] or (hashed == u64(NOT_ASCII) and marks[mark, _DELETES]):
                return False
    return True


@inline
def _skip_edgeless_line(text: Array, at: Word, separator: Word) -> Word:
    """Return the start of the next line if this one is empty cells or a plain comment, and otherwise -1."""
    if (text[u64(at)] == ord("#") or text[u64(at)] == ord("%")) and text[u64(at + 1)] == _SPACE:
        while text[u64(at)] != _LF and text[u64(at)] != _CR:
            at += 1
    while text[u64(at)] == _SPACE or (
        text[u64(at)] == separator and (separator == ord(",") or separator == ord(";") or separator == _TAB)
    ):
        at += 1
    return _next_line(text, at)


@inline
def _skip_attributes(text: Array, at: Word) -> Word:
    """Return the start of the next line if only a NetworkX dictionary remains on this one, and otherwise -1."""
    stop = _skip_text(text, at, _QUOTE)
    is_dictionary = text[u64(stop - 1)] == ord("}") and (stop == at + 2 or text[u64(at + 1)] == ord("'"))
    return _next_line(text, stop) if is_dictionary else -1


@inline
def _may_be_comment(text: Array, at: Word, hashtag_ids: Word) -> Word:
    while text[u64(at)] == _SPACE or text[u64(at)] == _TAB:
        at += 1
    first = text[u64(at)]
    if hashtag_ids and first == ord("#"):
        return not ord("a") <= text[u64(at + 1)] <= ord("z")
    if first == ord("/"):
        return text[u64(at + 1)] == ord("/")
    return first == ord("#") or first == ord("%") or first == 0xC2 or first == 0xEF or first < 32


@inline
def _may_be_comment_or_attributes(text: Array, at: Word) -> Word:
    """Whether the cell may start a comment or a NetworkX dictionary, or has padding that could hide one."""
    first = text[u64(at)]
    return first == ord("#") or first == ord("{") or first == 0xC2 or first == 0xEF


@inline
def _take_row(text: Array, at: Word, row: Word, options: Word, arrays: Word) -> Word:
    """Read one row cell by cell. Returns the start of the next line, or -1 if the row needs the slow path."""
    separator, min_cells, attributes = options.separator, options.min_cells, options.attributes
    roles, column = arrays.roles, 0
    if attributes and separator != _SPACE:
        return -1
    at = _skip_padding(text, at, separator)
    while True:
        if attributes and text[u64(at)] == ord("{"):
            return _skip_attributes(text, at) if column >= min_cells else -1
        start, stop, after = _find_cell(text, at, separator)
        if after < 0 or not _take_cell(text, start, stop, roles[min(column, len(roles) - 1)], row, options, arrays):
            return -1
        has_marks = column < len(arrays.may_match) and arrays.may_match[column, NOT_ASCII]
        if has_marks and not _take_marks(text, start, stop, column, row, arrays):
            return -1
        # In a space-separated list, a lone # starts a comment. Padding or quotes may hide that or a dictionary,
        # so such cells go to the slow path.
        if (attributes or (separator == _SPACE and column > 1)) and _may_be_comment_or_attributes(text, start):
            return -1
        column, at = column + 1, _skip_padding(text, after, separator) if separator == _SPACE else after
        if _next_line(text, at) >= 0:
            return _next_line(text, at) if column >= min_cells else -1
        if separator != _SPACE and text[u64(at)] == separator:
            if options.doubled and text[u64(at + 1)] != separator:
                return -1
            at = _skip_padding(text, at + 1 + options.doubled, separator)
        elif at == after:
            return -1


@kernel
def scan_rows(text: Array, at: int, end: int, row: int, options: Word, arrays: Word) -> tuple[int, int, int, bool]:
    """Gives the new `at` and `row`, how many lines were taken, and whether any id is text."""
    keys, deletes, first, blanks, has_text = arrays.keys, arrays.deletes, row, 0, False
    while at < end:
        if options.spare_cells >= 0:
            at, row = _take_pairs(text, at, end, options, keys, row)
            if at == end:
                break
        after = _skip_edgeless_line(text, at, options.separator)
        if after >= 0:
            at, blanks = after, blanks + 1
            continue
        # `keys` has room for the shortest possible edges, so a row that does not fit is too short to be one.
        if 2 * row == len(keys) or _may_be_comment(text, at, options.hashtag_ids):
            break
        if len(deletes):
            deletes[row] = False
        after = _take_row(text, at, row, options, arrays)
        if after < 0:
            break
        has_text |= is_text(keys[u64(2 * row)]) | is_text(keys[u64(2 * row + 1)])
        at, row = after, row + 1
    return at, row, row - first + blanks, has_text
