import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import algorithm_1

from scoda_stream import Detector, ScodaError
from scoda_stream.edges.ids import Ids
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.native.keys import pair_hash
from scoda_stream.settings import Settings

NODES = 14
graphs = st.lists(st.tuples(st.integers(0, NODES - 1), st.integers(0, NODES - 1)), max_size=120)


def labels(*parts, **settings):
    detector = Detector(**settings)
    for part in parts:
        detector.add(part)
        len(detector)
    return detector.labels()


@pytest.mark.parametrize("sample", [3, 16])
@pytest.mark.parametrize("priorities", [1, 4, 2**31])  # The fewer there are, the more ties.
@given(edges=graphs, seed=st.integers(0, 99))
def test_equals_algorithm_1_on_the_distinct_edges_in_priority_order(sample, priorities, edges, seed):
    sketch, nodes = Sketch(Settings(sample=sample, seed=seed)), np.arange(NODES, dtype=np.int32)
    sketch.admit(nodes, Ids.of(nodes).fingerprints())
    ranks = sketch.lists.ranks

    def priority(u, v):
        return (pair_hash(ranks[u], ranks[v]) >> 8) % priorities

    def oriented(u, v):
        low, high = sorted((u, v), key=ranks.__getitem__)
        return (low, high) if pair_hash(ranks[u], ranks[v]) & 1 else (high, low)

    offered = np.array([priority(*edge) for edge in edges], np.int32)
    sketch.lists.offer(np.array(edges, np.int32).ravel(), offered, np.zeros(0, bool))
    ordered = sorted({oriented(*edge) for edge in edges}, key=lambda edge: (priority(*edge), *sorted(ranks[[*edge]])))

    for threshold in range(1, sample + 1):
        expected = algorithm_1(ordered, threshold)
        sketch.lists.threshold = threshold
        assert sketch.lists.labels(nodes).tolist() == [expected.get(node, node) for node in range(NODES)]


@pytest.mark.parametrize("refine", [None, "fine", "coarse"])
@given(edges=graphs, random=st.randoms(use_true_random=False))
def test_order_repeats_and_reversals_change_nothing(refine, edges, random):
    again = edges + [(v, u) for u, v in edges]
    random.shuffle(again)

    assert labels(again, refine=refine) == labels(edges, refine=refine)


@pytest.mark.parametrize(("threshold", "degree"), [(2, 4), (5, 6), (16, 20), ("mode", 5)])
def test_labels_updated_after_a_few_edges_equal_those_read_afresh(threshold, degree):
    edges = np.random.default_rng(1).integers(0, 6000, (3000 * degree, 2))
    parts = [edges[:-600], *np.array_split(edges[-600:], 60)]

    assert labels(*parts, threshold=threshold) == labels(edges, threshold=threshold)


@pytest.mark.parametrize("settings", [{}, {"repeats": "count"}, {"repeats": "count", "forget_after": 9000}])
def test_edges_turned_away_by_a_node_s_cutoff_would_have_changed_nothing(settings):
    edges, times = np.random.default_rng(2).integers(0, 200, (30_000, 2)), np.arange(30_000)
    edges[10_000:22_000] //= 2  # The upper half of the nodes goes quiet.
    whole, cut = Detector(sample=4, **settings), Detector(sample=4, **settings)
    for detector, pieces in ((whole, 1), (cut, 30)):
        for half in np.array_split(times, 2):
            for part in np.array_split(half, pieces):
                detector._state.engine.lists._mostly_refusing &= detector is cut
                detector.add(edges[part], time=part)
            detector.remove(edges[:5000])

    assert cut.labels() == whole.labels()


def ring(nodes, reach):
    return [(u, (u + step) % nodes) for u in range(nodes) for step in range(1, reach + 1)]


def test_the_threshold_follows_the_live_mode_up_to_the_sample_size():
    detector, seen = Detector(), []
    for reach in (1, 3, 20):
        detector.add(ring(100, reach))
        seen.append(detector.threshold)

    assert seen == [2, 6, 16]


def test_a_long_tail_past_the_sample_size_is_not_the_mode():
    detector = Detector()
    detector.add([(f"a{u}", f"a{v}") for u, v in ring(50, 1)])
    for size in range(17, 25):
        detector.add([(f"{size}-{u}", f"{size}-{v}") for u in range(size) for v in range(u)])

    assert detector.threshold == 2


def test_the_seed_matters():
    assert labels(ring(100, 3), seed=1) != labels(ring(100, 3), seed=2)


@pytest.mark.parametrize(
    "settings",
    [{"threshold": 17}, {"buffer": 10}, {"resolution": 2}, {"refine": "fine", "engine": "classic"}, {"sample": 65}],
)
def test_settings_that_cannot_be_honoured_are_refused(settings):
    with pytest.raises(ScodaError, match=next(iter(settings))):
        Detector(**settings)
