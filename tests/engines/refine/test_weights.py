"""Refinement maximises weighted, decayed modularity."""

import statistics
from collections import defaultdict

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live_job import batch
from sklearn.metrics import adjusted_mutual_info_score

from scoda_stream import Detector, score
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.engines.refine.sample import LocalSample
from scoda_stream.graph.state import GraphState
from scoda_stream.job.relay.thinning import Thinner
from scoda_stream.job.state import JobState
from scoda_stream.native.sampling import CORRECTION, STEPS_PER_UNIT
from scoda_stream.settings import Settings

TODAY = 1.7e9
NODES = 6000


def sample_weights(state):
    """The weight of each sampled pair of integer ids, over that of the heaviest."""
    state.wait()
    order = np.arange(state.table.size, dtype=np.int32)
    graph, ids = (
        LocalSample(state.engine.lists.rows, order).graph(order, order).edges,
        state.table.ids(order).keys.tolist(),
    )
    return {
        (ids[u], ids[graph.targets[edge]]): graph.weights[edge]
        for u in order
        for edge in range(graph.starts[u], graph.starts[u + 1])
    }


events = st.lists(
    st.tuples(st.integers(0, 7), st.integers(0, 7), st.floats(1e-6, 1e6), st.floats(0, 400), st.integers(0, 9)),
    min_size=1,
    max_size=60,
)


@pytest.mark.parametrize(
    "settings", [{"weighted": True}, {"weighted": True, "half_life": 60}, {"half_life": 60}], ids=str
)
@given(events=events)
def test_while_no_list_is_full_the_sample_s_weights_are_exact(settings, events):
    state, expected = GraphState(Settings(**settings)), defaultdict(float)
    if state.clock:  # Sets the clock, so that no time below is far ahead.
        state.apply(batch([(0, 0)], times=[TODAY]))
        state.drain()
    for u, v, weight, time, kind in events:
        state.apply(batch([(u, v)], weights=[weight], times=[TODAY + time if kind else np.nan], deletes=[kind == 0]))
        state.drain()
        decayed = 2 ** (time / settings.get("half_life", np.inf))
        for pair in {(u, v), (v, u)} - {(u, u)}:
            if kind == 0:
                expected.pop(pair, None)
            else:
                expected[pair] = (
                    expected[pair] + weight * decayed if "weighted" in settings else max(expected[pair], decayed)
                )

    heaviest = max(expected.values(), default=1)
    assert sample_weights(state) == pytest.approx({pair: total / heaviest for pair, total in expected.items()}, 1e-4, 0)


def test_a_pair_s_weight_keeps_growing_after_events_too_light_for_a_float32():
    state = GraphState(Settings(weighted=True))
    state.apply(batch([(1, 2), (3, 4)], weights=[1e8, 1e8]))
    state.apply(batch([(1, 2)] * 2_000_000, weights=np.ones(2_000_000)))

    assert 1 / sample_weights(state)[3, 4] == pytest.approx(1.02, abs=0.001)


def test_an_edge_in_a_full_list_is_raised_for_those_that_were_refused():
    """Of 100 nodes that are all joined, so that every list is full."""
    pairs = np.column_stack(np.triu_indices(100, 1))
    weights = np.random.default_rng(0).choice([1.0, 10.0], len(pairs))
    state = GraphState(Settings(weighted=True))
    state.apply(batch([*pairs, (1000, 1001)], weights=[*weights, 1.0]))
    found, rows = sample_weights(state), state.engine.lists.rows
    cutoffs = np.exp(rows.priorities[state.table.find(Ids.of(range(100))), -1] / STEPS_PER_UNIT)

    expected = {
        (u, v): weight / (1 - np.exp(-weight * max(cutoffs[u], cutoffs[v]))) ** CORRECTION
        for (u, v), weight in zip(pairs.tolist(), weights, strict=True)
        if (u, v) in found
    }
    assert 800 <= len(expected) <= 1600
    assert {pair: found[pair] / found[1000, 1001] for pair in expected} == pytest.approx(expected, 1e-4)


def two_groupings():
    """18,000 ties inside 100 groups, 24,000 inside 100 others, and the first grouping."""
    random = np.random.default_rng(0)

    def ties(count, members):
        group = random.integers(0, 100, (count, 1))
        return members[group * 60 + random.integers(0, 60, (count, 2))]

    return ties(18_000, np.arange(NODES)), ties(24_000, random.permutation(NODES)), np.arange(NODES) // 60


