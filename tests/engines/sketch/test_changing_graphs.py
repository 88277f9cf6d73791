"""Weights, decay, forgetting and deletions."""

import gzip
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare
from sklearn.metrics import adjusted_mutual_info_score

from scoda_stream import Detector, ScodaError
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.state import GraphState
from scoda_stream.scoring.drift import regrouping
from scoda_stream.settings import Settings

YEAR, TODAY = 365 * 86400, 1.7e9
pairs = st.tuples(st.integers(0, 11), st.integers(0, 11))


def ami(labels, truth):
    return adjusted_mutual_info_score([truth[node] for node in labels], [str(label) for label in labels.values()])


def test_counting_repeats_finds_a_school_s_classes(data):
    with gzip.open(data / "primary-school/primaryschool.csv.gz", "rt") as file:
        contacts = [line.split() for line in file]
    classes = {row[end]: row[end + 2] for row in contacts for end in (1, 2)}
    edges, scores = np.array([row[1:3] for row in contacts], np.int64), []

    for seed in range(10):
        detector = Detector(repeats="count", refine="coarse", seed=seed)
        detector.add(edges)
        scores.append(ami({str(node): label for node, label in detector.labels().items()}, classes))

    # Refinement maximises weighted modularity, whose best answer is not quite the classes: weighted Leiden on all
    # contacts has an AMI of 0.79. Counting each sampled pair once would score higher here, on the wrong objective.
    assert statistics.median(scores) >= 0.80


@pytest.mark.parametrize(("half_life", "low", "high"), [(0.1, 0.95, 1), (None, -1, 0.5)])
def test_a_half_life_follows_groups_that_form_anew(half_life, low, high):
    detector = Detector(refine="coarse", half_life=half_life)
    for edges, times, truth in regrouping(20_000, 200, steps=30):  # noqa: B007
        detector.add(edges, time=times)
        len(detector)  # A warm snapshot.

    assert low <= ami(detector.labels(), truth) <= high


def first_choices(events, stars=6000, **settings):
    """Of many like stars, how many hubs rank each leaf first. An event is a leaf, a weight and a time."""
    leaves, weights, times = (np.repeat(column, stars) for column in zip(*events, strict=True))
    hubs = np.tile(np.arange(stars) * 10, len(events))
    state = GraphState(Settings(sample=1, weighted=True, **settings))
    ends = Ids.of(np.column_stack([hubs, hubs + leaves]).ravel())
    state.apply(EdgeBatch(ends, {"weights": weights.astype(float), "times": times.astype(float)}))
    state.drain()
    chosen = state.engine.lists.neighbours[state.table.find(Ids.of(hubs[:stars])), 0]
    return np.bincount(np.array(state.table.ids(chosen).strings(), np.int64) % 10)[1:]


@pytest.mark.parametrize(
    ("events", "settings", "shares"),
    [
        ([(1, 1, 0), (2, 2, 0), (3, 7, 0)], {}, [1, 2, 7]),
        ([(1, 1e-200, 0), (2, 3e-200, 0)], {}, [1, 3]),
        ([(1, 1, 0), *[(2, 1, 0)] * 3, (3, 2, 0), (3, 4, 0)], {}, [1, 3, 6]),
        ([(1, 1, TODAY), (2, 1, TODAY + 60), (3, 3, TODAY + 60)], {"half_life": 60}, [1, 2, 6]),
        ([(1, 1, TODAY + 120), (2, 1, TODAY)], {"half_life": 60}, [4, 1]),  # A late event counts by its own time.
        ([(1, 1, 0), (2, 1, 50 * YEAR), (1, 1, 50 * YEAR + 1)], {"half_life": 1}, [2, 1]),
    ],
)
def test_a_pair_is_sampled_in_proportion_to_its_decayed_total_weight(events, settings, shares):
    seen = first_choices(events, **settings)

    assert chisquare(seen, np.array(shares) / sum(shares) * seen.sum()).pvalue > 0.001


def test_classic_draws_its_order_by_weight():
    stars = np.arange(4000) * 10
    detector = Detector(engine="classic", threshold=1)
    detector.add(np.concatenate([stars, stars]), np.concatenate([stars + 1, stars + 2]), weight=np.repeat([1, 3], 4000))
    labels = detector.labels()
    seen = [sum(labels[hub] == labels[hub + leaf] for hub in stars.tolist()) for leaf in (1, 2)]

    assert chisquare(seen, [1000, 3000]).pvalue > 0.001


