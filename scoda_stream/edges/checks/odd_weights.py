"""A few weights so large that all the others count for nothing, as a placeholder or a slip in units gives."""

import math
from collections.abc import Iterator

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.finding import Finding
from scoda_stream.errors import excerpt

_EXPONENTS = 2048  # Of a float64.
_LEAST_DOUBLINGS = 10  # From the median to a huge weight: a factor of about 1,000.
_ONE_IN = 20  # At most one edge in this many is huge, or else the weights simply range widely.
_LEAST_SHARE = 0.75  # Of all the weight.


class OddWeights:
    """Counts the weights by their binary exponent, and remembers the heaviest edge."""

    def __init__(self) -> None:
        self._counts, self._sums = np.zeros(_EXPONENTS, np.int64), np.zeros(_EXPONENTS)
        self._heaviest, self._ends = 0.0, ["", ""]

    def observe(self, edges: EdgeBatch) -> None:
        weights = np.where(edges.column("deletes"), 0.0, edges.columns["weights"]).astype(np.float64)
        exponents = weights.view(np.int64) >> 52 & _EXPONENTS - 1
        self._counts += np.bincount(exponents, minlength=_EXPONENTS)
        self._sums += np.bincount(exponents, weights * 2.0**-64, _EXPONENTS)  # Scaled, so that no sum overflows.
        if (weight := float(weights[row := int(weights.argmax())])) > self._heaviest:
            self._heaviest, self._ends = weight, edges[row : row + 1].ends.strings()

    def findings(self) -> Iterator[Finding]:
        counts, sums = self._counts[1:], self._sums[1:]  # Without the zeros.
        if not sums.any():
            return
        total = int(counts.sum())
        median = int(counts.cumsum().searchsorted(total / 2))
        at_least, shares = counts[::-1].cumsum()[::-1], sums[::-1].cumsum()[::-1] / sums.sum()
        huge = int(np.flatnonzero(shares >= _LEAST_SHARE)[-1])
        if huge - median >= _LEAST_DOUBLINGS and at_least[huge] <= max(1, total // _ONE_IN):
            source, target = map(excerpt, self._ends)
            others = f" With {at_least[huge] - 1:,} more, it" if at_least[huge] > 1 else " It"
            yield Finding(
                "weights",
                f"the edge from {source} to {target} weighs {self._heaviest:.6g}.{others} holds "
                f"{math.floor(100 * shares[huge])}% of all the weight, so --refine coarse merges unrelated groups",
                "Correct or cap such weights, or use --refine auto, in which no edge counts for more than a usual one",
                times_seen=int(at_least[huge]),
            )
