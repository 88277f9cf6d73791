"""Choosing D from the degree distribution."""

import numpy as np

from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.memory import grown, zeros

FALLBACK = 2  # The mode of most sparse real graphs.


def threshold_of(histogram: Array, statistic: str) -> int:
    """The mode (among degrees above 1), median or mean. `histogram[d]` counts the nodes of degree d."""
    counts = histogram[1:]
    if not (counts[1:] if statistic == "mode" else counts).any():
        return FALLBACK
    if statistic == "mode":
        return 2 + int(counts[1:].argmax())
    if statistic == "median":
        return 1 + int(counts.cumsum().searchsorted(counts.sum() / 2))
    return int((counts * np.arange(1, len(histogram))).sum() / counts.sum() + 0.5)


def capped_threshold(histogram: Array, statistic: str) -> int:
    """The same from a sketch, whose last count is of all nodes with k or more neighbours.

    Those may be a long thin tail or the bulk of the graph. They hold the mode if the counts are still rising
    at k, or if they outnumber the commonest lower degree many times over.
    """
    k = len(histogram) - 1
    if statistic != "mode" or k <= 2:
        return min(k, threshold_of(histogram, statistic))
    below = threshold_of(histogram[:k], statistic)
    return k if histogram[k] > histogram[below] * (1 if below == k - 1 else 2 * k) else below


class Degrees:
    """A degree pass: every edge but a self-loop counts, repeats included."""

    def __init__(self) -> None:
        self._degrees = zeros(0, np.uint32)

    def add(self, ends: Array) -> None:
        self._degrees = grown(self._degrees, int(ends.max(initial=-1)) + 1)
        _count(self._degrees, ends)

    def threshold(self, statistic: str) -> int | None:
        """None if there was no edge to measure."""
        histogram = np.bincount(self._degrees)
        return threshold_of(histogram, statistic) if histogram[1:].any() else None


@kernel
def _count(degrees: Array, ends: Array) -> None:
    for i in range(0, len(ends), 2):
        u, v = u64(ends[i]), u64(ends[i + 1])
        degrees[u] += u != v
        degrees[v] += u != v
