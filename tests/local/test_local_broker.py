import functools
import hashlib
import http.server
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import psutil
import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient
from jgo.maven import _core as maven

from scoda_stream.errors import ScodaError
from scoda_stream.local import jars
from scoda_stream.local.broker import LocalBroker

SCODA_BROKER = ("-m", "scoda_stream", "broker", "--port", "0")


def write(bootstrap, topic, value):
    producer = Producer({"bootstrap.servers": bootstrap, "transactional.id": topic})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topic, value)
    producer.commit_transaction(60)


def first_value(bootstrap, topic):
    consumer = Consumer({"bootstrap.servers": bootstrap, "group.id": topic, "enable.auto.commit": False})
    try:
        consumer.assign([TopicPartition(topic, 0, 0)])
        return consumer.poll(60).value()
    finally:
        consumer.close()


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def jvms(parent):
    return [child for child in parent.children() if child.name() == "java"]


@contextmanager
def python(*args, tmp):
    """Python in a process group of its own, as a shell would start it."""
    environment = os.environ | {"TMPDIR": str(tmp)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, *args], env=environment, process_group=0, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def test_the_shared_broker_commits_transactions(bootstrap, topic):
    write(bootstrap, topic, b"1 2")

    assert first_value(bootstrap, topic) == b"1 2"


@pytest.mark.slow
def test_temporary_data_survives_a_crash():
    # The restart waits for the crashed broker's session to expire.
    with LocalBroker(properties={"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 300}) as b:
        write(b.bootstrap, "edges", b"1 2")
        assert first_value(b.bootstrap, "edges") == b"1 2"  # By now the commit's marker is written too.
        b.kill()
        assert not b.alive
        b.start()

        assert first_value(b.bootstrap, "edges") == b"1 2"
    assert not b.alive


@pytest.mark.slow
def test_a_data_dir_serves_one_broker_after_another(tmp_path):
    folder = tmp_path / "données \\ 1"
    with LocalBroker(data_dir=folder) as first:
        write(first.bootstrap, "edges", b"1 2")
        with pytest.raises(ScodaError, match="Another broker is using"), LocalBroker(data_dir=folder):
            pass

    with LocalBroker(data_dir=folder) as second:
        assert first_value(second.bootstrap, "edges") == b"1 2"
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"properties": {"num.partitions": "many"}}, "num.partitions"), ({"format_args": ["--nope"]}, "--nope")],
)
def test_a_failed_start_gives_its_cause_in_one_line(settings, cause):
    with pytest.raises(ScodaError, match=rf"\A.*did not start.*{cause}.*\Z"), LocalBroker(**settings):
        pass


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(ScodaError, match=f"{port}: Address already in use"), LocalBroker(port):
            pass


@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -9), ("SIGTERM", 0), ("SIGINT", 0)])
@pytest.mark.slow
def test_nothing_is_left_when_the_command_is_signalled(tmp_path, name, status):
    with python(*SCODA_BROKER, tmp=tmp_path) as parent:
        assert AdminClient({"bootstrap.servers": parent.stdout.readline().strip()}).list_topics(timeout=30)
        children, [jvm] = parent.children(recursive=True), jvms(parent)
        assert {each.laddr.ip for each in jvm.net_connections()} == {"127.0.0.1"}
        assert any(tmp_path.iterdir())

        parent.send_signal(signal.Signals[name])

        assert parent.wait(60) == status
        eventually(lambda: not any(map(running, children)) and not any(tmp_path.iterdir()))


def test_nothing_is_left_when_the_command_is_killed_while_starting(tmp_path):
    with python(*SCODA_BROKER, tmp=tmp_path) as parent:
        eventually(lambda: any(tmp_path.glob("*/broker.log")) and jvms(parent))
        children = parent.children(recursive=True)

        parent.kill()

        eventually(lambda: not any(map(running, children)) and not any(tmp_path.iterdir()))


