"""-F files in both dialects, and what is said about them."""

import logging
import time

import pytest

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import oauth
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.properties import client_properties

SECRET = "hunter2"
SCRAM = "sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required"


@pytest.fixture
def load(tmp_path):
    def load(text, *pairs, encoding="utf-8"):
        (tmp_path / "client.properties").write_bytes(text.encode(encoding))
        properties = client_properties("broker", pairs, tmp_path / "client.properties")
        del properties["bootstrap.servers"]
        return properties

    return load


def test_librdkafkas_dialect_takes_values_as_they_are(load):
    text = "# A comment\n\nsasl.mechanisms = PLAIN\nsasl.username=me\nsasl.password=a\\n=b#c\\\nacks=all\n"

    assert load(text) == {
        "sasl.mechanism": "PLAIN",
        "sasl.username": "me",
        "sasl.password": "a\\n=b#c\\",
        "acks": "all",
    }


def test_javas_dialect_has_escapes_continuations_and_three_separators(load):
    text = "! A comment \\\nacks: all\nlinger.ms 5\nclient.id=caf\\u00e9\\t\\\n    \\ud83d\\ude42\n"

    assert load(text) == {"acks": "all", "linger.ms": "5", "client.id": "café\t🙂"}


@pytest.mark.parametrize(
    ("options", "password"),
    [
        ('username="me" password="a b;c=d";', "a b;c=d"),
        ("username='me' password='a\"b';", 'a"b'),
        ('\\\n  password = "pw" \\\n  username=me;', "pw"),
        (r'username="me" password="a\\"b\\\\c";', 'a"b\\c'),
    ],
)
def test_a_jaas_login_gives_the_user_and_password(load, options, password):
    assert load(f"{SCRAM} {options}") == {"sasl.username": "me", "sasl.password": password}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize(
    "text", ["sasl.username=zoé\r\nsasl.password=p\r\n", f'{SCRAM} \\\r\nusername="zoé" password=p;']
)
def test_files_saved_on_windows_read_the_same(load, text, encoding):
    assert load(text, encoding=encoding) == {"sasl.username": "zoé", "sasl.password": "p"}


def test_b_overrides_x_which_overrides_the_file(tmp_path):
    (tmp_path / "file").write_text("metadata.broker.list=file\nsasl.mechanisms=PLAIN\nacks=all")

    found = client_properties("flag", ["bootstrap.servers=x", "sasl.mechanism=SCRAM-SHA-256"], tmp_path / "file")

    assert found == {"bootstrap.servers": "flag", "sasl.mechanism": "SCRAM-SHA-256", "acks": "all"}


def test_another_applications_identity_and_java_only_settings_are_dropped_by_name(load, caplog):
    caplog.set_level(logging.INFO, "scoda_stream")

    found = load(f"group.id=billing\ntransactional.id=billing\nbasic.auth.user.info=me:{SECRET}\nacks=all")

    assert found == {"acks": "all"}
    assert all(name in caplog.text for name in ("group.id", "transactional.id", "basic.auth.user.info"))
    assert SECRET not in caplog.text


@pytest.mark.parametrize(
    ("store", "way_out"), [("truststore", "keytool -list -rfc"), ("keystore", "keytool -importkeystore")]
)
def test_a_jks_store_gets_the_command_that_converts_it(load, tmp_path, store, way_out):
    (tmp_path / "store").write_bytes(b"\xfe\xed\xfe\xed\0\0\0\2")

    with pytest.raises(ScodaError, match=way_out):
        load(f"ssl.{store}.location={tmp_path}/store")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"sasl.username=me\n{SECRET}", "line 2 has no '='"),
        (f"acks=all\n\n{SECRET}", "line 3 has no '='"),
        (f'{SCRAM} password="{SECRET}";', "needs a PlainLoginModule"),
        (f'{SCRAM} username="me" password="x \\\n";\n{SECRET} rest";', "No such configuration property"),
        (f"security.protocol={SECRET}", "security.protocol"),
        (f"sasl.pasword={SECRET}", "sasl.pasword"),
        ("sasl.mechanism=AWS_MSK_IAM", "--oauth-callback"),
    ],
)
def test_a_mistake_is_named_without_its_value(load, text, complaint):
    with pytest.raises(ScodaError, match=complaint) as caught:
        Cluster(load(text)).producer()

    assert SECRET not in str(caught.value)


def failing(config):
    raise OSError(f"POST with {SECRET} failed")


@pytest.mark.parametrize(
    ("callback", "complaint"),
    [
        (failing, "raised OSError"),
        (lambda _: SECRET, "must return"),
        (lambda _: (SECRET, 3600), "epoch seconds"),
        (lambda _: (SECRET, time.time() * 1000), "epoch seconds"),
    ],
)
def test_a_faulty_oauth_callback_is_named_without_its_token(callback, complaint):
    with pytest.raises(ScodaError, match=complaint) as caught:
        Cluster({"oauth_cb": callback}).producer()

    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("name", ["no_such_module:token", "time:no_such_function", "math:pi", "not a name"])
def test_a_callback_that_cannot_be_loaded_gets_the_right_form(name, monkeypatch):
    monkeypatch.syspath_prepend(".")  # So that the loader's addition to the path is undone.

    with pytest.raises(ScodaError, match="module:function"):
        oauth.load_callback(name)
