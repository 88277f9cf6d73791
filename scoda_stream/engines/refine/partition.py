"""The communities between full passes, and their repair around the nodes that have changed.

Repair is local moving from a queue, after Sahu's dynamic frontier Louvain (2024). A node looks only at its own list,
so nothing has to be built for it. Each community's size and volume are kept as running sums.
"""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, allocating_kernel, i64, inline, kernel, u64
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.rows import Places, row_of
from scoda_stream.native.sampling import log_cutoff, log_held, log_sample_weight

_VISITS_PER_NODE, _LEAST_VISITS = 4, 1000  # Repair stops after this many visits for each node that it began with.
_MAX_LOG_STRENGTH = 100.0
_LEAST_SHARE_OF_PEAK = 1e-6


class _Arrays(NamedTuple):
    labels: Array
    strengths: Array  # Of each node: the weight in its own list.
    sizes: Array  # Of the community named after each index.
    volumes: Array  # Of each community: the sum of its members' strengths.
    moved: Array
    queued: Array


class Partition:
    """Each node's label. Weights can be of any size, so strengths are kept in units of exp(`_log_unit`)."""

    def __init__(self, lists: ListStore, labels: Array, resolution: float, margin: float, max_size: int) -> None:
        """In repair, edges to a node's own community count `margin` more, so that a near tie moves nobody."""
        self._resolution, self._margin, self._max_size, self._size = resolution, margin, max_size, 0
        self._lists = lists
        self._arrays = _Arrays(*(zeros(0, kind) for kind in (np.int32, float, np.int32, float, bool, bool)))
        self._log_unit, self._total, self._peak_total = -math.inf, 0.0, 0.0
        self.reserve(len(labels))
        for indexes in marked(labels != NO_LABEL):
            self.relabel(indexes, labels[indexes])
            self.reweigh(indexes)

    @property
    def labels(self) -> Array:
        return self._arrays.labels[: self._size]

    def reserve(self, size: int) -> None:
        if size > self._size:
            self._arrays = _Arrays(*(grown(array, size) for array in self._arrays))
            self._arrays.labels[self._size : size], self._size = NO_LABEL, size

    def relabel(self, indexes: Array, labels: Array) -> None:
        _relabel(self._arrays, indexes, labels)

    def follow_presence(self, present: Array) -> None:
        """Take out the nodes that have gone, and give each new node a community of its own."""
        for indexes in marked(present == (self.labels == NO_LABEL)):
            _toggle_presence(self._arrays, present, indexes)

    def evict_over_cap(self, candidates: Array) -> Array:
        """Put each flagged node whose community is too large in one of its own. Returns which nodes those were."""
        evicted = np.zeros(self._size, np.bool_)
        for indexes in marked(candidates):
            _evict(self._arrays, indexes, self._max_size, evicted)
        return evicted

    def reweigh(self, indexes: Array) -> float:
        """Bring these nodes' strengths up to date. Returns by what share of the total they have changed."""
        rows, strengths = self._lists.fetch(indexes), np.empty(len(indexes))
        _measure_strengths(*rows, indexes, strengths)
        if rows.masses is not None:
            strengths = self._in_units(strengths)
        growth, change = _set_strengths(self._arrays, indexes, strengths)
        self._total += growth
        self._peak_total = max(self._peak_total, self._total)
        if self._total < _LEAST_SHARE_OF_PEAK * self._peak_total:  # What is left of the sums is rounding error.
            self._start_sums_again()
            return 1.0
        return change / self._total if self._total else 0.0

    def repair(self, indexes: Array) -> None:
        """Move each of these nodes to its best community, and go on to the neighbours of those that move."""
        if not self._total:
            return
        queue = np.empty(_VISITS_PER_NODE * len(indexes) + _LEAST_VISITS, np.int32)
        queue[: len(indexes)], self._arrays.queued[indexes] = indexes, True
        rules = self._resolution / self._total, self._margin, self._max_size, self._size
        done, length = 0, len(indexes)
        while done < length:
            nodes = queue[done : min(length, done + self._lists.fetch_limit)]
            length += _repair(self._arrays, *self._lists.fetch(nodes), nodes, queue[length:], *rules)
            done += len(nodes)

    def take_moved(self) -> Array:
        """Which nodes have come, gone or been moved by repair since the last call."""
        moved = self._arrays.moved[: self._size].copy()
        self._arrays.moved[: self._size] = False
        return moved

    def _in_units(self, log_strengths: Array) -> Array:
        """Under a half-life, new edges weigh ever more. Before they would overflow, the unit is raised."""
        if (highest := float(log_strengths.max(initial=-math.inf))) == -math.inf:
            return np.zeros(len(log_strengths))
        if highest > self._log_unit + _MAX_LOG_STRENGTH:
            factor, self._log_unit = math.exp(self._log_unit - highest), highest
            self._arrays.strengths[: self._size] *= factor
            self._arrays.volumes[: self._size] *= factor
            self._total, self._peak_total = self._total * factor, self._peak_total * factor
        strengths: Array = np.exp(log_strengths - self._log_unit)
        return strengths

    def _start_sums_again(self) -> None:
        self._arrays.strengths[: self._size] = self._arrays.volumes[: self._size] = 0
        self._log_unit, self._total, self._peak_total = -math.inf, 0.0, 0.0
        for indexes in marked(self.labels != NO_LABEL):
            self.reweigh(indexes)


