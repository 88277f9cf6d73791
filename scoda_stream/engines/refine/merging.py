"""Building the graph that has one node for each group, in batches of groups that threads or shards can share.

Whoever has the members' rows finds the edges that lead out of each group, and `combined` sums those.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.refine.graph import Edges
from scoda_stream.engines.refine.sweeps import Scratch
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, kernel, u64


class Batch(NamedTuple):
    """Consecutive groups. The i-th has the nodes `members[starts[i]:starts[i + 1]]`."""

    starts: Array
    members: Array


def sorted_by_group(groups: Array, count: int) -> Batch:
    everyone = Batch(np.zeros(count + 2, np.int64), np.empty(len(groups), np.int32))
    _sort_by_group(groups, *everyone)
    return everyone


def batches(groups: Array, count: int, nodes: int) -> Iterator[Batch]:
    """All groups in order, with about this many nodes at a time."""
    (starts, members), first = sorted_by_group(groups, count), 0
    while first < count:
        last = min(count, max(first + 1, int(starts.searchsorted(starts[first] + nodes, "right")) - 1))
        yield Batch(starts[first : last + 1] - starts[first], members[starts[first] : starts[last]])
        first = last


def leading_out(edges: Edges, rows: Array, homes: Array, groups: Array) -> Edges:
    """These rows with groups for targets, and without the edges to their `homes`."""
    starts, firsts = np.empty(len(rows) + 1, np.int64), edges.starts.take(rows)
    lengths = edges.starts[1:].take(rows) - firsts
    room = int(lengths.sum()) + 1
    out = Edges(starts, np.empty(room, np.int32), np.empty(room * bool(len(edges.weights)), edges.weights.dtype))
    _lead_out(edges, firsts, lengths, homes, groups, out)
    return Edges(starts, out.targets[: starts[-1]], out.weights[: starts[-1]])


def combined(batch: Batch, rows: Edges, scratch: Scratch) -> Edges:
    """The batch's rows in the merged graph, from what `leading_out` gives for its members."""
    room = len(rows.targets)
    out = Edges(rows.starts.take(batch.starts), np.empty(room, np.int32), np.empty(room, rows.weights.dtype))
    _combine(rows, scratch, out)
    return Edges(out.starts, out.targets[: out.starts[-1]], out.weights[: out.starts[-1]])


@kernel
def _sort_by_group(groups: Array, starts: Array, members: Array) -> None:
    """A group's members descend. Ties between moves go by the order of a row's edges, so that must not change."""
    for u in range(len(groups)):
        starts[u64(groups[u] + 2)] += 1
    for group in range(2, len(starts)):
        starts[group] += starts[group - 1]
    for u in range(len(groups) - 1, -1, -1):
        members[u64(starts[u64(groups[u] + 1)])] = u
        starts[u64(groups[u] + 1)] += 1


@kernel
def _lead_out(edges: Edges, firsts: Array, lengths: Array, homes: Array, groups: Array, out: Edges) -> None:
    at = out.starts[0] = 0
    for place in range(len(firsts)):
        later = min(place + 12, len(firsts) - 1)
        prefetch(edges.targets, firsts[later])
        prefetch(edges.targets, firsts[later] + lengths[later] - 1)
        if len(edges.weights):
            prefetch(edges.weights, firsts[later])
        for edge in range(u64(firsts[place]), u64(firsts[place] + lengths[place])):
            out.targets[u64(at)] = group = groups[u64(edges.targets[edge])]
            if len(edges.weights):
                out.weights[u64(at)] = edges.weights[edge]
            at += group != homes[place]
        out.starts[place + 1] = at


@kernel
def _combine(rows: Edges, scratch: Scratch, out: Edges) -> None:
    """At first `out.starts` says where each group's edges begin in `rows`."""
    (links, adjacent), at, first = scratch, 0, 0
    for group in range(len(out.starts) - 1):
        count, end = 0, out.starts[group + 1]
        for edge in range(u64(first), u64(end)):
            prefetch(links, rows.targets[min(edge + u64(16), u64(len(rows.targets) - 1))])
            other = u64(rows.targets[edge])
            adjacent[u64(count)] = other
            count += links[other] == 0
            links[other] += rows.weights[edge] if len(rows.weights) else np.float32(1)
        for place in range(count):
            other = u64(adjacent[place])
            out.targets[u64(at)], out.weights[u64(at)], links[other], at = other, links[other], 0, at + 1
        out.starts[group + 1], first = at, end
