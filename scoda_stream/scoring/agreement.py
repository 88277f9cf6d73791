"""How well two sets of communities agree. Each score is symmetric, and runs from 0 to 1."""

import numpy as np

from scoda_stream.native.jit import Array
from scoda_stream.scoring.cover import Cover, Overlaps, overlaps


def average_f1(first: Cover, second: Cover) -> float:
    """The F1 of each community's best match, averaged over each cover and then over the two."""
    pairs = overlaps(first, second)
    if not len(pairs.shared):
        return 0.0
    f1 = 2 * pairs.shared / (first.sizes[pairs.first] + second.sizes[pairs.second])
    best_first, best_second = np.zeros(len(first.sizes)), np.zeros(len(second.sizes))
    np.maximum.at(best_first, pairs.first, f1)
    np.maximum.at(best_second, pairs.second, f1)
    return float(best_first.mean() + best_second.mean()) / 2


def nmi(first: Cover, second: Cover) -> float:
    """Mutual information over the mean entropy of two partitions, on the nodes that both hold."""
    pairs = overlaps(first, second)
    joint = pairs.shared / pairs.shared.sum()
    if len(joint) == 1:
        return 1.0
    apart = _h(np.bincount(pairs.first, joint)).sum() + _h(np.bincount(pairs.second, joint)).sum()
    return float(np.clip(2 * (1 - _h(joint).sum() / apart), 0, 1))


def overlapping_nmi(first: Cover, second: Cover) -> float:
    """Lancichinetti, Fortunato and Kertész (2009), appendix B, on the nodes that either cover holds."""
    nodes = int(np.count_nonzero(np.bincount(np.concatenate([first.nodes, second.nodes]))))
    pairs = overlaps(first, second)
    forth = _unexplained(first.sizes, second.sizes, pairs, nodes)
    back = _unexplained(second.sizes, first.sizes, pairs.swapped(), nodes)
    return float(np.clip(1 - (forth + back) / 2, 0, 1))


def _unexplained(sizes: Array, others: Array, pairs: Overlaps, nodes: int) -> float:
    """The mean share of a community's entropy that its best match leaves."""
    entropy = _entropy(sizes, nodes)
    left = np.minimum(entropy, _best_disjoint(sizes, others, pairs, nodes))
    np.minimum.at(left, pairs.first, _conditional(sizes[pairs.first], others[pairs.second], pairs.shared, nodes))
    # A community of all nodes has no entropy, so only its equal counts as explaining it.
    shares = np.full(len(sizes), float(others.max() < nodes))
    return float(np.divide(left, entropy, out=shares, where=sizes < nodes).mean())


def _best_disjoint(sizes: Array, others: Array, pairs: Overlaps, nodes: int) -> Array:
    """The least entropy left by a community that shares no node. That depends on sizes alone, so go by size."""
    best = np.full(len(sizes), np.inf)
    distinct, place = np.unique(sizes, return_inverse=True)
    met_sizes = others[pairs.second]
    for size, count in zip(*np.unique(others, return_counts=True), strict=True):
        left = _conditional(distinct, np.full_like(distinct, size), np.zeros_like(distinct), nodes)
        if np.isfinite(left).any():
            misses_one = np.bincount(pairs.first[met_sizes == size], minlength=len(sizes)) < count
            np.minimum(best, left[place], out=best, where=misses_one)
    return best


def _conditional(size: Array, other: Array, shared: Array, nodes: int) -> Array:
    """H(X | Y), or infinity where Y is more like X's complement than like X."""
    agree = _h(shared / nodes) + _h((nodes - size - other + shared) / nodes)
    differ = _h((size - shared) / nodes) + _h((other - shared) / nodes)
    return np.where(agree > differ, agree + differ - _entropy(other, nodes), np.inf)


def _entropy(sizes: Array, nodes: int) -> Array:
    entropy: Array = _h(sizes / nodes) + _h((nodes - sizes) / nodes)
    return entropy


def _h(chances: Array) -> Array:
    terms: Array = -chances * np.log2(np.where(chances > 0, chances, 1))
    return terms
