import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import node_ids

from scoda_stream import ScodaError
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.id_table import IdTable, TooManyNodesError


@given(st.lists(st.lists(node_ids, max_size=30), max_size=4))
def test_equals_a_dict_keyed_by_text(batches):
    table, oracle = IdTable(), {}
    for batch in batches:
        known = len(oracle)
        indexes, fresh = table.intern(Ids.of(batch))

        assert indexes.tolist() == [oracle.setdefault(str(node), len(oracle)) for node in batch]
        assert fresh.tolist() == list(range(known, len(oracle)))
    assert table.ids(np.arange(len(oracle))).strings() == list(oracle)


@pytest.mark.parametrize("dtype", [np.int8, np.uint32, np.int64, np.uint64])
def test_arrays_keep_every_digit(dtype):
    values = np.array([np.iinfo(dtype).min, 0, 1, np.iinfo(dtype).max], dtype)

    assert Ids.of(values).strings() == list(map(str, values.tolist()))


def test_ids_near_two_to_the_63_take_no_more_memory():
    small, large = IdTable(), IdTable()
    small.intern(Ids.of(np.arange(100_000)))
    large.intern(Ids.of(np.arange(100_000, dtype=np.uint64) + np.uint64(2**63 - 50_000)))

    assert large.nbytes == small.nbytes


@pytest.mark.parametrize("pattern", [lambda i: i << 44, lambda i: i * (2**32 + 1), lambda i: f"{'x' * 40}{i:08d}"])
def test_patterned_ids_spread_over_the_buckets_differently_in_each_table(pattern):
    first, second = IdTable(), IdTable()
    for table in (first, second):
        table.intern(Ids.of(map(pattern, range(50_000))))

    assert np.mean(first._slots.reshape(-1, 16).all(axis=1)) < 0.01
    assert not np.array_equal(first._slots, second._slots)


def test_released_indexes_are_reused_and_memory_stays_flat():
    table, sizes = IdTable(), []
    kept = table.intern(Ids.of(["kept", 7]))[0]
    for turn in range(12):
        ids = Ids.of(f"{turn:02d}-{i}" for i in range(5000))
        indexes, _ = table.intern(ids)
        assert table.find(ids).tolist() == indexes.tolist()
        sizes.append(table.nbytes)
        table.release(indexes)
        assert (table.find(ids) == -1).all()

    assert len(set(sizes)) == 1
    assert table.ids(kept).strings() == ["kept", "7"]


def test_a_batch_past_the_limit_adds_nothing():
    table = IdTable(limit=3)
    table.intern(Ids.of([1, 2]))
    with pytest.raises(TooManyNodesError, match="more than 3 nodes"):
        table.intern(Ids.of([1, "a", "b"]))

    assert table.find(Ids.of([1, 2, "a", "b"])).tolist() == [0, 1, -1, -1]


@pytest.mark.parametrize("value", ["", "x" * 1025, 1.0, True, None, b"a", "\ud800", 10**5000], ids=type)
def test_what_is_no_id_is_refused(value):
    with pytest.raises(ScodaError, match="node id"):
        Ids.of([value])
