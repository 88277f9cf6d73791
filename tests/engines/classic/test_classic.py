from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import algorithm_1

from scoda_stream import Detector
from scoda_stream.engines.classic.reservoir import Reservoir
from scoda_stream.engines.threshold import threshold_of

graphs = st.lists(st.tuples(st.integers(0, 25), st.integers(0, 25)), max_size=200)
cuts = st.lists(st.integers(0, 200), max_size=5).map(sorted)


def labels(edges, cuts=(), **settings):
    detector = Detector(engine="classic", **settings)
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        detector.add(edges[start:end])
    return detector.labels()


@given(graphs, cuts, st.integers(1, 8))
def test_equals_algorithm_1_however_the_stream_is_cut(edges, cuts, threshold):
    assert labels(edges, cuts, threshold=threshold, buffer=0) == algorithm_1(edges, threshold)


def test_equals_algorithm_1_while_the_arrays_grow_and_are_read():
    edges = np.random.default_rng(0).integers(0, 150_000, (250_000, 2))
    detector = Detector(engine="classic", threshold=3, buffer=0)
    for part in np.array_split(edges, 7):
        detector.add(part)
        len(detector)

    assert detector.labels() == algorithm_1(edges.tolist(), 3)


@given(graphs, cuts, st.sampled_from([None, 1, 7, 50]), st.sampled_from(["mode", 3]))
def test_the_buffer_does_not_depend_on_batches(edges, cuts, buffer, threshold):
    assert labels(edges, cuts, buffer=buffer, threshold=threshold) == labels(edges, buffer=buffer, threshold=threshold)


@given(graphs, st.integers(0, 60))
def test_the_buffer_gives_out_each_edge_once(edges, capacity):
    reservoir = Reservoir(capacity, seed=1)
    out = np.concatenate([reservoir.exchange(np.array(edges, np.int32).ravel()), *reservoir.drain()])

    assert sorted(map(sorted, out.reshape(-1, 2).tolist())) == sorted(map(sorted, edges))


def test_a_drained_buffer_is_uniform_in_order_and_orientation():
    outcomes = Counter()
    for seed in range(9600):
        reservoir = Reservoir(3, seed)
        reservoir.exchange(np.arange(6, dtype=np.int32))
        outcomes[tuple(*(ends.tolist() for ends in reservoir.drain()))] += 1

    assert len(outcomes) == 6 * 8
    assert sum((count - 200) ** 2 / 200 for count in outcomes.values()) < 83  # Chi-squared, 47 degrees, p = 0.001.


@pytest.mark.parametrize(("statistic", "expected"), [("mode", 3), ("median", 1), ("mean", 5)])
def test_threshold_statistics(statistic, expected):
    assert threshold_of(np.bincount([0, 0, 0, 1, 1, 1, 1, 1, 2, 3, 3, 30]), statistic) == expected


def test_the_threshold_is_measured_on_all_edges_given_before_the_first_read():
    detector = Detector(engine="classic")
    for u in range(6):
        detector.add([(u, v) for v in range(u)])

    assert detector.threshold == 5
