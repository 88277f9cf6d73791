from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scoda_stream import Detector, planted_partition, score
from scoda_stream.engines.refine.names import stable_names


def detected(*parts, **settings):
    detector = Detector(**settings)
    for part in parts:
        detector.add(part)
        len(detector)
    return detector


def clique(first, size):
    return list(combinations(range(first, first + size), 2))


@pytest.mark.parametrize("refine", ["auto", "fine", "coarse"])
@given(parts=st.lists(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 16)), max_size=20), max_size=3))
def test_no_community_is_disconnected(refine, parts):
    graph = nx.Graph([edge for part in parts for edge in part])  # With 17 nodes, the sample is the graph.

    assert all(nx.is_connected(graph.subgraph(members)) for members in detected(*parts, refine=refine).communities())


def test_coarse_finds_planted_groups_and_resolution_sets_their_size():
    edges, groups = planted_partition(20, 60, degree=30, mixing=0.2)
    counts = [len(detected(edges, refine="coarse", resolution=value).communities()) for value in (0.01, 1, 100)]

    assert score(detected(edges, refine="coarse").labels(), dict(enumerate(groups)))["nmi"] > 0.99
    assert counts[0] < counts[1] == 20 < counts[2]


@pytest.mark.parametrize("refine", ["fine", "coarse"])
def test_a_community_that_grows_apart_splits_and_the_larger_part_keeps_the_id(refine):
    detector = detected([(0, 100), (0, 1), (1, 100), (100, 101), (0, 101), (1, 101), (0, 2), (1, 2)], refine=refine)
    detector.add(clique(200, 12))
    before = detector.community(0)
    assert detector.community(100) == before

    for size in range(3, 13):
        detector.add(clique(0, size) + clique(100, size - 1))
        len(detector)

    assert detector.community(0) == before != detector.community(100)
    assert len(detector.communities()) == 3


def test_on_a_merge_the_larger_id_survives():
    detector = detected(clique(0, 7) + clique(7, 4) + clique(100, 15), refine="coarse")
    larger = detector.community(0)
    assert detector.community(7) != larger
    detector.add(clique(0, 11))

    assert detector.community(0) == detector.community(7) == larger


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(-1, 7)), min_size=8, max_size=8))
def test_names_are_distinct_and_unchanged_communities_keep_theirs(nodes):
    groups, previous = np.array(nodes, np.int32).T.copy()
    names = stable_names(groups, previous)

    assert len(set(names)) == len(set(groups)) == len(set(zip(groups, names, strict=True)))
    assert stable_names(groups, names).tolist() == names.tolist()


@pytest.fixture(scope="module")
def dblp(data):
    return np.random.default_rng(0).permutation(np.loadtxt(data / "dblp/com-dblp.ungraph.txt.gz", np.int64))


@pytest.mark.parametrize(("refine", "most"), [(None, 0.02), ("auto", 0.05), ("fine", 0.05), ("coarse", 0.05)])
def test_the_last_percent_of_dblp_renames_few_nodes(dblp, refine, most):
    detector = detected(dblp[: len(dblp) * 99 // 100], refine=refine)
    before = detector.labels()
    detector.add(dblp)

    assert 0 < len(before.items() - detector.labels().items()) <= most * len(before)


@pytest.mark.slow
def test_a_hundred_warm_snapshots_keep_the_modularity_of_a_cold_run(dblp):
    warm, cold = detected(*np.array_split(dblp, 100), refine="coarse"), detected(dblp, refine="coarse")

    assert score(warm.labels(), graph=dblp)["modularity"] >= 0.99 * score(cold.labels(), graph=dblp)["modularity"]
