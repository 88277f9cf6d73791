"""SCoDA's labels from sharded lists. First the shards match up their slots, and then walks advance in rounds."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from scoda_stream.engines.sharded.remote import Remote
from scoda_stream.engines.sharded.routes import Routes, any_of, unpacked
from scoda_stream.engines.sketch.slots import EMPTY, RowWidth
from scoda_stream.engines.sketch.store import Rows
from scoda_stream.engines.sketch.walks import NO_SLOT, Reader
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.rows import Share, row_of

_BLOCKS_OF_SLOTS = 32  # How many blocks of slots are matched in one round.


class _HeldLists(Protocol):
    @property
    def rows(self) -> Rows: ...

    @property
    def ranks(self) -> Array: ...


class ShardedWalks:
    def __init__(self, lists: Remote) -> None:
        self._walkers, self._threshold = lists.derive(_Walker), 0

    def match(self, reordered: Array, threshold: int) -> None:
        """Have both ends of each edge in these nodes' first slots learn its slot at the other end."""
        walkers, self._threshold = self._walkers, threshold
        walkers.send_all(_Walker.begin_matching, np.packbits(reordered), threshold)
        blocks = [(int(nodes[0]), int(nodes[-1]) + 1) for nodes in marked(reordered)] if threshold else []
        step = max(1, _BLOCKS_OF_SLOTS // max(1, threshold))
        for first in range(0, len(blocks), step):
            questions = walkers.ask_all(_Walker.questions, blocks[first][0], blocks[first : first + step][-1][1])
            answers = walkers.ask_each(_Walker.answers, zip(*questions, strict=True))
            for shard, own in enumerate(zip(*answers, strict=True)):
                walkers.send(shard, _Walker.note_answers, own)

    def dependent_nodes(self, size: int) -> Array:
        """Those whose walk meets a node that was last matched, or a neighbour of one."""
        steps = self._walkers.ask_all(_Walker.begin_flagging)
        while any(len(nodes) for nodes, _ in steps):
            nodes, firsts = map(np.concatenate, zip(*steps, strict=True))
            steps = self._walkers.ask_each(_Walker.flag, Routes(nodes, len(self._walkers)).split(nodes, firsts))
        return any_of(self._walkers.ask_all(_Walker.take_flagged), size)

    def labels(self, indexes: Array) -> Array:
        labels, walking, walkers = indexes.astype(np.int32), np.arange(len(indexes), dtype=np.int32), self._walkers
        nodes, limits = labels, np.full(len(indexes), self._threshold, np.uint8)
        while len(walking):
            routes = Routes(nodes, len(walkers))
            parts = enumerate(routes.split(nodes, limits))
            ends = walkers.wait({shard: walkers.send(shard, _Walker.walk, *own) for shard, own in parts if len(own[0])})
            nodes, limits = map(routes.join, zip(*ends, strict=True))
            labels[walking], unfinished = nodes, np.flatnonzero(limits)
            walking, nodes, limits = walking[unfinished], nodes[unfinished], limits[unfinished]
        return labels


class _Walker:
    """On a shard. A question tells a node's neighbour which slot it has, and the answer is the node's slot there."""

    def __init__(self, lists: _HeldLists) -> None:
        share = lists.rows.places
        assert isinstance(share, Share)
        self._lists, self._share, self._threshold = lists, share, 0
        self._other_slots = zeros((0, 0), np.uint8)
        self._reordered = self._flagged = np.zeros(0, np.bool_)
        self._asked: tuple[Routes, Array, Array] | None = None

    def begin_matching(self, bits: Array, threshold: int) -> None:
        """If the threshold is a new one, all nodes must be flagged."""
        size = len(self._lists.ranks)
        if threshold != self._threshold:
            self._other_slots, self._threshold = zeros((0, threshold), np.uint8), threshold
        self._reordered, rows = unpacked(bits, size), self._share.rows_for(size)
        self._other_slots = grown(self._other_slots, rows)
        self._other_slots[np.flatnonzero(self._share.of(self._reordered))] = NO_SLOT

    def questions(self, start: int, stop: int) -> list[tuple[Array, ...]]:
        """For each shard, those of the reordered nodes among these indexes."""
        nodes = self._own_reordered(start, stop)
        asking, asked, slots = (np.empty(len(nodes) * self._threshold, kind) for kind in (np.int32, np.int32, np.uint8))
        lists = self._lists.rows.neighbours, self._threshold, self._share
        count = _list_questions(*lists, self._reordered, nodes, asking, asked, slots)
        routes = Routes(asked[:count], self._share.shards)
        self._asked = routes, asking[:count] // self._share.shards, slots[:count]
        return routes.split(asking[:count], asked[:count], slots[:count])

    def answers(self, *questions: Sequence[Array]) -> list[Array]:
        rows, found = self._lists.rows, [np.empty(len(slots), np.uint8) for _, _, slots in questions]
        for (asking, asked, slots), out in zip(questions, found, strict=True):
            _answer(rows.neighbours, rows.width, self._share, self._other_slots, asking, asked, slots, out)
        return found

    def note_answers(self, answers: Sequence[Array]) -> None:
        assert self._asked
        (routes, rows, slots), self._asked = self._asked, None
        self._other_slots[rows, slots] = routes.join(answers)

    def begin_flagging(self) -> tuple[Array, Array]:
        self._flagged = np.zeros(len(self._reordered), np.bool_)
        origins = self._reader().with_first_neighbours(self._own_reordered(0, len(self._reordered)))
        return self.flag(origins, np.zeros(len(origins), np.uint8))

    def flag(self, nodes: Array, firsts: Array) -> tuple[Array, Array]:
        return self._reader().flag_dependent_nodes(nodes, firsts, self._flagged)

    def take_flagged(self) -> Array:
        flagged, self._flagged = self._flagged, np.zeros(0, np.bool_)
        return np.packbits(flagged)

    def walk(self, nodes: Array, limits: Array) -> tuple[Array, Array]:
        return self._reader().walk(nodes, limits)

    def _own_reordered(self, start: int, stop: int) -> Array:
        (number, shards), first = self._share, self._share.rows_for(start)
        rows = first + np.flatnonzero(self._share.of(self._reordered[:stop])[first:])
        return (rows * shards + number).astype(np.int32)

    def _reader(self) -> Reader:
        rows = self._lists.rows
        return Reader(rows.neighbours, rows.width, self._lists.ranks, self._threshold, self._share, self._other_slots)


@kernel
def _list_questions(
    neighbours: Array,
    threshold: int,
    share: Share,
    reordered: Array,
    nodes: Array,
    asking: Array,
    asked: Array,
    slots: Array,
) -> int:
    """Of two reordered nodes, only the lower asks."""
    count = 0
    for u in nodes:
        row = row_of(share, u)
        for slot in range(threshold):
            v = neighbours[row, slot]
            asking[count], asked[count], slots[count] = u, v, slot
            count += v != EMPTY and (u < v or not reordered[v])
    return count


@kernel
def _answer(
    neighbours: Array,
    width: RowWidth,
    share: Share,
    other_slots: Array,
    asking: Array,
    asked: Array,
    slots: Array,
    out: Array,
) -> None:
    for place in range(len(asked)):
        later = row_of(share, asked[min(place + 16, len(asked) - 1)])
        prefetch(neighbours, later)
        prefetch(other_slots, later)
        row = row_of(share, asked[place])
        out[place] = trailing_zeros(items_equal(neighbours, width, row, asking[place]))
        if out[place] < other_slots.shape[1]:
            other_slots[row, out[place]] = slots[place]
