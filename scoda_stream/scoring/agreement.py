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
    marginal_entropies = (
        _entropy_terms(np.bincount(pairs.first, joint)).sum() + _entropy_terms(np.bincount(pairs.second, joint)).sum()
    )
    return float(np.clip(2 * (1 - _entropy_terms(joint).sum() / marginal_entropies), 0, 1))


def overlapping_nmi(first: Cover, second: Cover) -> float:
    """Lancichinetti, Fortunato and Kertész (2009), appendix B, on the nodes that either cover holds."""
    node_count = int(np.count_nonzero(np.bincount(np.concatenate([first.nodes, second.nodes]))))
    pairs = overlaps(first, second)
    first_given_second = _normalized_conditional_entropy(first.sizes, second.sizes, pairs, node_count)
    second_given_first = _normalized_conditional_entropy(second.sizes, first.sizes, pairs.swapped(), node_count)
    return float(np.clip(1 - (first_given_second + second_given_first) / 2, 0, 1))


def _normalized_conditional_entropy(sizes: Array, other_sizes: Array, pairs: Overlaps, node_count: int) -> float:
    """Return the fraction of a community's entropy that remains given its best match, averaged over communities."""
    entropy = _membership_entropy(sizes, node_count)
    remaining = np.minimum(entropy, _best_disjoint_entropy(sizes, other_sizes, pairs, node_count))
    np.minimum.at(
        remaining,
        pairs.first,
        _conditional_entropy(sizes[pairs.first], other_sizes[pairs.second], pairs.shared, node_count),
    )
    # A community of all nodes has zero entropy. It scores 0 if the other cover has it too, and otherwise 1.
    ratios = np.full(len(sizes), float(other_sizes.max() < node_count))
    return float(np.divide(remaining, entropy, out=ratios, where=sizes < node_count).mean())


def _best_disjoint_entropy(sizes: Array, other_sizes: Array, pairs: Overlaps, node_count: int) -> Array:
    """For each community, return the lowest conditional entropy given a community that shares no node with it.

    That entropy depends only on the two sizes, so the loop is over distinct sizes rather than pairs of communities.
    """
    best = np.full(len(sizes), np.inf)
    distinct, size_index = np.unique(sizes, return_inverse=True)
    overlapping_sizes = other_sizes[pairs.second]
    for size, count in zip(*np.unique(other_sizes, return_counts=True), strict=True):
        remaining = _conditional_entropy(distinct, np.full_like(distinct, size), np.zeros_like(distinct), node_count)
        if np.isfinite(remaining).any():
            has_disjoint_match = np.bincount(pairs.first[overlapping_sizes == size], minlength=len(sizes)) < count
            np.minimum(best, remaining[size_index], out=best, where=has_disjoint_match)
    return best


def _conditional_entropy(size: Array, other_size: Array, shared: Array, node_count: int) -> Array:
    """H(X | Y), or infinity where Y is more like X's complement than like X."""
    agree = _entropy_terms(shared / node_count) + _entropy_terms((node_count - size - other_size + shared) / node_count)
    differ = _entropy_terms((size - shared) / node_count) + _entropy_terms((other_size - shared) / node_count)
    return np.where(agree > differ, agree + differ - _membership_entropy(other_size, node_count), np.inf)


def _membership_entropy(sizes: Array, node_count: int) -> Array:
    """Return the entropy, in bits, of whether a random node belongs to a community of each size."""
    entropy: Array = _entropy_terms(sizes / node_count) + _entropy_terms((node_count - sizes) / node_count)
    return entropy


def _entropy_terms(probabilities: Array) -> Array:
    """Return -p * log2(p) for each probability, and 0 where p is 0."""
    terms: Array = -probabilities * np.log2(np.where(probabilities > 0, probabilities, 1))
    return terms
