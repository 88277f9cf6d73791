"""Which times to believe: the rule by which no minority of records can move the stream's clock.

Time goes in ticks. A record dated in a later tick than the clock moves it only if the records after it agree. Those
dated in its tick or later support it, and those that carry on from the old clock object. So the clock of a stream in
time order follows every record, as if all were believed at once, and the result does not depend on how it is batched.

A record with many edges has one voice. A stream whose first times are all in the future is followed until present times
outnumber them. Edges dated at the present do not wait once the clock is there too.
"""

import math
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.native.jit import Array, Word, inline, kernel

UNSET = -1e18  # The clock before any time has been read.
WITNESSES = 10_000  # How many records, at most, are heard on one time...
_MOST_EDGES = 1 << 20  # ...or how many edges, if records have very many.
_OBJECTIONS = 32  # This many more objections than support, in any stretch, refuse a time however well supported.
_FEW = 20  # Under one record in this many, far ahead of all others, does not start the clock.
_TICKS_IN_SLACK = 4
ALL = 1 << 62  # As `Rule.overdue`.
_DAY = 86_400
_BELIEVED, _CONTRADICTED, _DOUBTED, _IMPOSSIBLE, _UNDECIDED = range(5)


class Times(NamedTuple):
    """Each edge's time, or NaN if it is no witness; and whether the edge is the first of its record."""

    seconds: Array
    firsts: Array

    @classmethod
    def of(cls, edges: EdgeBatch, seconds: Array) -> "Times":
        """A table's row that lists several ids is one record too. Its edges have one time, and one end in common."""
        ends = edges.ends.fingerprints().reshape(-1, 2)
        continues = edges.column("same_record")[1:] | (ends[1:, 0] == ends[:-1, 0]) | (ends[1:, 1] == ends[:-1, 1])
        return cls(seconds, np.concatenate([[True], ~continues | (seconds[1:] != seconds[:-1])])[: len(seconds)])

    def followed_by(self, later: "Times") -> "Times":
        return Times(*map(np.concatenate, zip(self, later, strict=True)))

    def after(self, count: int) -> "Times":
        return Times(self.seconds[count:], self.firsts[count:])


NO_TIMES = Times(np.empty(0), np.empty(0, np.bool_))


