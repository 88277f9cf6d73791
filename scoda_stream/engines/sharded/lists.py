"""The lists on shards. Each edge goes to the shards of both its ends."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from functools import cached_property

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.engines.sharded.remote import Shards
from scoda_stream.engines.sharded.routes import Routes, any_of, edges_of, owners_of, unpacked
from scoda_stream.engines.sharded.walks import ShardedWalks
from scoda_stream.engines.sketch import slots, walks
from scoda_stream.engines.sketch.lists import Lists
from scoda_stream.engines.sketch.patches import BY_SLOT
from scoda_stream.engines.sketch.priority import Priority
from scoda_stream.engines.sketch.store import ListStore, Rows
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.memory import BLOCK, blocks, grown, zeros
from scoda_stream.native.rows import Share, starts_of
from scoda_stream.settings import Settings

_BY_NODE = ("filled", "marks", "gained")
LEAST_EDGES_BETWEEN_CUTOFFS = 1 << 18
_MOST_UNCOUNTED_EDGES = 1 << 19  # For each shard.


class ShardedLists(ListStore):
    def __init__(self, settings: Settings, shards: Shards) -> None:
        super().__init__(settings.sample, Priority.from_settings(settings).weighted)
        self._shares = [Share(number, len(shards)) for number in range(len(shards))]
        made_from = settings.sample, Priority.from_settings(settings), settings.threads
        self.remote = shards.create(_ShardLists, [(*made_from, share) for share in self._shares])
        self._places = zeros(0, np.int32)
        self._ranks: Array | None = None
        self._cutoff_bytes, self._has_cutoffs, self._sent_since_cutoffs = zeros(0, np.int8), False, 0
        # What `expect_dumps` has gathered, until the next `take_changed`: indexes, their slots' starts, and columns.
        self._dumped: tuple[Array, Array, Columns] | None = None
        # For each batch in flight: its length, and each shard's edges with the flags of those that it took.
        self._uncounted: deque[tuple[int, list[tuple[Array, Future[Array]]]]] = deque()

    @cached_property
    def _walks(self) -> ShardedWalks:
        return ShardedWalks(self.remote)

    @property
    def nbytes(self) -> int:
        return (3 if self._ranks is None else 11) * self.size + 4 * min(self.size, len(self._places))

    @property
    def fetch_limit(self) -> int:
        return max(BLOCK, self.size // 64)

    @property
    def label_block(self) -> int:
        return max(4 * BLOCK, self.size // 16)  # Each block takes several rounds.

    @property
    def ranks(self) -> Array:
        """Every shard has them. The processor keeps a copy only from the first time that profiles need one."""
        if self._ranks is None:
            self._ranks = zeros(self.size, np.uint64)
            self._ranks[:] = self.fetch_ranks()
        return self._ranks[: self.size]

    def fetch_ranks(self) -> Array:
        return self.remote.ask(0, _ShardLists.copy_ranks)

    def set_ranks(self, block: slice, values: Array) -> None:
        self._note_ranks(block, values)
        self.remote.send_all(_ShardLists.set_ranks, block, values)

    def reserve(self, size: int) -> None:
        if size > self.size:
            super().reserve(size)
            self.remote.send_all(_ShardLists.reserve, size)

    def admit(self, indexes: Array, ranks: Array) -> None:
        super().reserve(int(indexes.max(initial=-1)) + 1)
        self._note_ranks(indexes, ranks)
        if self._has_cutoffs:
            self._cutoff_bytes = grown(self._cutoff_bytes, self.size)
            self._cutoff_bytes[indexes] = slots.NO_CUTOFF
        self.remote.send_all(_ShardLists.admit, indexes.copy(), ranks)

    def offer(self, ends: Array, priorities: Array, deletes: Array, masses: Array | None = None) -> Array:
        count = len(priorities)
        if masses is None:
            ends, priorities, deletes = self._without_refused(ends, priorities, deletes)
        owners, pairs, sent = owners_of(ends, len(self._shares)), ends.view(np.uint64), []
        for shard in range(len(self._shares)):
            edges = edges_of(owners, shard)
            own = [
                each if each is None or not len(each) else each.take(edges) for each in (priorities, deletes, masses)
            ]
            taken = self.remote.send(shard, _ShardLists.offer_pairs, self.threshold, pairs.take(edges), *own)
            sent.append((edges, taken))
        self._uncounted.append((len(priorities), sent))
        self._count_moves()
        return np.ones(count, np.bool_)

    def take_changed(self) -> Array:
        changed, self.changed[:], self._dumped = self.changed.copy(), False, None
        reports = self.remote.ask_all(_ShardLists.report_changes)
        for share, usage, (bits, filled, flags, nbytes) in zip(
            self._shares, self.remote.shards.usage, reports, strict=True
        ):
            rows = np.flatnonzero(unpacked(bits, share.rows_for(self.size))).astype(np.int32)
            indexes = rows * np.int32(share.shards) + np.int32(share.number)
            slots.recount(indexes, filled, self._filled, self.histogram)
            changed[indexes], self._flags[indexes] = True, flags
            usage.nodes, usage.nbytes = share.rows_for(self.size), nbytes
        self._count_moves()
        return changed

    def take_stale(self, threshold_changed: bool) -> Array | None:
        reordered = any_of(self.remote.ask_all(_ShardLists.take_reordered), self.size)
        reordered |= threshold_changed
        self._walks.match(reordered, self.threshold)
        return self._walks.dependent_nodes(self.size) if walks.are_few(reordered, self.threshold) else None

    def labels(self, indexes: Array) -> Array:
        return self._walks.labels(indexes)

    def fetch(self, *indexes: Array) -> Rows:
        self._places = grown(self._places, self.size)
        nodes = np.concatenate(indexes, dtype=np.int32)
        nodes = nodes[: _keep_distinct(nodes, self._places)]
        routes = Routes(nodes, len(self._shares))
        self._places[nodes] = routes.places
        priorities, neighbours, masses = zip(
            *self.remote.ask_each(_ShardLists.copy_rows, routes.split(nodes)), strict=True
        )
        joined_masses = None if masses[0] is None else np.concatenate(masses)
        return Rows(np.concatenate(priorities), np.concatenate(neighbours), joined_masses, self.width, self._places)

    def occupied(self) -> Array:
        return any_of(self.remote.ask_all(_ShardLists.occupied_bits), self.size)

    def listed(self) -> Array:
        return any_of(self.remote.ask_all(_ShardLists.listed_bits), self.size)

    def remove(self, gone: Array) -> None:
        self._has_cutoffs = False
        self.remote.send_all(_ShardLists.remove_bits, np.packbits(gone))

    def expect_dumps(self, indexes: Array) -> None:
        columns = self._gather(indexes)
        self._dumped = indexes, starts_of(columns["filled"]), columns

    def dump(self, indexes: Array) -> Columns:
        if self._dumped and len(indexes):
            expected, starts, columns = self._dumped
            first = int(expected.searchsorted(indexes[0]))
            if np.array_equal(expected[first : (last := first + len(indexes))], indexes):
                nodes, filled_slots = slice(first, last), slice(starts[first], starts[last])
                return {name: column[nodes if name in _BY_NODE else filled_slots] for name, column in columns.items()}
        return self._gather(indexes)

    def _gather(self, indexes: Array) -> Columns:
        routes = Routes(indexes, len(self._shares))
        parts = self.remote.ask_each(_ShardLists.dump, routes.split(indexes))
        columns = {name: [part[name] for part in parts] for name in parts[0]}
        names = [name for name in BY_SLOT if name in columns]
        _, runs = routes.join_runs(columns["filled"], *(columns[name] for name in names))
        by_node = {name: routes.join(columns[name]) for name in _BY_NODE if name in columns}
        return by_node | dict(zip(names, runs, strict=True))

    def load(self, indexes: Array, columns: Columns) -> None:
        self.reserve(int(indexes.max(initial=-1)) + 1)
        self._filled[indexes], self._flags[indexes] = columns["filled"], columns["marks"]
        routes = Routes(indexes, len(self._shares))
        of_nodes, of_slots = ([name for name in names if name in columns] for names in (_BY_NODE, BY_SLOT))
        by_node = routes.split(indexes, *(columns[name] for name in of_nodes))
        by_slot = routes.split_runs(columns.get("gained", columns["filled"]), *(columns[name] for name in of_slots))
        for shard, ((own, *counts), runs) in enumerate(zip(by_node, by_slot, strict=True)):
            self.remote.send(shard, _ShardLists.load, own, dict(zip(of_nodes + of_slots, counts + runs, strict=True)))

    def resume(self, ranks: Iterable[tuple[slice, Array]], threshold: int) -> None:
        super().resume(ranks, threshold)
        self.remote.ask_all(_ShardLists.resume_with_own_ranks, threshold)
        self.take_changed()  # Nothing has; this reports the shards' sizes.
        if threshold:
            self._walks.match(np.ones(self.size, np.bool_), threshold)

    def _without_refused(self, ends: Array, priorities: Array, deletes: Array) -> tuple[Array, Array, Array]:
        """Once lists are full, most edges cannot enter them, and need not be sent. See `slots.select_ends`.

        A list's cutoff only falls until it loses an edge, so an old copy refuses nothing that the shard would take.
        """
        if self._sent_since_cutoffs >= max(LEAST_EDGES_BETWEEN_CUTOFFS, 4 * self.size):
            self._cutoff_bytes = grown(self._cutoff_bytes, self.size)
            for share, own in zip(self._shares, self.remote.ask_all(_ShardLists.read_cutoff_bytes), strict=True):
                share.of(self._cutoff_bytes[: self.size])[:] = own
            self._has_cutoffs, self._sent_since_cutoffs = True, 0
        if self._has_cutoffs and deletes.any():
            self._cutoff_bytes[ends[deletes.repeat(2)]] = slots.NO_CUTOFF
        elif self._has_cutoffs:
            chosen, wanted = np.empty(len(ends), np.uint32), np.zeros(len(priorities), np.bool_)
            count = slots.select_ends(ends.view(np.uint32), priorities, self._cutoff_bytes, None, 0, 1, chosen)
            wanted[chosen[:count] >> 1] = True
            kept = np.flatnonzero(wanted)
            ends, priorities, deletes = ends.view(np.uint64)[kept].view(np.int32), priorities[kept], deletes[:0]
        self._sent_since_cutoffs += len(priorities)
        return ends, priorities, deletes

    def _note_ranks(self, where: Array | slice, values: Array) -> None:
        if self._ranks is not None:
            self._ranks = grown(self._ranks, self.size)
            self._ranks[where] = values

    def _count_moves(self) -> None:
        """An edge counts once, whether one shard took it or two."""
        while self._uncounted and all(future.done() for _, future in self._uncounted[0][1]):
            count, sent = self._uncounted.popleft()
            taken = np.zeros(count, np.bool_)
            for edges, future in sent:
                _flag_taken(edges, unpacked(future.result(), len(edges)), taken)
            self.moves += int(np.count_nonzero(taken))
        if sum(count for count, _ in self._uncounted) > _MOST_UNCOUNTED_EDGES * len(self._shares):
            # A shard that gets few edges would otherwise hold back its answers, and so all of these, for long.
            self.remote.wait({shard: future for shard, (_, future) in enumerate(self._uncounted[0][1])})


class _ShardLists(Lists):
    """On a shard: `Lists`, with flags as bits."""

    def offer_pairs(
        self, threshold: int, pairs: Array, priorities: Array, deletes: Array, masses: Array | None
    ) -> Array:
        self.threshold = threshold
        return np.packbits(self.offer(pairs.view(np.int32), priorities, deletes, masses))

    def report_changes(self) -> tuple[Array, Array, Array, int]:
        changed = self._own(self.take_changed())
        rows = np.flatnonzero(changed)
        return np.packbits(changed), self._own(self.filled)[rows], self._own(self.flags)[rows], self.nbytes

    def read_cutoff_bytes(self) -> Array:
        cutoff_bytes = np.empty(self.row_count, np.int8)
        slots.read_cutoff_bytes(self._priorities, cutoff_bytes)
        return cutoff_bytes

    def take_reordered(self) -> Array:
        bits, self.reordered[:] = np.packbits(self.reordered), False
        return bits

    def copy_rows(self, indexes: Array) -> tuple[Array, Array, Array | None]:
        (priorities, neighbours, masses), rows = self.rows[:3], self.rows_of(indexes)
        if masses is None:
            return priorities[:0].copy(), neighbours[rows], None
        return priorities[rows], neighbours[rows], masses[rows]

    def occupied_bits(self) -> Array:
        return np.packbits(self.occupied())

    def listed_bits(self) -> Array:
        return np.packbits(self.listed())

    def remove_bits(self, bits: Array) -> None:
        self.remove(unpacked(bits, self.size))

    def copy_ranks(self) -> Array:
        return self.ranks.copy()

    def resume_with_own_ranks(self, threshold: int) -> None:
        self.resume(((block, self._ranks[block]) for block in blocks(self.size)), threshold)


@kernel
def _keep_distinct(nodes: Array, places: Array) -> int:
    """Move the distinct nodes to the front, and return how many. `places` is scratch, and may hold anything."""
    count = 0
    for node in nodes:
        if not (places[node] < count and nodes[places[node]] == node):
            nodes[count], places[node], count = node, count, count + 1
    return count


@kernel
def _flag_taken(edges: Array, flags: Array, taken: Array) -> None:
    for place, edge in enumerate(edges):
        taken[edge] |= flags[place]
