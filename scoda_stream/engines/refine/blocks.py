"""Local moving on a large graph, with the work shared among threads or shards.

A sweep takes the waiting nodes in blocks. Against the groups as they stand, *proposers* find each node's best move,
which is the costly part. The caller then accepts the proposals in order. It knows the links that earlier moves of the
block have changed, so it makes only moves that truly gain, and the search ends. A node whose proposal fails waits for
the next sweep, as do the neighbours of those that move.

Blocks depend on the graph alone, so the result depends on neither the number of proposers nor their timing.
"""

from typing import NamedTuple, Protocol

import numpy as np

from scoda_stream.engines.refine import sweeps
from scoda_stream.engines.refine.graph import Edges, Nodes
from scoda_stream.engines.refine.sweeps import Proposals, Scratch, Spare, Task
from scoda_stream.native.jit import Array
from scoda_stream.native.rows import starts_of

# In a sweep of all nodes. Each costs a round trip to the shards; with fewer, more proposals are out of date.
_BLOCKS = 16


class Moved(NamedTuple):
    """The nodes of a block that have moved, in order, and the groups that they have left."""

    nodes: Array
    homes: Array


class Proposers(Protocol):
    """Flags are bits, as `packed` gives them."""

    def begin_sweep(self, waiting: Array) -> None: ...

    def propose(self, block: Array) -> list[Proposals]:
        """For these waiting nodes, which ascend."""

    def note(self, moved: Moved) -> None: ...

    def end_sweep(self) -> Array:
        """The flags of the nodes that wait for the next."""


def move_in_blocks(proposers: Proposers, nodes: Nodes, task: Task, spare: Spare) -> None:
    waiting, step, has_moved = packed(nodes.strengths != 0), -(-len(nodes.strengths) // _BLOCKS), True
    while has_moved and len(due := flagged(waiting)):
        proposers.begin_sweep(waiting)
        has_moved = False
        for first in range(0, len(due), step):
            moved = _accepted(proposers.propose(due[first : first + step]), nodes, task, spare)
            proposers.note(moved)
            has_moved |= bool(len(moved.nodes))
        waiting = proposers.end_sweep()


def _accepted(parts: list[Proposals], nodes: Nodes, task: Task, spare: Spare) -> Moved:
    proposals, groups = Proposals(*map(np.concatenate, zip(*parts, strict=True))), task.grouping.groups
    order = proposals.moves[:, 0].argsort(kind="stable")
    movers = proposals.moves[:, 0].take(order)
    homes = groups.take(movers)
    sweeps.accept(nodes, task, spare, proposals, starts_of(proposals.moves[:, 2]), order)
    has_moved = groups.take(movers) != homes
    return Moved(movers[has_moved], homes[has_moved])


class Proposer:
    """One thread's or one shard's part. `nodes` has an item for each row of `edges`."""

    def __init__(self, edges: Edges, nodes: Nodes, task: Task) -> None:
        self._edges, self._nodes, self._task, size = edges, nodes, task, len(task.grouping.groups)
        self._scratch = Scratch.of(size, edges.weights.dtype)
        self._waiting = self._woken = np.zeros(0, np.uint64)
        # Of its last proposals: the rows, the nodes, and their groups then; and the node after that block.
        self._proposed: tuple[Array, Array, Array, int] | None = None
        # Pages that stay unwritten take no memory.
        self._unsettled = np.empty(len(edges.targets), np.int32), np.empty(len(edges.targets), edges.weights.dtype)

    def begin_sweep(self, waiting: Array) -> None:
        self._waiting, self._woken = waiting, np.zeros_like(waiting)

    def propose(self, rows: Array, numbers: Array, first: int, end: int) -> Proposals:
        """For some nodes of the block from `first` up to `end`. The result is void after the next call."""
        self._wake()
        out, rows = (
            Proposals(np.empty((len(rows), 3), np.int32), np.empty((len(rows), 3)), *self._unsettled),
            rows.copy(),
        )
        found, listed = sweeps.propose(self._edges, self._nodes, self._task, rows, numbers, first, self._scratch, out)
        movers = out.moves[:found, 0]
        self._proposed = rows[:found], movers, self._task.grouping.groups.take(movers), end
        return Proposals(out.moves[:found], out.links[:found], out.unsettled[:listed], out.weights[:listed])

    def end_sweep(self) -> Array:
        self._wake()
        return self._woken

    def _wake(self) -> None:
        if self._proposed:
            (rows, movers, homes, end), self._proposed, groups = self._proposed, None, self._task.grouping.groups
            sweeps.wake(self._edges, groups, rows, movers, homes, self._waiting, end, self._woken)


def packed(flags: Array) -> Array:
    """As bits, 64 to a word."""
    return np.pad(np.packbits(flags, bitorder="little"), (0, -((len(flags) + 7) // 8) % 8)).view(np.uint64)


def flagged(words: Array) -> Array:
    """The numbers of the set bits."""
    numbers = np.empty(64 * np.count_nonzero(words), np.int32)
    return numbers[: sweeps.list_flagged(words, numbers)]
