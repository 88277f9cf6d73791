"""The sketch's lists as one graph: every edge that either of its ends has kept."""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Graph, Nodes
from scoda_stream.engines.refine.local_graph import LocalGraph
from scoda_stream.engines.refine.overlap import Listers, find_listers
from scoda_stream.engines.sketch.store import Rows
from scoda_stream.engines.sketch.walks import Reader
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.sampling import log_cutoff, log_held, log_sample_weight
from scoda_stream.native.threads import in_parallel, split_for_threads

# Weights are relative to the heaviest. Those below this logarithm, 865 half-lives lighter, all count as equal, so
# that no edge rounds to nothing.
_LIGHTEST = -600.0
_MOST_BUILDERS = 4  # Threads that build the graph. Each takes 8 bytes a node.


class Sample(Protocol):
    """The lists as a full pass reads them."""

    @property
    def ranks(self) -> Array: ...

    def frozen(self) -> "Sample":
        """A copy that later edges leave alone."""

    def scoda_labels(self, threshold: int) -> Array: ...

    def listers(self) -> Listers: ...

    def graph(self, order: Array, numbers: Array, threads: int = 1) -> Graph:
        """Node `order[i]` becomes node i of the graph; `numbers` is the inverse. Nothing else is asked after this."""


class LocalSample(NamedTuple):
    rows: Rows
    ranks: Array

    def frozen(self) -> "LocalSample":
        return LocalSample(copy_of_rows(self.rows, len(self.ranks)), self.ranks.copy())

    def scoda_labels(self, threshold: int) -> Array:
        reader = Reader(self.rows.neighbours, self.rows.width, self.ranks, threshold)
        return reader.labels(np.arange(len(self.ranks), dtype=np.int32))

    def listers(self) -> Listers:
        return find_listers(self.rows, len(self.ranks))

    def graph(self, order: Array, numbers: Array, threads: int = 1) -> LocalGraph:
        priorities, neighbours, masses, width, _ = self.rows
        edges = _union_of_lists(neighbours, width, order, numbers, min(threads, _MOST_BUILDERS))
        strengths = np.diff(edges.starts).astype(np.float64)
        if masses is not None:
            edges = edges._replace(weights=np.empty(len(edges.targets)))
            parts = [
                (edges._replace(starts=edges.starts[part.start : part.stop + 1]), part)
                for part in split_for_threads(len(order), threads)
            ]
            lists = priorities, neighbours, masses, width
            in_parallel([partial(_weigh, rows, order[part], *lists, order) for rows, part in parts])
            heaviest = float(edges.weights.max(initial=-math.inf))
            in_parallel([partial(make_relative, rows, heaviest, strengths[part]) for rows, part in parts])
        return LocalGraph(edges, Nodes(strengths, np.empty(0, np.int32)), threads)


def copy_of_rows(rows: Rows, count: int) -> Rows:
    """Priorities matter to a pass only where there are weights."""
    priorities, neighbours, masses = rows[:3]
    if masses is None:
        return rows._replace(priorities=priorities[:0].copy(), neighbours=neighbours[:count].copy())
    return rows._replace(
        priorities=priorities[:count].copy(), neighbours=neighbours[:count].copy(), masses=masses[:count].copy()
    )


def _union_of_lists(neighbours: Array, width: tuple[int, ...], order: Array, numbers: Array, threads: int) -> Edges:
    """A counting sort. Each thread takes a range of numbers, and has a place of its own in every row."""
    size, parts = len(order), split_for_threads(len(order), threads)
    one_sided, cursors = np.empty(size, np.uint64), np.zeros((len(parts), size), np.int64)
    each = [(neighbours, width, order[part], one_sided[part], own) for part, own in zip(parts, cursors, strict=True)]
    in_parallel([partial(_count_ends, *own) for own in each])
    _place_rows(order, cursors, starts := np.zeros(size + 1, np.int64))
    targets = np.empty(starts[size], np.int32)
    in_parallel([partial(_list_ends, *own, numbers, targets) for own in each])
    return Edges(starts, targets, np.empty(0, np.float32))


