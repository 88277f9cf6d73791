"""Generators of edge streams whose true groups change over time."""

from collections.abc import Iterator

import numpy as np

from scoda_stream.native.jit import Array


def events_among(groups: Array, count: int, mixing: float, random: np.random.Generator) -> Array:
    """Return `count` edges from random nodes. Each goes to the same group, or with probability `mixing` to any node."""
    members, sizes = groups.argsort(kind="stable"), np.bincount(groups)
    sources = random.integers(0, len(groups), count)
    same_group_targets = members[(sizes.cumsum() - sizes)[groups[sources]] + random.integers(0, sizes[groups[sources]])]
    random_targets = random.integers(0, len(groups), count)
    return np.column_stack([sources, np.where(random.random(count) < mixing, random_targets, same_group_targets)])


def regrouping(nodes: int, groups: int, steps: int, seed: int = 0) -> Iterator[tuple[Array, Array, Array]]:
    """Edges, their times and the true groups, in steps of 0.05. At time 1 every node moves to a new group.

    Each unit of time has 20 events per node. A tenth of them go to a random node, whatever its group.
    """
    random = np.random.default_rng(seed)
    before, after = (random.permutation(nodes) % groups for _ in range(2))
    for step in range(steps):
        truth = before if step < 20 else after
        yield events_among(truth, nodes, 0.1, random), (step + np.arange(nodes) / nodes) / 20, truth
