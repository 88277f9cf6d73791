"""Topics of edges as other systems send them, and a stand-in registry for those with a schema."""

import io
import json
import re
import struct
import threading
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro
import numpy as np

from benchmarks.topics import cluster_at, random_edges, unique
from scoda_stream.kafka import topics
from scoda_stream.kafka.sending import Sender

EVENT = (
    b'{"id":%d,"type":"payment","at":"2024-03-01T12:00:00Z","payer":{"account":"%s","country":"FR"},'
    b'"payee":{"account":"%s","country":"DE"},"amount":%d.25,"currency":"EUR","settled":true}'
)
NESTED_FLAGS = ["--source", "payer.account", "--target", "payee.account"]
_TYPES = {"src": "long", "dst": "long", "amount": "double", "currency": "string"}
SCHEMA = {"type": "record", "name": "Edge", "fields": [{"name": name, "type": kind} for name, kind in _TYPES.items()]}
PROTO = 'syntax = "proto3"; message Edge { int64 src = 1; int64 dst = 2; double amount = 3; string currency = 4; }'
SERVED = {"1": {"schema": json.dumps(SCHEMA)}, "2": {"schema": PROTO, "schemaType": "PROTOBUF"}}


def with_names(edges, nodes):
    for part in random_edges(edges, nodes):
        yield [b'{"src":"u%d","dst":"u%d"}' % (u, v) for u, v in part.tolist()]


def with_ten_fields(edges, nodes):
    random = np.random.default_rng(1)
    names = [str(uuid.UUID(bytes=random.bytes(16))).encode() for _ in range(nodes)]
    for part in random_edges(edges, nodes):
        yield [EVENT % (number, names[u], names[v], u % 1000) for number, (u, v) in enumerate(part.tolist())]


def as_avro(edges, nodes):
    def encoded(schema, value):
        fastavro.schemaless_writer(buffer := io.BytesIO(), schema, value)
        return buffer.getvalue()

    # A record is its fields back to back.
    longs, rest = [encoded("long", node) for node in range(nodes)], encoded("double", 12.5) + encoded("string", "EUR")
    for part in random_edges(edges, nodes):
        yield [b"\0\0\0\0\1" + longs[u] + longs[v] + rest for u, v in part.tolist()]


def as_protobuf(edges, nodes):
    def varint(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)

    numbers, rest = [varint(node + 1) for node in range(nodes)], b"\x19" + struct.pack("<d", 12.5) + b"\x22\3EUR"
    for part in random_edges(edges, nodes):
        yield [b"\0\0\0\0\2\0\x08" + numbers[u] + b"\x10" + numbers[v] + rest for u, v in part.tolist()]


def as_changes(edges, nodes, wrapped=False):
    """Debezium's inserts into a PostgreSQL table."""

    def struct_of(field, values, **more):
        kinds = {int: "int64", str: "string", float: "double"}
        fields = [{"type": kinds[type(value)], "optional": True, "field": name} for name, value in values.items()]
        return {"type": "struct", "fields": fields, "optional": True, "field": field, **more}

    row = {"id": 111111, "src": 222222, "dst": 333333, "amount": 12.5, "memo": "rent"}
    times = {"ts_ms": 1709294400123, "ts_us": 1709294400123456, "ts_ns": 1709294400123456789}
    source = {"version": "3.7.1.Final", "connector": "postgresql", "name": "bank", **times, "snapshot": "false"}
    source |= {"db": "postgres", "schema": "public", "table": "payments", "txId": 771, "lsn": 26935144}
    event = {"before": None, "after": row, "source": source, "transaction": None, "op": "c", **times}
    if wrapped:
        parts = [struct_of(side, row, name="bank.public.payments.Value") for side in ("before", "after")]
        parts += [struct_of("source", source), *struct_of("", {"op": "c", **times})["fields"]]
        event = {
            "schema": {"type": "struct", "fields": parts, "name": "bank.public.payments.Envelope"},
            "payload": event,
        }
    template = re.sub(rb"111111|222222|333333", b"%d", json.dumps(event, separators=(",", ":")).encode())
    for part in random_edges(edges, nodes, step=1 << 15):
        yield [template % (number, u, v) for number, (u, v) in enumerate(part.tolist())]


def with_lists(edges, nodes):
    """A record for each edge, so that only the array differs from plain JSON."""
    for part in random_edges(edges, nodes):
        yield [b'{"src":%d,"dst":[%d]}' % (u, v) for u, v in part.tolist()]


def sent(bootstrap, batches):
    cluster, topic = cluster_at(bootstrap), unique("records")
    topics.ensure(cluster, topic, 1)
    sender = Sender(cluster)
    for values in batches:
        sender.send_all(topic, values)
    sender.flush()
    return topic


@contextmanager
def registry():
    """The processor asks for a schema once, so what answers has no bearing on its rate."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(SERVED[self.path.split("?")[0][-1]]).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