@kernel
def _count_ends(neighbours: Array, width: tuple[int, ...], indexes: Array, one_sided: Array, counts: Array) -> None:
    """Count by index. `one_sided` gets a bit for each slot whose edge the other end has not kept."""
    last = len(indexes) - 1
    for place in range(len(indexes)):
        prefetch(neighbours, indexes[min(place + 12, last)])
        prefetch(counts, indexes[min(place + 12, last)])
        u, later, bits, filled = indexes[place], indexes[min(place + 4, last)], u64(0), 0
        for slot in range(len(width)):
            prefetch(neighbours, neighbours[later, slot])
        for slot in range(len(width)):
            v = neighbours[u, slot]
            if v >= 0:
                alone = items_equal(neighbours, width, v, u) == u64(0)
                bits, filled = bits | u64(alone) << u64(slot), filled + 1
                counts[u64(v if alone else u)] += alone
        one_sided[place] = bits
        counts[u] += filled


@kernel
def _place_rows(order: Array, cursors: Array, starts: Array) -> None:
    """Turn each thread's counts into the places at which it writes."""
    at = 0
    for number in range(len(order)):
        for thread in range(len(cursors)):
            cursors[thread, u64(order[number])], at = at, at + cursors[thread, u64(order[number])]
        starts[number + 1] = at


@kernel
def _list_ends(
    neighbours: Array,
    width: tuple[int, ...],
    indexes: Array,
    one_sided: Array,
    cursors: Array,
    numbers: Array,
    targets: Array,
) -> None:
    last = len(indexes) - 1
    for place in range(len(indexes)):
        prefetch(neighbours, indexes[min(place + 12, last)])
        prefetch(cursors, indexes[min(place + 12, last)])
        u, later = indexes[place], min(place + 4, last)
        for slot in range(len(width)):
            prefetch(numbers, neighbours[indexes[later], slot])
            if one_sided[later]:
                prefetch(cursors, neighbours[indexes[later], slot])
        at = cursors[u]
        for slot in range(len(width)):
            v = neighbours[u, slot]
            if v >= 0:
                targets[at], at = numbers[u64(v)], at + 1
                if one_sided[place] >> u64(slot) & u64(1):
                    targets[cursors[u64(v)]] = numbers[u]
                    cursors[u64(v)] += 1
        cursors[u] = at


@kernel
def _weigh(
    edges: Edges,
    indexes: Array,
    priorities: Array,
    neighbours: Array,
    masses: Array,
    width: tuple[int, ...],
    order: Array,
) -> None:
    """Fill in the weights' logarithms. A pair takes the larger held weight and the larger cutoff of its ends."""
    last = len(edges.targets) - 1
    for row in range(len(indexes)):
        u = indexes[row]
        for edge in range(edges.starts[row], edges.starts[row + 1]):
            prefetch(order, edges.targets[min(edge + 16, last)])
            later = order[edges.targets[min(edge + 8, last)]]
            prefetch(neighbours, later)
            prefetch(priorities, later)
            prefetch(masses, later)
            v, held, cutoff = order[edges.targets[edge]], -math.inf, -math.inf
            for end, other in ((u, v), (v, u)):
                slot = trailing_zeros(items_equal(neighbours, width, end, other))
                if slot < len(width):
                    held = max(held, log_held(priorities, masses, end, slot))
                    cutoff = max(cutoff, log_cutoff(priorities, neighbours, end))
            edges.weights[edge] = log_sample_weight(held, cutoff)


@kernel
def make_relative(edges: Edges, heaviest: float, strengths: Array) -> None:
    """Turn logarithms into weights relative to the `heaviest`, and fill in each row's sum."""
    for row in range(len(strengths)):
        strengths[row] = 0
        for edge in range(edges.starts[row], edges.starts[row + 1]):
            edges.weights[edge] = math.exp(max(_LIGHTEST, edges.weights[edge] - heaviest))
            strengths[row] += edges.weights[edge]
