"""The copy that questions read has what the state had, and keeps it."""

from collections import Counter

import numpy as np
import pytest
from sampled_graphs import TODAY, add, busy, edges_of, graph_of, labels_of, remove, state_of

from scoda_stream.engines.refine.counted import count_edges
from scoda_stream.engines.refine.sample import LocalSample
from scoda_stream.graph.analysis import sampled
from scoda_stream.graph.analysis.sampled import SampledGraph, UnknownNodeError
from scoda_stream.graph.analysis.why import why
from scoda_stream.settings import Settings
from scoda_stream.workers.pool import open_shards

EDGES, AMOUNTS, TIMES = busy()
KINDS = {
    "plain": {},
    "weighted": {"weights": AMOUNTS},
    "decayed": {"weights": AMOUNTS, "times": TIMES, "half_life": 60},
    "overlapping": {"refine": "fine", "overlap": True},
}


def assigned(state):
    blocks = (zip(nodes.strings(), labels.strings(), strict=True) for nodes, labels in state.assignments.rows())
    return {node: label for block in blocks for node, label in block}


def as_a_full_pass_sees(state, measure=lambda graph: None):
    lists = state.engine.lists
    everyone = np.arange(lists.size, dtype=np.int32)
    graph = LocalSample(lists.rows, lists.ranks).graph(everyone, everyone)
    measure(graph)
    starts, targets, weights = graph.edges
    sources, targets = (state.table.ids(ends).strings() for ends in (everyone.repeat(np.diff(starts)), targets))
    return dict(zip(zip(sources, targets, strict=True), weights if len(weights) else [1] * len(targets), strict=True))


@pytest.mark.parametrize("kind", KINDS)
def test_it_has_the_communities_and_the_edges_that_refinement_sees(kind, monkeypatch):
    monkeypatch.setattr(sampled, "_ENDS_AT_ONCE", 50)
    state = remove(state_of(EDGES, **KINDS[kind]), EDGES[(EDGES == 150).any(axis=1) | (EDGES.sum(axis=1) % 9 == 0)])

    graph = SampledGraph.of(state)

    assert labels_of(graph) == assigned(state)
    assert edges_of(graph, "counts") == pytest.approx(as_a_full_pass_sees(state, count_edges), 1e-4)
    logs = edges_of(graph, "log_corrected")
    heaviest = max(logs.values())
    relative = {pair: np.exp(log - heaviest) for pair, log in logs.items()}
    assert relative == pytest.approx(as_a_full_pass_sees(state), 1e-4)


def test_weights_are_summed_and_decayed_to_the_stream_s_time():
    random, expected = np.random.default_rng(1), Counter()
    edges, amounts, times = random.integers(0, 15, (300, 2)), random.integers(1, 99, 300), TODAY + np.arange(300)
    for (u, v), amount, time in zip(edges.astype(str).tolist(), amounts, times, strict=True):
        for pair in {(u, v), (v, u)} if u != v else ():
            expected[pair] += amount * 0.5 ** ((times[-1] - time) / 60)

    assert edges_of(graph_of(edges, amounts, times, half_life=60)) == pytest.approx(expected, 1e-4)


def test_the_order_of_arrival_changes_nothing():
    forwards, backwards = graph_of(EDGES), graph_of(EDGES[::-1, ::-1])

    assert list(labels_of(forwards).items()) == list(labels_of(backwards).items())
    assert list(edges_of(forwards).items()) == list(edges_of(backwards).items())


def test_later_changes_leave_it_alone():
    edges = [(f"account {u}", f"account {v}") for u, v in EDGES[:100].tolist()]
    state = state_of(edges)
    graph = SampledGraph.of(state)
    before = labels_of(graph), edges_of(graph), why(graph, edges[0][0])

    add(remove(state, edges), [(f"other {number}", "new") for number in range(3000)])

    assert (labels_of(graph), edges_of(graph), why(graph, edges[0][0])) == before


def test_a_community_may_be_named_after_a_node_that_has_gone():
    clique = [(u, v) for u in "abcdef" for v in "abcdef" if u < v]
    state = state_of(clique)
    name = assigned(state)["a"]

    graph = SampledGraph.of(remove(state, [edge for edge in clique if name in edge]))

    assert labels_of(graph) == dict.fromkeys(set("abcdef") - {name}, name)
    assert len(graph.members(name)) == 5
    with pytest.raises(UnknownNodeError):
        why(graph, name)


def test_shards_give_the_same_copy_and_it_outlasts_them():
    with open_shards(Settings(shards=2, shard_timeout=200)) as shards:
        sharded = graph_of(EDGES, AMOUNTS, shards=shards)
    local = graph_of(EDGES, AMOUNTS)

    assert edges_of(sharded) == edges_of(local)
    assert why(sharded, "0") == why(local, "0")
