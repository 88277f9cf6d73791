"""A record's key as one end of its edge."""

import pytest
from framing import avro, avro_schema, framed, outcome, record

ACCOUNT = record("Account", id="long")
SCHEMAS = {1: avro_schema(ACCOUNT), 2: avro_schema("string"), 3: avro_schema(record("Call", to="string"))}


@pytest.mark.parametrize(
    ("key", "path"),
    [
        (b"7", "@key"),
        (b'"7"', "@key"),
        (b'{"user": {"id": 7}}', "@key.user.id"),
        (b'{"schema": {"type": "int32"}, "payload": 7}', "@key"),
        (b'{"schema":{"type":"struct","fields":[{"field":"id"}]},"payload":{"id":7}}', "@key.id"),
        (framed(1, avro(ACCOUNT, {"id": 7})), "@key.id"),
        (framed(2, avro("string", "7")), "@key"),
    ],
)
@pytest.mark.parametrize("value", [b'{"to": "x"}', b"x", b'["x"]', framed(2, b"\2x"), framed(3, b"\2x")])
def test_every_spelling_of_a_key_and_of_the_other_end(key, path, value):
    assert outcome([value], [key], SCHEMAS, source=path) == ([("7", "x")], [])


def test_either_end_or_both_may_be_in_the_key():
    assert outcome([b'{"by": 1, "w": 2}'], ["Zoë".encode()], source="by", target="@key", weight="w")[0] == [
        ("1", "Zoë", 2)
    ]
    assert outcome([b'{"src": 1}', b"a,b"], [b"k", b"l"], target="@key")[0] == [("1", "k")]
    assert outcome([b"{}"], [b'{"a": 1, "b": 2}'], source="@key.a", target="@key.b")[0] == [("1", "2")]


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        (None, b'{"to": 2}', "it has none"),
        ((7).to_bytes(8), b'{"to": 2}', "a key must be text"),
        (b"k" * 1025, b'{"to": 2}', "1 to 1024 bytes"),
        (b'{"id": 7}', b'{"to": 2}', "'@key.id'"),
        (b"7", b'{"callee": 2}', "'callee'"),
        (b"7", b"John Smith", "pick columns"),
        (b"7", b"[1, 2]", "pick columns"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_key_costs_its_neighbours_nothing(key, value, said):
    edges, [error] = outcome([b'{"to": 1}', value, None, b'{"to": 3}'], [b"a", key, None, b"c"], source="@key")

    assert edges == [("a", "1"), ("c", "3")]
    assert said in error


@pytest.mark.parametrize(("key_format", "size"), [("long", 8), ("int", 4)])
def test_java_s_binary_integers(key_format, size):
    numbers = [7, -1, 0x31323334, -(1 << 8 * size - 1)]
    keys = [number.to_bytes(size, signed=True) for number in numbers]

    edges, [error] = outcome([b'{"to": "x"}'] * 5, [*keys, b"7"], source="@key", key_format=key_format)

    assert edges == [(str(number), "x") for number in numbers]
    assert f"keys of {size} bytes" in error
    assert f"--key-format {key_format}" in outcome([b"x"], keys[:1], source="@key")[1][0]


def test_a_text_key_may_look_like_json():
    assert outcome([b"x"], [b"[a]"], source="@key", key_format="text")[0] == [("[a]", "x")]
