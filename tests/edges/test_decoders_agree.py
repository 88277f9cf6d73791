"""The hand-written decoders against libraries, on any bytes. `test_bounds.py` runs these with bounds checks."""

import json
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_id_table import node_ids

from scoda_stream.edges import frames
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.events import event_of, parse
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.scanner import Scanner

FIELDS = [Fields(), Fields("payer.account", "payees.2", "w", "t")]
names = st.sampled_from(["src", "dst", "from", "to", "payer", "account", "accounts", "w", "op", "1", "é"])
scalars = st.one_of(node_ids, st.none(), st.booleans(), st.floats(-9, 1e6), st.sampled_from(["delete", "insert"]))
anything = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3))
numbers = st.integers(0, 10**19) | st.decimals(0, 10**10, places=5).map(float)
events = st.one_of(
    st.fixed_dictionaries({"src": node_ids, "dst": node_ids}, optional={"x": anything, "op": scalars}),
    st.fixed_dictionaries(
        {"payer": st.fixed_dictionaries({"account": node_ids}), "payees": st.tuples(anything, node_ids)}
        | {"w": numbers, "t": numbers}
    ),
    st.tuples(node_ids, node_ids),
    anything,
)
records = st.one_of(
    st.builds(json.dumps, events, ensure_ascii=st.booleans(), indent=st.sampled_from([None, 0])),
    st.builds("{}{}{}".format, node_ids, st.sampled_from(" ,\t"), node_ids),
).map(str.encode)
noise = st.binary(max_size=3) | st.sampled_from([bytes([byte]) for byte in b'{}[]",:\\-.0eu \n\xed\xc3\0'])


@st.composite
def damaged(draw, sound):
    value = draw(sound)
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(value)))
        value = value[:at] + draw(noise) + value[at + draw(st.sampled_from([0, 1, 1, 99])) :]
    return value


@pytest.mark.parametrize("fields", FIELDS)
@settings(max_examples=500)
@given(values=st.lists(damaged(records) | st.binary(max_size=12), max_size=4))
def test_what_the_scanner_accepts_the_libraries_read_the_same(fields, values):
    edges, accepted = Scanner(fields).scan(values)

    for place in accepted.nonzero()[0]:
        event, edge = event_of(parse(values[place]), fields), edges[place : place + 1]
        assert edge.ends.encoded() == [event.source, event.target]
        assert (edge.column("weights")[0], edge.column("deletes")[0]) == (event.weight, event.delete)
        assert not fields.time or edge.column("times")[0] == event.time


def test_the_scanner_takes_ordinary_records_itself():
    nested = '{"payer": {"account": "Zoë"}, "payees": [{}, 7], "memo": "a\\nb", "w": 12.5, "t": 1700000000000}'

    assert Scanner(FIELDS[0]).scan([b'{"src": 1, "dst": "b", "ok": true}', b"[1,2]", b"a b\n"])[1].all()
    assert Scanner(FIELDS[1]).scan([nested.encode()])[1].all()


@settings(max_examples=500)
@given(
    damaged(st.lists(st.tuples(node_ids, node_ids)).map(lambda pairs: frames.pack(EdgeBatch(Ids.of(sum(pairs, ()))))))
)
def test_a_frame_is_read_as_specified_or_rejected(frame):
    try:
        edges = frames.unpack(frame)
    except BadRecordError:
        return
    id_type, count, text = struct.unpack_from("<5xB2xII", frame)
    ids = struct.unpack_from(f"<{2 * count}{ {0: 'H', 4: 'I', 8: 'q'}[id_type] }", frame, 16)
    if id_type == 0:
        ids = [piece.decode() for piece in struct.unpack("".join(f"{n}s" for n in ids), frame[len(frame) - text :])]

    assert edges.ends.strings() == list(map(str, ids))
