"""Kafka Connect's and Debezium's JSON. tests/records/integrations/ has the real thing."""

import json

import pytest
from framing import outcome

from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.records.decoder import Decoder

DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
ROW = {
    "type": "struct",
    "fields": [
        *({"field": name} for name in ("id", "a", "b")),
        {"field": "state", "default": "new"},
        {"field": "amount", **DECIMAL},
        {"field": "at", "name": "io.debezium.time.MicroTimestamp"},
    ],
}
ENVELOPE = {"type": "struct", "fields": [{**ROW, "field": "before"}, {**ROW, "field": "after"}]}
ENDS = {"source": "a", "target": "b"}
either_converter = pytest.mark.parametrize("schema", [ENVELOPE, None], ids=["wrapped", "bare"])


def wrap(payload, schema):
    return json.dumps({"schema": schema, "payload": payload} if schema else payload, separators=(",", ":")).encode()


def change(op, before=None, after=None, schema=ENVELOPE):
    return wrap({"before": before, "after": after, "source": {"table": "pay", "ts_ms": 1.7e12}, "op": op}, schema)


def row(a, b, **more):
    return {"id": 3, "a": a, "b": b, **more}


@either_converter
@pytest.mark.parametrize(
    ("op", "before", "after", "expected"),
    [
        ("r", None, row(1, 2), [("1", "2")]),
        ("c", None, row(0, 2), [("0", "2")]),
        ("d", row(1, 2), None, [("-", "1", "2")]),
        ("d", row(0, 2), None, [("-", "0", "2")]),
        ("d", row(1, None), None, []),
        ("u", row(1, 2), row(1, 5), [("-", "1", "2"), ("1", "5")]),
        ("u", row(1, 2, state="new"), row(2, 1, state="paid"), []),
        ("u", row(1, None), row(1, 2), [("1", "2")]),
        ("u", row(1, 2), row(1, None), [("-", "1", "2")]),
        ("m", None, None, []),
    ],
)
def test_what_a_change_does(schema, op, before, after, expected):
    assert outcome([change(op, before, after, schema), None], [b'{"id": 3}'] * 2, **ENDS) == (expected, [])


@either_converter
@pytest.mark.parametrize(
    ("op", "before", "key"),
    [
        ("u", None, b'{"id": 3}'),
        ("d", row(0, 0), b'{"id": 3}'),
        ("d", row(0, 0), None),
        ("d", row("", ""), b'{"id": 3}'),
        ("d", row(None, None), b'{"id": 3}'),
        ("d", row(5, 0, state="new"), b'{"id": 3, "a": 5}'),
        # With message.key.columns, the key is made of placeholders too.
        ("d", row(0, 0), b'{"a": 0, "b": 0}'),
        ("d", row(0, 0), b'{"a": 0}'),
        ("d", row(0, 0), b'{"id": 3, "a": 0, "b": 0}'),
        ("d", row(None, None), b'{"a": null, "b": null}'),
        ("d", row(None, None, id=0), b'{"a": null, "b": null}'),
    ],
)
def test_a_made_up_old_row_is_never_applied(schema, op, before, key):
    edges, [error] = outcome([change(op, before, row(1, 2) if op == "u" else None, schema)], [key], **ENDS)

    assert edges == []
    assert "ALTER TABLE pay REPLICA IDENTITY FULL" in error


@pytest.mark.parametrize(
    ("source", "target"), [("A", "B"), ("after.a", "after.b"), ("@key.a", "@key.b"), ("@key.a", "b")]
)
def test_placeholders_are_found_however_the_ends_are_named(source, target):
    values, keys = [change("d", row(1, 2)), change("d", row(0, 0))], [b'{"a": 1, "b": 2}', b'{"a": 0, "b": 0}']

    edges, [error] = outcome(values, keys, source=source, target=target)

    assert (edges, "REPLICA IDENTITY FULL" in error) == ([("-", "1", "2")], True)


@either_converter
@pytest.mark.parametrize(
    ("op", "before", "after", "key", "expected"),
    [
        ("u", None, row(1, 9), {"a": 1, "b": 9}, []),
        ("u", row(1, None), row(1, 9), {"a": 1}, [("1", "9")]),
        ("d", row(5, 0), None, {"a": 5, "b": 0}, [("-", "5", "0")]),
        ("d", row(5, 0, id=0), None, {"id": 0}, [("-", "5", "0")]),
        ("d", row(0, 0, id=0), None, {"a": 0, "b": 0}, [("-", "0", "0")]),
    ],
)
def test_a_change_that_rests_on_the_key_is_applied_with_one_warning(schema, op, before, after, key, expected, caplog):
    assert outcome([change(op, before, after, schema)] * 2, [json.dumps(key).encode()] * 2, **ENDS) == (
        expected * 2,
        [],
    )

    [warning] = caplog.messages
    assert ("message.key.columns" in warning, "ALTER TABLE pay REPLICA IDENTITY FULL" in warning) == (True, True)


