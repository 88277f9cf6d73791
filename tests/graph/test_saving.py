"""A saved, pickled or copied detector carries on exactly as one that was never saved."""

import copy
import pickle
import zlib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from scoda_stream import Detector, ScodaError
from scoda_stream.engines.refine import schedule
from scoda_stream.graph import saved
from scoda_stream.graph.chunks import Chunk
from scoda_stream.graph.state import GraphState

FORMAT_1 = Path(__file__).with_name("saved-format-1.scoda")
TRIANGLES = [("ada", "bo"), ("bo", "cy"), ("cy", "ada"), ("di", "ed"), ("ed", "flo"), ("flo", "di")]


def steps(seed, weighted, timed, deletes):
    """Small changes after a large one, so that repair matters; with reads at random."""
    random = np.random.default_rng(seed)
    groups = random.integers(0, 30, (9000, 1)) * 20
    pairs = np.where(
        random.random((9000, 2)) < 0.1, random.integers(0, 700, (9000, 2)), groups + random.integers(0, 20, (9000, 2))
    )
    names = np.array([f"n{node}" if node % 2 else str(node) for node in range(700)], object)[pairs]
    for start, end in zip([0, *range(8000, 9000, 50)], range(8000, 9050, 50), strict=True):
        extra = {"weight": random.lognormal(size=end - start)} if weighted else {}
        if timed:
            extra["time"] = 1.7e9 + np.arange(start, end) * 30.0
        yield lambda detector, part=names[start:end], extra=extra: detector.add(part, **extra)
        if deletes and random.random() < 0.4:
            gone = names[np.isin(pairs, random.integers(0, 700, 3)).any(axis=1)]
            yield lambda detector, gone=gone: detector.remove(gone)
        if random.random() < 0.5:
            yield len


def everything(detector):
    return list(detector.labels().items()), detector.communities(), detector.community_table(), detector.skipped


@pytest.mark.parametrize(
    ("settings", "weighted"),
    [
        ({}, False),
        ({"refine": "auto"}, False),
        ({"refine": "auto", "half_life": "1d", "forget_after": "12h"}, True),
        ({"refine": "coarse", "overlap": True, "max_size": 15}, False),
        ({"engine": "classic"}, False),
        ({"engine": "classic"}, True),
        ({"engine": "classic", "threshold": 3, "buffer": 500}, False),
    ],
)
def test_a_loaded_detector_carries_on_exactly(settings, weighted, tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "SMALL_SAMPLE", 0)  # Or every read would be a full pass.
    never_saved, saved_often, loaded = (Detector(**settings) for _ in range(3))
    for step in steps(1, weighted, "half_life" in settings, deletes="engine" not in settings):
        for detector in (never_saved, saved_often, loaded):
            step(detector)
        if step is len:
            assert loaded.labels() == never_saved.labels()
        saved_often.save(tmp_path / "other")
        loaded.save(tmp_path / "graph")
        loaded = Detector.load(tmp_path / "graph")
    assert everything(loaded) == everything(saved_often) == everything(never_saved)
    assert repr(loaded) == repr(never_saved)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda detector: pickle.loads(pickle.dumps(detector))])
def test_a_copy_shares_nothing(duplicate):
    first = Detector()
    first.add(nx.Graph([(frozenset("a"), 1), (1, (2, 3))]))
    second = duplicate(first)
    second.add([(8, 9)])
    assert set(first.labels()) == {frozenset("a"), 1, (2, 3)}
    assert set(second.labels()) == {frozenset("a"), 1, (2, 3), 8, 9}


def test_a_file_keeps_literal_nodes_and_warns_of_the_others(tmp_path, caplog):
    detector = Detector()
    detector.add(nx.Graph([(frozenset("a"), np.int64(1)), ("7", (2, "x"))]))
    detector.save(tmp_path / "graph")
    assert "will be loaded as their text" in caplog.text
    assert set(Detector.load(tmp_path / "graph").labels()) == {"frozenset({'a'})", 1, "7", (2, "x")}


