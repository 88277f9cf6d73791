"""Finding the ids that may be another spelling of a node, a list of nodes, or no node at all."""

import re

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.native.intrinsics import match16
from scoda_stream.native.jit import Array, Word, inline, kernel, u64
from scoda_stream.native.keys import is_text, span
from scoda_stream.native.scan import byte_at, skip_digits
from scoda_stream.native.words import hash_text, hash_word

# What an id is. The first two are the ordinary kinds.
INTEGER, TEXT, REFORMATTED, INVISIBLE, PLACEHOLDER, BASE64, LIST = range(7)
_PLACEHOLDERS = (
    *("nan", "na", "n/a", "<na>", "#n/a", "nat", "null", "(null)", "<null>", "nil", "<nil>", "none", "\\n"),
    *("undefined", "(blank)", "(empty)", "-", "--", "?", "#ref!", "#value!"),
)
_PLACEHOLDER_HASHES = np.array([hash_word(word) for word in _PLACEHOLDERS], np.uint64)
_LONGEST_PLACEHOLDER = max(map(len, _PLACEHOLDERS))
# By the low five bits of the first two bytes, which are the same in either case.
_MAY_BE_PLACEHOLDER = np.isin(
    np.arange(1024), [(ord(word[0]) & 31) << 5 | ord((word + "\0")[1]) & 31 for word in _PLACEHOLDERS]
)
_LONGEST_NUMBER, _LONGEST_BASE64 = 30, 12
_COMMA, _SEMICOLON, _PIPE = b",;|"
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\xad\u200b-\u200f\u2028-\u202e\u2060-\u206f\ufeff]")


def classify(ids: Ids) -> tuple[Array, Array]:
    """Each id's kind, and how many there are of each kind."""
    kinds, counts = np.zeros(len(ids), np.uint8), np.zeros(LIST + 1, np.int64)
    if len(ids.text):
        _classify(ids.keys, ids.text, kinds, counts)
    counts[INTEGER] = len(ids) - counts.sum()
    return kinds, counts


def as_it_looks(text: str) -> str:
    """The id with no invisible characters, and with ordinary spaces."""
    return re.sub(r"\s", " ", _INVISIBLE.sub("", text)).strip()


@inline
def _find_odd_bytes(text: Array, start: Word, end: Word) -> tuple[Word, Word]:
    """Whether the id has a byte that is not printable ASCII, and whether it has a comma, a semicolon or a pipe."""
    unusual = separators = u64(0)
    at = start
    while at < end and at + 16 <= len(text):
        inside = (u64(1) << u64(min(16, end - at))) - u64(1)
        unusual |= (match16(text, at, 0x80, 0x80) | match16(text, at, 0xE0, 0) | match16(text, at, 0xFF, 0x7F)) & inside
        separators |= (
            match16(text, at, 0xFF, _COMMA) | match16(text, at, 0xFF, _SEMICOLON) | match16(text, at, 0xFF, _PIPE)
        ) & inside
        at += 16
    for place in range(at, end):
        byte = text[u64(place)]
        unusual |= u64(not 32 <= byte < 127)
        separators |= u64(byte in (_COMMA, _SEMICOLON, _PIPE))
    return unusual, separators


@inline
def _is_reformatted_integer(text: Array, start: Word, end: Word) -> bool:
    """`12.0`, `1.2E+15` or `1,001`."""
    first = start + (text[u64(start)] == ord("-"))
    at = skip_digits(text, first, end)
    mark, digits = byte_at(text, at, end), at - first
    if not digits or at == end:
        return False
    is_point = mark == ord(".") or mark == ord(",")
    after = skip_digits(text, at + 1, end) if is_point or mark == ord(" ") else at
    if digits == 1 and byte_at(text, after, end) | 32 == ord("e") and byte_at(text, after + 1, end) == ord("+"):
        return bool(after + 2 < end and skip_digits(text, after + 2, end) == end)
    if digits <= 3 and after == at + 4 and (after == end or (after + 4 == end and text[u64(after)] == mark)):
        return bool(after == end or skip_digits(text, after + 1, end) == end)
    zeros = is_point and after == end and after > at + 1
    for place in range(at + 1, after):
        zeros &= text[u64(place)] == ord("0")
    return bool(zeros)


@inline
def _has_invisible(text: Array, start: Word, end: Word) -> bool:
    """Joiners count only at the ends, since emoji and several scripts need them inside."""
    for at in range(start, end):
        first, second, third = text[u64(at)], byte_at(text, at + 1, end), byte_at(text, at + 2, end)
        if first < 32 or first == 127 or (first == 0xC2 and (second <= 0xA0 or second == 0xAD)):
            return True
        if first == 0xE2 and second == 0x80 and (third <= 0x8F or 0xA8 <= third <= 0xAF):
            is_joiner = third == 0x8C or third == 0x8D
            if not is_joiner or at == start or at + 3 == end:
                return True
        if (first == 0xE2 and second == 0x81 and 0x9F <= third <= 0xAF) or (
            first == 0xEF and second == 0xBB and third == 0xBF
        ):
            return True
    return False


@inline
def _kind_of_text(text: Array, start: Word, end: Word) -> Word:
    unusual, separators = _find_odd_bytes(text, start, end)
    first = text[u64(start)]
    if first == ord(" ") or text[u64(end - 1)] == ord(" "):
        return INVISIBLE
    if unusual and _has_invisible(text, start, end):
        return INVISIBLE
    if end - start <= _LONGEST_NUMBER and first <= ord("9") and _is_reformatted_integer(text, start, end):
        return REFORMATTED
    if (
        end - start <= _LONGEST_PLACEHOLDER
        and _MAY_BE_PLACEHOLDER[(first & 31) << 5 | byte_at(text, start + 1, end) & 31]
    ):
        hashed = hash_text(text, start, end)
        for place in range(len(_PLACEHOLDER_HASHES)):
            if _PLACEHOLDER_HASHES[place] == hashed:
                return PLACEHOLDER
    if end - start <= _LONGEST_BASE64 and (end - start) % 4 == 0 and text[u64(end - 1)] == ord("="):
        return BASE64
    return LIST if separators else TEXT


@kernel
def _classify(keys: Array, text: Array, kinds: Array, counts: Array) -> None:
    ordinary = 0
    for place in range(len(keys)):
        if is_text(keys[place]):
            start, length = span(keys[place])
            kinds[place] = kind = _kind_of_text(text, start, start + length)
            if kind == TEXT:
                ordinary += 1
            else:
                counts[kind] += 1
    counts[TEXT] = ordinary
