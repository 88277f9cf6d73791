"""The hand-written decoders against libraries, on any bytes. `test_bounds.py` runs these with bounds checks."""

import json
import struct

import pytest
from agreement import assert_paths_agree, damaged, examples
from framing import avro, avro_schema, framed, outcome, record
from hypothesis import given
from hypothesis import strategies as st
from strategies import node_ids

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.ids import Ids, spans
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records import frames
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.schemas.record_keys import parse_key, scan_keys
from scoda_stream.records.schemas.registry_protocol import Schema

FIELDS = [
    Fields(),
    Fields("payer.account", "payees.2", "w", "t"),
    Fields("Payer.Account", "payees", time="t", time_format="ms", missing=("0",), split="é", delete_when=(("w", "1"),)),
]


names = st.sampled_from(["src", "dst", "from", "to", "payer", "account", "accounts", "w", "op", "1", "é"])
scalars = st.one_of(
    node_ids, st.none(), st.booleans(), st.floats(-9, 1e6), st.sampled_from(["delete", "insert", "add"])
)
anything = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3))
numbers = st.integers(0, 10**19) | st.decimals(0, 10**10, places=5).map(float)
events = st.one_of(
    st.fixed_dictionaries(
        {"src": node_ids, "dst": node_ids}, optional={"x": anything, "op": scalars, "__deleted": scalars}
    ),
    st.fixed_dictionaries(
        {"payer": st.fixed_dictionaries({"account": node_ids}), "payees": st.tuples(anything | node_ids, node_ids)}
        | {"w": numbers, "t": numbers}
    ),
    st.tuples(node_ids, node_ids),
    st.dictionaries(
        st.sampled_from(["id_1", "id_2", "Src", "Dst", "from", "to", "Op", "x_a", "x_b"]),
        scalars | st.lists(node_ids, max_size=2),
    ),
    anything,
)
records = st.one_of(
    st.builds(json.dumps, events, ensure_ascii=st.booleans(), indent=st.sampled_from([None, 0])),
    st.builds("{}{}{}".format, node_ids, st.sampled_from(" ,\t"), node_ids),
).map(str.encode)


@st.composite
def look_alikes(draw):
    """A record and some that differ a little, as the scanner tries the shape of one on the next."""
    first = draw(records)
    return [first, *draw(st.lists(damaged(st.just(first)) | records, max_size=4))]


@given(st.lists(st.binary(max_size=90) | st.just(b"\xff"), max_size=6))
def test_spans_find_each_piece(pieces):
    buffer, starts, ends = spans(pieces)

    assert [buffer[start:end].tobytes() for start, end in zip(starts, ends, strict=True)] == pieces


@pytest.mark.parametrize("fields", FIELDS)
@examples(200)
@given(values=st.lists(damaged(records) | st.binary(max_size=12), max_size=4) | look_alikes())
def test_what_the_scanner_accepts_the_libraries_read_the_same(fields, values):
    assert_paths_agree(fields, values)


NESTED = '{"payer": {"account": "Zoë"}, "payees": [{}, 7], "memo": "a\\nb", "w": 12.5, "t": 1700000000000}'.encode()


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        (FIELDS[0], b'{"src": 1, "dst": "b", "ok": true, "op": "DELETE"}'),
        (FIELDS[0], b"[1,2]"),
        (FIELDS[0], b"a b\n"),
        (FIELDS[0], b'{"From_Address": "0xa1", "To_Address": "0xb2", "type": "call"}'),
        (FIELDS[0], b'{"from": "ada", "to": ["bo", 7]}'),
        (FIELDS[1], NESTED),
        (Fields(weight="3", time="4"), b"1,2,0.5,1700000000"),
        (
            Fields(time="at", delete_when=(("live", "false"),)),
            b'{"src":1,"dst":2,"at":"2024-03-01T12:00:00Z","live":false}',
        ),
    ],
)
def test_the_kernels_take_ordinary_records_themselves(fields, value):
    assert assert_paths_agree(fields, [value] * 3) == 3