def test_an_empty_detector_can_still_take_weights(tmp_path):
    Detector().save(tmp_path / "graph")
    loaded = Detector.load(tmp_path / "graph")
    loaded.add([("ada", "bo", 12.5)])
    assert loaded.profile(loaded.community("ada")).links[0][2] == 12.5


def test_the_order_of_a_pairs_events_is_remembered(tmp_path):
    detector = Detector()
    detector.add([("ada", "bo")], time=1.7e9 + 5)
    loaded = copy.copy(detector)
    table = pytest.importorskip("pandas").DataFrame({"src": ["ada"], "dst": ["bo"], "op": ["gone"]})
    loaded.add(table, time=1.7e9, delete_when="op=gone")
    assert len(loaded) == 2


def test_format_1_opens():
    loaded = Detector.load(FORMAT_1)
    loaded.add([("flo", "gil", 3.0)], time=1.7e9)
    assert sorted(map(sorted, loaded.communities())) == [["ada", "bo", "cy"], ["di", "ed", "flo", "gil"]]


def test_a_cut_or_changed_file_is_refused(tmp_path):
    whole, path = FORMAT_1.read_bytes(), tmp_path / "graph"
    cut = [whole[:end] for end in range(1, len(whole), 7)]
    flipped = [whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :] for at in range(9, len(whole), 5)]
    for damaged in (*cut, *flipped, whole + b"\n"):
        path.write_bytes(damaged)
        with pytest.raises(ScodaError, match="damaged or cut short"):
            Detector.load(path)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "not a saved detector"),
        (b"ada bo\n", "not a saved detector"),
        (pickle.dumps(zlib.crc32), "not a saved detector"),
        (b"\x89SCODA\r\n\x09", "format 9.*Upgrade"),
    ],
)
def test_a_foreign_file_is_refused(content, said, tmp_path):
    (tmp_path / "graph").write_bytes(content)
    with pytest.raises(ScodaError, match=said):
        Detector.load(tmp_path / "graph")


@pytest.mark.parametrize("column", ["labels", "neighbours", "filled", "keys"])
def test_values_out_of_range_are_refused_though_their_checksum_is_right(column, tmp_path, monkeypatch):
    detector, dump = Detector(), GraphState.dump
    detector.add(TRIANGLES)
    monkeypatch.setattr(GraphState, "dump", lambda *given: (row := dump(*given)) | {column: row[column] + 100})
    detector.save(tmp_path / "graph")
    with pytest.raises(ScodaError, match="damaged"):
        Detector.load(tmp_path / "graph")


def test_compressed_chunks_are_refused_since_they_could_ask_for_any_memory(tmp_path, monkeypatch):
    detector, encoded = Detector(), Chunk.encoded
    detector.add(TRIANGLES)
    monkeypatch.setattr(Chunk, "encoded", lambda chunk: encoded(chunk.compressed()))
    detector.save(tmp_path / "graph")
    with pytest.raises(ScodaError, match="damaged"):
        Detector.load(tmp_path / "graph")


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    detector = Detector()
    detector.add(TRIANGLES)
    detector.save(tmp_path / "graph")
    detector.add([("x", "y")])

    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(saved, "packed_rows", fill_the_disk)
    with pytest.raises(ScodaError, match="No space left"):
        detector.save(tmp_path / "graph")
    assert [path.name for path in tmp_path.iterdir()] == ["graph"]
    assert len(Detector.load(tmp_path / "graph")) == 6


def test_the_node_limit_holds_for_a_file(tmp_path):
    detector = Detector(max_nodes=6)
    detector.add(TRIANGLES)
    detector.save(tmp_path / "graph")
    with pytest.raises(ScodaError, match="more than 5 nodes"):
        Detector.load(tmp_path / "graph", max_nodes=5)
    with pytest.raises(ScodaError, match="more than 6 nodes"):
        Detector.load(tmp_path / "graph").add([("x", "y")])
    Detector.load(tmp_path / "graph", max_nodes=8).add([("x", "y")])
