"""Ctrl-C ends every command soon, even when the broker has gone."""

import re
import signal
import time
from contextlib import ExitStack

import pytest
from commands import create, end_offsets, eventually, get, running, scoda, scrape, send

from scoda_stream.local.broker import LocalBroker

pytestmark = pytest.mark.slow


def await_text(log, text):
    eventually(lambda: text in log.read_text())


def test_with_the_broker_down_every_command_says_what_it_waits_for_and_ends(tmp_path):
    edges = tmp_path / "edges.txt"
    edges.write_text("".join(f"{number} {number + 1}\n" for number in range(3_000_000)))
    with LocalBroker() as broker, ExitStack() as stack:
        place = ("-b", broker.bootstrap, "-t", "edges")
        create(broker.bootstrap, "edges")
        send(broker.bootstrap, "edges", [b"1 2"])
        scoda("run", *place, "-e", "--profiles")
        commands = {
            "run": (("run", *place, "--name", "a", "--snapshot-interval", "1h", "--metrics-port", 0), "Metrics"),
            "twice": (("run", *place, "--name", "b", "--snapshot-interval", "1h", "--metrics-port", 0), "Metrics"),
            "relay": (("relay", *place, "--to", "frames"), "Relaying"),
            "serve": (("serve", *place, "--port", 0), "http://"),
            "watch": (("query", "watch", *place), "Watching"),
            "events": (("query", "events", "--follow", *place), "Following"),
        }
        processes = {}
        for name, (words, sign_of_life) in commands.items():
            processes[name] = stack.enter_context(running(tmp_path / name, *words))
            await_text(tmp_path / name, sign_of_life)
        create(broker.bootstrap, "more")
        sending = ("produce", edges, "-b", broker.bootstrap, "-t", "more", "--no-shuffle")
        processes["produce"] = stack.enter_context(running(tmp_path / "produce", *sending))
        eventually(lambda: any(end_offsets(broker.bootstrap, "more").values()))
        broker.kill()
        time.sleep(1)

        deadline = time.monotonic() + 15
        for process in processes.values():
            process.send_signal(signal.SIGINT)
        await_text(tmp_path / "twice", "Ctrl-C again")
        processes["twice"].send_signal(signal.SIGINT)
        assert processes["twice"].wait(2) in (130, -signal.SIGINT)
        codes = {name: process.wait(deadline - time.monotonic()) for name, process in processes.items()}

    logs = {name: (tmp_path / name).read_text() for name in processes}
    assert "Traceback" not in "".join(logs.values())
    for name in ("run", "produce"):
        assert codes[name] == 1
        assert f"Stopping: waiting for Kafka at {broker.bootstrap}" in logs[name]


def test_a_server_says_when_the_broker_is_back(tmp_path):
    log = tmp_path / "log"
    with LocalBroker() as broker:
        place = ("-b", broker.bootstrap, "-t", "edges")
        create(broker.bootstrap, "edges")
        send(broker.bootstrap, "edges", [b"1 2"])
        scoda("run", *place, "-e")
        with running(log, "serve", *place, "--port", 0):
            address = eventually(lambda: re.search(r"http://\S+", log.read_text()))[0]
            eventually(lambda: get(f"{address}/readyz")[0] == 200)
            broker.kill()
            eventually(lambda: scrape(address)["scoda_reader_connected"] == 0)
            assert "is back" not in log.read_text()
            broker.start()
            await_text(log, "is back")

            eventually(lambda: scrape(address)["scoda_reader_connected"] == 1)
