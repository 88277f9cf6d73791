"""A copy of a graph's ids, communities and sampled edges, for questions to read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from scoda_stream.edges.folding import stored_id
from scoda_stream.edges.ids import BadIdError, Ids, joined
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.sketch.slots import LOST_A_SLOT
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.graph.id_table import IdTable
from scoda_stream.graph.profiles import log_decay, rounded_exp
from scoda_stream.graph.state import GraphState
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import blocks
from scoda_stream.native.rows import starts_of
from scoda_stream.native.sampling import CORRECTION, STEPS_PER_UNIT

_LEAST_LOG_COUNT = -30.0  # As in `native.sampling.edge_count`.
_ENDS_AT_ONCE = 1 << 18
_SLOT_BITS = 33  # With a node's index, which has 31, a slot's number fills a word.


class NoSampleError(ScodaError):
    """The question is about edges, and the graph keeps none."""


class UnknownNodeError(ScodaError):
    """The graph has no such node."""


class UnknownCommunityError(ScodaError):
    """The graph has no such community."""


class Ends(NamedTuple):
    """Some nodes' sampled edges, node by node. `places` are theirs in the `Sample`."""

    sources: Array
    targets: Array
    places: Array


@dataclass(frozen=True, eq=False)
class Sample:
    """Every edge that either end has kept, at both ends: node i's are `targets[starts[i]:starts[i + 1]]`, ascending.

    Weights are logarithms, since they can be of any size. Without weights, the last three arrays are empty.
    """

    starts: Array
    targets: Array
    volumes: Array  # The sum of each node's `counts`.
    log_cutoffs: Array  # A node's list holds an edge of weight w with the chance 1 - exp(-w * cutoff).
    log_weights: Array  # What the pair has gathered, decayed to the stream's time.
    corrections: Array  # What refinement adds to that, for the refused edges that this one stands for.
    log_means: Array  # Of each node's corrected weights.

    @property
    def is_weighted(self) -> bool:
        return bool(len(self.log_weights))

    def degrees(self, nodes: Array) -> Array:
        degrees: Array = self.starts[nodes + 1] - self.starts[nodes]
        return degrees

    def ends(self, nodes: Array) -> Ends:
        degrees = self.degrees(nodes)
        places = _runs(self.starts[nodes], degrees)
        return Ends(nodes.repeat(degrees), self.targets[places], places)

    def ends_in_blocks(self, nodes: Array) -> Iterator[Ends]:
        """As `ends`, with whole nodes in each block, to keep temporary arrays small."""
        return (self.ends(nodes[part]) for part in _parts(starts_of(self.degrees(nodes))))

    def log_held(self, ends: Ends) -> Array:
        return self.log_weights[ends.places] if self.is_weighted else np.zeros(len(ends.places))

    def log_corrected(self, ends: Ends) -> Array:
        """The weights that `fine` and `coarse` go by."""
        return self.log_held(ends) + self.corrections[ends.places] if self.is_weighted else self.log_held(ends)

    def counts(self, ends: Ends) -> Array:
        """What `auto` goes by: an edge's weight over the smaller of the mean weights at its ends, up to 1."""
        if not self.is_weighted:
            return np.ones(len(ends.places))
        log_means = np.minimum(self.log_means[ends.sources], self.log_means[ends.targets])
        counts: Array = np.exp((self.log_corrected(ends) - log_means).clip(_LEAST_LOG_COUNT, 0))
        return counts

    def weights(self, ends: Ends) -> Array:
        """As profiles show them."""
        return rounded_exp(self.log_held(ends))

    def total_weight(self, ends: Ends) -> float:
        if not self.is_weighted:
            return float(len(ends.places))
        return float(rounded_exp(np.logaddexp.reduce(self.log_held(ends), keepdims=True))[0])


