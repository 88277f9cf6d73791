"""Who else? Ranks the nodes that are not on a list of known cases. The ids are sensitive, so nothing here logs."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.graph.analysis.sampled import Sample, SampledGraph
from scoda_stream.native.jit import Array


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


def _scores(graph: SampledGraph, listed: Array) -> Array:
    hits = np.bincount(graph.labels[listed], minlength=len(graph.sizes))
    scores: Array = ((hits - 1).clip(min=0) / (graph.sizes + 2))[graph.labels]
    return scores + _ties(graph.sample, listed) if graph.sample else scores


def _ties(sample: Sample, listed: Array) -> Array:
    ends = sample.ends(np.flatnonzero(listed))
    ties: Array = np.bincount(ends.targets, sample.counts(ends), len(listed)) / (np.diff(sample.starts) + 4)
    return ties