@inline
def _set_label(arrays: _Arrays, u: Word, label: Word) -> None:
    old, arrays.labels[u] = arrays.labels[u], label
    if old != NO_LABEL:
        arrays.sizes[old] -= 1
        arrays.volumes[old] = arrays.volumes[old] - arrays.strengths[u] if arrays.sizes[old] else 0.0
    if label != NO_LABEL:
        arrays.sizes[label] += 1
        arrays.volumes[label] += arrays.strengths[u]


@inline
def _unused_name(arrays: _Arrays, u: Word, size: Word) -> Word:
    """u itself, unless a community has that name; then the next node whose id is not in use as one.

    There is always one, as there are fewer communities than nodes while u is not alone in one.
    """
    name = i64(u)
    while arrays.sizes[name] or (name != u and arrays.labels[name] == NO_LABEL):
        name = (name + 1) % size
    return name


@kernel
def _relabel(arrays: _Arrays, indexes: Array, labels: Array) -> None:
    for place in range(len(indexes)):
        later = min(place + 16, len(indexes) - 1)
        prefetch(arrays.labels, indexes[later])
        prefetch(arrays.strengths, indexes[later])
        _set_label(arrays, indexes[place], labels[place])


@kernel
def _toggle_presence(arrays: _Arrays, present: Array, indexes: Array) -> None:
    for u in indexes:
        _set_label(arrays, u, _unused_name(arrays, u, len(present)) if present[u] else NO_LABEL)
        arrays.moved[u] = True


@kernel
def _evict(arrays: _Arrays, indexes: Array, max_size: int, evicted: Array) -> None:
    for u in indexes:
        if arrays.labels[u] != NO_LABEL and arrays.sizes[arrays.labels[u]] > max_size:
            _set_label(arrays, u, _unused_name(arrays, u, len(evicted)))
            arrays.moved[u] = evicted[u] = True


@inline
def _weigh_list(priorities: Array, neighbours: Array, masses: Array | None, row: Word, weights: Array) -> Word:
    """Fill `weights` with those of a list's slots, on its own scale. Returns their number, their sum, and the scale.

    The scale is a logarithm. On its own scale a node's heaviest edge weighs 1, however old or light it is.
    """
    count, total, scale = 0, 0.0, 0.0
    while count < neighbours.shape[1] and neighbours[row, count] >= 0:
        weights[count] = 1.0
        count += 1
    if masses is not None:
        cutoff, scale = log_cutoff(priorities, neighbours, row), -math.inf
        for slot in range(count):
            weights[slot] = log_sample_weight(log_held(priorities, masses, row, slot), cutoff)
            scale = max(scale, weights[slot])
        for slot in range(count):
            weights[slot] = math.exp(weights[slot] - scale)
    for slot in range(count):
        total += weights[slot]
    return count, total, scale


