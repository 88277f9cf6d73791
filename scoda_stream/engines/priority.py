"""An edge's priority: its place in the random order in which SCoDA sees the graph.

Weights, repeats and age are all this one number:

    priority = log(E / weight) - time * ln 2 / half-life

with E exponential. A list keeps each neighbour's lowest, and the least of several exponentials is one with
their summed rate. So pairs are sampled in proportion to their total weight, each event's halving with age.
"""

import math
from dataclasses import dataclass

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, kernel, u64
from scoda_stream.native.keys import mix, pair_hash

_STEPS = 1 << 20  # Priorities are whole numbers of these to a unit of the logarithm.
_FAR = float(1 << 61)


@dataclass(frozen=True)
class Priority:
    """With `count`, E is drawn for each event from its position; without, once for each pair."""

    count: bool = False
    half_life: float | None = None

    @property
    def dtype(self) -> np.dtype[np.signedinteger]:
        """Decay makes priorities fall for ever. 64 bits hold that at full precision, so nothing is ever rescaled."""
        return np.dtype(np.int64 if self.half_life else np.int32)

    def of(self, ranks: Array, ends: Array, columns: Columns) -> Array:
        hashes = np.empty(len(ends) // 2, np.uint64)
        _hash_pairs(ranks, ends.view(np.uint32), columns["positions"] if self.count else hashes[:0], hashes)
        if not self.count and not self.half_life:
            return (hashes >> 32).astype(np.int32)  # E rises with its hash, so the hash alone gives the order.
        logs = np.log(-np.log(((hashes >> 12) + 0.5) / (1 << 52)))
        if self.count and "weights" in columns:
            logs -= np.log(columns["weights"])
        priorities: Array = np.rint(logs * _STEPS).astype(self.dtype)
        if self.half_life:
            ages = columns["times"] * (_STEPS * math.log(2) / self.half_life)
            priorities -= np.rint(ages.clip(-_FAR, _FAR)).astype(np.int64)
        return priorities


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
def _hash_pairs(ranks: Array, ends: Array, positions: Array, hashes: Array) -> None:
    for edge in range(len(hashes)):
        ahead = u64(min(2 * edge + 64, len(ends) - 2))
        prefetch(ranks, ends[ahead])
        prefetch(ranks, ends[ahead + u64(1)])
        pair = pair_hash(ranks[ends[u64(2 * edge)]], ranks[ends[u64(2 * edge + 1)]])
        hashes[edge] = mix(pair + mix(positions[edge])) if len(positions) else pair
