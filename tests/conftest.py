"""What all tests share: one Kafka, unique topic names, the data sets and hypothesis's settings."""

import os
import re
import socket
import socketserver
import threading
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")

CLEANER_BACKOFF_MS = 1000
# A test's JVM ends before the optimizing compiler has repaid its work.
os.environ.setdefault("JDK_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1")


def start_kafka(cleanup):
    choice = os.environ.get("SCODA_TEST_KAFKA")
    if not choice:
        from scoda_stream.local.broker import LocalBroker

        broker = LocalBroker(properties={"log.cleaner.backoff.ms": CLEANER_BACKOFF_MS})
        return cleanup.enter_context(broker).bootstrap
    if choice == "testcontainers":
        from testcontainers.community.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        container.with_env("KAFKA_LOG_CLEANER_BACKOFF_MS", str(CLEANER_BACKOFF_MS))
        container.with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
        container.with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1")
        return cleanup.enter_context(container).get_bootstrap_server()
    return choice


class SharedKafka(socketserver.TCPServer):
    """Starts Kafka for the first caller, and tells every caller its address.

    It lives in pytest's main process, which outlasts every xdist worker but runs no fixtures.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.cleanup = ExitStack()
        self.answer = None
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def finish_request(self, request, client_address):
        if self.answer is None:
            try:
                self.answer = f"ready {start_kafka(self.cleanup)}"
            except Exception as error:
                self.answer = f"failed {type(error).__name__}: {error}"
        request.sendall(self.answer.encode())

    def close(self):
        self.shutdown()
        self.server_close()
        self.cleanup.close()


KAFKA_PORT = pytest.StashKey[int]()


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        config.stash[KAFKA_PORT] = config.workerinput["kafka_port"]
    else:
        kafka = SharedKafka()
        config.add_cleanup(kafka.close)
        config.stash[KAFKA_PORT] = kafka.server_address[1]


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    node.workerinput["kafka_port"] = node.config.stash[KAFKA_PORT]


def pytest_collection_modifyitems(items):
    """Files that need Kafka go first. They are the longest, and one that started last would leave a core idle."""
    long = {item.path for item in items if "bootstrap" in item.fixturenames}
    items.sort(key=lambda item: item.path not in long)


@pytest.fixture(scope="session")
def bootstrap(pytestconfig):
    """The address of a real Kafka, chosen by SCODA_TEST_KAFKA."""
    with socket.create_connection(("127.0.0.1", pytestconfig.stash[KAFKA_PORT])) as connection:
        status, _, detail = connection.makefile().read().partition(" ")
    if status != "ready":
        pytest.fail(f"No Kafka for the tests: {detail}", pytrace=False)
    return detail


@pytest.fixture
def topic(request):
    """A topic name that nothing else uses. The topic is not created."""
    test = re.sub(r"[^A-Za-z0-9]+", "-", request.node.name)[:60].strip("-")
    return f"{test}-{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="session")
def data():
    """The folder of real graphs that SCODA_TEST_DATA names."""
    folder = os.environ.get("SCODA_TEST_DATA")
    if not folder:
        pytest.skip("needs real graphs: set SCODA_TEST_DATA to their folder")
    if not Path(folder).is_dir():
        pytest.fail(f"SCODA_TEST_DATA is {folder!r}, which is not a folder", pytrace=False)
    return Path(folder).absolute()
