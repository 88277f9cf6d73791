"""The demo's endless stream: customers who pay within steady groups, and fraud rings that come and go among them."""

import itertools
from collections.abc import Iterator

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.native.jit import Array
from scoda_stream.scoring.drift import events_among

TICK_SECONDS = 0.1
HALF_LIFE_SECONDS, FORGET_AFTER_SECONDS = 4.0, 10.0  # What a processor needs to see a ring dissolve.
_GROUP_SIZES = (420 / np.arange(2, 32) ** 0.7).astype(int)
_PAYMENTS_PER_TICK, _SHARE_OUTSIDE_GROUP = 1000, 0.03

# The story of two rings, in seconds from its start. A new story starts every `_STORY_INTERVAL`.
_FIRST_FORMS, _SECOND_FORMS, _FIRST_GROWS, _RINGS_MERGE, _RINGS_STOP = 3, 6, 11, 18, 48
_STORY_INTERVAL = 24
_SMALL_RING, _GROWN_RING, _SECOND_RING = 6, 15, 9
_SHARE_OF_RING_EDGES_PER_TICK = 0.5


def payments(seed: int) -> Iterator[EdgeBatch]:
    """Yield the edges of each tick. Customers are named `acct-0042`, and the members of rings `mule-3-07`."""
    random = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(_GROUP_SIZES)), _GROUP_SIZES)
    customers = np.array([f"acct-{number:04d}" for number in random.permutation(len(groups))])
    for tick in itertools.count():
        edges = [customers[events_among(groups, _PAYMENTS_PER_TICK, _SHARE_OUTSIDE_GROUP, random)]]
        for story, age in _running_stories(tick * TICK_SECONDS):
            ring_edges = _ring_edges(story, age, customers[groups == story % 3])
            edges.append(ring_edges[random.random(len(ring_edges)) < _SHARE_OF_RING_EDGES_PER_TICK])
        yield EdgeBatch(Ids.of(np.concatenate(edges).ravel().tolist()))


def _running_stories(now: float) -> Iterator[tuple[int, float]]:
    """The number and the age of each story whose rings are active."""
    for story in range(int(now // _STORY_INTERVAL), -1, -1):
        if (age := now - story * _STORY_INTERVAL) >= _RINGS_STOP:
            return
        yield story, age


def _ring_edges(story: int, age: float, victims: Array) -> Array:
    first = [f"mule-{2 * story + 1}-{number:02d}" for number in range(_GROWN_RING)]
    second = [f"mule-{2 * story + 2}-{number:02d}" for number in range(_SECOND_RING)]
    edges = []
    if age >= _FIRST_FORMS:
        edges += _wheel(first if age >= _FIRST_GROWS else first[:_SMALL_RING])
    if age >= _SECOND_FORMS:
        edges += _wheel(second)
    if age >= _RINGS_MERGE:
        edges += [*itertools.product(first[:3], second[:3]), (victims[0], first[0]), (victims[1], second[0])]
    return np.array(edges, np.str_).reshape(-1, 2)


def _wheel(members: list[str]) -> list[tuple[str, str]]:
    """Everyone pays the first member, and the others pass money round in a circle."""
    leader, *others = members
    return [(other, leader) for other in others] + list(itertools.pairwise([*others, others[0]]))
