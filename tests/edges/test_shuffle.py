import tracemalloc
from collections import Counter

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.shuffle import shuffled


def ends(batches):
    return [end for batch in batches for end in batch.ends.strings()]


def test_every_order_and_orientation_is_equally_likely():
    outcomes = Counter(tuple(ends(shuffled([EdgeBatch(Ids.of("abcdef"))], seed))) for seed in range(4800))

    assert len(outcomes) == 6 * 8
    assert sum((count - 100) ** 2 / 100 for count in outcomes.values()) < 83  # Chi-squared, 47 degrees, p = 0.001.


def test_spilling_to_disk_changes_nothing():
    ids = [f"n{i}" if i % 3 else i for i in range(20_000)]
    whole = ends(shuffled([EdgeBatch(Ids.of(ids))], seed=5))
    parts = [EdgeBatch(Ids.of(ids[start : start + 100])) for start in range(0, len(ids), 100)]

    assert ends(shuffled(parts, seed=5, memory=4000)) == whole
    assert sorted(whole) == sorted(map(str, ids))


def test_memory_is_bounded():
    def count(batches):
        parts = (EdgeBatch(Ids.of(np.arange(20_000))) for _ in range(batches))
        return sum(map(len, shuffled(parts, seed=0, memory=2 << 20)))

    count(20)  # Loads the kernels.
    tracemalloc.start()
    edges, peak = count(300), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert edges == 3_000_000  # 48 MB of ids.
    assert peak < 12 << 20
