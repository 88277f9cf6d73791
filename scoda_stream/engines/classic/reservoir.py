"""A buffer that shuffles a stream: each arrival replaces a random held edge, which goes on."""

from collections.abc import Iterator

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.native.jit import Array, Word, inline, kernel, u64
from scoda_stream.native.keys import mix
from scoda_stream.native.memory import blocks, grown, zeros


class Reservoir:
    """Random choices are a hash of the seed and the count of arrivals, so batching changes nothing."""

    def __init__(self, capacity: int, seed: int) -> None:
        self.capacity, self._seed = capacity, np.uint64(seed)
        self.fill = self.arrivals = 0
        self._held = zeros(0, np.uint64)  # Both ends of an edge in one word.
        self._changed = zeros(0, np.bool_)

    def exchange(self, ends: Array) -> Array:
        """Take edges in, oriented at random, and give out the ones that they displace."""
        if not self.capacity:
            return ends
        edges = ends.view(np.uint64)
        kept = max(0, min(len(edges), self.capacity - self.fill))
        self._reserve(self.fill + kept)
        displaced = np.empty(len(edges) - kept, np.uint64)
        _exchange(self._held, self._changed, self.fill, self._seed, self.arrivals, edges, displaced)
        self.fill += kept
        self.arrivals += len(edges)
        return displaced.view(np.int32)

    def drain(self) -> Iterator[Array]:
        """All held edges, in random order."""
        held = self._held[: self.fill]
        _shuffle(held, self._seed, self.arrivals)
        self.fill, self._held, self._changed = 0, zeros(0, np.uint64), zeros(0, np.bool_)
        return (held[block].view(np.int32) for block in blocks(len(held)))

    @property
    def unsaved(self) -> Array:
        """For each held edge, whether the checkpoint lacks it."""
        return self._changed[: self.fill]

    def expect_dumps(self, indexes: Array) -> None:
        """The edges are at hand, so there is nothing to prepare."""

    def dump(self, indexes: Array) -> Columns:
        return {"edges": self._held[indexes]}

    def load(self, indexes: Array, columns: Columns) -> None:
        self._reserve(int(indexes.max()) + 1)
        self._held[indexes] = columns["edges"]

    def _reserve(self, edges: int) -> None:
        self._held, self._changed = grown(self._held, edges), grown(self._changed, edges)


@inline
def _draw(seed: Word, number: Word) -> Word:
    return mix(mix(seed) + u64(number + 1) * u64(0x9E3779B97F4A7C15))


@kernel
def _exchange(held: Array, changed: Array, fill: int, seed: Word, arrivals: int, edges: Array, out: Array) -> None:
    kept = len(edges) - len(out)
    for i in range(len(edges)):
        draw = _draw(seed, arrivals + i)
        place = u64(fill + i) if i < kept else (draw >> u64(1)) % u64(fill + kept)
        if i >= kept:
            out[i - kept] = held[place]
        held[place] = edges[i] << u64(32) | edges[i] >> u64(32) if draw & u64(1) else edges[i]
        changed[place] = True


@kernel
def _shuffle(held: Array, seed: Word, arrivals: int) -> None:
    stream = _draw(seed, -2 - arrivals)
    for i in range(len(held) - 1, 0, -1):
        other = _draw(stream, i) % u64(i + 1)
        held[i], held[other] = held[other], held[i]