@allocating_kernel
def _measure_strengths(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: tuple[int, ...],
    places: Places,
    indexes: Array,
    out: Array,
) -> None:
    """Each node's strength; with `masses`, its logarithm."""
    weights = np.empty(len(width))
    for place in range(len(indexes)):
        prefetch(neighbours, row_of(places, indexes[min(place + 16, len(indexes) - 1)]))
        _, total, scale = _weigh_list(priorities, neighbours, masses, row_of(places, indexes[place]), weights)
        out[place] = total if masses is None else scale + math.log(total) if total else -math.inf


@kernel
def _set_strengths(arrays: _Arrays, indexes: Array, strengths: Array) -> tuple[float, float]:
    """Returns the sum of the differences, and the sum of their sizes."""
    growth = change = 0.0
    for place in range(len(indexes)):
        prefetch(arrays.volumes, arrays.labels[indexes[min(place + 16, len(indexes) - 1)]])
        u = indexes[place]
        difference, arrays.strengths[u] = strengths[place] - arrays.strengths[u], strengths[place]
        if arrays.labels[u] != NO_LABEL:
            arrays.volumes[arrays.labels[u]] += difference
        growth, change = growth + difference, change + abs(difference)
    return growth, change


@inline
def _best_community(
    arrays: _Arrays, u: Word, adjacent: Array, shares: Array, count: Word, penalty: Word, margin: Word, max_size: Word
) -> Word:
    """The community in which u adds most to modularity; `NO_LABEL` if it is best alone.

    `adjacent` has the community of each of its `count` slots, and `shares` each slot's share of its strength.
    """
    home, at_home = arrays.labels[u], 0.0
    for slot in range(count):
        at_home += shares[slot] * (adjacent[slot] == home)
    best, most = i64(home), at_home * (1 + margin) - penalty * (arrays.volumes[home] - arrays.strengths[u]) + 1e-9
    if (most < 0 or not at_home) and arrays.sizes[home] > 1:
        best, most = i64(NO_LABEL), 0.0
    if most >= 1 - at_home:  # No other community can have that large a share.
        return best
    for slot in range(count):
        label, share = adjacent[slot], 0.0
        if label != home and label != NO_LABEL:
            for other in range(slot, count):
                share += shares[other] * (adjacent[other] == label)
            if share > most and share - penalty * arrays.volumes[label] > most and arrays.sizes[label] < max_size:
                best, most = i64(label), share - penalty * arrays.volumes[label]
    return best


@allocating_kernel
def _repair(
    arrays: _Arrays,
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: tuple[int, ...],
    places: Places,
    nodes: Array,
    queue: Array,
    penalty: float,
    margin: float,
    max_size: int,
    size: int,
) -> int:
    """Visit the nodes. Puts those to visit next in `queue`, as far as it has room, and returns how many."""
    adjacent, shares, length = np.empty(len(width), np.int32), np.empty(len(width)), 0
    for place, u in enumerate(nodes):
        prefetch(neighbours, row_of(places, nodes[min(place + 8, len(nodes) - 1)]))
        row, later = row_of(places, u), row_of(places, nodes[min(place + 3, len(nodes) - 1)])
        for slot in range(len(width)):
            prefetch(arrays.labels, neighbours[u64(later), slot])
        arrays.queued[u] = False
        count, total, _ = _weigh_list(priorities, neighbours, masses, row, shares)
        if arrays.labels[u] == NO_LABEL:
            continue
        for slot in range(count):
            adjacent[slot], shares[slot] = arrays.labels[u64(neighbours[row, slot])], shares[slot] / total
            prefetch(arrays.volumes, adjacent[slot])
        best = _best_community(arrays, u, adjacent, shares, count, penalty, margin, max_size)
        if best == arrays.labels[u]:
            continue
        _set_label(arrays, u, _unused_name(arrays, u, size) if best == NO_LABEL else best)
        arrays.moved[u] = True
        for slot in range(count):
            v = neighbours[row, slot]
            if adjacent[slot] != best and length < len(queue) and not arrays.queued[v]:
                queue[length], arrays.queued[v], length = v, True, length + 1
    return length
