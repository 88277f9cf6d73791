"""`make soak`: a hundred kills on three brokers, one of which is lost for most of them."""

import time
from contextlib import ExitStack

import pytest
from crashing import STEPS
from jobs import BROKER, ENGINES, Stream

from scoda_stream.local.broker import LocalBroker, free_port

REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "offsets.topic.num.partitions": 6,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 6,
}
FORMAT = ["--cluster-id=c2NvZGEtc3RyZWFtLXNvYQ"]


@pytest.fixture
def brokers():
    """The first is also the controller."""
    with ExitStack() as stack:
        first = stack.enter_context(LocalBroker(properties=BROKER | REPLICATED, format_args=FORMAT))
        others = []
        for number in (2, 3):
            port = free_port()
            own = {"node.id": number, "process.roles": "broker", "listeners": f"PLAINTEXT://127.0.0.1:{port}"}
            others.append(stack.enter_context(LocalBroker(port, properties=first.properties | own, format_args=FORMAT)))
        yield [first, *others]


@pytest.mark.soak
@pytest.mark.timeout(1800)
def test_a_hundred_kills_and_a_lost_broker_change_nothing(brokers, topic, tmp_path):
    bootstrap = ",".join(broker.bootstrap for broker in brokers)
    streams = [Stream(bootstrap, f"{topic}-{name}", tmp_path / name, name) for name in ENGINES]

    for kill in range(100):
        stream = streams[kill % len(streams)]
        if kill % 7 == 6:
            stream.kill_in_an_overlapped_commit(stream.draw.choice(list(STEPS)))
            continue
        if "--refine" in stream.flags and kill % 3 == 0:
            stream.kill_in_a_pass()
            continue
        with stream.processor() as process:
            if kill % 10 < 8:
                stream.catch_up(process)
            else:
                time.sleep(stream.draw.uniform(0, 4))  # Somewhere in its start, election or restore.
            if kill == 30:
                brokers[2].kill()
                stream.catch_up(process)
            stream.feed(2000)
            time.sleep(stream.draw.uniform(0, 0.15))
            assert process.poll() is None, process.log()

    for stream in streams:
        stream.assert_unbroken()
