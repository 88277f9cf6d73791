"""The kernels for Debezium, Protobuf and Avro's logical types, against the slow path and fastavro."""

import io
from decimal import Decimal

import fastavro
import pytest
from agreement import assert_paths_agree, damaged, examples
from framing import avro, avro_schema, framed, outcome, record
from google.protobuf import descriptor_pool, message_factory
from hypothesis import given
from hypothesis import strategies as st
from test_envelopes import ENVELOPE, change, row

from scoda_stream.edges.fields import Fields
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.one_record import events_in
from scoda_stream.records.schemas.protobuf_files import compile_schema
from scoda_stream.records.schemas.registry_protocol import Schema

ends = st.sampled_from([1, 2, 2, "x", "x", 0, "", None, "AQ==", "00-00", [1, 3]])
amounts, moments = st.sampled_from(["BOI=", "AQ==", "AA==", "/w==", "12.5", 3]), st.sampled_from([19800, 17 * 10**14])
table_rows = st.builds(row, ends, ends, amount=amounts, at=moments, state=st.sampled_from(["new", "gone"]))
sides = table_rows | table_rows | table_rows | st.sampled_from([None, {"a": 1, "b": 2}, 5])
row_keys = st.sampled_from([b'{"id": 3}', b'{"a": 0, "b": 0}', b'{"a": 0}'])


@pytest.mark.parametrize("schema", [ENVELOPE, None], ids=["wrapped", "bare"])
@pytest.mark.parametrize(
    "fields",
    [
        Fields("a", "b"),
        Fields("after.a", "B", "amount", "at", "u:"),
        Fields("a", "b", time="source.ts_ms", delete_when=(("state", "gone"),)),
    ],
)
@examples(60)
@given(st.lists(st.tuples(st.sampled_from("ccruuuddt"), sides, sides), min_size=1, max_size=8), row_keys)
def test_change_events(schema, fields, changes, key):
    first = change(
        "c", None, row(1, 2, amount="12.5" if schema is None else "BOI=", at=17 * 10**14, state="new"), schema
    )
    values = [
        value.replace(b"1700000000000.0", b"1700000000000")
        for value in (first, *(change(*each, schema) for each in changes))
    ]

    assert assert_paths_agree(fields, values, [key] * len(values)) >= 1


def test_inserts_updates_and_deletes_all_stay_on_the_fast_path():
    old, new = (row(1, end, amount="BOI=", at=5_000_000) for end in (2, 3))
    changes = [("c", None, old), ("u", old, old), ("u", old, new), ("d", new, None)]
    amount = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    value = record("Value", id="int", a="long", b="long", amount=amount, at="long")
    envelope = record("Envelope", before=["null", value], after=["null", "Value"], op="string")

    def in_avro(op, *rows):
        before, after = (each and each | {"amount": Decimal("12.5")} for each in rows)
        return framed(1, avro(envelope, {"op": op, "before": before, "after": after}))

    values = [write(*each) for write in (change, in_avro) for each in changes]
    assert assert_paths_agree(Fields("a", "b", "amount", "at"), values, schemas={1: avro_schema(envelope)}) == 8


PROTO = Schema(
    "PROTOBUF",
    """syntax = "proto3"; import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
    import "confluent/type/decimal.proto";
    message Event {
        int32 src = 1; string dst = 2; Party payer = 3; repeated sint64 ids = 4; repeated string names = 5;
        float w = 6; confluent.type.Decimal amount = 7; google.protobuf.Timestamp at = 8; Op op = 9;
        google.protobuf.UInt64Value big = 10; map<string, Event> more = 11; optional bool live = 12;
        oneof either { sfixed32 left = 13; fixed64 right = 14; } repeated double scores = 15; double seconds = 16;
        enum Op { ADD = 0; DELETE = 1; }
    }
    message Party { uint32 id = 1; bytes photo = 2; }""",
    {},
)
POOL = descriptor_pool.DescriptorPool()
for file in compile_schema(PROTO):
    POOL.Add(file)
