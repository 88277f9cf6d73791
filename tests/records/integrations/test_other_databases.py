"""Changes in a real MariaDB and a real MongoDB, through Debezium."""

from datetime import UTC, datetime

import pytest
from bson import Decimal128, Int64
from commands import create, eventually, export, read, scoda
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

            assert result(bootstrap, f"{topic}.bank.full") == (set("1a2d4e"), [])
            nodes, errors = result(bootstrap, f"{topic}.bank.plain")
            assert nodes == set("1a2b3c4e")
            assert ["changeStreamPreAndPostImages" in error for error in errors] == [True, True]
