"""The fast path for tables: one kernel over a block of lines.

It takes a row only when it is sure, and stops at any other, which is left to `rows`. No loop here checks for the
end of the block: each stops at a line end, a block closes with one, and spare bytes follow it.
"""

import math
from functools import lru_cache

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.values import epoch_seconds
from scoda_stream.files.columns import Role
from scoda_stream.files.lines import Lines
from scoda_stream.files.text.cells import MEASURE_CHARACTERS
from scoda_stream.files.text.dialect import Dialect
from scoda_stream.limits import MAX_ID_BYTES
from scoda_stream.native.digits import EACH_BYTE, ZEROS, non_digits, value_of
from scoda_stream.native.intrinsics import load_word, match16, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import is_text, key_of, load_up_to
from scoda_stream.native.scan import decimal, skip_character, skip_digits

_SOURCE, _TARGET, _WEIGHT, _TIME, _OP, _ANYTHING, _MEASURE, _NOTHING = map(int, Role)
_LF, _CR, _TAB, _SPACE, _QUOTE = b'\n\r\t "'
_SEPARATOR, _NEEDED, _SPARE, _ATTRIBUTES, _DECIMAL_COMMA, _TAGS = range(6)  # The items of a plan.
_POWERS_OF_TEN = 10 ** np.arange(9, dtype=np.uint64)
_IN_MEASURE = np.isin(np.arange(256), list(MEASURE_CHARACTERS.encode()))
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_INSERT, _ADD, _DELETE = (int.from_bytes(word, "little") for word in (b"insert", b"add", b"delete"))


class BlockScanner:
    """Gathers the edges of the current block of `lines`."""

    def __init__(self, lines: Lines, dialect: Dialect) -> None:
        self._lines, self._dialect = lines, dialect
        self._text = np.frombuffer(lines.block, np.uint8)
        room = (lines.end - lines.at) // 4  # The shortest row is "1 2\n".
        self._keys = np.empty(2 * room, np.uint64)
        self._numbers = np.empty((2, room if dialect.has(Role.WEIGHT) or dialect.has(Role.TIME) else 0))
        self._deletes = np.zeros(room if dialect.has(Role.OP) else 0, np.bool_)
        self._roles = np.array(dialect.roles, np.int64)
        self._suspects = _signatures(*dialect.suspects)
        self._plan = _plan(dialect)
        self._has_text = False
        self.count = 0

    def scan(self) -> None:
        """Take lines up to the end of the block, or to the first that needs more care."""
        lines = self._lines
        if self._dialect.keys:
            return
        arrays = self._roles, self._suspects, self._keys, self._numbers, self._deletes
        lines.at, self.count, taken, has_text = _scan(self._text, lines.at, lines.end, self.count, self._plan, arrays)
        lines.number += taken
        self._has_text |= has_text

    def batch(self) -> EdgeBatch:
        keys = self._keys[: 2 * self.count]
        columns: dict[str, Array] = {}
        if self._dialect.has(Role.WEIGHT):
            columns["weights"] = self._numbers[0, : self.count].copy()
        if self._dialect.has(Role.TIME):
            columns["times"] = epoch_seconds(self._numbers[1, : self.count])
        if self._deletes[: self.count].any():
            columns["deletes"] = self._deletes[: self.count]
        return EdgeBatch(Ids(keys, self._text) if self._has_text else Ids(keys), columns)


def _plan(dialect: Dialect) -> tuple[int, int, int, bool, bool, bool]:
    tags = dialect.tags and not dialect.numeric
    return (
        ord(dialect.separator),
        dialect.needed,
        _spare_cells(dialect),
        dialect.attributes,
        dialect.decimal_comma,
        tags,
    )


def _spare_cells(dialect: Dialect) -> int:
    """How many unused numbers may follow the ends, if they lead and nothing else is read; else -1."""
    if dialect.chosen != {Role.SOURCE: 0, Role.TARGET: 1}:
        return -1
    return sum(role != Role.NOTHING for role in dialect.roles[2:])


@lru_cache(1)
def _signatures(*ids: str) -> Array:
    """Numbers that stand for the ids, where a false match costs only time."""
    return np.array([int.from_bytes(name[:8], "little") ^ len(name) for name in map(str.encode, ids)], np.uint64)


