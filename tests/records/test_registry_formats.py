"""Avro, Protobuf and JSON Schema payloads."""

import base64
import uuid
from datetime import date
from decimal import Decimal

import pytest
from framing import avro, avro_schema, framed, outcome, record

from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.records.decoder import Decoder
from scoda_stream.records.schemas.registry_protocol import Schema

EDGE = record("Edge", src="long", dst="string")
GUID = uuid.UUID(int=7)
PROTO = """syntax = "proto3"; package bank;
    import "party.proto"; import "google/protobuf/timestamp.proto"; import "confluent/type/decimal.proto";
    import "google/type/date.proto";
    message Edge { int64 src = 1; string dst = 2; Op op = 3; enum Op { INSERT = 0; DELETE = 1; } }
    message Outer { message Payment {
        Party payer = 1; repeated uint64 payees = 2;
        confluent.type.Decimal amount = 3; google.protobuf.Timestamp at = 4;
    } }"""
SCHEMAS = {
    1: avro_schema(EDGE),
    2: avro_schema(record("Edge", memo=["null", "string"], dst="int", src="string", op="string")),
    3: Schema("JSON", "{}", {}),
    4: Schema("PROTOBUF", PROTO, {"party.proto": 'syntax = "proto3"; package bank; message Party { string id = 1; }'}),
    GUID: avro_schema(EDGE),
}


def test_formats_and_schemas_mix_in_order():
    values = [
        framed(1, b"\2\2a"),
        framed(4, b"\0\x12\1b"),  # Protobuf leaves out a zero.
        b"[2, 3]",
        framed(2, b"\0\x08\2c\x0cinsert"),
        framed(3, b'{"src": 5, "dst": "d", "op": "delete"}'),
        b"\1" + GUID.bytes + b"\x0c\2e",
        framed(2, b"\0\x08\2c\x0cdelete"),
        framed(4, b"\0\x12\1b\x18\1"),
        framed(1, b"\x0e\2f"),
    ]
    inserts = [("1", "a"), ("0", "b"), ("2", "3"), ("c", "4")]
    rest = [("-", "5", "d"), ("6", "e"), ("-", "c", "4"), ("-", "0", "b"), ("7", "f")]

    assert outcome(values, schemas=SCHEMAS) == (inserts + rest, [])


@pytest.mark.parametrize(
    ("value", "said"),
    [
        (framed(1, b"\2\4a"), "syntax: not Avro"),
        (framed(1, b""), "syntax: not Avro"),
        (framed(1, b"\2\2ab"), "syntax: longer than"),
        (framed(1, b"\2\2\xff"), "id: "),
        (framed(3, b"1 2"), "syntax: "),
        (framed(4, b"\0\x12\5b"), "syntax: not Protobuf"),
        (framed(4, b"\2\x40"), "syntax: not Protobuf"),
        (framed(9, b"\2\2a"), "schema: the registry has no schema 9"),
        (b"\0\0\0", "syntax: "),
    ],
)
def test_a_bad_payload_costs_its_neighbours_nothing(value, said):
    edges, [error] = outcome([framed(1, b"\2\2a"), value, framed(1, b"\4\2b")], schemas=SCHEMAS)

    assert edges == [("1", "a"), ("2", "b")]
    assert error.startswith(said)


def test_with_no_registry_the_reject_names_the_flag():
    assert "set --registry" in outcome([framed(1, b"\2\2a")])[1][0]


@pytest.mark.parametrize("schema", [Schema("AVRO", '{"type": "what"}', {}), Schema("PROTOBUF", "message {", {})])
def test_a_schema_that_cannot_be_used_makes_no_rejects(schema):
    with pytest.raises(ScodaError, match="Cannot use the schema 1"):
        outcome([framed(1, b"\0")], schemas={1: schema})


