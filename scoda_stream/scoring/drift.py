"""An endless stream of events among groups that keep changing."""

from collections.abc import Iterator

import numpy as np

from scoda_stream.native.jit import Array


def events_among(groups: Array, count: int, mixing: float, random: np.random.Generator) -> Array:
    """`count` edges from random nodes: to a member of the same group, or with chance `mixing` to anyone."""
    members, sizes = groups.argsort(kind="stable"), np.bincount(groups)
    sources = random.integers(0, len(groups), count)
    fellows = members[(sizes.cumsum() - sizes)[groups[sources]] + random.integers(0, sizes[groups[sources]])]
    strangers = random.integers(0, len(groups), count)
    return np.column_stack([sources, np.where(random.random(count) < mixing, strangers, fellows)])


def regrouping(nodes: int, groups: int, steps: int, seed: int = 0) -> Iterator[tuple[Array, Array, Array]]:
    """Edges, their times and the true groups, in steps of 0.05. At time 1 every node moves to a new group.

    In a unit of time there are 20 events a node, a tenth of them to anyone.
    """
    random = np.random.default_rng(seed)
    before, after = (random.permutation(nodes) % groups for _ in range(2))
    for step in range(steps):
        truth = before if step < 20 else after
        yield events_among(truth, nodes, 0.1, random), (step + np.arange(nodes) / nodes) / 20, truth
