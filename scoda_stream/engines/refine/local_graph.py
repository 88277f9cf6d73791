"""A graph whose edges are in this process. Threads share the work on it, and never change the result."""

from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.refine import merging
from scoda_stream.engines.refine.blocks import Moved, Proposer
from scoda_stream.engines.refine.graph import Edges, Nodes, Portion, RowKernel
from scoda_stream.engines.refine.sweeps import Proposals, Scratch, Task
from scoda_stream.native.jit import Array
from scoda_stream.native.threads import in_parallel

ENDS_FOR_A_THREAD = 1 << 13  # Less work is done before another thread has woken.
_ENDS_IN_A_BATCH = 1 << 18


class LocalGraph(NamedTuple):
    edges: Edges
    nodes: Nodes
    threads: int = 1

    @property
    def ends(self) -> int:
        return len(self.edges.targets)

    @property
    def weight_type(self) -> np.dtype[np.floating]:
        return self.edges.weights.dtype

    def portions(self, wanted: Array | None = None) -> Iterator[Portion]:
        yield Portion(self.edges, None)

    def for_each_row(self, measure: RowKernel, by_node: Array) -> Array:
        size, starts = len(self.nodes.strengths), self.edges.starts
        threads, found = self.threads_for(size), np.empty(size)
        bounds = [0, *starts.searchsorted(np.arange(1, threads) * self.ends // threads).tolist(), size]

        def run(first: int, end: int) -> None:
            rows = self.edges._replace(starts=starts[first : end + 1])
            measure(rows, np.arange(first, end, dtype=np.int32), by_node, found[first:end])

        in_parallel([partial(run, *each) for each in pairwise(bounds)])
        return found

    def merged(self, groups: Array, nodes: Nodes) -> "LocalGraph":
        def rows_of(batch: merging.Batch, scratch: Scratch) -> Edges:
            rows = merging.leading_out(self.edges, batch.members, groups.take(batch.members), groups)
            return merging.combined(batch, rows, scratch)

        count, size, ends = len(nodes.strengths), 0, 0
        scratches = [Scratch.of(count, self.weight_type) for _ in range(self.threads_for(len(groups)))]
        batches = merging.batches(groups, count, len(groups) * _ENDS_IN_A_BATCH // max(1, self.ends))
        # Pages that stay unwritten take no memory.
        targets, weights = np.empty(self.ends, np.int32), np.empty(self.ends, self.weight_type)
        starts = np.zeros(count + 1, np.int64)
        while some := list(islice(batches, len(scratches))):
            for rows in in_parallel([partial(rows_of, *each) for each in zip(some, scratches, strict=False)]):
                starts[size : size + len(rows.starts)] = ends + rows.starts
                span = slice(ends, ends + len(rows.targets))
                targets[span], weights[span] = rows.targets, rows.weights
                size, ends = size + len(rows.starts) - 1, span.stop
        return LocalGraph(Edges(starts, targets[:ends], weights[:ends]), nodes, self.threads)

    def proposers(self, task: Task) -> "_OnThreads":
        return _OnThreads(self, task)

    def threads_for(self, rows: int) -> int:
        ends = rows * self.ends // max(1, len(self.nodes.strengths))
        return max(1, min(self.threads, ends // ENDS_FOR_A_THREAD))


class _OnThreads:
    """They all read the caller's own grouping, which changes only between blocks."""

    def __init__(self, graph: LocalGraph, task: Task) -> None:
        self._graph = graph
        self._proposers = [Proposer(graph.edges, graph.nodes, task) for _ in range(graph.threads)]
        self._busy = 1  # How many have had a part of this sweep's last block.

    def begin_sweep(self, waiting: Array) -> None:
        self._busy = 1
        for proposer in self._proposers:
            proposer.begin_sweep(waiting)

    def propose(self, block: Array) -> list[Proposals]:
        # One that has proposed must be called again, to wake its movers' neighbours before any more nodes move.
        self._busy = max(self._busy, self._graph.threads_for(len(block)))
        span, parts = (
            (int(block[0]), int(block[-1]) + 1),
            zip(self._proposers, np.array_split(block, self._busy), strict=False),
        )
        return in_parallel([partial(proposer.propose, part, part, *span) for proposer, part in parts])

    def note(self, moved: Moved) -> None:
        pass

    def end_sweep(self) -> Array:
        woken: Array = np.bitwise_or.reduce(in_parallel([each.end_sweep for each in self._proposers[: self._busy]]))
        return woken
