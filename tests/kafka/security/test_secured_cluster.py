"""Logins, certificates and ACLs on a real broker. Only one test is not slow, so `make test` starts it once."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme
from commands import as_text, create, eventually, published, random_edges, rows, running, scoda, send
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from secured_broker import PASSWORD, Secured, key_and_certificate

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.properties import client_properties
from scoda_stream.kafka.reading import TopicReader
from scoda_stream.kafka.transactions import Transactions

EDGES = random_edges(300, 60)
CALLBACK = """
import base64, json, pathlib, time

def token(config):
    with pathlib.Path(__file__).with_name("issued").open("a") as issued:
        issued.write("x")
    claims = {"sub": "root", "iat": time.time() - 1, "exp": time.time() + 12}
    parts = (base64.urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims))
    return b".".join([*parts, b""]).decode().replace("=", ""), claims["exp"]
"""


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    cluster = Secured(tmp_path_factory.mktemp("secured"))
    with cluster.broker:
        yield cluster


def refusal(action):
    with pytest.raises(ScodaError) as caught:
        action()
    assert PASSWORD not in str(caught.value)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_pipeline_runs_over_scram_with_the_documented_acls(secured):
    for user, command in {"writer": "produce", "job": "run", "reader": "query"}.items():
        secured.allow_as_documented(user, command, "pay")
    graph = secured.folder / "graph.txt"
    graph.write_bytes(b"\n".join(as_text(EDGES)))

    produced = scoda("produce", graph, "-t", "pay", "-F", secured.java_file("writer"), "-X", "debug=all")
    send(secured.open, "pay", [b"bad"])
    ran = scoda("run", "-e", "-t", "pay", "-F", secured.java_file("job"), "-X", "debug=all")
    exported = scoda("query", "export", "-t", "pay", "-F", secured.java_file("reader"))
    mistyped = refusal(Cluster(secured.login("job", "SCRAM-SHA-512") | {"sasl.password": PASSWORD + "!"}).connect)
    forbidden = refusal(lambda: topics.describe(Cluster(secured.login("reader", "SCRAM-SHA-512")), "pay"))

    assert rows(exported.stdout) == published(secured.open, "pay")
    assert set(rows(exported.stdout)) == {node for edge in EDGES for node in edge}
    assert "wrong user name or password" in mistyped
    assert "Allow this user Describe on the topic pay;" in forbidden
    assert exported.stderr.count("Warning") == 0, exported.stderr
    for done in (produced, ran, exported):
        assert PASSWORD not in done.stdout + done.stderr
        assert not re.findall(".*CONFWARN.*", done.stderr)


@pytest.mark.slow
def test_plain_tls_and_mutual_tls_connect(secured):
    client = secured.ca.issue_cert("client.example", common_name="root")
    key, certificate = key_and_certificate(client)
    (secured.folder / "client.pem").write_bytes(key + certificate)
    (secured.folder / "client.p12").write_bytes(
        pkcs12.serialize_key_and_certificates(
            b"client",
            serialization.load_pem_private_key(key, None),
            x509.load_pem_x509_certificate(certificate),
            None,
            serialization.BestAvailableEncryption(PASSWORD.encode()),
        )
    )
    inline = [pem.decode().strip().replace("\n", " \\\n  ") for pem in (key, certificate)]
    stores = [
        (secured.tls, ""),
        (secured.mutual, f"ssl.keystore.type=PEM\nssl.keystore.location={secured.folder}/client.pem"),
        (secured.mutual, f"ssl.keystore.location={secured.folder}/client.p12\nssl.keystore.password={PASSWORD}"),
        (secured.mutual, "ssl.keystore.key={}\nssl.keystore.certificate.chain={}".format(*inline)),
    ]
    create(secured.open, "seen", 3)

    assert topics.describe(Cluster(secured.login("root")), "seen").partitions == 3
    for address, store in stores:
        file = secured.folder / "tls.properties"
        file.write_text(f"security.protocol=SSL\nssl.truststore.location={secured.folder}/ca.pem\n{store}")
        assert topics.describe(Cluster(client_properties(address, [], file)), "seen").partitions == 3


@pytest.mark.slow
def test_a_job_outlives_its_oauth_tokens(secured):
    (secured.folder / "tokens.py").write_text(CALLBACK)
    issued, log = secured.folder / "issued", secured.folder / "oauth.log"
    create(secured.open, "oauth")
    send(secured.open, "oauth", [b"a b"])
    words = [
        "run",
        "-b",
        secured.sasl,
        "-t",
        "oauth",
        "--snapshot-interval",
        "0.2s",
        "--oauth-callback",
        "tokens:token",
    ]

    with running(
        log, *words, "-X", f"ssl.ca.location={secured.folder}/ca.pem", env={"PYTHONPATH": secured.folder}
    ) as job:

        def shows(node):
            assert job.poll() is None, log.read_text()
            time.sleep(0.3)
            return topics.describe(cluster, "oauth-rejected") and node in published(secured.open, "oauth")

        cluster = Cluster({"bootstrap.servers": secured.open})
        eventually(lambda: shows("a"))
        before = len(issued.read_text())
        time.sleep(13)  # Longer than a token lives.
        send(secured.open, "oauth", [b"c d"])
        eventually(lambda: shows("c"), 40)

    assert len(issued.read_text()) > before


@pytest.mark.slow
def test_failures_to_connect_say_which(secured):
    trustme.CA().cert_pem.write_to_path(secured.folder / "other.pem")
    cases = [
        ({"sasl.password": PASSWORD + "!"}, "wrong user name or password"),
        ({"sasl.mechanism": "SCRAM-SHA-512"}, "wrong user name or password"),
        ({"sasl.mechanism": "SCRAM-SHA-256"}, "does not offer this sasl.mechanism"),
        ({"sasl.mechanism": "OAUTHBEARER", "oauth_cb": lambda _: ("a.b.", time.time() + 60)}, "OAuth token"),
        ({"ssl.ca.location": str(secured.folder / "other.pem")}, "unknown CA"),
        ({"security.protocol": "PLAINTEXT"}, "security.protocol=PLAINTEXT"),
        ({"security.protocol": "SSL"}, "security.protocol=SSL"),
        ({"bootstrap.servers": secured.open}, "security.protocol=SASL_SSL"),
        ({"bootstrap.servers": secured.tls}, "does not use SASL"),
        ({"bootstrap.servers": secured.mutual, "security.protocol": "SSL"}, "client certificate"),
    ]
    began = time.monotonic()

    with ThreadPoolExecutor(len(cases)) as pool:
        said = list(pool.map(lambda case: refusal(Cluster(secured.login("root") | case[0]).connect), cases))

    assert not [(cause, text) for (_, cause), text in zip(cases, said, strict=True) if cause not in text]
    assert time.monotonic() - began < 20


@pytest.mark.slow
def test_each_missing_acl_is_named(secured):
    """Granting just what each message asks for leads to a committed transaction."""
    create(secured.open, "in")
    send(secured.open, "in", [b"1 2"])
    asked = []

    def work():
        cluster = Cluster(secured.login("newcomer"))
        topics.describe(cluster, "in")
        topics.ensure_compacted(cluster, "out", 1)
        with TopicReader(cluster, "in", {0: 0}, "the-group") as reading:
            list(reading.until({0: 1}))
            out = Transactions(cluster, "the-id", 20, "the-topic")
            group = reading.consumer.consumer_group_metadata()
            out.run(lambda: (out.send("out", b"value", b"key"), out.flush(), out.send_offsets({"in": {0: 1}}, group)))

    for _ in range(12):
        try:
            work()
            break
        except ScodaError as error:
            text = str(error)
        needed = re.search(r"Allow this user (\w+) on the (topic|group|transactional id) (\S+);", text)
        assert needed, text
        asked.append(" ".join(needed.groups()))
        secured.allow("newcomer", *needed.groups())

    assert list(dict.fromkeys(asked)) == [
        "Describe topic in",
        "Describe topic out",
        "Create topic out",
        "DescribeConfigs topic out",
        "Read topic in",
        "Write transactional id the-id",
        "Write topic out",
        "Read group the-group",
    ]
    assert topics.offsets(Cluster({"bootstrap.servers": secured.open}), "out", [0], "end")[0]


@pytest.mark.slow
def test_producing_without_write_is_named(secured):
    secured.allow("reader", "Describe", "topic", "closed")
    create(secured.open, "closed")
    graph = secured.folder / "edge.txt"
    graph.write_text("1 2\n")

    done = scoda("produce", graph, "-t", "closed", "-F", secured.java_file("reader"), check=False, timeout=50)

    assert done.returncode == 1
    assert "Write on the topic closed" in done.stderr.splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("records", [1, 300_000])
def test_the_one_forbidden_topic_of_a_transaction_is_named(secured, records):
    """The client drops every topic's records alike, and refuses those that follow."""
    first, second = f"allowed-{records}", f"forbidden-{records}"
    for name, operation in {first: "Write", second: "Describe"}.items():
        create(secured.open, name)
        secured.allow("newcomer", operation, "topic", name)
    secured.allow("newcomer", "Write", "transactional id", first)
    out = Transactions(Cluster(secured.login("newcomer")), first, 20, first)

    def write():
        for name in [first, second] * records:
            out.send(name, b"value")
        out.flush()

    assert f"Allow this user Write on the topic {second};" in refusal(lambda: out.run(write))


@pytest.mark.slow
def test_a_relay_and_a_reset_run_with_the_documented_acls(secured):
    secured.allow_as_documented("relay", "relay", "thin", source="wide")
    secured.allow_as_documented("job", "run", "thin")
    secured.allow_as_documented("janitor", "reset", "thin")
    create(secured.open, "wide", 2)

    for edges in (EDGES[:100], EDGES[100:]):  # The second time, there are frames and a checkpoint to read.
        send(secured.open, "wide", [*as_text(edges), b"bad"])
        scoda("relay", "-e", "-t", "wide", "--to", "thin", "-F", secured.java_file("relay"))
        scoda("run", "-e", "-t", "thin", "-F", secured.java_file("job"))
    assert set(published(secured.open, "thin")) == {node for edge in EDGES for node in edge}

    scoda("reset", "--yes", "-t", "thin", "-F", secured.java_file("janitor"))
    assert not topics.describe(Cluster({"bootstrap.servers": secured.open}), "thin-state")
