"""`auto` finds groups of every size, and none in noise."""

import runpy
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from commands import groups, rows, scoda
from live_job import LiveJob
from planted import MIXED_SIZES, best_f1, mean_f1, planted, ring
from sklearn.metrics import adjusted_mutual_info_score

from scoda_stream import Detector, ScodaError

EXAMPLES = Path(__file__).parents[3] / "examples"


def detected(edges, amounts=False, **settings):
    detector = Detector(refine="auto", **settings)
    detector.add(edges, weight=np.random.default_rng(0).lognormal(3, 1.2, len(edges)) if amounts else None)
    return detector


def test_the_sample_file_gives_exactly_its_groups_and_rings():
    broad, rings = runpy.run_path(str(EXAMPLES / "make_payments.py"))["planted"]()

    assert groups(rows(scoda("detect", EXAMPLES / "payments.csv", "--refine", "auto").stdout)) == sorted(
        map(sorted, broad + rings)
    )


@pytest.mark.parametrize(
    ("sizes", "hubs", "amounts"),
    [
        (MIXED_SIZES, False, False),
        (MIXED_SIZES, True, False),
        (MIXED_SIZES, False, True),
        ([3000] * 5, False, False),
        ([12] * 3000, False, False),
    ],
    ids=["mixed", "hubs", "amounts", "five large", "many small"],
)
def test_planted_groups_of_any_sizes_are_found(sizes, hubs, amounts):
    edges, truth = planted(sizes, hubs=hubs)

    assert min(mean_f1(detected(edges, amounts).labels(), truth)) >= 0.95


@pytest.mark.parametrize("amounts", [False, True])
@pytest.mark.parametrize(("nodes", "degree", "hubs"), [(10_000, 4, False), (10_000, 10, True), (2000, 60, False)])
def test_a_random_graph_is_one_community(nodes, degree, hubs, amounts):
    detector = detected(planted([nodes], degree, hubs=hubs)[0], amounts)

    assert len(detector.communities()[0]) >= 0.95 * len(detector)


def test_a_clique_is_one_community_and_detect_says_that_it_found_nothing():
    done = scoda("detect", "-", "--refine", "auto", input="".join(f"{u} {v}\n" for u, v in combinations(range(30), 2)))

    assert len(set(rows(done.stdout).values())) == 1
    assert "no groups beyond what chance gives" in done.stderr


@pytest.mark.parametrize("edges", [[], [(1, 1)], [(1, 2)], [(1, 1), (2, 3), (4, 5)]], ids=str)
def test_the_smallest_graphs_keep_their_pieces_apart(edges):
    assert groups(detected(edges).labels()) == sorted(sorted(set(edge)) for edge in edges)


@pytest.mark.parametrize(
    ("edge_file", "truth_file", "dialect", "least"),
    [
        ("email-eu-core/email-Eu-core.txt", "email-eu-core/email-Eu-core-department-labels.txt", {}, 0.63),
        ("lastfm-asia/edges.csv", "lastfm-asia/target.csv", {"delimiter": ",", "skiprows": 1}, 0.61),
    ],
    ids=["email", "lastfm"],
)
def test_real_groups_are_found(data, edge_file, truth_file, dialect, least):
    labels = detected(np.loadtxt(data / edge_file, np.int64, **dialect)).labels()
    nodes, truth = np.loadtxt(data / truth_file, np.int64, **dialect).T

    assert adjusted_mutual_info_score(truth, [labels[node] for node in nodes.tolist()]) >= least


def test_resolution_is_refused():
    with pytest.raises(ScodaError, match="resolution"):
        Detector(refine="auto", resolution=2)


def test_a_size_cap_holds_and_spares_the_groups_below_it():
    edges, truth = planted([500, 40, 40, 14])
    labels = detected(edges, max_size=50).labels()

    assert max(Counter(labels.values()).values()) <= 50
    assert min(best_f1(labels, np.flatnonzero(truth == group).tolist()) for group in (1, 2, 3)) >= 0.85


@pytest.mark.parametrize("sizes", [[30_000], [1500] * 20], ids=["in noise", "across groups"])
def test_a_ring_that_closes_among_old_nodes_is_a_community_at_the_next_read(sizes):
    random, edges = np.random.default_rng(0), planted(sizes, degree=5)[0]
    detector, nodes, found = detected(edges), random.permutation(np.unique(edges)).tolist(), 0
    len(detector)
    for number in range(20):
        members = nodes[20 * number : 20 * number + 10 + number % 6]
        detector.add(ring(members, seed=number) + random.integers(0, 30_000, (20, 2)).tolist())
        found += best_f1(detector.labels(), members) >= 0.8

    assert found >= 18
    assert detector._state.refinement.passes == 1


def test_a_ring_that_closes_an_edge_at_a_time_is_found_too():
    detector, members = detected(planted([30_000], degree=5)[0]), range(100, 112)
    for edge in ring(members):
        len(detector)
        detector.add([edge])

    assert best_f1(detector.labels(), members) >= 0.9


def test_a_pause_moves_hardly_a_node():
    job, (edges, truth) = LiveJob(refine="auto"), planted(MIXED_SIZES)
    for part in np.array_split(edges[:-2000], 6):
        job.snapshot(part)
        if not job.refinement.is_final:
            job.run_pass(quiet=True)
            job.snapshot()
    job.snapshot(edges[-2000:])
    before = job.labels()
    job.settle_down()

    assert len(before.items() - job.labels().items()) < 0.01 * len(before)
    assert min(mean_f1(job.labels(), truth)) >= 0.95


def test_a_parent_is_the_largest_community_of_the_broad_group():
    """Each family is a group of 40 and two of 20. Few edges join them, and fewer still join the families."""
    random, (edges, truth) = np.random.default_rng(0), planted([40, 20, 20] * 60, mixing=0.01)
    within_families = 80 * random.integers(0, 60, (1500, 1)) + random.integers(0, 80, (1500, 2))
    detector = detected(np.concatenate([edges, within_families]))
    labels = detector.labels()

    assert min(mean_f1(labels, truth)) >= 0.95
    parents = {first: {detector.profile(labels[first + n]).parent for n in (0, 40, 60)} for first in range(0, 4800, 80)}
    assert sum(found == {labels[first]} for first, found in parents.items()) >= 57


def test_a_new_clique_stays_whole_among_groups_that_have_no_edge_between_them():
    detector = detected([edge for first in range(1000, 9000, 8) for edge in combinations(range(first, first + 8), 2)])
    for size in range(2, 20):
        len(detector)
        detector.add(list(combinations(members := range(20 * size, 21 * size), 2)))

        assert len({detector.community(node) for node in members}) == 1
