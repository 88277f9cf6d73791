from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from scoda_stream import ScodaError, erdos_renyi, planted_partition


@pytest.mark.parametrize("nodes", [0, 1, 2, 30])
def test_certain_edges_make_the_complete_graph(nodes):
    assert sorted(map(tuple, erdos_renyi(nodes, 1).tolist())) == list(combinations(range(nodes), 2))


def test_every_pair_has_the_same_chance():
    seen = Counter(tuple(edge) for seed in range(2000) for edge in erdos_renyi(6, 0.3, seed).tolist())

    assert seen == pytest.approx(dict.fromkeys(combinations(range(6), 2), 600), abs=80)


def test_a_planted_partition_has_the_degree_and_mixing_asked_for():
    edges, groups = planted_partition(50, 100, degree=12, mixing=0.25)

    assert len({frozenset(edge) for edge in edges.tolist() if edge[0] != edge[1]}) == len(edges)
    assert 2 * len(edges) / len(groups) == pytest.approx(12, rel=0.02)
    assert np.mean(groups[edges[:, 0]] != groups[edges[:, 1]]) == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    "generate", [lambda seed: erdos_renyi(50, 0.2, seed), lambda seed: planted_partition(4, 30, seed=seed)[0]]
)
def test_the_seed_fixes_the_graph(generate):
    assert generate(1).tolist() == generate(1).tolist() != generate(2).tolist()


@pytest.mark.parametrize("generate", [lambda: erdos_renyi(5, 1.5), lambda: planted_partition(2, 5, degree=20)])
def test_an_impossible_graph_is_refused(generate):
    with pytest.raises(ScodaError, match="No graph has"):
        generate()
