"""Timed histories, and what they should leave of a graph."""

import json
import math
import random
from typing import NamedTuple

DAY, YEAR = 86_400, 365 * 86_400
START = 1_600_000_000


class Event(NamedTuple):
    source: str
    target: str
    time: float
    delete: bool = False

    def record(self):
        return json.dumps(
            {"src": self.source, "dst": self.target, "at": self.time, "op": "delete" if self.delete else "add"}
        )


def history(count, days, seed=0, deletes=0.0, start=START):
    """Events in time order, within groups of 8 nodes that come and go. So no node has more pairs than it samples."""
    draw = random.Random(seed)
    for number in range(count):
        day = days * number / count
        group = draw.randrange(5) if draw.random() < 0.002 else int(day) + draw.randrange(20)
        source, target = (f"n{group}-{member}" for member in draw.sample(range(8), 2))
        yield Event(source, target, start + day * DAY, draw.random() < deletes)


def surviving_pairs(events, forget_after=math.inf):
    """The pairs that are left after the events, which are in time order; and the nodes that outlived all of theirs."""
    pairs, seen, alone, now = set(), {}, set(), -math.inf
    for event in events:
        pair = frozenset(event[:2])
        if event.delete:
            pairs.discard(pair)
            continue
        if (tick := math.floor(16 * event.time / forget_after)) > now:
            now, old = tick, {node for node, last in seen.items() if last < tick - 16}
            cut = {pair for pair in pairs if pair & old}
            pairs -= cut
            alone = (alone | (set().union(*cut) - set().union(*pairs))) - old
        pairs.add(pair)
        seen |= dict.fromkeys(pair, tick)
    return pairs, alone


def surviving_nodes(events, forget_after=math.inf):
    pairs, alone = surviving_pairs(events, forget_after)
    return alone.union(*pairs)
