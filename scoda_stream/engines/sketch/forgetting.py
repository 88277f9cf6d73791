"""When nodes that have gone quiet are forgotten."""

from collections.abc import Iterator

import numpy as np

from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.memory import grown, zeros

# Time goes in ticks, this many to `forget_after`. Nodes are forgotten at the very event that starts a tick,
# never at a snapshot, so the result does not depend on when snapshots fall.
TICKS = 16
NEVER = -(1 << 62)


class Forgetting:
    def __init__(self, after: float) -> None:
        self._tick = after / TICKS
        self.now = NEVER
        self.seen = zeros(0, np.int64)  # The tick of each node's latest edge.

    def reserve(self, size: int) -> None:
        self.seen = grown(self.seen, size)

    def ticks(self, times: Array) -> Array:
        return np.floor(times / self._tick).clip(NEVER, -NEVER).astype(np.int64)

    def runs(self, clocks: Array) -> Iterator[tuple[slice, bool]]:
        """The events of each tick, and whether that tick is new. `now` follows along."""
        ticks = self.ticks(clocks)
        cuts = (np.flatnonzero(np.diff(ticks)) + 1).tolist()
        for start, stop in zip([0, *cuts], [*cuts, len(ticks)], strict=True):
            new, self.now = ticks[start] > self.now, max(self.now, int(ticks[start]))
            yield slice(start, stop), new

    def is_old(self, ticks: Array) -> Array:
        return ticks < self.now - TICKS

    def note(self, ends: Array, ticks: Array, changed: Array) -> None:
        _note(self.seen, changed, ends, ticks)


@kernel
def _note(seen: Array, changed: Array, ends: Array, ticks: Array) -> None:
    for i in range(len(ends)):
        if ticks[i >> 1] > seen[u64(ends[i])]:
            seen[u64(ends[i])], changed[u64(ends[i])] = ticks[i >> 1], True
