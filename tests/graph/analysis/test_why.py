"""`why` against plain sums over the edges, and its coverage against the whole graph."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from oracles import edge_counts
from sampled_graphs import TODAY, busy, edges_of, graph_of, labels_of, remove, state_of

from scoda_stream.graph.analysis.sampled import NoSampleError, SampledGraph, UnknownNodeError
from scoda_stream.graph.analysis.why import Why, why


@pytest.mark.parametrize("refine", ["auto", "fine", "coarse"])
def test_ties_equal_the_oracle_s(refine):
    whole, random = nx.planted_partition_graph(4, 8, 0.8, 0.1, seed=1), np.random.default_rng(0)
    weights = {(str(u), str(v)): round(random.lognormal(3, 1), 2) for u, v in whole.edges}
    graph = graph_of(list(weights), list(weights.values()), refine=refine)
    labels, pulls = labels_of(graph), edge_counts(weights) if refine == "auto" else weights
    sizes = Counter(labels.values())

    for node, community in labels.items():
        answer, shares = why(graph, node), Counter()
        pairs = {pair[pair[0] == node]: pair for pair in weights if node in pair}
        for other, pair in pairs.items():
            shares[labels[other]] += pulls[pair] / sum(pulls[each] for each in pairs.values())
        assert (answer.node, answer.community, answer.size, answer.coverage) == (node, community, sizes[community], 1)
        assert {tie.community: tie.share for tie in answer.ties} == pytest.approx(shares, abs=1e-4)
        assert [tie.share for tie in answer.ties] == pytest.approx(sorted(shares.values(), reverse=True), abs=1e-4)
        for tie in answer.ties:
            there = {other: weights[pair] for other, pair in pairs.items() if labels[other] == tie.community}
            assert (tie.size, tie.edges) == (sizes[tie.community], len(there))
            assert tie.weight == pytest.approx(sum(there.values()), 1e-5)
            assert tie.strongest == sorted(there.items(), key=lambda item: -item[1])[:5]
        at_home = shares.pop(community, 0)
        assert shares[answer.runner_up] == pytest.approx(max(shares.values(), default=0))
        assert answer.margin == pytest.approx(at_home - shares[answer.runner_up], abs=2e-4)


def test_a_hub_s_ties_are_cut_short_but_keep_its_own_community():
    cliques = [(f"{group}.{u}", f"{group}.{v}") for group in range(14) for u in range(6) for v in range(u)]
    state = state_of([*cliques, *(("hub", f"{group}.{u}") for group in range(14) for u in range(1 + bool(group)))])
    hub, member = state.table.index_of(b"hub"), state.table.index_of(b"0.0")
    state.assignments.update(np.array([hub], np.int32), state.assignments.labels[[member]])

    answer = why(SampledGraph.of(state), "hub")

    assert [tie.edges for tie in answer.ties] == [2] * 9 + [1]
    assert answer.ties[-1].community == answer.community
    assert (answer.runner_up, answer.margin) == (answer.ties[0].community, pytest.approx(-1 / 27, abs=2e-4))


def test_a_node_with_no_edge_has_no_ties():
    assert why(graph_of([("a", "a"), ("b", "c")]), "a") == Why("a", "a", 1, [], None, 0, 1)


def test_ties_too_old_for_a_float_still_have_their_shares():
    edges, times = [("a", "b"), ("a", "c"), *[("x", "y")] * 400], [TODAY, TODAY, *(TODAY + 5 * np.arange(400))]

    answer = why(graph_of(edges, [1] * 402, times, half_life=1, refine="coarse"), "a")

    assert sum(tie.share for tie in answer.ties) == 1


def test_a_hub_whose_neighbours_keep_all_its_edges_is_covered():
    assert why(graph_of([("hub", leaf) for leaf in range(500)]), "hub").coverage == 1


@pytest.mark.parametrize("kind", ["plain", "weighted", "decayed", "after deletes"])
def test_coverage_is_near_the_truth(kind):
    (edges, amounts, times), whole = busy(events=12_000), Counter()
    given = {"weighted": {"weights": amounts}, "decayed": {"weights": amounts, "times": times, "half_life": 60}}
    state = state_of(edges, **given.get(kind, {}))
    if kind == "after deletes":
        gone = edges.sum(axis=1) % 7 == 0
        state, edges = remove(state, edges[gone]), edges[~gone]
    decayed = amounts * 0.5 ** ((times[-1] - times) / 60 * (kind == "decayed"))
    for (u, v), amount in zip(edges.astype(str).tolist(), decayed, strict=False):
        for pair in {(u, v), (v, u)} if u != v else ():
            whole[pair] = whole[pair] + amount if kind in given else 1
    graph, truth = SampledGraph.of(state), {}
    for measure, weights in enumerate([edges_of(graph), whole]):
        for (node, _), weight in weights.items():
            truth.setdefault(node, [0, 0])[measure] += weight

    ratios = np.array([why(graph, node).coverage / (held / total) for node, (held, total) in truth.items()])

    assert np.median([held / total for held, total in truth.values()]) < 0.7
    assert np.median(ratios) == pytest.approx(1, abs=0.06)
    assert np.quantile(abs(ratios - 1), 0.9) < 0.4


@pytest.mark.parametrize("node", ["z", "", "\ud800", "z" * 5000], ids=["absent", "empty", "surrogate", "long"])
def test_an_unknown_node_is_an_error(node):
    with pytest.raises(UnknownNodeError, match="no node '"):
        why(graph_of([("a", "b")]), node)


def test_only_the_classic_engine_has_no_answer():
    assert why(graph_of([("a", "b")], refine=None), "a").ties[0].strongest == [("b", 1)]
    with pytest.raises(NoSampleError, match="--engine sketch"):
        why(graph_of([("a", "b")], refine=None, engine="classic"), "a")
