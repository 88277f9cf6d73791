"""What goes wrong first: one line, a failing exit, and no long wait."""

import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from commands import create, run_words, running, scoda

from scoda_stream.local.broker import free_port


class NotKafka(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")


@pytest.fixture
def wrong_port():
    with socketserver.TCPServer(("127.0.0.1", 0), NotKafka) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def complaint(*words):
    began = time.monotonic()
    done = scoda(*words, check=False)
    assert time.monotonic() - began < 15
    assert done.returncode != 0
    assert done.stdout == ""
    assert len(done.stderr.splitlines()) == 1, done.stderr
    return done.stderr


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text("".join(f"{number} {number + 1}\n" for number in range(100)))
    return path


@pytest.mark.parametrize("listening", [False, True], ids=["unreachable", "wrong-port"])
def test_an_address_without_kafka_is_named(wrong_port, file, listening):
    address = f"127.0.0.1:{wrong_port if listening else free_port()}"
    place = ("-b", address, "-t", "edges")
    commands = [("produce", file, *place), run_words(address, "edges"), ("query", "export", *place)]

    with ThreadPoolExecutor() as pool:
        for line in pool.map(lambda words: complaint(*words), commands):
            assert address in line


def test_a_missing_file_or_job_is_named(bootstrap, topic, tmp_path):
    missing = str(tmp_path / "missing")

    assert missing in complaint("produce", missing, "-b", bootstrap, "-t", topic)
    assert missing in complaint(*run_words(bootstrap, topic, "-F", missing))
    assert topic in complaint("query", "node", 1, "-b", bootstrap, "-t", topic)


@pytest.mark.parametrize("command", [["run"], ["relay", "--to", "frames-of-nothing"]], ids=["run", "relay"])
def test_a_run_that_is_meant_to_end_does_not_wait_for_its_topic(bootstrap, topic, command):
    assert f"has no topic {topic}" in complaint(*command, "-b", bootstrap, "-t", topic, "-e")


def test_log_lines_have_times_in_a_file_only(tmp_path):
    words, log = ("produce", tmp_path / "missing", "-b", "127.0.0.1:1", "-t", "not a name"), tmp_path / "log"

    with running(log, *words) as process:
        process.wait(30)
    written_at, line = log.read_text().split(" ", 1)

    assert abs(datetime.fromisoformat(written_at).timestamp() - time.time()) < 30
    assert line == complaint(*words)


def test_produce_fails_when_a_record_is_not_delivered(bootstrap, topic, file):
    create(bootstrap, topic, config={"max.message.bytes": "200"})

    done = scoda("produce", file, "-b", bootstrap, "-t", topic, "--format", "packed", check=False)

    assert done.returncode == 1
    assert "not delivered" in done.stderr.splitlines()[-1]


def test_an_output_topic_that_would_expire_is_refused(bootstrap, topic):
    create(bootstrap, topic)
    create(bootstrap, f"{topic}-state", config={"cleanup.policy": "delete"})

    assert "cleanup.policy=compact" in complaint(*run_words(bootstrap, topic, "-e"))
