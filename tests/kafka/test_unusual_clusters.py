"""Clusters that are slow or strict, shared client properties, and records with odd bytes."""

import asyncio
import os
import shutil
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest
from commands import as_text, create, eventually, export, published, random_edges, read, running, scoda, send

from scoda_stream.local.broker import HOST, LocalBroker, free_port
from scoda_stream.local.jars import broker_class_path

POLICY = """
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

public class OnlyCleanupPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        for (String name : request.configs().keySet())
            if (!request.topic().startsWith("__") && !name.equals("cleanup.policy"))
                throw new PolicyViolationException(name + " cannot be set");
    }
    public void configure(Map<String, ?> settings) {}
    public void close() {}
}
"""


@pytest.mark.slow
def test_a_cluster_that_refuses_topic_settings(topic, tmp_path):
    class StrictBroker(LocalBroker):
        def _java_command(self, temporary):
            *words, jars = super()._java_command(temporary)
            return [*words, f"{jars}{os.pathsep}{tmp_path}"]

    (tmp_path / "OnlyCleanupPolicy.java").write_text(POLICY)
    javac, jars = shutil.which("javac") or pytest.skip("needs a JDK"), os.pathsep.join(map(str, broker_class_path()))
    subprocess.run([javac, "-cp", jars, "OnlyCleanupPolicy.java"], cwd=tmp_path, check=True)
    with StrictBroker(properties={"create.topic.policy.class.name": "OnlyCleanupPolicy"}) as broker:
        create(broker.bootstrap, topic)
        send(broker.bootstrap, topic, [b"1 2", b"bad"])

        said = scoda("run", "-b", broker.bootstrap, "-t", topic, "-e").stderr

        assert f"Created the topic {topic}-state without segment.bytes, segment.ms" in said
        assert set(published(broker.bootstrap, topic)) == {"1", "2"}


@contextmanager
def delaying_proxy(port, far_port, seconds):
    async def copy(reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                loop.call_later(seconds, writer.write, data)
        loop.call_later(seconds, writer.close)

    async def connect(*near):
        far = await asyncio.open_connection(HOST, far_port)
        await asyncio.gather(copy(near[0], far[1]), copy(far[0], near[1]))

    async def serve():
        async with await asyncio.start_server(connect, HOST, port) as server:
            await done.wait()
            server.close()

    with asyncio.Runner() as runner:
        loop, done = runner.get_loop(), asyncio.Event()
        (thread := threading.Thread(target=loop.run_until_complete, args=(serve(),))).start()
        try:
            yield
        finally:
            loop.call_soon_threadsafe(done.set)
            thread.join()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_cluster_that_is_300_ms_away(topic):
    broker, inner, outer = LocalBroker(), free_port(), free_port()
    broker.properties["listeners"] += f",FAR://{HOST}:{inner}"
    broker.properties |= {
        "advertised.listeners": f"PLAINTEXT://{broker.bootstrap},FAR://{HOST}:{outer}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,FAR:PLAINTEXT",
    }
    far, thin = f"{HOST}:{outer}", f"{topic}-thin"
    with broker, delaying_proxy(outer, inner, 0.3):
        scoda("produce", "-", "-b", far, "-t", topic, input="1 2\n3 4\n")
        scoda("relay", "-b", far, "-t", topic, "--to", thin, "-e")
        scoda("run", "-b", far, "-t", thin, "-e")

        assert set(export(far, thin)) == set("1234")


def test_a_shared_properties_file_suits_every_command(bootstrap, topic, tmp_path):
    properties = {"acks": 1, "delivery.timeout.ms": 120_000, "socket.timeout.ms": 60_000, "retries": 0}
    properties |= {
        "max.in.flight.requests.per.connection": 10,
        "enable.auto.commit": "true",
        "heartbeat.interval.ms": 9000,
    }
    (file := tmp_path / "client.properties").write_text(
        "".join(f"{name}={value}\n" for name, value in properties.items())
    )
    where, thin = ["-b", bootstrap, "-F", file], f"{topic}-thin"

    scoda("produce", "-", *where, "-t", topic, input="1 2\n")
    said = scoda("relay", *where, "-t", topic, "--to", thin, "-e").stderr
    scoda("run", *where, "-t", thin, "-e")

    assert set(published(bootstrap, thin)) == {"1", "2"}
    assert [said.count(f"Overriding the client property {name}={value}:") for name, value in properties.items()] == [
        1
    ] * 7


def test_a_header_name_that_is_not_utf8(bootstrap, topic):
    kcat = shutil.which("kcat") or pytest.skip("needs kcat")
    create(bootstrap, topic)
    words = [kcat, "-P", "-b", bootstrap, "-t", topic, "-H", "trace=1", "-H", b"\xff\xfe=x", "-H", b"scoda.read=\xff"]
    subprocess.run(words, input=b"1 2\nbad\n3 4\n", check=True)

    scoda("run", "-b", bootstrap, "-t", topic, "-e", "--missing", "NULL")

    assert set(published(bootstrap, topic)) == set("1234")
    assert dict(read(bootstrap, f"{topic}-rejected")[0].headers())["trace"] == b"1"


def test_a_client_that_hangs_on_sending_offsets_is_replaced(bootstrap, topic, tmp_path):
    log, edges = tmp_path / "log", random_edges(200, 400)
    create(bootstrap, topic)
    words = ["run", "-b", bootstrap, "-t", topic, "--snapshot-interval", "100ms"]
    with running(log, *words, interrupt=("send_offsets", "hang")):
        for part, sign in ((edges[:100], "Snapshot 1:"), (edges[100:], ": 200 edges")):
            send(bootstrap, topic, as_text(part))
            eventually(lambda sign=sign: sign in log.read_text())

    assert "so it is being replaced" in log.read_text().partition("Restored snapshot 1")[0]
    assert set(export(bootstrap, topic)) == {node for edge in edges for node in edge}