@pytest.mark.slow
def test_ctrl_c_leaves_the_broker_to_its_parent(tmp_path):
    script = """if True:
        import os, signal, time
        from scoda_stream.local.broker import LocalBroker
        signal.signal(signal.SIGINT, lambda *_: None)
        with LocalBroker() as broker:
            os.killpg(0, signal.SIGINT)
            time.sleep(2)
            print(broker.alive)
    """
    with python("-c", script, tmp=tmp_path) as parent:
        assert parent.communicate(timeout=120)[0] == "True\n"


@pytest.mark.slow
def test_the_command_fails_when_the_jvm_dies(tmp_path):
    with python(*SCODA_BROKER, tmp=tmp_path) as parent:
        parent.stdout.readline()
        jvms(parent)[0].kill()

        errors = parent.communicate(timeout=60)[1]

        assert parent.returncode == 1
        assert errors.endswith("Error: The local broker died: Java was ended by signal 9\n")


JAR = b"the bytes of a jar"
PINS = {"demo:app:1": hashlib.sha256(JAR).hexdigest()}


@pytest.fixture
def repository(tmp_path, monkeypatch):
    """A Maven repository on loopback, where demo:app:1 depends on demo:lib:1, and an empty cache."""
    needs = "<dependency><groupId>demo</groupId><artifactId>lib</artifactId><version>1</version></dependency>"
    for name, dependencies in [("app", needs), ("lib", "")]:
        folder = tmp_path / "demo" / name / "1"
        folder.mkdir(parents=True)
        (folder / f"{name}-1.jar").write_bytes(JAR)
        (folder / f"{name}-1.pom").write_text(
            f"<project><groupId>demo</groupId><artifactId>{name}</artifactId><version>1</version>"
            f"<dependencies>{dependencies}</dependencies></project>"
        )
    requests = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *args):
            requests.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(maven, "DEFAULT_REMOTE_REPOS", {"test": f"http://127.0.0.1:{server.server_port}"})
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SCODA_CACHE_DIR", str(tmp_path / "cache"))
        yield SimpleNamespace(jar=tmp_path / "demo/app/1/app-1.jar", cache=tmp_path / "cache", asked=requests)
        server.shutdown()


def test_a_damaged_jar_and_an_interrupted_download_are_repaired(repository):
    [path] = jars.fetch(PINS, "demo")
    path.write_bytes(JAR[:5])
    partial = path.parent / "partial/demo/app/1/app-1.jar"
    partial.parent.mkdir(parents=True)
    partial.write_bytes(JAR[:5])
    reports = []

    assert jars.fetch(PINS, "demo", lambda *report: reports.append(report)) == [path]
    assert path.read_bytes() == JAR
    assert reports == [(0, 1), (1, 1)]


def test_a_jar_that_differs_from_its_pin_is_refused(repository):
    repository.jar.write_bytes(b"something else")

    with pytest.raises(ScodaError, match="Refusing demo:app:1"):
        jars.fetch(PINS, "demo")
    assert not list(repository.cache.rglob("*.jar"))


def test_a_failed_download_is_one_line(repository):
    repository.jar.unlink()

    with pytest.raises(ScodaError, match=r"\ACould not download demo:app:1: .*\Z"):
        jars.fetch(PINS, "demo")


def test_simultaneous_starts_download_once(repository):
    with ThreadPoolExecutor(4) as pool:
        contents = list(pool.map(lambda _: jars.fetch(PINS, "demo")[0].read_bytes(), range(4)))

    assert contents == [JAR] * 4
    assert repository.asked.count("/demo/app/1/app-1.jar") == 1


def test_a_class_path_holds_dependencies_and_needs_the_network_once(repository):
    first = jars.class_path("demo:app:1")
    repository.asked.clear()

    assert [path.name for path in first] == ["demo-app-1.jar", "demo-lib-1.jar"]
    assert jars.class_path("demo:app:1") == first
    assert repository.asked == []
