"""The kernels of `Partition`: moving single nodes by their own lists, and keeping the communities' sums.

`ties` is None for modularity, and numba then compiles the kernels without the lines that use it.
"""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.native.description_length import Part
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, allocating_kernel, i64, inline, kernel, u64
from scoda_stream.native.objectives import Objective, parted
from scoda_stream.native.rows import Places, row_of
from scoda_stream.native.sampling import log_cutoff, log_held, log_sample_weight, slot_count

_BIRTH_SAVING, _BIRTH_TOLL = 3.0, 1.0  # What a birth must save, in nats: once, and for each node that it moves.
LEAST_BORN = 4  # Nodes.
_TRY, _TRIM, _WEIGH, _SETTLE = range(4)
_HUB = 1.5  # A node with this many times the edges that its list shows is left to the full pass.


class Arrays(NamedTuple):
    labels: Array
    strengths: Array  # Of each node.
    sizes: Array  # Of the community named after each index.
    volumes: Array  # Of each community: the sum of its members' strengths.
    moved: Array
    queued: Array


class Ties(NamedTuple):
    """What the description length needs of each node besides."""

    log_means: Array
    leaving: Array  # How many of its edges lead out of its community.


class Scratch(NamedTuple):
    """An item for each slot of a list."""

    adjacent: Array
    shares: Array


class Rules(NamedTuple):
    margin: float  # Edges to a node's own community count this much more.
    toll: float  # A node that is not alone must gain this much to move.
    max_size: int
    indexes: int  # How many there are.


@inline
def _part(arrays: Arrays, objective: Objective, label: Word) -> Part:
    return Part(float(arrays.sizes[label]), arrays.volumes[label], objective.outside_of(label))


@inline
def _add(arrays: Arrays, objective: Objective, label: Word, size: Word, volume: Word, outside: Word) -> None:
    if label != NO_LABEL:
        old = _part(arrays, objective, label)
        arrays.sizes[label] += size
        arrays.volumes[label] = old.volume + volume if arrays.sizes[label] else 0.0
        objective.note_change(label, old, Part(old.size + size, old.volume + volume, old.outside + outside))


@inline
def _set_label(arrays: Arrays, ties: Ties | None, objective: Objective, u: Word, label: Word) -> None:
    leaving = 0.0
    if ties is not None:
        leaving = float(ties.leaving[u])
    _add(arrays, objective, i64(arrays.labels[u]), i64(-1), -arrays.strengths[u], -leaving)
    _add(arrays, objective, i64(label), i64(1), arrays.strengths[u], leaving)
    arrays.labels[u] = label


@inline
def _set_leaving(arrays: Arrays, ties: Ties | None, objective: Objective, u: Word, leaving: Word) -> None:
    if ties is not None:
        old, ties.leaving[u] = np.float64(ties.leaving[u]), leaving
        _add(arrays, objective, i64(arrays.labels[u]), i64(0), 0.0, ties.leaving[u] - old)


@inline
def _unused_name(arrays: Arrays, u: Word, size: Word) -> Word:
    """u itself, unless a community has that name; then the next node whose id is not in use as one.

    There is always one, as there are fewer communities than nodes while u is not alone in one.
    """
    name = i64(u)
    while arrays.sizes[name] or (name != u and arrays.labels[name] == NO_LABEL):
        name = (name + 1) % size
    return name


@kernel
def relabel(arrays: Arrays, ties: Ties | None, objective: Objective, indexes: Array, labels: Array) -> None:
    for place in range(len(indexes)):
        later = min(place + 16, len(indexes) - 1)
        prefetch(arrays.labels, indexes[later])
        prefetch(arrays.strengths, indexes[later])
        _set_label(arrays, ties, objective, i64(indexes[place]), i64(labels[place]))


@kernel
def toggle_presence(arrays: Arrays, ties: Ties | None, objective: Objective, present: Array, indexes: Array) -> None:
    for u in indexes:
        _set_label(arrays, ties, objective, i64(u), _unused_name(arrays, u, len(present)) if present[u] else NO_LABEL)
        arrays.moved[u] = True


@kernel
def evict(
    arrays: Arrays, ties: Ties | None, objective: Objective, indexes: Array, max_size: int, evicted: Array
) -> None:
    for u in indexes:
        if arrays.labels[u] != NO_LABEL and arrays.sizes[arrays.labels[u]] > max_size:
            _set_label(arrays, ties, objective, i64(u), _unused_name(arrays, u, len(evicted)))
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


class _List(NamedTuple):
    """A node's first `slots`: each one's community, and its share of their `total`."""

    adjacent: Array
    shares: Array
    slots: int
    total: float