@examples(200)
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


# Avro types, each with its values.
longs = st.integers(-(2**63), 2**63 - 1) | st.integers(0, 300)
ID_TYPES = [("long", longs), ("int", st.integers(-(2**31), 2**31 - 1)), ("string", node_ids.map(str))]
NUMBER_TYPES = [*ID_TYPES[:2], ("double", st.floats()), ("float", st.floats(width=32))]
MILLIS = ({"type": "long", "logicalType": "timestamp-millis"}, st.integers(0, 2**42))
OTHER_TYPES = [("null", st.none()), ("boolean", st.booleans()), ("bytes", st.binary(max_size=9))]
OP_TYPES = [
    ("string", st.sampled_from(["insert", "add", "", "delete", "d", "deleted", "delete\0"])),
    (
        {"type": "enum", "name": "Op", "symbols": ["ADD", "REMOVE", "DELETE"]},
        st.sampled_from(["ADD", "REMOVE", "DELETE"]),
    ),
]


def struct_of(name, members):
    schema = record(name, **{field: kind for field, (kind, _) in members})
    return schema, st.fixed_dictionaries({field: values for field, (_, values) in members})


def nullable(choices):
    return st.sampled_from(choices + [([kind, "null"], values | values | st.none()) for kind, values in choices])


@st.composite
def any_type(draw, name):
    shape = draw(
        st.sampled_from(["plain", "enum", "fixed", "array", "map", "union", "record"][: 7 - 4 * (len(name) > 3)])
    )
    if shape == "plain":
        return draw(st.sampled_from(ID_TYPES + NUMBER_TYPES + OTHER_TYPES))
    if shape == "enum":
        return {"type": "enum", "name": name, "symbols": ["A", "B"]}, st.sampled_from("AB")
    if shape == "fixed":
        return {"type": "fixed", "name": name, "size": 11}, st.binary(min_size=11, max_size=11)
    # An array of nothing has no length in bytes to bound its count, which would keep the library busy for ever.
    kind, values = draw(any_type(f"{name}_").filter(lambda inner: inner[0] != "null"))
    if shape == "array":
        return {"type": "array", "items": kind}, st.lists(values, max_size=3)
    if shape == "map":
        return {"type": "map", "values": kind}, st.dictionaries(names, values, max_size=2)
    if shape == "union":
        return kind if isinstance(kind, list) else ["null", kind], values
    return struct_of(name, [("src", (kind, values))])


@st.composite
def avro_batches(draw):
    members = [
        ("payer", struct_of("Payer", [("x", draw(any_type("P"))), ("account", draw(nullable(ID_TYPES)))])),
        ("dst", draw(nullable([*ID_TYPES, ({"type": "array", "items": "long"}, st.lists(longs, max_size=3))]))),
        ("w", draw(nullable(NUMBER_TYPES))),
        ("t", draw(nullable([*NUMBER_TYPES, MILLIS]))),
        ("x", draw(any_type("X"))),
        *draw(st.sampled_from([[], [("op", draw(nullable(OP_TYPES)))]])),
    ]
    schema, values = struct_of("Event", draw(st.permutations(members)))
    sound = values.map(lambda value: avro(schema, value))
    return schema, draw(st.lists(sound | damaged(sound) | st.binary(max_size=20), min_size=1, max_size=5))


@pytest.mark.parametrize("fields", [Fields("payer.account"), Fields("payer.account", "dst", "w", "t")])
@examples(100)
@given(avro_batches())
def test_what_the_avro_scanner_accepts_fastavro_reads_the_same(fields, batch):
    schema, payloads = batch
    assert_paths_agree(fields, [framed(1, payload) for payload in payloads], schemas={1: avro_schema(schema)})


