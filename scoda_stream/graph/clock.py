"""The stream's own time, which no stray event can run away with.

The clock is the latest event time so far, with one exception. An event more than `slack` ahead of it is a
suspect: it counts as happening now, and is remembered. If the clock comes near it, or a few suspects agree that
the stream has jumped, it is given out again with its own time. The engine keeps a pair's best priority, so that
ends exactly as if it had been believed at once.
"""

import base64
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.native.jit import Array, allocating_kernel
from scoda_stream.records import frames

WITNESSES = 4  # This many suspects move the clock...
PATIENCE = 10_000  # ...if they come within this many events.
_DAWN = -1e18  # The time before the first that is believed.


@dataclass(frozen=True)
class Clock:
    slack: float
    now: float = _DAWN
    suspects: EdgeBatch = field(default_factory=EdgeBatch)
    ages: tuple[int, ...] = ()

    def after(self, batch: EdgeBatch) -> tuple[Self, EdgeBatch, Array]:
        """The clock after the batch; the events to apply, with "times" and "clocks"; and their rows in the batch.

        A negative row is a suspect of an earlier batch.
        """
        events, earlier = EdgeBatch.concatenate([self.suspects, batch]), len(self.suspects)
        deletes = events.column("deletes")
        pairs = events.pair_hashes() if deletes.any() else np.zeros(len(events), np.uint64)
        ages = np.array(self.ages, np.int64)
        rows, times, clocks, held, births = _schedule(
            events.columns["times"], deletes, pairs, ages, self.now, self.slack
        )
        suspects, timed = events[held], events[rows]
        later = replace(
            self,
            now=float(clocks[-1]),
            suspects=EdgeBatch(suspects.ends.compact(), suspects.columns),
            ages=tuple((len(events) - births).tolist()),
        )
        return later, EdgeBatch(timed.ends, {**timed.columns, "times": times, "clocks": clocks}), rows - earlier

    def saved(self) -> dict[str, Any]:
        return {"now": self.now, "suspects": base64.b64encode(frames.pack(self.suspects)).decode(), "ages": self.ages}

    def restored(self, saved: dict[str, Any]) -> Self:
        suspects = frames.unpack(base64.b64decode(saved["suspects"]))
        return replace(self, now=saved["now"], suspects=suspects, ages=tuple(saved["ages"]))


@allocating_kernel
def _schedule(
    times: Array, deletes: Array, pairs: Array, ages: Array, now: float, slack: float
) -> tuple[Array, Array, Array, Array, Array]:
    """The first rows are the suspects, of these ages. Gives rows, times and clocks; then suspects and births."""
    rows, when, clocks = np.empty(2 * len(times), np.int64), np.empty(2 * len(times)), np.empty(2 * len(times))
    held, births, holding, out = np.arange(WITNESSES), np.empty(WITNESSES, np.int64), len(ages), 0
    for place in range(holding):
        births[place] = holding - ages[place]
    for row in range(len(ages), len(times)):
        kept = 0
        for place in range(holding):
            if row - births[place] <= PATIENCE and not (deletes[row] and pairs[row] == pairs[held[place]]):
                held[kept], births[kept], kept = held[place], births[place], kept + 1
        holding, time = kept, now if deletes[row] else times[row]
        if time > now + slack:
            held[holding], births[holding], holding = row, row, holding + 1
            now = time = times[held].min() if holding == WITNESSES else now
        now = max(now, time)
        rows[out], when[out], clocks[out], out = row, time, now, out + 1
        place = 0
        while place < holding:
            if times[held[place]] <= now + slack:
                now = max(now, times[held[place]])
                rows[out], when[out], clocks[out], out = held[place], times[held[place]], now, out + 1
                holding -= 1
                held[place], births[place], place = held[holding], births[holding], -1
            place += 1
    return rows[:out], when[:out], clocks[:out], held[:holding], births[:holding]
