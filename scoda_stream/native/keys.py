"""A node id as one 64-bit key.

An id that spells an integer from -2^62 up to 11 * 2^60 is its own key. Any other id stays text, in a buffer
beside the keys: its key has 0xB in the top four bits, then 44 bits of offset and 16 of length.
"""

from scoda_stream.native.digits import ZEROS, non_digits, value_of
from scoda_stream.native.intrinsics import fold, load_word, store_word
from scoda_stream.native.jit import Array, Word, i64, inline, u64

MIN_INTEGER = -(1 << 62)
TEXT = 0xB << 60  # Also the first integer that is too large, and the key of the empty text.
MAX_DIGITS = 20


@inline
def is_text(key: Word) -> Word:
    return key >> u64(60) == u64(0xB)


@inline
def text_key(start: Word, length: Word) -> Word:
    return u64(TEXT) | u64(start) << u64(16) | u64(length)


@inline
def span(key: Word) -> tuple[Word, Word]:
    """The start and length of a text key's bytes."""
    return i64((key ^ u64(TEXT)) >> u64(16)), i64(key & u64(0xFFFF))


@inline
def key_of(text: Array, start: Word, end: Word) -> Word:
    """The key of the id `text[start:end]`."""
    as_text = text_key(start, end - start)
    if 0 < end - start <= 8 and start + 8 <= len(text) and text[u64(start)] > ord("0"):
        word = (load_word(text, start) ^ u64(ZEROS)) << u64(64 - 8 * (end - start))
        return as_text if non_digits(word) else value_of(word)
    negative = end > start and text[start] == ord("-")
    first = start + negative
    if not 0 < end - first <= MAX_DIGITS or (text[first] == ord("0") and end - start > 1):
        return as_text
    value = u64(0)
    for at in range(first, end):
        digit = u64(text[u64(at)]) - u64(ord("0"))
        if digit > u64(9) or value > u64(TEXT) // u64(10):
            return as_text
        value = value * u64(10) + digit
    if negative:
        return u64(0) - value if value <= u64(-MIN_INTEGER) else as_text
    return value if value < u64(TEXT) else as_text


@inline
def spell(key: Word, text: Array, out: Array, at: Word) -> Word:
    """Write the id's bytes to `out[at:]`, and return where they end."""
    if is_text(key):
        start, length = span(key)
        for i in range(0, length - 7, 8):
            store_word(out, at + i, load_word(text, start + i))
        for i in range(length & ~7, length):
            out[u64(at + i)] = text[u64(start + i)]
        return at + length
    if key > u64(TEXT):
        out[at] = ord("-")
        at += 1
        key = u64(0) - key
    end, rest = at + 1, key
    while rest >= u64(10):
        end, rest = end + 1, rest // u64(10)
    for digit in range(end - 1, at - 1, -1):
        out[u64(digit)] = u64(ord("0")) + key % u64(10)
        key //= u64(10)
    return end


@inline
def load_up_to(text: Array, at: Word, length: Word) -> Word:
    """At most eight of the `length` bytes from `at`, filled up with zeros."""
    if length >= 8:
        return load_word(text, at)
    if length > 0 and at + 8 <= len(text):
        return load_word(text, at) & ((u64(1) << u64(8 * length)) - u64(1))
    word = u64(0)
    for i in range(length):
        word |= u64(text[at + i]) << u64(8 * i)
    return word


@inline
def same_bytes(text: Array, at: Word, other: Array, other_at: Word, length: Word) -> Word:
    differing = u64(0)
    for i in range(0, length, 8):
        differing |= load_up_to(text, at + i, length - i) ^ load_up_to(other, other_at + i, length - i)
    return differing == u64(0)


@inline
def mix(word: Word) -> Word:
    """A bijection that scatters 64-bit words (the SplitMix64 finaliser). Stored state depends on it."""
    word = (u64(word) ^ u64(word) >> u64(30)) * u64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> u64(27)) * u64(0x94D049BB133111EB)
    return word ^ word >> u64(31)


@inline
def digest(key: Word, text: Array, salt: Word, pepper: Word) -> Word:
    """An integer id itself, or a hash of a text id that cannot be steered without both secrets."""
    if not is_text(key):
        return key
    start, length = span(key)
    state = fold(pepper ^ u64(length), salt)
    for i in range(0, length, 16):
        low, high = load_up_to(text, start + i, length - i), load_up_to(text, start + i + 8, length - i - 8)
        state = fold(low ^ salt, high ^ state) + pepper
    return state


@inline
def fingerprint(key: Word, text: Array) -> Word:
    """A hash of the id that is the same in every process. Stored state depends on it."""
    return integer_fingerprint(digest(key, text, u64(0x243F6A8885A308D3), u64(0x13198A2E03707344)))


@inline
def integer_fingerprint(key: Word) -> Word:
    return mix(key + u64(0x9E3779B97F4A7C15))


@inline
def pair_hash(rank: Word, other_rank: Word) -> Word:
    """A hash of two nodes' ranks, the same either way round. Stored state depends on it."""
    return mix(rank + other_rank)
