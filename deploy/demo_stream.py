"""An endless stream of edges within groups, of which two mix and split anew every few seconds.

python deploy/demo_stream.py BROKERS TOPIC
"""

import argparse
import itertools
import signal
import threading
from collections.abc import Iterator

import numpy as np

from scoda_stream import EdgeProducer

GROUPS, GROUP_SIZE = 20, 50
STRAY_SHARE = 0.05
TICK_SECONDS, EDGES_PER_TICK, TICKS_PER_CHANGE = 0.25, 500, 80


def ticks(seed: int = 0) -> Iterator[np.ndarray]:
    """Arrays of shape (EDGES_PER_TICK, 2)."""
    random = np.random.default_rng(seed)
    members = np.arange(GROUPS * GROUP_SIZE).reshape(GROUPS, GROUP_SIZE)
    for tick in itertools.count(1):
        groups = random.integers(GROUPS, size=(EDGES_PER_TICK, 1))
        edges = members[groups, random.integers(GROUP_SIZE, size=(EDGES_PER_TICK, 2))]
        stray = random.random(EDGES_PER_TICK) < STRAY_SHARE
        edges[stray, 1] = random.integers(members.size, size=stray.sum())
        yield edges
        if tick % TICKS_PER_CHANGE == 0:
            pair = random.choice(GROUPS, 2, replace=False)
            members[pair] = random.permutation(members[pair].ravel()).reshape(2, GROUP_SIZE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("brokers")
    parser.add_argument("topic")
    arguments, stop = parser.parse_args(), threading.Event()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: stop.set())
    with EdgeProducer(arguments.brokers, arguments.topic) as producer:
        for edges in ticks():
            producer.send_many(edges)
            if stop.wait(TICK_SECONDS):
                break


if __name__ == "__main__":
    main()