@pytest.mark.parametrize("refine", ["auto", "coarse"])
@pytest.mark.parametrize("parts", [1, 20])
@pytest.mark.parametrize("by", ["weight", "repeats", "age"])
def test_heavy_or_recent_ties_decide(by, parts, refine):
    strong, weak, truth = two_groupings()
    detector = Detector(refine=refine, **{"weight": {}, "repeats": {"repeats": "count"}, "age": {"half_life": 60}}[by])
    for edges, weight, time in ((weak, 1, TODAY), (strong, 1000, TODAY + 30 * 60)):
        if by == "repeats" and edges is strong:
            edges = edges.repeat(30, axis=0)
        for part in np.array_split(edges, parts):
            detector.add(part, **{"weight": {"weight": weight}, "repeats": {}, "age": {"time": time}}[by])
            assert parts == 1 or len(detector)
    labels = detector.labels()

    assert adjusted_mutual_info_score(truth[list(labels)], list(labels.values())) >= 0.95


@pytest.mark.parametrize("refine", ["auto", "fine", "coarse"])
@pytest.mark.parametrize("half_lives", [30, 500, 100_000])
def test_a_node_whose_edges_are_all_old_stays_with_its_old_neighbours(refine, half_lives):
    old, new = (np.array(nx.caveman_graph(400, 8).edges) + first for first in (0, 10_000))
    detector = Detector(refine=refine, half_life=1)
    detector.add(old, time=TODAY)
    len(detector)
    detector.add(new, time=TODAY + half_lives)

    assert sorted(map(len, detector.communities())) == [8] * 800


def public_graph(data, name):
    if name == "asoiaf":
        book = pd.read_csv(data / "dialects/asoiaf-book1-edges.csv")
        return pd.factorize(book[["Source", "Target"]].to_numpy().ravel())[0].reshape(-1, 2), book["weight"].to_numpy(
            float
        )
    file, columns = {
        "collegemsg": ("collegemsg/CollegeMsg.txt.gz", (0, 1)),
        "school": ("primary-school/primaryschool.csv.gz", (1, 2)),
    }[name]
    edges = np.loadtxt(data / file, np.int64, usecols=columns)
    return edges, np.ones(len(edges))


def modularity_of(batches, edges, weights, seed):
    state = GraphState(Settings(refine="coarse", weighted=True, seed=seed))
    for part in batches:
        state.apply(part)
    state.settle(final=True)
    labels = {
        u: c for block in state.assignments.rows() for u, c in zip(*(ids.strings() for ids in block), strict=True)
    }
    return score(labels, graph=edges, weight=weights)["modularity"]


# Weighted Leiden's modularity on all edges, as `make bench ARGS=weights` measures it.
@pytest.mark.parametrize(("name", "leiden"), [("asoiaf", 0.516), ("collegemsg", 0.372), ("school", 0.676)])
@pytest.mark.slow
def test_weighted_modularity_is_near_leiden_s_directly_and_through_relays(data, name, leiden):
    edges, weights = public_graph(data, name)
    whole = batch(edges, weights=weights, positions=np.arange(1, len(edges) + 1, dtype=np.uint64))
    parts, direct, relayed = [whole[start : start + 100] for start in range(0, len(edges), 100)], [], []
    for seed in range(5):
        relays = [Thinner(Settings(weighted=True, seed=seed)) for _ in range(3)]
        thinned = [relays[number % 3].thinned(part) for number, part in enumerate(parts)]
        direct.append(modularity_of([whole], edges, weights, seed))
        relayed.append(modularity_of([EdgeBatch.concatenate(thinned)], edges, weights, seed))

    assert statistics.median(direct) >= leiden - 0.01
    assert statistics.median(relayed) >= statistics.median(direct) - 0.01


def restored_from_format_1(state):
    """Format 1 had every column but the masses."""
    state.settle()
    indexes, restored = np.arange(state.table.size, dtype=np.int32), JobState(state.settings)
    restored.load(indexes, {name: column for name, column in state.dump(indexes).items() if name != "masses"})
    restored.resume({**state.scalars(), "refined": "coarse 1.0 mode"})
    return restored


def test_from_format_1_decayed_weights_come_back_exactly():
    strong, _, _ = two_groupings()
    state = JobState(Settings(half_life=60))
    state.apply(batch(strong, times=TODAY + np.arange(len(strong)) / 100))

    assert sample_weights(restored_from_format_1(state)) == pytest.approx(sample_weights(state), 1e-5)


@pytest.mark.parametrize("weak_ties", [0, 24_000])
def test_from_format_1_estimated_weights_find_the_heavy_grouping(weak_ties):
    strong, weak, truth = two_groupings()
    state = JobState(Settings(weighted=True, refine="coarse"))
    state.apply(batch([*strong, *weak[:weak_ties]], weights=[1000.0] * len(strong) + [1.0] * weak_ties))
    restored = restored_from_format_1(state)
    restored.settle(final=True)
    ids = restored.table.ids(slice(restored.table.size)).keys

    assert adjusted_mutual_info_score(truth[ids], restored.assignments.labels) >= 0.95


def test_a_job_with_no_weights_keeps_none():
    assert GraphState(Settings(refine="coarse")).engine.lists.rows.masses is None
