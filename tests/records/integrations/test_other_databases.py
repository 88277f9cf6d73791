"""Changes in a real MariaDB and a real MongoDB, through Debezium."""

from datetime import UTC, datetime

import pytest
from bson import Decimal128, Int64
from commands import create, eventually, export, read, scoda
from framing import outcome
from servers import connect, mariadb, mongodb

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]
FLAGS = ["--source", "payer", "--target", "payee", "--weight", "amount", "--time", "paid_at", "--half-life", "30d"]


def debezium(folder, bootstrap, artifact, settings):
    """Once it is past its first read of the database."""
    path = folder / "connector.properties"
    path.write_text("".join(f"{key}={value}\n" for key, value in {"name": "bank", **settings}.items()))
    log = folder / "connect.log"
    return connect(folder, bootstrap, artifact, [path], lambda: "Starting streaming" in log.read_text())


def result(bootstrap, topic):
    """The nodes, and what is said of each rejected record, once the last change has arrived."""
    eventually(lambda: any(b"last" in (record.value() or b"") for record in read(bootstrap, topic)))
    scoda("run", "-b", bootstrap, "-t", topic, "-e", *FLAGS)
    errors = [dict(record.headers())["scoda.error"].decode() for record in read(bootstrap, f"{topic}-rejected")]
    return set(export(bootstrap, topic)), errors


def test_mariadb(bootstrap, topic, tmp_path):
    create(bootstrap, payments := f"{topic}.bank.payments")
    with mariadb(tmp_path) as (port, sql):
        sql("""CREATE DATABASE bank; USE bank; CREATE TABLE payments (
                   id int PRIMARY KEY, payer decimal(12), payee bigint, amount decimal(9, 2), paid_at date, memo text);
               INSERT INTO payments VALUES (1, 1, 2, 12.5, '2024-03-01', ''), (2, 3, 4, 1, '2024-03-01', '')""")
        settings = {
            "connector.class": "io.debezium.connector.mariadb.MariaDbConnector",
            "database.hostname": "127.0.0.1",
            "database.port": port,
            "database.user": "root",
            "database.server.id": 2,
            "database.include.list": "bank",
            "topic.prefix": topic,
            "include.schema.changes": "false",
            "schema.history.internal.kafka.bootstrap.servers": bootstrap,
            "schema.history.internal.kafka.topic": f"{topic}-history",
        }
        with debezium(tmp_path, bootstrap, "io.debezium:debezium-connector-mariadb:3.7.1.Final", settings):
            sql("""USE bank; INSERT INTO payments VALUES (3, 5, 6, 2, '2024-03-02', '');
                   UPDATE payments SET payee = 7 WHERE id = 2; DELETE FROM payments WHERE id = 3;
                   INSERT INTO payments VALUES (4, 8, 9, 2, '2024-03-02', 'last')""")

            assert result(bootstrap, payments) == ({"1", "2", "3", "7", "8", "9"}, [])


def test_mongodb(bootstrap, topic, tmp_path):
    def payment(number, payer, payee, memo=""):
        rest = {"amount": Decimal128("12.5"), "paid_at": datetime(2024, 3, 1, tzinfo=UTC), "memo": memo}
        return {"_id": number, "payer": Int64(payer), "payee": payee, **rest}

    with mongodb(tmp_path) as (url, client):
        full = client.bank.create_collection("full", changeStreamPreAndPostImages={"enabled": True})
        behind = client.bank.create_collection("behind", changeStreamPreAndPostImages={"enabled": True})
        create(bootstrap, f"{topic}.bank.behind")
        for collection in (full, client.bank.plain):
            create(bootstrap, f"{topic}.bank.{collection.name}")
            collection.insert_many([payment(1, 1, "a"), payment(2, 2, "b")])
        settings = {
            "connector.class": "io.debezium.connector.mongodb.MongoDbConnector",
            "mongodb.connection.string": url,
            "database.include.list": "bank",
            "topic.prefix": topic,
            "capture.mode": "change_streams_update_full_with_pre_image",
        }
        with debezium(tmp_path, bootstrap, "io.debezium:debezium-connector-mongodb:3.6.1.Final", settings):
            for collection in (full, client.bank.plain):
                collection.insert_one(payment(3, 3, "c"))
                collection.update_one({"_id": 1}, {"$set": {"memo": "seen"}})
                collection.update_one({"_id": 2}, {"$set": {"payee": "d"}})
                collection.delete_one({"_id": 3})
                collection.insert_one(payment(4, 4, "e", "last"))
            # In one transaction, so that Debezium looks each document up only after its last change.
            with client.start_session() as session, session.start_transaction():
                behind.insert_many([payment(1, 1, "a"), payment(2, 2, ["a"])], session=session)
                behind.update_one({"_id": 1}, {"$set": {"payee": "b"}}, session=session)
                behind.delete_one({"_id": 1}, session=session)
                for update in ({"$set": {"amount": 3}}, {"$push": {"payee": "b"}}, {"$unset": {"payee": ""}}):
                    behind.update_one({"_id": 2}, update, session=session)
                behind.update_one({"_id": 2}, {"$set": {"payee": "c", "memo": "last"}}, session=session)

            assert result(bootstrap, f"{topic}.bank.full") == (set("1a2d4e"), [])
            nodes, errors = result(bootstrap, f"{topic}.bank.plain")
            assert nodes == set("1a2b3c4e")
            assert ["changeStreamPreAndPostImages" in error for error in errors] == [True, True]

            eventually(lambda: len(read(bootstrap, f"{topic}.bank.behind")) == 9)
            values = [record.value() for record in read(bootstrap, f"{topic}.bank.behind")]
            edges, errors = outcome(values, source="payer", target="payee", weight="amount")
            history = " ".join("{}{}={:g}".format(*edge) if edge[0] != "-" else "".join(edge) for edge in edges)
            assert history == "1a=12.5 2a=12.5 -1a 1b=12.5 -1b -2a 2a=3 -2a 2a=3 2b=3 -2a -2b 2c=3"
            assert errors == []
