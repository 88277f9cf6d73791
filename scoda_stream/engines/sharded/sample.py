"""The sharded lists as a full pass reads them.

The graph has every edge that either end has kept, so each shard must hear of the edges that only the other end has. A
list that has never been full has all of its node's edges, and is told nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Graph, Nodes
from scoda_stream.engines.refine.overlap import Listers
from scoda_stream.engines.refine.sample import copy_of_rows
from scoda_stream.engines.sharded.graph import ShardEdges, ShardedGraph
from scoda_stream.engines.sharded.lists import ShardedLists
from scoda_stream.engines.sharded.remote import Remote
from scoda_stream.engines.sharded.routes import Routes, unpacked
from scoda_stream.engines.sharded.walks import ShardedWalks
from scoda_stream.engines.sketch.lists import Lists
from scoda_stream.engines.sketch.slots import EMPTY, LOST_A_SLOT, RowWidth
from scoda_stream.engines.sketch.store import Rows
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.memory import BLOCK, marked
from scoda_stream.native.rows import Share, row_of, starts_of
from scoda_stream.native.sampling import log_cutoff, log_held, log_sample_weight

LEAST_LOCAL_ENDS = 1 << 20
_SLOTS_IN_A_ROUND = 1 << 21


@dataclass
class ShardedSample:
    lists: Remote
    size: int
    incomplete: Array  # Bits for the nodes whose list may lack an edge that another list has.
    width: int
    _exchanged: bool = False

    @classmethod
    def of(cls, lists: ShardedLists) -> "ShardedSample":
        incomplete = (lists.filled == len(lists.width)) | (lists.flags & LOST_A_SLOT != 0)
        return cls(lists.remote.derive(_ShardSample.of), lists.size, np.packbits(incomplete), len(lists.width))

    @property
    def ranks(self) -> Array:
        return self.lists.ask(0, _ShardSample.copy_ranks)

    def frozen(self) -> "ShardedSample":
        copies = self.lists.derive(_ShardSample.frozen, in_background=True)
        return ShardedSample(copies, self.size, self.incomplete, self.width)

    def scoda_labels(self, threshold: int) -> Array:
        walks, everyone = ShardedWalks(self.lists), np.ones(self.size, np.bool_)
        walks.match(everyone, threshold)
        return np.concatenate([walks.labels(nodes) for nodes in marked(everyone, max(BLOCK, len(everyone) // 16))])

    def listers(self) -> Listers:
        self._exchange()
        routes = Routes(np.arange(self.size, dtype=np.int32), len(self.lists))
        lengths, [nodes] = routes.join_runs(*zip(*self.lists.ask_all(_ShardSample.listers), strict=True))
        return Listers(starts_of(lengths), nodes)

    def graph(self, order: Array, numbers: Array, threads: int = 1) -> Graph:
        self._exchange()
        shards, size = len(self.lists), len(order)
        for shard in range(shards):  # One at a time, since sending copies the array.
            self.lists.ask(shard, _ShardSample.set_numbers, numbers)
        rows = self.lists.derive(_ShardSample.edges)
        ends, heaviest = zip(*rows.ask_all(ShardEdges.ends_and_heaviest), strict=True)
        strengths = np.empty(size)
        for shard in range(shards):
            strengths[numbers[shard:size:shards]] = rows.ask(shard, ShardEdges.strengths, max(heaviest))
        _, _, weights = rows.ask(0, ShardEdges.take, order[:0])
        nodes = Nodes(strengths, np.empty(0, np.int32))
        local_ends = max(LEAST_LOCAL_ENDS, size)
        return ShardedGraph(rows, order, nodes, sum(ends), weights.dtype, local_ends, threads).gathered_if_small()

    def _exchange(self) -> None:
        if self._exchanged:
            return
        self._exchanged, step = True, _SLOTS_IN_A_ROUND // self.width
        self.lists.send_all(_ShardSample.begin_exchange, self.incomplete)
        for start in range(0, self.size if self.incomplete.any() else 0, step):
            notices = self.lists.ask_all(_ShardSample.notices, start, min(start + step, self.size))
            for shard, own in enumerate(zip(*notices, strict=True)):
                self.lists.send(shard, _ShardSample.receive, own)


class _ShardSample:
    """On a shard. A notice says that a node is in another's list, with that slot's held weight and the list's cutoff.

    Weights are logarithms. Without masses, their arrays are empty.
    """

    def __init__(self, rows: Rows, ranks: Array) -> None:
        assert isinstance(rows.places, Share)
        self.rows, self.ranks, self._share = rows, ranks, rows.places
        self._count = self._share.rows_for(len(ranks))
        self._incomplete, self._numbers = np.zeros(0, np.bool_), np.zeros(0, np.int32)
        self._slot_weights = np.empty((0, len(rows.width)))
        # The edges that only the other end has: this end's row, the other end, and the weight.
        self._one_sided: list[tuple[Array, ...]] = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]

    @staticmethod
    def of(lists: Lists) -> "_ShardSample":
        return _ShardSample(lists.rows, lists.ranks)

    def frozen(self) -> "_ShardSample":
        return _ShardSample(copy_of_rows(self.rows, self._count), self.ranks.copy())

    def copy_ranks(self) -> Array:
        return self.ranks.copy()

    def begin_exchange(self, incomplete: Array) -> None:
        self._incomplete = unpacked(incomplete, len(self.ranks))
        if self.rows.masses is not None:
            self._slot_weights = np.empty((self._count, len(self.rows.width)))
            _weigh_slots(self.rows.priorities, self.rows.neighbours, self.rows.masses, self._slot_weights)

    def notices(self, start: int, stop: int) -> list[tuple[Array, ...]]:
        """For each shard, those from the lists of these indexes."""
        first, last = self._share.rows_for(start), self._share.rows_for(stop)
        room = (last - first) * len(self.rows.width)
        ends, numbers = np.empty((2, room), np.int32), np.empty((2, room * (self.rows.masses is not None)))
        count = _list_notices(*self.rows[:3], self._share, self._incomplete, first, last, ends, numbers)
        return Routes(ends[0, :count], self._share.shards).split(*ends[:, :count], *numbers[:, :count])

    def receive(self, notices: Sequence[Sequence[Array]]) -> None:
        nodes, others, held, cutoffs = map(np.concatenate, zip(*notices, strict=True))
        count = _receive(*self.rows[:4], self._share, self._slot_weights, nodes, others, held, cutoffs)
        self._one_sided.append((nodes[:count].copy(), others[:count].copy(), held[:count].copy()))

    def listers(self) -> tuple[Array, Array]:
        lengths, others, _ = self._one_sided_by_row(None)
        return lengths, others

    def set_numbers(self, numbers: Array) -> None:
        self._numbers = numbers

    def edges(self) -> ShardEdges:
        lengths, others, other_weights = self._one_sided_by_row(self._numbers)
        neighbours, weighted, self._one_sided = self.rows.neighbours[: self._count], self.rows.masses is not None, []
        starts = starts_of(lengths + np.count_nonzero(neighbours != EMPTY, axis=1))
        weights = np.empty(starts[-1]) if weighted else np.empty(0, np.float32)
        edges = Edges(starts, np.empty(starts[-1], np.int32), weights)
        own = self._share.of(self._numbers[: len(self.ranks)]).copy()
        _fill_rows(self.rows.neighbours, self._slot_weights, self._numbers, own, lengths, others, other_weights, edges)
        return ShardEdges(edges, own)

    def _one_sided_by_row(self, numbers: Array | None) -> tuple[Array, Array, Array]:
        """How many each row has, their other ends (as `numbers`, if given) in ascending order, and their weights."""
        rows, others, weights = map(np.concatenate, zip(*self._one_sided, strict=True))
        self._one_sided = [(rows, others, weights)]
        keys = rows.astype(np.int64)
        keys <<= 32
        keys |= others if numbers is None else numbers[others]
        weights = weights[keys.argsort()] if len(weights) else weights
        keys.sort()
        lengths = np.zeros(self._count, np.int32)
        np.add.at(lengths, rows, np.int32(1))
        return lengths, keys.astype(np.int32), weights


@kernel
def _weigh_slots(priorities: Array, neighbours: Array, masses: Array, weights: Array) -> None:
    """As far as each list knows by itself."""
    for row in range(len(weights)):
        for slot in range(weights.shape[1]):
            if neighbours[row, slot] != EMPTY:
                held = log_held(priorities, masses, row, slot)
                weights[row, slot] = log_sample_weight(held, log_cutoff(priorities, neighbours, row))


@kernel
def _list_notices(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    share: Share,
    incomplete: Array,
    first: int,
    last: int,
    ends: Array,
    numbers: Array,
) -> int:
    count = 0
    for row in range(first, last):
        for slot in range(neighbours.shape[1]):
            v = neighbours[row, slot]
            if v != EMPTY and incomplete[v]:
                ends[0, count], ends[1, count] = v, row * share.shards + share.number
                if masses is not None:
                    numbers[0, count] = log_held(priorities, masses, row, slot)
                    numbers[1, count] = log_cutoff(priorities, neighbours, row)
                count += 1
    return count


@kernel
def _receive(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: RowWidth,
    share: Share,
    slot_weights: Array,
    nodes: Array,
    others: Array,
    held: Array,
    cutoffs: Array,
) -> int:
    """Weigh the edges that both ends have. Move the others to the front, as rows and weights; return how many."""
    count = 0
    for place in range(len(nodes)):
        prefetch(neighbours, row_of(share, nodes[min(place + 16, len(nodes) - 1)]))
        row = row_of(share, nodes[place])
        slot = trailing_zeros(items_equal(neighbours, width, row, others[place]))
        if masses is not None:
            if slot < len(width):
                most = max(held[place], log_held(priorities, masses, row, slot))
                cutoff = max(cutoffs[place], log_cutoff(priorities, neighbours, row))
                slot_weights[row, slot] = log_sample_weight(most, cutoff)
            else:
                held[count] = log_sample_weight(held[place], cutoffs[place])
        nodes[count], others[count] = row, others[place]
        count += slot >= len(width)
    return count


@kernel
def _fill_rows(
    neighbours: Array,
    slot_weights: Array,
    numbers: Array,
    own: Array,
    lengths: Array,
    others: Array,
    other_weights: Array,
    edges: Edges,
) -> None:
    """As in one process, a row has its one-sided edges from lower numbers, its own slots, and then the rest."""
    taken = 0
    for row in range(len(own)):
        at, filled = edges.starts[row], edges.starts[row + 1] - edges.starts[row] - lengths[row]
        for place in range(lengths[row]):
            is_lower = others[taken] < own[row]
            edge = edges.starts[row] + place + (0 if is_lower else filled)
            edges.targets[edge] = others[taken]
            if len(edges.weights):
                edges.weights[edge] = other_weights[taken]
            taken, at = taken + 1, at + is_lower
        for slot in range(neighbours.shape[1]):
            prefetch(numbers, neighbours[min(row + 4, len(own) - 1), slot])
            if neighbours[row, slot] != EMPTY:
                edges.targets[at] = numbers[neighbours[row, slot]]
                if len(edges.weights):
                    edges.weights[at] = slot_weights[row, slot]
                at += 1
