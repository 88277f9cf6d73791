"""Topics of edges as other systems send them, and a stand-in registry for the Avro ones."""

import io
import json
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
            self.wfile.write(json.dumps({"schema": json.dumps(SCHEMA)}).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