def test_whole_old_rows_get_no_warning(caplog):
    values = [change("u", row(1, 2), row(1, 0)), change("d", row(1, 0)), change("d", row(3, 4)), None]
    keys = [b'{"id": 3}', b'{"id": 3}', b'{"a": 3, "b": 4}', b'{"a": 3, "b": 4}']

    edges, errors = outcome(values, keys, **ENDS, on_tombstone="delete")

    assert (len(edges), errors, caplog.messages) == (5, [], [])


def test_a_tombstone_whose_key_may_be_made_up_gets_a_warning(caplog):
    assert outcome([None], [b'{"a": 0, "b": 0}'], **ENDS, on_tombstone="delete") == ([("-", "0", "0")], [])
    assert "message.key.columns" in caplog.text


def test_ends_that_may_be_null_are_no_primary_key():
    nullable = {"fields": [{"field": "after", "fields": [{"field": "a"}, {"field": "b", "optional": True}]}]}
    values = [change("u", None, row(1, 9), nullable), change("u", None, row(1, None), None)]

    edges, errors = outcome(values, [b'{"a": 1, "b": 9}', b'{"a": 1, "b": null}'], **ENDS)

    assert (edges, ["REPLICA IDENTITY FULL" in error for error in errors]) == ([], [True, True])


def test_a_new_weight_replaces_the_old():
    update = change("u", row(1, 2, amount="AQ=="), row(1, 2, amount="BOI="))

    assert outcome([update], **ENDS, weight="amount") == ([("-", "1", "2"), ("1", "2", 12.5)], [])


def test_an_update_is_rejected_whole_by_an_engine_that_cannot_delete():
    edges, counts, rejects = Decoder(Fields(**ENDS)).decode([change("u", row(1, 2), row(1, 5))])

    assert (len(edges), counts.tolist(), rejects[0].reason) == (0, [0], "delete")


@pytest.mark.parametrize("start", ["", "payload.", "payload.after.", "after."])
def test_a_path_names_a_column_and_its_value_is_read_by_type(start):
    values = row(1, 2, amount="BOI=", at=5_000_000)
    fields = {"source": f"{start}a", "target": f"{start}b", "weight": f"{start}amount", "time": f"{start}at"}

    assert outcome([change("c", None, values), wrap(values, ROW)], **fields) == ([("1", "2", 12.5, 5)] * 2, [])


def test_the_wrapper_is_never_read_as_plain_json():
    values = [wrap(row(1, 2, amount="AZA="), ROW), b'{"payload": {"a": 1, "amount": "AZA="}}']

    assert outcome(values, source="payload.a", target="payload.amount")[0] == [("1", "4"), ("1", "AZA=")]


def test_the_time_of_the_commit_can_be_the_events():
    assert outcome([change("c", None, row(1, 2))], **ENDS, time="source.ts_ms")[0] == [("1", "2", 1.7e9)]


def test_with_no_schema_only_an_encoded_value_is_rejected():
    amounts = ["BOI=", "AYag", "1250", 12.5, {"scale": 1, "value": "fQ=="}]
    values = [change("c", None, row(1, 2, amount=amount), None) for amount in amounts]

    edges, errors = outcome([*values, wrap(row(1, 2, amount="BOI="), None)], **ENDS, weight="amount")

    assert [weight for *_, weight in edges] == [1250, 12.5, 12.5]
    assert ["schemas.enable=true or decimal.handling.mode=string" in error for error in errors] == [True] * 3


@pytest.mark.parametrize("schema", [ROW, None])
def test_a_flattened_delete_is_no_insert(schema):
    values = [
        wrap(row(*ends, __deleted=flag), schema) for *ends, flag in [(1, 2, "false"), (1, 2, "true"), (0, 0, "true")]
    ]

    edges, [error] = outcome(values, **ENDS)

    assert edges == [("1", "2"), ("-", "1", "2")]
    assert "REPLICA IDENTITY FULL" in error


def test_heartbeats_are_skipped_and_a_truncation_is_rejected():
    edges, [error] = outcome([b'{"ts_ms": 1}', wrap({"ts_ms": 1}, ROW), wrap(None, ROW), change("t")], **ENDS)

    assert (edges, "truncated" in error) == ([], True)


def test_wrong_fields_are_answered_with_the_columns():
    assert "among the fields 'id', 'a', 'b'; set --source and --target" in outcome([change("c", None, row(1, 2))])[1][0]


