"""An endless stream of events among groups that keep changing."""

import numpy as np

from scoda_stream.native.jit import Array


def events_among(groups: Array, count: int, mixing: float, random: np.random.Generator) -> Array:
    """`count` edges from random nodes: to a member of the same group, or with chance `mixing` to anyone."""
    members, sizes = groups.argsort(kind="stable"), np.bincount(groups)
    sources = random.integers(0, len(groups), count)
    fellows = members[(sizes.cumsum() - sizes)[groups[sources]] + random.integers(0, sizes[groups[sources]])]
    strangers = random.integers(0, len(groups), count)
    return np.column_stack([sources, np.where(random.random(count) < mixing, strangers, fellows)])
