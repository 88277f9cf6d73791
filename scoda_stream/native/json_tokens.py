"""The tokens of JSON. Each function returns the position after one, or -1 if it is broken or left to a library."""

import numpy as np

from scoda_stream.native.jit import Array, Word, inline, u64
from scoda_stream.native.keys import load_up_to
from scoda_stream.native.scan import byte_at, skip_character, skip_digits, skip_plain

WHOLE_NUMBER, FRACTION, STRING, ESCAPED_STRING, TRUE, FALSE, NULL = range(7)
_TRUE, _FALSE, _NULL = (int.from_bytes(word, "little") for word in (b"true", b"false", b"null"))
_IS_SHORT_ESCAPE = np.isin(np.arange(256), list(b'"\\/bfnrt'))
_IS_SPACE = np.isin(np.arange(256), list(b" \t\r\n"))
_IS_HEX = np.isin(np.arange(256), list(b"0123456789abcdefABCDEF"))


@inline
def skip_space(text: Array, at: Word, end: Word) -> Word:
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
def skip_string(text: Array, at: Word, end: Word) -> tuple[Word, Word]:
    """Starting after the opening quote, return the closing quote's position and the kind."""
    kind = STRING
    while at >= 0:
        at = skip_plain(text, at, end)
        byte = byte_at(text, at, end)
        if byte == ord('"'):
            break
        if byte == ord("\\"):
            at, kind = _skip_escape(text, at, end), ESCAPED_STRING
        else:
            at = -1 if byte < 32 else at + 1 if byte < 128 else skip_character(text, at, end)
    return at, kind


@inline
def skip_literal(text: Array, start: Word, end: Word) -> tuple[Word, Word]:
    """Return the end and kind of a number, true, false or null. Exponents are left to a library."""
    first = start + (byte_at(text, start, end) == ord("-"))
    at = skip_digits(text, first, end)
    if at == first:
        word = load_up_to(text, start, min(4, end - start))
        if word == u64(_TRUE) or word == u64(_NULL):
            return start + 4, TRUE if word == u64(_TRUE) else NULL
        return start + 5 if load_up_to(text, start, min(5, end - start)) == u64(_FALSE) else -1, FALSE
    has_point = byte_at(text, at, end) == ord(".")
    if at - first > 100 or (text[first] == ord("0") and (at - first > 1 or (first > start and not has_point))):
        return -1, NULL
    if not has_point:
        return at, WHOLE_NUMBER
    last = skip_digits(text, at + 1, end)
    return last if last > at + 1 else -1, FRACTION
