"""Rows of a real PostgreSQL, through Debezium as connectors/debezium/ sets it up."""

import random
import uuid
from datetime import UTC, datetime

import pytest
from commands import eventually, export, read, rows, scoda
from confluent_kafka import KafkaException
from framing import outcome
from servers import CONFIGS, debezium, postgres

from scoda_stream.edges.fields import Fields
from scoda_stream.records.decoder import Decoder

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

PREFIX = f"bank-{uuid.uuid4().hex[:8]}"
ENDS = ("--source", "payer", "--target", "payee")
TABLES = """
    CREATE TABLE typed (LIKE payments INCLUDING ALL, account numeric(12), free numeric, day date, zoned timestamptz);
    CREATE TABLE keyed_only (id int PRIMARY KEY, payer bigint NOT NULL, payee bigint NOT NULL, s text DEFAULT 'new');
    CREATE TABLE keyed_only_uuids (LIKE payments INCLUDING ALL);
    CREATE TABLE dated (LIKE payments INCLUDING ALL);
    CREATE TABLE follows (payer int, payee int, note text, PRIMARY KEY (payer, payee));
    CREATE TABLE by_ends (LIKE keyed_only INCLUDING ALL);
    CREATE TABLE by_payer (LIKE keyed_only INCLUDING ALL);
    CREATE TABLE by_nullable_ends (id int PRIMARY KEY, payer bigint, payee bigint);
    CREATE TABLE by_ends_whole (LIKE keyed_only INCLUDING ALL);
    ALTER TABLE by_ends_whole REPLICA IDENTITY FULL;
"""
REKEYED = {"by_payer": "payer", **dict.fromkeys(["by_ends", "by_nullable_ends", "by_ends_whole"], "payer,payee")}
ACCOUNTS = [str(uuid.UUID(int=random.Random(seed).getrandbits(128))) for seed in range(120)]
WITH_SCHEMAS, WITHOUT_SCHEMAS = PREFIX, f"{PREFIX}-bare"
either_converter = pytest.mark.parametrize("prefix", [WITH_SCHEMAS, WITHOUT_SCHEMAS], ids=["wrapped", "bare"])


def pay(table, payer, payee, amount=1, at="2024-03-01"):
    return f"INSERT INTO {table} (payer, payee, amount, paid_at) VALUES ('{payer}', '{payee}', {amount}, '{at}');"


@pytest.fixture(scope="module")
def database(bootstrap, tmp_path_factory):
    """Once all the changes are made. The first payments are there before Debezium starts."""
    draw = random.Random(0)
    pairs = list({frozenset(pair): pair for pair in (draw.sample(ACCOUNTS, 2) for _ in range(400))}.values())
    tables = {"table.include.list": "public[.].*"}
    tables["message.key.columns"] = ";".join(f"public.{table}:{columns}" for table, columns in REKEYED.items())
    bare = {"name": "bare", "slot.name": "bare", "publication.name": "bare", "topic.prefix": WITHOUT_SCHEMAS}
    for side in ("key", "value"):
        bare[f"{side}.converter"] = "org.apache.kafka.connect.json.JsonConverter"
        bare[f"{side}.converter.schemas.enable"] = "false"
    with postgres() as server:
        server.sql((CONFIGS / "payments.sql").read_text() + TABLES)
        server.sql("".join(pay("payments", *pair) for pair in pairs[:150]))
        connectors = [{**tables, "topic.prefix": WITH_SCHEMAS}, tables | bare]
        with debezium(tmp_path_factory.mktemp("connect"), bootstrap, server, connectors):
            change_payments(server, pairs[150:300], pairs[300:])
            change_the_rest(server)
            for prefix in (WITH_SCHEMAS, WITHOUT_SCHEMAS):
                await_records(bootstrap, prefix, server)
            yield server


def change_payments(server, inserted, moved):
    server.sql("".join(pay("payments", *pair) for pair in inserted))
    move = "UPDATE payments SET payer = '{}', payee = '{}' WHERE id = {};"
    server.sql("".join(move.format(*pair, 3 * place + 1) for place, pair in enumerate(moved)))
    server.sql(f"""
        UPDATE payments SET memo = 'checked' WHERE id % 5 = 0;
        UPDATE payments SET amount = 7 WHERE id % 11 = 0;
        UPDATE payments SET id = id + 1000 WHERE id % 13 = 0;
        DELETE FROM payments WHERE id % 4 = 0 OR '{ACCOUNTS[0]}' IN (payer, payee);
    """)


