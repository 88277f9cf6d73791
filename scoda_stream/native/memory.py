"""Arrays that grow without a spike in memory."""

import contextlib
import math
import mmap
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from scoda_stream.native.jit import Array

_STEP = 4 << 20
BLOCK = 1 << 16


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
    """A page-aligned array that takes memory only where it is written, and gives all back when dropped."""
    count = shape if isinstance(shape, int) else math.prod(shape)
    size = max(1, count * np.dtype(dtype).itemsize)
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    if size >= _STEP:
        # Spares random access many page-table walks. Linux only.
        with contextlib.suppress(AttributeError, OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.ndarray(shape, dtype, pages)


def grown(array: Array, rows: int) -> Array:
    """`array`, from `zeros`, if it has `rows` rows; or else a longer one, and the old one is void.

    The old pages are freed as they are copied, and spare rows stay untouched, so neither takes memory.
    """
    if rows <= len(array):
        return array
    longer = zeros((max(rows, len(array) * 3 // 2, 1024), *array.shape[1:]), array.dtype)
    source, target = array.reshape(-1).view(np.uint8), longer.reshape(-1).view(np.uint8)
    pages: object = array.base
    assert isinstance(pages, mmap.mmap)
    for start in range(0, len(source), _STEP):
        piece = source[start : start + _STEP]
        target[start : start + len(piece)] = piece
        pages.madvise(mmap.MADV_DONTNEED, start, len(piece))
    return longer


def blocks(count: int) -> Iterator[slice]:
    """Slices over `count` rows. Work on all nodes goes by blocks, to keep temporary arrays small."""
    return (slice(start, min(start + BLOCK, count)) for start in range(0, count, BLOCK))


def marked(marks: Array, least: int = BLOCK) -> Iterator[Array]:
    """The indexes of the true items, in order, `least` or up to a block more at a time."""
    found: list[Array] = []
    count = 0
    for block in blocks(len(marks)):
        found.append((np.flatnonzero(marks[block]) + block.start).astype(np.int32))
        count += len(found[-1])
        if count >= least or (count and block.stop == len(marks)):
            yield np.concatenate(found)
            found, count = [], 0
