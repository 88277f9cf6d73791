"""Who else? Ranks the nodes that are not on a list of known cases. The ids are sensitive, so nothing here logs.

A score is the sum of three parts. Each is 0 where nothing points to the node, and grows like a logarithm of odds.

- Its *community*: how unlikely that one's share of listed nodes is by chance, for each member.
- Its *ties*: for each listed neighbour, how unlikely that edge is between two nodes so busy.
- Its *surroundings*: how much more often than by chance a short walk from a listed node ends at it.

Ties find the rest of a cycle or a fan, which is no community, and the other two find members with no listed neighbour.
The constants were chosen together, so check a change to any of them on every case of `benchmarks/watching.py`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.graph.analysis.sampled import Sample, SampledGraph
from scoda_stream.native.jit import Array

_COMMUNITY_WEIGHT, _TIE_WEIGHT = 3.0, 0.2
_SHRINKAGE = 30  # A community's surprise is shared among its members and so many more, which holds back small ones.
_LATER_STEPS = 3
# By chance, visits rise in step with a node's edges. Allowing for all of that would put every leaf near the top.
_ACTIVITY_POWER = 0.75
_TINY = 1e-300


@dataclass(frozen=True, slots=True)
class Ranking:
    """`nodes`, `communities` and `scores` are the columns of a table, most suspect first.

    `listed` counts the distinct ids of the list that are nodes, and `unknown` has the others.
    """

    nodes: list[str] = field(repr=False)
    communities: list[str] = field(repr=False)
    scores: list[float] = field(repr=False)
    listed: int
    unknown: list[str] = field(repr=False)


def suspects(graph: SampledGraph, nodes: Iterable[str], limit: int | None = None) -> Ranking:
    """All nodes that are not among `nodes`, or the first `limit` of them."""
    if limit is not None and limit < 0:
        raise ScodaError(f"The limit is a number of nodes, from 0 up. Got {excerpt(limit)}.")
    given = list(dict.fromkeys(nodes))
    indexes, listed = graph.find(given), np.zeros(len(graph), np.bool_)
    listed[indexes[indexes >= 0]] = True
    scores, others = _scores(graph, listed), np.flatnonzero(~listed)
    top = others[np.argsort(-scores[others], kind="stable")[:limit]]
    unknown = [given[place] for place in np.flatnonzero(indexes < 0)]
    return Ranking(graph.names(top), graph.names(graph.labels[top]), scores[top].tolist(), int(listed.sum()), unknown)


def community_scores(hits: Array, sizes: Array) -> Array:
    """For communities of `sizes` members, of which `hits` are listed. Together they must be the whole graph.

    Every listed node is in some community, so the first proves nothing. The surprise at the others is Chernoff's bound
    on the binomial tail, in nats.
    """
    nodes, scores, hit = sizes.sum(), np.zeros(len(sizes)), hits > 0
    hits, sizes = hits[hit], sizes[hit]
    others, chance = sizes - 1, (hits.sum() - 1) / max(nodes - 1, 1)
    surprise = _deviance(hits - 1, others * chance) + _deviance(sizes - hits, others * (1 - chance))
    # The second term only puts a community with a listed node before one with none.
    evidence = np.where(hits - 1 > others * chance, surprise, 0) + hits / nodes
    scores[hit] = np.log1p(_COMMUNITY_WEIGHT * evidence / (sizes + _SHRINKAGE))
    return scores


def _deviance(seen: Array, expected: Array) -> Array:
    terms: Array = seen * np.log(seen.clip(min=_TINY) / expected.clip(min=_TINY))
    return terms


def _scores(graph: SampledGraph, listed: Array) -> Array:
    hits = np.bincount(graph.labels[listed], minlength=len(graph.sizes))
    scores: Array = community_scores(hits, graph.sizes)[graph.labels]
    if graph.sample and len(sources := _sources(graph.sample, listed)):
        scores += _TIE_WEIGHT * _ties(graph.sample, sources) + _surroundings(graph.sample, sources)
    return scores


def _sources(sample: Sample, listed: Array) -> Array:
    """The listed nodes whose edges are evidence. A pair that has no other edge is 1 of 2, and no more than that."""
    sources = np.flatnonzero(listed)
    sources = sources[sample.degrees(sources) > 0]
    is_pair = (sample.degrees(sources) == 1) & (sample.degrees(sample.targets[sample.starts[sources]]) == 1)
    kept: Array = sources[~is_pair]
    return kept


def _ties(sample: Sample, sources: Array) -> Array:
    """Sets a listed node's having one edge to a fellow, of as many as are listed, against the edge's being chance."""
    volumes, ties = sample.volumes, np.zeros(len(sample.volumes))
    scale = volumes.sum() / len(sources)
    for ends in sample.ends_in_blocks(sources):
        odds = scale / (volumes[ends.sources] * volumes[ends.targets]).clip(min=1)
        np.add.at(ties, ends.targets, sample.counts(ends) * np.log1p(odds))
    return ties


def _surroundings(sample: Sample, sources: Array) -> Array:
    """Of walks of 2 to 4 steps. The first step is left to `_ties`."""
    volumes, (here, visits) = sample.volumes, np.zeros((2, len(sample.volumes)))
    here[sources] = 1 / len(sources)
    here = _step(sample, here)
    for _ in range(_LATER_STEPS):
        here = _step(sample, here)
        visits += here / _LATER_STEPS
    by_chance = ((volumes + 1) / (volumes.mean() + 1)) ** _ACTIVITY_POWER / len(volumes)
    scores: Array = np.log1p(visits / by_chance)
    return scores


def _step(sample: Sample, here: Array) -> Array:
    there, leaving = np.zeros(len(here)), here / sample.volumes.clip(min=_TINY)
    for ends in sample.ends_in_blocks(np.flatnonzero(here)):
        np.add.at(there, ends.targets, leaving[ends.sources] * sample.counts(ends))
    return there
