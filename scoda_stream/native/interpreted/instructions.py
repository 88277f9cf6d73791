"""What the instructions of `native.intrinsics` do. A kernel that reaches any other one is compiled."""

from collections.abc import Iterable
from typing import Any

from scoda_stream.native import intrinsics
from scoda_stream.native.interpreted.arrays import NUMPY, KernelArray
from scoda_stream.native.interpreted.numbers import CASTS, NotInterpretableError, Unsigned

_u64 = NUMPY["uint64"]


def _run(array: KernelArray, at: int, count: int) -> Any:
    if not 0 <= at <= len(array) - count or not array.items.contiguous:
        raise NotInterpretableError("a load beyond the array")
    return array.items[int(at) : int(at) + count]


def _bits(flags: Iterable[bool]) -> Unsigned:
    return Unsigned(sum([1 << place for place, flag in enumerate(flags) if flag]))


def _row(rows: KernelArray, width: tuple[Any, ...], row: int, value: int) -> tuple[list[int], int]:
    """The row's items, and the value cut to their size."""
    if rows.dtype.kind != "i" or row < 0 or len(width) > rows.shape[1]:
        raise NotInterpretableError("not a row of signed integers")
    return rows.array[int(row), : len(width)].tolist(), CASTS[rows.dtype](value)


def load_word(text: KernelArray, at: int) -> Unsigned:
    return Unsigned(int.from_bytes(_run(text, at, 8 // text.dtype.itemsize), "little"))


def store_word(text: KernelArray, at: int, word: int) -> None:
    for place in range(8 // text.dtype.itemsize):
        text[at + place] = int(_u64(word)) >> 8 * text.dtype.itemsize * place


def fold(a: int, b: int) -> Unsigned:
    high, low = divmod(int(_u64(a)) * int(_u64(b)), 1 << 64)
    return Unsigned(high ^ low)


def trailing_zeros(word: int) -> int:
    word = int(word)
    return (word & -word).bit_length() - 1 if word else 64


def _matches(array: KernelArray, at: int, count: int, bits: int, value: int) -> Unsigned:
    whole = (1 << 8 * array.dtype.itemsize) - 1
    bits, value = int(bits) & whole, int(value) & whole
    return _bits([item & bits == value for item in _run(array, at, count)])


def items_equal(rows: KernelArray, width: tuple[Any, ...], row: int, value: int) -> Unsigned:
    items, value = _row(rows, width, row, value)
    return _bits([item == value for item in items])


def items_below(rows: KernelArray, width: tuple[Any, ...], row: int, value: int) -> Unsigned:
    items, value = _row(rows, width, row, value)
    return _bits([item < value for item in items])


def fill_row(rows: KernelArray, width: tuple[Any, ...], row: int, value: int) -> None:
    items, value = _row(rows, width, row, value)
    for place in range(len(items)):
        rows[row, place] = value


def shift_in(rows: KernelArray, width: tuple[Any, ...], row: int, first: int, last: int, value: int) -> None:
    items, value = _row(rows, width, row, value)
    for place in range(max(int(first) + 1, 1), min(int(last) + 1, len(items))):
        rows[row, place] = items[place - 1]
    if 0 <= first < len(items):
        rows[row, first] = value


INSTRUCTIONS: dict[Any, Any] = {
    intrinsics.load_word: load_word,
    intrinsics.store_word: store_word,
    intrinsics.fold: fold,
    intrinsics.trailing_zeros: trailing_zeros,
    intrinsics.match16: lambda array, at, bits, value: _matches(array, at, 16, bits, value),
    intrinsics.match64: lambda text, at, value: _matches(text, at, 64, -1, value),
    intrinsics.items_equal: items_equal,
    intrinsics.items_below: items_below,
    intrinsics.fill_row: fill_row,
    intrinsics.shift_in: shift_in,
}
