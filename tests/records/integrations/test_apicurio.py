"""Avro, Protobuf and JSON Schema records, written by Confluent's serializers and read through a real registry."""

import importlib.util
import json
import signal
import subprocess
import sys

import pytest
from commands import create, eventually, export, published, random_edges, read, rows, running, scoda, send
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from servers import Link, apicurio, registry_url

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

ENDS = ("--source", "payer.id", "--target", "payee")
PARTY = {"type": "record", "name": "Party", "fields": [{"name": "id", "type": "long"}]}
FIELDS = [{"name": "payer", "type": PARTY}, {"name": "payee", "type": "string"}]
MEMO = {"name": "memo", "type": ["null", "string"], "default": None}
JSON_SCHEMA = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Payment", "type": "object"}
PROTO = """syntax = "proto3";
package bank;
import "google/protobuf/timestamp.proto";
message Party { int64 id = 1; }
message Payment { Party payer = 1; string payee = 2; google.protobuf.Timestamp at = 3; }
"""


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with apicurio(tmp_path_factory.mktemp("apicurio")) as port:
        yield port


@pytest.fixture
def client(port):
    return SchemaRegistryClient({"url": registry_url(port)})


@pytest.fixture
def link(port):
    link = Link(port)
    link.connect()
    yield link
    link.cut()


def payments(edges):
    return [{"payer": {"id": int(u)}, "payee": v, "memo": "rent"} for u, v in edges]


def as_avro(client, topic, edges, fields):
    write = AvroSerializer(client, json.dumps({"type": "record", "name": "Payment", "fields": fields}))
    return [write(payment, SerializationContext(topic, MessageField.VALUE)) for payment in payments(edges)]


def framing(client, subject, text, kind):
    return b"\0" + client.register_schema(subject, Schema(text, kind)).to_bytes(4)


def as_json(client, topic, edges):
    prefix = framing(client, f"{topic}-json", json.dumps(JSON_SCHEMA), "JSON")
    return [prefix + json.dumps(payment).encode() for payment in payments(edges)]


def as_protobuf(client, topic, edges, folder):
    (folder / "bank.proto").write_text(PROTO)
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--python_out=.", "bank.proto"], cwd=folder, check=True
    )
    spec = importlib.util.spec_from_file_location("bank_pb2", folder / "bank_pb2.py")
    spec.loader.exec_module(bank := importlib.util.module_from_spec(spec))
    prefix = framing(client, f"{topic}-protobuf", PROTO, "PROTOBUF") + b"\2\2"  # The file's second message.
    return [prefix + bank.Payment(payer={"id": int(u)}, payee=v).SerializeToString() for u, v in edges]


def labels_of(edges):
    return rows(scoda("detect", "-", input="".join(f"{u} {v}\n" for u, v in edges)).stdout)


def test_three_formats_and_a_new_field_through_an_outage(bootstrap, topic, client, link, tmp_path):
    edges, log = [*random_edges(2000, 700), ("0", "zero")], tmp_path / "log"
    words = ["run", "-b", bootstrap, "-t", topic, *ENDS, "--registry", registry_url(link.port)]
    create(bootstrap, topic)
    send(bootstrap, topic, as_avro(client, topic, edges[:500], FIELDS))
    later = [
        *as_avro(client, topic, edges[500:1000], [MEMO, *FIELDS]),
        *as_json(client, topic, edges[1000:1500]),
        *as_protobuf(client, topic, edges[1500:], tmp_path),
    ]

    with running(log, *words, "--snapshot-interval", "200ms"):
        before, after = labels_of(edges[:500]), labels_of(edges)
        eventually(lambda: "Snapshot" in log.read_text() and published(bootstrap, topic) == before)
        link.cut()
        send(bootstrap, topic, later)
        eventually(lambda: "does not answer" in log.read_text())
        assert published(bootstrap, topic) == before
        link.connect()
        eventually(lambda: published(bootstrap, topic) == after)

    assert read(bootstrap, f"{topic}-rejected") == []


def test_a_job_stopped_during_an_outage_skips_nothing(bootstrap, topic, client, link, tmp_path):
    edges, log = random_edges(300, 200), tmp_path / "log"
    words = ["run", "-b", bootstrap, "-t", topic, "-e", *ENDS, "--registry", registry_url(link.port)]
    create(bootstrap, topic)
    plain = [json.dumps(payment).encode() for payment in payments(edges[:100])]
    send(bootstrap, topic, plain + as_avro(client, topic, edges[100:], FIELDS))
    link.cut()

    with running(log, *words) as process:
        eventually(lambda: "does not answer" in log.read_text())
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    link.connect()
    scoda(*words)

    assert export(bootstrap, topic) == labels_of(edges)
    assert read(bootstrap, f"{topic}-rejected") == []


def test_an_unknown_schema_is_a_reject_and_a_wrong_url_is_not(bootstrap, topic, client, port):
    words = ["run", "-b", bootstrap, "-t", topic, "-e", *ENDS, "--registry"]
    create(bootstrap, topic)
    send(bootstrap, topic, [*as_avro(client, topic, [("1", "2")], FIELDS), b"\0\0\1\0\0rest", b"\1" + b"g" * 20])

    wrong = scoda(*words, f"http://127.0.0.1:{port}/nowhere", check=False)

    assert (wrong.returncode, "Check --registry" in wrong.stderr) == (1, True)

    scoda(*words, registry_url(port))

    assert set(export(bootstrap, topic)) == {"1", "2"}
    assert [dict(record.headers())["scoda.reason"] for record in read(bootstrap, f"{topic}-rejected")] == [
        b"schema"
    ] * 2