@inline
def _digits(text: Array, at: Word) -> tuple[Word, Word]:
    """The value and the count of up to eight digits, without a branch."""
    word = load_word(text, at) ^ u64(ZEROS)
    count = trailing_zeros(non_digits(word)) >> 3
    return value_of(word << (u64(64 - 8 * count) & u64(63))), count


@inline
def _short_integer(text: Array, at: Word, count: Word) -> tuple[Word, Word]:
    """The value of 1 to 8 bytes, and a flag that is zero if they are digits with no leading zero."""
    word = load_word(text, at) ^ u64(ZEROS)
    leading_zero = (word & u64(255) == u64(0)) & (count > 1)
    word <<= u64(64 - 8 * count)
    return value_of(word), non_digits(word) | u64(leading_zero)


@inline
def _integer(text: Array, at: Word) -> tuple[Word, Word]:
    """The value and the end of up to 16 digits. With none, or a leading zero, the end is `at`."""
    value, count = _digits(text, at)
    if count == 8:
        low, more = _digits(text, at + 8)
        value, count = value * _POWERS_OF_TEN[more] + low if more else value, count + more
    if text[u64(at)] == ord("0") and count > 1:
        return value, at
    return value, at + count


@inline
def _next_line(text: Array, at: Word) -> Word:
    """Past the line end at `at`; -1 if there is none."""
    if text[u64(at)] == _LF:
        return at + 1
    return at + 1 + (text[u64(at + 1)] == _LF) if text[u64(at)] == _CR else -1


@inline
def _skip_integers(text: Array, at: Word, separator: Word, most: Word) -> Word:
    """Past the line, if all that is left of it is up to `most` integers; else -1."""
    for _ in range(most):
        stop = _integer(text, at + 1)[1] if text[u64(at)] == separator else at
        if stop <= at + 1:
            break
        at = stop
    return _next_line(text, at)


@inline
def _take_short_pairs(text: Array, at: Word, end: Word, separator: Word, keys: Array, row: Word) -> tuple[Word, Word]:
    """A run of two short integers and an LF. Lines are found apart from their numbers, so several parse at once."""
    while at < end:
        gap = trailing_zeros(match16(text, at, 0xFF, separator))
        stop = trailing_zeros(match16(text, at + 2, 0xFF, _LF)) + 2
        if not (0 < gap <= 8 and 1 < stop - gap <= 9):
            break
        source, bad_source = _short_integer(text, at, gap)
        target, bad_target = _short_integer(text, at + gap + 1, stop - gap - 1)
        if bad_source | bad_target:
            break
        keys[u64(2 * row)], keys[u64(2 * row + 1)] = source, target
        at, row = at + stop + 1, row + 1
    return at, row


@inline
def _take_pairs(text: Array, at: Word, end: Word, plan: Word, keys: Array, row: Word) -> tuple[Word, Word]:
    """A run of the commonest row by far: nothing but integers, with the ends first."""
    separator = plan[_SEPARATOR]
    at, row = _take_short_pairs(text, at, end, separator, keys, row)
    while at < end:
        source, gap = _integer(text, at)
        if gap == at or text[u64(gap)] != separator:
            break
        target, stop = _integer(text, gap + 1)
        after = stop + 1 if text[u64(stop)] == _LF else _skip_integers(text, stop, separator, plan[_SPARE])
        if stop == gap + 1 or after < 0:
            break
        keys[u64(2 * row)], keys[u64(2 * row + 1)] = source, target
        at, row = after, row + 1
    return at, row


@inline
def _skip_text(text: Array, at: Word, stop: Word) -> Word:
    """To the first `stop`, quote, control character, or byte that is not UTF-8."""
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
def _cell(text: Array, at: Word, separator: Word) -> tuple[Word, Word, Word]:
    """Where the trimmed content starts and ends, and where the cell does; that is -1 for an open quote."""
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
def _is_measure(text: Array, start: Word, stop: Word) -> Word:
    fits = start == stop or ord("0") <= text[u64(start + (text[u64(start)] == ord("-")))] <= ord("9")
    for at in range(start, stop):
        fits &= _IN_MEASURE[text[u64(at)]]
    return fits