Event = message_factory.GetMessageClass(POOL.FindMessageTypeByName("Event"))
small, words = st.integers(-(2**31), 2**31 - 1) | st.integers(0, 3), st.sampled_from(["", "a", "7", "Zoë"])
PARTS = {
    "src": small,
    "dst": words,
    "payer": st.fixed_dictionaries({"id": st.integers(0, 2**32 - 1), "photo": st.binary(max_size=3)}),
    "ids": st.lists(st.integers(-(2**63), 2**63 - 1) | small, max_size=3),
    "names": st.lists(words, max_size=3),
    "w": st.floats(width=32) | st.just(0.5),
    "amount": st.fixed_dictionaries({"value": st.binary(max_size=9), "scale": st.integers(-1, 20)}),
    "at": st.fixed_dictionaries({"seconds": st.integers(-1, 2**34), "nanos": st.integers(-1, 10**9)}),
    "op": st.integers(0, 2),
    "big": st.fixed_dictionaries({"value": st.integers(0, 2**64 - 1)}),
    "more": st.just({"k": Event(src=5)}),
    "live": st.booleans(),
    "scores": st.just([1.5, 2]),
    "seconds": st.floats(0, 2e9),
}
messages = st.fixed_dictionaries({}, optional=PARTS) | st.fixed_dictionaries(PARTS)
payloads = st.builds(
    lambda parts, either: Event(**parts, **either).SerializeToString(),
    messages,
    st.sampled_from([{}, {"left": -2}, {"right": 3}]),
)
ORDINARY = Event(
    src=1,
    dst="b",
    payer={"id": 4},
    ids=[5, 6],
    names=["n"],
    w=2,
    amount={"value": b"\1"},
    at={"seconds": 9},
    big={"value": 1},
    left=1,
)
PROTO_FIELDS = [
    Fields(),
    Fields("payer.id", "ids", "amount", "at"),
    Fields("big", "names", "w", "seconds", delete_when=(("live", "false"),)),
    Fields("left", "amount"),
]
DECODERS = {fields: Decoder(fields, True, {1: PROTO}.get) for fields in PROTO_FIELDS}


@pytest.mark.parametrize("fields", PROTO_FIELDS)
@examples(100)
@given(st.lists(payloads | damaged(payloads) | st.builds(bytes.__add__, payloads, payloads), max_size=5))
def test_protobuf(fields, bodies):
    values = [framed(1, b"\0" + body) for body in (ORDINARY.SerializeToString(), *bodies)]

    assert assert_paths_agree(fields, values, schemas={1: PROTO}, decoder=DECODERS[fields]) >= 1


def test_an_empty_id_in_a_protobuf_list_is_rejected():
    fields = PROTO_FIELDS[2]
    values = [framed(1, b"\0" + each.SerializeToString()) for each in (ORDINARY, Event(big={"value": 1}, names=[""]))]

    assert list(DECODERS[fields].decode(values, list).rejects) == [1]


def decimal_type(scale):
    kind = {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": scale}
    return kind, st.integers(0, 10**17).map(lambda unscaled: Decimal(unscaled).scaleb(-scale))


def logical(kind, name, most):
    return {"type": kind, "logicalType": name}, st.integers(0, most)


PLAIN = [("long", st.integers(0, 2**40)), ("string", st.sampled_from(["a", "7"]))]
COLUMNS = {
    "src": [*PLAIN, decimal_type(0)],
    "dst": PLAIN,
    "w": [*PLAIN, ("double", st.floats(0, 9)), decimal_type(2), decimal_type(6)],
    "t": [
        PLAIN[0],
        logical("long", "timestamp-millis", 2**42),
        logical("long", "timestamp-micros", 2**52),
        logical("int", "date", 10**5),
    ],
}


@st.composite
def unions_of_records(draw):
    branches = [
        {name: draw(st.sampled_from(types)) for name, types in COLUMNS.items()} for _ in range(draw(st.integers(1, 3)))
    ]
    union = [
        record(f"Kind{number}", **{name: kind for name, (kind, _) in branch.items()})
        for number, branch in enumerate(branches)
    ]
    written = draw(st.lists(st.integers(0, len(branches) - 1), min_size=1, max_size=4))
    values = [
        (f"Kind{number}", {name: draw(values) for name, (_, values) in branches[number].items()}) for number in written
    ]
    return (
        (union, values, "")
        if draw(st.booleans())
        else (record("Outer", e=union), [{"e": value} for value in values], "e.")
    )


@examples(60)
@given(unions_of_records(), st.booleans())
def test_avro_unions_mean_what_fastavro_says(case, slowly):
    schema, values, prefix = case
    payloads, paths = [avro(schema, value) for value in values], [prefix + name for name in COLUMNS]
    fields, expected = dict(zip(("source", "target", "weight", "time"), paths, strict=True)), []
    for payload in payloads:
        try:
            [event] = events_in(fastavro.schemaless_reader(io.BytesIO(payload), schema), Fields(**fields))
            expected.append((event.source.decode(), event.target.decode(), event.weight, event.time))
        except BadRecordError:
            pass
    fields |= {"split": "-"} if slowly else {}  # That keeps integers off the fast path.

    assert outcome([framed(1, each) for each in payloads], None, {1: avro_schema(schema)}, **fields)[0] == expected