class Rule(NamedTuple):
    """`slack` is how far ahead of the clock a time is a jump.

    The first `overdue` edges can wait for no more records: all of them, if the input has ended or gone quiet. A small
    step among the others is then settled too, but a jump still waits.
    """

    slack: float
    wall_clock: float
    overdue: int

    @property
    def tick(self) -> float:
        return self.slack / _TICKS_IN_SLACK

    def needs_start(self, times: Times, now: float) -> bool:
        """Whether there is no clock, or it lies in the future and the stream does not."""
        if now == UNSET or now <= self.wall_clock + self.slack:
            return now == UNSET
        seconds = _of_records(times)
        return 2 * len(seconds[seconds <= min(self.wall_clock + self.tick, now - self.slack)]) > len(seconds)

    def start(self, times: Times) -> float | None:
        """The clock with which to begin; None if that needs more records."""
        if not len(seconds := _of_records(times)):
            return UNSET
        possible = seconds <= self.wall_clock + self.tick
        is_live = possible.all() and seconds.min() >= self.wall_clock - self.slack
        if not (self.overdue or is_live or len(seconds) == WITNESSES or len(times.seconds) >= _MOST_EDGES):
            return None
        seconds = seconds[possible] if possible.any() else seconds
        steps = np.diff(seconds)
        if len(steps[steps < 0]) > max(1, 3 * len(steps[steps > 0])):  # Newest first.
            latest = self._end_of_the_bulk(np.sort(seconds))
            return latest if _FEW * len(seconds[seconds > latest]) < len(seconds) else float(seconds[0])
        if 4 * np.count_nonzero(steps < -self.slack) > len(steps):  # In no order.
            return self._end_of_the_bulk(np.sort(seconds))
        return float(seconds[seconds <= np.median(seconds)][0])

    def follow(self, times: Times, now: float, doubt: float) -> tuple[Array, Array]:
        """The clock and the doubt after each edge, up to the first whose time needs more records.

        The doubt is about how many jumps were refused lately. At the end, a jump needs more support than that.
        """
        clocks, doubts = np.empty(len(times.seconds)), np.empty(len(times.seconds))
        count = _follow(*times, now, doubt, self.slack, self.wall_clock, self.overdue, clocks, doubts)
        return clocks[:count], doubts[:count]

    def _end_of_the_bulk(self, ordered: Array) -> float:
        """The last time before the first wide gap above the median."""
        upper = ordered[(len(ordered) - 1) // 2 :]
        wide = np.diff(upper) > np.maximum(4 * self.slack, upper[:-1] - ordered[len(ordered) // 4])
        return float(upper[wide.argmax() if wide.any() else -1])


def _of_records(times: Times) -> Array:
    seconds: Array = times.seconds[times.firsts & ~np.isnan(times.seconds)][:WITNESSES]
    return seconds


@inline
def _vote(
    seconds: Array, firsts: Array, row: Word, now: Word, doubt: Word, slack: Word, wall_clock: Word, overdue: Word
) -> Word:
    time, tick = seconds[row], slack / _TICKS_IN_SLACK
    if abs(now - wall_clock) <= slack and time <= wall_clock + min(tick, 60):  # A live stream has reached this time.
        return _BELIEVED
    is_jump = time > now + slack
    ahead_of_the_wall = time - wall_clock if now <= wall_clock + slack else 0.0
    if is_jump and ahead_of_the_wall > max(slack, _DAY):  # A day allows for a mistaken time zone.
        return _IMPOSSIBLE

    tick_start = min(time, np.floor(time / tick) * tick)
    heard, support, objections, last_objection = 1, 1, 0, now
    for later in range(row + 1, min(len(seconds), row + _MOST_EDGES)):
        if not firsts[later] or math.isnan(seconds[later]):
            continue
        heard, is_late = heard + 1, seconds[later] < now - slack
        # Late records show that the stream is not in time order, and then a small step needs no support.
        if seconds[later] >= tick_start or (is_late and not is_jump):
            support, objections = support + 1, max(0, objections - 1)
        elif not is_late:
            objections, last_objection = objections + 1, seconds[later]
        if objections >= min(support, _OBJECTIONS):
            return _CONTRADICTED
        if heard == WITNESSES:
            break
    if heard < WITNESSES and len(seconds) < row + _MOST_EDGES:
        if not overdue or (is_jump and row >= overdue):
            return _UNDECIDED
        if ahead_of_the_wall > tick:
            return _IMPOSSIBLE
        if objections and last_objection > now and time > now + 4 * slack:  # The stream has gone on without it.
            return _CONTRADICTED
        if is_jump and support <= doubt:
            return _DOUBTED
    return _BELIEVED if 2 * support > heard else _CONTRADICTED


@kernel
def _follow(
    seconds: Array,
    firsts: Array,
    now: float,
    doubt: float,
    slack: float,
    wall_clock: float,
    overdue: int,
    clocks: Array,
    doubts: Array,
) -> int:
    tick, last_verdict = slack / _TICKS_IN_SLACK, _BELIEVED
    for row in range(len(seconds)):
        time, verdict = seconds[row], _BELIEVED
        if firsts[row] and not math.isnan(time):
            if time > now and np.floor(time / tick) > np.floor(now / tick):
                verdict = _vote(seconds, firsts, row, now, doubt, slack, wall_clock, overdue)
            if verdict == _UNDECIDED:
                return row
            if verdict == _BELIEVED:
                now, doubt = max(now, time), max(0.0, doubt - _OBJECTIONS / WITNESSES)
            elif verdict == _DOUBTED:
                doubt -= 1
            elif verdict == _CONTRADICTED and last_verdict == _BELIEVED and time > now + slack:
                doubt = min(doubt + 2, _OBJECTIONS)
            last_verdict = verdict
        clocks[row], doubts[row] = now, doubt
    return len(seconds)
