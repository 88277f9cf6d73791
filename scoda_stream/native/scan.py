"""Pieces of text parsers. Each returns a negative number or NaN for what it leaves to a library."""

import math

import numpy as np

from scoda_stream.native.digits import EACH_BYTE, ZEROS, non_digits
from scoda_stream.native.intrinsics import load_word, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, u64

_POWERS_OF_TEN = 10.0 ** np.arange(23)


@inline
def byte_at(text: Array, at: Word, end: Word) -> Word:
    """`text[at]`, or zero at the end."""
    return text[u64(at)] if at < end else np.uint8(0)


@inline
def skip_digits(text: Array, at: Word, end: Word) -> Word:
    if at < end and at + 8 <= len(text):  # Most numbers end here, with no branch that depends on their length.
        count = trailing_zeros(non_digits(load_word(text, at) ^ u64(ZEROS))) >> 3
        at = min(end, at + count)
        if count < 8:
            return at
    while ord("0") <= byte_at(text, at, end) <= ord("9"):
        at += 1
    return at


@inline
def skip_plain(text: Array, at: Word, end: Word) -> Word:
    """Skip, eight bytes at a time, ASCII that needs no care in a JSON string. May stop early near `end`."""
    ones = u64(EACH_BYTE)
    while at + 8 <= end:
        word = load_word(text, at)
        quote, backslash = word ^ ones * u64(ord('"')), word ^ ones * u64(ord("\\"))
        special = ((quote - ones) | (backslash - ones) | (word - ones * u64(32)) | word) & ones << u64(7)
        if special:
            return at + (trailing_zeros(special) >> 3)
        at += 8
    return at


@inline
def skip_character(text: Array, at: Word, end: Word) -> Word:
    """The end of the well-formed UTF-8 character of several bytes at `at`."""
    first, second = text[at], byte_at(text, at + 1, end)
    low = 0xA0 if first == 0xE0 else 0x90 if first == 0xF0 else 0x80
    high = 0x9F if first == 0xED else 0x8F if first == 0xF4 else 0xBF
    if not (0xC2 <= first <= 0xF4 and low <= second <= high):
        return -1
    length = 2 + (first >= 0xE0) + (first >= 0xF0)
    for i in range(2, length):
        if byte_at(text, at + i, end) & 0xC0 != 0x80:
            return -1
    return at + length


@inline
def decimal(text: Array, start: Word, end: Word) -> Word:
    """The value of digits with an optional point, where one rounding gives the nearest float."""
    point = skip_digits(text, start, end)
    places = max(0, end - point - 1)
    if point == start or end - start > 19:
        return math.nan
    if point < end and (text[point] != ord(".") or not places or skip_digits(text, point + 1, end) < end):
        return math.nan
    digits = u64(0)
    for at in range(start, end):
        if at != point:
            digits = digits * u64(10) + u64(text[at] - ord("0"))
    return digits / _POWERS_OF_TEN[places] if digits < u64(1 << 53) or not places else math.nan


@inline
def is_utf8(text: Array, start: Word, end: Word) -> bool:
    at = start
    while at + 8 <= end and not load_word(text, at) & u64(EACH_BYTE * 0x80):
        at += 8
    while 0 <= at < end:
        at = at + 1 if text[u64(at)] < 128 else skip_character(text, at, end)
    return bool(at == end)


@inline
def varint(text: Array, at: Word, end: Word) -> tuple[Word, Word]:
    """Where an unsigned integer of seven bits a byte ends (-1 if it is broken), and its value."""
    bits, shift = u64(0), 0
    while at < end and (shift < 63 or text[u64(at)] < 2):
        byte = text[u64(at)]
        bits |= u64(byte & 127) << u64(shift)
        at, shift = at + 1, shift + 7
        if byte < 128:
            return at, bits
    return -1, u64(0)


@inline
def zigzag(bits: Word) -> Word:
    """The signed integer that Avro and Protobuf write as these bits."""
    return i64(bits >> u64(1)) ^ -i64(bits & u64(1))
