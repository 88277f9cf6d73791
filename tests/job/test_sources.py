"""Keys, schema ids in headers, a registry in trouble, and the alarm, on a real broker."""

import base64
import json
import ssl
import threading
import uuid
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme
from commands import create, eventually, published, scoda, send
from framing import avro, framed, record

from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.record_reader import Records
from scoda_stream.job.input.source import Source
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.reading import TopicReader
from scoda_stream.kafka.registry import SchemaRegistry
from scoda_stream.settings import Settings

EDGE = record("Edge", src="long", dst="long")
GUID = uuid.UUID(int=7)
LOGIN = "ann:p@ss/w0rd"
ANSWERS = {
    "/schemas/ids/1": {"schema": json.dumps(EDGE)},
    "/schemas/ids/2": {
        "schema": json.dumps(record("Call", edge="Edge")),
        "references": [{"name": "Edge", "subject": "edge", "version": 1}],
    },
    "/subjects/edge/versions/1": {"subject": "edge", "version": 1, "id": 1, "schema": json.dumps(EDGE)},
    f"/schemas/guids/{GUID}": {"schema": json.dumps(EDGE)},
}
IN_A_CONTEXT = {"/schemas/ids/1": {"schema": json.dumps(record("Edge", dst="long", src="long"))}}
TOKEN = "t0ken"