@inline
def _two_digits(text: Array, at: Word, limit: Word) -> Word:
    """Hugely negative unless they are digits and below `limit`, so that one test of a sum finds any bad part."""
    high, low = i64(text[u64(at)]) - ord("0"), i64(text[u64(at + 1)]) - ord("0")
    return 10 * high + low if 0 <= high <= 9 and 0 <= low <= 9 and 10 * high + low < limit else -(1 << 40)


@inline
def _days(text: Array, at: Word) -> Word:
    """The days from 1970 to a `2024-03-01` before 2100, when every fourth year is a leap year; else negative."""
    year = 100 * _two_digits(text, at, 21) + _two_digits(text, at + 2, 100)
    month, day = _two_digits(text, at + 5, 13), _two_digits(text, at + 8, 32)
    if year < 1970 or month < 1 or day < 1 or text[u64(at + 4)] != ord("-") or text[u64(at + 7)] != ord("-"):
        return -1
    leap = year % 4 == 0
    if day > _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (leap and month == 2):
        return -1
    return 365 * (year - 1970) + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + (leap and month > 2) + day - 1


@inline
def _zone(text: Array, at: Word, stop: Word) -> Word:
    """The seconds to add for no zone, `Z` or `+05:30`; hugely negative for anything else."""
    sign = text[u64(at)]
    if at == stop or (at + 1 == stop and sign == ord("Z")):
        return 0
    if at + 6 != stop or text[u64(at + 3)] != ord(":") or not (sign == ord("+") or sign == ord("-")):
        return -(1 << 40)
    offset = 3600 * _two_digits(text, at + 1, 24) + 60 * _two_digits(text, at + 4, 60)
    return -offset if sign == ord("+") and offset > 0 else offset


@inline
def _iso_time(text: Array, at: Word, stop: Word) -> Word:
    """Epoch seconds from `2024-03-01`, or from `2024-03-01T12:00:00` with any fraction and zone."""
    days = _days(text, at) if stop - at == 10 or stop - at >= 19 else -1
    if days < 0 or stop - at == 10:
        return math.nan if days < 0 else 86400.0 * days
    if not (text[u64(at + 10)] == ord("T") or text[u64(at + 10)] == _SPACE):
        return math.nan
    if text[u64(at + 13)] != ord(":") or text[u64(at + 16)] != ord(":"):
        return math.nan
    seconds = 3600 * _two_digits(text, at + 11, 24) + 60 * _two_digits(text, at + 14, 60)
    seconds += _two_digits(text, at + 17, 60) + 86400 * days
    zone, micros = at + 19, 0
    if zone < stop and text[u64(zone)] == ord("."):
        zone = skip_digits(text, at + 20, stop)
        if zone == at + 20:
            return math.nan
        for place in range(at + 20, at + 26):
            micros = 10 * micros + (i64(text[u64(place)]) - ord("0") if place < zone else 0)
    seconds += _zone(text, zone, stop)
    return (seconds * 1_000_000 + micros) / 1e6 if seconds >= 0 else math.nan


@inline
def _take_id(text: Array, start: Word, stop: Word, suspects: Array, keys: Array, place: Word) -> Word:
    key, digits_end = _integer(text, start)
    if digits_end != stop or start == stop:
        if not 0 < stop - start <= MAX_ID_BYTES or _may_be_padded(text, start, stop):
            return False
        if text[u64(start)] == ord("#") and text[u64(start + 1)] < ord("a"):  # Perhaps a spreadsheet's #N/A.
            return False
        key = key_of(text, start, stop)
        signature = load_up_to(text, start, stop - start) ^ u64(stop - start)
        for suspect in range(len(suspects)):
            if suspects[suspect] == signature:
                return False
    keys[u64(place)] = key
    return True


