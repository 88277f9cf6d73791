"""How many nats it takes to describe a graph, given its communities: the cost that `--refine auto` lowers.

The model is a degree-corrected planted partition, after Zhang and Peixoto, "Statistical inference of assortative
community structures" (arXiv 2006.14493). The cost counts the ways to wire the ends of the edges, and the ways to name
the groups. So a group exists only if it pays for its own description. Counts may be fractions.
"""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.native.jit import Array, Word, inline, kernel

_LOG_2 = math.log(2)
_LONE_NODE, _LOOSE_GROUP = 20.0, 6.0  # In nats.
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(1024)])


class Part(NamedTuple):
    """The sums of a set of nodes: how many, their degrees, and the ends of their edges that lead out of the set."""

    size: Word
    volume: Word
    outside: Word


@inline
def _log_factorial(count: Word) -> Word:
    count = max(count, 0.0)
    whole = int(min(count, len(_LOG_FACTORIALS) - 1))
    return _LOG_FACTORIALS[whole] if whole == count else math.lgamma(count + 1)


@inline
def community_cost(part: Part) -> Word:
    size, volume = part.size, max(part.volume, 0.0)
    outside = min(max(part.outside, 0.0), volume)
    inside = (volume - outside) / 2
    wiring = _log_factorial(volume) - _log_factorial(outside) - inside * _LOG_2 - _log_factorial(inside)
    return wiring - _log_factorial(size) + math.log(1 + min(volume, size * (size - 1)) / 2)


@inline
def surcharge(part: Part) -> Word:
    """What the search adds for a community that is hardly tied together. It is no part of the model.

    Where few edges run between communities, they are so few to choose from that they are cheap to describe. They would
    then serve as one more group, and a clique would be as well explained in pieces, or with each node alone.
    """
    inside = max(0.0, part.volume - part.outside)
    looseness = (part.outside - inside) / part.volume if part.size > 0 and part.outside > inside + 1e-6 else 0.0
    return _LONE_NODE * max(0.0, part.size - inside) + _LOOSE_GROUP * min(1.0, max(0.0, looseness))


@inline
def cost_between(outside: Word, squares: Word) -> Word:
    """Of the edges between communities, from the sum of the communities' outside ends and the sum of their squares."""
    if outside <= 1e-9:
        return 0.0
    # ln O! - (O/2) ln 2 - ln (O/2)!, by Legendre's duplication formula.
    pairings = math.lgamma((outside + 1) / 2) + outside / 2 * _LOG_2 - math.log(math.pi) / 2
    return pairings + outside / 2 * math.log(max(1 - squares / outside**2, 0.5))


@inline
def cost_of_names(nodes: Word, communities: Word) -> Word:
    sizes = _log_factorial(nodes - 1) - _log_factorial(communities - 1) - _log_factorial(nodes - communities)
    return _log_factorial(nodes) - _log_factorial(communities) + sizes


@inline
def cost_of_one_more_name(nodes: Word, communities: Word) -> Word:
    """By how much `cost_of_names` exceeds that of one community fewer."""
    return math.log(max(nodes - communities + 1, 1.0) / (communities * max(communities - 1, 1.0)))


@kernel
def total_cost(sizes: Array, volumes: Array, outsides: Array) -> Word:
    """Each array has an item for each community, and those of size 0 are passed over."""
    cost = nodes = communities = outside = squares = 0.0
    for group in range(len(sizes)):
        if sizes[group]:
            cost += community_cost(Part(float(sizes[group]), volumes[group], outsides[group]))
            nodes, communities = nodes + sizes[group], communities + 1
            outside, squares = outside + outsides[group], squares + outsides[group] ** 2
    return cost + cost_between(outside, squares) + cost_of_names(nodes, communities)


@kernel
def total_surcharge(sizes: Array, volumes: Array, outsides: Array) -> Word:
    cost = 0.0
    for group in range(len(sizes)):
        cost += surcharge(Part(float(sizes[group]), volumes[group], outsides[group]))
    return cost


def evidence(sizes: Array, volumes: Array, outsides: Array, nodes: float, volume: float) -> Array:
    """In bits for each member: the cost of the graph as one group, less its cost as this community and all the rest."""
    bits = np.zeros(len(sizes))
    _evidence(sizes, volumes, outsides, float(nodes), float(volume), bits)
    return bits


@kernel
def _evidence(sizes: Array, volumes: Array, outsides: Array, nodes: float, volume: float, bits: Array) -> None:
    as_one = community_cost(Part(nodes, volume, 0.0)) + cost_of_names(nodes, 1.0) - cost_of_names(nodes, 2.0)
    for group in range(len(sizes)):
        if 0 < sizes[group] < nodes:
            size, outside = float(sizes[group]), outsides[group]
            own = community_cost(Part(size, volumes[group], outside))
            rest = community_cost(Part(nodes - size, max(volume - volumes[group], outside), outside))
            bits[group] = (as_one - own - rest - cost_between(2 * outside, 2 * outside**2)) / _LOG_2 / size
