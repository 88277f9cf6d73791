"""Each score against an independent implementation."""

from math import log2
from statistics import mean

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score

from scoda_stream import ScodaError, score

# A small community and a disjoint giant explain each other, which a sparse method could miss.
blocks = st.builds(lambda start, size: set(range(start, start + size)), st.integers(0, 9), st.integers(1, 90))
covers = st.lists(st.sets(st.integers(0, 12), min_size=1) | blocks, min_size=1, max_size=6)
partitions = st.dictionaries(st.integers(0, 15), st.integers(0, 4), min_size=1)


def dense_f1(first, second):
    def one_way(these, those):
        return mean(max(2 * len(a & b) / (len(a) + len(b)) for b in those) for a in these)

    return (one_way(first, second) + one_way(second, first)) / 2 if first and second else 0


def dense_overlapping_nmi(first, second):
    every = set().union(*first, *second)

    def h(*parts):
        return sum(-len(part) / len(every) * log2(len(part) / len(every)) for part in parts if part)

    def unexplained(x, others):
        if x == every:
            return every not in others
        left = [
            h(x & y, every - x - y, x - y, y - x) - h(y, every - y)
            for y in others
            if h(x & y, every - x - y) > h(x - y, y - x)
        ]
        return min(left, default=h(x, every - x)) / h(x, every - x)

    return 1 - (mean(unexplained(x, second) for x in first) + mean(unexplained(y, first) for y in second)) / 2


@given(covers, covers)
@example([{0}, set(range(1, 100))], [set(range(1, 70)), set(range(70, 100))])
@example([{0}, set(range(1, 100))], [set(range(70)), set(range(70, 100))])
def test_f1_and_overlapping_nmi_follow_their_definitions(first, second):
    assume(set().union(*first) & set().union(*second))
    larger = [[members for members in cover if len(members) > 1] for cover in (first, second)]

    scores = score(first, second)

    assert scores["f1"] == pytest.approx(dense_f1(first, second))
    assert scores["f1_without_singletons"] == pytest.approx(dense_f1(*larger))
    assert scores["overlapping_nmi"] == pytest.approx(dense_overlapping_nmi(first, second), abs=1e-9)


@given(partitions, partitions)
def test_nmi_is_scikit_learns_on_the_shared_nodes(first, second):
    shared = sorted(first.keys() & second.keys())
    assume(shared)

    expected = normalized_mutual_info_score([first[node] for node in shared], [second[node] for node in shared])

    assert score(first, second)["nmi"] == pytest.approx(expected, abs=1e-9)


def test_overlapping_communities_have_no_ordinary_nmi():
    assert "nmi" not in score([{1, 2, 3}], [{1, 2}, {2, 3}])


@given(partitions, st.lists(st.tuples(st.integers(0, 15), st.integers(0, 15)), min_size=1))
def test_graph_scores_are_networkxs_on_distinct_pairs(labels, edges):
    graph = nx.Graph((u, v) for u, v in edges if u != v)
    assume(labels.keys() & set(graph))
    groups = nx.utils.groups({node: labels.get(node, f"only {node}") for node in graph}).values()

    assert score(labels, graph=edges) == pytest.approx(
        {
            "modularity": nx.community.modularity(graph, groups),
            "conductance": mean(nx.cut_size(graph, group) / nx.volume(graph, group) for group in groups),
            "out_degree_fraction": mean(
                mean(len(set(graph[node]) - group) / graph.degree(node) for node in group) for group in groups
            ),
        }
    )


def test_an_integer_and_its_text_are_one_node():
    assert score({1: "a", 2: "a", 3: "b"}, [{"1", "2"}, {"3"}])["f1"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([{1}],), "nothing to score against"),
        (([], [{1}]), "result has no nodes"),
        (([{1}], [{2}]), "truth share no node"),
        (([{1}], [{1, 2, 3}], [(2, 3)]), "graph share no node"),
        (([{1}], None, [(1, 1)]), "no edge"),
        (([0, 0, 1], [{1}]), "must be a set of nodes"),
        (({"a": {1, 2}}, [{1}]), "one label"),
        (([{1, 2}, {2, 3}], None, [(1, 2)]), "'2' is in several"),
    ],
)
def test_what_cannot_be_scored_is_explained(arguments, message):
    with pytest.raises(ScodaError, match=message):
        score(*arguments)


def test_weighted_scores_equal_networkx_s():
    random = np.random.default_rng(0)
    edges, weights = random.integers(0, 30, (300, 2)), random.integers(0, 9, 300)
    parts, graph = [set(range(start, start + 10)) for start in (0, 10, 20)], nx.MultiGraph()
    graph.add_weighted_edges_from((u, v, w) for (u, v), w in zip(edges.tolist(), weights, strict=True) if u != v)
    scores = score(parts, graph=edges, weight=weights)

    assert scores["modularity"] == pytest.approx(nx.community.modularity(graph, parts))
    assert scores["modularity"] != pytest.approx(score(parts, graph=edges)["modularity"])
    assert scores["conductance"] == pytest.approx(
        np.mean([nx.cut_size(graph, part, weight="weight") / nx.volume(graph, part, "weight") for part in parts])
    )
    assert score(parts, graph=graph, weight="weight") == pytest.approx(scores)
