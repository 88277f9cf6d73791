"""The stream's own time, which one wrong timestamp cannot move.

The clock is the latest event time so far, with one exception. An event more than `slack` ahead of the clock is an
outlier: it is treated as happening now, and is remembered. If the clock later comes near its time, or several
outliers show that the stream has really jumped, the event is applied again with its own time. The engine keeps a
pair's best priority, so the sample ends as if the event had been believed at once.
"""

import base64
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.native.jit import Array, allocating_kernel
from scoda_stream.records import frames

OUTLIERS_FOR_A_JUMP = 4  # This many outliers move the clock...
JUMP_WINDOW_EVENTS = 10_000  # ...if they come within this many events.
_BEFORE_ANY_TIME = -1e18


@dataclass(frozen=True)
class Clock:
    slack: float
    now: float = _BEFORE_ANY_TIME
    outliers: EdgeBatch = field(default_factory=EdgeBatch)
    ages: tuple[int, ...] = ()

    def after(self, batch: EdgeBatch) -> tuple[Self, EdgeBatch, Array]:
        """The clock after the batch; the events to apply, with "times" and "clocks"; and their rows in the batch.

        A negative row is an outlier of an earlier batch.
        """
        events, earlier = EdgeBatch.concatenate([self.outliers, batch]), len(self.outliers)
        deletes = events.column("deletes")
        pairs = events.pair_hashes() if deletes.any() else np.zeros(len(events), np.uint64)
        ages = np.array(self.ages, np.int64)
        rows, times, clocks, held, arrivals = _schedule(
            events.columns["times"], deletes, pairs, ages, self.now, self.slack
        )
        outliers, timed = events[held], events[rows]
        later = replace(
            self,
            now=float(clocks[-1]),
            outliers=EdgeBatch(outliers.ends.compact(), outliers.columns),
            ages=tuple((len(events) - arrivals).tolist()),
        )
        return later, EdgeBatch(timed.ends, {**timed.columns, "times": times, "clocks": clocks}), rows - earlier

    def saved(self) -> dict[str, Any]:
        return {"now": self.now, "suspects": base64.b64encode(frames.pack(self.outliers)).decode(), "ages": self.ages}

    def restored(self, saved: dict[str, Any]) -> Self:
        outliers = frames.unpack(base64.b64decode(saved["suspects"]))
        return replace(self, now=saved["now"], outliers=outliers, ages=tuple(saved["ages"]))


@allocating_kernel
def _schedule(
    times: Array, deletes: Array, pairs: Array, ages: Array, now: float, slack: float
) -> tuple[Array, Array, Array, Array, Array]:
    """The first rows are the outliers, of these ages. Gives rows, times and clocks; then outliers and arrivals."""
    rows, when, clocks = np.empty(2 * len(times), np.int64), np.empty(2 * len(times)), np.empty(2 * len(times))
    held, arrivals, holding, out = np.arange(OUTLIERS_FOR_A_JUMP), np.empty(OUTLIERS_FOR_A_JUMP, np.int64), len(ages), 0
    for place in range(holding):
        arrivals[place] = holding - ages[place]
    for row in range(len(ages), len(times)):
        kept = 0
        for place in range(holding):
            if row - arrivals[place] <= JUMP_WINDOW_EVENTS and not (deletes[row] and pairs[row] == pairs[held[place]]):
                held[kept], arrivals[kept], kept = held[place], arrivals[place], kept + 1
        holding, time = kept, now if deletes[row] else times[row]
        if time > now + slack:
            held[holding], arrivals[holding], holding = row, row, holding + 1
            now = time = times[held].min() if holding == OUTLIERS_FOR_A_JUMP else now
        now = max(now, time)
        rows[out], when[out], clocks[out], out = row, time, now, out + 1
        place = 0
        while place < holding:
            if times[held[place]] <= now + slack:
                now = max(now, times[held[place]])
                rows[out], when[out], clocks[out], out = held[place], times[held[place]], now, out + 1
                holding -= 1
                held[place], arrivals[place], place = held[holding], arrivals[holding], -1
            place += 1
    return rows[:out], when[:out], clocks[:out], held[:holding], arrivals[:holding]
