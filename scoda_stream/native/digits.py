"""Eight digits at a time, in one 64-bit word."""

from scoda_stream.native.jit import Word, inline, u64

EACH_BYTE = 0x0101010101010101
ZEROS = EACH_BYTE * ord("0")  # Xored with text, it turns digits into their values.


@inline
def non_digits(word: Word) -> Word:
    """The top bit of the first byte that is over 9, and perhaps of later ones."""
    return ((word + u64(EACH_BYTE * 0x76)) | word) & u64(EACH_BYTE * 0x80)


@inline
def value_of(word: Word) -> Word:
    """The number whose eight digits are the word's bytes: joined in twos, fours, and then all."""
    word = (word * u64(10 << 8 | 1)) >> u64(8) & u64(0x00FF00FF00FF00FF)
    word = (word * u64(100 << 16 | 1)) >> u64(16) & u64(0x0000FFFF0000FFFF)
    return (word * u64(10_000 << 32 | 1)) >> u64(32)