@pytest.mark.parametrize("weight", [-1, float("nan"), float("inf")])
def test_a_weight_must_be_finite_and_not_negative(weight):
    with pytest.raises(ScodaError, match="weight"):
        Detector().add([(1, 2)], weight=[weight])


def test_an_edge_of_no_weight_makes_its_ends_known_but_never_joins_them():
    detector = Detector()
    detector.add([(1, 2), (3, 4), (4, 5)], weight=[0, 1, 0])

    assert sorted(map(sorted, detector.communities())) == [[1], [2], [3, 4], [5]]


@pytest.mark.parametrize("refine", [None, "fine"])
@given(events=st.lists(st.tuples(pairs, st.booleans(), st.booleans()), max_size=100))
def test_inserts_and_deletes_end_as_the_surviving_edges_alone(refine, events):
    detector, alone, surviving = Detector(refine=refine), Detector(refine=refine), set()
    for pair, delete, snapshot in events:
        (detector.remove if delete else detector.add)([pair])
        (surviving.discard if delete else surviving.add)(tuple(sorted(pair)))
        if snapshot:
            len(detector)
    alone.add(sorted(surviving))

    assert sorted(map(sorted, detector.communities())) == sorted(map(sorted, alone.communities()))
    assert refine or detector.labels() == alone.labels()


def test_a_hub_that_loses_all_it_sampled_is_still_a_node():
    detector = Detector(sample=2)
    detector.add([("hub", leaf) for leaf in range(50)])
    detector.remove([("hub", leaf) for leaf in range(49)])
    assert set(detector.labels()) == {"hub", 49}

    detector.remove([(49, "hub")])
    assert detector.labels() == {}


def test_classic_refuses_a_delete():
    with pytest.raises(ScodaError, match="cannot delete"):
        Detector(engine="classic").remove([(1, 2)])


def turnover(rounds, nodes=3000, seed=0):
    """In each unit of time, a new set of nodes; a few of their edges go to the set before."""
    random = np.random.default_rng(seed)
    for start in range(1, rounds + 1):
        edges = start * nodes + random.integers([0, -nodes // 10], nodes, (3 * nodes, 2))
        yield edges, start + np.arange(len(edges)) / len(edges)


@pytest.mark.parametrize("refine", [None, "coarse"])
def test_forgotten_nodes_give_their_memory_to_new_ones(refine):
    detector, sizes = Detector(forget_after=1, refine=refine), []
    for start, (edges, times) in enumerate(turnover(14), 1):
        detector.add(edges, time=times)
        labels = detector.labels()
        sizes.append(detector._state.table.size)

        assert set(edges.ravel().tolist()) <= set(labels)
        assert min(labels) >= (start - 2) * 3000
        assert refine or set(labels.values()) <= set(labels)
    assert sizes[-1] <= 1.05 * sizes[3]


def test_forgetting_does_not_depend_on_when_indexes_are_reused():
    often, once = Detector(forget_after=1), Detector(forget_after=1)
    for edges, times in turnover(5):
        once.add(edges, time=times)
        for part in np.array_split(np.arange(len(edges)), 7):
            often.add(edges[part], time=times[part])
            len(often)

    assert often.labels() == once.labels()


@pytest.mark.parametrize("place", [0, 500])
def test_one_event_from_the_far_future_neither_pins_a_node_nor_expires_the_graph(place):
    events = [((u, u + 1), TODAY + u) for u in range(1000)]
    events.insert(place, (("hub", "stray"), TODAY + 100 * YEAR))
    detector = Detector(half_life=100, forget_after=5000, sample=1)
    detector.add([edge for edge, _ in events], time=[time for _, time in events])
    assert set(range(1001)) <= set(detector.labels())

    detector.add([("hub", "friend")] * 5, time=TODAY + 4000)
    assert detector.community("hub") == detector.community("friend")
    detector.add([("a", "b")] * 5, time=TODAY + 20_000)
    assert set(detector.labels()) == {"a", "b"}


@pytest.mark.parametrize(
    "settings",
    [
        {"half_life": "6h", "engine": "classic"},
        {"forget_after": "1d", "engine": "classic"},
        {"repeats": "ignore", "engine": "classic"},
    ],
)
def test_what_classic_cannot_honour_is_refused(settings):
    with pytest.raises(ScodaError, match=next(iter(settings))):
        Detector(**settings)
