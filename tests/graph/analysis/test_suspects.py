"""The ranking of suspects: its promises, its arithmetic, and its precision beside rankings that see every edge."""

import itertools
import logging
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from planted import planted, ring
from sampled_graphs import busy, edges_of, graph_of, labels_of

from scoda_stream import ScodaError
from scoda_stream.graph.analysis.suspects import Ranking, community_scores, suspects


def slow_scores(labels, counts, listed):
    size, sizes, hits = len(labels), Counter(labels.values()), Counter(labels[node] for node in listed)
    volumes, ties, visits = Counter(), Counter(), Counter()
    for (u, _), count in counts.items():
        volumes[u] += count
    total, here, chance = (
        volumes.total(),
        Counter(dict.fromkeys(listed, 1 / len(listed))),
        (len(listed) - 1) / (size - 1),
    )
    for (u, v), count in counts.items():
        ties[v] += (u in listed) * count * math.log1p(total / len(listed) / max(1, volumes[u] * volumes[v]))
    for step in range(4):
        here, before = Counter(), here
        for (u, v), count in counts.items():
            here[v] += before[u] * count / volumes[u]
        visits.update(here if step else {})
    for node in labels.keys() - listed:
        n, k, surprise = sizes[labels[node]] - 1, hits[labels[node]] - 1, 0
        if k > n * chance:
            surprise = k * math.log(k / n / chance) + (n - k) * math.log((1 - k / n) / (1 - chance))
        by_chance = ((volumes[node] + 1) / (total / size + 1)) ** 0.75 / size
        community = math.log1p(3 * (surprise + (k + 1) / size) / (n + 31))
        yield node, community + 0.2 * ties[node] + math.log1p(visits[node] / 3 / by_chance)


@pytest.mark.parametrize("weighted", [False, True])
def test_scores_equal_the_oracle_s(weighted):
    edges, amounts, _ = busy(events=1500)
    graph, listed = graph_of(edges, amounts if weighted else None, refine="coarse"), set(map(str, range(0, 80, 4)))
    labels = labels_of(graph)

    ranking = suspects(graph, listed)

    expected = dict(slow_scores(labels, edges_of(graph, "counts"), listed))
    assert dict(zip(ranking.nodes, ranking.scores, strict=True)) == pytest.approx(expected)
    assert ranking.scores == sorted(ranking.scores, reverse=True)
    assert ranking.communities == [labels[node] for node in ranking.nodes]


@pytest.mark.parametrize("rest", [20_000, 100_000, 5_000_000])
def test_a_community_with_3_of_5_beats_30_of_5000_which_beats_1_of_2(rest):
    scores = community_scores(np.array([3, 30, 1, 0]), np.array([5, 5000, 2, rest]))

    assert scores[0] > scores[1] > scores[2] > scores[3] == 0


def test_so_do_their_members():
    background, _ = planted([5000] * 6, mixing=0.02)
    small = [*itertools.combinations(range(-5, 0), 2), (-6, -7)]
    graph = graph_of(np.concatenate([background, small]), refine="coarse")

    ranking = suspects(graph, map(str, [-1, -2, -3, -6, *range(30)]))

    labels = labels_of(graph)
    large = Counter(labels[str(node)] for node in range(30)).most_common(1)[0][0]
    assert set(ranking.nodes[:2]) == {"-4", "-5"}
    assert large not in ranking.communities[ranking.nodes.index("-7") :]


@pytest.mark.parametrize("shape", ["ring", "cycle", "fan"])
def test_it_is_about_as_precise_as_the_best_ranking_on_the_whole_graph(shape):
    random, (background, _) = np.random.default_rng(0), planted([3000], degree=8, hubs=True)
    groups = random.permutation(np.unique(background))[:200].reshape(20, 10)
    make = {"ring": ring, "cycle": lambda g: np.c_[g, np.roll(g, 1)], "fan": lambda g: np.c_[g[[0] * 9], g[1:]]}[shape]
    edges = np.concatenate([background, *map(make, groups)])
    listed, hidden = (set(half) for half in random.permutation(groups.ravel()).astype(str).reshape(2, -1).tolist())
    whole = nx.Graph([(u, v) for u, v in edges.astype(str).tolist() if u != v])
    ranks = nx.pagerank(whole, personalization=dict.fromkeys(listed, 1))
    rivals = [ranks.get, lambda u: ranks[u] / whole.degree[u], lambda u: len(listed & set(whole[u])), whole.degree]
    others = sorted(set(whole) - listed)

    found = len(hidden.intersection(suspects(graph_of(edges), listed, 100).nodes))

    assert found >= 0.9 * max(len(hidden.intersection(sorted(others, key=key)[-100:])) for key in rivals)


def test_without_a_sample_the_community_alone_counts():
    graph = graph_of(busy(events=600)[0], refine=None, engine="classic")
    labels, ranking = labels_of(graph), suspects(graph, map(str, range(20)))

    scores = set(zip(ranking.communities, ranking.scores, strict=True))

    assert len(scores) == len(set(ranking.communities))
    assert {name for name, score in scores if score} == {labels[str(u)] for u in range(20)} & set(ranking.communities)


def test_unknown_ids_are_returned_once_and_never_logged(caplog):
    graph = graph_of([("secret a", "secret b"), ("secret b", "secret c")])
    caplog.set_level(logging.DEBUG)

    ranking = suspects(graph, iter(["secret z", "secret a", "", "secret a", "secret z", "\ud800"]))

    assert (ranking.nodes, ranking.listed) == (["secret b", "secret c"], 1)
    assert ranking.unknown == ["secret z", "", "\ud800"]
    assert "secret" not in caplog.text + repr(ranking)


def test_a_limit_cuts_the_same_order_short():
    graph = graph_of([(u, u + 1) for u in range(60)], refine="fine")
    whole = suspects(graph, ["30"])

    for limit in (0, 1, 2, 40, 60, 99):
        assert suspects(graph, ["30"], limit).nodes == whole.nodes[:limit]
    with pytest.raises(ScodaError, match="-1"):
        suspects(graph, ["30"], -1)


@pytest.mark.filterwarnings("error")
def test_empty_lists_and_graphs():
    graph = graph_of([("a", "b"), ("c", "c")])

    assert suspects(graph, []).scores == suspects(graph, ["z"]).scores == [0, 0, 0]
    assert suspects(graph, ["c"]).scores == [0, 0]
    assert suspects(graph, ["a", "b", "c"]) == Ranking([], [], [], 3, [])
    assert suspects(graph_of([]), ["a"]) == Ranking([], [], [], 0, ["a"])
