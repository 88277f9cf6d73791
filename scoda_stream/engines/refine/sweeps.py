"""The kernels that visit nodes and weigh their links to each group: local moving, and growing parts.

`sweep` decides and makes one move after another. `propose`, `accept` and `wake` do the same in separate steps, so that
threads or shards can share the work: see `blocks`.
"""

from typing import NamedTuple

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Nodes
from scoda_stream.native.description_length import Part
from scoda_stream.native.intrinsics import prefetch, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.objectives import Objective, joined, parted

_NEW_GROUP = -1


class Reluctance(NamedTuple):
    """How much a move must gain to be worth publishing.

    With `inertia`, links to the node's own group count that much more, and links to others that much less. The gain
    must also pay a `price` for each unit of the node's strength, a `toll` for each of the sample's nodes that it
    holds, and a `fee`. The last two are waived for nodes that are more tied to one group than to each other, and than
    to all others.
    """

    inertia: float = 0.0
    price: float = 0.0
    toll: float = 0.0
    fee: float = 0.0


FREE = Reluctance()


class Grouping(NamedTuple):
    """Each node's group, and each group's sums."""

    groups: Array
    totals: Array
    members: Array  # Counted, since a running sum of very unequal weights need not come back to zero.


class Task(NamedTuple):
    """All that decides a move, besides the graph."""

    grouping: Grouping
    objective: Objective
    max_size: int
    reluctance: Reluctance


class Spare(NamedTuple):
    """A stack of the empty groups."""

    groups: Array
    height: Array


class Scratch(NamedTuple):
    """For summing a row's weights by group. Kernels leave `links` all zero."""

    links: Array
    adjacent: Array

    @classmethod
    def of(cls, groups: int, weight_type: np.dtype[np.floating]) -> "Scratch":
        return cls(np.zeros(groups, weight_type), np.empty(groups + 1, np.int32))


class Proposals(NamedTuple):
    """A row of `moves` has a node, the group that it would join, and how many of its edges are unsettled.

    Those lead to earlier nodes of its block, which may move first. They stand back to back in `unsettled` and
    `weights`. A row of `links` has the weight of the other edges to the node's group and to the new one, and that of
    all its edges.
    """

    moves: Array
    links: Array
    unsettled: Array
    weights: Array


@inline
def _weight(edges: Edges, edge: Word) -> Word:
    return edges.weights[edge] if len(edges.weights) else np.float32(1)


@inline
def _size(nodes: Nodes, row: Word) -> Word:
    return nodes.sizes[row] if len(nodes.sizes) else np.int32(1)


@inline
def _part(task: Task, group: Word) -> Part:
    _, totals, members = task.grouping
    return Part(float(members[u64(group)]), totals[u64(group)], task.objective.outside_of(u64(group)))


@inline
def _sum_links(edges: Edges, row: Word, groups: Array, scratch: Scratch, look_ahead: Word) -> Word:
    """Add a row's edges to `links` by group, and list those groups in `adjacent`. Returns how many they are."""
    (links, adjacent), count = scratch, 0
    for edge in range(u64(edges.starts[row]), u64(edges.starts[row + 1])):
        if look_ahead:
            prefetch(groups, edges.targets[min(edge + u64(32), u64(len(edges.targets) - 1))])
        group = u64(groups[u64(edges.targets[edge])])
        adjacent[u64(count)] = group
        count += links[group] == 0
        links[group] += _weight(edges, edge)
    return count


@inline
def _staying(task: Task, home: Word, mover: Part, at_home: Word) -> Word:
    """What the objective needs to place the mover, and the gain that a move has to beat."""
    (inertia, price, toll, fee), whole_home = task.reluctance, _part(task, home)
    rest = parted(whole_home, mover, at_home)
    apart = task.objective.apart(whole_home, rest, mover)
    most = task.objective.gain(apart, rest, mover, at_home * (1 + inertia)) + (price + 1e-9) * mover.volume
    return apart, most + (toll * mover.size + fee)


@inline
def _joining(task: Task, apart: Word, group: Word, mover: Part, link: Word) -> Word:
    inertia, _, toll, fee = task.reluctance
    gain = task.objective.gain(apart, _part(task, group), mover, link * (1 - inertia))
    is_waived = mover.size > 1 and link > mover.volume - mover.outside and 2 * link > mover.outside
    return gain + (toll * mover.size + fee) if is_waived else gain


