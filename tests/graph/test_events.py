"""One change gives one event, and no change gives none."""

from collections import Counter
from itertools import combinations

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_job import LiveJob
from planted import planted, ring
from reports import assert_events_lead_to

from scoda_stream import planted_partition


def clique(first, size):
    return list(combinations(range(first, first + size), 2))


def delete(job, edges):
    job.snapshot(edges, deletes=[True] * len(edges))


def told(events):
    return [(event.event, int(event.community), [*map(int, event.others)], event.size) for event in events]


def listed(events):
    return [(event.members, event.other_members) for event in events]


def names(nodes):
    return [str(node) for node in sorted(nodes)]


def assert_list_the_living(events, labels):
    def members(communities):
        found = names(node for node, label in labels.items() if str(label) in communities)
        return found if 0 < len(found) <= 100 else None

    for event in events:
        assert event.event == "dissolved" or event.members == members([event.community])
        assert event.event == "merged" or event.other_members == members(event.others)


@pytest.fixture(params=[(refine, others) for refine in ("auto", "fine", "coarse") for others in (10, 600)], ids=str)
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
    name = job.labels()[100]
    events, members = job.settle_down(), names(range(100, 107))
    assert told(events) == [("born", name, [], 7)]
    assert listed(events) == [(members, None)]

    for node in range(100, 106):  # One member after another.
        delete(job, [(node, other) for other in range(node + 1, 107)])
    events = job.settle_down()
    assert told(events) == [("dissolved", name, [], 0)]
    assert listed(events) == [(members, None)]


def test_a_merge_and_a_split(job):
    across = [(u, v) for u in range(9) for v in range(9, 14)]
    large, small = job.labels()[0], job.labels()[9]
    job.snapshot(across)
    events = job.settle_down()
    assert told(events) == [("merged", large, [small], 14)]
    assert listed(events) == [(names(range(14)), names(range(9, 14)))]

    delete(job, across)
    events = job.settle_down()
    assert told(events) == [("split", large, [job.labels()[9]], 9)]
    assert listed(events) == [(names(range(9)), names(range(9, 14)))]


def test_a_community_that_merges_and_splits_at_once_lists_its_members_twice():
    job, across = LiveJob(refine="auto", profiles=True), [(u, v) for u in range(9) for v in range(9, 14)]
    job.snapshot(clique(0, 14) + clique(14, 5) + [(u, u + 1) for u in range(100, 2000, 2)], final=True)
    job.events.clear()
    job.snapshot(across + [(u, v + 5) for u, v in across], final=True, deletes=[True] * 45 + [False] * 45)

    assert [event.event for event in job.events] == ["merged", "split"]
    assert_list_the_living(job.events, job.labels())


def test_up_to_100_members_are_listed():
    job = LiveJob(refine="coarse", profiles=True)
    job.snapshot(clique(-50, 100) + clique(100, 101) + clique(300, 102), final=True)

    assert {event.size: event.members for event in job.events} == {100: names(range(-50, 50)), 101: None, 102: None}


@pytest.mark.parametrize(
    ("settings", "columns", "expected"),
    [({}, {}, None), ({}, {"times": [7.0] * 44 + [5.0]}, 7), ({"half_life": 60}, {"times": [7.0] * 45}, 7)],
    ids=["no times", "times", "a clock"],
)
def test_an_event_has_the_stream_s_time_if_there_is_one(settings, columns, expected):
    job = LiveJob(refine="coarse", profiles=True, **settings)
    job.snapshot(clique(0, 6) + clique(6, 6) + clique(12, 6), final=True, **columns)

    assert [event.event_time for event in job.events] == [expected] * 3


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
    "settings",
    [
        {"refine": "coarse"},
        {"refine": "coarse", "half_life": 5},
        {"refine": "fine"},
        {"refine": "auto", "half_life": 5},
    ],
    ids=str,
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