def test_avro_logical_types():
    schema = record(
        "Payment",
        src={"type": "fixed", "name": "Id", "size": 16, "logicalType": "uuid"},
        dst={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 0},
        amount={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
        day={"type": "int", "logicalType": "date"},
        at={"type": "long", "logicalType": "timestamp-micros"},
    )
    values = {"src": GUID.bytes, "dst": Decimal(300), "amount": Decimal("12.5"), "day": date(1970, 1, 3), "at": 1500000}
    records, schemas = [framed(1, avro(schema, values))], {1: avro_schema(schema)}

    assert outcome(records, None, schemas, weight="amount", time="day")[0] == [(str(GUID), "300", 12.5, 172800)]
    assert outcome(records, None, schemas, time="at")[0] == [(str(GUID), "300", 1.5)]


def test_avro_references():
    schemas = {1: avro_schema(record("Call", a="Party", b="Party"), party=record("Party", id="int"))}

    assert outcome([framed(1, b"\2\4")], None, schemas, source="a.id", target="b.id")[0] == [("1", "2")]
    assert outcome([framed(1, b"\2\4")], None, schemas, source="a.id", target="b")[1][0].startswith("id: ")


def test_debezium_in_avro():
    amount = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    at = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    row = record("Value", src="long", dst="long", amount=amount, at=at)
    schema = record("Envelope", before=["null", row], after=["null", "Value"], op="string")
    old = {"src": 1, "dst": 2, "amount": base64.b64decode("BOI="), "at": 5_000_000}
    update = avro(schema, {"before": old, "after": {**old, "dst": 3}, "op": "u"})

    edges, _ = outcome([framed(1, update)], None, {1: avro_schema(schema)}, weight="amount", time="at")

    assert edges == [("-", "1", "2"), ("1", "3", 12.5, 5)]


def test_an_avro_record_that_nests_without_end_is_a_reject():
    schemas = {1: avro_schema(record("Chain", src="int", dst="int", next=["null", "Chain"]))}
    values = [framed(1, b"\2\4\2" * links + b"\2\4\0") for links in (3, 300_000)]

    assert outcome(values, None, schemas) == ([("1", "2")], ["nesting: the record nests too deeply to be read"])


def test_protobuf_nested_messages_imports_and_types():
    payment = b"\4\2\0" + b"\x0a\3\x0a\1x" + b"\x12\2\5\6" + b"\x1a\6\x0a\2\x04\xe2\x18\2" + b"\x22\2\x08\x09"
    fields = {"source": "payer.id", "target": "payees.2", "weight": "amount", "time": "at"}

    assert outcome([framed(4, payment)], None, SCHEMAS, **fields) == ([("x", "6", 12.5, 9)], [])


def test_an_avro_union_is_read_by_the_branch_that_was_written():
    def decimal(scale):
        return {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": scale}

    card = record("Card", a="string", amount=decimal(0), at={"type": "long", "logicalType": "timestamp-millis"})
    wire = record("Wire", a=decimal(0), amount=decimal(6), at="long")
    schema = record("Payment", dst="long", by=[card, wire])
    by_card = avro(schema, {"dst": 2, "by": ("Card", {"a": "x", "amount": Decimal(3), "at": 5000})})
    by_wire = avro(schema, {"dst": 2, "by": ("Wire", {"a": Decimal(1), "amount": Decimal("12.5"), "at": 1700000000})})
    fields = {"source": "by.a", "weight": "by.amount", "time": "by.at"}

    for slow in ({}, {"split": "2"}):  # That flag keeps these records off the fast path.
        edges, _ = outcome([framed(1, by_card), framed(1, by_wire)], None, {1: avro_schema(schema)}, **fields, **slow)
        assert edges == [("x", "2", 3, 5), ("1", "2", 12.5, 1700000000)]


def test_an_endless_avro_array_of_nothing_is_a_reject():
    schemas = {1: avro_schema(record("Edge", src="int", dst="int", flags={"type": "array", "items": "null"}))}
    values = [framed(1, b"\2\4" + avro("long", count) + b"\0") for count in (1, 2**60)]

    assert [len(part) for part in outcome(values, None, schemas)] == [1, 1]


EDGE_MESSAGE = "message Edge { int64 src = 1; int64 dst = 2; }"
STORED_MAP = "repeated .Outer.TagsEntry tags = 3; "
STORED_MAP += "message TagsEntry { option map_entry = true; string key = 1; int32 value = 2; }"


@pytest.mark.parametrize(
    ("text", "indexes", "references"),
    [
        (f"message Outer {{ int64 src = 1; int64 dst = 2; {STORED_MAP} }}", b"\0", {}),
        (f"message Outer {{ {STORED_MAP} {EDGE_MESSAGE} }}", b"\4\0\2", {}),
        (f"message Outer {{ {STORED_MAP} {EDGE_MESSAGE} }}", b"\4\0\0", {}),
        (f"message Outer {{ map<string, int32> tags = 3; {EDGE_MESSAGE} message Other {{}} }}", b"\4\0\0", {}),
        (f"message Outer {{ map<string, int32> tags = 3; {EDGE_MESSAGE} }}", b"\4\0\2", {}),
        ('import public "edge.proto";', b"\0", {"edge.proto": EDGE_MESSAGE}),
        (f'import "p.proto"; import public "p.proto"; {EDGE_MESSAGE}', b"\0", {"p.proto": "message P {}"}),
        (
            """import "confluent/meta.proto"; import "confluent/type/variant.proto";
            import "confluent/types/decimal.proto";
            option (confluent.file_meta) = { doc: "a; b" };  // option map_entry = true;
            message Edge { int64 src = 1 [(confluent.field_meta) = { tags: ["PII"] }]; int64 dst = 2;
                confluent.type.Variant extra = 3; confluent.type.Decimal amount = 4; }""",
            b"\0",
            {},
        ),
    ],
)
def test_protobuf_as_registries_store_it(text, indexes, references):
    syntax = 'syntax = "proto3"; '
    schema = Schema("PROTOBUF", syntax + text, {name: syntax + each for name, each in references.items()})

    assert outcome([framed(1, indexes + b"\x08\5\x10\6")], None, {1: schema}) == ([("5", "6")], [])


@pytest.mark.parametrize("fields", [Fields(), Fields(split="0")], ids=["fast", "slow"])
def test_an_unset_protobuf_end_is_counted(fields):
    text = 'syntax = "proto3"; message Edge { int64 src = 1; optional int64 dst = 2; }'
    decoder = Decoder(fields, registry={1: Schema("PROTOBUF", text, {})}.get, review=(review := Review(fields)))

    edges = decoder.decode([framed(1, b"\0" + body) for body in (b"\x10\6", b"\x10\7", b"\x08\5\x10\0")]).edges

    assert (edges.ends.strings(), review.counts["unset_ends"]) == (list("060750"), 2)
    assert "--missing 0" in str(review.findings()[0])
