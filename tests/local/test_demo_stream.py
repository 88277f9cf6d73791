"""The stream of `scoda demo --stay` tells a story that the events report."""

import itertools

import numpy as np
from live_job import LiveJob

from scoda_stream.local.payments import FORGET_AFTER_SECONDS, HALF_LIFE_SECONDS, TICK_SECONDS, payments

FIRST_MULE = 1_000_000


def number(name):
    """`LiveJob` takes integer ids."""
    kind, *digits = name.split("-")
    return int("".join(digits)) + (FIRST_MULE if kind == "mule" else 0)


def events_by_second(seconds):
    job = LiveJob(refine="auto", profiles=True, half_life=HALF_LIFE_SECONDS, forget_after=FORGET_AFTER_SECONDS)
    stream = payments(seed=0)
    for second in range(seconds):
        ticks = itertools.islice(stream, round(1 / TICK_SECONDS))
        ends = [number(name) for tick in ticks for name in tick.ends.strings()]
        job.snapshot(ends, times=second + np.linspace(0, 1, len(ends) // 2, endpoint=False))
        if second % 2:
            job.run_pass(quiet=True)
        yield from ((second, event) for event in job.events)
        job.events.clear()


def test_rings_form_grow_and_merge_while_customers_stay_quiet():
    events = list(events_by_second(64))

    of_rings = [(event.event, event.size) for _, event in events if int(event.community) >= FIRST_MULE]
    story = [("born", 6), ("born", 9), ("grew", 15), ("merged", 24)]
    assert of_rings[:8] == 2 * story
    assert ("dissolved", 0) in of_rings
    assert [event for second, event in events if second > 15 and int(event.community) < FIRST_MULE] == []
