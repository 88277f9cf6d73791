"""Recognising a few known words, such as `delete`, in any case."""

from scoda_stream.native.jit import Array, Word, inline, u64

NOT_ASCII = 0
_BASIS, _PRIME = 0xCBF29CE484222325, 0x100000001B3  # Those of FNV-1a.


def hash_word(word: str) -> int:
    """What `hash_text` gives for this word."""
    state = _BASIS
    for byte in word.lower().encode(errors="replace"):
        state = (state ^ byte) * _PRIME % (1 << 64)
    return state | 1


@inline
def hash_text(text: Array, start: Word, end: Word) -> Word:
    """A hash of the text in lower case, or `NOT_ASCII`."""
    state = u64(_BASIS)
    for at in range(start, end):
        byte = u64(text[u64(at)])
        if byte > u64(127):
            return u64(NOT_ASCII)
        state = (state ^ (byte | u64(32) if byte - u64(ord("A")) < u64(26) else byte)) * u64(_PRIME)
    return state | u64(1)
