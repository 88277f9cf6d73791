"""`--overlap`: a node also belongs to each other community that holds two of its sampled neighbours."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from commands import scoda
from hypothesis import given
from hypothesis import strategies as st
from live_job import LiveJob

from scoda_stream import Detector, ScodaError, planted_partition, score
from scoda_stream.graph import overlap
from scoda_stream.graph.extra_memberships import ExtraMemberships


def expected_memberships(job):
    labels, graph = job.labels(), nx.Graph(job.sampled_lists())
    counts = {u: Counter(labels[v] for v in graph[u]) for u in labels}
    return {u: (labels[u], {c for c, count in counts[u].items() if count >= 2} - {labels[u]}) for u in labels}


def found_memberships(job):
    return {node: (main, set(others)) for node, (main, *others) in job.memberships().items()}


@pytest.mark.parametrize("refine", ["fine", "coarse"])
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19), st.integers(0, 4)), max_size=60), max_size=4)
)
def test_memberships_equal_the_oracle_s_through_inserts_and_deletes(refine, parts):
    job = LiveJob(refine=refine, overlap=True, sample=3)
    for part in filter(None, parts):
        job.snapshot([event[:2] for event in part], deletes=[not event[2] for event in part])

        assert found_memberships(job) == expected_memberships(job)


def test_between_passes_no_membership_is_of_a_missing_community_and_when_quiet_all_are_exact(monkeypatch):
    monkeypatch.setattr(overlap, "SWEEP_NODES", 1000)
    edges = np.random.default_rng(0).permutation(planted_partition(200, 25, degree=12, mixing=0.3)[0])
    job = LiveJob(refine="fine", overlap=True, sample=8)
    for number, part in enumerate(np.array_split(edges, 12)):
        job.snapshot(part)
        found, communities = found_memberships(job), set(job.labels().values())
        assert all(main not in others and others <= communities for main, others in found.values())
        if number % 4 == 3 and not job.refinement.is_final:
            job.run_pass(quiet=False)
    job.snapshot()
    job.settle_down()

    assert found_memberships(job) == expected_memberships(job)
    assert job.state.assignments.extra.total > 100


@given(st.lists(st.tuples(st.integers(0, 5), st.lists(st.integers(0, 9), max_size=120)), max_size=60))
def test_the_pool_of_lists_equals_a_dict(updates):
    extra, oracle = ExtraMemberships(), {node: [] for node in range(6)}
    for node, labels in updates:
        [differs] = extra.update(np.int32([node]), np.uint8([len(labels)]), np.int32(labels))
        assert differs == (oracle[node] != labels)
        oracle[node] = labels
    counts, labels = extra.of(np.arange(6, dtype=np.int32))

    assert (counts.tolist(), labels.tolist()) == (
        [*map(len, oracle.values())],
        [c for row in oracle.values() for c in row],
    )
    assert extra.members(10).tolist() == np.bincount(labels, minlength=10).tolist()


def f1(edges, truth, overlap):
    detector = Detector(refine="fine", overlap=overlap)
    detector.add(edges)
    return score(detector.communities(), truth)["f1"]


def test_planted_overlapping_groups_are_found_better():
    """300 groups of 12, in which a fifth of the places are taken by nodes of other groups."""
    random = np.random.default_rng(0)
    truth = [{*range(10 * group, 10 * group + 10), *random.choice(3000, 2).tolist()} for group in range(300)]
    edges = [(u, v) for members in truth for u in members for v in members if u < v and random.random() < 0.7]

    assert f1(edges, truth, overlap=False) + 0.05 < f1(edges, truth, overlap=True) > 0.9


def test_dblp_s_overlapping_communities(data, tmp_path):
    file, result = data / "dblp/com-dblp.ungraph.txt.gz", tmp_path / "result.tsv"
    scoda("detect", file, "--refine", "fine", "--overlap", "-o", result)
    scores = scoda("score", result, "--truth", data / "dblp/com-dblp.all.cmty.txt.gz").stdout

    assert float(scores.split()[1]) >= 0.38


def test_detect_prints_the_main_membership_first_and_score_goes_by_it(tmp_path):
    edges = [*nx.complete_graph(range(5)).edges, *nx.complete_graph(range(5, 10)).edges, (0, 5), (0, 6)]
    (file := tmp_path / "edges.txt").write_text("".join(f"{u} {v}\n" for u, v in edges))
    plain, both = (scoda("detect", file, "--refine", "fine", *flags).stdout for flags in ([], ["--overlap"]))
    main = dict(line.split("\t") for line in plain.splitlines())

    assert both == plain.replace(f"0\t{main['0']}\n", f"0\t{main['0']}\n0\t{main['5']}\n", 1)
    assert (
        scoda("score", "-", "--graph", file, input=both).stdout
        == scoda("score", "-", "--graph", file, input=plain).stdout
    )

    detector = Detector(refine="fine", overlap=True)
    detector.add(edges)
    assert detector.memberships(0) == [detector.community(0), detector.community(5)]
    assert sorted(map(sorted, detector.communities())) == [[0, 1, 2, 3, 4], [0, 5, 6, 7, 8, 9]]


@pytest.mark.parametrize("settings", [{"overlap": True}, {"max_size": 5}, {"max_size": 0, "refine": "fine"}])
def test_overlap_and_the_cap_need_refinement(settings):
    with pytest.raises(ScodaError, match=next(iter(settings)).replace("_", ".")):
        Detector(**settings)