def change_the_rest(server):
    a, b, c, d = ACCOUNTS[:4]
    for table in REKEYED:
        server.sql(f"""
            INSERT INTO {table} VALUES (1, 1, 2), (2, 3, 4);
            UPDATE {table} SET payee = 9 WHERE id = 1;
            DELETE FROM {table} WHERE id = 2;
        """)
    server.sql(pay("dated", a, b, 12.5, "2024-01-01"))
    server.sql("".join(pay("dated", *ACCOUNTS[at : at + 2], 0.01, "2024-02-10") for at in range(2, 14, 2)))
    server.sql(f"""
        INSERT INTO typed VALUES
            (1, '{a}', '{b}', 12.5, '2024-03-01 12:00:00.123456', '', 7, 0.125, '2024-03-01', '2024-03-01 13:00+01'),
            (2, '{c}', '{d}', 99999999.99, '1971-01-01', '', 123456789012, 3, '1971-01-01', '1971-01-01 00:00Z');
        INSERT INTO keyed_only VALUES (1, 0, 5), (2, 5, 6), (3, 6, 7);
        UPDATE keyed_only SET payee = 8 WHERE id = 3;
        DELETE FROM keyed_only WHERE id = 2;
        {pay("keyed_only_uuids", a, b)}
        DELETE FROM keyed_only_uuids;
        INSERT INTO follows VALUES (0, 1), (1, 2), (2, 3);
        UPDATE follows SET note = 'seen';
        UPDATE follows SET payee = 4 WHERE payer = 2;
        DELETE FROM follows WHERE payer = 0;
        INSERT INTO follows VALUES (8, 9, 'the last change');
    """)


def await_records(bootstrap, prefix, server):
    """Until each table's topic holds its last change."""
    [(last_id,)] = server.sql("SELECT max(id) FROM payments")
    server.sql(f"UPDATE payments SET memo = 'the last change {prefix}' WHERE id = {last_id}")

    def values(table):
        try:
            return [record.value() or b"" for record in read(bootstrap, f"{prefix}.public.{table}")]
        except KafkaException:  # The topic is being created.
            return []

    for table, last in (("payments", f"the last change {prefix}"), ("follows", "the last change")):
        eventually(lambda table=table, last=last: any(last.encode() in value for value in values(table)))
    counts = dict.fromkeys(REKEYED, 5) | {"by_ends_whole": 7}
    for table, count in (("typed", 2), ("dated", 7), ("keyed_only", 6), ("keyed_only_uuids", 3), *counts.items()):
        eventually(lambda table=table, count=count: len(values(table)) == count)


def run(bootstrap, topic, name, *flags):
    """The labels, and what is said of each rejected record."""
    scoda("run", "-b", bootstrap, "-t", topic, "--name", name, "-e", *ENDS, *flags)
    errors = [dict(record.headers())["scoda.error"].decode() for record in read(bootstrap, f"{name}-rejected")]
    return export(bootstrap, name), errors


def decode(bootstrap, topic, *fields):
    edges, _, rejects = Decoder(Fields(*fields)).decode([record.value() for record in read(bootstrap, topic)])
    return edges, [str(error) for error in rejects.values()]


@either_converter
def test_inserts_updates_and_deletes_end_as_the_surviving_edges_alone(bootstrap, topic, database, prefix):
    surviving = "".join(f"{u} {v}\n" for u, v in database.sql("SELECT payer, payee FROM payments"))
    expected = rows(scoda("detect", "-", input=surviving).stdout)

    assert run(bootstrap, f"{prefix}.public.payments", topic) == (expected, [])
    assert ACCOUNTS[0] not in expected
    assert 1 < len(set(expected.values())) < len(expected)


