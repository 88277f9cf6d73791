"""SCoDA as published: a degree and a community for each node.

Algorithm 1 of Hollocou, Maudet, Bonald and Lelarge, "A linear streaming algorithm for community detection in
very large networks" (arXiv 1703.02955).
"""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from scoda_stream.engines.classic.reservoir import Reservoir
from scoda_stream.engines.contract import Changes, Columns
from scoda_stream.engines.threshold import FALLBACK, Degrees
from scoda_stream.limits import MAX_NODES
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, i64, kernel, u64
from scoda_stream.native.memory import BLOCK, grown, zeros
from scoda_stream.native.threads import in_parallel, split_for_threads

# A node is one 64-bit word, so that an edge touches two cache lines: degree, a "changed" bit, community.
# The degree stops at D. From there on the node can neither move nor be joined, and its state is final.
_COMMUNITY = (1 << 32) - 1
_CHANGED = 1 << 32
_DEGREE_SHIFT = 33
_PREFETCH_DISTANCE, _EDGES_AT_ONCE = 64, 1 << 16


class Classic:
    """With a statistic for `threshold` or with weights, edges wait until `drain` has seen them all."""

    def __init__(self, threshold: int | str, buffer: int | None, seed: int, threads: int = 1) -> None:
        self.threshold = threshold if isinstance(threshold, int) else 0
        self.moves = self.removals = self._size = 0
        self.reservoir = Reservoir(1000 * MAX_NODES if buffer is None else buffer, seed)
        self._statistic = str(threshold)
        self._waiting: list[Array] = []
        self._weights: dict[int, Array] = {}  # By their edges' place in `_waiting`.
        self._random = np.random.default_rng(seed)
        self._threads = threads
        # A bit for each node that is known to be final. Unlike the nodes, these mostly stay in the cache.
        self._nodes, self._final = zeros(0, np.uint64), zeros(0, np.uint8)

    @property
    def nbytes(self) -> int:
        return 8 * self._size + 9 * self.reservoir.fill

    def admit(self, indexes: Array, fingerprints: Array) -> None:
        self.load(indexes, {"nodes": indexes.astype(np.uint64) | _CHANGED})

    def apply(self, ends: Array, columns: Columns) -> None:
        if "weights" in columns:
            self._weights[len(self._waiting)] = columns["weights"]
        if self.threshold and not self._weights:
            self._update(self.reservoir.exchange(ends))
        else:
            self._waiting.append(ends)

    def drain(self) -> None:
        if self._waiting and not self.threshold:
            self._measure()
        if self._weights:
            self._update(self._in_weighted_order())
        self._waiting.reverse()
        while self._waiting:
            self.apply(self._waiting.pop(), {})
        for ends in self.reservoir.drain():
            self._update(ends)

    def changes(self, labels: Array) -> Iterator[Changes]:
        start = 0
        while start < self._size:
            indexes, found = np.empty(BLOCK, np.int32), np.empty(BLOCK, np.int32)
            start, count = _collect(self._nodes[: self._size], start, indexes, found)
            yield Changes(indexes[:count], found[:count], np.ones(count, np.bool_))

    def dump(self, indexes: Array) -> Columns:
        return {"nodes": self._nodes[indexes]}

    def reserve(self, size: int) -> None:
        self._size = max(self._size, size)
        self._nodes, self._final = grown(self._nodes, self._size + 1), grown(self._final, self._size // 8 + 1)

    def load(self, indexes: Array, columns: Columns) -> None:
        self.reserve(int(indexes.max(initial=-1)) + 1)
        self._nodes[indexes] = columns["nodes"]

    def scalars(self) -> dict[str, int]:
        held = {"held": self.reservoir.fill, "arrivals": self.reservoir.arrivals}
        return {"threshold": self.threshold, "moves": self.moves, **held}

    def resume(self, scalars: Mapping[str, int], fingerprints: Iterator[tuple[slice, Array]]) -> None:
        self.threshold, self.moves = scalars["threshold"], scalars["moves"]
        self.reservoir.fill, self.reservoir.arrivals = scalars["held"], scalars["arrivals"]
        if self.reservoir.fill > self.reservoir.capacity:
            self.drain()

    def working_state(self) -> dict[str, Any]:
        random = json.dumps(self._random.bit_generator.state)  # Its numbers have 128 bits.
        return {"waiting": self._waiting, "weights": self._weights, "random": random}

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        self._waiting, self._weights = saved["waiting"], saved["weights"]
        self._random.bit_generator.state = json.loads(saved["random"])

    def _measure(self) -> None:
        degrees = Degrees()
        for ends in self._waiting:
            degrees.add(ends)
        self.threshold = degrees.threshold(self._statistic) or FALLBACK

    def _in_weighted_order(self) -> Array:
        """The paper's weighted form: each next edge is drawn with probability proportional to its weight."""
        weights = np.concatenate(
            [self._weights.get(place, np.ones(len(ends) // 2)) for place, ends in enumerate(self._waiting)]
        )
        pairs = np.concatenate(self._waiting).reshape(-1, 2)[weights > 0]
        self._waiting, self._weights = [], {}
        keys = np.log(self._random.standard_exponential(len(pairs))) - np.log(weights[weights > 0])
        return self._random.permuted(pairs[keys.argsort()], axis=1).ravel()

    def _update(self, ends: Array) -> None:
        """Several threads share the nodes with no lock, as in the paper: they may overwrite each other's updates."""
        if len(ends):
            self._nodes[self._size] = self.threshold << _DEGREE_SHIFT  # The next index is lent out as the spare.
            edges, parts = ends.view(np.uint64), split_for_threads(len(ends) // 2, self._threads)
            self.moves += sum(in_parallel([partial(self._update_on_thread, edges[part]) for part in parts]))
            self._final[self._size // 8] &= ~(1 << self._size % 8) & 255

    def _update_on_thread(self, edges: Array) -> int:
        moves, live = 0, np.empty(2 * min(len(edges), _EDGES_AT_ONCE), np.uint32)
        for start in range(0, len(edges), _EDGES_AT_ONCE):
            count = _skip_final_nodes(
                self._final, edges[start : start + _EDGES_AT_ONCE].view(np.uint32), self._size, live
            )
            moves += _update(self._nodes, self._final, live[:count], self.threshold)
        return moves


@kernel
def _skip_final_nodes(final: Array, ends: Array, spare: int, live: Array) -> int:
    """Copy the edges that can change anything, with one `spare` final node standing in for all the others."""
    count = u64(0)
    for i in range(0, len(ends), 2):
        prefetch(final, ends[u64(min(i + _PREFETCH_DISTANCE, len(ends) - 2))] >> 3)
        prefetch(final, ends[u64(min(i + _PREFETCH_DISTANCE, len(ends) - 2) + 1)] >> 3)
        u, v = i64(ends[u64(i)]), i64(ends[u64(i + 1)])
        u_final, v_final = final[u64(u >> 3)] >> (u & 7) & 1, final[u64(v >> 3)] >> (v & 7) & 1
        live[count], live[count + u64(1)] = u + (spare - u) * u_final, v + (spare - v) * v_final
        count += u64(2 * ((u != v) & (u_final & v_final == 0)))
    return int(i64(count))


@kernel
def _update(nodes: Array, final: Array, ends: Array, threshold: int) -> int:
    """Algorithm 1, with selects for branches: on a shuffled stream no branch could be predicted."""
    moves, last = 0, len(ends) - 2
    step, full = u64(1 << _DEGREE_SHIFT), u64(threshold) << u64(_DEGREE_SHIFT)
    for i in range(0, len(ends), 2):
        ahead = u64(min(i + _PREFETCH_DISTANCE, last))
        prefetch(nodes, ends[ahead])
        prefetch(nodes, ends[ahead + u64(1)])
        u, v = ends[u64(i)], ends[u64(i + 1)]
        a, b = nodes[u], nodes[v]
        a_open, b_open = u64(0) - u64(a < full), u64(0) - u64(b < full)
        u_moves = u64(0) - u64(a >> u64(_DEGREE_SHIFT) <= b >> u64(_DEGREE_SHIFT))
        switch = (a ^ b) & u64(_COMMUNITY) & a_open & b_open
        nodes[u] = ((a + (step & a_open)) | (u64(_CHANGED) & a_open)) ^ (switch & u_moves)
        nodes[v] = ((b + (step & b_open)) | (u64(_CHANGED) & b_open)) ^ (switch & ~u_moves)
        final[u >> 3] |= (a + step >= full) << (u & 7)
        final[v >> 3] |= (b + step >= full) << (v & 7)
        moves += i64(switch != u64(0))
    return moves


@kernel
def _collect(nodes: Array, start: int, indexes: Array, labels: Array) -> tuple[int, int]:
    """Unmark and list changed nodes from `start` until the lists are full: where that was, and how many."""
    count = 0
    for index in range(start, len(nodes)):
        if nodes[u64(index)] & u64(_CHANGED):
            if count == len(indexes):
                return index, count
            nodes[index] ^= u64(_CHANGED)
            indexes[count], labels[count] = index, nodes[index] & u64(_COMMUNITY)
            count += 1
    return len(nodes), count
