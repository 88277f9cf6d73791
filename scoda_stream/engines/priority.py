"""An edge's priority: its place in the random order in which SCoDA sees the graph."""

import numpy as np

from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, i64, kernel, u64
from scoda_stream.native.keys import mix, pair_hash


def ranks_of(fingerprints: Array, seed: int) -> Array:
    """Each node's seeded random number. It depends on the id alone, never on the index."""
    ranks = np.empty_like(fingerprints)
    _ranks(fingerprints, np.uint64(seed), ranks)
    return ranks


@kernel
def _ranks(fingerprints: Array, seed: Word, ranks: Array) -> None:
    for i in range(len(ranks)):
        ranks[i] = mix(fingerprints[i] ^ mix(seed))


@kernel
def by_pair(ranks: Array, ends: Array, priorities: Array) -> None:
    for edge in range(len(priorities)):
        ahead = u64(min(2 * edge + 64, len(ends) - 2))
        prefetch(ranks, ends[ahead])
        prefetch(ranks, ends[ahead + u64(1)])
        priorities[edge] = i64(pair_hash(ranks[u64(ends[2 * edge])], ranks[u64(ends[2 * edge + 1])])) >> 32