@inline
def _read_list(
    arrays: Arrays,
    ties: Ties | None,
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    row: Word,
    u: Word,
    scratch: Scratch,
) -> _List:
    adjacent, shares = scratch
    if ties is None:
        count, total, _ = _weigh_list(priorities, neighbours, masses, row, shares)
    else:
        count, total = 0, 0.0
        while count < neighbours.shape[1] and neighbours[row, count] >= 0:
            shares[count] = slot_count(priorities, neighbours, masses, row, count, u, ties.log_means)
            count, total = count + 1, total + shares[count]
    for slot in range(count):
        adjacent[slot], shares[slot] = arrays.labels[u64(neighbours[row, slot])], shares[slot] / total
        prefetch(arrays.volumes, adjacent[slot])
    return _List(adjacent, shares, count, total)


@inline
def _share_of(own: _List, label: Word) -> Word:
    share = 0.0
    for slot in range(own.slots):
        share += own.shares[slot] * (own.adjacent[slot] == label)
    return share


@allocating_kernel
def measure_strengths(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: tuple[int, ...],
    places: Places,
    indexes: Array,
    out: Array,
) -> None:
    """The weight in each node's own list; with `masses`, its logarithm."""
    weights = np.empty(len(width))
    for place in range(len(indexes)):
        prefetch(neighbours, row_of(places, indexes[min(place + 16, len(indexes) - 1)]))
        _, total, scale = _weigh_list(priorities, neighbours, masses, row_of(places, indexes[place]), weights)
        out[place] = total if masses is None else scale + math.log(total) if total else -math.inf


@kernel
def measure_leaving(
    arrays: Arrays,
    ties: Ties | None,
    objective: Objective,
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: tuple[int, ...],
    places: Places,
    indexes: Array,
    degrees: Array,
    scratch: Scratch,
) -> None:
    """A full list is a fair sample of its node's edges, so its share that leads out stands for all of them."""
    for place in range(len(indexes)):
        u = i64(indexes[place])
        _prefetch_lists(arrays, neighbours, places, indexes, place)
        own = _read_list(arrays, ties, priorities, neighbours, masses, row_of(places, u), u, scratch)
        at_home = 0.0 if arrays.labels[u] == NO_LABEL else _share_of(own, i64(arrays.labels[u]))
        _set_leaving(arrays, ties, objective, u, degrees[place] * max(0.0, 1 - at_home))


@inline
def _prefetch_lists(arrays: Arrays, neighbours: Array, places: Places, nodes: Array, place: Word) -> None:
    prefetch(neighbours, row_of(places, nodes[min(place + 8, len(nodes) - 1)]))
    later = row_of(places, nodes[min(place + 3, len(nodes) - 1)])
    for slot in range(neighbours.shape[1]):
        prefetch(arrays.labels, neighbours[u64(later), slot])


@kernel
def set_strengths(arrays: Arrays, indexes: Array, strengths: Array) -> tuple[float, float]:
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
def _leave(arrays: Arrays, ties: Ties | None, objective: Objective, u: Word, at_home: Word, margin: Word) -> Word:
    """The node as a mover, what the objective needs to place it, and its gain from staying.

    Modularity's gains are on the node's own scale, on which its strength is 1.
    """
    unit = 1.0 if ties is None else arrays.strengths[u]
    mover, home = Part(1.0, unit, unit), _part(arrays, objective, i64(arrays.labels[u]))
    rest = parted(home, Part(1.0, arrays.strengths[u], unit), at_home * unit)
    apart = objective.apart(home, rest, mover)
    return mover, apart, objective.gain(apart, rest, mover, at_home * unit * (1 + margin))


@inline
def _best_community(arrays: Arrays, ties: Ties | None, objective: Objective, u: Word, own: _List, rules: Rules) -> Word:
    """The community in which u gains most; `NO_LABEL` if it is best alone."""
    home = i64(arrays.labels[u])
    at_home = _share_of(own, home)
    if ties is not None and at_home and (at_home > 1 - 1e-9 or arrays.strengths[u] > _HUB * own.total):
        return home
    mover, apart, staying = _leave(arrays, ties, objective, u, at_home, rules.margin)
    best, most = home, staying + 1e-9 + rules.toll * (arrays.sizes[home] > 1)
    if (most < 0 or not at_home) and arrays.sizes[home] > 1:
        best, most = i64(NO_LABEL), 0.0
    # Joining a lone node would earn its surcharge, so new nodes would end in pairs. It is a last resort.
    least_size = 1
    for slot in range(0 if ties is None else own.slots):
        if own.adjacent[slot] != NO_LABEL and 1 < arrays.sizes[own.adjacent[slot]] < rules.max_size:
            least_size = 2
    for slot in range(own.slots if objective.may_beat(1 - at_home, most) else 0):
        label, is_first = i64(own.adjacent[slot]), True
        if label in (home, i64(NO_LABEL)) or arrays.sizes[label] < least_size:
            continue
        for earlier in range(slot):
            is_first &= own.adjacent[earlier] != label
        link = _share_of(own, label) * mover.volume if is_first else 0.0
        if link and objective.may_beat(link, most) and arrays.sizes[label] < rules.max_size:
            gain = objective.gain(apart, _part(arrays, objective, label), mover, link)
            if gain > most:
                best, most = label, gain
    return best


