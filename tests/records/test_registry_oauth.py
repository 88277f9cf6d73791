"""Logging in to a schema registry by OAuth, with Confluent's client against stand-in servers."""

import base64
import json
import ssl
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import pytest
import trustme

from scoda_stream.errors import ScodaError
from scoda_stream.kafka.registry import SchemaRegistry, StoppedError

SECRET = "s3cret"


class Answering(BaseHTTPRequestHandler):
    """Both a registry and a token endpoint. The registry accepts only the latest token."""

    def do_GET(self):
        self.server.seen = self.headers
        known = self.headers["Authorization"] == f"Bearer token-{self.server.issued}"
        self.reply(*self.server.page or ((200, {"schema": '"long"'}) if known else (401, {})))

    def do_POST(self):
        self.server.form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if self.headers["Authorization"] != f"Basic {base64.b64encode(f'scoda:{SECRET}'.encode()).decode()}":
            return self.reply(401, {"error": "invalid_client"})
        self.server.issued += 1
        token = {"access_token": f"token-{self.server.issued}", **self.server.lifetime}
        return self.reply(*self.server.token_page or (200, token))

    def reply(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def serve():
    def started(authority=None, clients=None, verify_mode=ssl.CERT_REQUIRED):
        server = cleanup.enter_context(HTTPServer(("127.0.0.1", 0), Answering))
        server.issued, server.lifetime, server.page, server.token_page = 0, {"expires_in": 600}, None, None
        server.url = f"http{'s' * bool(authority)}://127.0.0.1:{server.server_port}"
        if authority:
            authority.issue_cert("127.0.0.1").configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
            if clients:
                clients.configure_trust(context)
                context.verify_mode = verify_mode
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        cleanup.callback(server.shutdown)
        return server

    with ExitStack() as cleanup:
        yield started


def logged_in(server, issuer=None, more=None):
    oauth = {"issuer.endpoint.url": f"{(issuer or server).url}/token", "client.id": "scoda", "client.secret": SECRET}
    return SchemaRegistry(server.url, {f"bearer.auth.{name}": value for name, value in oauth.items()} | (more or {}))


def fetch(registry, schema_id=1):
    """Raises `StoppedError` where a job would wait."""
    return registry.schema("edges-value", schema_id, lambda _: True).text


def saved(pem, path):
    pem.write_to_path(path)
    return str(path)


@pytest.mark.parametrize(
    ("lifetime", "tokens"), [(600, 1), ("600", 1), ("600.0", 1), (None, 1), ("soon", 1), (..., 1), (0, 3), ("0", 3)]
)
def test_a_token_is_kept_for_its_lifetime_however_that_is_given(serve, lifetime, tokens):
    server = serve()
    server.lifetime, registry = {} if lifetime is ... else {"expires_in": lifetime}, logged_in(server)

    assert [fetch(registry, schema_id) for schema_id in (1, 2, 3)] == ['"long"'] * 3
    assert server.issued == tokens


def test_a_token_that_is_refused_is_replaced_once(serve):
    registry = logged_in(server := serve())
    fetch(registry, 1)
    server.issued += 1

    assert fetch(registry, 2) == '"long"'

    server.page = 401, {}
    with pytest.raises(ScodaError, match="refused the login"):
        fetch(registry, 3)
    assert server.issued == 4


def test_the_scope_and_confluent_cloud_s_headers_are_sent(serve):
    more = {"scope": "read all", "logical.cluster": "lsrc-1", "identity.pool.id": "pool-2"}

    fetch(logged_in(server := serve(), more={f"bearer.auth.{name}": value for name, value in more.items()}))

    assert server.form == {"grant_type": ["client_credentials"], "scope": ["read all"]}
    assert (server.seen["target-sr-cluster"], server.seen["Confluent-Identity-Pool-Id"]) == ("lsrc-1", "pool-2")


@pytest.mark.parametrize("secure_registry", [True, False])
def test_the_private_authority_covers_the_oauth_server(serve, tmp_path, secure_registry):
    authority = trustme.CA()
    server, issuer = serve(authority if secure_registry else None), serve(authority)
    server.issued, trust = 1, {"ssl.ca.location": saved(authority.cert_pem, tmp_path / "ca.pem")}

    assert fetch(logged_in(server, issuer, trust)) == '"long"'
    with pytest.raises(ScodaError, match=f"TLS with the registry's OAuth server at {issuer.url}/token failed"):
        fetch(logged_in(server, issuer))


def test_the_oauth_server_may_have_a_usual_authority_beside_a_private_registry(serve, tmp_path, monkeypatch):
    private, usual = trustme.CA(), trustme.CA()
    monkeypatch.setenv("SSL_CERT_FILE", saved(usual.cert_pem, tmp_path / "usual.pem"))
    server, issuer = serve(private), serve(usual)
    server.issued = 1

    registry = logged_in(server, issuer, {"ssl.ca.location": saved(private.cert_pem, tmp_path / "ca.pem")})

    assert fetch(registry) == '"long"'


@pytest.mark.parametrize("needs_it", [True, False])
def test_the_client_certificate_goes_to_an_oauth_server_that_needs_it(serve, tmp_path, needs_it):
    authority = trustme.CA()
    issuer = serve(authority, authority) if needs_it else serve(authority, trustme.CA(), ssl.CERT_OPTIONAL)
    (server := serve(authority, authority)).issued = 1
    certificate = authority.issue_cert("scoda").private_key_and_cert_chain_pem
    files = {"ssl.ca.location": authority.cert_pem, "ssl.certificate.location": certificate}

    registry = logged_in(server, issuer, {name: saved(pem, tmp_path / name) for name, pem in files.items()})

    assert fetch(registry) == '"long"'


@pytest.mark.parametrize(
    ("page", "said"),
    [
        ((400, {"error": "invalid_scope", "error_description": SECRET}), "invalid_scope"),
        ((403, SECRET.encode()), "refused .HTTP 403"),
        ((404, b"<html>"), "is its token endpoint"),
        ((200, {"id_token": SECRET}), "no usable access_token"),
        ((200, {"access_token": f"{SECRET}\n"}), "no usable access_token"),
    ],
)
def test_an_answer_with_no_token_stops_the_job_and_is_not_shown(serve, page, said):
    (server := serve()).token_page = page

    with pytest.raises(ScodaError, match=f"OAuth server at {server.url}/token.*{said}") as raised:
        fetch(logged_in(server))

    assert SECRET not in str(raised.value)


@pytest.mark.parametrize("page", [(503, b""), (429, {}), (400, {"error": "temporarily_unavailable"})])
def test_an_oauth_server_in_trouble_is_named_and_waited_for(serve, page, caplog):
    (server := serve()).token_page = page
    registry = logged_in(server, more={"bearer.auth.issuer.endpoint.url": f"{server.url}/token?key=hidden"})

    with pytest.raises(StoppedError):
        fetch(registry)
    server.token_page = None

    assert f"OAuth server at {server.url}/token does not answer" in caplog.text
    assert fetch(registry) == '"long"'


@pytest.mark.parametrize("body", [b"<html>Sign in</html>", b"[]", b""])
def test_an_answer_that_is_no_schema_is_no_outage(serve, body):
    (server := serve()).page = 200, body

    with pytest.raises(ScodaError, match="does not answer as a schema registry"):
        fetch(logged_in(server))


def test_a_login_that_cannot_be_sent_is_refused_at_once_and_not_shown(serve):
    server = serve()

    with pytest.raises(ScodaError, match="takes a URL") as no_scheme:
        logged_in(server, more={"bearer.auth.issuer.endpoint.url": f"ann:{SECRET}@127.0.0.1/token"})
    with pytest.raises(ScodaError, match="one line") as newline:
        SchemaRegistry(server.url, {"bearer.auth.token": f"{SECRET}\n"})

    assert SECRET not in f"{no_scheme.value} {newline.value}"
