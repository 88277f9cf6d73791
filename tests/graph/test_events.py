"""One change gives one event, and no change gives none."""

from collections import Counter
from itertools import combinations

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_job import LiveJob
from reports import alive_after

from scoda_stream import planted_partition


def clique(first, size):
    return list(combinations(range(first, first + size), 2))


def delete(job, edges):
    job.snapshot(edges, deletes=[True] * len(edges))


def told(events):
    return [(event.event, int(event.community), [*map(int, event.others)], event.size) for event in events]


@pytest.fixture(params=[(refine, others) for refine in ("fine", "coarse") for others in (10, 600)], ids=str)
def job(request):
    """Two groups to play with, beside so few others that each snapshot has a full pass, or so many that none has."""
    refine, others = request.param
    job = LiveJob(refine=refine, profiles=True)
    job.snapshot(
        clique(0, 9) + clique(9, 5) + [edge for group in range(others) for edge in clique(1000 + 8 * group, 8)]
    )
    assert Counter(event.event for event in job.settle_down()) == {"born": others + 2}
    return job


def test_a_birth_and_a_death(job):
    job.snapshot(clique(100, 7))
    ring = job.labels()[100]
    assert told(job.settle_down()) == [("born", ring, [], 7)]

    for node in range(100, 106):  # One member after another.
        delete(job, [(node, other) for other in range(node + 1, 107)])
    assert told(job.settle_down()) == [("dissolved", ring, [], 0)]


def test_a_merge_and_a_split(job):
    across = [(u, v) for u in range(9) for v in range(9, 14)]
    large, small = job.labels()[0], job.labels()[9]
    job.snapshot(across)
    assert told(job.settle_down()) == [("merged", large, [small], 14)]

    delete(job, across)
    assert told(job.settle_down()) == [("split", large, [job.labels()[9]], 9)]


def test_doubling_and_halving(job):
    small, newcomers = job.labels()[9], [(new, old) for new in range(200, 205) for old in range(9, 14)]
    job.snapshot(newcomers[:20])
    assert job.settle_down() == []
    job.snapshot(newcomers[20:])
    assert told(job.settle_down()) == [("grew", small, [], 10)]

    delete(job, newcomers)
    assert told(job.settle_down()) == [("shrank", small, [], 5)]


def test_an_event_comes_though_the_input_is_never_quiet(job):
    job.snapshot(clique(100, 7))
    for node in range(1000, 1040, 8):
        job.snapshot([(node, node + 8)])

    assert told(job.events) == [("born", job.labels()[100], [], 7)]


@pytest.mark.parametrize(
    "settings", [{"refine": "coarse"}, {"refine": "coarse", "half_life": 5}, {"refine": "fine"}], ids=str
)
def test_groups_that_do_not_change_give_no_event_once_settled(settings):
    random, job = np.random.default_rng(0), LiveJob(profiles=True, **settings)
    groups, size = (150, 16) if settings["refine"] == "fine" else (40, 60)
    pairs = planted_partition(groups, size, degree=13, mixing=0.05)[0]
    for second in range(30):
        job.snapshot(pairs[random.integers(0, len(pairs), 5000)], times=np.full(5000, float(second)))
        if not job.refinement.is_final and second % 3 == 0:
            job.run_pass(quiet=True)
        if second == 19:
            job.events.clear()

    assert job.events == []
    assert len(job.profiles) == groups


@pytest.mark.parametrize("refine", [None, "coarse"])
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19), st.integers(0, 2)), max_size=40), max_size=8)
)
def test_the_events_add_up_to_the_communities_that_exist(refine, parts):
    """The oracle is a ledger, which knows nothing but the events."""
    job, ledger = LiveJob(refine=refine, profiles=True), {}
    for part in [*filter(None, parts), []]:
        job.snapshot([event[:2] for event in part], final=not part, deletes=np.bool_([not event[2] for event in part]))
        sizes = Counter(job.labels().values())
        for kind, community, others, size in told(job.events):
            before = ledger.pop(community, None)
            assert size == sizes[community]
            assert (kind == "dissolved") == (size < 3)
            assert bool(others) == (kind in ("merged", "split"))
            assert kind == "merged" or (before is None) == (kind == "born")
            assert kind != "grew" or size >= 2 * before
            assert kind != "shrank" or 2 * size <= before
            for other in others:
                assert (ledger.pop(other, None) is None) == (sizes[other] >= 3) == (kind == "split")
            ledger |= {name: sizes[name] for name in (community, *others) if sizes[name] >= 3}
        job.events.clear()

    assert set(ledger) == set(job.profiles) == {community for community, size in sizes.items() if size >= 3}


def test_under_heavy_churn_a_community_merges_into_one_other_only():
    job, random = LiveJob(refine="fine", profiles=True), np.random.default_rng(1)
    for step in range(16):
        job.snapshot(
            random.integers(0, 3000, (12_000 if not step else 500 if step % 2 else 4000, 2)), final=step % 5 == 0
        )
    history = job.settle_down()

    assert sum(event.event == "merged" for event in history) > 10
    assert alive_after(map(msgspec.structs.asdict, history)) == set(map(str, job.profiles))
