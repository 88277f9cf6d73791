"""Graphs with planted groups of any sizes, and how well labels match them."""

from collections import Counter
from itertools import combinations

import numpy as np

MIXED_SIZES = [4000, 1000, *[300] * 3, *[100] * 10, *[40] * 20, *[14] * 50]


def planted(sizes, degree=12, mixing=0.15, hubs=False, seed=0):
    """Edges, some of them repeated, and each node's group. The share `mixing` of the edges goes to any node."""
    random, groups = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    activity = np.minimum(random.pareto(2, len(groups)) + 1, 100) if hubs else np.ones(len(groups))
    bounds, starts, count = np.r_[0, activity.cumsum()], np.r_[0, np.cumsum(sizes)], len(groups) * degree // 2
    sources = bounds.searchsorted(random.random(count) * bounds[-1], "right") - 1
    low, high = (bounds[starts[groups[sources] + end]] for end in (0, 1))
    anywhere, draws = random.random(count) < mixing, random.random(count)
    targets = bounds.searchsorted(np.where(anywhere, draws * bounds[-1], low + draws * (high - low)), "right") - 1
    return np.column_stack([sources, targets])[sources != targets], groups


def ring(members, density=0.7, seed=0):
    random = np.random.default_rng(seed)
    return [pair for pair in combinations(members, 2) if random.random() < density]


def best_f1(labels, members, sizes=None):
    """Of the community that matches these members best."""
    sizes = sizes or Counter(labels.values())
    shared = Counter(labels[node] for node in members if node in labels)
    return max(2 * count / (len(members) + sizes[label]) for label, count in shared.items())


def mean_f1(labels, groups):
    """Over groups, and over nodes."""
    sizes = Counter(labels.values())
    scores = [best_f1(labels, np.flatnonzero(groups == group).tolist(), sizes) for group in range(groups.max() + 1)]
    return np.mean(scores), np.average(scores, weights=np.bincount(groups))
