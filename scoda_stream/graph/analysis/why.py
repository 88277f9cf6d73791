"""Why a node is in its community: where its sampled edges lead."""

import math
from dataclasses import dataclass

import numpy as np

from scoda_stream.graph.analysis.sampled import Ends, Sample, SampledGraph, log_chance
from scoda_stream.native.jit import Array

MOST_TIES, MOST_STRONGEST = 10, 5
_DIGITS = 4  # Of a share.


@dataclass(frozen=True, slots=True)
class Tie:
    """A node's sampled edges to one community, of `size` members: how many they are, and their weight.

    `share` is their part in all of the node's sampled edges, as refinement measures them. Under `auto` an edge counts 1
    at most, so that one large payment decides nothing. `strongest` has up to 5 of the neighbours, heaviest edge first.
    """

    community: str
    size: int
    edges: int
    weight: float
    share: float
    strongest: list[tuple[str, float]]


@dataclass(frozen=True, slots=True)
class Why:
    """`ties` has up to 10 communities, largest share first. The node's own is among them if any edge leads there.

    `runner_up` is the first of the others, and `margin` is the own community's share less that one's. It can be
    negative, since refinement expects more edges to a large community by chance.

    `coverage` is the share of the node's weight, or else of its neighbours, that the sample holds. It is exactly 1 if
    the node's list has never been full, and otherwise an estimate.

    `snapshot`, `time` and `age_seconds` say how old the answer is, where the graph is a job's.
    """

    node: str
    community: str
    size: int
    ties: list[Tie]
    runner_up: str | None
    margin: float
    coverage: float
    snapshot: int | None = None
    time: float | None = None
    age_seconds: float | None = None


def why(graph: SampledGraph, node: str) -> Why:
    sample, index = graph.sample_for("Saying why a node is in its community"), graph.node_index(node)
    ends, own = sample.ends(np.array([index])), graph.labels[index]
    labels, groups = np.unique(graph.labels[ends.targets], return_inverse=True)
    pulls = sample.counts(ends) if graph.refine == "auto" else _relative(sample.log_corrected(ends))
    shares = np.bincount(groups, pulls) / (pulls.sum() or 1)
    order = np.lexsort((labels != own, -shares))
    if own in labels[order[MOST_TIES:]]:
        order[MOST_TIES - 1] = labels.searchsorted(own)
    ties = [
        _tie(graph, sample, Ends(*(column[groups == group] for column in ends)), labels[group], shares[group])
        for group in order[:MOST_TIES]
    ]
    node, community = graph.names(np.array([index, own]))
    at_home = next((tie.share for tie in ties if tie.community == community), 0.0)
    runner_up, elsewhere = next(((tie.community, tie.share) for tie in ties if tie.community != community), (None, 0.0))
    margin, coverage = round(at_home - elsewhere, _DIGITS), _coverage(sample, index, ends)
    return Why(node, community, int(graph.sizes[own]), ties, runner_up, margin, coverage)


def _tie(graph: SampledGraph, sample: Sample, ends: Ends, label: int, share: float) -> Tie:
    logs, weights = sample.log_held(ends), sample.weights(ends)
    top = np.argsort(-logs, kind="stable")[:MOST_STRONGEST]
    strongest = list(zip(graph.names(ends.targets[top]), weights[top].tolist(), strict=True))
    name, size = graph.names(np.array([label]))[0], int(graph.sizes[label])
    return Tie(name, size, len(logs), sample.total_weight(ends), round(float(share), _DIGITS), strongest)


def _coverage(sample: Sample, index: int, ends: Ends) -> float:
    """Each edge stands for its weight over its chance of being in either end's list (Horvitz and Thompson's estimate).

    Both lists go by the same priority, so that chance is the one under the higher cutoff.
    """
    cutoff = sample.log_cutoffs[index]
    if cutoff == math.inf or not len(ends.targets):
        return float(cutoff == math.inf)
    held = sample.log_held(ends)
    whole = held - log_chance(held, np.maximum(cutoff, sample.log_cutoffs[ends.targets]))
    return float(f"{math.exp(np.logaddexp.reduce(held) - np.logaddexp.reduce(whole)):.3g}")


def _relative(logs: Array) -> Array:
    weights: Array = np.exp(logs - logs.max(initial=-math.inf))
    return weights