@dataclass(frozen=True, eq=False)
class SampledGraph:
    """It never changes and shares nothing with its state, so any thread may read it at any time.

    Its indexes are its own, and depend on the ids alone, so no answer depends on the order of arrival. The nodes come
    first, and then any ids that only name a community. With overlap, a node's community is its main one.
    """

    table: IdTable
    labels: Array  # Of each node.
    sizes: Array  # Of the community named after each index.
    refine: str | None
    sample: Sample | None
    ignore_case: bool = False

    @classmethod
    def of(cls, state: GraphState) -> Self:
        """The state must be settled, and must not change during the call."""
        labels, sizes = state.assignments.labels, state.assignments.sizes
        nodes, names = (
            _by_fingerprint(state.table, used) for used in (labels != NO_LABEL, (labels == NO_LABEL) & (sizes > 0))
        )
        order, numbers = np.concatenate([nodes, names]), np.full(len(labels), NO_LABEL, np.int32)
        numbers[order] = np.arange(len(order))
        table = IdTable()
        table.place(numbers[order], state.table.ids(order))
        table.reindex()
        sample = None
        if isinstance(state.engine, Sketch):
            numbers_of_nodes = np.where(labels == NO_LABEL, NO_LABEL, numbers)
            sample = _union(read_lists(state.engine.lists, nodes, numbers_of_nodes, log_decay(state)))
        settings = state.settings
        graph = cls(table, numbers[labels[nodes]], sizes[order], settings.refine, sample, settings.ignore_case)
        for array in graph.labels, graph.sizes, *(vars(sample).values() if sample else ()):
            array.flags.writeable = False
        return graph

    def __len__(self) -> int:
        """The number of nodes."""
        return len(self.labels)

    def names(self, indexes: Array) -> list[str]:
        return self.table.ids(indexes).strings()

    def find(self, nodes: Sequence[str]) -> Array:
        """Each node's index, or -1."""
        indexes = self._find_ids(nodes)
        return np.where(indexes < len(self), indexes, -1)

    def node_index(self, node: str) -> int:
        if (index := int(self.find([node])[0])) < 0:
            raise UnknownNodeError(f"The graph has no node {excerpt(node)}.")
        return index

    def members(self, community: str) -> Array:
        if (label := self._find_ids([community])[0]) < 0 or not self.sizes[label]:
            raise UnknownCommunityError(f"The graph has no community {excerpt(community)}.")
        return np.flatnonzero(self.labels == label)

    def sample_for(self, purpose: str) -> Sample:
        if not self.sample:
            raise NoSampleError(
                f"{purpose} needs sampled edges, and the classic engine keeps none. Use --engine sketch."
            )
        return self.sample

    def _find_ids(self, ids: Sequence[str]) -> Array:
        spelled = [_spelled(node, self.ignore_case) for node in ids]
        valid, indexes = np.fromiter(map(bool, spelled), np.bool_, len(ids)), np.full(len(ids), -1)
        indexes[valid] = self.table.find(Ids.parse(*joined(list(filter(None, spelled)))))
        return indexes


def log_chance(log_weights: Array, log_cutoffs: Array) -> Array:
    """That a list with such a cutoff holds an edge of such a weight. All three are logarithms."""
    rates = log_weights + log_cutoffs
    return np.where(rates < -40, rates, np.log(-np.expm1(-np.exp(rates.clip(-40, 4)))))


def _spelled(node: str, ignore_case: bool) -> bytes:
    """Empty for what can be no id, and so is in no graph."""
    try:
        return stored_id(node, ignore_case)
    except BadIdError:
        return b""


def _by_fingerprint(table: IdTable, used: Array) -> Array:
    indexes = np.flatnonzero(used).astype(np.int32)
    return indexes[table.ids(indexes).fingerprints().argsort()]


class _Lists(NamedTuple):
    """The filled slots of all lists, back to back, and two cutoffs for each list."""

    starts: Array
    neighbours: Array  # `NO_LABEL` for one that is no node.
    log_weights: Array
    log_bars: Array  # The cutoff that refinement goes by, which is infinite unless the list is full.
    log_cutoffs: Array  # The one that its edges had to beat, even if it has lost some since.


def read_lists(store: ListStore, nodes: Array, numbers: Array, decay: float) -> _Lists:
    starts = starts_of(store.filled[nodes])
    slots, bars = starts[-1], np.full((2, len(nodes)), math.inf)
    lists = _Lists(starts, np.empty(slots, np.int32), np.empty(slots * store.is_weighted), bars[0], bars[1])
    for block in blocks(len(nodes)):
        columns, own = store.dump(nodes[block]), slice(starts[block.start], starts[block.stop])
        lists.neighbours[own] = numbers[columns["neighbours"]]
        if store.is_weighted:
            log_priorities = columns["priorities"] / STEPS_PER_UNIT + decay
            lists.log_weights[own] = np.log(columns["masses"], dtype=np.float64) - log_priorities
        else:  # A priority is a uniform hash, which gives the same order as this exponential.
            log_priorities = np.log(-np.log1p(-(columns["priorities"] + (2**31 + 0.5)) / 2**32))
        filled, firsts = columns["filled"].astype(np.int64), starts[block] - own.start
        full = filled == len(store.width)
        lists.log_bars[block][full] = lists.log_cutoffs[block][full] = log_priorities[(firsts + filled - 1)[full]]
        lost = columns["marks"] & LOST_A_SLOT != 0
        lists.log_cutoffs[block][lost] = _cutoffs_after_losses(log_priorities, firsts[lost], filled[lost])
        # The first edge that a list refused lies about one gap beyond its last.
        lists.log_cutoffs[block] += np.log1p(1 / filled.clip(min=1))
    return lists