@pytest.mark.parametrize("refine", [None, "auto", "coarse"])
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19), st.integers(0, 2)), max_size=40), max_size=8)
)
def test_the_events_add_up_to_the_communities_that_exist(refine, parts):
    """The oracle is a ledger, which knows nothing but the events."""
    job, ledger = LiveJob(refine=refine, profiles=True), {}
    job.snapshot([(u, u + 1) for u in range(100, 2000, 2)])  # Among so many nodes, a small group can have evidence.
    for part in [*filter(None, parts), []]:
        job.snapshot([event[:2] for event in part], final=not part, deletes=np.bool_([not event[2] for event in part]))
        assert_list_the_living(job.events, job.labels())
        sizes = Counter(job.labels().values())
        counting = {name for name, profile in job.profiles.items() if profile.evidence > 0}
        for kind, community, others, size in told(job.events):
            before = ledger.pop(community, None)
            assert size == sizes[community]
            assert (kind == "dissolved") == (community not in counting)
            assert bool(others) == (kind in ("merged", "split"))
            assert kind == "merged" or (before is None) == (kind == "born")
            assert kind != "grew" or size >= 2 * before
            assert kind != "shrank" or 2 * size <= before
            for other in others:
                assert (ledger.pop(other, None) is None) == (other in counting) == (kind == "split")
            ledger |= {name: sizes[name] for name in (community, *others) if name in counting}
        job.events.clear()

    assert set(ledger) == counting
    assert set(job.profiles) == {community for community, size in sizes.items() if size >= 3}


def test_under_heavy_churn_a_community_merges_into_one_other_only():
    job, random = LiveJob(refine="fine", profiles=True), np.random.default_rng(1)
    for step in range(16):
        edges = random.integers(0, 3000, (6000 if not step else 500 if step % 2 else 3000, 1)) + np.arange(2)
        edges[:, 1] += random.integers(0, 12, len(edges))  # Near each other, so that pieces have evidence.
        job.snapshot(edges, final=step % 5 == 0)
    history = list(map(msgspec.structs.asdict, job.settle_down()))

    assert sum(event["event"] == "merged" for event in history) > 10
    assert_events_lead_to(history, {str(key): msgspec.structs.asdict(each) for key, each in job.profiles.items()}, 3012)


@pytest.mark.parametrize("refine", ["auto", "fine", "coarse"])
def test_a_random_graph_gives_no_event(refine):
    job = LiveJob(refine=refine, profiles=True)
    job.snapshot(planted([5000], degree=14)[0])

    assert job.settle_down() == []
    assert job.profiles


@pytest.mark.parametrize("sizes", [[6000], [2000] * 3], ids=["from noise", "from a large group"])
def test_a_ring_is_born_once_and_another_of_its_id_has_another_birth(sizes):
    job, edges, births = LiveJob(refine="auto", profiles=True), planted(sizes, degree=8)[0], []
    job.snapshot(edges)
    job.settle_down()
    ties = sorted(set(ring(range(12), density=0.9)) - {tuple(sorted(edge)) for edge in edges.tolist()})
    for _ in range(2):
        job.snapshot(ties)
        closed = job.number
        [event] = job.settle_down()  # a ring inside a large group can take a further snapshot to be cut out
        name = job.labels()[0]
        assert (event.event, int(event.community), event.size) == ("born", name, 12)
        assert closed <= event.born <= closed + 1
        assert (job.profiles[name].born, job.profiles[name].evidence) == (event.born, event.evidence)
        births.append(event.born)

        delete(job, ties)
        [event] = job.settle_down()
        assert event.event == ("dissolved" if len(sizes) == 1 else "merged")
        ring_members = names(range(12))
        assert listed([event]) == [(ring_members, None) if len(sizes) == 1 else (None, ring_members)]
    assert births[0] < births[1]


@pytest.mark.parametrize(
    ("file", "columns", "settings"),
    [
        ("collegemsg/CollegeMsg.txt.gz", (0, 1, 2), {"half_life": 90 * 86400.0}),
        ("primary-school/primaryschool.csv.gz", (1, 2, 0), {"half_life": 86400.0, "repeats": "count"}),
    ],
    ids=["collegemsg", "primary-school"],
)
def test_a_replayed_stream_s_events_are_not_undone(data, file, columns, settings):
    job = LiveJob(refine="auto", profiles=True, **settings)
    for part in np.array_split(np.loadtxt(data / file, np.int64, usecols=columns), 100):
        job.snapshot(part[:, :2], times=part[:, 2].astype(float))
        if not job.refinement.is_final and not job.refinement.holds_indexes:
            job.run_pass(quiet=True)
    begun, undone = {}, 0
    for event in job.events:
        for name in event.others or [event.community]:
            undone += event.event not in ("grew", "shrank") and event.snapshot - begun.get(name, -9) <= 5
            begun[name] = begun.get(name, -9) if event.event in ("grew", "shrank") else event.snapshot

    assert job.events
    assert undone < 0.05 * len(job.events)