class Answering(BaseHTTPRequestHandler):
    """What Apicurio, in tests/records/integrations/, does not do: GUIDs, contexts, logins, and errors on demand."""

    def do_GET(self):
        path, _, query = self.path.partition("?")
        in_context = IN_A_CONTEXT.get(path) if "staged-value" in query else None
        answer = (not self.server.lagging and (in_context or ANSWERS.get(path))) or {"error_code": 40403}
        logins = f"Basic {base64.b64encode(LOGIN.encode()).decode()}", f"Bearer {TOKEN}"
        known = self.headers["Authorization"] in logins
        status = self.server.trouble or (401 if not known else 404 if "error_code" in answer else 200)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer if status in (200, 404) else {}).encode())

    def do_POST(self):
        """An OAuth server's token endpoint."""
        self.rfile.read(int(self.headers["Content-Length"]))
        known = self.headers["Authorization"] == f"Basic {base64.b64encode(b'scoda:s3cret').decode()}"
        self.send_response(200 if known else 401)
        self.end_headers()
        token = {"access_token": TOKEN, "token_type": "Bearer", "expires_in": 600}
        self.wfile.write(json.dumps(token if known else {"error": "invalid_client"}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def registry():
    with HTTPServer(("127.0.0.1", 0), Answering) as server:
        server.lagging = False
        server.trouble, server.url = None, f"http://{LOGIN}@127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def source(bootstrap, topic):
    def opened(url=None, pause=lambda _: False, properties=None, **fields):
        reading = cleanup.enter_context(TopicReader(Cluster({"bootstrap.servers": bootstrap}), topic, {0: 0}, topic))
        return Source(
            reading, Records(Fields(**fields), registry=url and SchemaRegistry(url, properties)), Settings(), pause
        )

    create(bootstrap, topic)
    with ExitStack() as cleanup:
        yield opened


def drain(source, end):
    """The node ids and the errors before an offset."""
    batches = []
    eventually(lambda: batches.append(source.poll()) or batches[-1].offsets[0] >= end)
    ids = [node for batch in batches for node in batch.edges.ends.strings()]
    return ids, [str(rejected.error) for batch in batches for rejected in batch.rejects]


def halt_of(source):
    return lambda: source.poll().halt


def edge(u, v):
    return avro(EDGE, {"src": u, "dst": v})


def test_all_three_framings(bootstrap, topic, source, registry):
    send(bootstrap, topic, [framed(1, edge(1, 2)), b"\1" + GUID.bytes + edge(3, 4), framed(5, b"")])
    send(bootstrap, topic, [edge(0, 6), None], headers=[("trace", None), ("__value_schema_id", b"\1" + GUID.bytes)])

    assert drain(source(registry.url), 5) == (list("123406"), ["the registry has no schema 5; check --registry"])
    assert ["set --registry" in error for error in drain(source(), 5)[1]] == [True] * 4


def test_a_key_with_its_schema_in_a_header_and_a_reference(bootstrap, topic, source, registry):
    send(bootstrap, topic, [b"x"], key=edge(1, 2), headers=[("__key_schema_id", framed(2, b""))])

    assert drain(source(registry.url, source="@key.edge.dst"), 1) == (["2", "x"], [])


@pytest.mark.parametrize("status", [503, 429])
def test_a_registry_in_trouble_is_retried(bootstrap, topic, source, registry, status):
    def pause(seconds):
        waits.append(seconds)
        registry.trouble = status if len(waits) < 3 else None

    waits, registry.trouble = [], status
    send(bootstrap, topic, [framed(1, edge(1, 2))])

    assert drain(source(registry.url, pause), 1) == (["1", "2"], [])
    assert waits == [0.25, 0.5, 1]


def test_a_stop_during_an_outage_passes_no_record_that_was_not_decoded(bootstrap, topic, source, registry):
    stops, batches, registry.trouble = [], [], 503
    send(bootstrap, topic, [b"1 2"] * 20 + [framed(1, edge(3, 4)), b"5 6"])
    waiting = source(registry.url, lambda seconds: stops.append(seconds) or True)

    eventually(lambda: batches.append(waiting.poll()) or stops)
    passed = batches[-1].offsets[0]

    assert sum(len(batch.edges) for batch in batches) == sum(batch.records for batch in batches) == passed <= 20
    registry.trouble = None
    assert drain(waiting, 22) == (["1", "2"] * (20 - passed) + list("3456"), [])


def test_a_lagging_replica_is_waited_for_and_a_miss_is_not_kept(bootstrap, topic, source, registry):
    def pause(seconds):
        waits.append(seconds)
        registry.lagging &= len(waits) != 3

    waits, registry.lagging = [], True
    send(bootstrap, topic, [framed(1, edge(1, 2))])
    reading = source(registry.url, pause)
    assert drain(reading, 1) == (["1", "2"], [])

    registry.lagging = True
    for end in (2, 3):
        send(bootstrap, topic, [b"\1" + GUID.bytes + edge(3, 4)])
        assert "no schema" in drain(reading, end)[1][0]
        assert 15 <= sum(waits[3:]) <= 16  # It waits once.
    registry.lagging = False
    send(bootstrap, topic, [b"\1" + GUID.bytes + edge(3, 4)])
    assert drain(reading, 4) == (["3", "4"], [])


def test_each_topic_s_ids_are_looked_up_in_its_own_context(bootstrap, topic, registry):
    for name, pair in ((topic, (1, 2)), (f"{topic}-staged", (3, 4))):
        create(bootstrap, name)
        send(bootstrap, name, [framed(1, edge(*pair))])
    words = ["-t", topic, "-t", f"{topic}-staged", "--name", topic, "--source-prefix", "from-"]

    scoda("run", "-b", bootstrap, *words, "-e", "--registry", registry.url)

    assert set(published(bootstrap, topic)) == {"from-1", "2", "from-4", "3"}


def test_tokens_oauth_and_a_private_ca(bootstrap, topic, source, registry, tmp_path):
    plain, authority, context = (
        f"http://127.0.0.1:{registry.server_port}",
        trustme.CA(),
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
    )
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(ca := str(tmp_path / "ca.pem"))
    oauth = {"issuer.endpoint.url": f"{plain}/token", "client.id": "scoda", "client.secret": "s3cret"}
    oauth, token = {f"bearer.auth.{name}": value for name, value in oauth.items()}, {"bearer.auth.token": TOKEN}
    send(bootstrap, topic, [framed(1, edge(1, 2))])

    assert drain(source(plain, properties=oauth), 1) == (["1", "2"], [])
    refusal = eventually(halt_of(source(plain, properties=oauth | {"bearer.auth.client.secret": "guess"})))
    assert ("invalid_client" in str(refusal), "guess" in str(refusal)) == (True, False)

    with HTTPServer(("127.0.0.1", 0), Answering) as secure:
        secure.socket = context.wrap_socket(secure.socket, server_side=True)
        secure.trouble, secure.lagging, url = None, False, f"https://127.0.0.1:{secure.server_port}"
        threading.Thread(target=secure.serve_forever, args=(0.01,), daemon=True).start()
        assert drain(source(url, properties=token | {"ssl.ca.location": ca}), 1) == (["1", "2"], [])
        refusal = eventually(halt_of(source(url, properties=token)))
        secure.shutdown()
    assert "ssl.ca.location" in str(refusal)


@pytest.mark.parametrize(
    "name", ["bearer.auth.client.id", "ssl.ca.location", "timeout", "bearer.auth.credentials.source"]
)
def test_a_registry_property_that_would_do_nothing_is_refused(name):
    with pytest.raises(ScodaError, match=r"one login|https://|does not take"):
        SchemaRegistry("http://127.0.0.1:1", {name: "x"})


def test_a_wrong_password_stops_the_job_and_is_not_shown(bootstrap, topic, registry):
    create(bootstrap, topic)
    send(bootstrap, topic, [framed(1, edge(1, 2))])

    done = scoda(
        "run", "-b", bootstrap, "-t", topic, "-e", "--registry", registry.url.replace("w0rd", "word"), check=False
    )

    assert (done.returncode, "refused the login" in done.stderr) == (1, True)
    assert "ss/word" not in done.stderr + done.stdout


def test_a_malformed_url_is_not_shown():
    with pytest.raises(ScodaError, match="takes a URL") as raised:
        SchemaRegistry("ann:secret@127.0.0.1")

    assert "secret" not in str(raised.value)


def test_rejecting_nearly_everything_is_said_loudly_and_once(bootstrap, topic, source, caplog):
    send(bootstrap, topic, [b'{"payer": {"id": 1}, "payee": 2}'] * 3000 + [b"1 2"])

    drain(source(source="payer.id", target="payee"), 3001)
    assert not caplog.records

    drain(source(), 3001)
    [alarm] = caplog.records
    assert alarm.levelname == "ERROR"
    assert "among the fields 'payer.id', 'payee'; set --source and --target" in alarm.getMessage()