def test_a_flattened_record_with_no_schema_is_not_misread():
    values = [
        wrap(row(*ends, at=at, __op="c"), None) for *ends, at in [(1, 2, 1.7e9), ("AQ==", 2, 1.7e9), (1, 2, 19800)]
    ]

    edges, errors = outcome(values, **ENDS, time="at")

    assert edges == [("1", "2", 1.7e9)]
    assert ["decimal.handling" in errors[0], "time.precision" in errors[1]] == [True, True]
    assert outcome(values[2:], **ENDS, time="at", time_format="days")[0] == [("1", "2", 19800 * 86400)]


def test_with_no_sign_of_debezium_there_is_a_warning():
    review = Review(fields := Fields(**ENDS, time="at"))
    review.observe(Decoder(fields).decode([wrap(row("AQ==", "Ag==", at=19800), None)]).edges)

    assert "decimal.handling.mode=string" in str(review.findings()[0])
    assert "--time-format days" in str(review.findings()[1])


@pytest.mark.parametrize(("connector", "advice"), [("mysql", "binlog_row_image"), ("sqlserver", "whole old row")])
def test_each_database_gets_its_own_advice(connector, advice):
    update = {"before": None, "after": row(1, 2), "source": {"connector": connector, "table": "pay"}, "op": "u"}

    [error] = outcome([wrap(update, None)], [b'{"id": 3}'], **ENDS)[1]

    assert (advice in error, "REPLICA" in error) == (True, False)


def mongo(op, before=None, after=None, removed=None, truncated=None, **updated):
    sides = {side: row and json.dumps(row) for side, row in (("before", before), ("after", after))}
    update = {"updatedFields": json.dumps(updated), "removedFields": removed, "truncatedArrays": truncated}
    update = update if updated or removed or truncated else None
    return wrap({**sides, "updateDescription": update, "source": {"connector": "mongodb"}, "op": op}, None)


def test_mongodb_s_documents():
    old = {"a": {"$oid": "65f0"}, "b": {"$numberLong": "7"}, "w": {"$numberDecimal": "1.5"}, "t": {"$date": 5000}}
    values = [mongo("c", None, old), mongo("u", None, old, memo="x"), mongo("u", None, old, w=1.5), mongo("d", old)]
    values += [mongo("u", None, old, b=7), mongo("d")]

    edges, errors = outcome(values, **ENDS, weight="w", time="t")

    assert edges == [("65f0", "7", 1.5, 5), ("-", "65f0", "7")] * 2
    assert ["changeStreamPreAndPostImages" in error and "post_image" in error for error in errors] == [True, True]


@pytest.mark.parametrize("looked_up", [None, {"a": 8, "b": 9}], ids=["since deleted", "since changed"])
@pytest.mark.parametrize(
    ("before", "update", "removed", "added"),
    [
        ({"b": 2}, {"b": 3}, "2", "3"),
        ({"b": 2}, {"memo": "seen"}, "", ""),
        ({"b": 2}, {"removed": ["b"]}, "2", ""),
        ({}, {"b": 3}, "", "3"),
        ({"b": [2, 3]}, {"b.0": 4, "b.2": 5}, "23", "435"),
        ({"b": [2, 3]}, {"truncated": [{"field": "b", "size": 1}]}, "23", "2"),
        ({"b": 2, "x": {"y": [{"z": 1}]}, "x.y": 1}, {"x.y.0.z": 2, "x.y": 2}, "", ""),
    ],
)
def test_a_mongodb_update_is_read_from_the_old_document(before, update, removed, added, looked_up, caplog):
    expected = [*(("-", "1", end) for end in removed), *(("1", end) for end in added)]

    assert outcome([mongo("u", {"a": 1, **before}, looked_up, **update)], **ENDS) == (expected, [])
    assert not caplog.messages


@pytest.mark.parametrize("update", [{}, {"no.such": 1}], ids=["undescribed", "unfitting"])
def test_a_mongodb_update_that_cannot_be_worked_out_still_removes_the_old_edge(update, caplog):
    old, new = {"a": 1, "b": 2}, {"a": 1, "b": 3}

    assert outcome([mongo("u", old, new, **update)], **ENDS) == ([("-", "1", "2"), ("1", "3")], [])
    assert not caplog.messages
    assert outcome([mongo("u", old, None, **update)], **ENDS) == ([("-", "1", "2")], [])
    assert "post_image" in caplog.text


def test_mongodb_s_documents_with_neither_end_are_answered_with_their_fields():
    errors = outcome([mongo("u", {"x": 1}, None, x=2), mongo("d", {"x": 2})], **ENDS)[1]

    assert ["among the fields 'x'" in error for error in errors] == [True, True]
