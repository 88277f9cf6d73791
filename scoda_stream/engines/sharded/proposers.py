"""Local moving with shards for proposers. Each keeps a copy of the grouping, and is told of every move.

A block takes one round trip, which also carries the moves of the block before.
"""

from typing import NamedTuple, Protocol

import numpy as np

from scoda_stream.engines.refine import sweeps
from scoda_stream.engines.refine.blocks import Moved, Proposer
from scoda_stream.engines.refine.graph import Edges, Nodes
from scoda_stream.engines.refine.sweeps import Grouping, Proposals, Reluctance, Task
from scoda_stream.engines.sharded.remote import Remote
from scoda_stream.engines.sharded.routes import narrowed
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import zeros
from scoda_stream.native.objectives import DescriptionLength, Objective


class _HeldRows(Protocol):
    @property
    def edges(self) -> Edges: ...

    @property
    def numbers(self) -> Array: ...

    @property
    def nodes(self) -> Nodes: ...


class _Sparse(NamedTuple):
    """An array as it travels: its length, and where its items are not 0."""

    length: int
    places: Array
    values: Array

    @classmethod
    def of(cls, array: Array) -> "_Sparse":
        places = np.flatnonzero(array != 0).astype(np.int32)
        return cls(len(array), places, array.take(places))

    def whole(self) -> Array:
        array = zeros(self.length, self.values.dtype)
        array[self.places] = self.values
        return array


class OnShards:
    def __init__(self, rows: Remote, nodes: Nodes, task: Task) -> None:
        (groups, totals, members), objective, *rules = task
        self._nodes, self._task, outsides = nodes, task, None
        if isinstance(objective, DescriptionLength):
            outsides, objective = _Sparse.of(objective.outsides), objective._replace(outsides=np.empty(0))
        copy = narrowed(groups), _Sparse.of(totals), _Sparse.of(members), outsides, objective, *rules
        self._shards = rows.derive(_ShardProposer, [copy] * len(rows))

    def begin_sweep(self, waiting: Array) -> None:
        self._shards.send_all(_ShardProposer.begin_sweep, _Sparse.of(waiting))

    def propose(self, block: Array) -> list[Proposals]:
        return self._shards.ask_all(_ShardProposer.propose, int(block[0]), int(block[-1]) + 1)

    def note(self, moved: Moved) -> None:
        (strengths, sizes), objective = self._nodes, self._task.objective
        targets = self._task.grouping.groups.take(moved.nodes)
        movers = Nodes(strengths.take(moved.nodes), sizes.take(moved.nodes) if len(sizes) else sizes)
        self._shards.send_all(_ShardProposer.repeat_moves, moved.nodes, targets, movers)
        if isinstance(objective, DescriptionLength):
            touched = np.concatenate([moved.homes, targets])
            self._shards.send_all(
                _ShardProposer.set_outsides, touched, objective.outsides[touched], objective.whole.copy()
            )

    def end_sweep(self) -> Array:
        first, *others = self._shards.ask_all(_ShardProposer.end_sweep)
        woken = first.whole()
        for _, places, words in others:
            woken[places] |= words
        return woken


class _ShardProposer:
    def __init__(
        self,
        held: _HeldRows,
        groups: Array,
        totals: _Sparse,
        members: _Sparse,
        outsides: _Sparse | None,
        objective: Objective,
        max_size: int,
        reluctance: Reluctance,
    ) -> None:
        if outsides and isinstance(objective, DescriptionLength):
            objective = objective._replace(outsides=outsides.whole(), whole=objective.whole.copy())
        grouping = Grouping(groups.astype(np.int32), totals.whole(), members.whole())
        self._task, self._numbers = Task(grouping, objective, max_size, reluctance), held.numbers
        self._proposer = Proposer(held.edges, held.nodes, self._task)
        self._due_rows = self._due = np.zeros(0, np.int32)

    def begin_sweep(self, waiting: _Sparse) -> None:
        self._proposer.begin_sweep(words := waiting.whole())
        rows = np.flatnonzero(np.unpackbits(words.view(np.uint8), bitorder="little").view(np.bool_).take(self._numbers))
        keys = np.sort(self._numbers.take(rows).astype(np.int64) << 32 | rows)
        self._due_rows, self._due = keys.astype(np.int32), (keys >> 32).astype(np.int32)

    def propose(self, first: int, end: int) -> Proposals:
        own = slice(*self._due.searchsorted(np.array([first, end], np.int32)))
        return self._proposer.propose(self._due_rows[own], self._due[own], first, end)

    def repeat_moves(self, movers: Array, targets: Array, nodes: Nodes) -> None:
        sweeps.repeat_moves(self._task.grouping, movers, targets, nodes)

    def set_outsides(self, groups: Array, outsides: Array, whole: Array) -> None:
        objective = self._task.objective
        assert isinstance(objective, DescriptionLength)
        objective.outsides[groups], objective.whole[:] = outsides, whole

    def end_sweep(self) -> _Sparse:
        return _Sparse.of(self._proposer.end_sweep())
