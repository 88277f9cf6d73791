"""The weight that a sampled edge stands for. Kernels of the sketch and of refinement share this arithmetic.

A slot's *held* weight is what its pair has gathered since it entered the list, decayed under a half-life. It can be
any size, so it is stored as a *mass*: the held weight times exp(priority), which is always near 1. A mass is a
float32, kept in an int32 so that rows of masses move like rows of neighbours.
"""

import math

import numpy as np

from scoda_stream.native.jit import Array, Word, inline, u64
from scoda_stream.native.keys import mix

STEPS_PER_UNIT = 1 << 20  # Priorities are whole numbers of these to a unit of the logarithm.
# A held weight is divided by this power of its chance. 1 would be unbiased, but then a light edge that got into a hub's
# list by luck weighs as much as the hub's real ties, and communities follow that noise. 0 would undervalue hubs.
CORRECTION = 0.7
_LEAST_LOG_COUNT = -30.0  # So that no edge rounds to nothing.
_SPARE_BITS = 29  # How many more bits of precision a float64 has than a float32.


@inline
def mass_of(bits: Word) -> Word:
    return np.float64(np.int32(bits).view(np.float32))


@inline
def bits_of(mass: Word) -> Word:
    return np.float32(mass).view(np.int32)


@inline
def summed_mass(bits: Word, priority: Word, other_bits: Word, other_priority: Word) -> Word:
    """The mass of both weights together, relative to the lower of their priorities."""
    gap = (np.int64(other_priority) - np.int64(priority)) / STEPS_PER_UNIT
    first, second = mass_of(bits), mass_of(other_bits)
    total = first * math.exp(gap) + second if gap < 0 else first + second * math.exp(-gap)
    # Rounded up or down at random. Rounded to the nearest, a sum would stop growing after 16 million events.
    noise = mix(u64(bits) << u64(32) | u64(other_bits)) >> u64(64 - _SPARE_BITS)
    rounded = (np.float64(total).view(np.uint64) + noise) >> u64(_SPARE_BITS) << u64(_SPARE_BITS)
    return bits_of(np.uint64(rounded).view(np.float64))


@inline
def log_held(priorities: Array, masses: Array, node: Word, slot: Word) -> Word:
    return math.log(mass_of(masses[node, slot])) - priorities[node, slot] / STEPS_PER_UNIT


@inline
def log_cutoff(priorities: Array, neighbours: Array, node: Word) -> Word:
    """The priority that an event must beat to enter the node's list: infinite until the list is full."""
    last = neighbours.shape[1] - 1
    return math.inf if neighbours[node, last] < 0 else priorities[node, last] / STEPS_PER_UNIT


@inline
def edge_count(log_weight: Word, log_mean: Word, other_log_mean: Word) -> Word:
    """How much of an edge a tie is as evidence: its weight over the smaller mean weight of its ends, up to 1.

    Raw weights would make one large payment look like proof.
    """
    return math.exp(min(0.0, max(_LEAST_LOG_COUNT, log_weight - min(log_mean, other_log_mean))))


@inline
def log_slot_weight(priorities: Array, neighbours: Array, masses: Array | None, row: Word, slot: Word) -> Word:
    """As far as the slot's own list knows."""
    if masses is None:
        return 0.0
    return log_sample_weight(log_held(priorities, masses, row, slot), log_cutoff(priorities, neighbours, row))


@inline
def slot_count(
    priorities: Array, neighbours: Array, masses: Array | None, row: Word, slot: Word, node: Word, log_means: Array
) -> Word:
    """The `edge_count` of a slot in the node's list."""
    if masses is None:
        return 1.0
    log_weight = log_slot_weight(priorities, neighbours, masses, row, slot)
    return edge_count(log_weight, log_means[node], log_means[neighbours[row, slot]])


@inline
def log_sample_weight(held: Word, cutoff: Word) -> Word:
    """A held weight, raised for its chance of being held, since it also stands for the pairs that were refused.

    That chance is 1 - exp(-held * cutoff). The arguments and the result are logarithms.
    """
    if held + cutoff > 4:
        return held
    log_chance = held + cutoff if held + cutoff < -40 else math.log(-math.expm1(-math.exp(held + cutoff)))
    return held - CORRECTION * log_chance
