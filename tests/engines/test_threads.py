import numpy as np
import pytest

from scoda_stream import Detector, planted_partition, score
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.id_table import IdTable
from scoda_stream.native.threads import SerialWorker, read_ahead


@pytest.mark.parametrize("settings", [{}, {"repeats": "count", "refine": "coarse"}])
def test_threads_do_not_change_the_sketch(settings):
    edges, found = np.random.default_rng(0).integers(0, 20_000, (300_000, 2)), []
    for threads in (1, 2, 3):
        detector = Detector(threads=threads, **settings)
        detector.add(edges)
        detector.remove(edges[::7])
        found.append(detector.labels())

    assert found[0] == found[1] == found[2]


def test_classic_on_shared_memory_is_as_good_as_on_one_thread():
    edges, groups = planted_partition(1000, 30)
    scores = []
    for threads in (1, 4):
        detector = Detector(engine="classic", threads=threads)
        detector.add(edges)
        scores.append(score(detector.labels(), dict(enumerate(groups.tolist())))["f1"])

    assert scores[1] == pytest.approx(scores[0], abs=0.02)


def test_a_table_large_enough_for_parallel_look_ups_numbers_ids_by_first_sight():
    random, table = np.random.default_rng(0), IdTable()
    batches = [np.arange(600_000), *(random.integers(0, 700_000, 50_000) for _ in range(4))]
    expected = {}

    for batch in batches:
        assert table.intern(Ids.of(batch))[0].tolist() == [
            expected.setdefault(n, len(expected)) for n in batch.tolist()
        ]


def test_an_error_on_another_thread_reaches_the_caller():
    line, seen = SerialWorker(), []
    line.add(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        line.wait()
    with pytest.raises(ZeroDivisionError):
        seen.extend(read_ahead(6 // number for number in (3, 2, 0)))

    assert seen == [2, 3]