def _cutoffs_after_losses(log_priorities: Array, firsts: Array, filled: Array) -> Array:
    """Any edge may take a freed slot, so the end of such a list says little. Its middle is scaled up instead."""
    cutoffs, some = np.full(len(filled), -math.inf), filled > 0
    firsts, filled = firsts[some], filled[some]
    middle = (filled + 1) // 2
    cutoffs[some] = log_priorities[firsts + middle - 1] + np.log(filled / middle)
    return cutoffs


def _union(lists: _Lists) -> Sample:
    """Merges each node's own slots with those that name it, a few nodes at a time."""
    size, is_weighted = len(lists.log_bars), bool(len(lists.log_weights))
    owners = np.arange(size, dtype=np.int32).repeat(np.diff(lists.starts))
    naming, naming_starts = _slots_by_neighbour(lists.neighbours, size)
    room = 2 * len(owners)  # Only the pages that are written take memory.
    degrees, targets, used = np.zeros(size, np.int64), np.empty(room, np.int32), 0
    log_weights, corrections = np.empty(room * is_weighted), np.empty(room * is_weighted, np.float32)
    log_means = np.zeros(size * is_weighted)
    for part in _parts(lists.starts + naming_starts):
        own = np.arange(lists.starts[part.start], lists.starts[part.stop])
        own = own[lists.neighbours[own] != NO_LABEL]
        keys = naming[naming_starts[part.start] : naming_starts[part.stop]]
        others, named = (keys & (1 << _SLOT_BITS) - 1).view(np.int64), (keys >> _SLOT_BITS).view(np.int64)
        listers = np.concatenate([owners[own], owners[others]])
        pairs = np.concatenate([listers[: len(own)], named]) << 32
        pairs |= np.concatenate([lists.neighbours[own], listers[len(own) :]])
        order = pairs.argsort() if is_weighted else None
        pairs = np.sort(pairs) if order is None else pairs[order]
        firsts = _firsts(pairs)
        rows, new = pairs[firsts] >> 32, slice(used, used + len(firsts))
        degrees[part] = np.bincount(rows - part.start, minlength=part.stop - part.start)
        targets[new], used = pairs[firsts] & 0xFFFFFFFF, new.stop
        if order is not None and len(order):
            # As in a full pass, a pair takes the larger held weight and the larger cutoff of the lists that have it.
            log_weights[new] = np.maximum.reduceat(lists.log_weights[np.concatenate([own, others])[order]], firsts)
            bars = np.maximum.reduceat(lists.log_bars[listers[order]], firsts)
            corrections[new] = -CORRECTION * log_chance(log_weights[new], bars)
            linked = rows[runs := _firsts(rows)]
            log_means[linked] = _log_sums(log_weights[new] + corrections[new], runs) - np.log(degrees[linked])
    weights = log_weights[:used], corrections[:used], log_means
    sample = Sample(starts_of(degrees), targets[:used], degrees.astype(np.float64), lists.log_cutoffs.copy(), *weights)
    for ends in sample.ends_in_blocks(np.flatnonzero(degrees)) if is_weighted else ():
        firsts = _firsts(ends.sources)
        sample.volumes[ends.sources[firsts]] = np.add.reduceat(sample.counts(ends), firsts)
    return sample


def _slots_by_neighbour(neighbours: Array, size: int) -> tuple[Array, Array]:
    """Each slot's neighbour and number in one word, ascending, and where each neighbour's start.

    Sorting such words is many times quicker than `argsort`.
    """
    keys = np.empty(len(neighbours), np.uint64)
    for block in blocks(len(keys)):  # `NO_LABEL` sorts last.
        numbers = np.arange(block.start, block.stop, dtype=np.uint64)
        keys[block] = neighbours[block].astype(np.uint64) << _SLOT_BITS | numbers
    keys.sort()
    return keys, keys.searchsorted(np.arange(size + 1, dtype=np.uint64) << _SLOT_BITS)


def _log_sums(logs: Array, firsts: Array) -> Array:
    """The logarithm of each run's sum. The runs start at `firsts`, and none is empty."""
    largest = np.maximum.reduceat(logs, firsts)
    relative = np.exp(logs - largest.repeat(np.diff(firsts, append=len(logs))))
    sums: Array = largest + np.log(np.add.reduceat(relative, firsts))
    return sums


def _firsts(values: Array) -> Array:
    """Where each run of equal values starts. None is negative."""
    return np.flatnonzero(np.diff(values, prepend=-1))


def _runs(firsts: Array, lengths: Array) -> Array:
    """`range(first, first + length)` of each, back to back."""
    places: Array = (firsts - starts_of(lengths)[:-1]).repeat(lengths) + np.arange(lengths.sum())
    return places


def _parts(starts: Array) -> Iterator[slice]:
    """Slices of rows that have few items together, or of one row."""
    first = 0
    while first < len(starts) - 1:
        last = max(first + 1, int(starts.searchsorted(starts[first] + _ENDS_AT_ONCE, "right")) - 1)
        yield slice(first, last)
        first = last
