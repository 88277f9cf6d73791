import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import node_ids

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.encoder import ENCODERS


def decode(*values, **fields):
    edges, _, rejects = Decoder(Fields(**fields)).decode(values)
    pairs = list(zip(edges.sources.strings(), edges.targets.strings(), strict=True))
    return pairs, {place: error.reason for place, error in rejects.items()}


def frame(body, id_type=4, edges=1, text=0, version=1, columns=0):
    return b"\x89SCF" + struct.pack("<BBHII", version, id_type, columns, edges, text) + body


@pytest.mark.parametrize(
    "value",
    [
        b'{"src": 1, "dst": 2}',
        b'{"target": "2", "source": "1", "note": {"a": [1e3, null, "\\u00e9"]}}',
        b'{"source": "web", "from": 1, "to": 2}',
        b'\xef\xbb\xbf {"src":"\\u0031","dst":2}\n',
        b"[1, 2]",
        b"[1, 2, 0.5]",
        b"1 2",
        b"1,2",
        b" 1\t2\r\n",
        b'"1", "2"',
        b"1   2 0.5 1700000000",
        frame(struct.pack("<II", 1, 2)),
        frame(struct.pack("<qq", 1, 2), id_type=8),
        frame(struct.pack("<HH", 1, 1) + b"12", id_type=0, text=2),
    ],
)
def test_every_spelling_of_an_edge(value):
    assert decode(value) == ([("1", "2")], {})


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b"", "syntax"),
        (b"17,", "syntax"),
        (b"\xff\xfe 1", "syntax"),
        (b"# DBLP", "syntax"),
        (b'{"src": 1, "dst": 2', "syntax"),
        (b'{"src": 1, "dst": 2} x', "syntax"),
        (b'{"src": 01, "dst": 2}', "syntax"),
        (b"this is no edge", "fields"),
        (b'{"a": 1, "b": 2}', "fields"),
        (b"[1]", "fields"),
        (b'{"src": 1.5, "dst": 2}', "id"),
        (b'{"src": null, "dst": 2}', "id"),
        (b'{"src": "", "dst": 2}', "id"),
        (b'{"src": [1, 2], "dst": [3, 4]}', "id"),
        (b"1 " + b"x" * 1025, "id"),
        (b'{"src": 1, "dst": 2, "x": ' + b"[" * 32 + b"]" * 32 + b"}", "nesting"),
        (b"[" * 500_000, "nesting"),
        (b"[1, 2]" + b" " * 2**20, "size"),
        (b'{"src": 1, "dst": 2, "op": "delete"}', "delete"),
        (frame(b"\0" * 7), "frame"),
        (frame(b"\0" * 8, version=2), "frame"),
        (frame(b"\0" * 8, edges=2**32 - 1), "frame"),
        (frame(struct.pack("<HH", 1, 1) + "é".encode(), id_type=0, text=2), "id"),
    ],
    ids=lambda value: repr(value[:40]),
)
def test_a_bad_record_costs_its_neighbours_nothing(value, reason):
    assert decode(b"[1,2]", value, None, b"3 4") == ([("1", "2"), ("3", "4")], {1: reason})


@given(st.lists(st.tuples(node_ids, node_ids, st.sampled_from(list(ENCODERS))), max_size=12))
def test_mixed_formats_carry_any_id_in_order(edges):
    values = [value for *pair, name in edges for value in ENCODERS[name](EdgeBatch(Ids.of(pair)))]

    assert decode(*values) == ([(str(u), str(v)) for u, v, _ in edges], {})


def test_frames_stay_under_a_brokers_limit():
    ids = [f"{i:1000}" for i in range(6000)]
    frames = ENCODERS["packed"](EdgeBatch(Ids.of(ids)))

    assert max(map(len, frames)) < 600_000
    assert decode(*frames)[0] == list(zip(ids[::2], ids[1::2], strict=True))


def test_fields_are_paths_or_columns():
    assert decode(b'{"a": {"b": [0, "x"]}, "c.d": 5}', source="a.b.2", target="c.d")[0] == [("x", "5")]
    assert decode(b"noon,x,5", b'["noon", "x", 5]', source="2", target="3")[0] == [("x", "5")] * 2
