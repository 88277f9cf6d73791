"""Weights for slots that were stored without any, in checkpoint format 1."""

import math

from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.keys import pair_hash
from scoda_stream.native.sampling import STEPS_PER_UNIT, bits_of

UNKNOWN_MASS = 0
# The logarithm of an exponential draw has the mean -0.5772 (Euler's constant) and the variance pi^2 / 6.
_NOISE_MEAN, _NOISE_VARIANCE = -0.5772156649, math.pi**2 / 6
_MAX_LOG_MASS = 60.0  # Well within the range of a float32.


@kernel
def recover_masses(neighbours: Array, masses: Array, filled: Array, row_ranks: Array, ranks: Array) -> None:
    """Where repeats are ignored, a mass is its pair's one exponential draw, which is simply made again."""
    for u in range(len(filled)):
        for slot in range(filled[u] if masses[u, 0] == UNKNOWN_MASS else 0):
            hashed = pair_hash(row_ranks[u], ranks[neighbours[u, slot]])
            masses[u, slot] = bits_of(-math.log(((hashed >> u64(12)) + 0.5) / (1 << 52)))


@kernel
def estimate_masses(priorities: Array, masses: Array, filled: Array) -> None:
    """Where repeats count, a priority is the logarithm of its pair's weight, negated, plus noise of known variance.

    Taken as they are, priorities would make one edge in a hundred look a hundred times too heavy. So each is drawn
    towards its list's mean, by the share of the list's variance that the noise explains. The estimate depends on
    the row alone, so every restore gives the same.
    """
    for u in range(len(filled)):
        count = filled[u] if masses[u, 0] == UNKNOWN_MASS else 0
        mean = squares = 0.0
        for slot in range(count):
            mean += priorities[u, slot] / STEPS_PER_UNIT / count
        for slot in range(count):
            squares += (priorities[u, slot] / STEPS_PER_UNIT - mean) ** 2
        noise_share = min(1.0, _NOISE_VARIANCE * (count - 1) / squares) if squares else 1.0
        for slot in range(count):
            noise = _NOISE_MEAN + noise_share * (priorities[u, slot] / STEPS_PER_UNIT - mean)
            masses[u, slot] = bits_of(math.exp(max(-_MAX_LOG_MASS, min(_MAX_LOG_MASS, noise))))