@inline
def _move(
    arrays: Arrays, ties: Ties | None, objective: Objective, u: Word, own: _List, neighbours: Array, row: Word, to: Word
) -> None:
    home = arrays.labels[u]
    _set_label(arrays, ties, objective, u, to)
    if ties is not None:
        _set_leaving(arrays, ties, objective, u, arrays.strengths[u] * max(0.0, 1 - _share_of(own, to)))
        for slot in range(own.slots):
            v, sign = i64(neighbours[row, slot]), int(own.adjacent[slot] == home) - int(own.adjacent[slot] == to)
            if sign:
                leaving = ties.leaving[v] + sign * own.shares[slot] * own.total
                _set_leaving(arrays, ties, objective, v, min(max(leaving, 0.0), arrays.strengths[v]))


@kernel
def repair(
    arrays: Arrays,
    ties: Ties | None,
    objective: Objective,
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: tuple[int, ...],
    places: Places,
    nodes: Array,
    queue: Array,
    rules: Rules,
    scratch: Scratch,
) -> int:
    """Visit the nodes. Puts those to visit next in `queue`, as far as it has room, and returns how many."""
    length = 0
    for place in range(len(nodes)):
        _prefetch_lists(arrays, neighbours, places, nodes, place)
        u, row = i64(nodes[place]), row_of(places, nodes[place])
        arrays.queued[u] = False
        if arrays.labels[u] == NO_LABEL:
            continue
        own = _read_list(arrays, ties, priorities, neighbours, masses, row, u, scratch)
        best = _best_community(arrays, ties, objective, u, own, rules)
        if best == arrays.labels[u]:
            continue
        to = _unused_name(arrays, u, rules.indexes) if best == NO_LABEL else best
        _move(arrays, ties, objective, u, own, neighbours, row, to)
        arrays.moved[u] = True
        for slot in range(own.slots):
            v = neighbours[row, slot]
            if own.adjacent[slot] != best and length < len(queue) and not arrays.queued[v]:
                queue[length], arrays.queued[v], length = v, True, length + 1
    return length


@inline
def _label_for(arrays: Arrays, piece: Array, rules: Rules) -> Word:
    """The largest community that lies mostly in the piece, which then only grows; or else an unused name."""
    best, most = i64(NO_LABEL), 0
    for u in piece:
        label, held = arrays.labels[u], 0
        for other in piece[: len(piece) if most < arrays.sizes[label] < 2 * len(piece) else 0]:
            held += arrays.labels[other] == label
        if 2 * held > arrays.sizes[label] and held > most:
            best, most = i64(label), held
    return _unused_name(arrays, piece[0], rules.indexes) if best == NO_LABEL else best


@kernel
def carve(
    arrays: Arrays,
    ties: Ties | None,
    objective: Objective,
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: tuple[int, ...],
    places: Places,
    starts: Array,
    members: Array,
    rules: Rules,
    scratch: Scratch,
    homes: Array,
    born: Array,
) -> None:
    """`born` gets the label of each piece that becomes a new community. `homes` has room for each member's label.

    No single move pays, so all members move, and each that is better off where it was goes back. The others then go
    back too, which shows what they had saved together. If that is enough, they move for good.
    """
    for number in range(len(born)):
        first, end = starts[number], starts[number + 1]
        for at in range(first, end):
            homes[at] = arrays.labels[members[at]]
        label = _label_for(arrays, members[first:end], rules)
        is_new, saving, size = not arrays.sizes[label], 0.0, 0
        for turn in range(4 if arrays.sizes[label] + end - first <= rules.max_size else 0):
            size = int(arrays.sizes[label]) if turn == _WEIGH else size
            for at in range(first, end):
                u, to = i64(members[at]), i64(homes[at]) if turn in (_TRIM, _WEIGH) else label
                stays, arrays.queued[u] = arrays.queued[u], False
                if arrays.labels[u] == to or (turn == _SETTLE and not (stays and saving > _BIRTH_SAVING)):
                    continue
                row = row_of(places, u)
                own = _read_list(arrays, ties, priorities, neighbours, masses, row, u, scratch)
                if turn == _TRY and arrays.strengths[u] > _HUB * own.total:
                    continue
                at_home = _share_of(own, i64(arrays.labels[u]))
                mover, apart, staying = _leave(arrays, ties, objective, u, at_home, 0.0)
                gain = objective.gain(apart, _part(arrays, objective, to), mover, _share_of(own, to) * mover.volume)
                if turn == _WEIGH:
                    saving, arrays.queued[u] = saving + staying - gain - _BIRTH_TOLL, size >= LEAST_BORN
                if turn != _TRIM or gain + _BIRTH_TOLL > staying:
                    _move(arrays, ties, objective, u, own, neighbours, row, to)
                    arrays.moved[u] |= turn == _SETTLE
        born[number] = label if is_new and arrays.sizes[label] else NO_LABEL
