"""The stream's own time, and the edges that wait until theirs is believed or refused.

`witnesses` has the rule. An edge whose time is refused, and that the clock does not come near soon after, is taken
as happening now.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.witnesses import NO_TIMES, UNSET, WITNESSES, Rule, Times
from scoda_stream.native.jit import Array

_NO_SUSPECTS = "iVNDRgEEAAAAAAAAAAAAAA=="  # An empty packed frame, in base64.


class Judged(NamedTuple):
    """The first edges, whose wait is over: the time that each counts with, and the clock at each."""

    times: Array
    clocks: Array
    future: int  # How many were dated too far ahead.


@dataclass(frozen=True)
class Clock:
    slack: float
    now: float = UNSET
    latest: float = UNSET  # Of the times that edges were applied with. Those within the slack need not be believed.
    doubt: float = 0.0
    # What to add to a time for the engine. When the clock is taken anew this makes up for the change, so that the
    # graph keeps its age.
    offset: float = 0.0
    starts_anew: bool = False
    waiting: EdgeBatch = field(default_factory=EdgeBatch)
    waiting_times: Times = NO_TIMES
    batch_ends: tuple[int, ...] = ()  # Batches leave whole, so that a job can say up to which offsets it has applied.

    @property
    def decayed_to(self) -> float:
        """The engine's time at which a weight is whole. Decay, unlike forgetting, need not wait for witnesses."""
        return max(self.now, self.latest) + self.offset

    def after(self, batch: EdgeBatch, overdue: int = 0) -> tuple[Self, EdgeBatch, Judged]:
        """The clock after the batch; the waiting edges with the batch's; and the verdict on the first of those.

        `overdue` is as `Rule` has it.
        """
        edges = EdgeBatch.concatenate([self.waiting, batch])
        new_times = Times.of(batch, np.where(batch.column("deletes"), np.nan, batch.column("times")))
        times, ends = self.waiting_times.followed_by(new_times), (*self.batch_ends, len(edges))
        rule = Rule(self.slack, time.time(), overdue)
        clock = self._started(rule, times) if self.starts_anew or rule.needs_start(times, self.now) else self
        clocks, doubts = rule.follow(times, clock.now, clock.doubt) if clock else (np.empty(0), np.empty(0))

        future, decided = _future_rows(rule, times.seconds[: len(clocks)], clocks)
        count = max((end for end in ends if end <= decided), default=0)
        future, seconds = future[future < count], edges.column("times")[:count].copy()
        seconds[future] = clocks[future]
        later = self
        if clock and count:
            latest = seconds[~np.isnan(times.seconds[:count])].max(initial=clock.latest)
            later = replace(clock, now=float(clocks[count - 1]), latest=float(latest), doubt=float(doubts[count - 1]))
        later = replace(
            later,
            waiting=edges[count:] if count < len(edges) else EdgeBatch(),
            waiting_times=times.after(count),
            batch_ends=tuple(end - count for end in dict.fromkeys(ends) if end > count),
        )
        return later, edges, Judged(seconds, clocks[:count], len(future))

    def saved(self) -> dict[str, Any]:
        # Earlier releases expect a frame of suspects, and their ages.
        unused = {"suspects": _NO_SUSPECTS, "ages": []}
        ours = {"doubt": self.doubt, "offset": self.offset, "starts_anew": self.starts_anew}
        return {
            "now": self.now,
            "latest": self.latest,
            **unused,
            **{name: value for name, value in ours.items() if value},
        }

    def restored(self, saved: Mapping[str, Any]) -> Self:
        return replace(
            self, **{name: saved[name] for name in ("now", "latest", "doubt", "offset", "starts_anew") if name in saved}
        )

    def working_state(self) -> dict[str, Any]:
        """The edges that wait. A job reads those again from its input."""
        ends = self.waiting.ends.compact()
        edges = {"keys": ends.keys, "text": ends.text, "columns": self.waiting.columns}
        return {**edges, "times": self.waiting_times, "batch_ends": self.batch_ends}

    def with_work(self, saved: Mapping[str, Any]) -> Self:
        waiting = EdgeBatch(Ids(saved["keys"], saved["text"]), saved["columns"])
        return replace(self, waiting=waiting, waiting_times=Times(*saved["times"]), batch_ends=(*saved["batch_ends"],))

    def _started(self, rule: Rule, times: Times) -> Self | None:
        if (now := rule.start(times)) is None or now == UNSET:
            return None if now is None else self
        # In whole ticks, so that nodes are forgotten at the same times as if the clock had always been right.
        offset = 0.0 if self.now == UNSET else self.offset + round((self.now - now) / rule.tick) * rule.tick
        return replace(self, now=now, latest=now, doubt=0.0, offset=offset, starts_anew=False)


def _future_rows(rule: Rule, seconds: Array, clocks: Array) -> tuple[Array, int]:
    """The edges that stay far ahead of the clock, and for how many of all the edges that is known."""
    ahead = np.flatnonzero(seconds > clocks + rule.slack)
    ahead = ahead[seconds[ahead] > clocks[np.minimum(ahead + WITNESSES, len(clocks) - 1)] + rule.slack]
    may_be_reached = (ahead + WITNESSES >= len(clocks)) & (seconds[ahead] <= rule.wall_clock + rule.slack)
    return ahead, len(clocks) if rule.overdue or not may_be_reached.any() else int(ahead[may_be_reached][0])