def test_the_avro_scanner_takes_ordinary_records_itself():
    party, tags = record("Party", id="string"), {"type": "array", "items": {"type": "map", "values": "int"}}
    schema = record("Payment", a=party, tags=tags, b=["null", "Party"], w="double", t=MILLIS[0], op="string")
    payload = avro(
        schema, {"a": {"id": "Zoë"}, "tags": [{"k": 1}, {}], "b": {"id": "7"}, "w": 0.5, "t": 1500, "op": "add"}
    )

    fields, schemas = Fields("a.id", "b.id", "w", "t"), {1: avro_schema(schema)}
    listed = record("Mail", to={"type": "array", "items": "string"}, **{"from": "long"})

    assert assert_paths_agree(fields, [framed(1, payload)], schemas=schemas) == 1
    assert outcome([framed(1, payload)], None, schemas, **fields.paths) == ([("Zoë", "7", 0.5, 1.5)], [])
    mail = framed(1, avro(listed, {"from": 1, "to": ["a", "b"]}))
    assert assert_paths_agree(Fields(), [mail] * 2, schemas={1: avro_schema(listed)}) == 2


@given(st.lists(st.none() | damaged(node_ids.map(lambda node: str(node).encode())), max_size=5))
def test_what_the_key_scanner_accepts_is_read_the_same_one_by_one(keys):
    ids, accepted = scan_keys(keys)

    assert ids[accepted].strings() == [parse_key(keys[place], None) for place in accepted.nonzero()[0]]


EDGE = record("Edge", src="long", dst="string", note=["null", "double"])
SCHEMAS = {
    1: avro_schema(EDGE),
    2: Schema("JSON", "{}", {}),
    3: Schema("PROTOBUF", 'syntax = "proto3"; message E { int64 src = 1; string dst = 2; map<int32, E> m = 3; }', {}),
}
DECODERS = {fields: Decoder(fields, True, SCHEMAS.get) for fields in (Fields(), Fields("@key"))}
ENVELOPE_WORDS = "schema payload before after op fields field name parameters scale value default src dst"
words = st.sampled_from(ENVELOPE_WORDS.split(" "))
leaves = st.sampled_from([None, 0, 1, 1e99, "", "c", "u", "d", "AQ==", "decimal", "date", "timestamp-millis", "src"])
muddles = st.recursive(leaves, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(words, inner, max_size=4))
table_rows = st.fixed_dictionaries({"src": muddles, "dst": leaves}) | muddles
changes = st.fixed_dictionaries({"op": leaves, "before": table_rows, "after": table_rows})
columns = st.fixed_dictionaries({"field": st.just("src") | muddles}, optional={"name": muddles, "parameters": muddles})
row_schemas = st.fixed_dictionaries(
    {"field": st.sampled_from(["before", "after"]), "fields": st.lists(columns, max_size=2)}
)
wrapped = st.fixed_dictionaries(
    {"schema": row_schemas | st.fixed_dictionaries({"fields": st.lists(row_schemas, max_size=2)}) | muddles}
    | {"payload": changes | table_rows}
)
any_records = st.one_of(
    records,
    (changes | wrapped).map(lambda value: json.dumps(value, separators=(",", ":")).encode()),
    st.builds(lambda u, v: framed(1, avro(EDGE, {"src": u, "dst": str(v)})), longs, node_ids),
    records.map(lambda value: framed(2, value)),
    st.just(framed(3, b"\0\x08\1\x12\1b\x1a\4\x08\1\x12\0")),
)


@pytest.mark.parametrize("fields", DECODERS)
@examples(100)
@given(st.lists(st.tuples(any_records | damaged(any_records), st.just(b"k") | damaged(any_records)), max_size=5))
def test_a_batch_of_anything_equals_its_records_read_one_by_one(fields, batch):
    values, keys = ([pair[part] for pair in batch] for part in range(2))

    assert_paths_agree(fields, values, keys, SCHEMAS, DECODERS[fields])
