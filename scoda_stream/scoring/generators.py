"""Seeded random graphs."""

import numpy as np

from scoda_stream.errors import ScodaError
from scoda_stream.native.jit import Array


def planted_partition(
    groups: int, size: int, degree: float = 16, mixing: float = 0.1, seed: int = 0
) -> tuple[Array, Array]:
    """Distinct edges, of shape (n, 2), and each node's group.

    Nodes have `degree` edges on average, and the share `mixing` of edges runs between groups.
    """
    if groups < 1 or size < 2 or not 0 <= mixing <= 1 or not 0 <= degree * (1 - mixing) <= size - 1:
        raise ScodaError(
            f"No graph has {groups} groups of {size} with degree {degree} and mixing {mixing}. "
            "Keep mixing from 0 to 1, and degree * (1 - mixing) below the size."
        )
    random, nodes = np.random.default_rng(seed), groups * size
    pairs = size * (size - 1) // 2
    group, pair = np.divmod(_bernoulli_sample(groups * pairs, degree * (1 - mixing) / (size - 1), random), pairs)
    inside = _pairs_from_numbers(pair) + (group * size)[:, None]
    across = _pairs_from_numbers(
        _bernoulli_sample(nodes * (nodes - 1) // 2, min(1, degree * mixing / max(1, nodes - size)), random)
    )
    across = across[across[:, 0] // size != across[:, 1] // size]
    return np.concatenate([inside, across]), np.arange(nodes) // size


def erdos_renyi(nodes: int, chance: float, seed: int = 0) -> Array:
    """Distinct edges, of shape (n, 2): each pair of the nodes 0 to `nodes` - 1, independently with this chance."""
    if nodes < 0 or not 0 <= chance <= 1:
        raise ScodaError(f"No graph has {nodes} nodes and an edge chance of {chance}. Keep the chance from 0 to 1.")
    return _pairs_from_numbers(_bernoulli_sample(nodes * (nodes - 1) // 2, chance, np.random.default_rng(seed)))


def _bernoulli_sample(count: int, chance: float, random: np.random.Generator) -> Array:
    """Choose each number below `count` independently with this probability, and return them sorted."""
    return np.sort(random.choice(count, random.binomial(count, chance), replace=False))


def _pairs_from_numbers(numbers: Array) -> Array:
    """Return the pair of nodes that each number stands for: 0 is (0, 1), then (0, 2), (1, 2), (0, 3) and so on."""
    high = ((1 + np.sqrt(1 + 8 * numbers.astype(np.float64))) / 2).astype(np.int64)
    high -= high * (high - 1) // 2 > numbers  # The square root may round up.
    return np.column_stack([numbers - high * (high - 1) // 2, high])