def test_columns_are_read_by_their_types(bootstrap, database):
    topic = f"{WITH_SCHEMAS}.public.typed"
    noon, long_ago = datetime(2024, 3, 1, 12, tzinfo=UTC).timestamp(), datetime(1971, 1, 1, tzinfo=UTC).timestamp()

    edges, _ = decode(bootstrap, topic, "payer", "payee", "amount", "paid_at")
    assert edges.ends.strings() == ACCOUNTS[:4]
    assert edges.columns["weights"].tolist() == [12.5, 99999999.99]
    assert edges.columns["times"].tolist() == [noon + 0.123456, long_ago]

    edges, _ = decode(bootstrap, topic, "account", "payee", "free", "day")
    assert edges.sources.strings() == ["7", "123456789012"]
    assert edges.columns["weights"].tolist() == [0.125, 3]
    assert edges.columns["times"].tolist() == [noon - 12 * 3600, long_ago]

    assert decode(bootstrap, topic, "payer", "payee", None, "zoned")[0].columns["times"].tolist() == [noon, long_ago]


def test_typed_rows_reach_a_snapshot(bootstrap, topic, database):
    flags = ("--weight", "amount", "--time", "paid_at", "--forget-after", "30d")

    labels, errors = run(bootstrap, f"{WITH_SCHEMAS}.public.dated", topic, *flags)

    assert (set(labels), errors) == (set(ACCOUNTS[2:14]), [])  # Not the first pair, which paid 40 days earlier.


@pytest.mark.parametrize(
    ("fields", "setting"),
    [
        (("payer", "payee", "amount"), "decimal.handling.mode=string"),
        (("account", "payee"), "decimal.handling.mode=string"),
        (("payer", "payee", None, "day"), "time.precision.mode=isostring"),
    ],
)
def test_with_no_schema_an_encoded_value_is_rejected_with_the_setting(bootstrap, database, fields, setting):
    edges, errors = decode(bootstrap, f"{WITHOUT_SCHEMAS}.public.typed", *fields)

    assert len(edges) == 0
    assert [setting in error and "schemas.enable=true" in error for error in errors] == [True, True]


@either_converter
def test_changes_with_no_old_row_are_rejected_and_not_applied(bootstrap, topic, database, prefix):
    labels, errors = run(bootstrap, f"{prefix}.public.keyed_only", topic)

    assert labels == rows(scoda("detect", "-", input="0 5\n5 6\n6 7\n").stdout)
    assert ["ALTER TABLE keyed_only REPLICA IDENTITY FULL" in error for error in errors] == [True, True]

    labels, [error] = run(bootstrap, f"{prefix}.public.keyed_only_uuids", f"{topic}-uuids")

    assert set(labels) == set(ACCOUNTS[:2])
    assert "REPLICA IDENTITY FULL" in error


@either_converter
def test_a_table_keyed_by_its_two_ends_needs_no_replica_identity(bootstrap, topic, database, prefix):
    expected = rows(scoda("detect", "-", input="1 2\n2 4\n8 9\n").stdout)

    assert run(bootstrap, f"{prefix}.public.follows", topic) == (expected, [])


def changes_in(bootstrap, topic):
    records = read(bootstrap, topic)
    keys = [record.key() for record in records]
    return outcome([record.value() for record in records], keys, source="payer", target="payee")


@either_converter
@pytest.mark.parametrize("table", ["by_ends", "by_payer", "by_nullable_ends"])
def test_a_key_that_is_not_the_primary_key_hides_no_change(bootstrap, database, prefix, table, caplog):
    edges, errors = changes_in(bootstrap, f"{prefix}.public.{table}")

    update_looks_sound = table == "by_ends" or (table, prefix) == ("by_nullable_ends", WITHOUT_SCHEMAS)
    assert edges == [("1", "2"), ("3", "4")]
    assert (len(errors), len(caplog.messages)) == ((1, 1) if update_looks_sound else (2, 0))
    assert all(f"ALTER TABLE {table} REPLICA IDENTITY FULL" in said for said in [*errors, *caplog.messages])


@either_converter
def test_with_whole_old_rows_any_key_will_do(bootstrap, database, prefix, caplog):
    edges, errors = changes_in(bootstrap, f"{prefix}.public.by_ends_whole")

    assert edges == [("1", "2"), ("3", "4"), ("-", "1", "2"), ("1", "9"), ("-", "3", "4")]
    assert (errors, caplog.messages) == ([], [])
