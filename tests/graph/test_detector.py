import doctest

import numpy as np
import pytest

import scoda_stream.graph.detector
from scoda_stream import Detector, ScodaError

EDGES = [(1, 2), (2, 3), (4, 5), (6, 6)]


def detected(*edges, **settings):
    detector = Detector(**settings)
    detector.add(*edges)
    return detector


def test_lists_arrays_and_columns_agree():
    expected = detected(EDGES).labels()

    assert set(expected) == {1, 2, 3, 4, 5, 6}
    assert detected(np.array(EDGES)).labels() == detected(iter(EDGES)).labels() == expected
    assert detected(*np.array(EDGES).T).labels() == expected
    assert detected(np.array(EDGES).astype(str)).labels() == {str(u): str(v) for u, v in expected.items()}


def test_ids_are_text():
    detector = detected([(42, "a"), ("42", "a"), ("007", 7), (10**30, -1)])

    assert set(detector.labels()) == {42, "a", "007", 7, 10**30, -1}
    assert detector.community("42") == detector.community(42) == detector.community("a")


def test_an_unknown_node_is_a_key_error():
    with pytest.raises(KeyError):
        detected(EDGES).community(9)


@pytest.mark.parametrize("edges", [[(7, 8), (1.5, 2)], [(7, 8), "ab"], np.zeros((2, 5), int), [(7, 8), (9, 10)]])
def test_a_bad_batch_adds_nothing(edges):
    detector = detected(EDGES, max_nodes=9)
    with pytest.raises(ScodaError):
        detector.add(edges)

    assert detector.labels() == detected(EDGES).labels()


@pytest.mark.parametrize("settings", [{"threshold": 0}, {"threshold": "max"}, {"engine": "x"}, {"seed": -1}])
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ScodaError, match=next(iter(settings))):
        Detector(**settings)


def test_the_docstring_example_runs():
    assert doctest.testmod(scoda_stream.graph.detector) == (0, 3)