@inline
def _best_move(task: Task, home: Word, size: Word, strength: Word, scratch: Scratch, count: Word) -> Word:
    """From the links to `count` groups: the best one, the node as a mover, and its links to home and to that group."""
    (links, adjacent), members, inertia = scratch, task.grouping.members, task.reluctance.inertia
    at_home, loose, nearest = float(links[u64(home)]), 0.0, 0.0
    for place in range(count):
        loose += links[u64(adjacent[place])]
        nearest = max(nearest, links[u64(adjacent[place])] * (adjacent[place] != home))
    mover, best, to_best = Part(float(size), strength, loose), i64(home), at_home
    if size == 1 and task.objective.is_content(at_home, nearest, loose):
        for place in range(count):
            links[u64(adjacent[place])] = 0
        return best, mover, at_home, to_best
    apart, most = _staying(task, home, mover, at_home)
    if most < 0 and members[home] > size:
        best, most, to_best = i64(_NEW_GROUP), 0.0, 0.0
    for place in range(count):
        group = i64(adjacent[place])
        link, links[u64(group)] = float(links[u64(group)]), 0
        is_candidate = task.objective.may_beat(link * (1 - inertia), most) and group != home
        if is_candidate and members[u64(group)] <= task.max_size - size:
            gain = _joining(task, apart, group, mover, link)
            if gain > most:
                best, most, to_best = group, gain, link
    return best, mover, at_home, to_best


@inline
def _shift(grouping: Grouping, u: Word, to: Word, size: Word, strength: Word) -> None:
    groups, totals, members = grouping
    home, groups[u] = groups[u], to
    members[home] -= size
    members[to] += size
    totals[home] = totals[home] - strength if members[home] else 0.0
    totals[to] += strength


@inline
def _move(task: Task, spare: Spare, u: Word, to: Word, mover: Part, at_home: Word, link: Word) -> None:
    """A group is spare whenever a node that is not alone asks for a new one, as there are as many groups as nodes."""
    if to == _NEW_GROUP:
        spare.height[0] -= 1
        to = i64(spare.groups[spare.height[0]])
    home = task.grouping.groups[u]
    whole_home, target = _part(task, home), _part(task, to)
    task.objective.note_change(home, whole_home, parted(whole_home, mover, at_home))
    task.objective.note_change(to, target, joined(target, mover, link))
    _shift(task.grouping, u, to, int(mover.size), mover.volume)
    if task.grouping.members[home] == 0:
        spare.groups[spare.height[0]] = home
        spare.height[0] += 1


@kernel
def list_spare(members: Array, spare: Spare) -> None:
    height = 0
    for group in range(len(members)):
        spare.groups[height], height = group, height + (members[group] == 0)
    spare.height[0] = height


@kernel
def sweep(edges: Edges, nodes: Nodes, task: Task, spare: Spare, waiting: Array, scratch: Scratch) -> bool:
    """Visit the waiting nodes. Returns whether any moved."""
    groups, moved = task.grouping.groups, False
    for u in range(len(groups)):
        if not waiting[u]:
            continue
        waiting[u], count = False, _sum_links(edges, u, groups, scratch, True)
        best, mover, at_home, link = _best_move(task, groups[u], _size(nodes, u), nodes.strengths[u], scratch, count)
        if best != groups[u]:
            _move(task, spare, u, best, mover, at_home, link)
            best, moved = i64(groups[u]), True
            for edge in range(u64(edges.starts[u]), u64(edges.starts[u + 1])):
                waiting[u64(edges.targets[edge])] |= groups[u64(edges.targets[edge])] != best
    return moved


@inline
def _prefetch_rows(edges: Edges, rows: Array, place: Word, groups: Array) -> None:
    """Each load needs the one before, so each is begun for a nearer row."""
    last = len(rows) - 1
    prefetch(edges.starts, rows[min(place + 12, last)])
    prefetch(edges.targets, edges.starts[rows[min(place + 8, last)]])
    prefetch(edges.targets, edges.starts[rows[min(place + 8, last)]] + 16)
    row = rows[min(place + 4, last)]
    for edge in range(u64(edges.starts[row]), u64(min(edges.starts[row + 1], edges.starts[row] + 32))):
        prefetch(groups, edges.targets[edge])


@kernel
def propose(
    edges: Edges, nodes: Nodes, task: Task, rows: Array, numbers: Array, first: int, scratch: Scratch, out: Proposals
) -> tuple[int, int]:
    """Row `rows[i]` is that of node `numbers[i]`, whose block begins at node `first`. Changes nothing of the task.

    Returns the number of proposals, and of their unsettled edges. The rows that have one move to the front.
    """
    (groups, totals, members), found, listed = task.grouping, 0, 0
    for place in range(len(rows)):
        _prefetch_rows(edges, rows, place, groups)
        row, u, next_row = rows[place], numbers[place], rows[min(place + 1, len(rows) - 1)]
        for edge in range(
            u64(edges.starts[next_row]), u64(min(edges.starts[next_row + 1], edges.starts[next_row] + 32))
        ):
            group = groups[u64(edges.targets[edge])]
            prefetch(scratch.links, group)
            prefetch(totals, group)
            prefetch(members, group)
        home, count = groups[u], _sum_links(edges, row, groups, scratch, False)
        best, mover, at_home, link = _best_move(task, home, _size(nodes, row), nodes.strengths[row], scratch, count)
        if best == home:
            continue
        before = listed
        for edge in range(u64(edges.starts[row]), u64(edges.starts[row + 1])):
            v = edges.targets[edge]
            if u64(v - first) < u64(u - first):
                weight = _weight(edges, edge)
                out.unsettled[listed], out.weights[listed], listed = v, weight, listed + 1
                at_home, link = at_home - weight * (groups[v] == home), link - weight * (groups[v] == best)
        out.moves[found, 0], out.moves[found, 1], out.moves[found, 2] = u, best, listed - before
        out.links[found, 0], out.links[found, 1], out.links[found, 2] = at_home, link, mover.outside
        rows[found], found = row, found + 1
    return found, listed