@inline
def _take_cell(text: Array, start: Word, stop: Word, role: Word, row: Word, plan: Word, arrays: Word) -> Word:
    _, suspects, keys, numbers, deletes = arrays
    if role <= _TARGET:
        return _take_id(text, start, stop, suspects, keys, 2 * row + role)
    if role <= _TIME:
        value = decimal(text, start, stop)
        if role == _TIME and math.isnan(value):
            value = _iso_time(text, start, stop)
        numbers[role - _WEIGHT, row] = value
        doubtful = role == _WEIGHT and plan[_DECIMAL_COMMA] and skip_digits(text, start, stop) < stop
        return not math.isnan(value) and not doubtful
    if role == _OP:
        op = load_up_to(text, start, stop - start)
        deletes[row] = op == u64(_DELETE)
        return op == u64(_DELETE) or op == u64(_INSERT) or op == u64(_ADD) or start == stop
    return role == _ANYTHING or start == stop or (role == _MEASURE and _is_measure(text, start, stop))


@inline
def _skip_attributes(text: Array, at: Word) -> Word:
    """Past the line, if all that is left of it is a NetworkX dictionary."""
    stop = _skip_text(text, at, _QUOTE)
    is_dictionary = text[u64(stop - 1)] == ord("}") and (stop == at + 2 or text[u64(at + 1)] == ord("'"))
    return _next_line(text, stop) if is_dictionary else -1


@inline
def _may_be_comment(text: Array, at: Word, tags: Word) -> Word:
    while text[u64(at)] == _SPACE or text[u64(at)] == _TAB:
        at += 1
    first = text[u64(at)]
    if tags and first == ord("#"):
        return not ord("a") <= text[u64(at + 1)] <= ord("z")
    if first == ord("/"):
        return text[u64(at + 1)] == ord("/")
    return first == ord("#") or first == ord("%") or first == 0xC2 or first == 0xEF or first < 32


@inline
def _may_be_special(text: Array, at: Word) -> Word:
    first = text[u64(at)]
    return first == ord("#") or first == ord("{") or first == 0xC2 or first == 0xEF


@inline
def _take_row(text: Array, at: Word, row: Word, plan: Word, arrays: Word) -> Word:
    """Where the next line starts, or -1."""
    separator, needed, attributes = plan[_SEPARATOR], plan[_NEEDED], plan[_ATTRIBUTES]
    roles, column = arrays[0], 0
    if attributes and separator != _SPACE:
        return -1
    at = _skip_padding(text, at, separator)
    while True:
        if attributes and text[u64(at)] == ord("{"):
            return _skip_attributes(text, at) if column >= needed else -1
        start, stop, after = _cell(text, at, separator)
        if after < 0 or not _take_cell(text, start, stop, roles[min(column, len(roles) - 1)], row, plan, arrays):
            return -1
        # In a spaced list a lone # starts a remark, and padding or quotes may hide that or a dictionary.
        if (attributes or (separator == _SPACE and column > 1)) and _may_be_special(text, start):
            return -1
        column, at = column + 1, _skip_padding(text, after, separator) if separator == _SPACE else after
        if _next_line(text, at) >= 0:
            return _next_line(text, at) if column >= needed else -1
        if separator != _SPACE and text[u64(at)] == separator:
            at = _skip_padding(text, at + 1, separator)
        elif at == after:
            return -1


@kernel
def _scan(text: Array, at: int, end: int, row: int, plan: Word, arrays: Word) -> tuple[int, int, int, bool]:
    """Gives the new `at` and `row`, how many lines were taken, and whether any id is text."""
    keys, deletes, first, blanks, has_text = arrays[2], arrays[4], row, 0, False
    while at < end:
        if plan[_SPARE] >= 0:
            at, row = _take_pairs(text, at, end, plan, keys, row)
            if at == end:
                break
        if _next_line(text, at) >= 0:
            at, blanks = _next_line(text, at), blanks + 1
            continue
        # A row that does not fit is too short to be an edge.
        if 2 * row == len(keys) or _may_be_comment(text, at, plan[_TAGS]):
            break
        if len(deletes):
            deletes[row] = False
        after = _take_row(text, at, row, plan, arrays)
        if after < 0:
            break
        has_text |= is_text(keys[u64(2 * row)]) | is_text(keys[u64(2 * row + 1)])
        at, row = after, row + 1
    return at, row, row - first + blanks, has_text
