"""The share of a graph that its sample holds, against the true one; and the advice."""

import numpy as np
import pytest
from commands import scoda

from scoda_stream import Detector
from scoda_stream.graph.analysis.sampled import SampledGraph


def complete(inside, between):
    random, (u, v) = np.random.default_rng(0), np.triu_indices(200, 1)
    return np.c_[u, v], np.where(u % 4 == v % 4, random.uniform(*inside, len(u)), random.uniform(*between, len(u)))


def with_hubs():
    random = np.random.default_rng(0)
    pairs = np.c_[random.integers(0, 5000, 150_000), (5000 * random.random(150_000) ** 4).astype(int)]
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0), None


def detected(graph, **settings):
    detector = Detector(**settings)
    detector.add(graph[0], weight=graph[1])
    len(detector)
    return detector


@pytest.mark.parametrize("graph", [complete((0.6, 1), (0.0, 0.2)), with_hubs()])
def test_the_estimates_are_close_to_the_truth(graph):
    detector, (pairs, weights) = detected(graph), graph
    sample = SampledGraph.of(detector._state).sample
    edges = len(sample.targets) / 2 / len(pairs)
    weight = edges if weights is None else np.exp(sample.log_weights).sum() / 2 / weights.sum()

    assert edges < 0.6
    assert detector.coverage == pytest.approx((edges, weight), rel=0.08)


def test_a_sparse_graph_is_held_whole():
    assert detected(([(1, 2), (2, 3)], None)).coverage == (1, 1)
    assert Detector(engine="classic").coverage is None


@pytest.mark.parametrize("refine", ["auto", "coarse"])
def test_a_larger_sample_is_advised_only_where_it_would_matter(refine, caplog):
    detected(complete((0.6, 1), (0.0, 0.1)), refine=refine)
    detected((np.random.default_rng(0).integers(0, 1000, (4000, 2)), None), refine=refine)
    assert "sample" not in caplog.text

    assert len(detected(complete((0.6, 1), (0.1, 0.5)), refine=refine, sample=64).communities()) == 4
    caplog.clear()
    detected(complete((0.6, 1), (0.1, 0.5)), refine=refine)
    assert "about 9% of the edges and 12% of their weight" in caplog.text
    assert "Try sample=64" in caplog.text


def test_detect_and_a_job_give_the_advice(bootstrap, topic, tmp_path):
    pairs, weights = complete((0.6, 1), (0.1, 0.5))
    np.savetxt(tmp_path / "edges.csv", np.c_[pairs, weights], "%d,%d,%f", header="src,dst,weight", comments="")
    flags, cluster = ["--weight", "weight", "--refine", "auto"], ["-b", bootstrap, "-t", topic]
    scoda("produce", tmp_path / "edges.csv", *cluster, *flags[:2])

    for words in (["detect", tmp_path / "edges.csv"], ["run", *cluster, "-e"]):
        assert scoda(*words, *flags).stderr.count("Try --sample 64") == 1
