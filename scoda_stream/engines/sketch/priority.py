"""An edge's priority: its place in the random order in which SCoDA sees the graph.

Weights, repeats and age are all this one number:

    priority = log(E / weight) - time * ln 2 / half-life

with E exponential. A list keeps each neighbour's lowest, and the least of several exponentials is one with
their summed rate. So pairs are sampled in proportion to their total weight, each event's halving with age.

When repeats count, E comes from the record's partition and offset. So replaying a topic gives the same state, but a
file of the same edges draws other numbers.
"""

import math
from dataclasses import dataclass

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.native.jit import Array, Word, inline, kernel, u64
from scoda_stream.native.keys import mix, pair_hash
from scoda_stream.native.sampling import STEPS_PER_UNIT
from scoda_stream.settings import Settings

_MAX_AGE = float(1 << 61)


@dataclass(frozen=True)
class Priority:
    """With `count`, E is drawn for each event from its position; without, once for each pair."""

    seed: int
    count: bool = False
    half_life: float | None = None

    @classmethod
    def from_settings(cls, settings: Settings) -> "Priority":
        return cls(settings.seed, settings.repeats == "count", settings.half_life)

    @property
    def weighted(self) -> bool:
        """Whether edges differ in weight, so that the lists must keep each one's."""
        return self.count or bool(self.half_life)

    @property
    def dtype(self) -> np.dtype[np.signedinteger]:
        """Decay makes priorities fall for ever. 64 bits hold that at full precision, so nothing is ever rescaled."""
        return np.dtype(np.int64 if self.half_life else np.int32)

    def of(self, columns: Columns) -> tuple[Array, Array | None]:
        """Each event's priority; and, if edges differ in weight, its mass (see `native.sampling`), which is E."""
        fingerprints, hashes = columns["fingerprints"].ravel(), np.empty(len(columns["fingerprints"]), np.uint64)
        _hash_pairs(fingerprints, np.uint64(self.seed), columns["positions"] if self.count else hashes[:0], hashes)
        if not self.count and not self.half_life:
            return (hashes >> 32).astype(np.int32), None  # E rises with its hash, so the hash alone gives the order.
        draws = -np.log(((hashes >> 12) + 0.5) / (1 << 52))
        logs = np.log(draws)
        if self.count and "weights" in columns:
            logs -= np.log(columns["weights"])
        priorities: Array = np.rint(logs * STEPS_PER_UNIT).astype(self.dtype)
        if self.half_life:
            ages = columns["times"] * (STEPS_PER_UNIT * math.log(2) / self.half_life)
            priorities -= np.rint(ages.clip(-_MAX_AGE, _MAX_AGE)).astype(np.int64)
        return priorities, draws.astype(np.float32).view(np.int32)


def ranks_of(fingerprints: Array, seed: int) -> Array:
    """Each node's seeded random number. It depends on the id alone, never on the index."""
    ranks = np.empty_like(fingerprints)
    _ranks(fingerprints, np.uint64(seed), ranks)
    return ranks


@inline
def _rank(fingerprint: Word, seed: Word) -> Word:
    return mix(fingerprint ^ mix(seed))


@kernel
def _ranks(fingerprints: Array, seed: Word, ranks: Array) -> None:
    for i in range(len(ranks)):
        ranks[i] = _rank(fingerprints[i], seed)


@kernel
def _hash_pairs(fingerprints: Array, seed: Word, positions: Array, hashes: Array) -> None:
    """Working a rank out again is several times faster than fetching it."""
    for edge in range(len(hashes)):
        hashes[edge] = pair_hash(_rank(fingerprints[u64(2 * edge)], seed), _rank(fingerprints[u64(2 * edge + 1)], seed))
    for edge in range(len(positions)):
        hashes[edge] = mix(hashes[edge] + mix(positions[edge]))
