"""Arrays that have rows for only some nodes, or rows of unequal length."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.extending import overload

from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, i64, kernel, u64
from scoda_stream.native.pipeline import HELPER_OPTIONS


class Share(NamedTuple):
    """The nodes of one of `shards` shards: those whose index leaves the remainder `number`."""

    number: int
    shards: int

    def rows_for(self, size: int) -> int:
        """How many of the indexes below `size` it has."""
        return (size - self.number + self.shards - 1) // self.shards

    def of(self, by_index: Array) -> Array:
        return by_index[self.number :: self.shards]


# Where a node's row is: at its index (None), where its shard keeps it, or where an array by index says.
Places: TypeAlias = Share | Array | None


def row_of(places: Places, node: Word) -> Word:
    """For kernels only. Numba compiles the one case that applies, so None costs nothing."""
    return i64(node if places is None else node // places.shards if isinstance(places, Share) else places[node])


def holds(share: Share | None, node: Word) -> Word:
    """For kernels only: whether the node's row is here."""
    return share is None or node % share.shards == share.number


@overload(row_of, jit_options=HELPER_OPTIONS)
def _row_of(places, node):  # type: ignore[no-untyped-def]
    if isinstance(places, types.NoneType):
        return lambda places, node: i64(node)
    if isinstance(places, types.Array):
        return lambda places, node: i64(places[node])
    return lambda places, node: i64(np.uint32(node) // np.uint32(places.shards))


@overload(holds, jit_options=HELPER_OPTIONS)
def _holds(share, node):  # type: ignore[no-untyped-def]
    if isinstance(share, types.NoneType):
        return lambda share, node: True
    return lambda share, node: np.uint32(node) % np.uint32(share.shards) == share.number


def starts_of(lengths: Array) -> Array:
    """Where each of these runs starts when they stand back to back, and where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def take_runs(starts: Array, rows: Array, *columns: Array, most: int | None = None) -> tuple[Array, list[Array]]:
    """The runs `column[starts[row]:starts[row + 1]]` of these rows, back to back, and their lengths.

    An empty column stays empty. Runs are cut after `most` items.
    """
    firsts = starts[rows]
    lengths = (starts[rows + 1] - firsts).clip(max=most).astype(np.int32)
    taken = [np.empty(int(lengths.sum()) if len(column) else 0, column.dtype) for column in columns]
    for column, out in zip(columns, taken, strict=True):
        if len(column):
            as_bits: Any = f"u{column.itemsize}"  # So that fewer kernels are compiled.
            _copy_runs(column.view(as_bits), firsts, lengths, out.view(as_bits))
    return lengths, taken


@kernel
def _copy_runs(column: Array, firsts: Array, lengths: Array, out: Array) -> None:
    at = 0
    for place in range(len(firsts)):
        prefetch(column, firsts[min(place + 16, len(firsts) - 1)])
        for item in range(lengths[place]):
            out[u64(at + item)] = column[u64(firsts[place] + item)]
        at += lengths[place]