@kernel
def accept(nodes: Nodes, task: Task, spare: Spare, proposals: Proposals, starts: Array, order: Array) -> None:
    """In this order, make each move that still gains. `starts` are those of the proposals' unsettled edges."""
    (groups, totals, members), (moves, links, unsettled, weights) = task.grouping, proposals
    for place in range(len(order)):
        far, near = order[min(place + 16, len(order) - 1)], order[min(place + 8, len(order) - 1)]
        prefetch(groups, moves[far, 0])
        prefetch(nodes.strengths, moves[far, 0])
        for group in (groups[moves[near, 0]], moves[near, 1]):
            prefetch(totals, group)
            prefetch(members, group)
        at = order[place]
        u, to, at_home, link = moves[at, 0], i64(moves[at, 1]), links[at, 0], links[at, 1]
        home, size = groups[u], _size(nodes, u)
        for edge in range(starts[at], starts[at + 1]):
            at_home += weights[edge] * (groups[unsettled[edge]] == home)
            link += weights[edge] * (groups[unsettled[edge]] == to)
        mover = Part(float(size), nodes.strengths[u], links[at, 2])
        apart, most = _staying(task, home, mover, at_home)
        if to == _NEW_GROUP:
            gains = most < 0 and members[home] > size
        else:
            gains = (
                link > 0 and 0 < members[to] <= task.max_size - size and _joining(task, apart, to, mover, link) > most
            )
        if gains:
            _move(task, spare, u, to, mover, at_home, link)


@kernel
def repeat_moves(grouping: Grouping, movers: Array, targets: Array, nodes: Nodes) -> None:
    """On a copy of the grouping. `nodes` has an item for each mover."""
    for place in range(len(movers)):
        _shift(grouping, movers[place], targets[place], _size(nodes, place), nodes.strengths[place])


@kernel
def wake(
    edges: Edges, groups: Array, rows: Array, movers: Array, homes: Array, waiting: Array, end: int, woken: Array
) -> None:
    """Flag each mover that is still in its old home, and the neighbours that the others have not joined.

    The `waiting` nodes from `end` on are left out, since their turn is still to come. Flags are bits, 64 to a word.
    """
    for place in range(len(rows)):
        _prefetch_rows(edges, rows, place, groups)
        u, group = u64(movers[place]), groups[movers[place]]
        if group == homes[place]:
            woken[u >> u64(6)] |= u64(1) << (u & u64(63))
            continue
        for edge in range(u64(edges.starts[rows[place]]), u64(edges.starts[rows[place] + 1])):
            v = u64(edges.targets[edge])
            word, bit = v >> u64(6), u64(groups[v] != group) << (v & u64(63))
            woken[word] |= bit & ~(waiting[word] * u64(v >= u64(end)))


@kernel
def list_flagged(words: Array, numbers: Array) -> int:
    count = 0
    for place in range(len(words)):
        word = words[place]
        while word:
            numbers[count], count, word = 64 * place + trailing_zeros(word), count + 1, word & (word - u64(1))
    return count


@kernel
def grow_parts(
    edges: Edges,
    numbers: Array | None,
    strengths: Array,
    groups: Array,
    parts: Array,
    totals: Array,
    alone: Array,
    scratch: Scratch,
    penalty: float,
    start: float,
) -> None:
    (links, adjacent), rows = scratch, len(edges.starts) - 1
    for step in range(int(start * rows), int(start * rows) + rows):
        row = step if step < rows else step - rows
        u = i64(row) if numbers is None else i64(numbers[row])
        if not alone[u]:
            continue
        best, most = u, 0.0
        for place in range(_sum_links(edges, row, parts, scratch, True)):
            part = adjacent[place]
            gain = links[part] - penalty * strengths[u] * totals[part]
            if gain > most and groups[part] == groups[u]:
                best, most = part, gain
            links[part] = 0
        if best != u:
            parts[u], alone[best] = best, False
            totals[best] += strengths[u]
